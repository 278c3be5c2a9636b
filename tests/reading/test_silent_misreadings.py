"""Files and objects that are easy to take for another model."""

from fractions import Fraction
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import symbethe as sb
from symbethe.model.automorphisms import Hypergraph

LONG = "0.12345678901234567890123"
NAMESPACE = '"http://graphml.graphdrawing.org/xmlns"'


def load(text, name="cell.txt"):
    Path(name).write_text(text)
    return sb.cells.load(name)


def couplings(cell):
    return [(term.factor, term.name) if term.name else term.factor for term in cell.terms]


def gml(*weights):
    edges = (f"edge [ source {k} target {k + 1} {x} ]" for k, x in enumerate(weights))
    return f"graph [\n node [ id 0 ] node [ id 1 ] node [ id 2 ]\n {' '.join(edges)}\n]\n"


def graphml(first, second, name="weight", default=""):
    data = [f'<data key="k">{x}</data>' if x else "" for x in (first, second)]
    return (
        f'<graphml xmlns={NAMESPACE}><key id="k" for="edge" attr.name="{name}" attr.type="double">'
        f'{default}</key><graph edgedefault="undirected"><node id="0"/><node id="1"/><node id="2"/>'
        f'<edge source="0" target="1">{data[0]}</edge><edge source="1" target="2">{data[1]}</edge>'
        "</graph></graphml>"
    )


def prefixed(text):
    text = text.replace("</", "[/g:").replace("<", "<g:").replace("[/g:", "</g:")
    return text.replace("xmlns=", "xmlns:g=")


@pytest.mark.parametrize("number", ["2e-05", "1E+3", "-3.5e-7", LONG])
@pytest.mark.parametrize(
    ("name", "write"),
    [
        ("a.gml", lambda x: gml("weight 2", f"weight {x}")),
        ("a.graphml", lambda x: graphml(2, x)),
        ("a.graphml", lambda x: graphml(2, "", default=f"<default>{x}</default>")),
        ("a.graphml", lambda x: prefixed(graphml(2, x))),
        ("a.net", lambda x: f"*Vertices 3\n*Edges\n1 2 2\n2 3 {x}\n"),
    ],
)
def test_every_digit_of_a_coupling_is_kept(number, name, write):
    assert couplings(load(write(number), name)) == [2, Fraction(number)]


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("a.gml", gml("weight 2", ""), "coupling 1"),
        ("a.gml", gml('exchange "J1"', 'exchange "J2"'), "exchange"),
        ("a.graphml", graphml(2, ""), "coupling 1"),
        ("a.graphml", graphml("J1", "J2", "exchange").replace("double", "string"), "exchange"),
    ],
)
def test_a_coupling_does_not_become_1_in_silence(name, text, cause):
    with pytest.warns(sb.SymbetheWarning, match=cause):
        load(text, name)


@pytest.mark.parametrize("data", [({"weight": 2}, {}), ({"exchange": "J2"},) * 2])
def test_nor_in_a_networkx_graph(data):
    with pytest.warns(sb.SymbetheWarning, match="coupling 1|exchange"):
        sb.Cell.from_networkx(nx.Graph([(0, 1, data[0]), (1, 2, data[1])]))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("NaN,1.5,2\n1.5,0,3\n2,3,0\n", "line 1.*corner"),
        (",1.5,2\n1.5,0,3\n2,3,0\n", "line 1.*corner"),
        ("Inf,1,2,3\n1,0,4,5\n2,4,0,6\n3,5,6,0\n", "line 1.*corner"),
        ("self,0.5,0,1\n0.5,0,2,0\n0,2,0,2\n1,0,2,0\n", "line 1.*corner"),
        ("x,-1,1,0\n-1,0,1,1\n1,1,0,-1\n0,1,-1,0\n", "line 1.*corner"),
        ("1 First\n2 Second\n3 Third\n#\n1 2\n2 3\n", "TGF"),
        ("MARKOV\n2\n2 2\n1\n2 0 1\n\n4\n3 1\n1 3\n", "UAI"),
        ("1\n\n2\n0 1\n2 2\n4\n0 3\n1 1\n2 1\n3 3\n", "libDAI"),
    ],
)
def test_another_layout_is_not_read_as_bonds(text, cause):
    with pytest.raises(sb.InputError, match=cause):
        load(text)


def test_rising_labels_under_a_blank_corner_may_be_negative():
    assert couplings(load(",-1,0,1\n-1,0,1,2\n0,1,0,3\n1,2,3,0\n")) == [1, 2, 3]


def test_a_title_in_the_corner_stands_over_labels():
    assert couplings(load("site,30,10,20\n30,0,1,2\n10,1,0,3\n20,2,3,0\n")) == [1, 2, 3]


@pytest.mark.parametrize(
    "text",
    [
        ",p,q,r\np,,1,2\nq,,,3\nr,,,\n",
        ",p,q,r\np,,,\nq,1,,\nr,2,3,\n",
        ",p,q,r\np,0,1,2\nq,,0,3\nr,,,0\n",
        "0,1,2\n,0,3\n,,0\n",
        "\tp\tq\tr\np\t\t1\t2\nq\t\t\t3\n",
        "0\t1\t2\n\t0\t3\n\t\t0\n",
        "0\n1 0\n2 3 0\n",
    ],
)
def test_a_triangle_with_blank_cells(text):
    assert couplings(load(text)) == [1, 2, 3]


@pytest.mark.parametrize(
    "text", ["0 J1 J2\nJ1 0 J1\nJ2 J1 0\n", ",p,q,r\np,0,J1,J2\nq,J1,0,J1\nr,J2,J1,0\n"]
)
def test_a_matrix_of_names(text):
    assert couplings(load(text)) == [(1, "J1"), (1, "J2"), (1, "J1")]


@pytest.mark.parametrize("kind", ["str", "string", object])
def test_a_missing_label_in_a_frame(kind):
    frame = pd.DataFrame({"source": ["a", "b", "c"], "target": ["b", "c", None]}, dtype=kind)
    with pytest.raises(sb.InputError, match="line 3"):
        sb.Cell.from_edges(frame)


def test_a_float32_is_the_decimal_that_it_prints_as():
    weights = np.array([0.1, 0.3], np.float32)
    frame = pd.DataFrame({"source": [0, 1], "target": [1, 2], "weight": weights})
    graph = nx.Graph([(k, k + 1, {"weight": x}) for k, x in enumerate(weights)])
    array = np.array([[0, 1, 0.1], [1, 2, 0.3]], np.float32)
    for cell in (*map(sb.Cell.from_edges, (frame, array)), sb.Cell.from_networkx(graph)):
        assert couplings(cell) == [Fraction(1, 10), Fraction(3, 10)]


def test_a_long_chain_is_refused_after_a_few_refinements(monkeypatch):
    calls, refine = [], Hypergraph._refine
    monkeypatch.setattr(Hypergraph, "_refine", lambda *x: calls.append(1) or refine(*x))
    with pytest.raises(sb.LimitError, match="cavity fields"):
        sb.Lattice(sb.Cell.from_edges([(k, k + 1) for k in range(511)])).solve(beta=1)
    assert len(calls) < 20


@pytest.mark.parametrize("between", ["; ", "\t"])
def test_a_pair_in_brackets_is_two_sites(between):
    assert couplings(load(f"(0{between}1) 2\n(1{between}2) 3\n")) == [2, 3]


def test_a_bond_leads_from_its_source_in_any_order_of_columns():
    chiral = {"spins": "0,1", "bond_energy": "a*(1 - b)*J"}
    cells = map(load, ["source,target\n0,1\n1,2\n", "target,source\n1,0\n2,1\n"])
    first, second = (sb.Lattice(cell, **chiral).cell_energy() for cell in cells)
    assert first == second
