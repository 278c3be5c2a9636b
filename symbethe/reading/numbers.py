"""Reading users' numbers exactly."""

import numbers
import re
from decimal import Decimal
from fractions import Fraction

from symbethe.errors import InputError, LimitError, quote

MAX_NUMBER_LENGTH = 4000
MAX_EXPONENT = 1000
MAX_DIGITS = 100_000

_DECIMAL = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?"
_NUMBER = re.compile(rf"([-+]?{_DECIMAL})(?:\s*/\s*({_DECIMAL}))?")
DECIMAL_COMMA = re.compile(r"[-+]?[0-9]*,[0-9]+(?:[eE][-+]?[0-9]+)?")


def normalize_minus(text: str) -> str:
    """Replace the minus signs of word processors by the ASCII one."""
    return text.replace("\N{MINUS SIGN}", "-").replace("\N{EN DASH}", "-")


def is_number(text: str) -> bool:
    """Whether `text` is spelled as a decimal number or a fraction."""
    return len(text) <= MAX_NUMBER_LENGTH and bool(_NUMBER.fullmatch(normalize_minus(text.strip())))


def rational(value: object, what: str) -> Fraction:
    """Read `value` as an exact fraction. A float means the decimal that it prints as.

    >>> rational("1/7", "beta"), rational(0.15, "beta")
    (Fraction(1, 7), Fraction(3, 20))
    """
    if isinstance(value, numbers.Rational) and not isinstance(value, bool):
        return Fraction(int(value.numerator), int(value.denominator))
    text = normalize_minus(str(value).strip())
    if len(text) > MAX_NUMBER_LENGTH:
        raise LimitError(f"{what} is longer than the limit of {MAX_NUMBER_LENGTH} characters")
    if DECIMAL_COMMA.fullmatch(text):
        raise InputError(
            f"{what} {quote(text)} has a decimal comma; write {quote(text.replace(',', '.'))}"
        )
    match = _NUMBER.fullmatch(text)
    if not match:
        raise InputError(
            f"{what} must be a finite number such as 0.15, 1/7 or 1e-12, not {quote(value)}"
        )
    top, bottom = (_decimal(part or "1", what) for part in match.groups())
    if not bottom:
        raise InputError(f"{what} {quote(text)} divides by zero")
    return top / bottom


def _decimal(text: str, what: str) -> Fraction:
    exponent = text.lower().partition("e")[2]
    if exponent and abs(int(exponent)) > MAX_EXPONENT:
        raise LimitError(
            f"the exponent of {what} {quote(text)} is past the limit of {MAX_EXPONENT}"
        )
    return Fraction(Decimal(text))


def integer(value: object, what: str, lowest: int, highest: int) -> int:
    """Read `value` as a whole number from `lowest` to `highest`."""
    if isinstance(value, str) and re.fullmatch(r"\s*[-+]?[0-9]{1,100}\s*", value):
        value = int(value)
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise InputError(
            f"{what} must be a whole number from {lowest} to {highest}, not {quote(value)}"
        )
    number = int(value)
    if number < lowest:
        raise InputError(f"{what} must be at least {lowest}, not {quote(number)}")
    if number > highest:
        raise LimitError(f"{what} {quote(number)} is past the limit of {highest}")
    return number


def check_digits(digits: object) -> int:
    """Read a number of digits."""
    return integer(digits, "the number of digits", 1, MAX_DIGITS)
