"""Phase diagrams: the lines of transitions in a parameter and the temperature, or in two.

The plane is covered by a grid, and each of its lines is scanned. `lines` joins the transitions on
the sides of each rectangle, so a line is followed whichever way it bends. Where lines end within
the plane, `ends` solves for their meeting point; if that fails, the grid is refined there.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Hashable, Sequence
from fractions import Fraction
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from symbethe import tasks
from symbethe.algebra.values import Value
from symbethe.caveats import GlassInstability, Oscillation, Unresolved
from symbethe.cavity.system import System
from symbethe.errors import SolverError
from symbethe.model.point import BETA, Point
from symbethe.phases import search
from symbethe.phases.diagram import crossings, lines
from symbethe.phases.diagram.crossings import Crossing, Place
from symbethe.phases.diagram.ends import Ends
from symbethe.phases.diagram.lines import Grid
from symbethe.phases.events import Event, classify
from symbethe.phases.minima import Minimum, MinimumFinder
from symbethe.phases.naming import name_of
from symbethe.phases.segment import hottest_beta
from symbethe.phases.tolerances import SMALLEST_JUMP_IN_DIAGRAM
from symbethe.states.equilibrium import OSCILLATES
from symbethe.states.phase import Phase
from symbethe.states.precision import check_beta
from symbethe.states.stability import spectrum

if TYPE_CHECKING:
    from concurrent.futures import Executor

DEFAULT_ROWS = 30

_REFINEMENTS = 3
_CHUNK = 16


class PhaseLine(NamedTuple):
    """Points in order along a line of one `kind` between two `phases`, or one special point."""

    kind: str
    places: list[Place]
    phases: tuple[str, ...] = ()
    locate: Callable[[int], Place] | None = None


class Region(NamedTuple):
    """A point within the phase of this `name`."""

    name: str
    parameter: float
    height: float


class Plane:
    """The plane of the free parameters of `origin`, and of the temperature if there is only one.

    The first parameter runs between `values`.
    """

    def __init__(self, system: System, origin: Point, values: Sequence[Fraction]) -> None:
        self._system = system
        self._origin = origin
        self._range = (values[0], values[-1])
        self._axis, self._up = axis, _ = crossings.axes_of(origin)
        self._ends = [origin.moved(axis, x) for x in self._range]
        self._margin = margin = (values[-1] - values[0]) / (7 * len(values))
        self._use([*self._ends])
        inner = {*values, Fraction(0)} if values[0] <= 0 <= values[-1] else set(values)
        self._special = {x for x in inner if self._adds_symmetry(x)}
        # A line may run exactly along such a value, and needs a column on either side.
        self._columns = sorted(
            {*values, *(x + k * margin for x in self._special for k in (-1, 0, 1))}
        )
        self._use([origin.moved(axis, x) for x in (self._columns[0], self._columns[-1])])
        self.notes = [note for end in self._ends for note in system.caveats(end)]
        self._rows: list[Fraction] = []
        self._nodes: dict[tuple[Fraction, Fraction], Minimum | None] = {}
        self._crossings: list[Crossing] = []
        self._doubts: list[Point] = []
        self._names: dict[Hashable, str] = {}

    def _use(self, ends: Sequence[Point]) -> None:
        self._minima = MinimumFinder(
            self._system,
            max(map(self._system.search_space, ends), key=len),
            SMALLEST_JUMP_IN_DIAGRAM,
        )

    def _adds_symmetry(self, value: Fraction) -> bool:
        equations = self._minima.equations
        exact, generic = (
            self._origin.as_floats().moved(self._axis, x) for x in (value, float(value))
        )
        return equations.symmetry([0] * len(equations), exact) != equations.symmetry(
            [0] * len(equations), generic
        )

    def _point(self, value: Fraction, row: Fraction) -> Point:
        point = self._origin.moved(self._up, row).as_floats()
        return point.moved(self._axis, value if value in self._special else float(value))

    def _solve(
        self, columns: Sequence[Fraction], rows: Sequence[Fraction]
    ) -> dict[tuple[Fraction, Fraction], Minimum | None]:
        grid = list(itertools.product(columns, rows))
        size = len(rows)
        near = [
            [j for j in (k - size, k + size) if 0 <= j < len(grid)]
            + [j for j in (k - 1, k + 1) if j // size == k // size]
            for k in range(len(grid))
        ]
        points = [self._point(x, beta) for x, beta in grid]
        return dict(zip(grid, self._minima.grid(points, near, effort=1), strict=True))

    def default_temperatures(self) -> list[Fraction]:
        """Evenly spaced from 0 to a little above the hottest transition of a coarse scan."""
        start = min(hottest_beta(self._system, end) for end in self._ends)
        rows = [Fraction(beta) for beta in start * 1.15 ** np.arange(55)]
        columns = sorted(
            {*self._columns[:: max(1, len(self._columns) // 8)], self._range[1], *self._special}
        )
        nodes = self._solve(columns, rows)
        paths = [search.Path(BETA, 0, [n for b in rows if (n := nodes[x, b])]) for x in columns]
        found = self._hottest_event(paths) or 20 * start
        step = Fraction(f"{1.15 / found / DEFAULT_ROWS:.2g}")
        return [step * k for k in range(DEFAULT_ROWS + 1)]

    def _hottest_event(self, paths: Sequence[search.Path]) -> float | None:
        """The least beta of a transition on the `paths`: at the latest, a change of symmetry."""
        pairs = (pair for path in paths for pair in itertools.pairwise(path.nodes))
        changes = [float(b.point.beta) for a, b in pairs if a.pattern != b.pattern]
        for limit in (*sorted(changes)[:1], math.inf):
            hot = [p._replace(nodes=[n for n in p.nodes if n.point.beta <= limit]) for p in paths]
            intervals = search.narrow(self._minima, hot)
            events = zip(intervals, classify(self._minima, intervals), strict=True)
            if found := [s.ends[0] for s, e in events if isinstance(e, Event)]:
                return min(found)
        return None

    def lines(
        self,
        heights: Sequence[Fraction],
        digits: int,
        executor: Executor | None,
        progress: tasks.Progress | None,
    ) -> list[PhaseLine]:
        """The lines and special points. What could not be resolved is added to `notes`."""
        self._digits = digits
        self._executor = executor
        self._progress = progress
        rows = list(heights)
        self._cold = Fraction(0)
        self._heights = (heights[0], heights[-1])
        if self._up == BETA:
            rows = [1 / t for t in reversed(heights) if t]
            self._cold = Fraction(0) if heights[0] else 2 / rows[-1]
        for end, row in itertools.product(self._ends, (rows[0], rows[-1])):
            check_beta(self._system, end.moved(self._up, row))
        if self._cold:
            rows += [rows[-1] * 3, rows[-1] * 9]
        columns = self._columns
        self._columns = []
        self._add(columns, rows)
        self._check_stability()
        ends = Ends(self._minima, self._axis, digits, self._special, self._margin)
        for attempt in range(_REFINEMENTS + 1):
            grid = Grid(
                (self._axis, self._up),
                list(map(float, self._columns)),
                list(map(float, self._rows)),
            )
            chains = lines.chains(self._crossings, grid)
            tips = ends.at_zero_temperature(chains, grid, self._cold)
            open_chains = [c for c in chains if len(c) == 1 or c[0] is not c[-1]]
            outer = {id(end): end for c in open_chains for end in (c[0], c[-1])}
            single = {id(c[0]) for c in chains if len(c) == 1}  # even on an edge, it ends within
            inner = (c for key, c in outer.items() if key in single or not grid.is_on_edge(c.point))
            loose = [c for c in inner if id(c) not in tips and self._is_loose(c)]
            meetings, failed = ends.join(chains, loose, tips, grid)
            if not failed or attempt == _REFINEMENTS or len(failed) > 8:
                break
            self._refine(failed, grid)
        reached = {x for c in self._crossings for x in grid.rectangles(c.point)}
        doubts = [p for p in self._doubts if not lines.touches(grid, p, reached)]
        if places := _listed([cluster[0].point for cluster in failed] + doubts[:3]):
            self.notes.append(
                Unresolved(
                    f"near {places} the phases change in a way that could not be resolved, so "
                    "lines may be missing"
                )
            )
        found = [self._line(chain, tips) for chain in chains]
        passed = {(line.kind, p) for line in found if len(line.places) > 1 for p in line.places}
        found = [
            x
            for x in found
            if len(x.places) > 1 or (x.places and (x.kind, x.places[0]) not in passed)
        ]
        return [*found, *(PhaseLine(kind, [place], (), locate) for kind, place, locate in meetings)]

    def _line(self, chain: list[Crossing], tips: dict[int, Place]) -> PhaseLine:
        first, last = ([tips[id(end)]] if id(end) in tips else [] for end in (chain[0], chain[-1]))
        places = [*first, *(c.place for c in chain), *(last if len(chain) > 1 else ())]
        low, high = map(float, self._range)
        inside = [p for p, _ in itertools.groupby(places) if low <= float(p.parameter.text) <= high]
        names = tuple(sorted(self._names[key] for key in chain[len(chain) // 2].phases))
        return PhaseLine(chain[0].kind, inside, names)

    def _is_loose(self, end: Crossing) -> bool:
        inside = self._range[0] <= end.point[self._axis] <= self._range[1]
        return bool(inside and 1 / end.point.beta > self._cold / 2)

    def _add(self, columns: Sequence[Fraction], rows: Sequence[Fraction]) -> None:
        """Add lines to the grid, and the transitions on them."""
        old = self._columns
        self._columns = sorted({*self._columns, *columns})
        self._rows = sorted({*self._rows, *rows})
        for part in ((columns, self._rows), (old, rows)):
            self._nodes |= self._solve(*part) if all(part) else {}
        interval = float(self._range[1] - self._range[0])
        nodes = self._nodes
        scale = 0 if self._up == BETA else float(self._rows[-1] - self._rows[0])
        paths = [
            search.Path(self._up, scale, [n for b in self._rows if (n := nodes[x, b])])
            for x in columns
        ]
        # A row passes over the columns of higher symmetry, whose phases are on no side of a line.
        generic = [x for x in self._columns if x not in self._special]
        paths += [
            search.Path(self._axis, interval, [n for x in generic if (n := nodes[x, b])])
            for b in rows
        ]
        exact = [self._origin.moved(self._axis, x) for x in columns]
        exact += [self._origin.moved(self._up, row) for row in rows]
        intervals = search.narrow(self._minima, paths)
        events = zip(intervals, classify(self._minima, intervals), strict=True)
        jobs = [
            (event, exact[s.path].moved(s.axis, Fraction(event.at)), s.axis, self._digits)
            for s, event in events
            if isinstance(event, Event)
        ]
        chunks = [(jobs[k : k + _CHUNK],) for k in range(0, len(jobs), _CHUNK)]
        results = tasks.run("diagram", _locate_all, chunks, self._executor, self._progress)
        located = itertools.chain.from_iterable(list(results))
        for (event, near, axis, _), result in zip(jobs, located, strict=True):
            if not result:
                self._doubts.append(near)
                continue
            kind, place, point, reading = result
            event = event.readings()[reading]
            first, second = (self._key(phase, point) for phase in event.phases)
            self._crossings.append(Crossing(kind, place, point, near, axis, event, (first, second)))

    def _key(self, phase: Phase, point: Point) -> Hashable:
        """What all images of a phase have in common, wherever it is."""
        reduced = phase.reduced
        key = reduced.remember("key", lambda: (phase.pattern, *sorted(reduced.rows.values())))
        if key not in self._names:
            self._names[key] = name_of(phase, point)
        return key

    def _refine(self, clusters: Sequence[Sequence[Crossing]], grid: Grid) -> None:
        """Cut in four the steps of the grid next to some loose ends."""
        new: list[set[Fraction]] = [set(), set()]
        for end in itertools.chain.from_iterable(clusters):
            for added, x, known in zip(
                new, grid.place(end.point), (self._columns, self._rows), strict=True
            ):
                for k in {max(int(x - 0.01), 0), min(int(x + 0.01), len(known) - 2)}:
                    parts = (
                        known[k] + (known[k + 1] - known[k]) * Fraction(j, 4) for j in (1, 2, 3)
                    )
                    added |= (
                        set(parts)
                        if added is new[0] or self._up != BETA
                        else {1 / Fraction(f"{float(1 / b):.7g}") for b in parts}
                    )
        self._add(sorted(new[0] - set(self._columns)), sorted(new[1] - set(self._rows)))

    def _check_stability(self) -> None:
        """Look on the grid for instabilities that the scan cannot see."""
        nodes = list(filter(None, self._nodes.values()))
        if not nodes or not any(map(self._system.hides_instabilities, self._ends)):
            return
        nodes = nodes[:: len(nodes) // 600 + 1]
        found = spectrum(self._system, [n.phase for n in nodes], [n.point for n in nodes])
        for k in np.flatnonzero(found.largest > 1 + 1e-6)[:1]:
            raise SolverError(
                f"at {_listed([nodes[k].point])} the solution is unstable towards "
                "an order with more cavity fields; name the sublattices with --sublattices"
            )
        if found.radius.max() > 1 + 1e-6:
            self.notes.append(Oscillation(f"in part of the diagram the best solution {OSCILLATES}"))
        if found.glass.max() > 1 + 1e-6:
            self.notes.append(
                GlassInstability(
                    "in part of the diagram the best solution is unstable towards a spin glass"
                )
            )

    def regions(self) -> list[Region]:
        """The phase at the points of the grid."""
        (low, high) = self._range
        (bottom, top) = self._heights
        found = [
            Region(
                self._names[self._key(node.phase, node.point)],
                float(x),
                crossings.height(node.point),
            )
            for (x, _), node in self._nodes.items()
            if node and low <= x <= high and x not in self._special
        ]
        shown = [x for x in found if 0.999 * bottom <= x.height <= 1.001 * top or bottom < 0]
        firsts = [
            next(x for x in shown if x.name == name)
            for name in dict.fromkeys(x.name for x in shown)
        ]
        return firsts + shown[:: len(shown) // 1500 + 1]


class DiagramOrigin:
    """The grid of a `Plane`, on which its special points can be found again."""

    def __init__(
        self,
        system: System,
        origin: Point,
        columns: Sequence[Fraction],
        heights: Sequence[Fraction],
    ) -> None:
        self.system = system
        self.origin = origin
        self.columns = columns
        self.heights = heights

    @cached_property
    def _lines(self) -> list[PhaseLine]:
        plane = Plane(self.system, self.origin, self.columns)
        return plane.lines(self.heights, 15, None, None)

    def locate(self, point: PhaseLine, digits: int) -> Place:
        """A special `point` that has come out of a pickle, to so many `digits`."""
        stored = point.places[0]
        for line in self._lines:
            if line.kind == point.kind and line.locate:
                finer = line.locate(max(len(x.text) for x in stored) + 5)
                if all(map(Value.agrees_with, stored, finer)):
                    return line.locate(digits)
        raise SolverError(
            f"the stored {point.kind} point cannot be found again, so it has no more digits; draw "
            "its diagram afresh"
        )


def _listed(points: Sequence[Point]) -> str:
    """A few `points` in words."""
    shown = []
    for point in points[:4]:
        across, up = crossings.axes_of(point)
        name = "T = " if up == BETA else ""
        shown.append(f"({float(point[across]):.4g}, {name}{float(crossings.height(point)):.4g})")
    more = f" and {len(points) - 4} more places" if len(points) > 4 else ""
    return ", ".join(shown) + more


def _locate_all(
    jobs: Sequence[tuple[Event, Point, str, int]],
) -> list[crossings.Located | None]:
    return [crossings.locate(*job) for job in jobs]
