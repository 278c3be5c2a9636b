"""The paramagnet of a lattice with random bonds, and where it turns unstable.

Small cavity fields pass through a cell multiplied by its correlations ``c``. Their means grow from
shell to shell by the matrix of ``E[c]``, and their variances by that of ``E[c^2]``. The first
reaching the eigenvalue 1 starts magnetic order, and the second the spin glass.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
from flint import arb, arb_mat, fmpq_poly

from symbethe.algebra.linalg import determinant
from symbethe.algebra.rationals import common_unit
from symbethe.algebra.reals import ball
from symbethe.counting.plan import Options
from symbethe.disorder.averages import CellAverages, Floats, Ratio
from symbethe.disorder.bonds import IsingModel
from symbethe.errors import InputError
from symbethe.model.automorphisms import members
from symbethe.model.distribution import Distribution
from symbethe.phases.branches import along

MAGNETIC, GLASS = 1, 2
"""The power of the correlations that drives each instability."""

MAX_DEGREE = 400


class Mode(NamedTuple):
    """The `vector` of site magnetizations that turns soft through this `power` of c."""

    power: int
    vector: tuple[float, ...]

    @property
    def phase(self) -> str:
        """The phase that it leads to."""
        if self.power == GLASS:
            return "spin glass"
        return "ferromagnet" if min(self.vector) > -1e-9 else "antiferromagnet"


class Growth(NamedTuple):
    """The factors per shell, at some temperatures. `alternating` is that of a change of sign."""

    magnetic: Floats
    glass: Floats
    alternating: Floats

    @property
    def excess(self) -> Floats:
        """Negative where the paramagnet is stable."""
        return np.maximum(self.magnetic, self.glass) - 1


class Matrix(NamedTuple):
    """``tops / bottom`` between `classes` of ports, in ``x = exp(step * beta)``."""

    step: Fraction
    classes: tuple[int, ...]
    tops: list[list[fmpq_poly]]
    bottom: fmpq_poly

    def criterion(self) -> fmpq_poly:
        """A polynomial that vanishes where 1 is an eigenvalue."""
        rows = enumerate(self.tops)
        return fmpq_poly(
            determinant(
                [[x - self.bottom * int(i == j) for j, x in enumerate(row)] for i, row in rows]
            )
        )


class Paramagnet:
    """The paramagnet of `model`, for any probabilities of the factors `values`."""

    def __init__(self, model: IsingModel, values: Sequence[Fraction], options: Options) -> None:
        if not model.is_even:
            raise InputError(
                "with random bonds, exact results need no field and no term of an odd number of "
                "spins; solve gives estimates without that"
            )
        self.model, self.graph = model, model.graph
        self.cells = [CellAverages(model, a, values, options) for a in range(len(model.cells))]

    def probabilities(self, distribution: Distribution, beta: Any) -> Sequence[Any]:
        """Those of `distribution` at `beta`: balls if that is a ball or None, and else floats."""
        return probabilities_at(self.model, distribution, beta)

    def _correlations(self, distribution: Distribution, betas: Floats) -> Floats:
        """For each power and beta, the matrix between the ports."""
        means: dict[int, Floats] = {}
        for cell in self.cells:
            means |= cell.floats(betas, self.probabilities(distribution, betas))
        table = np.array([*(means[k] for k in range(len(means))), np.zeros((2, len(betas)))])
        return table[self.model.pair_classes].transpose(2, 3, 0, 1)

    def growth(self, distribution: Distribution, betas: Floats) -> Growth:
        """The growth of small fields, in floating point."""
        values = np.linalg.eigvals(self.model.forward @ self._correlations(distribution, betas))
        real = np.where(np.abs(values.imag) < 1e-6, values.real, 0)
        return Growth(real[0].max(axis=1), real[1].max(axis=1), -real[0].min(axis=1))

    def mode(self, distribution: Distribution, beta: float, power: int) -> Mode:
        """The mode that grows fastest. Of several, the one nearest to uniform is taken."""
        correlations = self._correlations(distribution, np.array([beta]))[power - 1, 0]
        matrix = self.model.forward @ correlations
        values = np.linalg.eigvals(matrix)
        shift = np.where(np.abs(values.imag) < 1e-6, values.real, 0).max() + 1e-9
        fields = (
            1 + 1e-3 * (np.arange(len(matrix)) == 0) + 1e-6 * np.sin(np.arange(len(matrix)) ** 2)
        )
        for _ in range(4):  # inverse iteration
            fields = np.linalg.solve(shift * np.eye(len(matrix)) - matrix, fields)
            fields /= np.abs(fields).max()
        moments = (fields + correlations @ fields / shift)[[at[0] for at in self.graph.ports_at]]
        return Mode(power, tuple((moments / (moments[np.abs(moments).argmax()] or 1)).tolist()))

    def hessian(self, distribution: Distribution, beta: arb | None, power: int) -> list[list[arb]]:
        """``sum_a n_a C_a^-1 - n_i (Q_i - 1)``: positive definite until an eigenvalue passes 1."""
        graph, labels = self.graph, self.model.pair_classes
        rows = [[arb(0)] * len(graph.sites) for _ in graph.sites]
        for a, (cell, kind) in enumerate(zip(self.cells, graph.kinds, strict=True)):
            means = cell.balls(beta, self.probabilities(distribution, beta), power).correlations
            ports = graph.ports_of(a)
            matrix = arb_mat([[means.get(labels[p, r], 1) for r in ports] for p in ports])
            inverse = matrix.inv(nonstop=True) * ball(graph.cell_density[a])
            for k, i in enumerate(kind.sites):
                for m, j in enumerate(kind.sites):
                    rows[i][j] += inverse[k, m]
        for i, (n, q) in enumerate(zip(graph.site_density, graph.coordination, strict=True)):
            rows[i][i] -= ball(n * (q - 1))
        return rows

    def softness(self, distribution: Distribution, beta: arb | None, mode: Mode) -> arb:
        """A number that changes sign where `mode` turns unstable."""
        return along(self.hessian(distribution, beta, mode.power), mode.vector)

    def classes(self, vector: Sequence[float]) -> tuple[int, ...]:
        """Classes of ports within which `vector` does not vary."""
        return self.model.equitable([round(vector[port.site], 5) for port in self.graph.ports])

    def matrix(
        self, distribution: Distribution, power: int, classes: tuple[int, ...]
    ) -> Matrix | None:
        """The exact matrix of growth between `classes`, if its degree is workable."""
        steps, groups = [cell.step for cell in self.cells], members(classes)
        odds = 0 if distribution.probabilities else 2 * max(self.model.strengths)
        step = common_unit([*steps, Fraction(odds)])
        chances = [fmpq_poly([0] * int(odds / step) + [1]), fmpq_poly([1])]
        if distribution.probabilities:
            chances = [fmpq_poly([p.numerator]) / p.denominator for p in distribution.probabilities]
        ratios: dict[int, Ratio] = {}
        for cell in self.cells:
            if (own := cell.ratios(step, chances, power, MAX_DEGREE // len(groups))) is None:
                return None
            ratios |= own
        below = list({repr(bottom): bottom for _, bottom in ratios.values()}.values())
        bottom = math.prod(below, start=fmpq_poly([1]))
        means = {label: top * (bottom // own) for label, (top, own) in ratios.items()}
        labels, tops = self.model.pair_classes, []
        for p, *_ in groups:
            tops.append([fmpq_poly([]) for _ in groups])
            for r, j in np.argwhere((self.model.forward[p] > 0)[:, None] & (labels >= 0)).tolist():
                tops[-1][classes[j]] += means[labels[r, j]] * int(self.model.forward[p, r])
        return Matrix(step, classes, tops, bottom)

    def thermodynamics(self, distribution: Distribution, beta: arb) -> tuple[arb, arb]:
        """``-beta f`` and the energy."""
        graph, offset = self.graph, ball(self.model.offset)
        shared = sum(
            (n * (q - 1) for n, q in zip(graph.site_density, graph.coordination, strict=True)),
            Fraction(0),
        )
        potential, energy = -ball(shared) * arb(2).log() - beta * offset, offset
        for cell, density in zip(self.cells, graph.cell_density, strict=True):
            means = cell.balls(beta, self.probabilities(distribution, beta), 0)
            potential += ball(density) * means.log_partition
            energy -= ball(density) * means.gain
        return potential, energy


def probabilities_at(model: IsingModel, distribution: Distribution, beta: Any) -> Sequence[Any]:
    """The probabilities of `distribution`: balls if `beta` is a ball or None, and else floats."""
    exact = beta is None or isinstance(beta, arb)
    if distribution.probabilities:
        return list(map(ball if exact else float, distribution.probabilities))
    if len(model.strengths) != 1 or min(model.strengths) < 0:
        raise InputError("the Nishimori line needs the same positive coupling on every term")
    (strength,) = model.strengths
    odds = (-2 * beta * ball(strength)).exp() if exact else np.exp(-2 * beta * float(strength))
    return [1 / (1 + odds), odds / (1 + odds)]
