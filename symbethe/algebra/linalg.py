"""Small matrices over balls, number fields or polynomials."""

from collections.abc import Sequence
from typing import Any

from flint import acb_mat, arb, arb_mat, ctx

from symbethe.algebra.digits import Imprecise

Scalar = Any
"""A ball or an element of a number field: anything with the four operations."""


def dot(left: Sequence[Scalar], right: Sequence[Scalar]) -> Scalar:
    """The sum of the products."""
    return sum(a * b for a, b in zip(left, right, strict=True))


def column(entries: Sequence[Scalar]) -> arb_mat:
    """A matrix of one column."""
    return arb_mat(len(entries), 1, list(entries))


def has_index(matrix: Sequence[Sequence[arb]], negative: int = 0) -> bool:
    """Whether a symmetric matrix has so many `negative` eigenvalues, and no more.

    By Sylvester's law these are its negative pivots. Raises `Imprecise` if one may be zero.
    """
    rows = [list(row[: i + 1]) for i, row in enumerate(matrix)]
    while rows:
        certain = (k for k, row in enumerate(rows) if not row[k].contains(0))
        if (k := next(certain, None)) is None:
            raise Imprecise
        negative -= rows[k][k] < 0
        if negative < 0:
            return False
        column = [rows[max(i, k)][min(i, k)] for i in range(len(rows))]
        ratios = [x / column[k] for x in column]
        rows = [
            [x - ratios[i] * column[j] for j, x in enumerate(row) if j != k]
            for i, row in enumerate(rows)
            if i != k
        ]
    return negative == 0


def spectral_radius(matrix: arb_mat) -> arb:
    """The largest modulus of an eigenvalue."""
    if all(x.is_zero() for x in matrix.entries()):
        return arb(0)
    if matrix.nrows() == 1:
        return abs(matrix[0, 0])
    values: Any = acb_mat(matrix).eig(multiple=True, nonstop=True)
    radius = arb(0)
    for value in values:
        if not value.is_finite():
            return _radius_by_powers(matrix)
        radius = radius.max(abs(value))
    return radius


def _radius_by_powers(matrix: arb_mat) -> arb:
    """From ``|tr A^N| / n <= radius^N <= |A^N|``, which holds where eigenvalues coincide too."""
    low, high, scale = arb(0), arb.pos_inf(), arb(0)
    for k in range(ctx.prec):
        norm = sum((x.abs_upper() for x in matrix.entries()), arb(0)).upper()
        if norm.is_zero() or not norm.is_finite():
            return norm
        high = high.min(((scale + norm.log()) / 2**k).exp().upper())
        if (trace := matrix.trace().abs_lower() / matrix.nrows()) > 0:
            low = low.max(((scale + trace.log()) / 2**k).exp().lower())
        if all(x.contains(0) for x in matrix.entries()):
            break
        matrix, scale = matrix * matrix / (norm * norm), 2 * (scale + norm.log())
    return low.union(high)


def solve_without(
    matrix: Sequence[Sequence[Scalar]], vector: Sequence[Scalar], skip: int
) -> list[Scalar]:
    """Solve all equations but number `skip`, with that unknown set to 0."""
    kept = [i for i in range(len(matrix)) if i != skip]
    rows = [[*(matrix[i][j] for j in kept), vector[i]] for i in kept]
    for k in range(len(rows)):
        pivot = next((i for i in range(k, len(rows)) if _is_nonzero(rows[i][k])), None)
        if pivot is None:
            raise Imprecise
        rows[k], rows[pivot] = rows[pivot], rows[k]
        rows[k] = [entry / rows[k][k] for entry in rows[k]]
        for i, row in enumerate(rows):
            if i != k:
                rows[i] = [a - row[k] * b for a, b in zip(row, rows[k], strict=True)]
    solution = [row[-1] for row in rows]
    solution.insert(skip, 0)
    return solution


def determinant(matrix: Sequence[Sequence[Scalar]]) -> Scalar:
    """The determinant of a matrix of polynomials, up to its sign, by Bareiss's method."""
    rows, previous = [list(row) for row in matrix], 1
    while len(rows) > 1:
        rows.sort(key=lambda row: row[0].is_zero())
        (pivot, *top), *rest = rows
        if pivot.is_zero():
            break
        rows = [
            [(pivot * a - first * b) // previous for a, b in zip(row, top, strict=True)]
            for first, *row in rest
        ]
        previous = pivot
    return rows[0][0]


def _is_nonzero(number: Scalar) -> bool:
    return not number.contains(0) if isinstance(number, arb) else bool(number)
