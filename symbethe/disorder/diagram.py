"""The boundary of the paramagnet in the plane of temperature and one probability."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from fractions import Fraction
from functools import partial

import numpy as np
from flint import arb

from symbethe import tasks
from symbethe.algebra import reals
from symbethe.algebra.digits import bits_for, escalate
from symbethe.algebra.roots import enclose_crossing
from symbethe.algebra.values import Value
from symbethe.disorder import transitions
from symbethe.disorder.paramagnet import Paramagnet
from symbethe.disorder.transitions import Edge
from symbethe.model.distribution import Distribution
from symbethe.phases.crossings import Place
from symbethe.phases.diagram import Line, Region
from symbethe.phases.naming import PARAMAGNET

NOTE = "only the boundary of the paramagnet is exact, so no line between ordered phases is drawn"

_ZERO = Value("0", Fraction(0))


class Boundary:
    """The `lines` at which `paramagnet` ends, where the first value has each of the `columns`."""

    def __init__(
        self,
        paramagnet: Paramagnet,
        distribution: Distribution,
        columns: Sequence[Fraction],
        digits: int,
        progress: tasks.Progress | None,
    ) -> None:
        self._paramagnet, self._distribution, self._digits = paramagnet, distribution, digits
        self._columns, self.notes = columns, [NOTE]
        found = list(tasks.run("diagram", self._column, [(p,) for p in columns], None, progress))
        points = [
            (float(p), edge, place)
            for p, row in zip(columns, found, strict=True)
            for edge, place in row[:1]
        ]
        self._runs: list[list[tuple[float, Edge, Place]]] = []
        for present, group in itertools.groupby(
            zip(columns, found, strict=True), key=lambda x: x[1][0][0].mode.phase if x[1] else ""
        ):
            own = {float(p) for p, _ in group}
            self._runs += [[point for point in points if point[0] in own]] * bool(present)
        self._colder = [
            Line("continuous", [place], (edge.mode.phase, PARAMAGNET))
            for row in found
            for edge, place in row[1:]
        ]
        self.top = 1.15 * max((1 / edge.beta for _, edge, _ in points), default=1)

    def _column(self, p: Fraction) -> list[tuple[Edge, Place]]:
        own = self._distribution.with_first(p)

        def place(edge: Edge) -> Place:
            temperature = 1 / transitions.enclose(self._paramagnet, own, edge)
            return Place(Value.given(p, self._digits), Value.of(temperature, self._digits))

        found = transitions.edges(self._paramagnet, own)
        bits = bits_for(self._digits)
        return [(edge, escalate(partial(place, edge), bits, "a point")) for edge in found]

    def lines(self) -> list[Line]:
        """The boundary, phase by phase, with its multicritical points and the Nishimori line."""
        places, special = [[place for *_, place in run] for run in self._runs], []
        columns = list(map(float, self._columns))
        for k, (left, right) in enumerate(itertools.pairwise(self._runs)):
            adjacent = columns.index(right[0][0]) == columns.index(left[-1][0]) + 1
            if adjacent and (meeting := self._meeting(left[-1], right[0])):
                places[k].append(meeting)
                places[k + 1].insert(0, meeting)
                special.append(Line("multicritical", [meeting]))
        ends = transitions.at_zero_temperature(
            self._paramagnet, self._distribution, columns[0], columns[-1], self._digits
        )
        for p, mode in ends:
            at, gap = float(p.text), max(np.diff(columns))
            for run, own in zip(self._runs, places, strict=True):
                if run[0][1].mode.phase == mode.phase:
                    if 0 <= run[0][0] - at <= gap:
                        own[:0] = self._descent(run[0][0], p)[::-1]
                    if 0 <= at - run[-1][0] <= gap:
                        own += self._descent(run[-1][0], p)
        found = [
            Line("continuous", own, tuple(sorted((run[0][1].mode.phase, PARAMAGNET))))
            for run, own in zip(self._runs, places, strict=True)
        ]
        return [*found, *self._colder, *self._nishimori(), *special]

    def _descent(self, column: float, end: Value) -> list[Place]:
        """From a `column` to the `end` of the boundary at T = 0, which it meets vertically."""
        at = float(end.text)
        between = (Fraction(f"{at + (column - at) / 4**k:.6g}") for k in (1, 2, 3))
        rows = map(self._column, between) if abs(column - at) > 1e-3 else ()
        return [*(row[0][1] for row in rows if row), Place(end, _ZERO)]

    def _meeting(
        self, left: tuple[float, Edge, Place], right: tuple[float, Edge, Place]
    ) -> Place | None:
        """Where the boundaries of two phases cross, if the paramagnet reaches that far."""
        (low, first, _), (high, second, _), paramagnet = left, right, self._paramagnet
        for _ in range(12):
            middle = (low + high) / 2
            found = transitions.edges(paramagnet, self._distribution.with_first(middle))
            if not found or found[0].mode.phase not in (first.mode.phase, second.mode.phase):
                self.notes.append(
                    f"near p = {middle:.3g} the boundary needs more points to be followed"
                )
                return None
            if found[0].mode.phase == first.mode.phase:
                low, first = middle, found[0]
            else:
                high, second = middle, found[0]

        def beta_at(p: arb) -> arb:
            return transitions.enclose(paramagnet, self._distribution.with_first(p), first, 0.05)

        def prove() -> Place:
            def other(p: arb) -> arb:
                return paramagnet.softness(
                    self._distribution.with_first(p), beta_at(p), second.mode
                )

            p = enclose_crossing(other, low, 4 * (high - low))
            return Place(Value.of(p, self._digits), Value.of(1 / beta_at(p), self._digits))

        return escalate(prove, bits_for(self._digits) + 40, "the multicritical point")

    def _nishimori(self) -> list[Line]:
        """``p = 1 / (1 + exp(-2 J / T))``, for the factors 1 and -1."""
        strengths = self._paramagnet.model.strengths
        signs = self._distribution.values == (Fraction(1), Fraction(-1))
        if not signs or len(strengths) != 1 or min(strengths) < 0:
            return []
        places, step = [], Fraction(f"{self.top / 40:.2g}")
        for temperature in (step * k for k in range(1, 45)):
            odds = reals.Constant("exp", (-2 * min(strengths) / temperature,))
            p = reals.combine("/", 1, reals.combine("+", 1, odds))
            if self._columns[0] <= float(p) <= self._columns[-1]:
                places.append(
                    Place(Value.of(p, self._digits), Value.given(temperature, self._digits))
                )
        places[:0] = [Place(Value("1", Fraction(1)), _ZERO)] * (self._columns[-1] == 1)
        return [Line("nishimori", places)] * bool(places)

    def regions(self) -> list[Region]:
        """Where to write the name of each phase: below its part of the boundary."""
        found = []
        for run in self._runs:
            ends = [
                point
                for point in (run[0], run[-1])
                if point[0] in map(float, (self._columns[0], self._columns[-1]))
            ]
            p, edge, _ = ends[0] if len(ends) == 1 else run[len(run) // 2]
            inward = 0.02 * (run[len(run) // 2][0] - p) / (abs(run[len(run) // 2][0] - p) or 1)
            found.append(Region(edge.mode.phase, p + inward, 0.45 / edge.beta))
        heights = {p: 1 / edge.beta for run in self._runs for p, edge, _ in run}
        columns = list(map(float, self._columns))
        lowest = min(
            columns[1:-1] or columns,
            key=lambda p: (round(heights.get(p, 0), 2), abs(p - np.mean(columns))),
        )
        return [Region(PARAMAGNET, lowest, (heights.get(lowest, 0) + self.top) / 2), *found]
