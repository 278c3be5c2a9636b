"""What happens in an interval that the search has narrowed down, as far as floats can tell.

An event is a guess. `certify` proves it or tries its other `readings`.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from symbethe.cavity.floats import Floats
from symbethe.errors import SolverError
from symbethe.model.point import Point
from symbethe.phases.following import edge_of_phase
from symbethe.phases.minima import Minimum, MinimumFinder
from symbethe.phases.search import Interval
from symbethe.phases.tolerances import (
    ABRUPT,
    DISTINCT,
    PERSISTS,
    REACH,
    RESOLUTION,
    STIFF,
    WIDE,
)
from symbethe.states.phase import Phase


class Jump(NamedTuple):
    """Two phases whose free energies cross near `at`."""

    at: float
    reach: float
    low: Minimum
    high: Minimum

    def readings(self) -> list[Event]:
        """The events it may be: a jump, or one phase leaving the other too steeply for floats."""
        simple, ordered = sorted((self.low, self.high), key=lambda node: node.phase.order)
        if freezing := _freezing(self.at, self.reach, simple, ordered):
            return [self, freezing]
        if not _can_branch_off(ordered.phase, simple.phase):
            return [self]
        logs = np.array(simple.phase.full_logs)
        return [self, onset_of(ordered.phase, logs, simple.point, self.at, self.reach)]

    @property
    def phases(self) -> tuple[Phase, Phase]:
        """The phases below and above."""
        return self.low.phase, self.high.phase


class Onset(NamedTuple):
    """A phase that branches off near `at`. Its reduced equations are `disordered`'s full ones."""

    at: float
    reach: float
    ordered: Phase
    disordered: Phase

    def readings(self) -> list[Event]:
        """The events that it may be: only itself, since its proof also finds a weak jump."""
        return [self]

    @property
    def phases(self) -> tuple[Phase, Phase]:
        """The disordered phase and the ordered one, in the same full equations."""
        partition = tuple(self.disordered.partition[c] for c in self.ordered.partition)
        return replace(self.ordered, partition=partition, logs=self.disordered.logs), self.ordered


class Freezing(NamedTuple):
    """Near `at`, some states of the `thawed` phase die out."""

    at: float
    reach: float
    frozen: Minimum
    thawed: Minimum

    def readings(self) -> list[Event]:
        """The events that it may be: a continuous freezing, or a jump too small for floats."""
        nodes = sorted((self.frozen, self.thawed), key=lambda node: node.point.coordinates)
        return [self, Jump(self.at, self.reach, *nodes)]

    @property
    def phases(self) -> tuple[Phase, Phase]:
        """The frozen phase, and the one that begins here."""
        return self.frozen.phase, self.thawed.phase


Event = Jump | Onset | Freezing


def classify(
    minima: MinimumFinder, intervals: Sequence[Interval]
) -> list[Event | SolverError | None]:
    """What happens within each narrow span: None if it is no transition after all."""
    points = [node.point for s in intervals for node in (s.high, s.low)]
    moved = minima.lowest(points, [[node.logs] for s in intervals for node in (s.low, s.high)])
    return [_classify(minima, s, moved[2 * k : 2 * k + 2]) for k, s in enumerate(intervals)]


def _classify(
    minima: MinimumFinder, interval: Interval, moved: Sequence[Minimum | None]
) -> Event | SolverError | None:
    """The event in `interval`, given the minimum of each end as it is `moved` to the other.

    If both persist across it, they coexist, and it is a `Jump`. If the ordered one falls back into
    a phase of more symmetry, it is an `Onset`; and if states die out, a `Freezing`.
    """
    low, high, axis = interval.low, interval.high, interval.axis
    at = interval.point(0.5)[axis]
    reach = max(interval.width, REACH * interval.scale)
    gap = low.distance(high, axis)
    pairs = list(zip((low, high), moved, strict=True))
    both_persist = all(new and new.distance(old, axis) < PERSISTS * gap for old, new in pairs)
    if gap > DISTINCT and both_persist:
        return Jump(at, reach, low, high)

    is_tight = interval.width < RESOLUTION * interval.scale
    is_stiff = min(low.least_eigenvalue, high.least_eigenvalue) > STIFF
    if is_tight and is_stiff and gap < minima.threshold:
        return None  # only the symmetry of the model has changed

    thawed, frozen = sorted((low, high), key=lambda minimum: minimum.phase.order)
    freezing = _freezing(at, reach, thawed, frozen)
    if freezing and gap < ABRUPT:
        return freezing

    # The ordered phase, moved across, shows which image of the other one it grew out of.
    ordered, other = max(pairs, key=lambda pair: len(pair[0].phase.logs))
    if other and _can_branch_off(ordered.phase, other.phase):
        if interval.is_wide:
            at = edge_of_phase(minima, other, ordered.point[axis], axis)
            reach = WIDE * interval.scale
        return onset_of(ordered.phase, np.array(other.phase.full_logs), other.point, at, reach)

    if gap > minima.threshold or low.pattern != high.pattern:
        # Both may be too flat to move. Balls will tell if this is so, or else its other reading.
        return Jump(at, reach, low, high)
    return unresolved(low.point)


def onset_of(ordered: Phase, logs: Floats, point: Point, at: float, reach: float) -> Onset:
    """The onset of `ordered` from the solution with these `logs` in the same full equations."""
    merged = dict(zip(ordered.partition, logs.tolist(), strict=True))
    within = [merged[a] for a in range(len(merged))]
    return Onset(at, reach, ordered, Phase.near(ordered.system, ordered.reduced, within, point))


def _can_branch_off(ordered: Phase, simple: Phase) -> bool:
    """Whether `ordered` has less symmetry than `simple`, and none that `simple` lacks."""
    pairs = set(zip(ordered.partition, simple.partition, strict=False))
    return ordered.face is simple.face and len(simple.logs) < len(ordered.logs) == len(pairs)


def _freezing(at: float, reach: float, thawed: Minimum, frozen: Minimum) -> Freezing | None:
    lost, more = (n.phase.face.dead if n.phase.face else frozenset() for n in (thawed, frozen))
    return Freezing(at, reach, frozen, thawed) if len(lost) < len(more) else None


def unresolved(point: Point) -> SolverError:
    """The error for a change of phase that fits neither kind of transition."""
    return SolverError(
        f"the phase changes near beta = {float(point.beta):.6g} in a way that could not be "
        "resolved; the model may be very near a multicritical point, so move a parameter slightly"
    )
