"""Rounding enclosures."""

import decimal

import pytest
from flint import arb, fmpq
from hypothesis import given
from hypothesis import strategies as st

from symbethe.algebra.digits import Imprecise, escalate, precision, round_ball
from symbethe.errors import PrecisionError


@given(
    st.integers(-(10**30), 10**30).filter(lambda n: n % 7),
    st.integers(-400, 400),
    st.integers(1, 40),
)
def test_rounding_is_that_of_the_decimal_module(numerator, exponent, digits):
    with precision(300):
        text = round_ball(arb(fmpq(numerator, 7)) * arb(10) ** exponent, digits)
    context = decimal.Context(prec=digits)
    assert decimal.Decimal(text) == context.divide(numerator, 7).scaleb(exponent, context)


@pytest.mark.parametrize(
    ("number", "digits", "text"),
    [
        ("0.99996", 4, "1.000"),
        ("0.99994", 4, "0.9999"),
        ("999.6", 3, "1.00e+3"),
        ("1", 1, "1"),
        ("100", 3, "100"),
    ],
)
def test_carries(number, digits, text):
    with precision(100):
        assert round_ball(arb(number), digits) == text


@pytest.mark.parametrize("ball", ["1 +/- 0.01", "0 +/- 1e-99", "0.12345 +/- 1e-9", "nan"])
def test_wide_balls_give_no_digits(ball):
    with precision(100), pytest.raises(Imprecise):
        round_ball(arb(ball), 4)


def test_precision_has_a_ceiling():
    with pytest.raises(PrecisionError, match="a pole"):
        escalate(lambda: round_ball(1 / arb.pi().sin(), 5), 64, "a pole")


def test_a_hidden_zero_is_bounded_and_not_called_exact():
    assert escalate(lambda: round_ball(arb.pi().sin(), 5), 64, "a zero").startswith("0e-12")
    tiny = escalate(lambda: round_ball((arb.pi() + arb("1e-900")).sin(), 2), 64, "a value")
    assert tiny == "-1.0e-900"
