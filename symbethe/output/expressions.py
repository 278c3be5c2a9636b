"""Any sympy expression as LaTeX that is broken into lines."""

from __future__ import annotations

import re
from collections.abc import Sequence

import sympy
from sympy.printing.latex import LatexPrinter

from symbethe.algebra import typeset
from symbethe.output.latex import Style
from symbethe.output.sheet import Equation

_INDENT = 45  # points, for that of a line and for the brackets that a piece may gain
_TIMES = 11  # for the sign with which a row goes on with a product


class _Printer(LatexPrinter):  # type: ignore[misc]
    """With names as in the formulas, and with no tall fraction in an exponent."""

    def __init__(self, base: str) -> None:
        super().__init__({"ln_notation": True})
        self._base = base

    def _print_Symbol(self, expr: sympy.Symbol, style: str = "plain") -> str:
        if isinstance(expr, sympy.Dummy):
            return re.sub(r"^N([0-9]*)$", r"\\mathcal{N}_{\1}", expr.name).replace("_{}", "")
        return typeset.symbol(expr.name)

    _print_Dummy = _print_Symbol

    def _print_ExpBase(self, expr: sympy.exp, exp: str | None = None) -> str:
        inner = re.sub(
            r"\\frac\{([^{}]*(?:\{[^{}]*\}[^{}]*)*)\}\{(\d+)\}", _slash, self._print(expr.args[0])
        )
        return str(self._do_exponent(f"{self._base}^{{{inner}}}", exp))


def _slash(match: re.Match[str]) -> str:
    return f"({match[1]})/{match[2]}" if re.search(r".[-+]", match[1]) else f"{match[1]}/{match[2]}"


def pieces(expression: sympy.Expr, style: Style, room: float) -> list[str]:
    """The LaTeX in pieces between which a line may break, each within `room` if it can be."""
    printer = _Printer(style.base)

    def within(before: str, parts: list[str], after: str) -> list[str]:
        parts = [before + parts[0], *parts[1:]]
        return [*parts[:-1], parts[-1] + after]

    def bracketed(x: sympy.Expr) -> list[str]:
        return within(r"\bigl(", split(x), r"\bigr)") if x.is_Add else split(x)

    def factors(x: sympy.Expr) -> list[str]:
        first, *rest = map(bracketed, x.as_ordered_factors())
        return [*first, *(y for parts in rest for y in within(r"\,", parts, ""))]

    def split(x: sympy.Expr) -> list[str]:
        if sympy.count_ops(x) < 150 and typeset.width(whole := printer.doprint(x)) < room - _INDENT:
            return [whole]
        if x.is_Add:
            first, *rest = x.as_ordered_terms()
            signed = (("-", -y) if y.could_extract_minus_sign() else ("+", y) for y in rest)
            return [*split(first), *(z for s, y in signed for z in within(s, bracketed(y), ""))]
        if x.could_extract_minus_sign():
            return within("-", bracketed(-x), "")
        if x.is_Integer:
            return re.findall(f".{{1,{int((room - _INDENT) / 5.1)}}}", str(x))
        top, bottom = sympy.fraction(x) if not x.has(sympy.exp) else _fraction(x)
        if bottom != 1:
            below = (
                within(r"\bigl(", split(bottom), r"\bigr)") if bottom.is_Mul else bracketed(bottom)
            )
            return [*bracketed(top), *within(r"\big/", below, "")]
        if x.is_Mul:
            return factors(x)
        if x.is_Pow:
            return within(
                r"\bigl(", split(x.base), rf"\bigr)^{{{sympy.latex(x.exp, fold_short_frac=True)}}}"
            )
        if x.is_Function:
            name = "ln" if isinstance(x, sympy.log) else type(x).__name__
            return within(rf"\{name}\bigl(", split(x.args[0]), r"\bigr)")
        return [printer.doprint(x)]

    return split(expression)


def _fraction(product: sympy.Expr) -> tuple[sympy.Expr, sympy.Expr]:
    """The numerator and the denominator; an exponential is no denominator."""
    parts = sympy.Mul.make_args(product)
    top, bottom = sympy.fraction(sympy.Mul(*(x for x in parts if not isinstance(x, sympy.exp))))
    return top * sympy.Mul(*(x for x in parts if isinstance(x, sympy.exp))), bottom


def broken(style: Style, name: str, terms: Sequence[sympy.Expr | str], label: str) -> Equation:
    """The equation between the LaTeX `name` and the sum of some `terms`, which keep their order.

    A term that is a text is LaTeX already.
    """
    room = style.room(name)
    parts: list[str] = []
    for term in terms:
        first, *rest = [term] if isinstance(term, str) else pieces(term, style, room)
        sign = "+" if parts and not first.startswith("-") else ""
        parts += [sign + first, *rest]
    rows = typeset.fill(parts or ["0"], room - _TIMES)
    rows = [re.sub(r"^((?:\\quad \{\})?)\s*\\,", r"\1\\times ", row) for row in rows]
    return Equation(name, rows, label)
