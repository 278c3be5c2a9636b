"""Proven points of a phase diagram: on its lines, and where those meet or end."""

from __future__ import annotations

import contextlib
import functools
import itertools
from collections.abc import Callable, Hashable, Iterator, Sequence
from typing import Any, NamedTuple

from flint import arb

from symbethe.algebra.roots import enclose_crossing
from symbethe.algebra.values import Value
from symbethe.errors import SolverError
from symbethe.model.point import BETA, Point
from symbethe.phases import branches
from symbethe.phases.branches import Branch
from symbethe.phases.events import Event, Freezing, Jump, Onset
from symbethe.states.phase import FixedPoint, Phase
from symbethe.states.precision import prove

Sizes = dict[str, float]
"""How far to look along beta and along the parameter."""


def axes_of(point: Point) -> tuple[str, str]:
    """The axes of a diagram that holds `point`: a parameter, and beta or a second parameter."""
    across, up, *_ = *point.parameters, BETA
    return across, up


def height(point: Point) -> Any:
    """What is drawn upwards: the temperature, or the second parameter."""
    up = axes_of(point)[1]
    return 1 / point.beta if up == BETA else point[up]


class Place(NamedTuple):
    """A point of the diagram."""

    parameter: Value
    height: Value

    @classmethod
    def of(cls, point: Point, digits: int) -> Place:
        """A point whose coordinates are balls or exact."""
        coordinates = point[axes_of(point)[0]], height(point)
        return cls(
            *((Value.of if isinstance(x, arb) else Value.given)(x, digits) for x in coordinates)
        )


class Crossing(NamedTuple):
    """Where a line of one `kind` crosses the line of the grid that runs along `axis`.

    `point` is there in floats, `near` is an exact point of that line of the grid, and `phases` are
    equal for like phases on its two sides.
    """

    kind: str
    place: Place
    point: Point
    near: Point
    axis: str
    event: Event
    phases: tuple[Hashable, Hashable]

    @property
    def across(self) -> str:
        """The other axis."""
        return next(axis for axis in axes_of(self.point) if axis != self.axis)

    def locate(self, digits: int) -> Place:
        """The place of the crossing, to so many `digits`."""
        return _prove(self.event, self.near, self.axis, digits)[1]


Located = tuple[str, Place, Point, int]


def locate(event: Event, point: Point, axis: str, digits: int) -> Located | None:
    """The kind and the place of `event` on the line through `point`; None if that fails.

    The last entry says which of its readings is the right one.
    """
    for k, reading in enumerate(event.readings()):
        with contextlib.suppress(SolverError):
            return *_prove(reading, point, axis, digits), k
    return None


def _prove(event: Event, point: Point, axis: str, digits: int) -> tuple[str, Place, Point]:
    def find() -> tuple[str, Place, Point]:
        kind, solution = _solve(event, point, axis)
        return kind, Place.of(solution.point, digits), solution.point.as_floats()

    return prove(event.phases[0].system, point, digits, find)


def _solve(event: Event, point: Point, axis: str) -> tuple[str, FixedPoint]:
    if isinstance(event, Jump):
        return "first", branches.first_order(event, point, axis)[0]
    if isinstance(event, Freezing):
        return "continuous", branches.thawing(event, point, axis)
    found = branches.bifurcation(event, point, axis, slopes=False)
    if found.is_continuous:
        return "continuous", found.solution
    return "first", branches.weak_jump(event, found, axis)[0]


Solver = Callable[[], FixedPoint]


def special_points(ends: Sequence[Crossing], sizes: Sizes) -> Iterator[tuple[str, Solver]]:
    """The ways in which lines with these loose `ends` can meet, each with what solves for it."""
    onsets = [c for c in ends if c.kind == "continuous"]
    jumps = [c for c in ends if c.kind == "first"]
    shape = len(onsets), len(jumps)
    if shape == (0, 1) and isinstance(jumps[0].event, Jump):
        yield "critical", functools.partial(_end_of_jump, jumps[0], sizes)
    for swapped in (False, True):
        if (
            shape == (1, 1)
            and isinstance(onsets[0].event, Onset)
            and set(onsets[0].phases) == set(jumps[0].phases)
        ):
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
    event = line.event
    at = line.point[inner]

    def solve(value: arb) -> tuple[FixedPoint, arb]:
        point = line.near.moved(outer, value)
        if isinstance(event, Jump):
            solution = branches.coexistence(event.phases, point, inner, at, sizes[inner])[0]
        elif isinstance(event, Freezing):
            solution = branches.freezing_point(
                event._replace(at=at, reach=sizes[inner]), point, inner
            )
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


def _distance(event: Event, point: Point) -> arb:
    """A function that changes sign on the line of `event`."""
    if isinstance(event, Jump):
        return branches.phi_difference(
            *(Branch(node.phase).at(point) for node in (event.low, event.high))
        )
    if isinstance(event, Freezing):
        return Branch(event.frozen.phase).at(point).growth - 1
    return branches.jacobian_determinant(Branch(event.disordered).at(point), event.ordered.reduced)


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
            return Branch(middle).pinned(pivot, log, end.near.moved(end.across, value), end.axis)

        def cubic(log: arb) -> arb:
            return arb(branches.expansion_at(at(log), equations, pivot).c)

        return at(enclose_crossing(cubic, middle.logs[pivot], reach))

    def jacobian_determinant(value: arb) -> arb:
        return branches.jacobian_determinant(inflection(value), equations)

    return inflection(
        enclose_crossing(jacobian_determinant, end.point[end.across], sizes[end.across])
    )
