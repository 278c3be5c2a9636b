"""Bringing the columns of a matrix with labels into line with its rows."""

from __future__ import annotations

import itertools
import re
from collections.abc import Mapping, Sequence

from symbethe.errors import InputError, quote
from symbethe.reading.formats.entries import NO_FIELDS
from symbethe.reading.formats.rows import MISSING, Row, cell_row
from symbethe.reading.numbers import is_number, rational

_NO_SITE = re.compile(
    r"(row[ _]?)?(totals?|sums?|all|degree|id|index|name|label|notes?|comments?|remarks?)|", re.I
)
_FIELD = re.compile(r"h|(local[ _]|external[ _])?field|bias", re.I)

_Entries = Mapping[tuple[str, str], str]


def refuse_lone_header(rows: Sequence[Row]) -> None:
    """Refuse a single row that is the labels of a matrix: after a corner, or in a series."""
    if len(rows) != 1 or len(fields := rows[0].fields) < 3:
        return
    has_corner = rows[0].line == 1 and not fields[0] and all(fields[1:])
    last, before = fields[-1], fields[-2]
    is_series = not is_number(last) and before and last == before[:-1] + chr(ord(before[-1]) + 1)
    if has_corner or is_series:
        raise InputError(
            f"line {rows[0].line}: {quote(fields)} looks like the header of a matrix that has no "
            "rows; check that the file is whole"
        )


def aligned(rows: Sequence[Row], notes: list[str]) -> Sequence[Row]:
    """A labelled matrix with its rows and columns in one order, and no further column.

    That may be of remarks or totals, or belong to a site that has no row. Any other table, and a
    matrix that is in line already, is left as it is.
    """
    if len(rows) < 3:
        return rows
    header, *body = rows = _labels_first(rows)
    titles, own = header.fields[1:], [row.fields[0] for row in body]
    further = [title for title in titles if title not in own]
    is_labelled = (
        len(set(own)) == len(own) == len(titles) - len(further) == len(set(titles) & set(own))
    )
    if not is_labelled or len(further) > 1 or titles == own:
        return rows
    if any(len(row.fields) > len(header.fields) for row in body):
        return rows
    entries = {
        (row.fields[0], title): x
        for row in body
        for title, x in itertools.zip_longest(titles, row.fields[1:], fillvalue="")
    }
    is_plain = not header.fields[0] or not any(map(is_number, [header.fields[0], *own]))
    if not all(_is_empty(entries[site, site]) for site in own) or not (is_plain or len(own) > 3):
        return rows

    for title in further:
        column = [entries[site, title] for site in own]
        if _FIELD.fullmatch(title) and not any(len(site) == 1 for site in own if title == "h"):
            raise InputError(
                f"line {header.line}: the column {quote(title)} is no site; {NO_FIELDS}"
            )
        if _NO_SITE.fullmatch(title) or any(
            re.search(r"[A-Za-z]{3}", x) for x in column if not _is_empty(x)
        ):
            notes.append(
                f"line {header.line}: the column {quote(title)} is no site, and is left out"
            )
            titles = [x for x in titles if x != title]
        elif _is_triangular(entries, titles):
            return rows
        else:
            notes.append(f"line {header.line}: {quote(title)} has no row, and is read as a site")
            entries |= {(title, site): x for site, x in zip(own, column, strict=True)}

    order = titles
    if (
        len(titles) == len(own)
        and _is_triangular(entries, own)
        and not _is_triangular(entries, titles)
    ):
        order = own
    lines = {row.fields[0]: row.line for row in body}
    return [
        header._replace(fields=["", *order]),
        *(
            Row(lines.get(a, header.line), [a, *(entries.get((a, b), "") for b in order)])
            for a in order
        ),
    ]


def _labels_first(rows: Sequence[Row]) -> Sequence[Row]:
    """`rows`, with any later column that repeats the other titles as their first."""
    width = max(len(row.fields) for row in rows)
    padded = [[*row.fields, *[""] * (width - len(row.fields))] for row in rows]
    if not len(rows) <= width <= len(rows) + 1:
        return rows
    for k in range(1, width):
        corner, *own = (fields[k] for fields in padded)
        is_named = not corner or not any(map(is_number, own))
        if is_named and all(own) and len(set(own) & set(padded[0]) - {corner}) == len(own):
            moved = ([x[k], *x[:k], *x[k + 1 :]] for x in padded)
            return [cell_row(row.line, x) for row, x in zip(rows, moved, strict=True)]
    return rows


def _is_empty(entry: str) -> bool:
    return (
        not entry
        or bool(MISSING.fullmatch(entry))
        or (is_number(entry) and not rational(entry, "an entry"))
    )


def _is_triangular(entries: _Entries, order: Sequence[str]) -> bool:
    halves = (itertools.combinations(x, 2) for x in (order, order[::-1]))
    return any(all(_is_empty(entries.get(pair, "")) for pair in half) for half in halves)
