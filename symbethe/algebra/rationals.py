"""Fractions: their common unit, their spelling, and flint's form of them."""

import math
from collections.abc import Collection
from decimal import Decimal
from fractions import Fraction

from flint import fmpq


def to_fmpq(number: Fraction) -> fmpq:
    """A fraction in the form that flint's types take."""
    return fmpq(number.numerator, number.denominator)


def to_fraction(number: fmpq) -> Fraction:
    """The inverse of `to_fmpq`."""
    return Fraction(int(number.p), int(number.q))


def common_unit(values: Collection[Fraction]) -> Fraction:
    """The largest fraction of which all `values` are whole multiples; 1 if all are 0."""
    return Fraction(
        math.gcd(*(x.numerator for x in values)) or 1, math.lcm(*(x.denominator for x in values))
    )


def spell(number: Fraction) -> str:
    """Write a fraction exactly: as a decimal where one ends, else as ``p/q``.

    >>> spell(Fraction(-1, 8)), spell(Fraction(1, 3)), spell(Fraction(20))
    ('-0.125', '1/3', '20')
    """
    places = number.denominator.bit_length()
    scaled, remainder = divmod(abs(number.numerator) * 10**places, number.denominator)
    if remainder:
        return f"{Decimal(number.numerator):f}/{Decimal(number.denominator):f}"
    digits = f"{Decimal(scaled):f}".rjust(places + 1, "0")
    text = f"{digits[:-places]}.{digits[-places:]}".rstrip("0").rstrip(".")
    return "-" + text if number < 0 else text
