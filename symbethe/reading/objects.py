"""Any of the Python objects that may stand for a cell, as a cell."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from symbethe.errors import InputError, quote
from symbethe.reading.cell import Cell
from symbethe.reading.formats.edge_list import read_table
from symbethe.reading.formats.entries import build
from symbethe.reading.formats.matrices import square_entries
from symbethe.reading.formats.rows import cell_row
from symbethe.reading.graphs import warn
from symbethe.reading.numbers import rational


def as_cell(cell: Any) -> Cell:
    """The cell of a graph, a mapping, a table, a matrix, a dimod model or a sympy energy."""
    if hasattr(cell, "vartype"):
        return _from_dimod(cell)
    if hasattr(cell, "itertuples"):
        return from_frame(cell, "cell")
    if hasattr(cell, "edges"):
        return Cell.from_networkx(cell)
    if len(getattr(cell, "shape", ())) == 2:
        return _from_matrix(cell)
    if hasattr(cell, "free_symbols"):
        return Cell.from_energy(cell)
    if isinstance(cell, Mapping):
        return Cell.from_edges(cell)
    raise InputError(
        "expected a Cell, a Model, a networkx graph, a matrix, a DataFrame, a dimod model or a "
        f"sympy energy, not {quote(cell)}; see symbethe.cells and Lattice.parse"
    )


def _from_matrix(matrix: Any, sites: Any = None, name: str = "cell") -> Cell:
    if matrix.shape[0] != matrix.shape[1]:
        raise InputError(
            "a matrix of couplings must be square; for rows (i, j, J) use Cell.from_edges"
        )
    values = (matrix.toarray() if hasattr(matrix, "toarray") else matrix).tolist()
    rows = [
        cell_row(k, (x + 0 if isinstance(x, bool) else x for x in row))
        for k, row in enumerate(values, 1)
    ]
    labels = list(range(len(rows)) if sites is None else sites)
    return build(square_entries(rows, labels), labels, name, [])


def from_frame(frame: Any, name: str) -> Cell:
    """A DataFrame: a matrix if its rows and columns have the same labels, else a table of bonds."""
    titles, notes = list(frame.columns), list[str]()
    rows = [cell_row(k, row) for k, row in enumerate(frame.itertuples(index=False), 1)]
    if titles != list(range(len(titles))):
        if len(frame) == len(titles) and set(frame.index) == set(titles):
            return _from_matrix(frame.loc[titles].to_numpy(), titles, name)
        rows.insert(0, cell_row(0, titles))
    cell = read_table(rows, name, notes)
    for note in notes:
        warn(note)
    return cell


def _from_dimod(model: Any) -> Cell:
    """dimod's energy is the sum of its biases times the spins: a bias is minus a coupling."""
    if getattr(model.vartype, "name", None) != "SPIN" or not hasattr(model, "quadratic"):
        raise InputError(
            "only a dimod BinaryQuadraticModel of spins is read; for binary variables, 0 and 1, "
            "write a Model with values [0, 1]"
        )
    terms = [
        *model.quadratic.items(),
        *(((i,), h) for i, h in model.linear.items()),
        ((), model.offset),
    ]
    return Cell((sites, -rational(bias, "a bias")) for sites, bias in terms)
