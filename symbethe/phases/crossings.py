"""Proven points of a phase diagram: on its lines, and where those meet or end."""

from __future__ import annotations

import contextlib
import functools
import itertools
from collections.abc import Callable, Hashable, Iterator, Sequence
from fractions import Fraction
from typing import NamedTuple

from flint import arb

from symbethe.algebra import reals
from symbethe.algebra.roots import enclose_crossing
from symbethe.algebra.values import Value
from symbethe.errors import SolverError
from symbethe.model.point import BETA, Point
from symbethe.phases import branches
from symbethe.phases.branches import Branch
from symbethe.phases.scan import Jump, Onset
from symbethe.states.phase import FixedPoint, Phase
from symbethe.states.precision import prove

Sizes = dict[str, float]
"""How far to look along beta and along the parameter."""


class Place(NamedTuple):
    """A point of the diagram."""

    parameter: Value
    temperature: Value

    @classmethod
    def of(cls, point: Point, digits: int) -> Place:
        """A point whose coordinates are balls or exact."""
        (value,) = point.parameters.values()
        coordinates = value, 1 / point.beta
        return cls(
            *((Value.of if isinstance(x, arb) else Value.given)(x, digits) for x in coordinates)
        )


class Crossing(NamedTuple):
    """Where a line of one `kind` crosses the line of the grid that runs along `axis`.

    `point` is there in floats, and `phases` are equal for like phases on its two sides.
    """

    kind: str
    place: Place
    point: Point
    axis: str
    event: Jump | Onset
    phases: tuple[Hashable, Hashable]

    @property
    def across(self) -> str:
        """The other axis."""
        return BETA if self.axis != BETA else next(iter(self.point.parameters))


def locate(
    event: Jump | Onset, point: Point, axis: str, digits: int
) -> tuple[str, Place, Point, bool] | None:
    """The kind and the place of `event` on the line through `point`; None if that fails.

    The last entry says whether a jump has turned out to be an onset.
    """
    system = (event.low.phase if isinstance(event, Jump) else event.ordered).system

    def find(own: Jump | Onset) -> tuple[str, Place, Point, bool]:
        kind, where = _locate(own, point, axis)
        return kind, Place.of(where, digits), _floats(where), own is not event

    for own in filter(None, (event, event.as_onset() if isinstance(event, Jump) else None)):
        with contextlib.suppress(SolverError):
            return prove(system, point, digits, functools.partial(find, own))
    return None


def _floats(point: Point) -> Point:
    return Point(float(point.beta), {k: float(x) for k, x in point.parameters.items()})


def _locate(event: Jump | Onset, point: Point, axis: str) -> tuple[str, Point]:
    if isinstance(event, Jump):
        simple = point.moved(axis, Fraction(event.at).limit_denominator(100))
        if (
            axis != BETA
            and abs(simple[axis] - event.at) < event.reach
            and _are_images(event, simple)
        ):
            return "first", simple
        phases = event.low.phase, event.high.phase
        return "first", branches.first_order(phases, point, axis, event.at, event.reach)[0].point
    found = branches.bifurcation(event, point, axis, slopes=False)
    if found.is_continuous:
        return "continuous", found.solution.point
    return "first", branches.weak_jump(event, found, axis)[0].point


def _are_images(jump: Jump, point: Point) -> bool:
    """Whether a symmetry of the model at `point` swaps the two phases."""
    if jump.low.distance(jump.high, BETA) > 1e-2:
        return False
    first, second = (
        Phase.near(phase.system, phase.full, phase.enclose(point, 0.1).phase.full_logs, point)
        for phase in (jump.low.phase, jump.high.phase)
    )
    return first.reduced.is_same_as(second.reduced, point) and all(
        reals.ball(x).overlaps(y) for x, y in zip(first.logs, second.logs, strict=True)
    )


Solver = Callable[[], FixedPoint]


def special_points(ends: Sequence[Crossing], sizes: Sizes) -> Iterator[tuple[str, Solver]]:
    """The ways in which lines with these loose `ends` can meet, each with what solves for it."""
    onsets = [c for c in ends if isinstance(c.event, Onset) and c.kind == "continuous"]
    jumps = [c for c in ends if c.kind == "first"]
    shape = len(onsets), len(jumps)
    if shape == (0, 1) and isinstance(jumps[0].event, Jump):
        yield "critical", lambda: _end_of_jump(jumps[0], sizes)
    for swapped in (False, True):
        if shape == (1, 1) and set(onsets[0].phases) == set(jumps[0].phases):
            yield "tricritical", functools.partial(_on_line, onsets[0], swapped, sizes, None)
        kind = {
            (0, 3): "triple",
            (1, 2): "critical_end",
            (2, 1): "bicritical",
            (4, 0): "tetracritical",
        }.get(shape, "")
        for line, other in itertools.permutations(onsets + jumps, 2) if kind else ():
            # A phase that only begins on a continuous line cannot be followed to that line.
            young = {c.phases[1] for c in onsets}
            usable = all(c.kind == "continuous" or not young & set(c.phases) for c in (line, other))
            if kind == "triple" or (usable and set(line.phases) != set(other.phases)):
                yield kind, functools.partial(_on_line, line, swapped, sizes, other)


def _on_line(line: Crossing, swapped: bool, sizes: Sizes, other: Crossing | None) -> FixedPoint:
    """The point of `line` that lies on the `other` too, or where its quartic term vanishes."""
    inner, outer = (line.across, line.axis) if swapped else (line.axis, line.across)
    event, at = line.event, line.point[inner]

    def solve(value: arb) -> tuple[FixedPoint, arb]:
        point = line.point.moved(outer, value)
        if isinstance(event, Jump):
            phases = event.low.phase, event.high.phase
            solution = branches.coexistence(phases, point, inner, at, sizes[inner])[0]
        elif other:
            solution = branches.soft_point(event._replace(at=at, reach=sizes[inner]), point, inner)
        else:
            found = branches.bifurcation(
                event._replace(at=at, reach=sizes[inner]), point, inner, False
            )
            return found.solution, found.expansion.b
        assert other
        return solution, _distance(other.event, solution.point)

    return solve(enclose_crossing(lambda x: solve(x)[1], line.point[outer], sizes[outer]))[0]


def _distance(event: Jump | Onset, point: Point) -> arb:
    """A function that changes sign on the line of `event`."""
    if isinstance(event, Jump):
        return branches.advantage(
            *(Branch(node.phase).at(point) for node in (event.low, event.high))
        )
    return branches.softness(Branch(event.disordered).at(point), event.ordered.reduced)


def _end_of_jump(end: Crossing, sizes: Sizes) -> FixedPoint:
    """The critical point of a first-order line: the second and third derivatives of Phi vanish."""
    assert isinstance(end.event, Jump)
    low, high = end.event.low, end.event.high
    middle = Phase.near(
        low.phase.system, low.phase.full, ((low.logs + high.logs) / 2).tolist(), end.point
    )
    equations = middle.reduced
    first, second = (
        [node.logs[middle.partition.index(c)] for c in range(len(equations))]
        for node in (low, high)
    )
    pivot = branches.pivot_of(first, second)
    reach = 1 + abs(first[pivot] - second[pivot])

    def inflection(value: arb) -> FixedPoint:
        def at(log: arb) -> FixedPoint:
            return Branch(middle).pinned(pivot, log, end.point.moved(end.across, value), end.axis)

        def cubic(log: arb) -> arb:
            return arb(branches.expansion_at(at(log), equations, pivot).c)

        return at(enclose_crossing(cubic, middle.logs[pivot], reach))

    def softness(value: arb) -> arb:
        return branches.softness(inflection(value), equations)

    return inflection(enclose_crossing(softness, end.point[end.across], sizes[end.across]))
