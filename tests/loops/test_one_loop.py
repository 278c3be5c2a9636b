"""The one-loop correction: its coefficient by brute force, and its integrals in real space."""

import itertools

import numpy as np
import pytest
from scipy.optimize import brentq

import symbethe as sb
from symbethe.loops import correction, cube, zone


def isolated_cube(d, beta):
    """The states of the cube, and their probabilities."""
    spins = np.array(list(itertools.product((1, -1), repeat=2**d)))
    gain = sum(spins[:, i] * spins[:, i ^ 1 << k] for i in range(2**d) for k in range(d)) / 2
    return spins, np.exp(beta * gain) / np.exp(beta * gain).sum()


def critical_beta(d, q):
    def excess(beta):
        spins, p = isolated_cube(d, beta)
        return (q - 1) * p @ (spins[:, 0] * spins[:, 1:].sum(axis=1)) - 1

    return brentq(excess, 0, 2, xtol=1e-15)


@pytest.mark.parametrize("d", [1, 2, 3, 4])
def test_the_correlations_of_the_cell(d):
    (spins, p), found = isolated_cube(d, 0.3), cube.correlations(d, 0.3)
    moment = spins[:, 0] * spins[:, 1:].sum(axis=1)
    assert found.pairs == pytest.approx(spins.T * p @ spins)
    assert found.with_moment == pytest.approx(spins.T * (p * moment) @ spins)
    assert found.slope == pytest.approx(
        (isolated_cube(d, 0.30001)[1] - isolated_cube(d, 0.29999)[1]) @ moment / 2e-5
    )


@pytest.mark.parametrize(("d", "q"), [(1, 6), (2, 2), (2, 4), (3, 2)])
def test_the_coefficient_by_brute_force(d, q):
    """The cavity spins get weak correlations, and the fields that make their magnetizations agree.

    Each must have the same magnetization without its own cell. Site 0 then has (1 + dL) times it.
    """
    beta, n, rng = critical_beta(d, q), 2**d - 1, np.random.default_rng(d)
    cell, p = isolated_cube(d, beta)
    weight = dict(zip(map(tuple, cell), p, strict=True))
    states = np.array(list(itertools.product((1, -1), repeat=1 + q * n)))
    cavity = states[:, 1:]
    factors = np.array(
        [[weight[s[0], *s[1 + a * n : 1 + a * n + n]] for s in states.tolist()] for a in range(q)]
    )
    # The cells are alike, so their correlations are unchanged if two are swapped.
    inside, across = (x + x.T for x in rng.normal(0, 1e-6, (2, n, n)))
    np.fill_diagonal(inside, 0)
    correlations = np.kron(np.eye(q), inside - across) + np.kron(np.ones((q, q)), across)
    pairs = np.einsum("sk,kl,sl->s", cavity, correlations, cavity) / 2
    # To first order in m and the connected correlations, with none of three spins.
    by_moment = cavity * (1 + pairs[:, None] - cavity * (cavity @ correlations))

    def response(site, without):
        rest = np.delete(factors, without, axis=0).prod(axis=0)
        return (rest * states[:, site]) @ by_moment / (rest @ (1 + pairs))

    moments = np.linalg.solve([response(1 + k, k // n) for k in range(q * n)], np.ones(q * n))
    expected = response(0, 0) @ moments - 1
    assert correction.gain_shift(correlations, cube.correlations(d, beta), q) == pytest.approx(
        expected, rel=1e-3
    )


def test_watsons_integral():
    """G. N. Watson, "Three triple integrals" (1939): 0.505462019717 for the cubic lattice."""
    assert zone.of_bonds(0.2, 3, 1)[0, 0] * 0.4 / 0.96 == pytest.approx(0.505462019717, abs=1e-12)


def test_the_zone_integral_of_cubes_against_a_large_lattice():
    """Differences of G converge on a periodic lattice, once its uniform mode is left out."""
    spins, weights = isolated_cube(3, critical_beta(3, 2))
    inverse = np.linalg.inv(spins.T * weights @ spins)
    corners = np.arange(8)[:, None] >> np.arange(3) & 1

    def periodic(size):
        matrix, place = -np.eye(size**3), [1, size, size**2]
        for origin in itertools.product(range(0, size, 2), repeat=3):
            for shift in (0, 1):
                sites = (origin + corners + shift) % size @ place
                matrix[np.ix_(sites, sites)] += inverse
        near = np.vstack([corners, -corners[1:]]) % size @ place
        return np.linalg.inv(matrix + 1 / size**3)[np.ix_(near, near)]

    sizes = np.array([8, 10, 12])  # the errors go as 1/size^3 and 1/size^5
    shares = np.linalg.inv(sizes[:, None] ** np.array([0.0, -3, -5]))[0]
    direct = sum(share * periodic(size) for share, size in zip(shares, sizes, strict=True))
    ours = zone.of_cubes(inverse, 3, 1)
    assert direct - direct[0, 0] == pytest.approx(ours - ours[0, 0], abs=5e-4)


@pytest.mark.parametrize(
    ("name", "digits", "true", "within"),
    [
        ("hypercube:3", 7, 0.221655, 0.0014),
        ("hypercube:4", 7, 0.1496947, 0.0013),
        ("hypercube:5", 5, 0.11391498, 0.001),
        ("bethe:12", 7, 0.0922982, 0.001),
    ],
)
def test_the_corrected_critical_point(name, digits, true, within):
    point = sb.Lattice.parse(name).critical_point(loops=True)
    assert point.beta_one_loop.error < 10.0 ** -(digits + 2)
    assert point.beta_one_loop == pytest.approx(true, rel=within)
    assert (
        point.beta_one_loop
        < point.beta_one_loop_linear_in_tanh
        < point.beta_one_loop_linear_in_temperature
    )


def test_the_coupling_sets_the_scale():
    plain, scaled = (sb.hypercubic(3, coupling=j).critical_point(loops=True) for j in (1, -2))
    assert scaled.beta_one_loop == pytest.approx(plain.beta_one_loop / 2, rel=1e-10)
