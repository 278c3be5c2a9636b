"""Finite instances of a lattice, and the forms that solvers take them in."""

import collections
import itertools
import math
import pickle
from pathlib import Path

import networkx
import numpy as np
import pytest
import sympy
from hypothesis import given
from hypothesis import strategies as st

import symbethe as sb
from tests.messages import MessagePassing, models
from tests.propagation import Propagation, enumerated
from tests.test_examples import PURE

SKEW = sb.Model(
    [{"names": ["a"], "values": [0, 1], "energy": "s/3"}, {"names": ["b"], "values": [1, 0, -1]}],
    [{"energy": "20*a*b + b/2", "forbid": "a + b == -1", "per_site": {"a": 2, "b": 3}}],
)


@pytest.mark.parametrize("path", PURE, ids=lambda path: path.stem)
def test_the_solution_is_a_fixed_point_on_a_cover(path):
    lattice = sb.Lattice.parse(path, field="1/10")
    instance, solution = lattice.instance(sites=30, seed=1), lattice.solve(beta="1/10")
    solver = Propagation(instance.factors(beta="1/10")).run(400, damping=0.3)
    for i, marginal in zip(instance.origins, solver.marginals(), strict=True):
        assert marginal == pytest.approx(np.array(solution.probabilities[i], float), abs=1e-9)
    assert -10 * solver.log_partition() / instance.sites == pytest.approx(
        solution.as_floats()["free_energy"]
    )


@given(models(most_kinds=3), st.integers(1, 60), st.integers(0, 5))
def test_covers_have_the_counts_and_the_tables_of_the_model(keywords, size, seed):
    lattice, oracle = sb.Lattice(sb.Model(**keywords)), MessagePassing(**keywords)
    instance, names = lattice.instance(sites=size, seed=seed), list(oracle.values)
    factors = iter(instance.factors(beta=0.5))
    assert instance.sites >= size
    for rows, (counts, energy, allowed) in zip(instance.cells, oracle.cells, strict=True):
        assert {tuple(names[i] for i in row) for row in instance.origins[rows]} == {tuple(counts)}
        found = np.bincount(rows.ravel(), minlength=instance.sites)
        assert list(found) == [counts.get(names[i], 0) for i in instance.origins]
        sites, tables = zip(*itertools.islice(factors, len(rows)), strict=True)
        assert list(map(list, sites)) == rows.tolist()
        assert len(set(map(id, tables))) == 1
        assert tables[0] == pytest.approx(np.exp(-energy / 2) * allowed)
    own = dict(factors)
    for k, i in enumerate(instance.origins):
        assert np.allclose(own.get((k,), 1), np.exp(-oracle.own[names[i]] / 2))


def test_seeds_and_distinct_cells():
    first, again, other = (sb.bethe(5).instance(sites=40, seed=k).cells[0] for k in (1, 1, 2))
    assert first.tolist() == again.tolist() != other.tolist()
    assert len(set(map(tuple, first))) == 100


def test_trees():
    instance = sb.Lattice(SKEW).instance(shells=3)
    graph = instance.to_networkx()
    assert networkx.is_tree(graph)
    depths = networkx.shortest_path_length(graph, 0)
    assert collections.Counter(depths[k] for k in range(instance.sites)) == {0: 1, 2: 2, 4: 4, 6: 4}
    marginals, log_z = enumerated(instance.factors(beta=0.1))
    solution = instance.solve(beta=0.1)
    assert solution.as_floats()["log_partition"] == pytest.approx(log_z, rel=1e-13)
    for found, expected in zip(solution.probabilities, marginals, strict=True):
        assert np.array(found, float) == pytest.approx(expected)
    slope = (enumerated(instance.factors(beta=0.1 + k * 1e-6))[1] for k in (-1, 1))
    assert float(solution.energy) == pytest.approx(np.subtract(*slope) / 2e-6 / 11, rel=1e-6)
    assert pickle.loads(pickle.dumps(instance)).sites == 11
    assert sb.bethe(3).instance(shells=0).solve(beta=1).as_floats()["entropy"] == pytest.approx(
        math.log(2)
    )


@pytest.mark.parametrize("spins", ["ising", "0,1", "-1,1", "spin:1/2"])
def test_dimod_has_the_same_energy(spins):
    lattice = sb.Lattice(sb.cells.polygon(3), spins=spins, field=0.3, bond_energy="a*b - a/2 + 1")
    instance, random = lattice.instance(sites=9), np.random.default_rng(0)
    values = {"0,1": [0, 1], "-1,1": [-1, 1]}.get(spins, [1, -1])
    for state in random.integers(0, 2, (5, 9)):
        weight = math.prod(t[tuple(state[list(s)])] for s, t in instance.factors(beta=1))
        sample = {k: values[s] for k, s in enumerate(state)}
        assert instance.to_dimod().energy(sample) == pytest.approx(-math.log(weight))


def test_libdai_files(run):
    assert run("instance bethe:3 --spins 0,1,2 --bond-energy a --sites 6 --beta 1 -o x.fg")[0] == 0
    count, *blocks = Path("x.fg").read_text().split("\n\n")
    assert int(count) == len(blocks) == 9
    order, _, shape, entries, *rows = blocks[0].splitlines()
    assert (order, shape, entries) == ("2", "3 3", "9")
    assert [float(row.split()[1]) for row in rows] == pytest.approx(np.exp([0, -1, -2] * 3))


@pytest.mark.slow
def test_another_library_reads_the_uai_file():
    """toulbar2 finds the likeliest state, which is another if a table is read transposed."""
    import pytoulbar2

    instance = sb.Lattice(SKEW).instance(shells=3)
    instance.save("tree.uai", beta=0.1)
    network = pytoulbar2.CFN(resolution=9)
    network.Read("tree.uai")
    operands = [x for sites, table in instance.factors(beta=0.1) for x in (table, list(sites))]
    weights = np.einsum(*operands, list(range(instance.sites)), optimize="greedy")
    assert weights[tuple(network.Solve()[0])] == pytest.approx(weights.max(), rel=1e-6)


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: sb.bethe(3).instance(), "exactly one"),
        (lambda: sb.bethe(3).instance(shells=40), "limit"),
        (lambda: sb.bethe(3, field="H").instance(sites=4), "no value"),
        (lambda: sb.bethe(3).instance(sites=4).factors(beta=800), "no float"),
        (lambda: sb.bethe(3).instance(sites=4).factors(temperature=0), "temperature 0"),
        (lambda: sb.bethe(3).instance(sites=4).solve(beta=1), "shells"),
        (lambda: sb.bethe(3).instance(sites=4).save("x.txt", beta=1), ".uai"),
        (lambda: sb.hypercubic(5).instance(sites=4).factors(beta=1), "limit"),
        (lambda: sb.Lattice(SKEW).instance(sites=4).to_dimod(), "two states"),
        (lambda: sb.Lattice(sb.Cell([((0, 1, 2), 1)])).instance(sites=4).to_dimod(), "more than"),
    ],
)
def test_refusals(make, words):
    with pytest.raises(sb.InputError, match=words):
        make()


@given(models(most_kinds=2))
def test_the_energy_in_sympy_is_the_one_that_was_typed(keywords):
    lattice = sb.Lattice(sb.Model(**keywords), field="1/4")
    oracle = MessagePassing(**keywords, field=0.25)
    values = {k: list(map(sympy.Rational, row)) for k, row in oracle.values.items()}
    for kind, (counts, energy, allowed) in enumerate(oracle.cells):
        expression = lattice.cell_energy(kind)
        for index in list(np.ndindex(energy.shape))[::5]:
            state = {x: values[x][s] for x, s in zip(counts, index, strict=True)}
            expected = energy[index] if allowed[index] else math.inf
            assert float(expression.subs(state)) == pytest.approx(expected)
    for site, name in enumerate(values):
        found = [float(lattice.site_energy(site).subs("s", x)) for x in values[name]]
        assert found == pytest.approx(oracle.own[name])


FLOATS = st.floats(allow_nan=False, allow_infinity=False)


@given(FLOATS.map(abs), st.floats(-1, 1), st.floats(-1, 1))
def test_only_beta_times_energy_matters_for_any_floats(scale, coupling, field):
    """On a chain, ln Z is that of the largest eigenvalue of the transfer matrix."""
    beta = min(1 / scale, 1e308) if scale else 1e308
    lattice = sb.bethe(2, coupling=coupling * scale, field=field * scale)
    found = lattice.solve(beta=beta).as_floats()
    k, h = beta * (coupling * scale), beta * (field * scale)
    expected = math.sinh(h) / math.sqrt(math.sinh(h) ** 2 + math.exp(-4 * k))
    assert found["magnetization"] == pytest.approx(expected, abs=1e-12)


def test_every_result_gives_floats():
    lattice, tree = sb.bethe(3), sb.FactorTree()
    tree.add_factor("ab", lambda a, b: -a * b)
    point = lattice.critical_point().as_floats()
    assert np.isclose(point["beta"], math.atanh(0.5))
    assert lattice.transitions().as_floats() == [point]
    assert lattice.solve(beta=5e-324).as_floats()["temperature"] == math.inf
    assert [x["magnetization"] == 0 for x in lattice.solutions(beta=1).as_floats()] == [0, 0, 1]
    assert lattice.sweep(beta="0:1:3").as_floats()["beta"] == [0, 0.5, 1]
    assert tree.solve(beta=1).as_floats()["marginal.a.-1"] == 0.5


def test_a_graph_grows_to_hold_its_degrees():
    instance = sb.Lattice(sb.cells.complete(2), "12:1").instance(sites=4)
    assert set(np.bincount(instance.cells[0].ravel())) == {12}
    assert instance.sites > 12
