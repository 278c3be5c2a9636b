"""Orbits, against the recursion of the three-spin triangle written out by hand."""

import numpy as np
import pytest

import symbethe as sb
from tests.test_examples import EXAMPLES

TRIANGLE = sb.Lattice.parse(EXAMPLES / "three-spin-triangle.toml")


def follow(field, steps=40_000):
    """The last fields and the Lyapunov exponent at beta = 1."""
    h, t, fields, total = 50.0, -np.tanh(1), [], 0
    for k in range(steps):
        u = np.tanh(h)
        total += np.log(abs(6 * t * u * (1 - u * u) / (1 - (t * u * u) ** 2))) if k >= 2000 else 0
        h = field + 3 * np.arctanh(t * u * u)
        fields.append(h)
    return fields, total / (steps - 2000)


@pytest.mark.parametrize(("field", "period"), [(0.2, 1), (0.718, 2), (0.75, 4)])
def test_cycles(field, period):
    orbit, (fields, exponent) = TRIANGLE.orbit(beta=1, field=field), follow(field, 4000)
    assert orbit.period == period
    assert sorted(float(shell.h) for shell in orbit.cycle) == pytest.approx(
        sorted(fields[-period:])
    )
    assert float(orbit.lyapunov_exponent) == pytest.approx(exponent)


def test_chaos_is_an_estimate():
    orbit = TRIANGLE.orbit(beta=1, field=1.25)
    exponent = orbit.lyapunov_exponent
    assert (orbit.period, orbit.cycle) == (None, ())
    assert abs(exponent - follow(1.25)[1]) < 4 * exponent.error < 0.1
    assert "lyapunov_exponent" in orbit.as_dict()["errors"]


def test_the_boundary_chooses_the_fixed_point():
    lattice = sb.hypercubic(2)
    up, down, none = (lattice.orbit(beta=1, boundary=b).cycle[0] for b in (None, -1, 0))
    assert (up.h, down.h, none.h) == (lattice.solve(beta=1).h, -up.h, 0)
    assert up.magnetization == lattice.solve(beta=1).magnetization


def test_a_range_gives_the_bifurcation_diagram():
    table = TRIANGLE.orbit(beta=1, field=[0.2, 0.718, 0.75]).to_pandas()
    assert table["period"].tolist() == [1, 2, 2, 4, 4, 4, 4]
