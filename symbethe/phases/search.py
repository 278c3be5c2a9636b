"""Following the minimum of the free energy along a line in the parameters, in floating point.

Two functions mark an event by reaching zero: the softest eigenvalue of the minimum, and its
margin over the next one. An interval is split for as long as the minimum changes across it, or
it lies next to a dip of one of these functions that may reach zero. What remains at a tiny width
is a transition, to be proven by `branches`.
"""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from typing import NamedTuple

from symbethe.algebra.brackets import dips
from symbethe.model.point import Point
from symbethe.phases.minima import Minimum, MinimumFinder, minima_of
from symbethe.phases.tolerances import (
    ABRUPT,
    RESOLUTION,
    THINNEST_PHASE,
    WIDE,
)

_PARTS = 4  # into which an interval is split
_OFFSET = 0.013  # of a part: it keeps the cuts off the simple numbers, where phases are tied


class Path(NamedTuple):
    """Minima in order along `axis`. Its typical size is `scale`, or if that is 0, its value."""

    axis: str
    scale: float
    nodes: list[Minimum]

    def sort(self) -> None:
        """Put the nodes back in order."""
        self.nodes.sort(key=lambda node: node.point[self.axis])


class Interval(NamedTuple):
    """Two neighbours on the path of number `path`, across which something happens."""

    path: int
    axis: str
    scale: float
    low: Minimum
    high: Minimum

    @property
    def ends(self) -> tuple[float, float]:
        """The parameter at both ends."""
        return float(self.low.point[self.axis]), float(self.high.point[self.axis])

    @property
    def width(self) -> float:
        """The difference in the parameter."""
        return self.ends[1] - self.ends[0]

    @property
    def is_wide(self) -> bool:
        """Whether a flat stretch may hide further transitions."""
        return self.width > WIDE * self.scale

    def point(self, part: float) -> Point:
        """The point that lies `part` of the way from `low` to `high`."""
        return self.low.point.moved(self.axis, self.ends[0] + part * self.width)


def narrow(minima: MinimumFinder, paths: Sequence[Path]) -> list[Interval]:
    """The least intervals, in order, that may hold a transition. The `paths` gain nodes.

    An interval is split while its two minima differ or it lies next to a dip, down to the
    `RESOLUTION`, or until floats find no minimum within it. A phase that shows at no node, not even
    as a metastable one or a softening mode, is missed.
    """
    closed: set[tuple[int, int]] = set()
    finished: dict[int, list[Interval]] = {}
    changes: dict[tuple[int, int], bool] = {}
    active = list(range(len(paths)))
    while active:
        if progress := minima.system.counter.progress:
            progress("narrowing", len(paths) - len(active), len(paths))
        intervals = []
        for k in active:
            marked = _marked(minima, k, paths[k], changes)
            finished[k] = [s for s in marked if _key(s) in closed or s.width < RESOLUTION * s.scale]
            intervals += [s for s in marked if not any(s is t for t in finished[k])]
        abrupt = [s for s in intervals if _may_hide_a_phase(s)]
        smooth = [s for s in intervals if not _may_hide_a_phase(s)]
        for interval, inner in _inside(minima, abrupt, effort=1) + _inside(
            minima, smooth, effort=0
        ):
            paths[interval.path].nodes.extend(inner)
            if not inner:
                closed.add(_key(interval))
        active = sorted({interval.path for interval in intervals})
        for k in active:
            paths[k].sort()
    if progress := minima.system.counter.progress:
        progress("narrowing", len(paths), len(paths))
    return [
        interval
        for k in sorted(finished)
        for interval in finished[k]
        if changes[_key(interval)]
        or (_key(interval) in closed and interval.width > RESOLUTION * interval.scale)
        or _is_lowest_step(minima, interval)
    ]


def _is_lowest_step(minima: MinimumFinder, interval: Interval) -> bool:
    """Whether a tiny interval at the bottom of a dip has a step, however small."""
    return interval.low.distance(interval.high, interval.axis) > minima.threshold / 10


def _key(interval: Interval) -> tuple[int, int]:
    return id(interval.low), id(interval.high)


def _marked(
    minima: MinimumFinder, k: int, path: Path, changes: dict[tuple[int, int], bool]
) -> list[Interval]:
    axis, scale, nodes = path
    places = [float(node.point[axis]) for node in nodes]
    differ = []
    for low, high in itertools.pairwise(nodes):
        if (key := (id(low), id(high))) not in changes:
            changes[key] = minima.differ(low, high, axis)
        differ.append(changes[key])
    marked = list(differ)
    for values in ([n.least_eigenvalue for n in nodes], [n.margin for n in nodes]):
        for j in dips(places, values):
            if not (differ[j - 1] or differ[j]):
                marked[j - 1] = marked[j] = True
    return [
        Interval(k, axis, scale or places[j + 1], nodes[j], nodes[j + 1])
        for j, flag in enumerate(marked)
        if flag
    ]


def _may_hide_a_phase(interval: Interval) -> bool:
    """Whether to search from new starts within `interval`, and not only from its ends."""
    low, high = interval.low, interval.high
    changes = low.pattern != high.pattern or low.distance(high, interval.axis) > ABRUPT
    return changes and interval.width > THINNEST_PHASE * interval.scale


def _inside(
    minima: MinimumFinder, intervals: Sequence[Interval], effort: int
) -> list[tuple[Interval, list[Minimum]]]:
    """Each of the `intervals`, with the minima that are found within it."""
    points = [s.point((k - _OFFSET) / _PARTS) for s in intervals for k in range(1, _PARTS)]
    hints = [[*minima_of(s.low), *minima_of(s.high)] for s in intervals for _ in range(1, _PARTS)]
    found = iter(minima.lowest(points, hints, effort))
    return [(s, list(filter(None, itertools.islice(found, _PARTS - 1)))) for s in intervals]
