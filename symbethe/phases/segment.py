"""A straight piece of the space of parameters, and the equilibrium along it in floating point."""

from __future__ import annotations

import math
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from symbethe.algebra.reals import Real
from symbethe.cavity.family import Family
from symbethe.cavity.system import System
from symbethe.errors import InputError
from symbethe.model.point import BETA, Point
from symbethe.phases.tolerances import ZOOM
from symbethe.reading.ranges import Range
from symbethe.states.precision import check_scale
from symbethe.states.solve import frozen_beta

_BETA_RATIO = 1.15  # between neighbours on the first grid in beta
_STEPS = 48  # of the first grid in any other parameter
_UNEVEN = 1.001  # the power that makes those steps unequal
_HOTTER = (1e-9, 0.01, 0.1)  # parts of `hottest_beta` that a model with constraints needs too


def hottest_beta(system: System, point: Point) -> float:
    """A beta below which Dobrushin's condition leaves a single phase, if nothing is forbidden."""
    order = max((len(t.sites) for kind in system.graph.kinds for t in kind.terms), default=1)
    return 0.2 / ((system.flip_energy(point) or 1) * max(order, 1))


class Segment(NamedTuple):
    """The points of `system` that differ from `origin` only in `axis`, from `low` to `high`.

    The axis is beta or a parameter; `name` is what users call it.
    """

    system: System
    origin: Point
    axis: str
    low: Fraction
    high: Fraction
    name: str = BETA

    @classmethod
    def in_temperature(
        cls, system: System, beta_max: Fraction | None = None, origin: Point | None = None
    ) -> Segment:
        """From beta = 0 to `beta_max`: by default, to where the cells are all but frozen."""
        origin = origin or Point(0)
        system.require_values(list(origin.parameters))
        check_scale(system, origin)
        generic = Point(0, {k: Fraction(float(x)) for k, x in origin.parameters.items()})
        return cls(system, origin, BETA, Fraction(0), beta_max or frozen_beta(system, generic))

    @classmethod
    def of(cls, family: Family, line: Range) -> Segment:
        """The segment that holds the points of `line`."""
        system, points = family.across(line)
        system.require_values(list(points[0].parameters))
        values = [_fraction(p[line.axis]) for p in points if p.beta is not None]
        if line.axis == BETA:
            top = max(values) if len(values) == len(points) else None
            whole = cls.in_temperature(system, top, points[0].moved(BETA, 0))
            low = min(values, default=whole.high)
            return whole._replace(
                low=low, high=max(whole.high, 2 * low) if top is None else whole.high
            )
        if not points[0].beta:
            raise InputError(
                f"a search along {line.name} needs a temperature that is positive and finite"
            )
        return cls(system, points[0], line.axis, min(values), max(values), line.name)

    def exact(self, value: float | Fraction) -> Point:
        """The point at `value`, for balls."""
        return self.origin.moved(self.axis, Fraction(value))

    def rough(self, value: float | Fraction) -> Point:
        """The point at `value`, in floats."""
        return self.origin.moved(self.axis, value).as_floats()

    @property
    def ends(self) -> list[Point]:
        """The first point and the last."""
        return [self.exact(self.low), self.exact(self.high)]

    @property
    def thermal_unit(self) -> float:
        """The change of the parameter that changes the energy of a spin by the temperature."""
        farthest = float(max(abs(self.low), abs(self.high)))
        without, within = (self.system.beta_flip(self.rough(x)) for x in (0, farthest))
        return farthest / (within - without) if within > without else farthest

    @property
    def unit(self) -> float:
        """The change of the parameter that costs a spin as much as heat and all its other terms."""
        if self.axis == BETA:
            return 0.0
        return self.thermal_unit * (1 + self.system.beta_flip(self.rough(0)))

    def scale(self, place: float, unit: float | None = None) -> float:
        """What widths at `place` are compared with. The `unit` may be given, to save time.

        That is the size of the value in the model's own terms, or a narrower range, to a limit.
        """
        size = abs(place) + (self.unit if unit is None else unit)
        if self.axis == BETA:
            return size
        return min(size, max(float(self.high - self.low), size / ZOOM))

    def grid(self) -> list[float]:
        """The values at which the global search is made."""
        low = float(self.low)
        high = float(self.high)
        if self.axis != BETA:
            # Unequal steps keep the inner points off the simple numbers, where phases are tied.
            parts = np.linspace(0, 1, _STEPS + 1)[:-1] ** _UNEVEN
            return [*(low + (high - low) * parts).tolist(), high]
        start = low or min(hottest_beta(self.system, self.origin), high / 2)
        count = math.ceil(math.log(high / start) / math.log(_BETA_RATIO)) + 1
        if low:
            return list(np.geomspace(start, high, max(count, 9)).tolist())
        # Forbidden states may cause order however hot it is.
        hotter = [start * part for part in _HOTTER] if self.system.graph.is_constrained else []
        return [*hotter, *np.geomspace(start, high, count).tolist()]


def _fraction(number: Real) -> Fraction:
    return number if isinstance(number, Fraction) else Fraction(float(number))
