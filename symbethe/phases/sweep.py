"""Solutions along a line in the parameters, and the limits on both sides of its transitions."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import TYPE_CHECKING, NamedTuple, TypeVar

from symbethe import tasks
from symbethe.cavity.family import Family
from symbethe.cavity.system import System
from symbethe.errors import SolverError
from symbethe.model.point import Point
from symbethe.phases import search
from symbethe.phases.events import Event, Jump, classify
from symbethe.phases.minima import Minimum
from symbethe.phases.segment import Segment
from symbethe.reading.ranges import Range
from symbethe.states import solve
from symbethe.states.equilibrium import JudgedSolution
from symbethe.states.precision import prove
from symbethe.states.solution import Solution

if TYPE_CHECKING:
    from concurrent.futures import Executor

T = TypeVar("T")

_CHUNK = 250


class Mark(NamedTuple):
    """A transition `at` a value of the axis, with the solutions within a millionth of it."""

    at: float
    first_order: bool
    below: Solution
    above: Solution


def equilibria(
    family: Family,
    line: Range,
    digits: int,
    executor: Executor | None,
    progress: tasks.Progress | None,
) -> list[Solution]:
    """The equilibrium at each point."""
    return _along(_equilibria, family, line, digits, executor, progress)


def all_branches(
    family: Family,
    line: Range,
    digits: int,
    executor: Executor | None,
    progress: tasks.Progress | None,
) -> list[Sequence[Solution]]:
    """Every solution at each point."""
    return _along(_all_solutions, family, line, digits, executor, progress)


def _equilibria(system: System, points: list[Point], digits: int) -> list[Solution]:
    return solve.solve(system, points, digits, thorough=False)


def _all_solutions(system: System, points: list[Point], digits: int) -> list[Sequence[Solution]]:
    return [solve.solve_all(system, point, digits) for point in points]


def _along(
    function: Callable[[System, list[Point], int], list[T]],
    family: Family,
    line: Range,
    digits: int,
    executor: Executor | None,
    progress: tasks.Progress | None,
) -> list[T]:
    """Run `function` on chunks that the floating-point search takes at once."""
    runs = family.runs(line)
    size = max(1, min(_CHUNK, len(line.points) // 8))
    for system, points in runs:
        solve.check(system, points)
    system, points = max(runs, key=lambda run: len(run[1]))
    system.search_space(points[0])  # count once, here, and not again on every worker
    chunks = [(s, run[k : k + size], digits) for s, run in runs for k in range(0, len(run), size)]
    return [x for part in tasks.run("sweep", function, chunks, executor, progress) for x in part]


def marks(segment: Segment) -> list[Mark]:
    """The transitions on `segment`, for a picture. They are not proven."""
    minima, nodes = segment.search()
    intervals = search.narrow(minima, [search.Path(segment.axis, segment.scale, nodes)])
    found = []
    for interval, event in zip(intervals, classify(minima, intervals), strict=True):
        if isinstance(event, Event) and not interval.is_wide:
            with contextlib.suppress(SolverError):
                found.append(
                    Mark(
                        event.at,
                        isinstance(event, Jump),
                        _limit(interval.low),
                        _limit(interval.high),
                    )
                )
    return found


def _limit(node: Minimum) -> Solution:
    point = Point(Fraction(node.point.beta), node.point.parameters)
    exact = Point(point.beta, {k: Fraction(x) for k, x in point.parameters.items()})

    def report() -> Solution:
        return solve.report(JudgedSolution(node.phase.enclose(exact, 1e-2), True, False, []), 6)

    return prove(node.phase.system, exact, 6, report)
