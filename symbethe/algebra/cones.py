"""Polyhedral cones in exact arithmetic, by the double description method of Motzkin."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Sequence
from fractions import Fraction

from symbethe.algebra.surds import Exact, simplified

Vector = tuple[Exact, ...]


def product(left: Sequence[Exact], right: Sequence[Exact | int]) -> Exact:
    """The scalar product."""
    terms = (x * y for x, y in zip(left, right, strict=True) if x and y)
    return simplified(sum(terms, Fraction(0)))


def divided(vector: Sequence[Exact], divisor: Exact) -> Vector:
    """Each entry of `vector` over `divisor`."""
    return tuple(simplified(x / divisor) for x in vector)


class Cone:
    """The x with ``normal . x >= 0`` for each of the `normals`, which `cut` adds to.

    It is also the sums of any multiples of the `lines` and of positive ones of the `rays`. Each ray
    comes with the numbers of the normals that it is orthogonal to.

    >>> one = Fraction(1)
    >>> wedge = Cone(2, [(one, -one), (one, one), (one, 0 * one)])
    >>> [[int(x) for x in ray] for ray in wedge.rays], wedge.facets()
    ([[1, -1], [1, 1]], [0, 1])
    """

    def __init__(self, dimension: int, normals: Iterable[Vector] = ()) -> None:
        axes = range(dimension)
        self.normals: list[Vector] = []
        self.lines: list[Vector] = [tuple(Fraction(j == k) for j in axes) for k in axes]
        self.rays: dict[Vector, frozenset[int]] = {}
        for normal in normals:
            self.cut(normal)

    def cut(self, normal: Vector) -> None:
        """Keep the side towards which `normal` points."""
        number = len(self.normals)
        self.normals.append(normal)
        crossing = next((line for line in self.lines if product(normal, line)), None)
        if crossing:
            self.lines.remove(crossing)
            inwards = crossing if product(normal, crossing) > 0 else tuple(-x for x in crossing)
            self.lines = [_on_plane(normal, inwards, line) for line in self.lines]
            self.rays = {
                _on_plane(normal, inwards, ray): tight | {number}
                for ray, tight in self.rays.items()
            } | {inwards: frozenset(range(number))}
            return
        heights = {ray: product(normal, ray) for ray in self.rays}
        inside = [ray for ray in self.rays if heights[ray] > 0]
        outside = [ray for ray in self.rays if heights[ray] < 0]
        kept = {ray: self.rays[ray] for ray in inside}
        kept |= {ray: tight | {number} for ray, tight in self.rays.items() if not heights[ray]}
        for first, second in itertools.product(inside, outside):
            shared = self.rays[first] & self.rays[second]
            if sum(shared <= tight for tight in self.rays.values()) == 2:  # they span an edge
                kept[_on_plane(normal, first, second)] = shared | {number}
        self.rays = kept

    def rays_on(self, number: int) -> frozenset[Vector]:
        """The rays that are orthogonal to the normal of this `number`."""
        return frozenset(ray for ray, tight in self.rays.items() if number in tight)

    def facets(self, on: int | None = None) -> list[int]:
        """The normals that a solid cone cannot do without; or that bound the facet of one."""
        within = frozenset(self.rays) if on is None else self.rays_on(on)
        faces = {k: self.rays_on(k) & within for k in range(len(self.normals)) if k != on}
        if on is not None:
            faces = {k: faces[k] for k in self.facets() if k != on}
        return [k for k, face in faces.items() if not any(face < x for x in faces.values())]


def _on_plane(normal: Vector, inwards: Vector, other: Vector) -> Vector:
    """`other` moved along `inwards` until it is orthogonal to `normal`, with a first entry +-1."""
    step = product(normal, other) / product(normal, inwards)
    moved = [y - step * x for x, y in zip(inwards, other, strict=True)]
    size = abs(next(filter(None, moved)))
    return divided(moved, size)
