"""Finding a root with mpmath. Nothing here is proof: `roots` gives that.

The functions are evaluated in balls, whose radii say when a root is as good as it can be. Importing
mpmath takes time, so this module is loaded only when a double is not enough.
"""

from __future__ import annotations

import functools
from collections.abc import Callable, Sequence
from typing import Any

import mpmath
from flint import arb, arb_mat, ctx

from symbethe.algebra.digits import Imprecise, precision


class _Context(mpmath.MPContext):  # type: ignore[misc]
    """A context of our own, so that the user's ``mpmath.mp`` is left alone.

    It is used only within `digits.precision`, whose lock keeps threads apart.
    """

    def lu_solve(self, matrix: arb_mat, vector: Any) -> Any:
        """The linear algebra in flint, which for 20 unknowns is a hundred times as fast."""
        force = arb_mat(len(vector), 1, list(map(_to_arb, vector)))
        solution = matrix.solve(force, algorithm="approx")
        return self.matrix(list(map(_to_mpf, solution.entries())))


_CONTEXT = _Context()


def _to_mpf(ball: arb) -> Any:
    return _CONTEXT.mpf(tuple(map(int, ball.mid().man_exp())))


def _to_arb(number: Any) -> arb:
    negative, mantissa, exponent, _ = _CONTEXT.convert(number)._mpf_
    return arb((-int(mantissa) if negative else int(mantissa), int(exponent)))


def newton(
    equations: Callable[[list[arb]], tuple[Sequence[arb], arb_mat]],
    start: Sequence[arb],
    inverse: arb_mat,
    tolerance: arb,
    steps: int,
) -> list[arb]:
    """Where at most so many `steps` of ``findroot`` lead, from `start` towards a zero of F.

    `equations` gives F and its Jacobian. ``findroot`` halves a step until it lowers the norm of the
    residual, and so would crawl along a curved valley, where that norm shows only the steep
    directions. It is therefore given ``Y F``, with Y the `inverse` of the Jacobian at `start`. The
    norm of that is the distance to the zero, to first order, and the iteration ends once it is
    below `tolerance` or within its own rounding error. The caller has to test the result.
    """

    def residual(*x: Any) -> list[Any]:
        values = equations(list(map(_to_arb, x)))[0]
        scaled = (inverse * arb_mat(len(values), 1, list(values))).entries()
        if not all(entry.is_finite() for entry in scaled):
            raise Imprecise
        rounding = 4 * max(entry.rad() for entry in scaled)
        if all(entry.abs_upper() <= rounding for entry in scaled):
            return [0] * len(scaled)
        return list(map(_to_mpf, scaled))

    def jacobian(*x: Any) -> arb_mat:
        return (inverse * equations(list(map(_to_arb, x)))[1]).mid()

    with _CONTEXT.workprec(ctx.prec):
        root = _CONTEXT.findroot(
            residual,
            list(map(_to_mpf, start)),
            J=jacobian,
            tol=_to_mpf(tolerance),
            maxsteps=steps,
            verify=False,
        )
        return list(map(_to_arb, root))


def secant(function: Callable[[arb], arb], starts: tuple[arb, arb], steps: int) -> arb:
    """The secant method, which ends where `function` is exactly 0."""
    known: dict[Any, Any] = {}

    def at(x: Any) -> Any:
        if x not in known:
            known[x] = _to_mpf(function(_to_arb(x)))
        return known[x]

    with _CONTEXT.workprec(ctx.prec):
        first, second = map(_to_mpf, starts)
        tolerance = abs(second - first) * _CONTEXT.eps**2
        return _to_arb(
            _CONTEXT.findroot(at, (first, second), tol=tolerance, maxsteps=steps, verify=False)
        )


def secant_in_floats(function: Callable[[float], float], starts: tuple[float, float]) -> float:
    """The secant method for a function that is known only in floats, near a simple zero."""
    cached = functools.cache(function)
    with precision(53), _CONTEXT.workprec(53):
        root = _CONTEXT.findroot(
            lambda x: _CONTEXT.mpf(cached(float(x))), starts, tol=1e-12, maxsteps=10, verify=False
        )
    return float(root)
