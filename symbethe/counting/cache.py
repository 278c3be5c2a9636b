"""Slow counts, kept on disk as JSON under a hash of what was counted."""

import contextlib
import hashlib
import json
import os
from fractions import Fraction
from pathlib import Path
from typing import Any

from symbethe.algebra.rationals import common_unit
from symbethe.counting.table import Problem, Row, Table
from symbethe.files import write_atomically

FORMAT_VERSION = 2


def load(problem: Problem) -> Table | None:
    """The stored table, or None if there is none or it is damaged."""
    rows = _table_rows(read(problem.content)) or _read_version_1(problem)
    whole = rows and (problem.constraints or sum(rows.values()) == problem.size)
    return Table(problem.axes, rows) if rows and whole else None


def store(problem: Problem, table: Table) -> None:
    """Keep `table` if the folder allows it: a count never fails for want of a cache."""
    write(problem.content, [[*row, number] for row, number in sorted(table.rows.items())])


def write(key: object, rows: list[Any]) -> None:
    """Keep any `rows` of JSON under `key`."""
    with contextlib.suppress(OSError, ValueError):
        path = _path([FORMAT_VERSION, key])
        entry = {"version": FORMAT_VERSION, "checksum": _digest([path.name, rows]), "rows": rows}
        path.parent.mkdir(parents=True, exist_ok=True)
        write_atomically(path, json.dumps(entry, separators=(",", ":")))


def read(key: object) -> list[Any] | None:
    """The rows under `key`, if they are there and whole."""
    return _read([FORMAT_VERSION, key])


def _read(key: object) -> list[Any] | None:
    try:
        path = _path(key)
        entry = json.loads(path.read_bytes())
        return (
            list(entry["rows"])
            if entry["checksum"] == _digest([path.name, entry["rows"]])
            else None
        )
    except (OSError, ValueError, LookupError, TypeError, RecursionError):
        return None


def _table_rows(rows: list[Any] | None) -> dict[Row, int]:
    return {(tuple(level), tuple(occupation)): n for level, occupation, n in rows or ()}


def _read_version_1(problem: Problem) -> dict[Row, int] | None:
    """Version 1 named an entry by the spin type and the couplings, and had one unit for all."""
    terms = []
    for sites, tensor, coefficient in problem.terms:
        for names, c in coefficient.terms:
            if not tensor.origin or len(names) > 1 or not isinstance(c, Fraction):
                return None
            spins, powers = tensor.origin
            repeated = [i for i, power in zip(sites, powers, strict=True) for _ in range(power)]
            terms.append((repeated, "".join(names), -c))
    if not terms or problem.constraints:
        return None
    unit, halves = common_unit([c for *_, c in terms]), 1 + spins.endswith("/2")
    listed = [(s, str(c * halves ** len(s) / unit), name) for s, name, c in sorted(terms)]
    scales = [unit / axis.unit for axis in problem.axes]
    return {
        (tuple(int(k * scale) for k, scale in zip(level, scales, strict=True)), occupation): n
        for (level, occupation), n in _table_rows(_read([1, spins, listed, problem.ansatz])).items()
    }


def _path(key: object) -> Path:
    folder = os.environ.get("SYMBETHE_CACHE_DIR")
    if not folder:
        from platformdirs import user_cache_dir

        folder = user_cache_dir("symbethe")
    return Path(folder) / f"counts-{_digest(key)}.json"


def _digest(content: object) -> str:
    return hashlib.sha256(json.dumps(content).encode()).hexdigest()
