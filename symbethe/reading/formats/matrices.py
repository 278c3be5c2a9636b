"""Reading a matrix of couplings: written out in full, or in the Matrix Market format."""

import itertools
import re
from collections.abc import Hashable, Sequence
from fractions import Fraction

from symbethe.errors import InputError, quote
from symbethe.reading.cell import MAX_SITES, Cell, read_coupling
from symbethe.reading.formats.entries import (
    NO_FIELDS,
    Entry,
    at_line,
    build,
    check_size,
    label,
    one_direction,
)
from symbethe.reading.formats.rows import Row, number, text_rows
from symbethe.reading.numbers import integer, is_number

Matrix = tuple[list[Entry], list[Hashable]]

_MOST_ABOVE = 6


def matrix_entries(rows: Sequence[Row]) -> Matrix | None:
    """The bonds and the sites, if `rows` end in a square of numbers that is no list of bonds.

    Its rows and columns may have labels, and titles or its size may stand above it.
    """
    width = len(rows[-1].fields) if rows else 0
    for n, skip in ((width, 0), (width - 1, 1)):
        above, body = rows[: len(rows) - n], rows[len(rows) - n :]
        if (
            n < 2
            or not 0 <= len(rows) - n <= _MOST_ABOVE
            or {len(r.fields) for r in body} != {width}
        ):
            continue
        square = [row._replace(fields=list(map(number, row.fields[skip:]))) for row in body]
        odd = [(row.line, x) for row in square for x in row.fields if not is_number(x)]
        if 0 < len(odd) < 3 < n and all(row.fields[k] == "0" for k, row in enumerate(square)):
            raise InputError(f"line {odd[0][0]}: {quote(odd[0][1])} in this matrix is not a number")
        if odd:
            continue
        titles = list(filter(None, above[-1].fields)) if above else []
        own = [row.fields[0] for row in body] if skip else []
        has_titles = len(titles) - n in (0, skip) and len(set(titles)) == len(titles)
        if has_titles and any(map(is_number, titles)):
            has_titles = titles[-n:] in (own, *([str(k + j) for k in range(n)] for j in (0, 1)))
        others = above[: len(above) - has_titles]
        if any(is_number(r.fields[0]) and set(r.fields) != {str(n)} for r in others):
            continue
        if skip and not (has_titles or not any(map(is_number, own))):
            continue
        labelled = has_titles and sorted(titles[-n:]) == sorted(own)
        if labelled:
            square.sort(
                key=lambda row: titles[-n:].index(own[[r.line for r in body].index(row.line)])
            )
        sites = list(
            map(label, titles[-n:] if labelled or (has_titles and not own) else own)
        ) or list(range(n))
        corner = bool(above) and not above[-1].fields[0]
        certain = labelled and not others and (corner or not any(map(is_number, own)))
        try:
            entries = square_entries(square, sites)
        except InputError:
            if certain or n > 4 or (n == 4 and not skip and not above):
                raise
            continue
        if n > 2 or certain:
            return entries, sites
        if not above and not skip and entries and square[0].fields[1] == square[1].fields[0] != "1":
            raise InputError(
                f"line {body[0].line}: this may be a matrix or one bond in both directions; write "
                "the bond once, as 'i j J'"
            )
    return None


def square_entries(rows: Sequence[Row], sites: Sequence[Hashable]) -> list[Entry]:
    """The bonds of a matrix that is symmetric or triangular, with zeros on its diagonal."""
    integer(len(rows), "the number of sites", 2, MAX_SITES)
    known: dict[str, tuple[Fraction, str]] = {}
    for row in rows:
        with at_line(row.line):
            known |= {x: read_coupling(x) for x in set(row.fields) - known.keys()}
    values = [[known[x] if known[x][0] else None for x in row.fields] for row in rows]
    pairs = list(itertools.combinations(range(len(rows)), 2))
    for k in (k for k in range(len(rows)) if values[k][k]):
        raise InputError(f"line {rows[k].line}: the diagonal of the matrix is not 0; {NO_FIELDS}")
    if not any(values[i][j] for i, j in pairs):
        pairs = [(j, i) for i, j in pairs]
    elif any(values[j][i] for i, j in pairs):
        for i, j in (
            pair for pair in pairs if values[pair[0]][pair[1]] != values[pair[1]][pair[0]]
        ):
            raise InputError(
                f"line {rows[j].line}: the matrix is neither symmetric nor triangular: it differs "
                f"for the sites {quote(sites[i])} and {quote(sites[j])}"
            )
    return [
        Entry(rows[i].line, (sites[i], sites[j]), rows[i].fields[j])
        for i, j in pairs
        if values[i][j]
    ]


def read_matrix_market(text: str, name: str, notes: list[str]) -> Cell:
    """Read a real matrix that is general or symmetric, by coordinates or as an array."""
    banner = re.match(
        r"\s*%%?MatrixMarket\s+matrix\s+(coordinate|array)\s+(real|double|integer|pattern)\s+(general|symmetric)\b",
        text,
        re.I,
    )
    if not banner:
        raise InputError(
            "line 1: only a real Matrix Market matrix that is general or symmetric is read"
        )
    layout, kind, symmetry = map(str.lower, banner.groups())
    size, *rows = text_rows(text) or [Row(1, [])]
    with at_line(size.line):
        numbers = [integer(x, "a size", 0, 10**6) for x in size.fields]
        if len(numbers) != 2 + (layout == "coordinate") or numbers[0] != numbers[1]:
            raise InputError(
                f"expected the size line of a square matrix, found {quote(size.fields)}"
            )
        n = integer(numbers[0], "the number of sites", 2, MAX_SITES)
    width = 1 if layout == "array" else 2 + (kind != "pattern")
    for row in (row for row in rows if len(row.fields) != width):
        raise InputError(f"line {row.line}: expected {width} number(s), found {quote(row.fields)}")
    places = [(i + 1, j + 1) for j in range(n) for i in range(j * (symmetry == "symmetric"), n)]
    if len(rows) != (stated := len(places) if layout == "array" else numbers[2]):
        raise InputError(
            f"line {size.line}: this size line says {stated} entries, but there are {len(rows)}; "
            "check that the file is whole"
        )
    entries = []
    for k, row in enumerate(rows):
        with at_line(row.line):
            sites = (
                places[k]
                if layout == "array"
                else [integer(x, "a site", 1, n) for x in row.fields[:2]]
            )
            coupling = number(row.fields[-1]) if kind != "pattern" else "1"
            entries += [Entry(row.line, tuple(sites), coupling)] * bool(read_coupling(coupling)[0])
    cell = build(one_direction(entries), None, name, notes)
    check_size(size.line, entries, n, None)
    return cell
