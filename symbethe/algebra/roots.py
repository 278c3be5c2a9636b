"""Proven enclosures of the zeros of functions and of polynomials with ball coefficients."""

import contextlib
import itertools
from collections.abc import Callable, Sequence

from flint import arb, arb_mat, arb_poly, ctx

from symbethe.algebra.digits import Imprecise, NoRoot, sign

Equations = Callable[[list[arb]], tuple[list[arb], arb_mat]]
"""Maps a point to the values of some functions and to their Jacobian."""


def enclose_zero(equations: Equations, start: Sequence[arb | float], reach: float) -> list[arb]:
    """Balls around a simple zero within `reach` of `start`.

    Newton's method finds it. Krawczyk's test then proves that a box holds exactly one zero,
    for every value of any parameter that is a ball.
    """
    origin = centre = [arb(x).mid() for x in start]
    size = len(centre)
    near, floor = arb(2) ** (8 - ctx.prec // 2), arb(2) ** -ctx.prec
    previous: list[arb] = []
    for _ in range(60 + min(ctx.prec // 3, 600)):
        inverse, step = _newton_step(equations, centre)
        length = max(s.abs_upper() for s in step)
        stalled = length < 4 * max(s.rad() for s in step) or length < floor
        if stalled or length < near:
            spread = arb(0, 4 * length + floor)
            box = [x + spread for x in centre]
            offsets = arb_mat(size, 1, [b - x for b, x in zip(box, centre, strict=True)])
            slack = (_newton_slope(inverse, equations(box)[1]) * offsets).entries()
            image = [x - s + e for x, s, e in zip(centre, step, slack, strict=True)]
            if all(b.contains_interior(k) for b, k in zip(box, image, strict=True)):
                return image
            if stalled:
                raise Imprecise
        stride = 1
        if previous and _alike(previous, step):
            stride = _longest_stride(equations, centre, step, reach / length)
        centre, previous = _advance(centre, step, stride), step
        if any(abs(x - o) > reach for x, o in zip(centre, origin, strict=True)):
            break
    raise NoRoot


def _newton_step(equations: Equations, centre: list[arb]) -> tuple[arb_mat, list[arb]]:
    """An approximate inverse of the Jacobian, and its product with the values."""
    values, jacobian = equations(centre)
    try:
        inverse = jacobian.mid().inv().mid()
    except ZeroDivisionError:
        raise Imprecise from None
    step = (inverse * arb_mat(len(centre), 1, values)).entries()
    if not all(s.is_finite() for s in step):
        raise Imprecise
    return inverse, step


def _advance(centre: list[arb], step: list[arb], stride: int) -> list[arb]:
    return [(x - stride * s).mid() for x, s in zip(centre, step, strict=True)]


def _alike(left: list[arb], right: list[arb]) -> bool:
    tolerance = max(s.abs_upper() for s in right) / 4
    return all(abs(a - b) < tolerance for a, b in zip(left, right, strict=True))


def _longest_stride(equations: Equations, centre: list[arb], step: list[arb], most: arb) -> int:
    """How many steps to take at once where they are all alike, as on an exponential tail."""
    stride = 1
    with contextlib.suppress(Imprecise):
        while 2 * stride < most and _alike(
            _newton_step(equations, _advance(centre, step, 2 * stride))[1], step
        ):
            stride *= 2
    return stride


def _newton_slope(inverse: arb_mat, jacobian: arb_mat) -> arb_mat:
    """The Jacobian ``I - inverse jacobian`` of the simplified Newton map."""
    matrix = -(inverse * jacobian)
    for i in range(matrix.nrows()):
        matrix[i, i] += 1
    return matrix


def enclose_crossing(function: Callable[[arb], arb], start: float, reach: float) -> arb:
    """A narrow ball within `reach` of `start` at whose ends `function` has opposite signs."""
    a, b = arb(start - reach / 4096), arb(start + reach / 4093)
    fa, fb = function(a), function(b)
    floor = (abs(start) + reach) * arb(2) ** (4 - ctx.prec)
    slope = arb(0)
    for _ in range(60):
        if not fa.overlaps(fb):
            slope = ((fb - fa) / (b - a)).mid()
        if slope.is_zero() or not slope.is_finite():
            raise Imprecise
        step = fb / slope
        a, fa, b = b, fb, (b - step).mid()
        if abs(b - start) > reach:
            break
        noise = step.rad() + floor
        if abs(step.mid()) < 16 * noise:
            # Right at its zero, the ball of a determinant is far wider than anywhere else.
            return _bracket(function, b, noise if noise < floor * 2 ** (ctx.prec // 2) else floor)
        try:
            fb = function(b)
        except NoRoot:
            raise
        except Imprecise:  # too close to the zero for `function` to be evaluated
            return _bracket(function, b, noise)
    raise NoRoot


def _bracket(function: Callable[[arb], arb], centre: arb, noise: arb) -> arb:
    # Near a multiple zero of a determinant, only a share of the working bits can be had.
    for bits in (8, 16, 32, ctx.prec // 2 + 8, 3 * ctx.prec // 4):
        low, high = ((centre + side * noise * 2**bits).mid() for side in (-1, 1))
        with contextlib.suppress(Imprecise):
            if function(low) * function(high) < 0:
                return arb(low.union(high))
    raise Imprecise


def log_roots(polynomial: arb_poly, low: float, high: float) -> list[arb]:
    """The logarithm of each root of `polynomial` between ``exp(low)`` and ``exp(high)``.

    Descartes's rule of signs isolates the roots, which must be simple, and bisection narrows
    them. Intervals are split on a logarithmic scale, since roots may be of any size.
    """
    found = []
    pending = [(arb(low), arb(high), 0)]
    while pending:
        a, b, depth = pending.pop()
        changes = _sign_changes(polynomial, a.exp().mid(), b.exp().mid())
        if changes == 1:
            found.append(_bisect(polynomial, a, b))
        elif changes:
            if 4 * depth > ctx.prec:
                raise Imprecise
            cut = _cut(a, b)
            pending += [(a, cut, depth + 1), (cut, b, depth + 1)]
    return found


def _cut(a: arb, b: arb) -> arb:
    """A point near the middle: a symmetric problem may have a root at the middle itself."""
    return (a + (b - a) * 0.4871).mid()


def _sign_changes(polynomial: arb_poly, a: arb, b: arb) -> int:
    shifted = polynomial(arb_poly([a, b - a])).coeffs()
    signs = [sign(c) for c in arb_poly(shifted[::-1])(arb_poly([1, 1])).coeffs()]
    signs = [s for s in signs if s]
    return sum(s != t for s, t in itertools.pairwise(signs))


def _bisect(polynomial: arb_poly, a: arb, b: arb) -> arb:
    left, goal = sign(polynomial(a.exp().mid())), (b - a).min(1) * 2.0**-24
    while b - a > goal:
        cut = _cut(a, b)
        a, b = (cut, b) if sign(polynomial(cut.exp().mid())) == left else (a, cut)
    return a.union(b)
