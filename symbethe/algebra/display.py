"""sympy equations that a notebook shows abridged. Importing this is slow, so it is done on demand.

sympy typesets any object on one line, and only a subclass can change that. Sums and products must
not get one: ``evalf`` tracks their precision by their exact type, and would give wrong digits.
"""

from __future__ import annotations

from typing import Any

import sympy
from sympy.printing.latex import LatexPrinter

from symbethe.algebra.typeset import shorten
from symbethe.records import Stored

_MOST_TERMS = 30
_TERMS_SHOWN = 4


class _AbridgingPrinter(LatexPrinter):  # type: ignore[misc]
    def _print_Add(self, expr: sympy.Add, order: str | None = None) -> str:
        if len(expr.args) <= 2 * _TERMS_SHOWN:
            return str(super()._print_Add(expr, order))
        start = sympy.Add(*expr.as_ordered_terms()[:_TERMS_SHOWN])
        rest = len(expr.args) - _TERMS_SHOWN
        return rf"{super()._print_Add(start, order)} + \text{{{rest} more terms}}"


class Equality(Stored, sympy.Equality):  # type: ignore[misc]
    """A long equation. It equals sympy's, which orders and hashes by the name of the class."""

    __slots__ = ()

    @property
    def func(self) -> Any:
        """What is derived from it is a plain equation."""
        return sympy.Equality

    def __eq__(self, other: object) -> bool:
        return isinstance(other, sympy.Equality) and bool(self.args == other.args)

    def __hash__(self) -> int:
        return int(super().__hash__())

    def _repr_latex_(self) -> str:
        return rf"$\displaystyle {_AbridgingPrinter().doprint(self)}$"

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        printer.text(shorten(str(self)))


def equation(name: str, value: sympy.Expr) -> sympy.Equality:
    """The equation that gives the symbol `name` its `value`."""
    long = any(len(part.args) > _MOST_TERMS for part in value.atoms(sympy.Add))
    return (Equality if long else sympy.Equality)(sympy.Symbol(name), value, evaluate=False)
