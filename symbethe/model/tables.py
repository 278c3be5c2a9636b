"""The energies of a model as arrays of floats, with an entry for each joint state."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from symbethe.algebra.forms import Form
from symbethe.errors import LimitError
from symbethe.model.graph import FactorGraph
from symbethe.model.terms import MAX_TERM_STATES, Constraint, EnergyTerm

Evaluate = Callable[[Form], Any]
"""Turns a coefficient into a number."""


def cell_shape(graph: FactorGraph, kind: int) -> tuple[int, ...]:
    """The number of states of each site of a cell, which must be few enough to list."""
    shape = tuple(len(graph.sites[i].spins) for i in graph.kinds[kind].sites)
    if math.prod(shape) > MAX_TERM_STATES or len(shape) > 32:
        raise LimitError(
            f"the table of a cell of {len(shape)} sites is past the limit of {MAX_TERM_STATES} "
            "states"
        )
    return shape


def spread(part: EnergyTerm | Constraint, shape: tuple[int, ...]) -> NDArray[Any]:
    """The tensor of `part`, with an axis for every site of its cell."""
    return part.tensor.array.reshape([n if k in part.sites else 1 for k, n in enumerate(shape)])


def forbidden(graph: FactorGraph, kind: int) -> NDArray[np.bool_]:
    """Which states of a cell are forbidden."""
    found = np.zeros(shape := cell_shape(graph, kind), bool)
    for constraint in graph.kinds[kind].constraints:
        found |= spread(constraint, shape).astype(bool)
    return found


def cell_table(graph: FactorGraph, kind: int, value: Evaluate, dtype: type = float) -> NDArray[Any]:
    """The energy of each state of a cell, without that of its sites; infinite where forbidden."""
    table: NDArray[Any] = np.zeros(shape := cell_shape(graph, kind), dtype)
    for term in graph.kinds[kind].terms:
        table += spread(term, shape).astype(dtype) * value(term.coefficient)
    table[forbidden(graph, kind)] = math.inf
    return table
