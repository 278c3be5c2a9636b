"""Opening a cell file: its size, its encoding and its format."""

import codecs
import re
from pathlib import Path

from symbethe.algebra.rationals import spell
from symbethe.errors import InputError, LimitError
from symbethe.files import StrPath
from symbethe.reading.cell import Cell
from symbethe.reading.cell_toml import read_toml
from symbethe.reading.edge_list import read_edge_list
from symbethe.reading.model import Model

MAX_FILE_BYTES = 1_000_000

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_TOML = re.compile(r"^\s*(\[\[\s*(terms|cells|sites)|(sites|terms)\s*=)", re.MULTILINE)


def load(path: StrPath) -> Cell | Model:
    """Read a cell from an edge list or a TOML file. Nothing in the file is evaluated."""
    file = Path(path)
    try:
        with file.open("rb") as stream:
            data = stream.read(MAX_FILE_BYTES + 1)
    except OSError as error:
        raise InputError(f"cannot read {file}: {error.strerror}") from error
    try:
        if len(data) > MAX_FILE_BYTES:
            raise LimitError(f"the file is too large: the size limit is {MAX_FILE_BYTES} bytes")
        text = _decode(data)
        is_toml = file.suffix.lower() == ".toml" or _TOML.search(text)
        return (read_toml if is_toml else read_edge_list)(text, file.name)
    except InputError as error:
        raise type(error)(f"{file}: {error}") from None


def _decode(data: bytes) -> str:
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8")
    if encoding == "utf-8" and 0 in data[:2]:
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise InputError(
            f"line {line}: this is not UTF-8 or UTF-16 text; save it as UTF-8"
        ) from None
    if "\0" in text:
        raise InputError("this is not a text file; save it as an edge list or as TOML")
    text = text.replace("\N{ZERO WIDTH NO-BREAK SPACE}", "").replace("\N{NO-BREAK SPACE}", " ")
    return re.sub(r"\r+\n|\r", "\n", text).removesuffix("\x1a")


def summary(cell: Cell | Model) -> str:
    """What was read, in a few words."""
    if isinstance(cell, Model):
        return f"{len(cell._graph.sites)} sites, {len(cell._graph.kinds)} kind(s) of cell"
    bonds = sum(len(sites) == 2 for sites in {term.sites for term in cell.terms})
    others = len({term.sites for term in cell.terms}) - bonds
    numbers = sorted({term.factor for term in cell.terms if not term.name})
    span = " to ".join(map(spell, dict.fromkeys(numbers[:1] + numbers[-1:])))
    parts = [f"{cell.sites} sites", f"{bonds} bond{'s' * (bonds != 1)}"]
    parts += [f"{others} other term{'s' * (others != 1)}"] * bool(others)
    return ", ".join(parts) + ", couplings " + " and ".join(filter(None, [span, *cell.couplings]))
