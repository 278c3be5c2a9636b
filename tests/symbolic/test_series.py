"""Series and expressions give the numbers that `solve` gives."""

from fractions import Fraction

import pytest
import sympy
from hypothesis import given
from hypothesis import strategies as st

import symbethe as sb
from symbethe.paper import published
from tests import strategies

beta = sympy.Symbol("beta")
ORDER = 6


def assert_agrees(lattice, variable, at, values=None, order=ORDER):
    """The remainder is of the next order: its ratio to that power is nearly constant."""
    values = values or {}
    series, numeric = lattice.series(variable, order), lattice.replace(values=values)
    solution = numeric.solve(beta=at, digits=120)
    point = {sympy.Symbol(k): sympy.Rational(x) for k, x in (values | {"beta": at}).items()}
    expected = {
        "energy": solution.energy,
        "magnetization": solution.magnetization,
        "reduced_susceptibility": solution.susceptibility / sympy.Rational(at),
        "log_partition": -solution.free_energy * sympy.Rational(at),
        **(solution.observables or {}),
    }
    small = series.variable.subs(point).evalf(120)
    derived = {"specific_heat", "staggered_magnetization"}  # test_printed.py has these
    assert series.coefficients.keys() - derived == expected.keys()
    for name, value in expected.items():
        assert abs(series.as_expr(name).subs(point).evalf(120) - value) < small ** (order + 0.4), (
            name
        )


@given(
    strategies.any_terms(most=4),
    st.sampled_from(["ising", "spin:1", "0,1", "potts:3"]),
    st.sampled_from(["beta", "tanh(beta)", "tanh(beta/2)"]),
    strategies.fields,
    st.integers(2, 4),
)
@pytest.mark.filterwarnings("ignore::symbethe.SymbetheWarning")
@pytest.mark.slow
def test_high_temperature(terms, spins, variable, field, q):
    observe = {"square": "s*s", "bond": "a*b"}
    lattice = sb.Lattice(sb.Cell(terms), "q", spins=spins, field="H", observe=observe)
    assert_agrees(lattice, variable, Fraction(1, 10**15), {"H": field, "q": q}, order=4)


@given(
    strategies.any_terms(most=4, order=2),
    st.lists(st.sampled_from([1, 2]), min_size=6, max_size=6),
    st.sampled_from(["ising", "spin:1", "potts:3"]),
    st.integers(0, 1),
    st.integers(3, 4),
)
@pytest.mark.slow
def test_low_temperature(terms, couplings, spins, field, q):
    cell = sb.Cell([(sites, c) for (sites, _), c in zip(terms, couplings, strict=False)])
    assert_agrees(sb.Lattice(cell, q, spins=spins, field=field), "exp(-beta)", 20, order=11)


@pytest.mark.parametrize(
    ("lattice", "variable", "at", "values"),
    [
        (sb.bethe("k", spins="potts:p"), "beta", "1e-12", {"k": 5, "p": 7}),
        (sb.bethe(3, spins="potts:p"), "exp(-beta)", 30, {"p": 6}),
        (sb.hypercubic(2, coupling="J"), "tanh(J*beta)", "1e-12", {"J": 3}),
        (sb.hypercubic(2, coupling=-1), "exp(-4*beta)", 8, {}),
        (sb.bethe(3, field="H"), "exp(-2*beta)", 15, {"H": "1/20"}),
        (sb.bethe(3, spins="spin:1", crystal_field="D"), "exp(-beta)", 30, {"D": "1/40"}),
    ],
    ids=str,
)
def test_series_with_names(lattice, variable, at, values):
    assert_agrees(lattice, variable, at, values)


@pytest.mark.parametrize(
    ("command", "words"),
    [
        ("bethe:3 --field 1/2 --in exp(-2*beta)", "--in 'exp(-beta)' would serve"),
        ("polygon:3 --coupling -1 --in exp(-2*beta)", "unique up to symmetry"),
        ("bethe:2 --in exp(-2*beta)", "finite clusters"),
        ("bethe:k --in exp(-2*beta)", "depend on k"),
        ("bethe:3 --in sinh(beta)", "tanh(c*beta)"),
        ("bethe:3 --in exp(2*beta)", "tanh(c*beta)"),
    ],
)
def test_what_is_no_power_series_is_refused(command, words, run):
    status, _, err = run(f"series {command} --order 4")
    assert status == 2
    assert words in err


@pytest.mark.parametrize(
    ("lattice", "values"),
    [
        (sb.hypercubic(2), {}),
        (sb.bethe("k", field="H"), {"k": 5, "H": "1/3"}),
        (sb.bethe("k", spins="potts:p", field="H"), {"k": 4, "p": 6, "H": "1/2"}),
        (sb.Lattice(sb.cells.polygon(3), "q", spins="spin:1", crystal_field="D"), {"q": 3, "D": 1}),
        (sb.bethe("k", coupling=-1, field="H"), {"k": 4, "H": 1}),
    ],
    ids=str,
)
def test_expressions_give_the_solution(lattice, values):
    solution = lattice.replace(values=values).solve(beta="0.9", digits=40)
    equations = lattice.cavity_equations()
    at = {sympy.Symbol(k): sympy.Rational(x) for k, x in (values | {"beta": "9/10"}).items()}
    at |= {eq.lhs: h for eq, h in zip(equations, solution.cavity_fields, strict=True)}
    assert all(abs((eq.lhs - eq.rhs).xreplace(at).evalf(40)) < 1e-35 for eq in equations)
    for name in (
        "magnetization",
        "energy",
        "free_energy",
        "entropy",
        "specific_heat",
        "susceptibility",
    ):
        assert (
            abs(getattr(lattice, name)().xreplace(at).evalf(40) - getattr(solution, name)) < 1e-34
        )


@pytest.mark.parametrize(
    "lattice", [sb.hypercubic(2), sb.bethe(3), sb.Lattice(sb.cells.polygon(3))], ids=str
)
def test_sympy_expands_the_closed_form(lattice):
    u = sympy.Symbol("u", positive=True)
    found = sympy.series(lattice.closed_form().magnetization.subs(beta, -sympy.log(u) / 2), u, 0, 9)
    expected = lattice.series("exp(-2*beta)", 8).coefficients["magnetization"]
    assert tuple(found.removeO().expand().coeff(u, k) for k in range(9)) == expected


def test_formulas_hand_out_their_equations():
    lattice = sb.hypercubic(2)
    assert lattice.formulas().equations["h"] == lattice.cavity_equation()
    assert sb.bethe("k").formulas().equations["m"].rhs == sb.bethe("k").magnetization()


def test_formulas_say_where_their_ansatz_fails():
    with pytest.warns(sb.SymbetheWarning, match="negative field"):
        sb.bethe(3, spins="potts:3", field=-1).formulas()
    assert not sb.bethe(3, spins="potts:3", field=1).formulas().notes


def test_the_series_of_the_square_lattice():
    """OEIS A002890 and A002928."""
    found, u = published.series(2), sympy.Symbol("u")
    log = sum(c * u**k for k, c in enumerate(found[published.COLD, "log_partition"][:8]))
    assert sympy.Poly(sympy.exp(log).series(u, 0, 8).removeO()).all_coeffs()[::-1] == [
        1,
        0,
        1,
        2,
        5,
        14,
        44,
        152,
    ]
    assert found[published.COLD, "magnetization"][:6] == [1, 0, -2, -8, -34, -152]


def test_a_default_is_freed_by_its_own_name(run):
    model = 'version = 2\nparameters = { J = 2 }\n[[sites]]\nnames = ["a", "b"]\nvalues = "ising"\n'
    with open("m.toml", "w") as file:
        file.write(model + '[[cells]]\nenergy = "-J*a*b"\nper_site = 3\n')
    assert "beta = log(3)/4" in run("conditions m.toml --format text")[1]
    assert "beta = log(3)/(2*J)" in run("conditions m.toml --format text --set J=J")[1]
