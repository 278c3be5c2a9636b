"""The solution exactly at a continuous transition, where the cavity equations are degenerate."""

from __future__ import annotations

from dataclasses import replace
from fractions import Fraction

from flint import arb_poly

from symbethe.algebra import reals
from symbethe.algebra.digits import precision
from symbethe.algebra.values import INFINITY, Value, rounded
from symbethe.cavity.balls import BoltzmannWeights
from symbethe.cavity.system import System
from symbethe.errors import InputError, SolverError
from symbethe.model.point import Point
from symbethe.phases.critical import TransitionSearch
from symbethe.phases.events import Onset
from symbethe.phases.segment import Segment
from symbethe.phases.transition import Transition
from symbethe.states.correlations import correlations, growth_rate
from symbethe.states.precision import prove
from symbethe.states.search import field_roots, search_points
from symbethe.states.solution import Solution
from symbethe.states.solve import conditions
from symbethe.states.thermodynamics import SolutionLayout, measure
from symbethe.symbolic.critical_point import ExactPoint

_NOTE = "beta is exactly critical: the specific heat jumps here, and this is its disordered limit"


def at_first_transition(system: System, digits: int) -> Solution:
    """The solution at the hottest transition, which must be continuous and have an exact form."""
    scan = TransitionSearch(Segment.in_temperature(system), digits)
    found = scan.transitions()
    if not found or found[0].order != "continuous" or not (found[0]._exact and scan.onsets):
        raise InputError("this lattice has no exact critical point; give beta as a number")
    return _report(*scan.onsets[0], Point(found[0]._exact.value), digits)


def if_exactly_critical(system: System, point: Point, digits: int) -> Solution | None:
    """The solution at `point`, if its beta is an exact number that equals a critical one."""
    if point.parameters or not isinstance(point.beta, reals.Constant):
        return None
    if not any(seed.mode for seed in search_points(system, [point], thorough=False)[0].seeds):
        return None
    scan = TransitionSearch(
        Segment.in_temperature(system, Fraction(1.5 * float(point.beta))), digits
    )
    try:
        scan.transitions()
    except SolverError:
        return None
    for transition, onset in scan.onsets:
        if transition._exact and _equal(point.beta, transition._exact):
            return _report(transition, onset, point, digits)
    return None


def _report(transition: Transition, onset: Onset, point: Point, digits: int) -> Solution:
    """The disordered phase of `onset` at the critical `point`, with the limits of `transition`."""
    system = onset.ordered.system
    limits = transition._values

    def report() -> Solution:
        solution = onset.disordered.enclose(point, 1)
        base = system.base
        layout = SolutionLayout.of(system, solution.equations)
        found = replace(
            measure(solution),
            specific_heat=limits["specific_heat_disordered"]._replace(exact=None),
            susceptibility=INFINITY if "susceptibility_amplitude_ordered" in limits else None,
        )
        rest = replace(layout.details(solution.mean), correlations=correlations(solution))
        complete = base.has_one_field and solution.equations.is_uniform and not system.merges_states
        if complete:  # the triple root is y = 1; there must be no other
            others = BoltzmannWeights(base, point).polynomial() // arb_poly([-1, 1]) ** 3
            complete = not field_roots(system, point, others)
        values = (
            conditions(system.graph, point, digits) | rounded(found, digits) | rounded(rest, digits)
        )
        if system.monotone:  # the recursion has the spectral radius 1
            length = -1 / (1 / growth_rate(system)).log()
            values["correlation_length"] = Value.of(length, digits)
        return Solution(
            values, stable=True, complete=complete, classes=layout.members, notes=[_NOTE]
        )

    return prove(system, point, digits, report)


def _equal(beta: reals.Real, exact: ExactPoint) -> bool:
    """Whether `beta` is that critical point: as near as its root is isolated, and conjugate."""
    with precision(512):
        if not reals.ball(beta).overlaps(reals.ball(exact.value)):
            return False
    if beta == exact.value:
        return True
    import sympy

    power = sympy.exp(
        sympy.expand(reals.as_expr(beta).rewrite(sympy.log) * reals.as_expr(exact.step))
    )
    try:
        polynomial = sympy.minimal_polynomial(power, polys=True)
    except (sympy.polys.polyerrors.NotAlgebraic, NotImplementedError):
        return False
    return tuple(polynomial.all_coeffs()[::-1]) == exact.root.coefficients
