"""The expansion of the free energy about a bifurcation.

Along the soft mode ``v`` of the stiffness, with the other directions eliminated,

    Phi = regular part + c eps^3 / 6 + a (beta - beta_c) eps^2 / 2 + b eps^4 / 24.

The coefficients are cumulants of the cells. Only the four operations are used, so the same code
runs on balls and in the number field of an algebraic critical point.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from symbethe.algebra.linalg import Scalar, dot, solve_without
from symbethe.algebra.rationals import to_fmpq
from symbethe.cavity.equations import CavityEquations, Sparse

Weights = tuple[Sequence[Scalar], Sequence[Scalar], Sequence[Scalar]]
"""For each occupation, the sums over its states of the weight times 1, -E and E^2."""

Linear = tuple[Sequence[Scalar], Sequence[Scalar] | None]
"""An observable: its weight for each orbit, and the weighted sum of the rest in each occupation."""


class LandauExpansion(NamedTuple):
    """The coefficients, and the regular part's energy and specific heat over beta squared.

    `slopes` says how each of some observables changes with eps.
    """

    a: Scalar
    b: Scalar
    c: Scalar
    energy: Scalar
    heat: Scalar
    slopes: list[Scalar]
    mode: list[Scalar]


def expand(
    equations: CavityEquations,
    weights: Weights,
    hessian: Sequence[Sequence[Scalar]],
    pivot: int,
    observables: Sequence[Linear],
) -> LandauExpansion:
    """Expand about a solution whose soft mode moves the orbit `pivot`.

    With X the change of a cell's log weight along the mode, c is the third cumulant of X less the
    sites' term, and b is the fourth plus ``3 g' H^-1 g``, where g is the force of ``X^2`` on the
    stiff modes. The coefficient a is the derivative of the variance of X along the solution. It
    raises `Imprecise` if a second mode may be soft.
    """
    plain, minus_energies, squares = weights
    spans = equations.spans
    orbits = range(len(equations))
    totals = [sum(plain[span]) for span in spans]
    n = [to_fmpq(block.density) for block in equations.blocks]

    def means(weight: Sequence[Scalar], *factors: Sequence[Scalar]) -> list[Scalar]:
        terms = _product([weight, *factors])
        return [sum(terms[span]) / total for span, total in zip(spans, totals, strict=True)]

    minus_energy = means(minus_energies)

    def with_energy(factor: Sequence[Scalar]) -> Scalar:
        pairs = zip(means(minus_energies, factor), minus_energy, means(plain, factor), strict=True)
        return dot(n, [joint - g * mean for joint, g, mean in pairs])

    columns = list(zip(*equations.occupations, strict=True))
    mean = [means(plain, columns[c])[equations.block_of[c]] for c in orbits]
    centred = [
        [
            x - mean[c] if b == equations.block_of[c] else 0
            for x, b in zip(columns[c], equations.row_blocks, strict=True)
        ]
        for c in orbits
    ]
    mode = solve_without(hessian, [-row[pivot] for row in hessian], pivot)
    mode[pivot] = 1
    shift = _apply(equations.mean_matrix, mode)
    cavity = _apply(equations.cavity_matrix, mode)
    x = [dot(row, cavity) for row in zip(*centred, strict=True)]
    xx = _product([x, x])
    site = _product([mean, list(map(to_fmpq, equations.entropy_weights)), shift, shift])
    third = _apply(equations.cavity_matrix, [dot(n, means(plain, d, xx)) for d in centred], True)
    bend = [s - t for s, t in zip(third, _apply(equations.mean_matrix, site, True), strict=True)]
    force = _apply(equations.cavity_matrix, list(map(with_energy, centred)), True)
    drift = solve_without(hessian, force, pivot)
    cumulants = [f - 3 * s * s for f, s in zip(means(plain, xx, xx), means(plain, xx), strict=True)]
    fourth = dot(n, cumulants) - dot(site, _product([shift, shift]))
    change = [m * s / size for m, s, size in zip(mean, shift, equations.sizes, strict=True)]
    variances = [s - g * g for s, g in zip(means(squares), minus_energy, strict=True)]
    return LandauExpansion(
        a=with_energy(xx) + dot(bend, drift),
        b=fourth + 3 * dot(bend, solve_without(hessian, bend, pivot)),
        c=dot(bend, mode),
        energy=-dot(n, minus_energy),
        heat=dot(n, variances) + dot(force, drift),
        slopes=[dot(change, w) + (sum(means(rest, x)) if rest else 0) for w, rest in observables],
        mode=mode,
    )


class SingularPart(NamedTuple):
    """The quantity ``value * beta**power``, or the square root of that if `squared`."""

    value: Scalar
    power: int = 0
    squared: bool = False


def singular_parts(e: LandauExpansion, side: int) -> dict[str, SingularPart]:
    """The quantities at a continuous transition, from ``eps^2 = -6 a (beta - beta_c) / b``.

    `side` is the sign of ``a``: 1 where the order sets in as beta rises. The slopes are those of m,
    of what the field couples to, and of the staggered m. They have no meaning unless c = 0 and b <
    0.
    """
    moment, zeeman, staggered = e.slopes
    spread = -6 * side * e.a / e.b
    jump = -3 * e.a * e.a / e.b
    amplitude = side * moment * zeeman / e.a
    return {
        "energy": SingularPart(e.energy),
        "specific_heat_disordered": SingularPart(e.heat, 2),
        "specific_heat_ordered": SingularPart(e.heat + jump, 2),
        "specific_heat_jump": SingularPart(jump, 2),
        "magnetization_amplitude": SingularPart(moment * moment * spread, squared=True),
        "staggered_magnetization_amplitude": SingularPart(
            staggered * staggered * spread, squared=True
        ),
        "susceptibility_amplitude_disordered": SingularPart(amplitude, 1),
        "susceptibility_amplitude_ordered": SingularPart(amplitude / 2, 1),
    }


def _apply(matrix: Sparse, vector: Sequence[Scalar], transposed: bool = False) -> list[Scalar]:
    result: list[Scalar] = [0] * len(vector)
    for c, row in enumerate(matrix):
        for d, entry in row.items():
            i, j = (d, c) if transposed else (c, d)
            result[i] = vector[j] * to_fmpq(entry) + result[i]
    return result


def _product(factors: Sequence[Sequence[Scalar]]) -> list[Scalar]:
    result = list(factors[0])
    for factor in factors[1:]:
        # Not a power: flint's is NaN for a ball around zero.
        result = [a * b for a, b in zip(result, factor, strict=True)]
    return result
