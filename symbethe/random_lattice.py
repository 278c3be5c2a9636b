"""A lattice with random bonds: the object that `Lattice.disordered` gives."""

from __future__ import annotations

from fractions import Fraction
from functools import cached_property
from typing import TYPE_CHECKING

from symbethe.disorder import solve, transitions
from symbethe.disorder.bonds import IsingModel
from symbethe.disorder.diagram import Boundary
from symbethe.disorder.paramagnet import Paramagnet
from symbethe.errors import InputError, LimitError, quote, warned
from symbethe.model.graph import COUPLING
from symbethe.output.criteria import Criteria
from symbethe.output.diagram import Diagram
from symbethe.phases.transition import Transition, Transitions
from symbethe.reading import ranges
from symbethe.reading.distribution import read_distribution
from symbethe.reading.numbers import check_digits, integer
from symbethe.reading.settings import spell_form

if TYPE_CHECKING:
    from symbethe.lattice import Lattice


class RandomLattice:
    """`lattice`, with the coupling of each term multiplied by an independent random factor.

    >>> from symbethe import bethe
    >>> point = bethe(5).disordered("1:1/2,-1:1/2").critical_point()
    >>> point.phase, point.beta
    ('spin glass', log(3)/2)
    """

    def __init__(self, lattice: Lattice, distribution: object) -> None:
        self._lattice, self._given = lattice, read_distribution(distribution)
        if lattice._settings.bond_energy is not None or lattice._system.declared.observables:
            raise InputError("random bonds take no bond energy and no observables")
        self._model, self._distribution = IsingModel(lattice._system), self._given.support

    @property
    def _title(self) -> str:
        return f"{self._lattice._settings.title()}, disorder {self._given}"

    def __repr__(self) -> str:
        return f"<RandomLattice {self._title}>"

    @cached_property
    def _paramagnet(self) -> Paramagnet:
        return Paramagnet(self._model, self._distribution.values, self._lattice._options)

    @property
    def _pure(self) -> Lattice | None:
        """The lattice without disorder, if only one value occurs."""
        if len(values := self._distribution.values) > 1:
            return None
        return self._lattice.replace(
            coupling=spell_form(self._lattice._settings.built_in[COUPLING] * values[0])
        )

    def formulas(self) -> Criteria:
        """The criteria for the instabilities of the paramagnet."""
        return Criteria(self._title, self._paramagnet, self._distribution)

    def transitions(self, *, digits: int = 50, beta_max: object = None) -> Transitions:
        """Where the paramagnet turns unstable, from the exact average over all couplings."""
        if pure := self._pure:
            return pure.transitions(digits=digits, beta_max=beta_max)
        search = ranges.largest_beta(beta_max), check_digits(digits)
        return warned(transitions.find_transitions(self._paramagnet, self._distribution, *search))

    def critical_point(self, *, digits: int = 50) -> Transition | None:
        """The hottest of the `transitions`: on the Nishimori line, the multicritical point."""
        return next(iter(self.transitions(digits=digits)), None)

    def solve(
        self,
        *,
        beta: object = None,
        temperature: object = None,
        digits: int = 15,
        seed: int = 0,
        tolerance: object = "5e-4",
    ) -> solve.RandomSolution:
        """The averages at one temperature: to so many `digits` in the paramagnet.

        Elsewhere they are estimates by population dynamics, which starts from `seed` and goes on
        until every standard error is below `tolerance`.
        """
        digits, seed = check_digits(digits), integer(seed, "the seed", 0, 2**64)
        if pure := self._pure:
            found, finer = (
                pure.solve(beta=beta, temperature=temperature, digits=n)
                for n in (digits, digits + 20)
            )
            return solve.from_pure(self._model, found, finer, digits)
        if (goal := ranges.parameter(tolerance, "the tolerance")) <= 0:
            raise InputError(f"the tolerance must be positive, not {quote(tolerance)}")
        point = ranges.read_point(beta, temperature)
        try:
            paramagnet = self._paramagnet if self._model.is_even else None
        except LimitError:  # the exact average is out of reach, but sampling may not be
            paramagnet = None
        return warned(
            solve.solve(
                self._model, paramagnet, self._distribution, point, digits, seed, float(goal)
            )
        )

    def diagram(self, probability: object = "0:1:41", *, digits: int = 10) -> Diagram:
        """The boundary of the paramagnet, against the `probability` of the first value.

        The other values keep their proportions. For 1 and -1, the Nishimori line is drawn too.
        """
        columns, options = ranges.grid_lines(probability, "probability"), self._lattice._options
        if columns[0] < 0 or columns[-1] > 1 or len(self._given.values) < 2:
            raise InputError(
                "a diagram needs two values of the disorder, and probabilities from 0 to 1"
            )
        same = self._given.values == self._distribution.values
        paramagnet = (
            self._paramagnet if same else Paramagnet(self._model, self._given.values, options)
        )
        boundary = Boundary(
            paramagnet, self._given, columns, check_digits(digits), options.get("progress")
        )
        lines, extent = (
            boundary.lines(),
            ((columns[0], columns[-1]), (Fraction(0), Fraction(f"{boundary.top:.2g}"))),
        )
        notes = boundary.notes + [transitions.DISCONTINUOUS] * (not self._model.has_only_bonds)
        values = " or ".join(map(str, self._given.values))
        title = f"{self._lattice._settings.title()}, couplings times {values}"
        return warned(Diagram(title, "probability", lines, boundary.regions(), extent, notes))
