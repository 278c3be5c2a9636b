"""The energy that is solved, as sympy expressions in the spins."""

from __future__ import annotations

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import Any

import numpy as np
import sympy
from numpy.typing import NDArray

from symbethe.algebra import reals
from symbethe.algebra.forms import Form
from symbethe.errors import LimitError
from symbethe.model.graph import FactorGraph
from symbethe.model.spins import Spins

MAX_STATES = 2**16

_MAX_DEGREE = 16


def cell_energy(graph: FactorGraph, kind: int) -> sympy.Expr:
    """The energy of one cell, without that of its sites. It is infinite in a forbidden state."""
    cell = graph.kinds[kind]
    sites = [graph.sites[i] for i in cell.sites]

    def function(scope: Sequence[int], table: NDArray[Any]) -> sympy.Expr:
        names = [sites[k].name.replace("site ", "s") for k in scope]
        return _function(table, names, [sites[k].spins for k in scope])

    total = sympy.Add(*(c.as_expr() * function(s, t.array) for s, t, c in cell.terms))
    rules = [sympy.Ne(function(s, t.array), 0) for s, t in cell.constraints]
    return sympy.Piecewise((sympy.oo, sympy.Or(*rules)), (total, True)) if rules else total


def cell_terms(
    graph: FactorGraph, kind: int, names: Sequence[str]
) -> tuple[list[sympy.Expr], sympy.Expr]:
    """The function of each term of a cell whose spins have these `names`, and its constraints.

    Those are one product, which is 1 in an allowed state and 0 in any other.
    """
    cell = graph.kinds[kind]
    spins = [graph.sites[i].spins for i in cell.sites]

    def function(scope: Sequence[int], table: NDArray[Any]) -> sympy.Expr:
        return _function(table, [names[k] for k in scope], [spins[k] for k in scope])

    allowed = (1 - function(scope, (x.array != 0).astype(int)) for scope, x in cell.constraints)
    return [function(scope, x.array) for scope, x, _ in cell.terms], sympy.Mul(*allowed)


def site_energy(graph: FactorGraph, site: int) -> sympy.Expr:
    """The energy that one site adds, in ``s``."""
    spins = [graph.sites[site].spins]
    return sympy.Add(
        *(
            c.as_expr() * _function(np.array(rows[site], object), ["s"], spins)
            for c, rows in graph.site_energy.of_sites
            if rows[site]
        )
    )


def _function(table: NDArray[Any], names: Sequence[str], spins: Sequence[Spins]) -> sympy.Expr:
    """A table over the states of some sites: as a polynomial, or in deltas if that is shorter."""
    symbols = list(map(sympy.Symbol, names))
    if len(spins) > 1 and all(x is spins[0] for x in spins) and spins[0].by_agreement:
        diagonal = table[(np.arange(len(spins[0])),) * len(spins)]
        if len(set(diagonal)) == 1 and np.count_nonzero(table) == np.count_nonzero(diagonal):
            deltas = (sympy.KroneckerDelta(symbols[0], other) for other in symbols[1:])
            return math.prod(deltas, start=sympy.Integer(diagonal[0]))
    if table.size > MAX_STATES:
        raise LimitError(f"a term is past the limit of {MAX_STATES} states for an expression")
    forms = [_sum(table.astype(object), list(map(_deltas, names, spins)))]
    if all(_has_polynomials(x) for x in spins):
        coefficients = table.astype(object)
        for x in spins:
            coefficients = np.tensordot(coefficients, _lagrange(x.moment), ([0], [0]))
        powers = [[s**k for k in range(len(x))] for s, x in zip(symbols, spins, strict=True)]
        forms.insert(0, _sum(coefficients, powers))
    return min(forms, key=lambda form: len(sympy.Add.make_args(form)))


def _has_polynomials(spins: Spins) -> bool:
    return spins.values == spins.moment and len(spins) <= _MAX_DEGREE + 1


def _lagrange(values: Sequence[Any]) -> NDArray[Any]:
    """Row k has the coefficients of the polynomial that is 1 at value k, and 0 at the others."""
    rows = []
    for own in values:
        row: list[Any] = [Fraction(1)]
        for other in (x for x in values if x != own):
            row = [
                (a - other * b) / (own - other) for a, b in zip([0, *row], [*row, 0], strict=True)
            ]
        rows.append(row)
    return np.array(rows, object)


def _deltas(name: str, spins: Spins) -> list[sympy.Expr]:
    """For each state, the expression that is 1 in it and 0 in the others."""

    def delta(value: Any) -> sympy.Expr:
        if not isinstance(value, tuple):
            return sympy.KroneckerDelta(sympy.Symbol(name), reals.as_expr(value))
        parts = enumerate(map(reals.as_expr, value))
        return math.prod(sympy.KroneckerDelta(sympy.IndexedBase(name)[k], x) for k, x in parts)

    return list(map(delta, spins.values))


def _sum(coefficients: NDArray[Any], bases: Sequence[Sequence[sympy.Expr]]) -> sympy.Expr:
    return sympy.Add(
        *(
            math.prod(
                (basis[k] for basis, k in zip(bases, index, strict=True)),
                start=Form.of(c).as_expr(),
            )
            for index, c in np.ndenumerate(coefficients)
            if c != 0
        )
    )
