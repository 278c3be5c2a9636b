"""Linear programming in exact arithmetic."""

from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

from symbethe.algebra.surds import Exact


class Optimum(NamedTuple):
    """The least `value`, one `solution` that has it, and the variables that any such may use."""

    value: Exact
    solution: list[Fraction]
    possible: list[int]


def minimize(
    costs: Sequence[Exact], rows: Sequence[Sequence[Fraction]], targets: Sequence[Fraction]
) -> Optimum | None:
    """The least ``costs . p`` with ``rows p = targets >= 0`` and ``p >= 0``, which is bounded.

    It is None if there is no such p. This is the simplex method with Bland's rule, starting from
    artificial variables whose cost outranks every other.

    >>> one = Fraction(1)
    >>> rows = [[one, one, one], [one, -one, 0 * one]]
    >>> minimize([3 * one, one, 2 * one], rows, [one, 0 * one]).value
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
            values = {k: row[-1] for k, row in zip(basis, table, strict=True)}
            solution = [values.get(k, Fraction(0)) for k in range(size)]
            possible = [k for k in range(size) if not excess[k] and not reduced[k]]
            return None if excess[-1] else Optimum(-reduced[-1], solution, possible)
        i = min(
            (i for i, row in enumerate(table) if row[j] > 0),
            key=lambda i: (table[i][-1] / table[i][j], basis[i]),
        )
        pivot = [x / table[i][j] for x in table[i]]
        table = [[x - row[j] * y for x, y in zip(row, pivot, strict=True)] for row in table]
        table[i], basis[i] = pivot, j
        excess = [x - excess[j] * y for x, y in zip(excess, pivot, strict=True)]
        reduced = [x - reduced[j] * y for x, y in zip(reduced, pivot, strict=True)]
