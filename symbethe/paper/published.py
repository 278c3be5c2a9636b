"""Published results for the Ising model on the true cubic lattices."""

from __future__ import annotations

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

import mpmath
import numpy as np
from flint import fmpq, fmpq_poly
from numpy.polynomial import Polynomial
from numpy.typing import NDArray

from symbethe.algebra.rationals import to_fraction

Floats = NDArray[np.float64]

CRITICAL_BETA = {
    2: math.log(1 + math.sqrt(2)) / 2,
    3: 0.2216544,
    4: 0.1496947,
    5: 0.11391498,
    6: 0.0922982,
}
"""Onsager's value; the Monte Carlo estimates in the captions of Mozeika and Coolen; and for d = 5
and 6, 0.11391498(2) and 0.0922982(3), from Lundow and Markström, "The discontinuity of the specific
heat for the 5D Ising model", arXiv:1502.07613."""

CRITICAL_ENERGY = {3: -0.99063, 4: -0.77053}
"""Monte Carlo estimates, from the captions of Mozeika and Coolen."""

# Z per site over 2 cosh(beta)^d, in powers of tanh(beta)^2: OEIS A001393 and A030044.
_HIGH_TEMPERATURE = {
    3: [1, 0, 3, 22, 192, 2046, 24853, 329334, 4649601, 68884356, 1059830112],
    4: [1, 0, 6, 76, 1389, 30608, 769646, 21242984, 627520006],
}
# fmt: off
# Z per site over exp(d beta), in powers of exp(-4 beta): OEIS A002891 and A030045.
_LOW_TEMPERATURE = {
    3: [1, 0, 0, 1, 0, 3, -3, 15, -30, 101, -261, 807, -2308, 7065, -21171, 65337, -200934],
    4: [1, 0, 0, 0, 1, 0, 0, 4, -4, 0, 28, -60, 38, 228, -798, 1036, 1528, -10064, 20266, -432],
}
# fmt: on
# m in powers of exp(-4 beta): OEIS A002929, and linked clusters of up to four flipped spins.
_MAGNETIZATION = {
    3: [1, 0, 0, -2, 0, -12, 14, -90, 192, -792, 2148, -7716, 23262, -79512, 252054],
    4: [1, 0, 0, 0, -2, 0, 0, -16, 18, 0, -168, 384, -266, -1824, 6672],
}

HOT, COLD = "tanh(beta)", "exp(-4*beta)"

TOLERANCE = 0.003
"""A series is drawn while its last one or two terms change it by less than this part."""


class PublishedCurve(NamedTuple):
    """A published `quantity` against beta, NaN where it is not reliable."""

    source: str
    quantity: str
    values: Floats


def curves(d: int, betas: Floats) -> list[PublishedCurve]:
    """What is known of the lattice of dimension `d` at the rising `betas`."""
    if d == 2:
        names = ("energy", "magnetization", "specific_heat")
        values = np.array([onsager(beta) for beta in betas]).T
        return [PublishedCurve("Onsager", *pair) for pair in zip(names, values, strict=True)]
    found = [
        *_series(betas < CRITICAL_BETA[d], [_high(d, betas, cut) for cut in range(3)]),
        *_series(betas > CRITICAL_BETA[d], [_low(d, betas, cut) for cut in range(3)]),
    ]
    return (
        [*found, PublishedCurve("fit", "magnetization", talapov_bloete(betas))] if d == 3 else found
    )


def series(d: int) -> dict[tuple[str, str], list[Fraction]]:
    """For a variable and a quantity, the exact coefficients that `Lattice.series` should give."""
    if d == 2:  # the lattice is its own dual
        low, moment = _square_lattice(12)
        high = low
    else:
        high, low = (_logarithm(table[d]) for table in (_HIGH_TEMPERATURE, _LOW_TEMPERATURE))
        moment = list(map(Fraction, _MAGNETIZATION[d]))
    with_cosh = (c + Fraction(d, 2 * k) if k else c for k, c in enumerate(high))
    even = [x for c in with_cosh for x in (c, Fraction(0))]
    return {
        (HOT, "log_partition"): even,
        (COLD, "log_partition"): low,
        (COLD, "magnetization"): moment,
    }


def _square_lattice(order: int) -> tuple[list[Fraction], list[Fraction]]:
    """Onsager's ln Z and Yang's m, in powers of ``u = exp(-4 beta)``."""
    u = fmpq_poly([0, 1])
    above, below = (fmpq_poly([s**k for k in range(order + 1)]) for s in (-1, 1))  # 1/(1 +- u)
    log = fmpq_poly([0, *(fmpq((-1) ** k, k + 1) for k in range(order))])
    moment, binomial = fmpq_poly([1]), fmpq(1)
    for n in range(1, order + 1):
        log -= (u * (1 - u) ** 2 * above**4) ** n * fmpq(math.comb(2 * n, n) ** 2, 4 * n)
        binomial *= (fmpq(1, 8) - n + 1) / n
        moment += (-16 * u**2 * below**4) ** n * binomial
    first, second = ([to_fraction(x[k]) for k in range(order + 1)] for x in (log, moment))
    return first, second


def onsager(beta: float) -> tuple[float, float, float]:
    """E, m and C of the square lattice."""
    with mpmath.workdps(30):
        cold = beta > CRITICAL_BETA[2]
        magnetization = (1 - mpmath.sinh(2 * beta) ** -4) ** 0.125 if cold else 0
        heat = -(beta**2) * mpmath.diff(_onsager_energy, beta)
        return float(_onsager_energy(beta)), float(magnetization), float(heat)


def _onsager_energy(beta: float) -> mpmath.mpf:
    """The paper's two forms, with the modulus kappa below 1 in each."""
    square = mpmath.sinh(2 * beta) ** 2
    kappa, side = (square, -1) if square < 1 else (1 / square, 1)
    bracket = side * (1 - kappa) / mpmath.pi * mpmath.ellipk(kappa**2) + 0.5
    return -2 * mpmath.coth(2 * beta) * bracket


def talapov_bloete(betas: Floats) -> Floats:
    """The fit of Talapov and Bloete (1996) to m of the cubic lattice, within its stated range."""
    t = 1 - CRITICAL_BETA[3] / betas
    t = np.where((t > 0.0005) & (t < 0.26), t, np.nan)
    return t**0.32694109 * (1.6919045 - 0.34357731 * t**0.50842026 - 0.42572366 * t)


def _logarithm(terms: Sequence[int]) -> list[Fraction]:
    """The series of the logarithm, to the same order."""
    log = [Fraction(0)]
    for n in range(1, len(terms)):
        log.append(terms[n] - Fraction(sum(k * log[k] * terms[n - k] for k in range(1, n)), n))
    return log


def _cut_logarithm(terms: list[int], cut: int) -> Polynomial:
    return Polynomial(list(map(float, _logarithm(_shortened(terms, cut)))))


def _shortened(terms: list[int], cut: int) -> list[int]:
    return terms[: len(terms) - cut]


def _high(d: int, betas: Floats, cut: int) -> dict[str, Floats]:
    v = Polynomial([0, 1])
    energy = -d * v - _cut_logarithm(_HIGH_TEMPERATURE[d], cut)(v**2).deriv() * (1 - v**2)
    slope = energy.deriv() * (1 - v**2)
    return {"energy": energy(np.tanh(betas)), "specific_heat": -(betas**2) * slope(np.tanh(betas))}


def _low(d: int, betas: Floats, cut: int) -> dict[str, Floats]:
    u, values = Polynomial([0, 1]), np.exp(-4 * betas)
    energy = -d + 4 * u * _cut_logarithm(_LOW_TEMPERATURE[d], cut).deriv()
    return {
        "energy": energy(values),
        "specific_heat": betas**2 * (4 * u * energy.deriv())(values),
        "magnetization": Polynomial(_shortened(_MAGNETIZATION[d], cut))(values),
    }


def _series(side: NDArray[np.bool_], sums: list[dict[str, Floats]]) -> list[PublishedCurve]:
    """The longest of some partial `sums`, from the far end of its `side` to where they part."""
    order = slice(None, None, 1 if side[0] else -1)
    result = []
    for quantity, values in sums[0].items():
        close = [np.abs(other[quantity] - values) <= TOLERANCE * np.abs(values) for other in sums]
        reliable = np.logical_and.accumulate(np.all([side, *close], axis=0)[order])[order]
        result.append(PublishedCurve("series", quantity, np.where(reliable, values, np.nan)))
    return result
