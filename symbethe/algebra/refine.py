"""Refining a root beyond double precision with mpmath. Nothing here is proof: Arb gives that."""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import Any

from flint import arb

_FIRST_BITS = 100


@functools.cache
def _context() -> Any:
    """A context of our own, so that the user's ``mpmath.mp`` is left alone.

    It is used only within `digits.precision`, whose lock keeps threads apart.
    """
    import mpmath

    return mpmath.MPContext()


def to_mpf(context: Any, ball: arb) -> Any:
    """The middle of `ball` in an mpmath context."""
    return context.mpf(tuple(map(int, ball.mid().man_exp())))


def refine(step: Callable[[Any, Any], Any], start: arb, bits: int) -> arb:
    """Newton's method from `start`, doubling the precision up to `bits` as it converges.

    ``step(context, x)`` is ``f(x) / f'(x)``. If the iteration fails, `start` comes back.
    """
    context, ladder = _context(), [bits]
    while ladder[-1] > 2 * _FIRST_BITS:
        ladder.append(ladder[-1] // 2 + 16)
    with context.workprec(bits + 64):
        x = first = to_mpf(context, start)
        try:
            for level in [ladder[-1]] * 2 + ladder[::-1]:
                with context.workprec(level + 64):
                    x -= step(context, x)
        except ZeroDivisionError:
            return start
        if not abs(x - first) <= (1 + abs(first)) / 1000:
            return start
        mantissa, exponent = abs(x).man_exp
        return arb((int(mantissa) * int(context.sign(x)), int(exponent)))
