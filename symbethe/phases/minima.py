"""The minima of the free energy at many points of the parameters, in floating point."""

from __future__ import annotations

import math
import operator
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from symbethe.cavity.climbing import climb
from symbethe.cavity.equations import CavityEquations
from symbethe.cavity.floats import FLAT, FloatArrays, Floats, FloatSolutions, Landscape, axis_values
from symbethe.cavity.system import System
from symbethe.model.point import BETA, Point
from symbethe.states.phase import Phase

_MAX_METASTABLE = 3


class Minimum(NamedTuple):
    """The lowest minimum that was found at one point."""

    point: Point
    logs: Floats
    value: float
    least_eigenvalue: float
    phase: Phase
    pattern: tuple[int, ...]  # of `phase`
    probabilities: list[float]  # sorted, so that all images under a symmetry have the same
    slopes: dict[str, float]  # of Phi along each axis, in units of its range
    margin: float  # by how much its Phi exceeds that of the next minimum
    metastable: Floats  # the logs of the next few minima
    ties: Floats  # the logs of all minima that floats cannot rank below it

    def distance(self, other: Minimum, axis: str) -> float:
        """The largest change of a probability, or of the slope along `axis`."""
        changes = map(abs, map(operator.sub, self.probabilities, other.probabilities))
        return float(max(*changes, abs(self.slopes[axis] - other.slopes[axis])))


class MinimumFinder:
    """Finds minima of `equations`. Two differ if a probability changes by `threshold`."""

    def __init__(self, system: System, equations: CavityEquations, threshold: float) -> None:
        self.system = system
        self.equations = equations
        self.threshold = threshold
        self._arrays = FloatArrays.of(equations)
        resolved = (o.of_sites[0][1] for o in system.orders(system.graph))
        self._orders = np.array([list(map(float, equations.site_weights(f))) for f in resolved])
        common = math.gcd(*equations.sizes)
        self._repeats = [min(size // common, 64) for size in equations.sizes]

    def landscape(self, points: Sequence[Point]) -> Landscape:
        """The landscape at `points`."""
        return Landscape.at(self.system, self.equations, points)

    def lowest(
        self, points: Sequence[Point], hints: Sequence[Sequence[Floats]] = (), effort: int = 0
    ) -> list[Minimum | None]:
        """The best minimum at each point, from the `hints` and, with some `effort`, other starts.

        There is None where the free energy is too flat, as it is right at a transition, or
        where floats cannot choose between two phases.
        """
        nodes: list[Minimum | None] = [None] * len(points)
        known = [(k, logs) for k, rows in enumerate(hints) for logs in rows]
        if not points or not (known or effort):
            return nodes
        landscape = self.landscape(points)
        parts = [climb(landscape, *landscape.starts(effort))] if effort else []
        if known:
            point_index, logs = map(np.array, zip(*known, strict=True))
            parts.append(climb(landscape, point_index, logs, plain_steps=0))
        found = self._leave_saddles(landscape, FloatSolutions.join(parts), len(points))
        found = found.take(np.lexsort([-found.value, found.point_index]))
        below = found.best(len(points))[found.point_index] - found.value
        tied = below < 1e-13 * (1 + np.abs(found.value))
        fresh = np.abs(np.diff(found.value, prepend=0)) > 1e-10 * (1 + np.abs(found.value))
        metastable = fresh & ~tied & (found.least_eigenvalue > FLAT)
        best = found.take(tied)
        others = found.take(metastable)
        probabilities = np.exp(best.logs @ self._arrays.mean.T)
        orders = np.round(probabilities @ self._orders.T, 7)
        chosen = {best.point_index[row]: row for row in np.lexsort([orders[:, 1], orders[:, 0]])}
        features = np.sort(np.repeat(probabilities, self._repeats, axis=1), axis=1)
        slopes = self._slopes(landscape, points, best)
        leader = [chosen[k] for k in best.point_index]
        apart = np.abs(features - features[leader]).max(axis=1, initial=0)
        apart = np.maximum(apart, np.abs(slopes[BETA] - slopes[BETA][leader]))
        undecided = set(best.point_index[apart > self.threshold])
        ends = [
            np.searchsorted(x.point_index, np.arange(len(points) + 1)).tolist()
            for x in (best, others)
        ]
        for k, row in chosen.items():
            if best.least_eigenvalue[row] < FLAT or k in undecided:
                continue
            logs = best.logs[row]
            value = best.value[row]
            (first, last) = ends[1][k : k + 2]
            phase = Phase.near(self.system, self.equations, logs.tolist(), points[k])
            nodes[k] = Minimum(
                points[k],
                logs,
                value,
                float(best.least_eigenvalue[row]),
                phase,
                phase.pattern,
                features[row].tolist(),
                {axis: float(slope[row]) for axis, slope in slopes.items()},
                float(value - others.value[first]) if last > first else math.inf,
                others.logs[first : min(last, first + _MAX_METASTABLE)],
                best.logs[ends[0][k] : ends[0][k + 1]],
            )
        return nodes

    def _leave_saddles(
        self, landscape: Landscape, found: FloatSolutions, points: int
    ) -> FloatSolutions:
        """The minima, with those below any saddle that beats them all. If that fails, none."""
        for size in (0.1, 0.5, 0):
            minima = found.take(found.least_eigenvalue > -FLAT)
            best = minima.best(points)[found.point_index]
            above = found.take(found.value - 1e-12 * (1 + np.abs(found.value)) > best)
            if not (size and len(above.point_index)):
                break
            above = above.take(np.lexsort([-above.value, above.point_index]))
            above = above.take(np.unique(above.point_index, return_index=True)[1])
            shift = size * landscape.unstable_modes(above.point_index, above.logs)
            starts = np.concatenate([above.logs + shift, above.logs - shift])
            found = FloatSolutions.join(
                [found, climb(landscape, np.tile(above.point_index, 2), starts, 0)]
            )
        return (
            minima
            if self.equations.multipliers
            else minima.take(~np.isin(minima.point_index, above.point_index))
        )

    def _slopes(
        self, landscape: Landscape, points: Sequence[Point], found: FloatSolutions
    ) -> dict[str, Floats]:
        means = landscape.level_means(found.point_index, found.logs)
        slopes = {}
        spread = np.ptp(self._arrays.levels, axis=0) * self._arrays.densities.sum()
        for axis in (BETA, *points[0].parameters):
            steps = axis_values(self.equations, points, "" if axis == BETA else axis)[
                found.point_index
            ]
            slopes[axis] = (means * steps).sum(axis=1) / (np.abs(steps) @ spread + 1e-300)
        return slopes

    def differ(self, low: Minimum, high: Minimum, axis: str) -> bool:
        """Whether two minima have unlike symmetry, or are far apart."""
        return low.pattern != high.pattern or low.distance(high, axis) > self.threshold

    def grid(
        self, points: Sequence[Point], neighbours: Sequence[Sequence[int]], effort: int
    ) -> list[Minimum | None]:
        """`lowest`, and then let each point try the minima that its `neighbours` have found."""
        nodes = self.lowest(points, effort=effort)
        changed = set(range(len(points)))
        while changed:
            hints = {}
            for k, near in enumerate(neighbours):
                own = nodes[k]
                fresh = [
                    logs
                    for other in (nodes[j] for j in near if j in changed)
                    if other
                    and (
                        not own
                        or len(other.metastable) > len(own.metastable)
                        or self.differ(own, other, BETA)
                    )
                    for logs in minima_of(other)
                ]
                if fresh:
                    hints[k] = [*fresh, *(minima_of(own) if own else ())]
            changed = set()
            for k, new in zip(
                hints, self.lowest([points[k] for k in hints], list(hints.values())), strict=True
            ):
                old = nodes[k]
                if new and (
                    not old
                    or new.value > old.value + 1e-10 * (1 + abs(old.value))
                    or (len(new.metastable) > len(old.metastable) and new.value > old.value - 1e-10)
                ):
                    nodes[k] = new
                    changed.add(k)
        return nodes

    def moved(self, node: Minimum, point: Point) -> Minimum | None:
        """The minimum at `point` that `node` leads to."""
        return self.lowest([point], [[node.logs]])[0]


def minima_of(node: Minimum) -> list[Floats]:
    """The logs of `node` and of its rivals."""
    return [node.logs, *node.metastable]
