"""The bonds of what Python calls a graph: edges, mappings and networkx graphs."""

from __future__ import annotations

import numbers
import re
import warnings
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from symbethe.errors import InputError, SymbetheWarning, quote
from symbethe.reading.numbers import is_number

COUPLING_TITLE = re.compile(
    r"j|j_?ij|w|w_?ij|(edge[ _]?)?weights?|couplings?([ _]?(j|constant|strength))?|strength|value",
    re.I,
)

Bond = tuple[tuple[Any, Any], object]

_NO_COUPLING = re.compile(r"id|key|label|name|colou?r|width|size|[xyzrgb]", re.I)


def bonds_of(edges: Any, weight: str | None = "weight") -> list[Bond]:
    """The bonds of ``(i, j)``, ``(i, j, J)``, ``(i, j, attributes)``, or a mapping from pairs."""
    if isinstance(edges, Mapping):
        edges = [
            (*pair[:2], x) if isinstance(pair, tuple) and len(pair) == 2 else [pair]
            for pair, x in edges.items()
        ]
    elif hasattr(edges, "tolist"):
        edges = [
            [_whole(x) for x in row[:2]] + row[2:] if isinstance(row, list) else row
            for row in edges.tolist()
        ]
    if not isinstance(edges, Iterable):
        raise InputError(f"expected edges such as [(0, 1), (1, 2)], not {quote(edges)}")
    listed = []
    for edge in edges:
        if not isinstance(edge, Sequence) or len(edge) not in (2, 3):
            raise InputError(f"an edge is (i, j) or (i, j, coupling), not {quote(edge)}")
        if edge[0] == edge[1]:
            raise InputError(f"the edge {quote(edge)} is a self-loop")
        listed.append((*edge, 1)[:3])
    key = _coupling_key([x for *_, x in listed if isinstance(x, Mapping)], weight)
    given = {(i, j): x.get(key, 1) if isinstance(x, Mapping) else x for i, j, x in listed}
    doubled = len(listed) > 2 and all(given.get((j, i)) == x for (i, j), x in given.items())
    bonds: dict[frozenset[Any], Bond] = {}
    for i, j, _ in listed:
        if frozenset((i, j)) in bonds and not (doubled and len(given) == len(listed)):
            raise InputError(f"the bond {quote((i, j))} is given twice")
        bonds.setdefault(frozenset((i, j)), ((i, j), given[i, j]))
    return list(bonds.values())


def _whole(number: object) -> object:
    return int(number) if isinstance(number, float) and number.is_integer() else number


def _coupling_key(attributes: Sequence[Mapping[Any, Any]], weight: str | None) -> Any:
    """The attribute that holds the couplings. By default it is the one that looks so."""
    keys = list(dict.fromkeys(key for row in attributes for key in row))
    if weight is None or not attributes:
        return None
    if weight != "weight":
        if weight not in keys:
            raise InputError(f"no edge has the attribute {quote(weight)}; they have {quote(keys)}")
        return weight
    titled = [key for key in keys if COUPLING_TITLE.fullmatch(str(key))]
    if weight in keys:
        for key in titled:
            if any(row.get(key, row.get(weight)) != row.get(weight) for row in attributes):
                warn(f"the coupling is the edge attribute 'weight'; {quote(key)} is ignored")
        return weight
    numeric = [
        key
        for key in keys
        if not _NO_COUPLING.fullmatch(str(key))
        and any(
            isinstance(x := row.get(key), numbers.Number) or is_number(str(x)) for row in attributes
        )
    ]
    if len(titled) > 1 or (numeric and not titled):
        raise InputError(
            f"the edges have the attributes {quote(titled or numeric)}, and none named 'weight'; "
            "name the coupling so, or say which it is with weight=, which may be None"
        )
    return titled[0] if titled else None


def warn(message: str) -> None:
    """Say that something was ignored or guessed."""
    warnings.warn(message, SymbetheWarning, stacklevel=4)
