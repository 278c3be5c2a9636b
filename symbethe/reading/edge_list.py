"""Reading a cell from an edge list."""

import re
from collections.abc import Hashable

from symbethe.errors import InputError, quote
from symbethe.reading.cell import Cell
from symbethe.reading.lines import Entry, at_line, build
from symbethe.reading.numbers import DECIMAL_COMMA, is_number, normalize_minus

# Quoted names and networkx's tuple nodes and attribute dictionaries may hold separators.
_GROUP = r'"[^"]*"|\((?:[^()]|\([^()]*\))*\)|\{.*\}'
_SITE_TITLE = re.compile(
    r"(source|src|target|dst|from|to|start|end|site|node|vertex|spin)[ _]?[12abij]?|[ijuv]", re.I
)
_COUPLING_TITLE = re.compile(r"j|j_?ij|w|weights?|couplings?|strength|value", re.I)
_WEIGHT = re.compile(r"""\{\s*(?:['"]weight['"]\s*:\s*(.*?))?\s*\}""")
_WRAPPED = re.compile(r"""np\.\w+\((.*)\)|'(.*)'|"(.*)\"""")

Row = tuple[int, list[str]]


def read_edge_list(text: str, name: str) -> Cell:
    """Read lines ``i j`` or ``i j J``."""
    rows = []
    for line, content in enumerate(text.split("\n"), 1):
        with at_line(line):
            fields = _split(content)
        if fields:
            rows.append((line, fields))
    entries = []
    for line, fields in _without_header(rows):
        with at_line(line):
            if len(fields) not in (2, 3) or not all(fields):
                hint = "; remove the further columns" if fields[3:] else ""
                if len(fields) == 4 and fields[3].isdigit():
                    hint += ", or write a decimal comma as a point"
                raise InputError(f"expected 'i j' or 'i j J', found {quote(fields)}{hint}")
            coupling = _coupling(fields[2]) if fields[2:] else "1"
            entries.append(Entry(line, (_label(fields[0]), _label(fields[1])), coupling))
    return build(entries, None, name)


def _split(line: str) -> list[str]:
    """The fields of one line, at its strongest separator."""
    masked = re.sub(_GROUP, lambda match: "x" * len(match[0]), line).partition("#")[0]
    if line.lstrip().startswith('"#') or re.fullmatch(r"sep=.\s*", line, re.I):
        return []
    if ";" in masked:
        separator = ";"
    elif re.search(r"\S *\t\s*[^\s,]", masked) and not re.search(r",\s*\t", masked):
        separator = r"\t+" if len(masked.strip().split("\t")) > 2 else r"\s+"
    elif "," in masked and not re.match(r"\s*[^\s,]+\s+[^\s,]+\s+\S*,[0-9]+\s*$", masked):
        separator = ","
    else:
        separator = r"\s+"
    start = len(masked) - len(masked.lstrip())
    cuts = [(m.start(), m.end()) for m in re.compile(separator).finditer(masked, start)]
    starts, ends = [start, *(end for _, end in cuts)], [*(begin for begin, _ in cuts), len(masked)]
    fields = [line[a:b].strip().strip('"').strip() for a, b in zip(starts, ends, strict=True)]
    while fields and not fields[-1]:
        fields.pop()
    # Where semicolons separate, 0,5 is a half. Only 1,000 could mean two things.
    if separator == ";" and len(fields) == 3:
        number = normalize_minus(fields[2])
        if DECIMAL_COMMA.fullmatch(number) and not re.fullmatch(r"[-+]?[1-9]\d{0,2},\d{3}", number):
            fields[2] = number.replace(",", ".")
    return fields


def _without_header(rows: list[Row]) -> list[Row]:
    """Drop a row of column titles, and follow it if it puts the coupling first.

    A first row whose names come up nowhere else cannot be a bond of a connected cell.
    """
    if len(rows) < 2:
        return [row for row in rows if not all(map(_SITE_TITLE.fullmatch, row[1][:2]))]
    (line, titles), body = rows[0], rows[1:]
    names = {field for _, fields in body for field in fields[:2]}
    if len(titles) < 2 or names & set(titles[:2]) or any(map(is_number, titles)):
        return rows
    if all(map(_SITE_TITLE.fullmatch, titles[:2])):
        if titles[2:] and not _COUPLING_TITLE.fullmatch(titles[2]):
            raise InputError(
                f"line {line}: unknown column {quote(titles[2])}; title it 'coupling' or remove it"
            )
        return body
    if _COUPLING_TITLE.fullmatch(titles[0]) and len(titles) == 3:
        return [(number, fields[1:] + fields[:1]) for number, fields in body]
    if any(map(_COUPLING_TITLE.fullmatch, titles[:2])):
        raise InputError(f"line {line}: put the columns in the order site, site, coupling")
    is_header = all(map(is_number, names)) or _COUPLING_TITLE.fullmatch(titles[-1])
    return body if is_header else rows


def _label(field: str) -> Hashable:
    """Numbered sites are integers, so that 1, 01 and 1.0 are the same site."""
    match = re.fullmatch(r"([-+]?[0-9]{1,18})(\.0*)?", normalize_minus(field))
    return int(match[1]) if match else field


def _coupling(field: str) -> str:
    """The coupling in a third field, which may be a dictionary that networkx wrote."""
    if not field.startswith("{"):
        return field
    match = _WEIGHT.fullmatch(field)
    if not match or ":" in (match[1] or ""):
        raise InputError(f"unknown key in {quote(field)}; the only edge attribute is 'weight'")
    value = match[1] or "1"
    wrapped = _WRAPPED.fullmatch(value)
    return "".join(wrapped.groups("")) if wrapped else value
