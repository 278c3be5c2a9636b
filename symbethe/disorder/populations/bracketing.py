"""The zero of a function that is known only from independent estimates, each with its error."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from symbethe.algebra.estimates import Estimate

Noisy = Callable[[float], Estimate | None]
"""Gives a fresh estimate at each call, or None where the function does not exist."""

_CLEAR = 3  # standard errors, by which each end of a bracket must differ from 0
_WIDENINGS = 7
_LEAST_RUNS, _MOST_RUNS = 2, 10  # within a bracket
_SLOPE_ERROR = 0.2  # by which the chord of a bracket is taken to miss the slope at its zero


class Bracket(NamedTuple):
    """A function is `before` at `low` and `after` at `high`, which clearly differ in sign."""

    low: float
    high: float
    before: Estimate
    after: Estimate

    @property
    def slope(self) -> float:
        """That of its chord."""
        return (self.after - self.before) / (self.high - self.low)


def bracket(function: Noisy, centre: float, step: float, bounds: Sequence[float]) -> Bracket | None:
    """A bracket around `centre`, which is widened from `step` on either side, within `bounds`."""
    clear: dict[float, Estimate] = {}
    tried = set()
    for k in range(_WIDENINGS):
        for sense in (-1, 1):
            place = min(max(centre + sense * step * 2**k, bounds[0]), bounds[1])
            if place in tried:
                continue
            tried.add(place)
            if (value := function(place)) is None:
                return None
            if abs(value) > _CLEAR * value.error:
                clear[place] = value
            for low, high in itertools.pairwise(sorted(clear)):
                if clear[low] * clear[high] < 0:
                    return Bracket(low, high, clear[low], clear[high])
    return None


def zero(function: Noisy, within: Bracket, goal: float) -> Estimate:
    """The zero `within` a bracket, with a standard error of `goal` if a few runs can give that.

    Each run is made at the best guess so far, and the slope of the chord takes it to a zero of its
    own. So a bend of the function matters little. The error is that of the mean of those zeros.
    """
    slope = within.slope
    noises = [within.before.error, within.after.error]
    width = within.high - within.low
    found = Estimate(within.low - within.before / slope, width / 4)
    doubt = math.hypot(_SLOPE_ERROR, math.hypot(*noises) / (slope * width))
    places: list[float] = []
    zeros: list[float] = []
    while len(zeros) < _LEAST_RUNS or (found.error > goal and len(zeros) < _MOST_RUNS):
        if (value := function(float(found))) is None:
            break
        places.append(float(found))
        zeros.append(found - value / slope)
        noises.append(value.error)
        noise = math.sqrt(np.mean(np.square(noises))) / abs(slope)
        # The first guess may be so far off that the error of the slope outweighs its noise.
        first = int(len(zeros) > 1 and doubt * abs(zeros[0] - places[0]) > noise)
        mean, runs = float(np.mean(zeros[first:])), len(zeros) - first
        error = math.hypot(noise / math.sqrt(runs), doubt * (mean - np.mean(places[first:])))
        found = Estimate(min(max(mean, within.low), within.high), error)
    return found
