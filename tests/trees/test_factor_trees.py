"""Finite factor trees."""

import itertools
import math
from fractions import Fraction

import pytest
import sympy
from hypothesis import given
from hypothesis import strategies as st

import symbethe as sb


@st.composite
def forests(draw):
    values = draw(st.sampled_from([(1, -1), (-1, 0, 1), ("red", "green")]))
    n, factors = 1, []
    for _ in range(draw(st.integers(1, 4))):
        fresh = draw(st.integers(0, 2 if n < 5 else 0))
        anchor = draw(st.integers(0, n))  # n starts a tree of its own
        n += anchor == n
        spins = draw(st.permutations([anchor, *range(n, n + fresh)]))
        n += fresh
        energies = st.fractions(-2, 2, max_denominator=3)
        factors.append(
            (spins, {s: draw(energies) for s in itertools.product(values, repeat=len(spins))})
        )
    spins = sorted({i for group, _ in factors for i in group})
    weights = st.tuples(*[st.integers(0, 3)] * len(values)).filter(any)
    boundary = draw(st.dictionaries(st.sampled_from(spins), weights, max_size=2))
    return (
        values,
        spins,
        factors,
        {i: dict(zip(values, w, strict=True)) for i, w in boundary.items()},
    )


@given(forests(), st.sampled_from([0, Fraction(1, 3), 2]), st.sampled_from([15, None]))
def test_against_brute_force(forest, beta, digits):
    values, spins, factors, boundary = forest
    tree = sb.FactorTree(values)
    for group, table in factors:
        tree.add_factor(group, table)
    for spin, weights in boundary.items():
        tree.set_boundary(spin, weights)
    solution = tree.solve(beta=beta, digits=digits)
    states = [
        dict(zip(spins, s, strict=True)) for s in itertools.product(values, repeat=len(spins))
    ]
    energies = [[table[tuple(s[i] for i in group)] for group, table in factors] for s in states]
    weights = [
        math.exp(-beta * sum(e)) * math.prod(w[s[i]] for i, w in boundary.items())
        for s, e in zip(states, energies, strict=True)
    ]

    def mean(numbers):
        return pytest.approx(
            sum(w * x for w, x in zip(weights, numbers, strict=True)) / sum(weights), abs=1e-12
        )

    assert float(solution.partition) == pytest.approx(sum(weights), rel=1e-12)
    for spin in spins:
        for value, probability in solution.marginal(spin).items():
            assert float(probability) == mean([s[spin] == value for s in states])
    for k, (group, _) in enumerate(factors):
        assert float(solution.factor_energy(k)) == mean([e[k] for e in energies])
        for joint, probability in solution.factor_marginal(k).items():
            assert float(probability) == mean([tuple(s[i] for i in group) == joint for s in states])


def bond(a, b):
    return -a * b


def tree_of(edges):
    tree = sb.FactorTree()
    for edge in edges:
        tree.add_factor(edge, bond)
    return tree


@pytest.mark.parametrize("parent", [lambda i: i - 1, lambda i: 0], ids=["chain", "star"])
@pytest.mark.slow
def test_a_hundred_thousand_factors(parent):
    n = 100_000
    solution = tree_of((parent(i), i) for i in range(1, n + 1)).solve(beta=10, digits=30)
    expected = (2 * (2 * sympy.cosh(10).evalf(50)) ** n).evalf(50)
    assert abs(solution.partition / expected - 1) < 1e-29
    assert abs(solution.factor_energy(n // 2) + sympy.tanh(10)).evalf(40) < 1e-29
    assert float(solution.marginal(n)[1]) == 0.5


def test_the_centre_of_a_cayley_tree_feels_the_shells():
    depth = 6
    tree = tree_of((i // 2, i) for i in range(2, 2 ** (depth + 1)))
    for leaf in range(2**depth, 2 ** (depth + 1)):
        tree.fix(leaf, 1)
    up, down = tree.solve(beta="0.6", digits=20).marginal(1).values()
    h = sb.bethe(3).shells(beta="0.6", boundary="inf", count=depth, digits=20)[-1].h
    assert abs(sympy.log(up / down) / 2 - h) < 1e-18


def test_exact_zero_and_symbolic_beta():
    tree = tree_of([("a", "b")])
    tree.add_factor(["a"], lambda s: s, name="down")
    tree.add_factor(["a"], lambda s: -s)
    assert tree.solve(beta=1).factor_energy("down") == 0
    energy = tree.solve().factor_energy(0)
    assert sympy.simplify((energy + sympy.tanh(sympy.Symbol("beta"))).rewrite(sympy.exp)) == 0


def test_a_loop_is_named_and_nothing_is_added():
    tree = tree_of(["ab", "bc", "cd"])
    loop = "spin 'a' - factor 0 - spin 'b' - factor 1 - spin 'c' - factor 'x'"
    with pytest.raises(sb.InputError, match=f"loop: {loop}"):
        tree.add_factor("aec", lambda a, e, c: 0, name="x")
    assert tree.solve(beta=0, digits=None).partition == 16


@pytest.mark.parametrize(
    "mistake",
    [
        lambda t: t.add_factor("cc", bond),
        lambda t: t.add_factor("bc", {(1, 1): 0}),
        lambda t: t.add_factor("bc", "a * b"),
        lambda t: t.add_factor("bc", lambda a, b: math.nan),
        lambda t: t.fix("z", 1),
        lambda t: t.fix("a", 2),
        lambda t: t.set_boundary("a", {1: 0}),
        lambda t: t.solve(beta=-1),
        lambda t: t.solve(beta=1).marginal("z"),
        lambda t: tree_of((i, i + 1) for i in range(5000)).solve(),
    ],
)
def test_mistakes(mistake):
    with pytest.raises(sb.InputError):
        mistake(tree_of(["ab"]))


@pytest.mark.parametrize("digits", [15, None])
def test_mixed_values_forbidden_states_and_irrational_energies(digits):
    tree = sb.FactorTree((0, 1))
    tree.add_spin("c", (0, 1, 2))
    tree.add_factor("ab", lambda a, b: math.inf if a * b else -a)
    tree.add_factor("bc", lambda b, c: f"cos(2*pi*{b + c}/5)")
    states = [s for s in itertools.product((0, 1), (0, 1), (0, 1, 2)) if not s[0] * s[1]]
    energies = [math.cos(2 * math.pi * (b + c) / 5) for _, b, c in states]
    weights = [math.exp(s[0] - e) for s, e in zip(states, energies, strict=True)]
    solution = tree.solve(beta=1, digits=digits)
    assert float(solution.partition) == pytest.approx(sum(weights))
    assert float(solution.factor_energy(1)) == pytest.approx(
        math.fsum(map(math.prod, zip(weights, energies, strict=True))) / sum(weights)
    )
    assert solution.factor_marginal(0)[1, 1] == 0
    tree.fix("a", 1)
    tree.fix("b", 1)
    with pytest.raises(sb.InputError, match="no allowed state"):
        tree.solve(beta=1)


def test_a_contradictory_fix_warns():
    tree = tree_of(["ab"])
    tree.fix("a", 1)
    with pytest.warns(sb.SymbetheWarning, match="contradicts"):
        tree.fix("a", -1)
