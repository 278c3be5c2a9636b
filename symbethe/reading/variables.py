"""Reading the variable of a series."""

from __future__ import annotations

from fractions import Fraction
from typing import NamedTuple

from symbethe.algebra.forms import Monomial
from symbethe.algebra.laurent import text_term
from symbethe.errors import InputError, quote
from symbethe.reading.syntax import Node, parse


class SeriesVariable(NamedTuple):
    """The variable ``c beta``, ``tanh(c beta)`` or ``exp(-c beta)``, by its `kind`.

    c is a `factor` times a `monomial` in the parameters. The factor is positive, but for a fugacity
    such as ``exp(beta*mu)``.
    """

    kind: str
    factor: Fraction
    monomial: Monomial

    def __str__(self) -> str:
        sign = -1 if self.kind == "exp" else 1
        product = text_term(sign * self.factor, "*".join(["beta", *self.monomial]))
        return f"{self.kind}({product})" if self.kind else product


def read_variable(given: object) -> SeriesVariable:
    """Read a text or a sympy expression.

    >>> print(read_variable("exp(-J*beta/2)"))
    exp(-beta*J/2)
    """
    node = parse(given, "the variable")
    kind = node.head if node.head in ("tanh", "exp") and len(node.arguments) == 1 else ""
    try:
        factor, names = _product(node.arguments[0] if kind else node)
    except (ValueError, ZeroDivisionError):
        factor, names = Fraction(0), []
    factor *= -1 if kind == "exp" else 1
    is_fugacity = kind == "exp" and len(names) > 1
    if not 1e-6 <= (abs(factor) if is_fugacity else factor) <= 1e6 or names.count("beta") != 1:
        raise InputError(
            "the variable of a series is beta, tanh(c*beta) or exp(-c*beta), with c a positive "
            f"fraction, perhaps times parameters, or a fugacity exp(beta*mu); not {quote(given)}"
        )
    return SeriesVariable(kind, factor, tuple(sorted(x for x in names if x != "beta")))


def _product(node: Node) -> tuple[Fraction, list[str]]:
    match node:
        case Node("number", (value,)):
            return value, []
        case Node("name", (name,)):
            return Fraction(1), [name]
        case Node("neg", (operand,)):
            factor, names = _product(operand)
            return -factor, names
        case Node("inverse", (Node("number", (value,)),)):
            return 1 / value, []
        case Node("*", (first, *rest)):
            a, left = _product(first)
            b, right = _product(Node("*", tuple(rest))) if rest else (Fraction(1), [])
            return a * b, left + right
    raise ValueError
