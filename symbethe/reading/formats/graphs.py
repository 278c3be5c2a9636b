"""Reading the formats of graphs: DIMACS here, and GraphML, GML, graph6 and Pajek by networkx."""

import re
import warnings
from collections.abc import Callable
from typing import Any

from symbethe.errors import InputError, quote
from symbethe.reading.cell import MAX_SITES, Cell
from symbethe.reading.formats.entries import (
    NO_FIELDS,
    Entry,
    at_line,
    build,
    check_size,
    label,
    one_direction,
)
from symbethe.reading.formats.rows import number, text_rows
from symbethe.reading.numbers import integer, is_number


def read_dimacs(text: str, name: str, notes: list[str]) -> Cell:
    """Read ``p edge n m``, and then ``e i j`` or ``e i j J``."""
    rows = text_rows(re.sub(r"(?m)^\s*?c(?:[^\w\n].*)?$", "", text))
    if not rows or rows[0].fields[0] != "p" or len(rows[0].fields) < 4:
        raise InputError(
            f"line {rows[0].line if rows else 1}: a DIMACS file begins with 'p edge n m'"
        )
    (line, (_, kind, *sizes), *_), entries = rows[0], []
    with at_line(line):
        if kind == "qubo":
            raise InputError(
                "a QUBO has binary variables, 0 and 1, not Ising spins; use a model file"
            )
        if kind not in ("edge", "edges", "col", "sp", "tw", "td") or len(sizes) != 2:
            raise InputError(f"a DIMACS problem of the kind {quote(kind)} is no graph of bonds")
        n, m = (
            integer(sizes[0], "the number of sites", 1, MAX_SITES),
            integer(sizes[1], "a size", 0, 10**9),
        )
    for row in rows[1:]:
        fields = row.fields[row.fields[0] in ("e", "a") :]
        with at_line(row.line):
            if len(fields) not in (2, 3) or not is_number(fields[0]):
                hint = f"; {NO_FIELDS}" * (row.fields[0] in "nv")
                raise InputError(f"expected 'e i j' or 'e i j J', found {quote(row.fields)}{hint}")
            sites = tuple(integer(x, "a site", 0, n) for x in fields[:2])
        entries.append(Entry(row.line, sites, number([*fields, "1"][2])))
    check_size(line, entries, n, m)
    return build(one_direction(entries), None, name, notes)


def _through_networkx(parse: Callable[[Any], Any], kind: str, name: str, notes: list[str]) -> Cell:
    import networkx

    try:
        with warnings.catch_warnings(action="ignore"):
            graph = parse(networkx)
    except InputError:
        raise
    except Exception as error:  # its parsers let through whatever a damaged file raises
        raise InputError(f"this is not valid {kind}: {quote(str(error))}") from None
    names = {node: label(node) if isinstance(node, str) else node for node in graph}
    if len(set(names.values())) == len(names):
        graph = networkx.relabel_nodes(graph, names)
    for *_, attributes in graph.edges(data=True):
        attributes.update(graph.graph.get("edge_default", {}) | attributes)
    with warnings.catch_warnings(record=True, action="always") as caught:
        cell = Cell.from_networkx(graph, name=name)
    notes += [str(warning.message) for warning in caught or ()]
    return cell


def read_graphml(text: str, name: str, notes: list[str]) -> Cell:
    """Read one graph in GraphML."""
    if "<!ENTITY" in text or len(re.findall(r"<graph[\s>]", text)) > 1:
        raise InputError("a GraphML file must hold one graph, and define no entities")
    body = re.sub(r"^\s*<\?xml[^>]*>", "", text)  # the encoding that it names has been undone
    return _through_networkx(lambda nx: nx.parse_graphml(body), "GraphML", name, notes)


def read_gml(text: str, name: str, notes: list[str]) -> Cell:
    """Read a graph in GML. Its sites are the ids of its nodes."""
    return _through_networkx(lambda nx: nx.parse_gml(text, label=None), "GML", name, notes)


def read_graph6(text: str, name: str, notes: list[str]) -> Cell:
    """Read one graph in graph6."""
    graphs = text.split()
    if len(graphs) != 1 or not re.fullmatch(r"(>>graph6<<)?[?-~]+", graphs[0]):
        raise InputError("a graph6 file must hold one graph, as one word of the characters ? to ~")
    return _through_networkx(
        lambda nx: nx.from_graph6_bytes(graphs[0].encode()), "graph6", name, notes
    )


def read_pajek(text: str, name: str, notes: list[str]) -> Cell:
    """Read vertices, edges and arcs in Pajek's format.

    networkx skips the lines that it does not understand, so each is checked first.
    """
    section, sites, bonds = "", 0, []
    for line, content in enumerate(text.split("\n"), 1):
        fields = content.split()
        with at_line(line):
            if fields and fields[0].startswith("*"):
                section = fields[0].lower()
                if section not in ("*network", "*vertices", "*edges", "*arcs"):
                    raise InputError(f"the section {quote(fields[0])} is not read; list the *edges")
                if section == "*vertices":
                    sites = integer("".join(fields[1:2]), "the number of sites", 1, MAX_SITES)
            elif fields and not fields[0].startswith("%") and section in ("*edges", "*arcs"):
                if len(fields) < 2 or not is_number([*fields, "1"][2]) or "/" in [*fields, ""][2]:
                    raise InputError(
                        f"expected 'i j' or 'i j J' with a decimal J, found {quote(fields)}"
                    )
                ends = [str(integer(x, "a site", 1, sites)) for x in fields[:2]]
                bonds.append(" ".join(ends + fields[2:3]))
    lines = [f"*vertices {sites}", *(f"{i + 1} {i + 1}" for i in range(sites)), "*arcs", *bonds]
    return _through_networkx(lambda nx: nx.parse_pajek(lines), "Pajek", name, notes)
