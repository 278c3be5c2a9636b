"""The automorphisms of a hypergraph with labelled vertices and edges.

They are found by colour refinement with backtracking, and each is checked against the edges, so
vertices are never taken to be alike on the evidence of their surroundings alone.
"""

from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Sequence
from typing import Any, TypeVar

T = TypeVar("T", bound=Hashable)
Permutation = tuple[int, ...]
Edge = tuple[Iterable[int], Hashable]


def number(labels: Iterable[Hashable]) -> tuple[int, ...]:
    """Number the distinct `labels` 0, 1, ... as they first appear."""
    seen: dict[Hashable, int] = {}
    return tuple(seen.setdefault(label, len(seen)) for label in labels)


def members(labels: Sequence[int]) -> tuple[tuple[int, ...], ...]:
    """The positions of each of the `labels` 0, 1, ..."""
    found: list[list[int]] = [[] for _ in range(max(labels) + 1)]
    for i, label in enumerate(labels):
        found[label].append(i)
    return tuple(map(tuple, found))


def orbit(start: T, moves: Callable[[T], Iterable[T]], limit: int | None = None) -> set[T]:
    """All that `moves` reaches from `start`, or a part larger than `limit`."""
    reached, frontier = {start}, {start}
    while frontier and (limit is None or len(reached) <= limit):
        frontier = {image for item in frontier for image in moves(item)} - reached
        reached |= frontier
    return reached


def unreached(sites: Iterable[Hashable], groups: Iterable[Iterable[Hashable]]) -> list[Any]:
    """The `sites` that no chain of `groups` links to the first one."""
    neighbours: dict[Hashable, set[Hashable]] = {site: set() for site in sites}
    for group in map(set, groups):
        for site in group:
            neighbours[site] |= group
    reached: set[Hashable] = set()
    frontier = set(list(neighbours)[:1])
    while frontier:
        reached |= frontier
        frontier = {other for site in frontier for other in neighbours[site]} - reached
    return [site for site in neighbours if site not in reached]


class Hypergraph:
    """Vertices with `labels`, and `edges` that are each some vertices and a label."""

    def __init__(self, edges: Sequence[Edge], labels: Iterable[Hashable]) -> None:
        self._labels = number(labels)
        kinds = number(label for _, label in edges)
        self._edges = {(tuple(sorted(e)), k) for (e, _), k in zip(edges, kinds, strict=True)}
        self._incident: list[list[tuple[tuple[int, ...], int]]] = [[] for _ in self._labels]
        for edge in self._edges:
            for vertex in edge[0]:
                self._incident[vertex].append(edge)

    def classes(self) -> tuple[int, ...]:
        """The class of each vertex: two are alike if an automorphism maps one to the other."""
        return self._orbits(self._refine(self._labels), [])

    def generators(self) -> list[Permutation]:
        """Generators of the whole group, from a chain of stabilisers."""
        found: list[Permutation] = []
        colours = self._refine(self._labels)
        while (site := _undecided(colours)) is not None:
            level: list[Permutation] = []
            self._orbits(colours, level, only=colours[site])
            found += level
            colours = self._refine(_single_out(colours, site))
        return found

    def _orbits(
        self, colours: Sequence[int], found: list[Permutation], only: int | None = None
    ) -> tuple[int, ...]:
        """The orbits (within the colour `only`), adding the automorphisms used to `found`."""
        leader = list(range(len(colours)))
        for i, colour in enumerate(colours):
            if leader[i] != i or only not in (None, colour) or colours.count(colour) == 1:
                continue
            source = self._refine(_single_out(colours, i))
            for j in range(i + 1, len(colours)):
                if colours[j] == colour and leader[j] == j:
                    image = self._match(source, self._refine(_single_out(colours, j)))
                    if image:
                        found.append(image)
                        for k in orbit(i, lambda site: (g[site] for g in found)):
                            leader[k] = i
        return number(leader)

    def _refine(self, colours: Sequence[int]) -> list[int]:
        """Split colours by their surroundings. Hashes keep two colourings comparable."""
        while True:
            seen = {t: hash((t[1], *sorted(colours[i] for i in t[0]))) for t in self._edges}
            finer = [
                hash((colour, *sorted(map(seen.__getitem__, terms))))
                for colour, terms in zip(colours, self._incident, strict=True)
            ]
            if len(set(finer)) <= len(set(colours)):
                return finer
            colours = finer

    def _match(self, source: list[int], target: list[int]) -> Permutation | None:
        """An automorphism that carries the colouring `source` to `target`."""
        if sorted(source) != sorted(target):
            return None
        sites = range(len(source))
        pairs = zip(
            sorted(sites, key=source.__getitem__),
            sorted(sites, key=target.__getitem__),
            strict=True,
        )
        guess = tuple(j for _, j in sorted(pairs))
        if all((tuple(sorted(guess[i] for i in s)), k) in self._edges for s, k in self._edges):
            return guess
        site = _undecided(source)
        if site is not None:
            finer = self._refine(_single_out(source, site))
            for j in sites:
                if target[j] == source[site]:
                    image = self._match(finer, self._refine(_single_out(target, j)))
                    if image:
                        return image
        return None


def _single_out(colours: Sequence[int], site: int) -> list[int]:
    return [hash((colour, i == site)) for i, colour in enumerate(colours)]


def _undecided(colours: Sequence[int]) -> int | None:
    sizes = Counter(colours)
    return next((i for i, colour in enumerate(colours) if sizes[colour] > 1), None)
