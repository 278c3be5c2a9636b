"""Transitions in temperature."""

import json
from fractions import Fraction

import mpmath
import networkx as nx
import numpy as np
import pytest
import sympy
from hypothesis import assume, given
from hypothesis import strategies as st
from scipy.optimize import brentq

import symbethe as sb
from symbethe.algebra.digits import NoRoot
from tests import strategies
from tests.oracle import Oracle, cube, ring

sqrt, log = sympy.sqrt, sympy.log


@pytest.mark.slow
@given(st.integers(1, 4), st.integers(2, 5), st.integers(1, 30))
def test_critical_point_against_scipy(d, q, tenths):
    assume((d, q) != (1, 2))
    coupling, oracle = Fraction(tenths, 10), Oracle(cube(d))
    squares = oracle.values[oracle.states].sum(axis=1) ** 2

    def excess(beta):
        return np.average(squares, weights=np.exp(-beta * oracle.energy)) - 2**d * q / (q - 1)

    point = sb.hypercubic(d, cells_per_site=q, coupling=coupling).critical_point(digits=15)
    assert float(point.evalf() * coupling) == pytest.approx(
        brentq(excess, 0, 2, xtol=1e-15), rel=1e-11
    )


@given(strategies.any_terms(5, order=2), st.integers(3, 4))
@pytest.mark.slow
def test_unlike_sites_turn_unstable_where_the_plain_recursion_does(terms, q):
    terms = [(sites, abs(coupling)) for sites, coupling in terms]
    oracle = Oracle(terms, q)
    zero = np.zeros((oracle.n, 2))
    expected = brentq(lambda beta: oracle.eigenvalues(beta, zero).max() - 1, 0, 6)
    point = sb.Lattice(sb.Cell(terms), q).critical_point(digits=12)
    assert float(point.evalf()) == pytest.approx(expected, rel=1e-7)


def test_square_lattice_exactly():
    point, logarithm = sb.hypercubic(2).critical_point(), log(2 + sqrt(5))
    assert point.beta == logarithm / 4
    assert point.minimal_polynomial.all_coeffs() == [1, -4, -1]
    assert point.variable == sympy.exp(4 * sympy.Symbol("beta"))
    assert point.energy == sqrt(5) - 3
    assert sympy.expand(point.specific_heat_disordered / logarithm**2) == (9 * sqrt(5) - 19) / 8
    assert sympy.expand(point.specific_heat_ordered / logarithm**2) == (11 - sqrt(5)) / 8


@pytest.mark.parametrize("d", [3, 4, 5])
def test_exact_forms_have_the_digits(d):
    data = sb.hypercubic(d).critical_point(digits=30).as_dict()
    with mpmath.workdps(400):
        start = mpmath.exp(int(data["variable"][4]) * mpmath.mpf(data["beta"]))
        x = mpmath.findroot(
            lambda x: mpmath.polyval(data["minimal_polynomial_coefficients"], x), start
        )
        for name in ("beta", "energy", "specific_heat_disordered", "specific_heat_ordered"):
            value = eval(data["exact"][name], {"x": x, "log": mpmath.log})
            assert mpmath.nstr(value, 30, strip_zeros=False) == data[name]


def test_exact_forms_in_sympy():
    point = sb.hypercubic(3).critical_point(digits=20)
    assert point.minimal_polynomial.is_irreducible
    for name in ("beta", "specific_heat_ordered", "magnetization_amplitude"):
        assert abs(getattr(point, name).evalf(25) - point.evalf(25, name)) < 1e-22


def test_ten_thousand_digits(run):
    with mpmath.workdps(10_050):
        expected = mpmath.asinh(2) / 4
        error = sb.hypercubic(2).critical_point().evalf(10_000)._to_mpmath(34_000) - expected
        assert abs(error) < mpmath.mpf(10) ** -10_000 / 2
    beta = json.loads(run("critical hypercube:4 --digits 10000 --json")[1])["transitions"][0][
        "beta"
    ]
    assert len(beta) == 10_002
    assert beta.startswith("0.145360602459665686338592557501528872992651773604")


@pytest.mark.parametrize("name", ["hypercube:1", "bethe:2", "bethe:1"])
def test_no_transition(name, run):
    assert sb.Lattice.parse(name).critical_point() is None
    assert json.loads(run(f"critical {name} --json")[1])["transitions"] == []
    assert "no transition at any finite beta" in run(f"critical {name}")[1]


@pytest.mark.parametrize(
    "lattice",
    [
        sb.hypercubic(3),
        sb.bethe(3, spins="potts:2"),
        sb.Lattice(sb.cells.grid(2, 3)),
        sb.bethe(4, spins="spin:1", crystal_field=1),
        sb.hypercubic(2, coupling=-1, field=2),
    ],
    ids=repr,
)
def test_limits_and_amplitudes_are_approached(lattice):
    point, gap = lattice.critical_point(), Fraction(1, 10**24)
    beta = Fraction(str(point.evalf(50)))
    hot, cold = (lattice.solve(beta=beta + side * gap, digits=25) for side in (-1, 1))
    limits = {
        "energy": cold.energy,
        "specific_heat_disordered": hot.specific_heat,
        "specific_heat_ordered": cold.specific_heat,
    }
    if cold.staggered_magnetization is None:
        limits["magnetization_amplitude"] = cold.magnetization * 10**12
        limits["susceptibility_amplitude_disordered"] = hot.susceptibility * gap
        limits["susceptibility_amplitude_ordered"] = cold.susceptibility * gap
    else:
        limits["staggered_magnetization_amplitude"] = cold.staggered_magnetization * 10**12
    for name, value in limits.items():
        assert abs(point.evalf(25, name) / value - 1) < 1e-20, name


@pytest.mark.parametrize(
    ("p", "k"),
    [
        pytest.param(p, k, marks=[pytest.mark.slow] * (i != j))
        for i, p in enumerate([3, 4, 5, 10, 200])
        for j, k in enumerate([3, 4, 6, 11, 100])
    ],
)
def test_potts_bethe_lattice(p, k):
    (point,) = sb.bethe(k, spins=f"potts:{p}").transitions(digits=30)
    assert point.order == "first"
    expected = log((p - 2) / (sympy.Integer(p - 1) ** (1 - sympy.Rational(2, k)) - 1))
    assert abs(point.beta - expected).evalf(40) < 1e-29
    assert abs(point.magnetization_jump - sympy.Rational(p - 2, p - 1)) < 1e-29
    assert abs(point.spinodal_disordered - log(1 + sympy.Rational(p, k - 2))).evalf(40) < 1e-29


@pytest.mark.parametrize(
    "lattice",
    [
        sb.Lattice(sb.cells.polygon(3), spins="potts:3"),
        sb.bethe(4, spins="potts:3", field="0.01"),
        sb.bethe(4, spins="spin:1", crystal_field="1.95"),
        sb.bethe(4, spins="spin:1", crystal_field="1.9999"),
        sb.Lattice(sb.Cell([((0, 1, 2), 1)]), 4),
    ],
    ids=repr,
)
def test_first_order_quantities(lattice):
    point, gap = lattice.critical_point(digits=30), Fraction(1, 10**20)
    assert point.order == "first"
    hot, cold = (
        lattice.solve(beta=Fraction(str(point.evalf())) + s * gap, digits=25) for s in (-1, 1)
    )
    assert abs(hot.energy - cold.energy - point.latent_heat) < 1e-16
    assert abs(cold.magnetization - hot.magnetization - point.magnetization_jump) < 1e-16
    for spinodal, sign in ((point.spinodal_ordered, 1), (point.spinodal_disordered, -1)):
        if spinodal is not None:
            below, above = (
                sum(s.stable for s in lattice.solutions(beta=float(spinodal) * factor))
                for factor in (0.9999, 1.0001)
            )
            assert (above - below) * sign > 0


def test_a_spinodal_without_proof_is_left_out_with_a_note(monkeypatch):
    def no_proof(*_):
        raise NoRoot

    monkeypatch.setattr("symbethe.phases.branches.spinodal", no_proof)
    found = sb.bethe(3, spins="potts:3").transitions(digits=12)
    assert found[0].spinodal_ordered is found[0].spinodal_disordered is None
    for note, beta in zip(found.notes[-2:], (1.386, 1.342), strict=True):
        assert f"followed to beta = {beta}, where no spinodal could be proven" in note


@pytest.mark.slow
def test_a_step_that_proves_continuous_leaves_no_note_on_spinodals():
    """Floats take a phase of width 2e-7 for a jump. Its edges are from sums over the 512 states."""
    with pytest.warns(sb.SymbetheWarning, match="too flat"):
        found = sb.Lattice(sb.cells.polygon(9), coupling=-1).transitions(digits=8)
    assert [t.order for t in found] == ["continuous"] * 3
    assert [float(t.beta) for t in found[1:]] == pytest.approx([0.79053717, 0.79053736], abs=1e-9)
    assert not any("spinodal" in note for note in found.notes)


@pytest.mark.slow
def test_order_changes_at_the_tricritical_point():
    """It is at D = 1.89888495..., and the jump is far too small there for floating point."""
    points = [
        sb.bethe(4, spins="spin:1", crystal_field=d).critical_point(digits=12)
        for d in ("1.898884", "1.898886", "1.8989", "1.899")
    ]
    assert [point.order for point in points] == ["continuous", "first", "first", "first"]
    for point in points[1:]:
        assert 0 < point.magnetization_jump < 0.1
        assert point.spinodal_ordered <= point.beta <= point.spinodal_disordered


def test_reentrant_antiferromagnet():
    found = sb.bethe(6, coupling=-1, field="6.05").transitions(digits=12)
    assert [(t.order, t.reentrant) for t in found] == [("continuous", False), ("continuous", True)]
    oracle = Oracle([((0, 1), -1)], 6, field=6.05)
    for point in found:
        beta = float(point.beta)
        h = brentq(lambda h, b=beta: oracle.step(b, np.tile([h, 0], (2, 1)))[0, 0] - h, -50, 50)
        assert oracle.eigenvalues(beta, np.tile([h, 0], (2, 1))).max() == pytest.approx(1, abs=1e-6)


def test_antiferromagnets_without_a_field():
    assert sb.hypercubic(2, coupling=-1).critical_point().beta == log(2 + sqrt(5)) / 4
    with pytest.warns(sb.SymbetheWarning, match=r"from beta = 1\.38\d+ to 1\.40\d+ .* too flat"):
        assert sb.bethe(4, spins="potts:3", coupling=-1).critical_point().beta == log(4)
    assert len(sb.Lattice(sb.cells.polygon(3), coupling=-1).transitions()) == 0


def test_a_field_removes_the_transition():
    assert len(sb.hypercubic(3, field="1e-12").transitions()) == 0


def test_a_long_decimal_coupling_does_not_blow_up():
    found = sb.Lattice(
        sb.Cell([*ring(4), ((0, 2), "0.123456"), ((1, 3), "0.123456")])
    ).transitions()
    assert found[0].minimal_polynomial is None
    assert "degree" in found.notes[0]
    assert len(str(found[0].beta)) == 52
    assert sb.hypercubic(2, coupling="0.123456").critical_point().minimal_polynomial.degree() == 2


def test_the_range_is_stated_and_obeyed():
    found = sb.hypercubic(2).transitions(beta_max="0.3")
    assert (len(found), found.as_dict()["beta_range"]) == (0, ["0", "0.3"])


def ring_gain(n, beta):
    t = np.tanh(beta)
    return sum(t**k + t ** (n - k) for k in range(1, n)) / (1 + t**n)


def test_an_instability_that_cannot_be_followed_ends_the_range():
    lattice = sb.Lattice(sb.cells.polygon(14), coupling=-1, sublattices="a" * 14)
    with pytest.warns(sb.SymbetheWarning) as caught:
        found = lattice.transitions()
    assert "turns unstable" in str(caught[-1].message)
    expected = brentq(lambda b: ring_gain(14, b) - 1, 0.1, 1)
    assert (found[-1].order, float(found[-1].beta)) == ("instability", pytest.approx(expected))
    assert expected < found.beta_max < 1.01 * expected


def test_an_energy_that_vanishes_by_accident_does_not_lose_the_transition(run):
    status, out, _ = run("critical polygon:3 --spins spin:1 --crystal-field 1 --digits 6")
    assert status == 0
    assert "0.660641" in out
    assert "not proven to be exactly zero" in out


def test_a_narrow_phase_is_found():
    first, second = sb.bethe(6, coupling=-1, field="6.121").transitions(digits=8)
    assert first.beta < 0.873 < second.beta
    assert (second.hotter_phase, second.colder_phase) == ("antiferromagnet", "paramagnet")


@pytest.mark.slow
def test_a_thin_phase_between_two_orders_of_unlike_symmetry():
    """On the prism in a field, the wave of moments turns gradually from a cosine into a sine."""
    graph = nx.circular_ladder_graph(5)
    spins = 1 - 2 * (np.arange(2**10)[:, None] >> np.arange(10) & 1)
    energies = sum(spins[:, i] * spins[:, j] for i, j in graph.edges)

    def least_eigenvalue(beta, wave):
        h = np.outer([1, -1], wave(4 * np.pi / 5 * np.arange(5))).ravel()
        for _ in range(300):
            weights = np.exp(spins @ (h + beta) - beta * energies)
            m = weights @ spins / weights.sum()
            h = np.arctanh(m) - h - beta
        covariance = (spins.T * weights) @ spins / weights.sum() - np.outer(m, m)
        return np.linalg.eigvalsh(2 * np.diag(1 - m * m) - covariance)[0]

    with pytest.warns(sb.SymbetheWarning, match="too flat"):
        _, *found = sb.Lattice(graph, coupling=-1, field=1).transitions(digits=10)
    edges = [brentq(least_eigenvalue, 0.43, 0.431, args=(wave,)) for wave in (np.cos, np.sin)]
    assert [float(t.beta) for t in found] == pytest.approx(edges, abs=1e-7)
    assert [t.order for t in found] == ["continuous"] * 2


def test_a_jump_between_two_orders_of_unlike_symmetry():
    """On a frustrated ring of seven, the wave of moments turns from a sine into a cosine."""
    spins = 1 - 2 * (np.arange(2**7)[:, None] >> np.arange(7) & 1)
    energies = (spins * np.roll(spins, 1, axis=1)).sum(axis=1)

    def potential(beta, wave, parity):
        def weights(h):
            return np.exp(2 * spins @ h - beta * energies)

        h = wave(6 * np.pi / 7 * np.arange(7))
        for _ in range(200):
            h = np.arctanh(weights(h) @ spins / weights(h).sum()) - 2 * h
            h = (h + parity * np.roll(h[::-1], 1)) / 2
        return np.log(weights(h).sum()) - 2 / 3 * np.log(2 * np.cosh(3 * h)).sum()

    with pytest.warns(sb.SymbetheWarning, match="too flat"):
        _, jump = sb.Lattice(sb.cells.polygon(7), 3, coupling=-1).transitions(digits=10)
    beta = brentq(lambda x: potential(x, np.sin, -1) - potential(x, np.cos, 1), 0.6, 0.7)
    assert (jump.order, float(jump.beta)) == ("first", pytest.approx(beta, abs=1e-8))


def test_a_degenerate_ordered_phase():
    a, b = sympy.symbols("s0 s1")
    point = sb.Lattice(
        -a * b - 3 * a**2 * b**2, 4, spins="spin:1", crystal_field=8
    ).critical_point()
    assert point.order == "first"
    assert abs(point.beta - log(1 + sqrt(2)) / 2).evalf(60) < 1e-49


@pytest.mark.parametrize("digits", [8, 50])
def test_a_tiny_field_is_not_refused(digits):
    (point,) = sb.bethe(3, spins="potts:3", field="-1e-18").transitions(digits=digits)
    assert abs(point.beta + log(sympy.cbrt(2) - 1)).evalf() < 1e-7


def test_the_glass_instability_of_a_frustrated_phase_is_a_caveat():
    with pytest.warns(sb.SymbetheWarning, match="alternate"):
        found = sb.Lattice(sb.cells.polygon(3), 6, coupling=-1).transitions(digits=8)
    (glass,) = (note for note in found.notes if "Kesten-Stigum" in note)
    expected = brentq(lambda b: 10 * ((1 - np.exp(4 * b)) / (1 + 3 * np.exp(4 * b))) ** 2 - 1, 0, 5)
    assert f"beta = {expected:.4g}" in glass


def test_the_glass_instability_of_colourings():
    with pytest.warns(sb.SymbetheWarning):
        found = sb.bethe(6, spins="potts:3", coupling=-1).transitions(digits=8)
    (glass,) = (note for note in found.notes if "Kesten-Stigum" in note)
    expected = brentq(lambda b: 5 * ((1 - np.exp(-b)) / (2 + np.exp(-b))) ** 2 - 1, 0, 9)
    assert f"beta = {expected:.4g}" in glass
    assert not sb.bethe(6, coupling=-1).transitions(digits=8).notes


@pytest.mark.parametrize(
    ("lattice", "complete"),
    [
        (sb.Lattice(sb.cells.grid(2, 3)), True),
        (sb.hypercubic(3, field=1), True),
        (sb.bethe(4, spins="potts:3", field="0.01"), True),
        (sb.bethe(4, spins="potts:3", field="0.1"), True),
        (sb.bethe(4, spins="spin:1", crystal_field=3), True),
        (sb.bethe(6, coupling=-1, field=7), True),
        (sb.Lattice(sb.cells.polygon(3), coupling=-1, field=7), False),
    ],
    ids=repr,
)
def test_only_a_proof_makes_a_list_complete(lattice, complete):
    assert lattice.transitions(digits=8).complete is complete


def test_without_a_proof_none_is_found(run):
    assert "none found" in run("critical polygon:3 --coupling -1 --field 7")[1]
