"""Reading a law: of a random number, or of the number of cells at a site."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from fractions import Fraction

from symbethe.algebra.forms import Form
from symbethe.errors import InputError, quote
from symbethe.model import laws
from symbethe.model.laws import FiniteLaw, Law
from symbethe.reading import energies
from symbethe.reading.numbers import integer

MAX_VALUES = 64

_OF_NUMBERS = {laws.Normal: (2,), laws.Uniform: (2,)}
_OF_DEGREES = {laws.Poisson: (1,), laws.PowerLaw: (2, 3)}


def is_law(given: object) -> bool:
    """Whether what is given for the cells at a site is, or holds, a law."""
    if isinstance(given, Mapping | list | tuple):
        return any(map(is_law, given.values() if isinstance(given, Mapping) else given))
    return isinstance(given, str) and ":" in given


def read_factor(given: object) -> Law:
    """The law of the factor on each term, which may be ``"nishimori"``."""
    if isinstance(given, Law):
        return given
    if isinstance(given, str) and given.strip().lower() == laws.Nishimori.name:
        return laws.Nishimori(())
    return read_law(given, "the disorder", ", or nishimori")


def read_law(given: object, what: str, more: str = "") -> Law:
    """``V:P,V:P,...``, a mapping from values to probabilities, or a normal or uniform law."""
    usage = f"V:P,V:P,... as in 1:1/2,-1:1/2, normal:MEAN,SD or uniform:A,B{more}"
    return checked(_read(given, what, _OF_NUMBERS, usage), what)


def read_degrees(given: object) -> Law:
    """A law for the number of cells at a site; a whole number is one too."""
    what, most = "the law of the cells per site", laws.MAX_LISTED_DEGREE
    if not is_law(given):
        return FiniteLaw.of(Fraction(integer(given, "the number of cells per site", 1, most)))
    usage = "poisson:C, Q:P,Q:P,... or powerlaw:GAMMA,MIN[,MAX]"
    law = _read(given, what, _OF_DEGREES, usage)
    for q in law.values if isinstance(law, FiniteLaw) else law.numbers[1:]:
        if not isinstance(q, Fraction) or q.denominator > 1 or q < 0:
            raise InputError(
                f"{what} {quote(given)} has a degree that is no whole number from 0 up"
            )
        if isinstance(law, FiniteLaw):
            integer(int(q), "a number of cells per site", 0, most)
    return checked(law, what, of_degrees=True)


def checked(law: Law, what: str, of_degrees: bool = False) -> Law:
    """`law`, unless its numbers make no sense."""
    try:
        law.check()
        if of_degrees and isinstance(law, FiniteLaw) and not any(law.support().values):
            raise InputError("no site is in any cell")
    except InputError as error:
        raise type(error)(f"{what}: {error}") from None
    return law


def _read(given: object, what: str, families: Mapping[type[Law], Sequence[int]], usage: str) -> Law:
    def numbers(parts: Sequence[object]) -> tuple[Form, ...]:
        return tuple(energies.value(x, f"a number of {what}") for x in parts)

    if isinstance(given, str):
        name, _, rest = given.partition(":")
        for family, sizes in families.items():
            if name.strip().lower() == family.name and len(rest.split(",")) in sizes and rest:
                return family(numbers(rest.split(","))).at({})
    parts = given.split(",") if isinstance(given, str) else []
    pairs = given.items() if isinstance(given, Mapping) else [x.split(":") for x in parts]
    named = {x.name for x in (*_OF_NUMBERS, *_OF_DEGREES)} | {"gauss", "gaussian"}
    wrong = any(len(pair) != 2 or str(pair[0]).strip().lower() in named for pair in pairs)
    if wrong or not pairs:
        raise InputError(f"{what} is {usage}; not {quote(given)}")
    integer(len(pairs), f"the number of values of {what}", 1, MAX_VALUES)
    values, probabilities = (numbers(column) for column in zip(*pairs, strict=True))
    if len(set(values)) < len(values):
        raise InputError(f"{what} {quote(given)} has a value twice")
    if len(pairs) == 1 and probabilities[0].names:
        raise InputError(f"{what} is {usage}; not {quote(given)}")
    return FiniteLaw(values + probabilities).at({})
