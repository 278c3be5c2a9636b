"""Reading the temperatures and ranges that the public functions take."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from fractions import Fraction
from typing import Any, NamedTuple

from symbethe.algebra import reals
from symbethe.errors import InputError, quote
from symbethe.model.graph import FIELD
from symbethe.model.point import BETA, Point
from symbethe.reading.constants import real
from symbethe.reading.numbers import integer, is_infinite, rational, refuse_law
from symbethe.reading.settings import BUILT_IN, Settings

MAX_POINTS = 100_000
MAX_GRID_LINES = 1000


def parameter(value: object, what: str) -> Fraction:
    """A rational parameter of a size that the solver can handle."""
    number = rational(value, what)
    real(number, what)
    return number


def inverse_temperature(name: str, value: object) -> reals.Real | None:
    """Beta from a value of `name`, which is beta or temperature. None stands for infinity."""
    if is_infinite(value):
        return None if name == "beta" else Fraction(0)
    number = real(value, name)
    if (number if isinstance(number, Fraction) else float(number)) < 0:
        raise InputError(f"{name} must not be negative, not {quote(value)}")
    if name == "beta":
        return number
    return None if number == 0 else reals.combine("/", 1, number)


def largest_beta(given: object) -> Fraction | None:
    """The end of a search in beta, if one is given."""
    limit = None if given is None else parameter(given, "the largest beta")
    if limit is not None and limit <= 0:
        raise InputError(f"the largest beta must be positive, not {quote(given)}")
    return limit


def one_of(what: str, **options: object) -> tuple[str, Any]:
    """The one of `options` that is not None."""
    given = [(name, value) for name, value in options.items() if value is not None]
    if len(given) != 1:
        raise InputError(f"give {what} exactly one of {', '.join(options)}")
    return given[0]


def is_range(value: object) -> bool:
    """Whether `value` is ``"FROM:TO:POINTS"`` or a sequence of numbers."""
    if isinstance(value, str):
        return ":" in value
    return isinstance(value, Iterable) and getattr(value, "ndim", 1) > 0


def the_range(options: Mapping[str, object]) -> tuple[str, Any]:
    """The one of `options` that is a range."""
    ranges = {name: value if is_range(value) else None for name, value in options.items()}
    return one_of("a range FROM:TO:POINTS for", **ranges)


def points(value: Any, what: str, limit: int = MAX_POINTS) -> Sequence[Any]:
    """The numbers in a range. ``"FROM:TO:POINTS"`` includes both ends and is exact.

    >>> [str(x) for x in points("0:1:4", "beta")]
    ['0', '1/3', '2/3', '1']
    """
    if not isinstance(value, str):
        integer(
            len(value) if hasattr(value, "__len__") else 0,
            f"the number of points in {what}",
            1,
            limit,
        )
        return list(value)
    refuse_law(value, what)
    parts = value.split(":")
    if len(parts) != 3:
        raise InputError(
            f"the range {quote(value)} of {what} must be FROM:TO:POINTS, as in 0.1:0.5:41"
        )
    first, last = (parameter(part, f"an end of the range of {what}") for part in parts[:2])
    count = integer(parts[2], f"the number of points in {what}", 1 + (first != last), limit)
    step = (last - first) / max(count - 1, 1)
    return [first + step * k for k in range(count)]


def ends(value: Any, what: str) -> list[Fraction]:
    """The two ends of ``"FROM:TO"``, or the least and the largest number of another range."""
    refuse_law(value, what)
    given = value.split(":") if isinstance(value, str) and value.count(":") == 1 else None
    numbers = {parameter(x, f"an end of the range of {what}") for x in given or points(value, what)}
    if len(numbers) < 2:
        raise InputError(f"the range {quote(value)} of {what} needs two different ends")
    return [min(numbers), max(numbers)]


def grid_lines(values: object, what: str) -> list[Fraction]:
    """The distinct values, in rising order, of one parameter of a diagram."""
    numbers = {parameter(x, what) for x in points(values, what, MAX_GRID_LINES)}
    if len(numbers) < 2:
        raise InputError(f"a diagram needs at least two different values of {what}")
    return sorted(numbers)


def grid_temperatures(values: object) -> list[Fraction]:
    """The temperatures of a diagram, which may start at 0."""
    rows = grid_lines(values, "temperature")
    if rows[0] < 0 or len(rows) < 2 + (not rows[0]):
        raise InputError("a diagram needs two positive temperatures or more, and no negative one")
    return rows


def read_point(beta: object, temperature: object, field: object = None) -> Point:
    """The point of a temperature, with a `field` that replaces the lattice's own."""
    name, value = one_of("the temperature as", beta=beta, temperature=temperature)
    given = {} if field is None else {FIELD: real(field, "the field")}
    return Point(inverse_temperature(name, value), given)


class Range(NamedTuple):
    """The `points` at which the parameter that users call `name` has each of the `values`.

    Within the model it is `axis`; it `is_named` if it is one of the user's own.
    """

    name: str
    axis: str
    is_named: bool
    values: list[reals.Real]
    points: list[Point]
    title: str

    @property
    def is_at_zero_temperature(self) -> bool:
        """Whether it runs along a parameter at T = 0."""
        return self.axis != BETA and self.points[0].beta is None


def read_line(
    settings: Settings,
    beta: object,
    temperature: object,
    field: object,
    crystal_field: object,
    coupling: object,
    named: Mapping[Any, object] | None,
    *,
    single: bool = False,
    interval: bool = False,
) -> Range:
    """The line on which one parameter is a range, and the others that are given are numbers.

    It may be a `single` point. Of an `interval`, it has only the two ends.
    """
    if temperature is None and is_infinite(beta):
        beta, temperature = None, 0
    elif beta is None and is_infinite(temperature):
        beta, temperature = 0, None
    built_in = {"beta": beta, "temperature": temperature, "field": field}
    built_in |= {"crystal_field": crystal_field, "coupling": coupling}
    own = {f"the parameter {key}": str(key) for key in named or {}}
    given = {**built_in, **{f"the parameter {key}": x for key, x in (named or {}).items()}}
    if single and not any(map(is_range, given.values())):
        key, value = one_of("the temperature as", beta=beta, temperature=temperature)
        given[key] = [value]
    key, span = the_range(given)
    axes = {k: settings.resolve(k, own=False) for k in BUILT_IN if given.get(k) is not None}
    axes |= {k: settings.resolve(name, own=True) for k, name in own.items()}
    values = [real(x, key) for x in (ends if interval else points)(span, key)]
    fixed = {axis: _value(given[k], k) for k, axis in axes.items() if k != key}
    if key in axes:
        beta = read_point(given["beta"], given["temperature"]).beta
        found = [Point(beta, fixed | {axes[key]: _value(x, key)}) for x in values]
    else:
        one_of("the temperature as", beta=given["beta"], temperature=given["temperature"])
        found = [Point(inverse_temperature(key, x), fixed) for x in values]
    shown = [f"{own.get(k, k)} {x}" for k, x in given.items() if k != key and x is not None]
    title = ", ".join([settings.title(without=list(axes.values())), *shown])
    return Range(own.get(key, key), axes.get(key, BETA), key in own, values, found, title)


def _value(given: object, what: str) -> reals.Real:
    return real(given, "the field") if what == "field" else parameter(given, what)


def boundary_fields(boundary: object, fields: int) -> list[reals.Real | float]:
    """One number for each of so many cavity `fields`; a single one may be infinite."""
    given = points(boundary, "boundary") if is_range(boundary) else [boundary]
    if len(given) != fields:
        raise InputError(f"the boundary needs {fields} cavity field(s), not {len(given)}")
    text = str(given[0]).replace("oo", "inf")
    if fields == 1 and text in ("inf", "-inf"):
        return [float(text)]
    return [real(x, "the boundary field") for x in given]
