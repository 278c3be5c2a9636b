"""Telling the format of a file from its name and its content."""

import re
from collections.abc import Callable
from pathlib import Path

from symbethe.errors import InputError
from symbethe.reading.cell import Cell
from symbethe.reading.formats import graphs
from symbethe.reading.formats.edge_list import read_edge_list, read_table
from symbethe.reading.formats.matrices import read_matrix_market
from symbethe.reading.formats.rows import MAX_LINE, sheet_rows
from symbethe.reading.formats.toml import read_toml
from symbethe.reading.model import Model

_FORMATS: tuple[tuple[str, str, Callable[[str, str, list[str]], Cell | Model]], ...] = (
    (".toml", r"^[ \t]*(\[\[\s*(terms|cells|sites)|(sites|terms)\s*=)", read_toml),
    (".graphml", r"<graphml[\s>]", graphs.read_graphml),
    (".gml", r"^[ \t]*graph\s*\[", graphs.read_gml),
    (".g6", r"\A\s*>>graph6<<", graphs.read_graph6),
    ("", r"^[ \t]*\*(?i:vertices)\s", graphs.read_pajek),
    ("", r"\A\s*%%?(?i:MatrixMarket)", read_matrix_market),
    ("", r"^[ \t]*p[ \t]+[a-z]+[ \t]+[0-9]+[ \t]+[0-9]", graphs.read_dimacs),
)
"""The suffix of each format, what gives it away, and its reader. Any other text is a table."""

_NOT_READ = {
    r"\A\s*<[?!a-zA-Z][^\n]*>": "XML other than GraphML",
    r'\A\s*(\[\s*)?\{\s*"': "JSON",
    r"^[ \t]*(strict\s+)?(di)?graph\b[^\n]*\{": "DOT",
    r"\A\s*>>(sparse|digraph)6<<": "sparse6 or digraph6",
}


def read_workbook(data: bytes, most: int, name: str, notes: list[str]) -> Cell:
    """The cell in a spreadsheet that unpacks to at `most` so many bytes."""
    return read_table(sheet_rows(data, most), name, notes)


def read_text(text: str, name: str, notes: list[str]) -> Cell | Model:
    """The cell or the model in the `text` of the file `name`."""
    suffix = Path(name.lower().removesuffix(".gz")).suffix
    if suffix in (".sif", ".qubo"):
        cause = (
            "binary variables, not Ising spins" if suffix == ".qubo" else "a column of relations"
        )
        raise InputError(f"line 1: a {suffix} file has {cause}, and is not read")
    for own, pattern, reader in _FORMATS:
        if (own and suffix == own) or re.search(pattern, text, re.MULTILINE):
            return reader(text, name, notes)
    for pattern, kind in _NOT_READ.items():
        if re.search(pattern, text[:MAX_LINE], re.MULTILINE):
            raise InputError(f"line 1: this format, {kind}, is not read; save a list of bonds")
    return read_edge_list(text, name, notes)
