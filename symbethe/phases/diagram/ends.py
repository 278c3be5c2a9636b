"""Where the lines of a phase diagram end: on one another, by themselves, or at T = 0."""

from __future__ import annotations

import contextlib
import functools
import itertools
import math
from collections.abc import Callable, Container, Sequence
from fractions import Fraction
from typing import Any, NamedTuple

from symbethe.algebra.forms import Form
from symbethe.algebra.values import Value
from symbethe.cavity.climbing import climb
from symbethe.cavity.system import System
from symbethe.errors import SolverError
from symbethe.model.point import Point
from symbethe.phases.diagram import crossings, lines
from symbethe.phases.diagram.crossings import Crossing, Place
from symbethe.phases.diagram.lines import Grid
from symbethe.phases.minima import MinimumFinder
from symbethe.states.precision import prove

Tips = dict[int, Place]
"""For the last crossing of a line, by its identity, the point at which the line ends."""

Behind = Callable[[Place, Point], bool]


class Meeting(NamedTuple):
    """A special point of one `kind`. `locate` gives its `place` to any number of digits."""

    kind: str
    place: Place
    locate: Callable[[int], Place]


class Ends:
    """Finds the ends of lines in the plane of `axis` and temperature, to so many `digits`.

    At the `symmetric` values the model has more symmetry, and the grid has a column within
    `margin` on either side.
    """

    def __init__(
        self,
        minima: MinimumFinder,
        axis: str,
        digits: int,
        symmetric: Container[object],
        margin: Fraction,
    ) -> None:
        self._minima = minima
        self._axis = axis
        self._digits = digits
        self._symmetric = symmetric
        self._margin = margin
        self._known: list[tuple[Meeting, Point]] = []

    def join(
        self, chains: list[list[Crossing]], loose: list[Crossing], tips: Tips, grid: Grid
    ) -> tuple[list[Meeting], list[list[Crossing]]]:
        """The points at which `loose` ends meet, which become their `tips`; and the ends left."""
        meetings, failed = [], []
        # On a column of higher symmetry, the transition in temperature is the meeting point.
        centres = [c for c in loose if c.axis != self._axis and c.place[0].exact in self._symmetric]
        lined = [c for c in chains if len(c) > 1]
        for centre in (c for c in centres if id(c) not in tips):
            (cluster,) = (c for c in lines.clusters(loose, grid) if any(x is centre for x in c))
            ends = [end for end in cluster if self._is_beside(end, centre)]
            others = ends + self._passing(centre, ends, lined, grid)
            if others:
                if kind := _junction(centre, others):
                    meetings.append(Meeting(kind, centre.place, centre.locate))
                tips |= {id(end): centre.place for end in (centre, *ends)}
                loose = [end for end in loose if id(end) not in tips]
        for cluster in lines.clusters(loose, grid):
            behind = functools.partial(_is_behind, cluster, chains, tips, grid)
            found = self._meeting(cluster, grid, behind)
            if found := found or self._on_another(cluster, chains, grid, behind):
                meetings.append(found)
                tips |= {id(end): found.place for end in cluster}
            else:
                failed.append(cluster)
        # A line that crosses the grid only once has a second end, too.
        for chain in (c for c in chains if not grid.is_on_edge(c[0].point)):
            if len(chain) == 1 and tips.get(id(chain[0]), chain[0].place) != chain[0].place:
                chain.append(chain[0]._replace())
                more, left = self.join(chains, chain[1:], tips, grid)
                meetings = meetings + more
                failed = failed + left
        return list({(m.kind, m.place): m for m in meetings}.values()), failed

    def _is_beside(self, other: Crossing, centre: Crossing) -> bool:
        gap = abs(other.point[self._axis] - centre.point[self._axis])
        return other is not centre and gap < 1.01 * self._margin

    def _passing(
        self, centre: Crossing, ends: Sequence[Crossing], chains: list[list[Crossing]], grid: Grid
    ) -> list[Crossing]:
        """The crossings next to `centre` on the lines that pass it, which gain it as a point."""
        found = []
        for chain in (c for c in chains if not any(x is end for x in c for end in ends)):
            link = lines.nearest_link(centre, [chain], grid)
            if link and all(self._is_beside(c, centre) for c in chain[link[1] : link[1] + 2]):
                k = link[1]
                found += chain[k : k + 2]
                chain.insert(k + 1, chain[k]._replace(place=centre.place))
        return found

    def _on_another(
        self, ends: Sequence[Crossing], chains: list[list[Crossing]], grid: Grid, behind: Behind
    ) -> Meeting | None:
        """Where a single line ends on one that has like phases on both its stretches."""
        if len(ends) > 1 or not (link := lines.nearest_link(ends[0], chains, grid)):
            return None
        chain, k = link
        if meeting := self._meeting([*ends, *chain[k : k + 2]], grid, behind):
            chain.insert(k + 1, chain[k]._replace(place=meeting[1]))
        return meeting

    def _meeting(self, ends: Sequence[Crossing], grid: Grid, behind: Behind) -> Meeting | None:
        """The point at which lines with these `ends` meet, if it is an equilibrium."""
        start = ends[0].point
        sizes = {axis: 4 * step for axis, step in lines.steps(grid, start).items()}

        def is_near(point: Point) -> bool:
            return all(abs(point[axis] - start[axis]) < size for axis, size in sizes.items())

        system = self._minima.system
        near = ends[0].near
        for kind, solver in crossings.special_points(ends, sizes):
            for old, point in self._known:
                if old.kind == kind and is_near(point):
                    return None if behind(old.place, point) else old
            with contextlib.suppress(SolverError):
                place, point, value = _prove(system, near, solver, self._digits)
                landscape = self._minima.landscape([point])
                best = climb(landscape, *landscape.starts(8)).best(1)[0]
                if is_near(point) and best < value + 1e-9 * (1 + abs(value)):
                    meeting = Meeting(kind, place, functools.partial(_place, system, near, solver))
                    self._known.append((meeting, point))
                    return None if behind(place, point) else meeting
        return None

    def at_zero_temperature(
        self, chains: Sequence[Sequence[Crossing]], grid: Grid, cold: Fraction | int
    ) -> Tips:
        """Where the lines that end below the temperature `cold` meet T = 0."""
        runs = (run for chain in chains if len(chain) > 1 for run in (chain, chain[::-1]))
        found = ((run[0], self._foot(run, grid)) for run in runs if 1 / run[0].point.beta < cold)
        return {id(end): tip for end, tip in found if tip}

    def _foot(self, chain: Sequence[Crossing], grid: Grid) -> Place | None:
        """The change of the cell's ground state at which the start of `chain` points."""
        first = chain[0].point
        later = chain[min(2, len(chain) - 1)].point
        (x, t), (u, v) = ((p[self._axis], 1 / p.beta) for p in (first, later))
        if v <= t:
            return None
        aim = x - (u - x) * t / (v - t)
        nearest = min(self._level_crossings, key=lambda change: abs(change - aim), default=None)
        tolerance = abs(aim - x) + lines.steps(grid, first)[self._axis] / 2
        if nearest is None or abs(nearest - aim) > tolerance:
            return None
        return Place(Value.given(nearest, self._digits), Value("0", Fraction(0)))

    @functools.cached_property
    def _level_crossings(self) -> list[Fraction]:
        """The values at which the lowest level changes, if the levels are rational lines."""
        base = self._minima.system.base
        forms = [axis.form for axis in base.axes]
        slopes = [form.derivative(self._axis) for form in forms]
        if base.multipliers or any(axis.surd for axis in base.axes) or any(s.names for s in slopes):
            return []
        best: dict[Any, Any] = {}  # for each slope, the largest gain at 0
        for level in base.levels:
            slope, minus_energy = (
                sum((f * k for f, k in zip(row, level, strict=True)), Form()).constant
                for row in (slopes, forms)
            )
            best[slope] = max(minus_energy, best.get(slope, minus_energy))

        def is_shared(x: Fraction) -> bool:
            minus_energies = [minus_energy + slope * x for slope, minus_energy in best.items()]
            return minus_energies.count(max(minus_energies)) > 1

        meetings = {(best[a] - best[b]) / (b - a) for a, b in itertools.combinations(best, 2)}
        return sorted(filter(is_shared, meetings))


def _is_behind(
    ends: Sequence[Crossing],
    chains: list[list[Crossing]],
    tips: Tips,
    grid: Grid,
    place: Place,
    point: Point,
) -> bool:
    """Whether `point`, at `place`, belongs to the far end of the line of a single loose end."""
    for chain in chains if len(ends) == 1 else ():
        for own, far in ((chain[0], chain[-1]), (chain[-1], chain[0])):
            if own is ends[0] and own is not far:
                near, away = (math.dist(grid.place(point), grid.place(c.point)) for c in (own, far))
                return away < near or tips.get(id(far)) == place
    return False


def _prove(
    system: System, near: Point, solver: crossings.Solver, digits: int
) -> tuple[Place, Point, float]:
    def solve() -> tuple[Place, Point, float]:
        found = solver()
        return Place.of(found.point, digits), found.point.as_floats(), float(found.moments.value)

    return prove(system, near, digits + 20, solve)


def _place(system: System, near: Point, solver: crossings.Solver, digits: int) -> Place:
    return _prove(system, near, solver, digits)[0]


def _junction(centre: Crossing, others: Sequence[Crossing]) -> str:
    """The kind of the point at which `others` meet; none if a line only passes through it."""
    kinds = sorted(other.kind for other in others)
    alike = len({frozenset(other.phases) for other in others}) == 1
    if set(kinds) == {centre.kind} and len(others) <= 2 and alike:
        return ""
    if centre.kind == "first":
        return "triple"
    names = {"first": "critical", "continuous continuous first": "bicritical"}
    return names.get(" ".join(kinds), "multicritical")
