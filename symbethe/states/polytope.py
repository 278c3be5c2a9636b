"""The polytope of the states of the lattice, and its face of least energy.

The probabilities ``p`` of the cells' occupations form a polytope: those of each block add up to 1,
and all cells agree on the marginals of their sites. The least energy is a linear programme, solved
exactly. With one kind of cell the polytope is a simplex. With several, which may frustrate one
another, `Polytope` also maximises the Bethe entropy on the face: in floating point, and then
exactly if the maximum is a vertex, and in balls otherwise.
"""

from __future__ import annotations

import contextlib
import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
from flint import arb, arb_mat, fmpq_mat

from symbethe.algebra import reals
from symbethe.algebra.digits import Imprecise
from symbethe.algebra.linalg import column, dot
from symbethe.algebra.rationals import to_fmpq, to_fraction
from symbethe.algebra.roots import enclose_zero
from symbethe.algebra.simplex import minimize
from symbethe.algebra.surds import Exact
from symbethe.cavity.equations import CavityEquations, dense
from symbethe.cavity.floats import Floats
from symbethe.errors import InputError, LimitError
from symbethe.model.point import Point

MAX_OCCUPATIONS = 600

GroundFace = dict[int, list[int]]
"""For some occupations, the entries of their ground states."""

_STARTS = 8


def _density(equations: CavityEquations, t: int) -> Fraction:
    return equations.blocks[equations.row_blocks[t]].density


def _marginals(equations: CavityEquations, rows: Sequence[int]) -> list[list[Fraction]]:
    return [list(map(Fraction, equations.occupations[t], equations.sizes)) for t in rows]


def _constraints(
    equations: CavityEquations, rows: Sequence[int]
) -> tuple[list[list[Fraction]], list[Fraction]]:
    """The linear equations that the probabilities of these occupations obey."""
    sums = [
        [Fraction(equations.row_blocks[t] == b) for t in rows] for b in range(len(equations.blocks))
    ]
    gaps = []
    if equations.multipliers:
        marginals = _marginals(equations, rows)
        means = enumerate(dense(equations.mean_matrix))
        gaps = [[p[c] - dot(mean, p) for p in marginals] for c, mean in means]
    return sums + gaps, [Fraction(1)] * len(sums) + [Fraction(0)] * len(gaps)


class LeastEnergy(NamedTuple):
    """The least `energy` per site, and the occupations that may occur at it, as a `face`.

    `shares` has the number of cells per site in each level, for one state of that energy.
    """

    energy: Exact
    face: GroundFace
    shares: dict[int, Fraction]


def least_energy(equations: CavityEquations, minus_energies: Sequence[Exact]) -> LeastEnergy:
    """Solve the linear programme, in which the levels have these `minus_energies`."""
    if equations.multipliers and len(equations.occupations) > MAX_OCCUPATIONS:
        raise LimitError(
            f"at zero temperature the cells are past the limit of {MAX_OCCUPATIONS} "
            "occupations; solve at a low temperature"
        )
    best: dict[int, int] = {}  # the lowest level of each occupation
    for t, k, _ in equations.entries:
        if t not in best or minus_energies[k] > minus_energies[best[t]]:
            best[t] = k
    # With the cheapest first, the simplex method takes few steps.
    rows = sorted(best, key=lambda t: minus_energies[best[t]], reverse=True)
    costs = [-minus_energies[best[t]] * _density(equations, t) for t in rows]
    optimum = minimize(costs, *_constraints(equations, rows))
    if optimum is None:
        raise InputError("the model has no allowed state: its cells cannot agree on their sites")
    face: GroundFace = {t: [] for t in sorted(rows[j] for j in optimum.possible)}
    for e, (t, k, _) in enumerate(equations.entries):
        if t in face and minus_energies[k] == minus_energies[best[t]]:
            face[t].append(e)
    shares: dict[int, Fraction] = defaultdict(Fraction)
    for t, p in zip(rows, optimum.solution, strict=True):
        if p:
            shares[best[t]] += p * _density(equations, t)
    return LeastEnergy(optimum.value, face, shares)


class Polytope:
    """The ground states of `equations`: their `energy`, and the `face` that they span."""

    def __init__(self, equations: CavityEquations, point: Point) -> None:
        self.equations = equations
        self.energy, face, _ = least_energy(equations, equations.minus_energies(point))
        kept = list(face)
        self._vertices: list[list[Fraction]] = []
        while True:  # find vertices until no further occupation can occur
            unseen = [-Fraction(not any(p[j] for p in self._vertices)) for j in range(len(kept))]
            vertex = minimize(unseen, *_constraints(equations, kept))
            if not vertex or not vertex.value:
                break
            self._vertices.append(vertex.solution)
        used = [j for j, cost in enumerate(unseen) if not cost]
        self._vertices = [[p[j] for j in used] for p in self._vertices]
        self.face: GroundFace = {kept[j]: face[kept[j]] for j in used}

    def _entropy_terms(self, rows: Sequence[int]) -> list[tuple[Fraction, list[Fraction], int]]:
        """``(w, a, n)``: the entropy is the sum of ``-w x ln(x / n)``, with ``x = a.p``."""
        equations = self.equations
        counts = [sum(equations.entries[e][2] for e in self.face[t]) for t in rows]
        terms = [
            (_density(equations, t), [Fraction(u == t) for u in rows], n)
            for t, n in zip(rows, counts, strict=True)
        ]
        for c, row in enumerate(zip(*_marginals(equations, rows), strict=True)):
            if any(row):
                terms.append((-equations.entropy_weights[c] * equations.sizes[c], list(row), 1))
        return terms

    def _affine(self, rows: Sequence[int]) -> tuple[list[int], list[list[Fraction]]]:
        """The free coordinates, and each probability in terms of them and of 1."""
        matrix = [
            list(map(to_fmpq, (*row, x)))
            for row, x in zip(*_constraints(self.equations, rows), strict=True)
        ]
        reduced, rank = fmpq_mat(matrix).rref()
        pivots = {
            next(j for j, x in enumerate(row) if x): list(map(to_fraction, row))
            for row in reduced.tolist()[:rank]
        }
        if len(rows) in pivots:
            raise Imprecise
        free = [j for j in range(len(rows)) if j not in pivots]
        return free, [
            [*(-pivots[j][k] for k in free), pivots[j][-1]]
            if j in pivots
            else [*(Fraction(k == j) for k in free), Fraction(0)]
            for j in range(len(rows))
        ]

    def maxima(self) -> tuple[float, Iterator[tuple[GroundFace, Any, list[Any]]]]:
        """The largest entropy found; and faces with it, each with its entropy and probabilities."""
        rows = list(self.face)
        vertices = np.array(self._vertices, float)
        weights, matrix, counts = (
            np.array(x, float) for x in zip(*self._entropy_terms(rows), strict=True)
        )
        directions = np.array(self._affine(rows)[1], float)[:, :-1]
        shares = np.random.default_rng(0).dirichlet(np.full(len(vertices), 0.3), _STARTS) + 1e-3
        starts = np.vstack([np.ones(len(vertices)), shares, np.eye(len(vertices)) + 1e-3])
        found = list(vertices)
        if directions.size:
            found += [
                _ascend(p @ vertices / p.sum(), directions, weights, matrix, counts) for p in starts
            ]
        values = [_entropy(p, weights, matrix, counts) for p in found]
        best = {
            tuple(np.round(p, 5)): p
            for p, s in zip(found, values, strict=True)
            if s > max(values) - 1e-8
        }
        return max(values), self._proven(list(best.values()))

    def _proven(self, found: Sequence[Floats]) -> Iterator[tuple[GroundFace, Any, list[Any]]]:
        for p in found:
            # Where the entropy meets a face with no slope, the barrier holds p farther from it.
            for least in (1e-6, 1e-4):
                rows = [t for t, x in zip(self.face, p, strict=True) if x > least]
                with contextlib.suppress(Imprecise):  # a ridge; its ends are on smaller faces
                    yield {t: self.face[t] for t in rows}, *self._stationary(rows, p[p > least])
                    break

    def _stationary(self, rows: Sequence[int], start: Floats) -> tuple[Any, list[Any]]:
        """The entropy and the probabilities where it is stationary on the face of these `rows`.

        On a vertex both are exact. Elsewhere the gradient's zero near `start` is enclosed, which
        raises `Imprecise` on a ridge.
        """
        (free, affine) = self._affine(rows)
        terms = self._entropy_terms(rows)
        if not free:
            p = [row[0] for row in affine]
            entropy: reals.Real = Fraction(0)
            shares: dict[Fraction, Fraction] = {}
            for w, a, n in terms:
                shares[n / dot(a, p)] = shares.get(n / dot(a, p), 0) + w * dot(a, p)
            for ratio, share in shares.items():
                entropy = reals.combine("+", entropy, reals.combine("*", share, reals.log(ratio)))
            scale = math.lcm(*(share.denominator for share in shares.values()))
            small = scale * sum(map(abs, shares.values())) < 10_000
            vanishes = small and math.prod(x ** int(k * scale) for x, k in shares.items()) == 1
            return Fraction(0) if vanishes else entropy, p
        lift = arb_mat(fmpq_mat([list(map(to_fmpq, row)) for row in affine]))
        linear = arb_mat(fmpq_mat([list(map(to_fmpq, a)) for _, a, _ in terms])) * lift
        slopes = arb_mat([row[:-1] for row in linear.tolist()])

        def gradient(z: list[arb]) -> tuple[list[arb], arb_mat]:
            parts = list(
                zip(terms, (linear * column([*z, 1])).entries(), slopes.tolist(), strict=True)
            )
            forces = column([((x / n).log() + 1) * to_fmpq(w) for (w, _, n), x, _ in parts])
            bends = arb_mat([[s * to_fmpq(w) / x for s in row] for (w, _, _), x, row in parts])
            return list((slopes.transpose() * forces).entries()), slopes.transpose() * bends

        z = column([*enclose_zero(gradient, start[free].tolist(), 1e-3), 1])
        pairs = zip(terms, (linear * z).entries(), strict=True)
        return -sum(x * (x / n).log() * to_fmpq(w) for (w, _, n), x in pairs), list(
            (lift * z).entries()
        )


def _entropy(p: Floats, weights: Floats, matrix: Floats, counts: Floats) -> float:
    x = np.maximum(matrix @ p, 1e-300)
    return float(-weights @ (x * np.log(x / counts)))


def _ascend(
    p: Floats, directions: Floats, weights: Floats, matrix: Floats, counts: Floats
) -> Floats:
    """Newton's method uphill along `directions`, within a barrier that keeps `p` positive."""
    slopes = matrix @ directions
    for barrier in np.geomspace(1e-4, 1e-12, 5):

        def height(p: Floats, barrier: float = barrier) -> float:
            return (
                _entropy(p, weights, matrix, counts) + barrier * np.log(p).sum()
                if p.min() > 0
                else -np.inf
            )

        for _ in range(60):
            x = matrix @ p
            force = barrier * directions.T @ (1 / p) - slopes.T @ (
                weights * (np.log(x / counts) + 1)
            )
            bend = (slopes.T * weights / x) @ slopes + barrier * (directions.T / p**2) @ directions
            values, vectors = np.linalg.eigh(bend)
            step = directions @ vectors @ (vectors.T @ force / (np.abs(values) + 1e-10))
            better = (p + step / 2**k for k in range(40))
            moved = next((new for new in better if height(new) > height(p)), None)
            if moved is None:
                break
            p = moved
    return p
