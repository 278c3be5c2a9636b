"""Solutions where the free energy is too flat for floating point to tell them apart.

That happens next to a continuous transition, and in a frustrated cell at low temperature, where
whole families of mixtures of ground states differ only by exponentially small terms.
"""

from __future__ import annotations

import functools
from collections.abc import Sequence

from flint import arb, arb_mat, ctx

from symbethe.algebra.digits import Imprecise, NoRoot, precision
from symbethe.algebra.roots import enclose_zero
from symbethe.cavity.balls import BoltzmannWeights
from symbethe.errors import LimitError
from symbethe.model.point import Point
from symbethe.states.phase import Phase

MAX_WORK = 1e7
"""The limit on operations with short numbers at one point: about 20 seconds' worth."""

_FIRST_BITS = 256


class FlatSearch:
    """Newton's method from many starts at one `point`, with a common limit on the work.

    It remembers where each start led, since its caller may come back with more bits.
    """

    def __init__(self, point: Point, reach: float) -> None:
        self._point = point
        self._reach = reach
        self._work = 0.0
        self._reached: dict[Phase, Phase] = {}
        self._failed_bits: dict[Phase, int] = {}

    def settle(self, starts: Sequence[Phase]) -> list[Phase]:
        """The distinct solutions that `starts` lead to, with just enough bits to isolate each."""
        known: list[Phase] = []
        for start in starts:
            phase = self._follow(start)
            if phase and not any(_overlap(phase, other) for other in known):
                known.append(phase)
        return known

    def _follow(self, start: Phase) -> Phase | None:
        """None if `start` leads nowhere at the working precision."""
        while start not in self._reached:
            bits = min(max(_FIRST_BITS, 2 * self._failed_bits.get(start, 0)), ctx.prec)
            try:
                with precision(bits):
                    residual = functools.partial(
                        self._count, BoltzmannWeights(start.reduced, self._point)
                    )
                    self._reached[start] = start.at(enclose_zero(residual, start.logs, self._reach))
            except Imprecise as error:
                self._failed_bits[start] = bits
                if bits == ctx.prec:
                    if isinstance(error, NoRoot):
                        return None
                    raise
        return self._reached[start]

    def _count(self, boltzmann: BoltzmannWeights, logs: list[arb]) -> tuple[list[arb], arb_mat]:
        size = len(boltzmann.coefficients) + len(logs) ** 2
        self._work += size * (1 + (ctx.prec / 1000) ** 1.6)
        if self._work > MAX_WORK:
            raise LimitError(
                f"at beta = {float(self._point.beta):g} the free energy is too flat to tell the "
                "solutions apart within the limit on work; take a higher temperature, or "
                "temperature 0 for the ground state"
            )
        return boltzmann.residual(logs)


def _overlap(left: Phase, right: Phase) -> bool:
    return left.full is right.full and all(map(arb.overlaps, left.full_logs, right.full_logs))
