"""Joining the points at which transitions cross a grid into lines."""

from __future__ import annotations

import bisect
import itertools
import math
from collections import defaultdict
from collections.abc import Container, Sequence
from typing import NamedTuple

from symbethe.model.automorphisms import orbit
from symbethe.model.point import Point
from symbethe.phases.diagram.crossings import Crossing


class Grid(NamedTuple):
    """The values, in rising order, along both `axes`."""

    axes: tuple[str, str]
    columns: Sequence[float]
    rows: Sequence[float]

    def place(self, point: Point) -> tuple[float, float]:
        """The place of `point` in units of the grid's steps."""
        across, up = (point[axis] for axis in self.axes)
        return _fractional(self.columns, across), _fractional(self.rows, up)

    def rectangles(self, point: Point) -> list[tuple[int, int]]:
        """The rectangles that `point` lies in or on, each by its first corner."""
        i, j = ({math.floor(x - 1e-7), math.floor(x + 1e-7)} for x in self.place(point))
        return list(itertools.product(i, j))

    def is_on_edge(self, point: Point) -> bool:
        """Whether `point` lies on the outermost lines."""
        pairs = zip(self.place(point), (self.columns, self.rows), strict=True)
        return any(min(x, len(lines) - 1 - x) < 1e-7 for x, lines in pairs)


def _fractional(lines: Sequence[float], value: float) -> float:
    k = min(max(bisect.bisect(lines, value) - 1, 0), len(lines) - 2)
    return k + (value - lines[k]) / (lines[k + 1] - lines[k])


def chains(crossings: Sequence[Crossing], grid: Grid) -> list[list[Crossing]]:
    """The lines: crossings of one kind between the same phases, linked rectangle by rectangle."""
    places = [grid.place(c.point) for c in crossings]
    distinct = {
        (c.kind, round(x, 6), round(y, 6)): k
        for k, (c, (x, y)) in enumerate(zip(crossings, places, strict=True))
    }
    within = defaultdict(list)
    for k in distinct.values():
        for rectangle in grid.rectangles(crossings[k].point):
            within[rectangle, crossings[k].kind, frozenset(crossings[k].phases)].append(k)

    def remoteness(pair: tuple[int, int]) -> tuple[bool, float]:
        """Two on one line of the grid are more likely the two sides of a narrow phase."""
        a, b = (crossings[k] for k in pair)
        aligned = a.axis == b.axis and a.point[a.across] == b.point[b.across]
        return aligned, math.dist(*(places[k] for k in pair))

    links: dict[int, list[int]] = {k: [] for k in sorted(distinct.values())}
    pairs = {pair for alike in within.values() for pair in itertools.combinations(alike, 2)}
    for a, b in sorted(pairs, key=remoteness):
        if len(links[a]) < 2 > len(links[b]) and b not in orbit(a, links.__getitem__, 3):
            links[a].append(b)
            links[b].append(a)
    found = []
    seen = set()
    for start in sorted(links, key=lambda k: len(links[k])):
        chain = [] if start in seen else [start]
        seen.add(start)
        while chain and (onward := [k for k in links[chain[-1]] if k not in seen]):
            chain.append(onward[0])
            seen.add(onward[0])
        if chain:
            if len(links[start]) == 2:  # it is closed
                chain.append(start)
            found.append([crossings[k] for k in chain])
    return found


def clusters(ends: Sequence[Crossing], grid: Grid) -> list[list[Crossing]]:
    """The loose `ends` in groups that lie within a step or so of one another."""
    places = [grid.place(end.point) for end in ends]

    def near(k: int) -> list[int]:
        return [
            j
            for j, p in enumerate(places)
            if max(abs(p[0] - places[k][0]), abs(p[1] - places[k][1])) < 1.5
        ]

    groups = {frozenset(orbit(k, near)) for k in range(len(ends))}
    return [[ends[k] for k in sorted(group)] for group in sorted(groups, key=min)]


def steps(grid: Grid, point: Point) -> dict[str, float]:
    """The larger of the steps of the grid next to `point`, along each axis."""
    found = {}
    for axis, x, lines in zip(grid.axes, grid.place(point), grid[1:], strict=True):
        near = lines[max(int(x) - 1, 0) : int(x) + 3]
        found[axis] = max(b - a for a, b in itertools.pairwise(near))
    return found


def touches(grid: Grid, point: Point, rectangles: Container[tuple[int, int]]) -> bool:
    """Whether `point` lies in or next to one of some `rectangles`."""
    own = grid.rectangles(point)
    return any((i + a, j + b) in rectangles for i, j in own for a in (-1, 0, 1) for b in (-1, 0, 1))


def nearest_link(
    end: Crossing, found: Sequence[list[Crossing]], grid: Grid
) -> tuple[list[Crossing], int] | None:
    """Another chain that passes within a step or so of `end`, and its crossing just before."""
    place = grid.place(end.point)
    links = []
    for n, chain in enumerate(found):
        places = [] if any(c is end for c in chain) else [grid.place(c.point) for c in chain]
        for k, (a, b) in enumerate(itertools.pairwise(places)):
            if (way := math.dist(place, a) + math.dist(place, b)) < 3:
                links.append((way - math.dist(a, b), n, k))
    return (found[min(links)[1]], min(links)[2]) if links else None
