"""Reading a matrix of couplings: written out in full, or in the Matrix Market format."""

import itertools
import re
from collections.abc import Hashable, Iterator, Sequence
from fractions import Fraction

from symbethe.errors import InputError, quote
from symbethe.reading.formats.entries import (
    NO_FIELDS,
    Entry,
    at_line,
    build,
    check_size,
    in_one_direction,
    label,
)
from symbethe.reading.formats.rows import MISSING, Row, number, text_rows
from symbethe.reading.listing import MAX_SITES, Listing, read_coupling
from symbethe.reading.numbers import integer, is_number

_MOST_ABOVE = 6
_INFINITE = re.compile(r"[-+]?(inf|infinity|∞)", re.I)


def with_diagonal(rows: Sequence[Row]) -> Sequence[Row]:
    """A triangle of couplings with blank cells, as a square with zeros; other rows as they are.

    It has the same labels on its rows and columns, or a diagonal of zeros, or is a staircase.
    """
    size = len(rows)
    if size < 2:
        return rows
    if _has_labels(rows):
        first, *body = rows
        own = {row.fields[0] for row in body}
        body += [Row(first.line, [x]) for x in first.fields[1:] if x not in own]
        square = _filled([row._replace(fields=row.fields[1:]) for row in body])
        pairs = zip(body, square, strict=True)
        return [first, *(y._replace(fields=[x.fields[0], *y.fields]) for x, y in pairs)]
    lines = list(enumerate(row.fields for row in rows))
    if all(len(x) == size + 1 and not any(x[: k + 1]) and x[-1] for k, x in lines):
        return _filled([*rows, Row(rows[-1].line, [])])
    hollow = size > 2 and all(k < len(x) <= size and _is_zero(x[k]) for k, x in lines)
    gaps = any(len(x) < size or not all(x) or any(map(MISSING.fullmatch, x)) for _, x in lines)
    return _filled(rows) if hollow and gaps and _is_triangle(rows) else rows


def _has_labels(rows: Sequence[Row]) -> bool:
    """Whether the rows have the labels of the columns. One row with no entry may be absent."""
    (corner, *titles), own = rows[0].fields, [row.fields[0] for row in rows[1:]]
    if corner or not all(titles) or not len(set(titles)) == len(titles) > 1:
        return False
    if any(len(row.fields) > len(titles) + 1 for row in rows):
        return False
    if all(map(is_number, titles)):
        return own == titles and _counts(sorted(titles, key=lambda x: x.zfill(20)))
    words = any(re.fullmatch("[A-Za-z]{3,}", x) for row in rows[1:] for x in row.fields[1:])
    least = len(titles) - (not words)  # a column of remarks is no site
    return set(own) <= set(titles) and len(set(own)) == len(own) >= least


def _counts(labels: Sequence[str]) -> bool:
    return any(list(labels) == [str(k + first) for k in range(len(labels))] for first in (0, 1))


def _is_zero(field: str) -> bool:
    return is_number(field) and not read_coupling(field)[0]


def _is_hollow(rows: Sequence[Row], first: int = 0) -> bool:
    """Whether the square that begins in the column `first` has zeros on its diagonal."""
    return all(_is_zero(row.fields[k]) for k, row in enumerate(rows, first))


def _is_triangle(rows: Sequence[Row]) -> bool:
    """Whether nothing stands on one side of the diagonal."""
    sides = (
        [x.fields[:k] for k, x in enumerate(rows)],
        [x.fields[k + 1 :] for k, x in enumerate(rows)],
    )
    return any(all(not x or MISSING.fullmatch(x) for row in side for x in row) for side in sides)


def _filled(rows: Sequence[Row]) -> list[Row]:
    """With 0 in the blank cells of a square, and for marks such as NaN in an empty triangle."""
    size, found = len(rows), []
    padded = [[*row.fields, *[""] * (size - len(row.fields))] for row in rows]
    marked = [[not x or bool(MISSING.fullmatch(x)) for x in row] for row in padded]
    upper, lower = (
        all(marked[i][j] for i, j in pairs)
        for pairs in (_pairs(size), (x[::-1] for x in _pairs(size)))
    )
    for i, row in enumerate(rows):
        void = (
            not x or (marked[i][j] and (i == j or (upper if i < j else lower and not upper)))
            for j, x in enumerate(padded[i])
        )
        found.append(
            row._replace(
                fields=["0" if blank else x for x, blank in zip(padded[i], void, strict=True)]
            )
        )
    return found


def _pairs(size: int) -> Iterator[tuple[int, int]]:
    return itertools.combinations(range(size), 2)


def _is_entry(field: str) -> bool:
    """Whether `field` is a number, or a name such as J1."""
    try:
        return is_number(field) or (not MISSING.fullmatch(field) and bool(read_coupling(field)[1]))
    except InputError:
        return False


def read_matrix_rows(rows: Sequence[Row], notes: list[str]) -> Listing | None:
    """The cell, if `rows` end in a square of couplings that is no list of bonds.

    Its rows and columns may have labels, and titles or its size may stand above it.
    """
    _refuse_corner(rows)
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
        titles = list(filter(None, above[-1].fields)) if above else []
        own = [row.fields[0] for row in body] if skip else []
        has_titles = len(titles) - n in (0, skip) and len(set(titles)) == len(titles)
        if has_titles and any(map(is_number, titles)):
            has_titles = titles[-n:] == own or _counts(titles[-n:])
        labelled = has_titles and sorted(titles[-n:]) == sorted(own)
        if labelled:
            square = [square[own.index(title)] for title in titles[-n:]]
        hollow = _is_hollow(square)
        known = {
            x: _is_entry(x) if hollow else is_number(x) for row in square for x in set(row.fields)
        }
        odd = [(row.line, x) for row in square for x in row.fields if not known[x]]
        if odd and hollow and (labelled or len(odd) < 3 < n):
            raise InputError(f"line {odd[0][0]}: {quote(odd[0][1])} in this matrix is not a number")
        others = above[: len(above) - has_titles]
        if odd or any(is_number(r.fields[0]) and set(r.fields) != {str(n)} for r in others):
            continue
        if skip and not (has_titles or not any(map(is_number, own))):
            continue
        sites = list(map(label, titles[-n:] if labelled or (has_titles and not own) else own))
        corner = bool(above) and not above[-1].fields[0]
        certain = labelled and not others and (corner or not any(map(is_number, own)))
        try:
            entries = square_entries(square, sites or list(range(n)))
        except InputError:
            if certain or n > 4 or (n == 4 and not skip and not above):
                raise
            continue
        if n > 2 or certain:
            return read_square(square, sites or list(range(n)), notes)
        if not above and not skip and entries and square[0].fields[1] == square[1].fields[0] != "1":
            raise InputError(
                f"line {body[0].line}: this may be a matrix or one bond in both directions; write "
                "the bond once, as 'i j J'"
            )
    return None


def _refuse_corner(rows: Sequence[Row]) -> None:
    """Refuse a square of numbers with none in its corner, unless its first row is of labels."""
    size = len(rows)
    if (
        size < 3
        or any(len(row.fields) != size for row in rows[1:])
        or len(rows[0].fields) not in (size, size - 1)
    ):
        return
    corner, *titles = [""] * (len(rows[0].fields) < size) + rows[0].fields
    own = [row.fields[0] for row in rows[1:]]
    if is_number(corner) or not all(map(is_number, titles + own)):
        return
    labels = list(map(label, titles))
    whole = [x for x in labels if isinstance(x, int)]
    if not corner:
        is_rising = whole == sorted(set(whole)) == labels
        plain = _counts(titles) or (own == titles and (is_rising or _has_labels(rows)))
    elif MISSING.fullmatch(corner) or _INFINITE.fullmatch(corner):
        plain = False
    else:  # it is the title of the labels, or the first site of a list
        numbered = whole == labels and min(whole) >= 0
        plain = numbered or own != titles or not _is_hollow(rows[1:], 1)
    if not plain and (len(rows[0].fields) == size or (own == titles and size > 3)):
        raise InputError(
            f"line {rows[0].line}: the corner of this matrix is "
            f"{quote(corner) if corner else 'blank'}, so its first row "
            "may hold couplings or labels; put 0 there, or label the sites with names"
        )


def read_square(rows: Sequence[Row], sites: Sequence[Hashable], notes: list[str]) -> Listing:
    """The cell of a matrix. If that is triangular, a bond leads from its row to its column."""
    rows = _filled(rows)
    entries = square_entries(rows, sites)
    bonds = sum(not _is_zero(x) for row in rows for x in row.fields)
    return build(entries, sites, notes)._replace(is_directed=bonds == len(entries))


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


def read_matrix_market(text: str, notes: list[str]) -> Listing:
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
    cell = in_one_direction(entries, notes)
    check_size(size.line, entries, n, None)
    return cell._replace(is_directed=cell.is_directed and symmetry == "general")
