"""Which sites are alike."""

import networkx as nx
from hypothesis import given

import symbethe as sb
from tests import strategies


def orbits(graph):
    matcher = nx.isomorphism.GraphMatcher(graph, graph, edge_match=lambda a, b: a == b)
    maps = list(matcher.isomorphisms_iter())
    return sorted({tuple(sorted({g[i] for g in maps})) for i in graph})


@given(strategies.any_terms(7, order=2))
def test_classes_are_the_orbits(terms):
    graph = nx.Graph([(*sites, {"weight": 1 + (coupling > 1)}) for sites, coupling in terms])
    assert sorted(sb.Lattice(graph).classes) == orbits(graph)


def test_regular_graphs_need_not_have_alike_sites():
    assert len(sb.Lattice(nx.frucht_graph()).classes) == 12
    assert len(sb.Lattice(nx.petersen_graph()).classes) == 1


def test_many_spin_terms_and_values_count():
    square = [((i, (i + 1) % 4), 1) for i in range(4)]
    assert sb.Lattice(sb.Cell([*square, ((0, 1, 2), 1)])).classes == ((0, 2), (1,), (3,))
    path = sb.Cell.from_edges([(0, 1, "A"), (1, 2, "B")])
    assert len(sb.Lattice(path).classes) == 3
    assert len(sb.Lattice(path, values={"A": 2, "B": 2}).classes) == 2


def test_sublattices():
    assert sb.hypercubic(2, coupling=-1).classes == ((0, 2), (1, 3))
    assert sb.hypercubic(2, coupling=-1, sublattices="aaaa").classes == ((0, 1, 2, 3),)
