"""Guessing algebraic numbers from their digits, by lattice reduction. A guess proves nothing."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

from flint import arb, ctx, fmpq_poly, fmpz_mat, fmpz_poly

from symbethe.algebra.algebraic import Element, Root
from symbethe.algebra.digits import Imprecise

_SPARE_BITS = 64  # which a relation must explain beyond those that it was fitted to


def relation(numbers: Sequence[arb]) -> list[int] | None:
    """Small integers c with ``sum c_k numbers_k = 0`` within the balls, if some are found."""
    radius = max(x.rad() for x in numbers)
    bits = ctx.prec if radius.is_zero() else -int(float(radius.log()) / math.log(2))
    scale = arb(2) ** (bits - 2 * _SPARE_BITS)
    if bits < 3 * _SPARE_BITS:
        return None
    rows: list[list[Any]] = [
        [*(int(j == k) for j in range(len(numbers))), (x * scale).mid().floor().unique_fmpz()]
        for k, x in enumerate(numbers)
    ]
    found = list(map(int, fmpz_mat(rows).lll().tolist()[0][:-1]))
    total = sum((c * x for c, x in zip(found, numbers, strict=True)), arb(0))
    fitted = (len(found) - 1) * max(map(abs, found)).bit_length()
    return found if total.contains(0) and fitted < bits - 3 * _SPARE_BITS else None


def _powers(number: arb, count: int) -> list[arb]:
    """By products, since a power of a ball that holds 0 is not finite."""
    return [math.prod([number] * k, start=arb(1)) for k in range(count)]


def guess_root(number: arb, degree: int) -> Root | None:
    """An algebraic number of at most that `degree` within the ball."""
    found = relation(_powers(number, degree + 1))
    try:
        return Root.within(fmpz_poly(found), number) if found else None
    except Imprecise:
        return None


def guess_field(numbers: Sequence[arb], degree: int) -> list[Element] | None:
    """The `numbers` as elements of one field of at most that `degree`."""
    generator = numbers[0]
    for k in range(1, len(numbers) + 1):
        if not (root := guess_root(generator, degree)):
            return None
        # Times the slope of the minimal polynomial, an element has small coordinates.
        slope = fmpq_poly(list(root.coefficients)).derivative()
        powers, found = _powers(generator, root.degree), []
        scale = sum((int(c.p) * x for c, x in zip(slope.coeffs(), powers, strict=True)), arb(0))
        for x in numbers:
            row = relation([-x * scale, *powers])
            if not (row and row[0]):
                generator += k * x
                break
            found.append(
                Element(fmpq_poly(list(root.coefficients)), fmpq_poly(row[1:]), slope * row[0])
            )
        else:
            return found
    return None
