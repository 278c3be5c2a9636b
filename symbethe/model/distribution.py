"""The distribution of the random factor by which each coupling is multiplied."""

from __future__ import annotations

from fractions import Fraction
from typing import Any, NamedTuple

from symbethe.algebra.rationals import spell


class Distribution(NamedTuple):
    """`values` with their `probabilities`: exact numbers, floats or balls.

    Those are None on the Nishimori line, where they follow from the temperature.
    """

    values: tuple[Fraction, ...]
    probabilities: tuple[Any, ...] | None

    def with_first(self, probability: Any) -> Distribution:
        """The first value gets this `probability`, and the others keep their proportions."""
        rest = self.probabilities[1:] if self.probabilities else (Fraction(1),)
        shares = [x / sum(rest) if sum(rest) else Fraction(1, len(rest)) for x in rest]
        others = ((1 - probability) * x.numerator / x.denominator for x in shares)
        return Distribution(self.values, (probability, *others))

    @property
    def support(self) -> Distribution:
        """Without the values that never occur."""
        if not self.probabilities:
            return self
        kept = [pair for pair in zip(self.values, self.probabilities, strict=True) if pair[1]]
        return Distribution(*map(tuple, zip(*kept, strict=True)))

    def __str__(self) -> str:
        if not self.probabilities:
            return "nishimori"
        return ",".join(
            map("{}:{}".format, map(spell, self.values), map(spell, self.probabilities))
        )
