"""The thermodynamics with random bonds: exact in the paramagnet, and estimated elsewhere."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np
from flint import arb

from symbethe.algebra import reals
from symbethe.algebra.digits import bits_for, escalate
from symbethe.algebra.linalg import has_index
from symbethe.algebra.results import Quantity, Result, documented
from symbethe.algebra.values import MINUS_INFINITY, Number, Value, rounded
from symbethe.disorder import population
from symbethe.disorder.bonds import IsingModel
from symbethe.disorder.paramagnet import GLASS, MAGNETIC, Paramagnet, probabilities_at
from symbethe.disorder.transitions import DISCONTINUOUS
from symbethe.errors import Caveat, InputError, LimitError
from symbethe.model.distribution import Distribution
from symbethe.model.frustration import gauge
from symbethe.model.point import Point
from symbethe.phases.naming import PARAMAGNET
from symbethe.states.solution import Solution
from symbethe.states.solve import conditions

MAX_BETA_ENERGY = 600
"""The limit on beta times the largest change of energy with one spin, for floats."""

_GLASS = Caveat(
    "replica symmetry is assumed, and in the spin glass it is unstable: these are not the "
    "equilibrium values, and the entropy may even be negative"
)
_ASSUMED = "replica symmetry is assumed, and its stability is not tested"


@documented
class RandomSolution(Result):
    """The averages over the random bonds, per site.

    Where it `is_estimate`, each quantity is an `Estimate`: a float with a standard ``error``.

    Attributes
    ----------
    is_estimate : bool
        Whether it comes from population dynamics. If not, its digits are proven.
    phase : str or None
        The phase, where there is no field.
    notes : tuple of str
        Caveats, in words.
    """

    beta = Quantity("The inverse temperature.")
    temperature = Quantity("The temperature.")
    field = Quantity("The external field H.")
    energy = Quantity("The energy E.")
    free_energy = Quantity("The free energy f.")
    entropy = Quantity("The entropy.")
    magnetization = Quantity("The magnetization m.")
    staggered_magnetization = Quantity("The same with the signs of the antiferromagnetic order.")
    edwards_anderson = Quantity("The mean over the sites of the square of their magnetization.")

    def __init__(self, values: Mapping[str, Any], phase: str | None, notes: Sequence[str]) -> None:
        super().__init__(values)
        self.phase, self.notes = phase, tuple(notes)
        self.is_estimate = values["energy"].error is not None

    def as_dict(self) -> dict[str, Any]:
        """The solution as ``symbethe solve --disorder --json`` writes it."""
        method = "population dynamics" if self.is_estimate else "exact"
        words = {"estimate": self.is_estimate, "method": method} | (
            {"phase": self.phase} if self.phase else {}
        )
        return super().as_dict() | words | {"notes": list(self.notes)}


@dataclass(frozen=True)
class _Exact:
    energy: Number
    free_energy: Number
    entropy: Number
    magnetization: Number = Fraction(0)
    edwards_anderson: Number = Fraction(0)


def from_pure(
    model: IsingModel, solution: Solution, finer: Solution, digits: int
) -> RandomSolution:
    """The solution where only one value occurs, from that of the pure model and a `finer` one."""

    def overlap() -> Value:
        total = arb(0)
        for n, m in zip(
            model.graph.site_density, finer._values["site_magnetizations"], strict=True
        ):
            moment = arb(m.text) * (1 + arb(0, 10.0 ** -(digits + 15)))
            total += reals.ball(n) * moment * moment
        return Value.of(total, digits)

    values = {
        k: x
        for k, x in solution._values.items()
        if isinstance(getattr(RandomSolution, k, None), Quantity)
    }
    values["edwards_anderson"] = escalate(overlap, bits_for(digits + 20), "the overlap")
    return RandomSolution(values, None, solution.notes)


def solve(
    model: IsingModel,
    paramagnet: Paramagnet | None,
    distribution: Distribution,
    point: Point,
    digits: int,
    seed: int,
    tolerance: float,
) -> RandomSolution:
    """The solution at `point`. Without the exact `paramagnet`, it is estimated in any phase."""
    if point.beta is None or (not point.beta and not paramagnet):
        raise InputError("with random bonds the temperature must be above 0, and in a field finite")
    given = conditions(model.system, point, digits)
    notes: list[str] = [] if model.has_only_bonds else [DISCONTINUOUS]
    beta, size = float(point.beta), float(max(map(abs, distribution.values)))
    bits = bits_for(digits) + int(1.5 * beta * size * model.system.flip_energy(point))
    if beta * max(size, 1) * model.system.flip_energy(point) > MAX_BETA_ENERGY:
        raise LimitError(
            f"with random bonds, beta times the energy of a spin is limited to {MAX_BETA_ENERGY}"
        )

    def exactly() -> dict[str, Any] | None:
        assert paramagnet
        ball = reals.ball(point.beta)
        if not all(has_index(paramagnet.hessian(distribution, ball, k)) for k in (MAGNETIC, GLASS)):
            return None
        potential, energy = paramagnet.thermodynamics(distribution, ball)
        free = -potential / ball if beta else MINUS_INFINITY
        return rounded(_Exact(energy, free, potential + ball * energy), digits)

    if paramagnet and (values := escalate(exactly, bits, "that the paramagnet is stable")):
        return RandomSolution(given | values, PARAMAGNET, notes)
    factors = np.array(distribution.values, float)
    chances = np.array(probabilities_at(model, distribution, beta))
    order = (
        paramagnet.mode(distribution, beta, MAGNETIC).vector
        if paramagnet
        else _order(model, factors @ chances)
    )
    classes = model.equitable([round(order[port.site], 5) for port in model.graph.ports])
    seeds = np.random.SeedSequence(seed).spawn(population.POPULATIONS)
    populations = [population.Population(model, classes, order, beta, each) for each in seeds]
    found = population.estimate(populations, factors, chances, tolerance)
    estimates = dict(
        zip(population.QUANTITIES, map(Value.estimate, found.means, found.errors), strict=True)
    )
    staggered, phase = min(order) < -1e-9, None
    if model.is_even:
        ordered, frozen = (abs(found.means[k]) > 5 * found.errors[k] + 1e-3 for k in (-2, -1))
        phase = (
            ("anti" * staggered + "ferromagnet")
            if ordered
            else "spin glass"
            if frozen or paramagnet
            else PARAMAGNET
        )
    if not staggered or phase in ("spin glass", PARAMAGNET):
        del estimates["staggered_magnetization"]
    notes.append(
        f"these are estimates, each with its standard error, from {population.POPULATIONS} "
        f"populations of {population.SIZE} after {found.sweeps} sweeps from an ordered start"
    )
    notes.append(_GLASS if phase == "spin glass" else _ASSUMED)
    if not found.settled:
        notes.append(
            Caveat(
                f"the limit on work came before the errors were below {tolerance:g}, "
                "as happens near a transition"
            )
        )
    return RandomSolution(given | estimates, phase, notes)


def _order(model: IsingModel, mean: float) -> Sequence[float]:
    """The signs that the bonds prefer on average, along the field."""
    graph = model.graph
    wishes = [
        (tuple(kind.sites[k] for k in scope), strength * mean > 0)
        for kind, cell in zip(graph.kinds, model.cells, strict=True)
        for scope, strength in zip(cell.scopes, cell.strengths, strict=True)
        if len(scope) == 2 and mean
    ]
    signs = gauge(len(graph.sites), wishes) or (1,) * len(graph.sites)
    return [-s if sum(model.fields) < 0 else s for s in signs]
