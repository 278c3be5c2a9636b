"""The exact polynomials and the sympy forms of the equations."""

import json
import pickle
from pathlib import Path

import numpy as np
import pytest
import sympy
from hypothesis import given
from hypothesis import strategies as st

import symbethe as sb
from tests import strategies
from tests.oracle import Oracle, cube, ring

PRINTED = json.loads((Path(__file__).parents[1] / "data" / "printed_formulas.json").read_text())
beta, h = sympy.symbols("beta h")


def value(polynomial, *point):
    return sum(
        c * np.exp(np.dot(np.array(key, float), point)) for key, c in polynomial.terms.items()
    )


@pytest.mark.parametrize(("d", "name"), [(d, name) for d in (2, 3, 4) for name in PRINTED[f"d{d}"]])
def test_printed_terms_but_for_one_misprint(d, name, run):
    ours = json.loads(run(f"formulas hypercube:{d} --format json")[1])[name]
    printed = PRINTED[f"d{d}"][name]
    only_ours = [term for term in ours if term not in printed]
    only_printed = [term for term in printed if term not in ours]
    assert len(ours) == len(printed)
    if (d, name) == (4, "magnetization_numerator"):
        assert only_ours == [[12, -6, -72]]
        assert only_printed == [{"as_printed": r"-72{\rme^{12\beta-6}}"}]
    else:
        assert only_ours == only_printed == []


@given(st.integers(1, 4), st.floats(0, 1), st.floats(-1, 1))
def test_polynomials_against_a_sum_over_states(d, b, field):
    lattice, oracle = sb.hypercubic(d), Oracle(cube(d))
    spins = oracle.values[oracle.states]
    weights = np.exp(-b * oracle.energy + field * spins.sum(axis=1))
    total, first = weights.sum(), spins[:, 0]
    cavity = weights * np.exp(-field * first)
    expected = {
        "partition": total,
        "cavity_numerator": cavity[first > 0].sum(),
        "cavity_denominator": cavity[first < 0].sum(),
        "magnetization_numerator": weights @ first,
        "energy_numerator": weights @ (first * spins[:, 1]),
    }
    for name, number in expected.items():
        assert value(getattr(lattice, name), b, field) == pytest.approx(number, abs=1e-11 * total)


@pytest.mark.parametrize("d", [1, 2, 3, 4, 5])
def test_invariants(d):
    lattice = sb.hypercubic(d)

    def mirrored(polynomial, sign=1):
        return {(a, -b): sign * c for (a, b), c in polynomial.terms.items()}

    assert sum(lattice.partition.terms.values()) == 2**2**d
    assert mirrored(lattice.partition) == lattice.partition.terms
    assert mirrored(lattice.cavity_numerator) == lattice.cavity_denominator.terms
    assert mirrored(lattice.magnetization_numerator, -1) == lattice.magnetization_numerator.terms
    solution = lattice.solve(beta="0.4", digits=30)
    assert abs(solution.magnetization - sympy.tanh(2 * solution.h)) < 1e-28


@pytest.mark.parametrize(
    "lattice",
    [
        sb.hypercubic(3, field="0.1"),
        sb.bethe(5, field="-0.2", crystal_field=2),
        sb.bethe(1, field="0.3", crystal_field=1),
        sb.bethe(4, spins="potts:4", field="0.3"),
        sb.bethe(4, spins="spin:3/2", field="0.3", crystal_field="0.7"),
        sb.hypercubic(2, coupling=-1, field=1),
        sb.Lattice(sb.cells.grid(2, 3), 3, spins="spin:1", crystal_field="1/3", field="0.1"),
    ],
    ids=repr,
)
def test_sympy_forms_hold_at_the_solution(lattice):
    solution, equations = lattice.solve(beta="0.6", digits=30), lattice.cavity_equations()
    at = {eq.lhs: x for eq, x in zip(equations, solution.cavity_fields, strict=True)}
    at[beta] = sympy.Float("0.6", 30)
    pairs = [(eq.rhs, at[eq.lhs]) for eq in equations]
    pairs += [
        (getattr(lattice, k)(), getattr(solution, k))
        for k in ("magnetization", "energy", "free_energy")
    ]
    for expression, number in pairs:
        assert abs(expression.xreplace(at).evalf(30) - number) < 1e-24


def test_named_couplings_have_their_own_exponentials():
    cell = sb.Cell([*ring(4, "J1"), ((0, 2), "J2"), ((1, 3), "J2")])
    lattice = sb.Lattice(cell)
    assert lattice.partition.variables == ("beta", "h", "beta*J1", "beta*J2")
    values = {"J1": sympy.Rational(1, 3), "J2": sympy.Rational(-1, 4)}
    numeric = lattice.replace(values=values)
    assert lattice.partition.as_expr().subs(values) == numeric.partition.as_expr()
    assert abs((lattice.energy().subs(values) - numeric.energy()).subs({beta: 0.3, h: 0.2})) < 1e-14
    with pytest.raises(sb.InputError, match="--set J1=VALUE"):
        lattice.solve(beta=1)


@pytest.mark.parametrize(
    "model", ["hypercube:3 --field 1/3", "bethe:3 --spins spin:3/2 --crystal-field 1"]
)
def test_text_reads_back(model, run):
    name, *options = model.split()
    settings = {
        k[2:].replace("-", "_"): v for k, v in zip(options[::2], options[1::2], strict=True)
    }
    lattice = sb.Lattice.parse(name, **settings)
    fields = {str(eq.lhs): 0.1 * k for k, eq in enumerate(lattice.cavity_equations(), 1)}
    point = fields | {"beta": 0.3}
    known = point | {"exp": np.exp, "log": np.log}
    for line in run(f"formulas {model} --format text")[1].splitlines():
        if not line.startswith("#"):
            left, right = line.split(" = ")
            known[left + "_new" * (left in fields)] = eval(right, {}, known)
    at = {sympy.Symbol(k): v for k, v in point.items()}
    assert known["E"] == pytest.approx(float(lattice.energy().subs(at)))
    for eq in lattice.cavity_equations():
        assert known[f"{eq.lhs}_new"] == pytest.approx(float(eq.rhs.subs(at)))


def test_cell_energies_are_the_papers():
    s = sympy.symbols("s0:16")
    square = [(0, 1), (1, 2), (2, 3), (3, 0)]
    cube_ = square + [(i + 4, j + 4) for i, j in square] + [(i, i + 4) for i in range(4)]
    tesseract = cube_ + [(i + 8, j + 8) for i, j in cube_] + [(i, i + 8) for i in range(8)]
    for d, bonds in ((2, square), (3, cube_), (4, tesseract)):
        energy = -sum(s[i] * s[j] for i, j in bonds)
        assert sb.cells.hypercube(d).energy() == energy
        assert sb.Cell.from_energy(energy) == sb.cells.hypercube(d)


@given(strategies.any_terms())
def test_a_cell_survives_its_energy(terms):
    cell = sb.Cell(terms)
    assert sb.Cell.from_energy(sympy.factor(cell.energy())) == cell


def test_long_polynomials_are_abridged_in_notebooks():
    assert "left out" not in sb.hypercubic(4).partition._repr_latex_()
    long = sb.hypercubic(5).partition._repr_latex_()
    assert "lines left out" in long
    assert long.count(r"\\") < 25


def test_too_many_fields_leave_the_normalisation(run):
    status, out, err = run("formulas grid:8x8 --format json")
    data = json.loads(out)
    assert (status, sum(row[-1] for row in data["partition"])) == (0, 2**64)
    assert "cavity_equations" not in data
    assert "only N is given" in err


def test_long_equations_are_abridged_in_notebooks_and_plain_otherwise():
    long = sb.hypercubic(4).cavity_equation()
    plain = sympy.Eq(*long.args, evaluate=False)
    assert len(long._repr_latex_()) < 400 < 3000 < len(sympy.latex(long))
    assert (plain, long, hash(plain), str(plain)) == (long, plain, hash(long), str(long))
    assert pickle.loads(pickle.dumps(long)) == plain


def test_long_exact_forms_keep_their_digits_in_sympy():
    point = sb.hypercubic(4).critical_point()
    digits = point.evalf(30, "specific_heat_ordered")
    assert f"{point.specific_heat_ordered:.25f}" == f"{digits:.25f}"
    assert float(point.specific_heat_ordered) == pytest.approx(float(digits), rel=1e-15)


@pytest.mark.slow
def test_tanh_equations_of_the_tesseract():
    lattice = sb.hypercubic(4)
    at = {sympy.Symbol("beta"): sympy.Rational(1, 5), sympy.Symbol("h"): sympy.Rational(1, 3)}
    plain = lattice.cavity_equation().rhs, lattice.magnetization(), lattice.energy()
    for equation, expected in zip(lattice.tanh_equations(), plain, strict=True):
        assert abs(equation.rhs.evalf(30, subs=at) - expected.evalf(30, subs=at)) < 1e-25
