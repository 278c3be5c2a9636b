"""Linear programming in exact arithmetic."""

from collections.abc import Sequence
from fractions import Fraction

from symbethe.algebra.surds import Exact


def minimize(
    costs: Sequence[Exact], rows: Sequence[Sequence[Fraction]], targets: Sequence[Fraction]
) -> Exact | None:
    """The least ``costs . p`` with ``rows p = targets >= 0`` and ``p >= 0``, which is bounded.

    It is None if there is no such p. This is the simplex method with Bland's rule, starting from
    artificial variables whose cost outranks every other.

    >>> one = Fraction(1)
    >>> minimize([3 * one, one, 2 * one], [[one, one, one], [one, -one, 0 * one]], [one, 0 * one])
    Fraction(2, 1)
    """
    size = len(costs)
    table = [[*row, target] for row, target in zip(rows, targets, strict=True)]
    basis = list(range(size, size + len(table)))
    excess = [-sum(column, Fraction(0)) for column in zip(*table, strict=True)]
    reduced: list[Exact] = [*costs, Fraction(0)]
    while True:
        better = (j for j in range(size) if excess[j] < 0 or (not excess[j] and reduced[j] < 0))
        if (j := next(better, None)) is None:
            return None if excess[-1] else -reduced[-1]
        i = min(
            (i for i, row in enumerate(table) if row[j] > 0),
            key=lambda i: (table[i][-1] / table[i][j], basis[i]),
        )
        pivot = [x / table[i][j] for x in table[i]]
        table = [[x - row[j] * y for x, y in zip(row, pivot, strict=True)] for row in table]
        table[i], basis[i] = pivot, j
        excess = [x - excess[j] * y for x, y in zip(excess, pivot, strict=True)]
        reduced = [x - reduced[j] * y for x, y in zip(reduced, pivot, strict=True)]
