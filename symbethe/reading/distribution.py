"""Reading the distribution of the random factors of the couplings."""

from collections.abc import Mapping
from fractions import Fraction

from symbethe.algebra.rationals import spell
from symbethe.errors import InputError, quote
from symbethe.model.distribution import Distribution
from symbethe.reading.numbers import integer
from symbethe.reading.ranges import parameter

MAX_VALUES = 64


def read_distribution(given: object) -> Distribution:
    """Read ``"V:P,V:P,..."``, a mapping from values to probabilities, or ``"nishimori"``."""
    if isinstance(given, str) and given.strip().lower() == "nishimori":
        return Distribution((Fraction(1), Fraction(-1)), None)
    pairs = (
        given.items()
        if isinstance(given, Mapping)
        else [x.split(":") for x in str(given).split(",")]
    )
    if any(len(pair) != 2 for pair in pairs):
        raise InputError(
            f"the disorder is V:P,V:P,... as in 1:1/2,-1:1/2, or nishimori, not {quote(given)}"
        )
    integer(len(pairs), "the number of values of the disorder", 1, MAX_VALUES)
    values = tuple(parameter(v, "a value of the disorder") for v, _ in pairs)
    weights = tuple(parameter(p, "a probability") for _, p in pairs)
    if len(set(values)) < len(values):
        raise InputError(f"the disorder {quote(given)} has a value twice")
    if min(weights) < 0 or sum(weights) != 1:
        raise InputError(
            "the probabilities of the disorder must not be negative and must sum to 1; they sum "
            f"to {spell(sum(weights, Fraction(0)))}"
        )
    return Distribution(values, weights)
