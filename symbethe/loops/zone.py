"""The Bethe response of the true lattice, ``G = (sum_a c_a^-1 - (q - 1) I)^-1``, at beta_c.

It is given between site 0 and the other sites of the cells at 0, cell by cell. Each is an integral
over the Brillouin zone, done by Gauss's rule with more points at a higher `level`.
"""

from __future__ import annotations

import itertools
import math
from collections import Counter

import numpy as np
from flint import arb
from numpy.typing import NDArray

from symbethe.algebra.digits import precision

Floats = NDArray[np.float64]

_CUBE_POINTS = {3: (12, 16), 4: (10, 13), 5: (7, 9)}
_BOND_POINTS = (80, 120)
_BATCH = 2**19


def _gauss(points: int) -> tuple[Floats, Floats]:
    """Nodes and weights from 0 to 1."""
    nodes, weights = np.polynomial.legendre.leggauss(points)
    return (nodes + 1) / 2, weights / 2


def of_bonds(t: float, d: int, level: int) -> Floats:
    """For bonds with ``tanh(beta) = t``, the zone integral is one over Bessel functions:

    ``G(r) = (1 - t^2) / (2 t) int_0^inf prod_i exp(-s) I_{r_i}(s) ds``.
    """
    nodes, weights = _gauss(_BOND_POINTS[level])
    places, weights = np.append(nodes, nodes**-2), np.append(weights, 2 * weights / nodes**3)
    with precision(128):
        bessel = np.array(
            [[float(arb(s).bessel_i(n, scaled=True)) for s in places] for n in range(3)]
        )
    sites = np.vstack([np.zeros(d, int), np.eye(d, dtype=int), -np.eye(d, dtype=int)])
    rows = [bessel[np.abs(site - sites)].prod(axis=1) @ weights for site in sites]
    return np.array([row * (1 - t * t) / (2 * t) for row in rows])


def _pyramid(d: int, points: int) -> tuple[Floats, Floats]:
    """Wave vectors and weights for a function with the symmetry of the cube, on the half zone.

    With ``k = t (1, u_2, ..., u_d)``, the Jacobian ``t^(d - 1)`` cancels the pole at k = 0.
    """
    nodes, weights = _gauss(points)
    choices = list(itertools.combinations_with_replacement(range(points), d - 1))
    orders = [
        math.factorial(d) / math.prod(map(math.factorial, Counter(x).values())) for x in choices
    ]
    directions = np.column_stack([np.ones(len(choices)), nodes[np.array(choices)]])
    shares = np.outer(weights * nodes ** (d - 1), orders * weights[np.array(choices)].prod(axis=1))
    return (nodes[:, None, None] * directions).reshape(-1, d) * np.pi / 2, shares.ravel()


def of_cubes(inverse: Floats, d: int, level: int) -> Floats:
    """For the cubes ``{0, 1}^d`` and ``{0, -1}^d``, each with the `inverse` of its correlations.

    The lattice repeats after two steps, so ``G(r, r')`` is the mean over the zone of
    ``cos(k.(r - r'))`` times an entry of the inverse of ``2 inverse_xy cos(k.(x - y)) - I``. Along
    each axis two sites are level, a step apart within an even cube, a step apart within an odd
    one, or two steps apart. By symmetry, G depends only on how many axes are of each kind.
    """
    corners = np.arange(2**d)[:, None] >> np.arange(d) & 1
    vectors, shares = _pyramid(d, _CUBE_POINTS[d][level])
    total, step = np.zeros(4**d), _BATCH // 4**d
    for k, share in (
        (vectors[i : i + step], shares[i : i + step]) for i in range(0, len(shares), step)
    ):
        waves = np.exp(1j * k @ corners.T)
        matrices = 2 * inverse * (waves[:, :, None] * waves[:, None, :].conj()).real - np.eye(2**d)
        axes = [0, *(a for i in range(d) for a in (d - i, 2 * d - i))]
        table = np.linalg.inv(matrices).reshape(-1, *[2] * (2 * d)).transpose(axes)
        for i in range(d):  # the last axis becomes the first, as a kind; (x, y) is 00, 01, 10, 11
            w, zero, one = np.exp(1j * k[:, d - 1 - i]), np.zeros(len(k)), np.ones(len(k))
            rows = [
                [one, zero, zero, one],
                [zero, 1 / w, w, zero],
                [zero, w, 1 / w, zero],
                [w**-2, zero, zero, w**2],
            ]
            table = (
                np.array(rows).transpose(2, 0, 1) @ table.reshape(len(k), -1, 4).swapaxes(1, 2) / 2
            )
        total += share @ table.reshape(len(k), -1).real
    kinds = [tuple(sorted(x)) for x in itertools.product(range(4), repeat=d)]
    means = {kind: total[[x == kind for x in kinds]].mean() for kind in set(kinds)}
    sites = np.vstack([corners, -corners[1:]]).tolist()
    kind_of = {(0, 1): 1, (-1, 0): 2, (-1, 1): 3}
    return np.array(
        [
            [
                means[
                    tuple(sorted(kind_of.get((min(p), max(p)), 0) for p in zip(r, s, strict=True)))
                ]
                for s in sites
            ]
            for r in sites
        ]
    )
