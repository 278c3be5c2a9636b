"""Bracketing the sign changes of a function of one variable, in floating point. It is no proof."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

_OFFSET = 1e-3  # of a step: it keeps the probes off the simple numbers, where functions degenerate


class SignChange(NamedTuple):
    """A function has the value `before` at `low`, and one of the other sign, `after`, at `high`."""

    low: float
    high: float
    before: float
    after: float

    @property
    def at(self) -> float:
        """The zero of the straight line through both ends."""
        return self.low + (self.high - self.low) * self.before / (self.before - self.after)

    @property
    def is_falling(self) -> bool:
        """Whether the function is positive at `low`."""
        return self.before > 0


def sign_changes(
    function: Callable[[list[float]], Iterable[float]],
    places: Sequence[float],
    width: Callable[[float], float],
    probes: int = 1,
    noise: float = 0.0,
    seek_dips: bool = False,
) -> list[SignChange]:
    """The sign changes of `function` between `places`, in rising order.

    `function` gives its values at a list of places; one that is NaN or within `noise` of 0 has no
    sign, and is left out. An interval over which the sign changes gets so many `probes`, again and
    again, until it is narrower than the `width` at its place or none of them has a sign.

    A pair of zeros between two neighbours is missed, unless `seek_dips` is set and one of the
    `dips` shows it.
    """
    values: dict[float, float] = {}
    tried: set[float] = set()
    fresh = list(places)
    while True:
        tried.update(fresh)
        pairs = zip(fresh, function(fresh), strict=True)
        values |= {x: float(y) for x, y in pairs if abs(y) > noise}
        known = sorted(values)
        heights = [values[x] for x in known]
        changes = [k for k in range(len(known) - 1) if (heights[k] > 0) != (heights[k + 1] > 0)]
        marked = set(changes)
        if seek_dips:
            marked |= {j for k in dips(known, list(map(abs, heights))) for j in (k - 1, k)}
        inner = (
            known[k] + (known[k + 1] - known[k]) * (j + _OFFSET) / (probes + 1)
            for k in sorted(marked)
            if known[k + 1] - known[k] > width(known[k + 1])
            for j in range(1, probes + 1)
        )
        fresh = [x for x in inner if x not in tried]
        if not fresh:
            return [SignChange(known[k], known[k + 1], heights[k], heights[k + 1]) for k in changes]


def dips(places: Sequence[float], values: Sequence[float]) -> list[int]:
    """The local minima of `values` next to which the function may reach zero.

    A convex function lies above each secant beyond its ends; the fall is doubled for safety.
    """
    found = []
    triples = zip(values, values[1:], values[2:], strict=False)
    for k, (before, own, after) in enumerate(triples, 1):
        if math.inf > before >= own <= after < math.inf:
            ratio = (places[k + 1] - places[k]) / (places[k] - places[k - 1])
            if own < 2 * max((before - own) * ratio, (after - own) / ratio):
                found.append(k)
    return found
