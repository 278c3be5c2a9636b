"""Zero temperature.

The lattice has no loops of cells. With one kind of cell, each can be in a ground state of its own
energy plus its share of its sites'. What is left is to maximise the entropy over mixtures of those
states. The maximum is stationary on some face of the polytope of their occupations. On a vertex
or an edge it is algebraic, and found exactly; with one cavity field there are no other faces.
"""

from __future__ import annotations

import contextlib
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from fractions import Fraction
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from flint import arb, fmpq_poly, fmpz, fmpz_poly

from symbethe.algebra import reals
from symbethe.algebra.algebraic import Element, Root
from symbethe.algebra.digits import Imprecise
from symbethe.algebra.forms import Form
from symbethe.algebra.linalg import dot
from symbethe.algebra.rationals import to_fmpq
from symbethe.algebra.surds import Exact
from symbethe.caveats import NarrowAnsatz
from symbethe.cavity.climbing import climb
from symbethe.cavity.equations import CavityEquations
from symbethe.cavity.floats import FloatArrays, Landscape
from symbethe.cavity.system import System
from symbethe.errors import SolverError
from symbethe.model.graph import Observable
from symbethe.model.point import Point
from symbethe.states.phase import Phase
from symbethe.states.polytope import MAX_OCCUPATIONS, GroundFace, Polytope, least_energy
from symbethe.states.thermodynamics import Details, SolutionLayout, Thermodynamics

MAX_DEGREE = 200
"""Past this degree of its equation, an edge is solved to digits only."""

_PENALTY = 100  # the log weight taken from excited states in the floating-point search
_UNRESOLVED = "the ground state could not be resolved; solve at a low temperature"


class Mixture(NamedTuple):
    """A stationary mixture of the ground states in `face`."""

    equations: CavityEquations
    face: GroundFace
    entropy: Any
    average: Callable[[list[Any]], Any]  # of a function of the occupations in `face`

    def mean(self, system: System, point: Point, observable: Observable) -> arb | reals.Real:
        """The mean of `observable`."""
        equations = self.equations
        resolved = system.resolve(self.equations, observable)
        given = {name: Form.of(x) for name, x in point.exact}
        values: list[Any] = [Fraction(0)] * len(self.face)
        for k, (t, entries) in enumerate(self.face.items()):
            shares = list(map(Fraction, equations.occupations[t], equations.sizes))
            for form, row in resolved.weights:
                values[k] += form.substitute(given).constant * dot(row, shares)
            for form, sums in resolved.tally:
                share = Fraction(sum(sums[e] for e in entries), _count(equations, entries))
                values[k] += form.substitute(given).constant * share
        alike = len(set(values)) == 1 and len(equations.blocks) == 1
        result: arb | reals.Real = values[0] if alike else self.average(values)
        return result


class GroundState(NamedTuple):
    """The mixture of largest entropy, its energy, whether that is proven, and notes."""

    system: System
    point: Point
    mixture: Mixture
    energy: Exact
    complete: bool
    notes: list[str]

    @property
    def layout(self) -> SolutionLayout:
        """The classes of sites of the ground state."""
        return SolutionLayout.of(self.system, self.mixture.equations)

    def _mean(self, observable: Observable) -> arb | reals.Real:
        return self.mixture.mean(self.system, self.point, observable)

    def thermodynamics(self) -> Thermodynamics:
        """The energy, the entropy and the means of the ground state."""
        found = self.layout.thermodynamics(
            self._mean, [], self.energy, self.energy, self.mixture.entropy
        )
        return replace(found, specific_heat=Fraction(0))

    def details(self) -> Details:
        """The probabilities and the conjugate means of the ground state."""
        return self.layout.details(self._mean)


def ground_state(system: System, point: Point) -> GroundState:
    """The mixture of largest entropy; of equal ones, that of largest m.

    With p the probabilities of the cells' ground states and b those of the sites, ``S = -sum_a n_a
    sum p ln p + sum_i n_i (Q_i - 1) sum b ln b``. It raises `SolverError` if floats find a larger
    entropy than any that is proven.
    """
    base = system.base
    notes = system.caveats(point)
    symmetric = base.merged(base.symmetry([0] * len(base), point))
    if base.multipliers or len(base.blocks) > 1:
        mixtures = []
        floor = -math.inf
        complete = False
        for equations in dict.fromkeys([symmetric, base, system.search_space(point)]):
            if equations is not symmetric and len(equations.occupations) > MAX_OCCUPATIONS:
                notes.append(
                    NarrowAnsatz("ground states of less symmetry are too many to be searched")
                )
                break
            polytope = Polytope(equations, point)
            (entropy, maxima) = polytope.maxima()
            energy = polytope.energy
            mixtures += [
                Mixture(equations, face, s, partial(_weighted, p)) for face, s, p in maxima
            ]
            floor = max(floor, entropy)
    else:
        energy, face, _ = least_energy(base, base.minus_energies(point))
        mixtures, complete = _exact_mixtures(base, face)
        floor = -math.inf
        for equations in dict.fromkeys([base, system.search_space(point)]):
            if equations is not base or not complete:
                entropy, found = _search(system, equations, point)
                floor = max(floor, entropy)
                mixtures = mixtures + found
        if not _reaches(mixtures, floor):
            # Where a line of transitions ends, the maximum is flat but for its own symmetry.
            mixtures = mixtures + _search(system, symmetric, point)[1]
    if not _reaches(mixtures, floor):
        raise SolverError(_UNRESOLVED)
    entropies = [reals.ball(mixture.entropy) for mixture in mixtures]
    tied = [
        m for m, s in zip(mixtures, entropies, strict=True) if not any(t > s for t in entropies)
    ]
    orders = [
        [round(float(reals.ball(m.mean(system, point, o))), 12) for o in system.orders(base.graph)]
        for m in tied
    ]
    best = tied[orders.index(max(orders))]
    if len({abs(m) for m, _ in orders}) > 1:
        notes.append(
            "ground states of different m have the same entropy; this has the largest m found"
        )
    return GroundState(system, point, best, energy, complete and best.equations is base, notes)


def _reaches(mixtures: Sequence[Mixture], entropy: float) -> bool:
    """Whether one of the proven `mixtures` has an `entropy` that was found in floats."""
    return any(float(reals.ball(x.entropy)) >= entropy - 1e-7 for x in mixtures)


def _weighted(shares: Sequence[Any], values: list[Any]) -> Any:
    exact = isinstance(shares[0], Fraction)
    return dot(shares, values if exact else list(map(reals.ball, values)))


def _count(equations: CavityEquations, entries: Sequence[int]) -> int:
    return sum(equations.entries[e][2] for e in entries)


def _ground_face(equations: CavityEquations, point: Point) -> GroundFace:
    return least_energy(equations, equations.minus_energies(point)).face


def _exact_mixtures(equations: CavityEquations, face: GroundFace) -> tuple[list[Mixture], bool]:
    """The best single occupations and the stationary points of an edge; and if that is all."""

    def rough(t: int) -> float:
        rows = zip(equations.occupations[t], equations.sizes, equations.coordination, strict=True)
        own = sum((1 - 1 / q) * n * math.log(n / size) for n, size, q in rows if n)
        return math.log(_count(equations, face[t])) + own

    best = max(map(rough, face))
    mixtures = [_vertex(equations, {t: face[t]}) for t in face if rough(t) > best - 1e-6]
    edge = _edge(equations, face) if len(face) > 1 else []
    return mixtures + (edge or []), edge is not None


def _powers(equations: CavityEquations) -> tuple[int, list[int]]:
    """The least common multiple L of the coordinations, and ``L (1 - 1/Q)`` for each orbit."""
    common = math.lcm(*equations.coordination)
    return common, [common - common // q for q in equations.coordination]


def _vertex(equations: CavityEquations, face: GroundFace) -> Mixture:
    """The mixture of one occupation in each block."""
    common, powers = _powers(equations)
    entropy: reals.Real = Fraction(0)
    for t, entries in face.items():
        rows = zip(equations.occupations[t], equations.sizes, powers, strict=True)
        growth = math.prod((Fraction(n, size) ** (n * k) for n, size, k in rows), start=Fraction(1))
        growth *= _count(equations, entries) ** common
        sites = common / equations.blocks[equations.row_blocks[t]].density
        entropy = reals.combine("+", entropy, _entropy(growth, sites))
    return Mixture(equations, face, entropy, sum)


def _edge(equations: CavityEquations, face: GroundFace) -> list[Mixture] | None:
    """The stationary points inside `face`, or None if it is no edge or of too high a degree.

    With occupations ``N + j v`` of weight ``y^j``, they obey ``y = prod_c p_c^((1 - 1/Q) v_c)``.
    """
    occupations = [equations.occupations[t] for t in face]
    (common, powers) = _powers(equations)
    origin = min(occupations)
    offsets = np.array(occupations) - origin
    direction = (max(offsets.tolist()) // np.gcd.reduce(max(offsets.tolist()))).tolist()
    steps = offsets @ direction // np.dot(direction, direction)
    degree = steps.max() * dot(powers, list(map(abs, direction))) // 2
    if (np.outer(steps, direction) != offsets).any() or degree > MAX_DEGREE:
        return None

    def polynomial(values: Sequence[Fraction | int]) -> fmpq_poly:
        result = fmpq_poly([])
        for j, x, entries in zip(steps.tolist(), values, face.values(), strict=True):
            result[j] = to_fmpq(Fraction(x * _count(equations, entries)))
        return result

    total = polynomial([1] * len(face))
    shares = [
        polynomial([Fraction(o[c], size) for o in occupations])
        for c, size in enumerate(equations.sizes)
    ]
    sides = [fmpq_poly([0] * common + [1]), fmpq_poly([1])]
    for share, v, k in zip(shares, direction, powers, strict=True):
        sides[v > 0] *= share ** (k * abs(v))

    def mixture(root: Root) -> Mixture:
        def at(p: fmpq_poly) -> Element:
            return Element.of(root, p)

        def average(values: list[Any]) -> Any:
            if all(isinstance(x, Fraction) for x in values):
                return reals.algebraic(at(polynomial(values)) / at(total), root)
            units = np.eye(len(values), dtype=int).tolist()
            weights = [reals.ball(average(list(map(Fraction, row)))) for row in units]
            return dot(weights, list(map(reals.ball, values)))

        growth = at(total) ** common
        for share, n, k in zip(shares, origin, powers, strict=True):
            growth *= (at(share) / at(total)) ** (k * n)
        sites = common / equations.blocks[0].density
        return Mixture(equations, face, _entropy(reals.algebraic(growth, root), sites), average)

    equation = fmpz_poly((sides[0] - sides[1]).numer())
    return [] if equation.is_zero() else list(map(mixture, Root.positive(equation)))


def _entropy(growth: reals.Real, sites: Fraction) -> reals.Real:
    """``log(growth) / sites``, with a perfect power taken out of the logarithm."""
    if isinstance(growth, Fraction) and growth != 1:
        parts = [fmpz(growth.numerator), fmpz(growth.denominator)]
        for power in range(min(64, max(parts).bit_length()), 1, -1):
            top, bottom = (part.root(power) for part in parts)
            if [top**power, bottom**power] == parts:
                return reals.combine("/", reals.log(Fraction(int(top), int(bottom))), sites / power)
    return reals.combine("/", reals.log(growth), sites)


def _search(
    system: System, equations: CavityEquations, point: Point
) -> tuple[float, list[Mixture]]:
    """The largest entropy that a search finds, and the mixtures on the faces where it does."""
    weights = FloatArrays.of(equations).log_counts - _PENALTY
    weights[[e for entries in _ground_face(equations, point).values() for e in entries]] += _PENALTY
    floor = np.array([-3.0 * _PENALTY]) if system.may_freeze else None
    landscape = Landscape(system, equations, weights[None], floor)
    found = climb(landscape, *landscape.starts(24), plain_steps=50)
    best = found.value.max(initial=-math.inf)
    mixtures: dict[tuple[int, ...], list[Mixture]] = {}
    for logs in found.logs[found.value > best - 1e-7]:
        # Orbits that die out are alike, however they do it.
        clipped = np.maximum(logs, -15).tolist()
        phase = Phase.near(system, equations, clipped, replace(point, beta=0))
        if phase.partition not in mixtures:
            mixtures[phase.partition] = list(_near(phase, point))
    return best, [mixture for group in mixtures.values() for mixture in group]


def _near(phase: Phase, point: Point) -> Iterator[Mixture]:
    """The mixtures on the face that the approximate solution `phase` lies on."""
    equations = phase.reduced
    ground = _ground_face(phase.reduced, point)
    dead = [c for c, x in enumerate(phase.logs) if x < -12]
    face = {t: e for t, e in ground.items() if not any(equations.occupations[t][c] for c in dead)}
    mixtures, complete = _exact_mixtures(equations, face or ground)
    yield from mixtures
    if not complete:
        with contextlib.suppress(Imprecise):  # a ridge; its ends are on smaller faces
            yield _inside(phase, face or ground, point)


def _inside(phase: Phase, face: GroundFace, point: Point) -> Mixture:
    """The stationary mixture, near `phase`, of all the occupations of `face`."""
    equations = phase.reduced
    restricted, kept = equations.restricted([e for entries in face.values() for e in entries])
    hot = replace(point, beta=Fraction(0))
    logs = np.array([[float(phase.logs[c]) for c in kept]])
    start = Phase(phase.system, restricted, tuple(range(len(kept))), tuple(logs[0].tolist()))
    moments = start.enclose(hot, 0.1).moments
    rows = zip(restricted.occupations, moments.weights, restricted.row_blocks, strict=True)
    by_row = {occupation: weight / moments.totals[b] for occupation, weight, b in rows}
    shares = [by_row[tuple(equations.occupations[t][c] for c in kept)] for t in face]
    return Mixture(equations, face, moments.value, partial(_weighted, shares))
