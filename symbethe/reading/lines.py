"""The checks that both formats of cell file share, with errors that name the line."""

import contextlib
from collections import Counter
from collections.abc import Hashable, Iterator, Sequence
from typing import NamedTuple

from symbethe.errors import InputError, quote
from symbethe.model.automorphisms import unreached
from symbethe.reading.cell import MAX_SITES, Cell, read_coupling
from symbethe.reading.numbers import integer


class Entry(NamedTuple):
    """One term as a file gives it."""

    line: int
    sites: tuple[Hashable, ...]
    coupling: object


@contextlib.contextmanager
def at_line(line: int) -> Iterator[None]:
    """Put the number of the line in front of an input error."""
    try:
        yield
    except InputError as error:
        raise type(error)(f"line {line}: {error}") from None


def build(
    entries: Sequence[Entry], sites: Sequence[Hashable] | None, name: str, powers: bool = False
) -> Cell:
    """Check the terms of a file and make its cell. With `powers`, a term may repeat a site."""
    if not entries:
        raise InputError("the file holds no bond or term")
    first_line: dict[frozenset[Hashable], int] = {}
    labels: dict[Hashable, int] = {}
    for line, group, coupling in entries:
        with at_line(line):
            read_coupling(coupling)
            key = frozenset(Counter(group).items())
            if len(key) < len(group) and not powers:
                raise InputError(
                    f"{quote(list(group))} names a site twice (a self-loop); remove it"
                )
            if key in first_line:
                raise InputError(
                    f"the {'bond' if len(key) == 2 else 'term'} {quote(list(group))} is given "
                    f"twice (first on line {first_line[key]}); keep one"
                )
            first_line[key] = line
            for label in group:
                labels.setdefault(label, line)
            integer(len(labels), "the number of sites", 1, MAX_SITES)
    for label in unreached(labels, (entry.sites for entry in entries))[:1]:
        raise InputError(
            f"line {labels[label]}: the cell is disconnected: nothing leads from site "
            f"{quote(label)} to site {quote(next(iter(labels)))} of line {entries[0].line}"
        )
    return Cell([entry[1:] for entry in entries], sites=sites, name=name)
