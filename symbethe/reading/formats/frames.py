"""Reading an array or a DataFrame: a matrix of couplings, or a table of bonds."""

from __future__ import annotations

import contextlib
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from symbethe.errors import InputError, warn
from symbethe.reading.formats.columns import is_index, site_columns
from symbethe.reading.formats.edge_list import read_table
from symbethe.reading.formats.matrices import read_square
from symbethe.reading.formats.rows import cell_row
from symbethe.reading.graphs import COUPLING_TITLE, is_missing
from symbethe.reading.listing import Listing


def read_matrix(matrix: Any) -> Listing:
    """A square array, dense or sparse. A masked entry is no bond."""
    if matrix.shape[0] != matrix.shape[1]:
        raise InputError(
            "a matrix of couplings must be square; for rows (i, j, J) use Cell.from_edges"
        )
    dense = matrix.toarray() if hasattr(matrix, "toarray") else matrix
    dense = dense.filled(0) if np.ma.isMaskedArray(dense) else dense
    rows = list(np.asarray(dense)) if hasattr(dense, "dtype") else dense.tolist()
    return _square(rows, range(len(rows)))


def read_frame(frame: Any) -> Listing:
    """A DataFrame: a matrix if its rows have the labels of its columns, else a table of bonds."""
    titles = list(frame.columns)
    if _is_matrix(frame) and len(frame) == len(titles):
        with contextlib.suppress(InputError):  # it may be triangular in the order of its rows
            return _square(_rows(frame.loc[titles]), titles)
        return _square(_rows(frame[list(frame.index)]), list(frame.index))
    if _is_matrix(frame):
        header = [cell_row(0, ["", *titles])]
        rows = [(label, *row) for label, row in zip(frame.index, _rows(frame), strict=True)]
    else:
        frame = _with_sites_of_index(frame)
        titles, rows = list(frame.columns), _rows(frame)
        header = [] if titles == list(range(len(titles))) else [cell_row(0, titles)]
    notes: list[str] = []
    listed = [cell_row(k, map(_marked, row)) for k, row in enumerate(rows, 1)]
    listing = read_table([*header, *listed], notes)
    for note in notes:
        warn(note)
    return listing


def _rows(frame: Any) -> list[tuple[Any, ...]]:
    """Taken column by column, each number keeps its type, and so the digits that it prints with."""
    return list(zip(*(frame.iloc[:, k].array for k in range(frame.shape[1])), strict=True))


def _is_matrix(frame: Any) -> bool:
    """Whether the labels of its rows are those of its columns, or of all but one."""
    titles, own = list(frame.columns), list(frame.index)
    if len(set(own)) < len(own) or not set(own) <= set(titles) or len(titles) - len(own) > 1:
        return False
    if titles != list(range(len(titles))):
        return len(own) > 1
    # Numbered rows and columns may as well be a short list of bonds.
    is_shuffled = len(own) == len(titles) and own != titles
    return is_shuffled and all(frame.loc[k, k] == 0 for k in own)


def _with_sites_of_index(frame: Any) -> Any:
    """`frame`, with its index as its first columns if that holds sites."""
    if not _index_holds_sites(frame):
        return frame
    found = frame.reset_index(allow_duplicates=True)
    if None in frame.index.names or not all(isinstance(x, str) for x in found.columns):
        found.columns = ["i", "j", "J"][: found.shape[1]]
    return found


def _index_holds_sites(frame: Any) -> bool:
    titles, names = list(map(str, frame.columns)), list(frame.index.names)
    sites = site_columns([*map(str, names), *titles])
    if len(sites) == 2 and sites[0] < len(names):  # by their titles
        return True
    if len(names) + len(titles) > 3:
        return False
    if len(names) > 1 or len(titles) == 1:
        return type(frame.index).__name__ != "RangeIndex" or names != [None]
    if titles != ["I", "J"] and any(x != "j" and COUPLING_TITLE.fullmatch(x) for x in titles):
        return not is_index(names[0])  # one of the two columns is the coupling
    return names != [None] and len(sites) < 2 and not is_index(names[0])


def _square(rows: Sequence[Sequence[Any]], sites: Sequence[Hashable]) -> Listing:
    listed = [
        cell_row(k, (int(x) if isinstance(x, bool | np.bool_) else _marked(x) for x in row))
        for k, row in enumerate(rows, 1)
    ]
    return read_square(listed, list(sites), [])


def _marked(value: Any) -> Any:
    return "#N/A" if is_missing(value) else value
