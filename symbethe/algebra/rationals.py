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


def shortest_decimal(low: float, high: float) -> Fraction:
    """The decimal of fewest digits from `low` to `high`, and of those the nearest to the middle.

    >>> shortest_decimal(0.1234, 0.1317), shortest_decimal(-1, 3)
    (Fraction(13, 100), Fraction(0, 1))
    """
    middle = (Fraction(low) + Fraction(high)) / 2
    unit = Fraction(10) ** (math.ceil(math.log10(abs(middle) or 1)) + 1)
    while not low <= round(middle / unit) * unit <= high:
        unit /= 10
    return round(middle / unit) * unit


def simple_numbers(low: float, high: float) -> list[Fraction]:
    """The `shortest_decimal` from `low` to `high`, and a fraction with a small denominator."""
    middle = (Fraction(low) + Fraction(high)) / 2
    fractions = (middle.limit_denominator(most) for most in (1, 2, 4, 12, 100))
    simplest = [x for x in fractions if low <= x <= high][:1]
    return list(dict.fromkeys([*simplest, shortest_decimal(low, high)]))


def rounded_outwards(low: float, high: float) -> tuple[Fraction, Fraction]:
    """Short decimals that hold the interval from `low` to `high`, and little more.

    >>> list(map(spell, rounded_outwards(1.23456, 1.23789)))
    ['1.23455', '1.2379']
    """
    slack = max((high - low) / 200, 4 * math.ulp(max(abs(low), abs(high))))
    return shortest_decimal(low - slack, low), shortest_decimal(high, high + slack)
