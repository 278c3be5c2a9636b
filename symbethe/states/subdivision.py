"""Isolating every solution of a few cavity equations, by subdividing the box of fields.

Each equation is a field minus the difference of two functions ``ln sum_t exp(a_t . x + c_t)``.
Let ``p_t`` be the normalised terms at the centre of a box, and let ``s_t`` bound the change of
``(a_t - mean a) . x`` over it. By Jensen's inequality, anywhere in the box,

* the function exceeds its tangent plane by between 0 and ``ln sum_t p_t (exp(s_t) - s_t)``;
* its gradient differs from that at the centre by at most
  ``sum_t p_t |a_t - mean a| (exp(s_t) - 1)``.

The first bound discards boxes. The second feeds Krawczyk's test, which shows that a box holds
exactly one solution. The arithmetic is in floating point, and every bound is widened by
`rounding_bound`.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from symbethe.cavity.climbing import newton
from symbethe.cavity.equations import CavityEquations
from symbethe.cavity.floats import (
    BATCH,
    Flags,
    FloatArrays,
    Floats,
    FloatSolutions,
    Indices,
    Landscape,
    log_sum_exp,
    reduced_steps,
)
from symbethe.model.point import Point

OVERLAP = 1.25  # boxes are tested enlarged, so that a solution on a face lies inside one
_SMALLEST = 1e-4  # keeps a margin in which `phase.SAME` fits between a solution and its box
_IMAGE, _INSIDE = 0.95, 0.97  # the parts of a box in which its solution is proven, and is sought
_SINGULAR = 1e-13  # a determinant below which the identity serves as the approximate inverse
_MAX_WORK = 6e7  # numbers handled for one point of the parameters


class Boxes(NamedTuple):
    """Boxes, one in each row, each at the point of the parameters that is its `point_index`."""

    point_index: Indices
    centre: Floats
    radius: Floats

    def take(self, rows: Flags | slice) -> Boxes:
        """Some of the boxes."""
        return Boxes(self.point_index[rows], self.centre[rows], self.radius[rows])

    def halves(self, axis: Indices) -> Boxes:
        """Each box cut in two across its `axis`."""
        shift = np.eye(self.radius.shape[1])[axis] * self.radius / 2
        centre = np.concatenate([self.centre - shift, self.centre + shift])
        return Boxes(np.tile(self.point_index, 2), centre, np.tile(self.radius - shift, (2, 1)))

    @classmethod
    def around(cls, bounds: Floats, fields: int) -> Boxes:
        """One box for each bound: off-centre, since symmetric solutions have equal fields."""
        centre = np.tile(0.0371 * np.sqrt(np.arange(1, fields + 1)), (len(bounds), 1))
        return cls(np.arange(len(bounds)), centre, np.tile(bounds[:, None] + 0.25, fields))


class LogSum:
    """A function ``ln sum_t exp(a_t . x + c_t)`` over boxes, bounded by Jensen's inequality.

    `exponents` are those at the centre of each box, with the box first and the term t last. The
    `vectors` are the ``a_t``, and `radius` has the half sides of each box.
    """

    def __init__(self, exponents: Floats, vectors: Floats, radius: Floats) -> None:
        self.value = log_sum_exp(exponents)
        self._log_terms = exponents - self.value[..., None]
        self._terms = np.exp(self._log_terms)
        self.gradient: Floats = self._terms @ vectors
        self._distance = np.abs(vectors - self.gradient[..., None, :])
        self._spread: Floats = np.einsum("b...tk,bk->b...t", self._distance, radius)

    def excess(self) -> Floats:
        """The most by which it exceeds its tangent plane: ``ln sum_t p_t (exp(s_t) - s_t)``."""
        s = self._spread
        return log_sum_exp(self._log_terms + s + np.log1p(-s * np.exp(-s)))

    def gradient_change(self, enlarged: float = 1) -> Floats:
        """``sum_t p_t |a_t - mean a| (exp(s_t) - 1)``, in the box `enlarged` by a factor."""
        growth = np.exp(np.minimum(self._log_terms + enlarged * self._spread, 300)) - self._terms
        change: Floats = np.einsum("...t,...tk->...k", growth, self._distance)
        return change


class Sums(NamedTuple):
    """The terms ``exp(vectors . x + weights) occupations`` of the sums of each orbit.

    The first coordinates of ``x`` are the fields; any further one is a parameter. `size` bounds
    the sum of the sizes of all that was added up to make a weight.
    """

    equations: CavityEquations
    vectors: Floats
    weights: Floats
    log_occupations: Floats
    size: Floats


def rounding_bound(equations: CavityEquations, size: Floats) -> Floats:
    """A bound on the error of a computed equation whose exponents have parts of total `size`.

    With the unit roundoff u, a dot product of k terms errs by at most ``k u size``. An exponent
    is two of them, over the fields and the axes, and passes through fewer than 16 further
    operations, with exp and log good to 4 u. A sum of n positive terms has a relative error of
    ``n u``, which is the absolute error of its log. An equation has two such logs, and a second
    factor of 2 covers the terms in u^2 and the products with the inverse Jacobian.
    """
    operations = len(equations.fields) + len(equations.axes) + 16
    return 4 * 2.0**-53 * (operations * size + len(equations.entries) + 16)


def exponent_sizes(equations: CavityEquations, points: Sequence[Point]) -> Floats:
    """`Sums.size` at each point."""
    arrays = FloatArrays.of(equations)
    minus_energies = np.abs(reduced_steps(equations, points)).sum(axis=1)
    result: Floats = minus_energies + arrays.log_counts.max() + np.log(len(equations.entries))
    return result


def isolate(landscape: Landscape, bounds: Floats, sizes: Floats) -> tuple[FloatSolutions, Flags]:
    """The solutions at each point, and whether they are proven to be all of them.

    `bounds` limits, at each point, the log of the ratio of two probabilities of a site.
    """
    equations = landscape.equations
    arrays = landscape.arrays
    points = len(bounds)
    free, last = map(list, zip(*equations.fields, strict=True))
    sums = Sums(
        equations, arrays.vectors[:, free], landscape.weights, arrays.log_occupations, sizes
    )
    width = arrays.log_occupations.size * len(free)
    boxes = Boxes.around(bounds, len(free))
    complete = np.ones(points, bool)
    spent = np.zeros(points)
    budget = min(_MAX_WORK / width, 30.0 ** len(free) * 20)
    proven = [boxes.take(slice(0))]
    guesses = [boxes.centre[:0]]
    while len(boxes.point_index):
        spent += np.bincount(boxes.point_index, minlength=points)
        complete[spent > budget] = False
        complete[boxes.point_index[boxes.radius.min(axis=1) < _SMALLEST]] = False
        boxes = boxes.take(complete[boxes.point_index])
        if not len(boxes.point_index):
            break
        empty, single, guess = examine(sums, boxes)
        proven.append(boxes.take(single))
        guesses.append(guess[single])
        boxes = boxes.take(~empty & ~single)
        boxes = boxes.halves(boxes.radius.argmax(axis=1))
    boxes = Boxes(*map(np.concatenate, zip(*proven, strict=True)))
    logs = np.zeros((len(boxes.point_index), len(equations)))
    logs[:, free] = np.concatenate(guesses)
    found = newton(landscape, boxes.point_index, landscape.normalize(logs))
    return one_for_each_box(found, found.logs[:, free] - found.logs[:, last], boxes, complete)


def one_for_each_box(
    found: FloatSolutions, fields: Floats, boxes: Boxes, complete: Flags
) -> tuple[FloatSolutions, Flags]:
    """Keep each solution once, and withdraw the proof where one of a box was not reached."""
    kept = []
    rows_of, boxes_of = (_by_point(x.point_index, len(complete)) for x in (found, boxes))
    reach = _INSIDE * OVERLAP * boxes.radius
    for point, (rows, own) in enumerate(zip(rows_of, boxes_of, strict=True)):
        inside = np.abs(fields[rows, None] - boxes.centre[own]) < reach[own]
        seen: set[int] = set()
        for row, holds in zip(rows, np.asarray(inside.all(axis=2)).tolist(), strict=True):
            holders = {box for box, held in enumerate(holds) if held}
            if holders and not holders & seen:
                kept.append(row)
            seen |= holders
        complete[point] &= len(seen) == len(own)
    return found.take(np.array(kept, np.intp)), complete


def _by_point(point_index: Indices, points: int) -> list[Indices]:
    order = np.argsort(point_index, kind="stable")
    return np.split(order, np.searchsorted(point_index[order], np.arange(1, points)))


def examine(sums: Sums, boxes: Boxes) -> tuple[Flags, Flags, Floats]:
    """Which boxes hold no solution, which hold exactly one when enlarged, and where it is.

    The verdicts hold for every value of a parameter within its side of the box.
    """
    size = max(1, BATCH // 8 // (sums.log_occupations.size * sums.vectors.shape[1]))
    starts = range(0, len(boxes.point_index), size)
    parts = [_examine(sums, boxes.take(slice(k, k + size))) for k in starts]
    empty, single, guess = map(np.concatenate, zip(*parts, strict=True))
    return empty, single, guess


def _examine(sums: Sums, boxes: Boxes) -> tuple[Flags, Flags, Floats]:
    """`examine` for one batch. The equations are ``F = x - ln u_c + ln u_last``, for each field.

    With Y the inverse of ``F'`` at the centre, a box is empty if the bounds on ``F`` or on ``Y F``
    exclude 0. It holds a single solution if ``x - Y F(x)`` maps the enlarged box into itself.
    """
    point_index, centre, radius = boxes
    vectors = sums.vectors
    free, last = map(list, zip(*sums.equations.fields, strict=True))
    n = len(free)
    reach = np.ptp(vectors, axis=0)
    largest = np.abs(vectors).max(axis=0) + 1
    size = sums.size[point_index] + (np.abs(centre) + 2 * radius) @ largest
    error = rounding_bound(sums.equations, size)[:, None]

    exponents = (sums.weights[point_index] + centre @ vectors.T)[:, None, :] + sums.log_occupations
    log_sum = LogSum(exponents, vectors, radius)
    logs = log_sum.value - np.log(np.array(sums.equations.sizes))
    value = centre[:, :n] - logs[:, free] + logs[:, last]
    identity = np.eye(n, vectors.shape[1])
    jacobian = identity - log_sum.gradient[:, free] + log_sum.gradient[:, last]

    # F lies within `slack` of the plane through `middle`.
    excess = log_sum.excess()
    middle = value + (excess[:, last] - excess[:, free]) / 2
    slack = (excess[:, last] + excess[:, free]) / 2 + error * (2 + radius @ reach)[:, None]
    empty = (np.abs(middle) > _apply(np.abs(jacobian), radius) + slack).any(axis=1)

    square = jacobian[:, :, :n]
    singular = np.abs(np.linalg.det(square)) < _SINGULAR
    inverse = np.linalg.inv(np.where(singular[:, None, None], np.eye(n), square))
    leftover = np.abs(identity - inverse @ jacobian)
    allowed = radius[:, :n] + _apply(leftover, radius) + _apply(np.abs(inverse), slack)
    empty |= (np.abs(_apply(inverse, middle)) > allowed).any(axis=1)

    # Krawczyk's test
    radius = OVERLAP * radius
    change = np.minimum(log_sum.gradient_change(OVERLAP), reach) + 2 * error[..., None] * reach
    deviation = _apply(change[:, free] + change[:, last], radius) + error
    step = _apply(inverse, value)
    image = np.abs(step) + _apply(leftover, radius) + _apply(np.abs(inverse), deviation)
    single = (image < _IMAGE * radius[:, :n]).all(axis=1) & ~empty
    return empty, single, centre[:, :n] - step


def _apply(matrices: Floats, vectors: Floats) -> Floats:
    result: Floats = np.einsum("bij,bj->bi", matrices, vectors)
    return result
