"""Rational functions of several variables, with a limit on the work that they may take."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from flint import fmpq_mpoly, fmpq_poly

MAX_PRODUCT = 3_000_000
"""The most pairs of terms in one product."""
MAX_EXPONENT = 20_000
"""Of any variable in a ratio, since the work of a common divisor grows with it."""


class Unaffordable(Exception):
    """A polynomial would be too large to compute, or to be of use."""


def times(left: fmpq_mpoly, right: fmpq_mpoly) -> fmpq_mpoly:
    """The product, unless it is `Unaffordable`."""
    if len(left) * len(right) > MAX_PRODUCT:
        raise Unaffordable
    return left * right


class Ratio:
    """``top / bottom`` in lowest terms."""

    def __init__(self, top: fmpq_mpoly, bottom: fmpq_mpoly | None = None) -> None:
        bottom = top.context().constant(1) if bottom is None else bottom
        if max(*top.degrees(), *bottom.degrees()) > MAX_EXPONENT:
            raise Unaffordable
        common = top.gcd(bottom)
        common *= (bottom / common).leading_coefficient()
        self.top, self.bottom = top / common, bottom / common

    def _lift(self, other: Any) -> Ratio:
        return other if isinstance(other, Ratio) else Ratio(0 * self.top + other)

    def __add__(self, other: Any) -> Ratio:
        that = self._lift(other)
        common = self.bottom.gcd(that.bottom)
        mine, theirs = self.bottom / common, that.bottom / common
        return Ratio(times(self.top, theirs) + times(that.top, mine), times(self.bottom, theirs))

    def __mul__(self, other: Any) -> Ratio:
        that = self._lift(other)
        return Ratio(times(self.top, that.top), times(self.bottom, that.bottom))

    def __truediv__(self, other: Any) -> Ratio:
        that = self._lift(other)
        return Ratio(times(self.top, that.bottom), times(self.bottom, that.top))

    def __neg__(self) -> Ratio:
        return self * -1

    def __sub__(self, other: Any) -> Ratio:
        return self + -self._lift(other)

    def __bool__(self) -> bool:
        return not self.top.is_zero()

    __radd__ = __add__
    __rmul__ = __mul__


def coefficients(polynomial: fmpq_mpoly, variable: int) -> list[fmpq_mpoly]:
    """The coefficients of the powers of one variable, from the constant up."""
    parts: list[dict[Any, Any]] = [{} for _ in range(max(polynomial.degrees()[variable], 0) + 1)]
    for powers, c in polynomial.terms():
        parts[powers[variable]][(*powers[:variable], 0, *powers[variable + 1 :])] = c
    return list(map(polynomial.context().from_dict, parts))


def substitute(polynomial: fmpq_mpoly, variable: int, value: Ratio) -> Ratio:
    """`polynomial` with `value` for one variable."""
    top, *lower = coefficients(polynomial, variable)[::-1]
    bottom = value.bottom**0
    for c in lower:
        bottom = times(bottom, value.bottom)
        top = times(top, value.top) + times(c, bottom)
    return Ratio(top, bottom)


def cleared(vector: Sequence[Ratio]) -> list[fmpq_mpoly]:
    """`vector` times its common denominator."""
    common = vector[0].bottom
    for x in vector:
        common = times(common, x.bottom / common.gcd(x.bottom))
    return [times(x.top, common / x.bottom) for x in vector]


def univariate(polynomial: fmpq_mpoly, j: int) -> fmpq_poly:
    """A polynomial in which only the variable `j` occurs."""
    return fmpq_poly([c.leading_coefficient() for c in coefficients(polynomial, j)])
