"""The conditions for the events of a model, as equations in whatever is left a symbol."""

from __future__ import annotations

import contextlib
import functools
from collections.abc import Callable, Iterator, Sequence
from fractions import Fraction
from typing import NamedTuple

import sympy
from flint import fmpq_mpoly

from symbethe.algebra.expressions import Variables
from symbethe.algebra.ratios import Ratio, Unaffordable, coefficients, substitute
from symbethe.cavity.equations import CavityEquations
from symbethe.model.point import Point
from symbethe.model.spins import spell_state
from symbethe.symbolic.cavity_map import CavityMap, SymbolicModel
from symbethe.symbolic.elimination import CavityEquation, Component, Eliminator, QuadraticRoot
from symbethe.symbolic.events import EventPolynomials, Subspace

MAX_SYSTEM = 3000
"""The most terms in a system that is written out."""

MAX_ORDERED_FIELDS = 3
"""The most fields of an ordered phase whose spinodals are given."""

_BETA = sympy.Symbol("beta")


class EventCondition(NamedTuple):
    """An event of one `kind` in `phase`; an instability has a mode that leads `towards` another.

    `polynomials` vanish there, beside the cavity equations. `component` is what is left of them all
    without the fields, or None if that is unaffordable.
    """

    kind: str
    phase: Subspace
    towards: Subspace | None
    polynomials: list[fmpq_mpoly]
    component: Component | None


def widest(model: SymbolicModel) -> tuple[CavityEquations, bool]:
    """The equations in which to look for modes, and whether the first to grow is there."""
    system = model.system
    point = Point(1, dict.fromkeys(system.graph.parameters, Fraction(1)))
    if not _has_named_couplings(model) and system.classes_suffice(point):
        return system.base, True
    wide = None if model.integers.states else system.sitewise
    return wide or system.base, bool(wide) or system.resolved


def _has_named_couplings(model: SymbolicModel) -> bool:
    return any(t.coefficient.names for kind in model.system.graph.kinds for t in kind.terms)


class EventCatalogue:
    """The events of the most symmetric phase, and the spinodals of those that branch off it.

    `left_out` has the kinds of those whose very systems are too large.
    """

    def __init__(self, cavity: CavityMap) -> None:
        self.polynomials = self._events = events = EventPolynomials(cavity)
        self.left_out: list[str] = []
        rising = [int(not step.names and step.constant > 0) for step in events.steps]
        chain = all(len(kind.sites) == 2 for kind in cavity.graph.kinds)  # if q = 2: no transition
        least_cells = 2 if chain and len(cavity.graph.kinds) == 1 else 1
        floors = [*[0] * events.size, *rising, 1, least_cells]
        self.eliminator = Eliminator(events.variables, events.size, floors)
        self._known: list[fmpq_mpoly] = []

    @functools.cached_property
    def events(self) -> list[EventCondition]:
        """The conditions of all events, with the instabilities first.

        An instability is a factor of ``det J`` in a wider subspace over that in the symmetric one,
        and a spinodal a factor of ``det J`` within a phase. What is too large joins `left_out`.
        """
        events = self._events
        model = self._events.cavity.model
        found = []
        top = events.symmetric
        system = model.system
        # Such a ferromagnet has a concave recursion (Griffiths, Hurst and Sherman), and no jump.
        concave = system.monotone and {len(spins) for spins in system.groups} == {2}
        concave = concave and not (top.fields or _has_named_couplings(model))
        modes: list[fmpq_mpoly] = []
        for order in events.orders:
            with self._affording("instability"):
                soft = events.jacobian_determinant(top, order) / events.jacobian_determinant(
                    top, top
                )
                for factor in (f for f in self.eliminator.factors(soft.top) if f not in modes):
                    modes.append(factor)
                    found += self._solved("instability", top, order, [factor])
        lines = [(x.towards, x.polynomials[0]) for x in found if x.towards]
        self._known = [f for x in found if x.component for f in x.component.polynomials]
        for order, factor in {str(f): (order, f) for order, f in lines if not concave}.values():
            with self._affording("tricritical"):
                if self._unknowns(top, factor) > 1 and (quartic := events.quartic(order)):
                    found += self._solved("tricritical", top, order, [factor, quartic])
        ordered = {x.partition: x for x, _ in lines if len(x.fields) <= MAX_ORDERED_FIELDS}
        phases = [top] if top.fields else []
        if not concave:
            phases += ordered.values()
        for phase in phases:
            with self._affording("spinodal"):
                for factor in self.eliminator.factors(
                    events.jacobian_determinant(phase, phase).top
                ):
                    own = self._solved("spinodal", phase, None, [factor])
                    found += own
                    if own and phase is top and self._unknowns(top, factor) > 1:
                        with self._affording("critical"):
                            found += self._solved(
                                "critical", top, None, [factor, events.cubic(top)]
                            )
        return found

    @contextlib.contextmanager
    def _affording(self, kind: str) -> Iterator[None]:
        try:
            yield
        except Unaffordable:
            self.left_out.append(kind)

    def _unknowns(self, phase: Subspace, polynomial: fmpq_mpoly) -> int:
        """How many of beta and the parameters can be varied."""
        parts = [
            x
            for b in self._events.cavity_equations(phase)
            for r, k in b.powers
            for x in (r.top, r.bottom, k)
        ]
        used = {j for x in (polynomial, *parts) for j, k in enumerate(x.degrees()) if k > 0}
        arguments = [*self._events.variables.arguments, *self._events.variables.plain]
        free = [arguments[j] for j in used if j >= self._events.size]
        return min(len(free), len({x for part in free for x in part.free_symbols}))

    def _solved(
        self, kind: str, phase: Subspace, towards: Subspace | None, polynomials: list[fmpq_mpoly]
    ) -> list[EventCondition]:
        def is_spurious(factor: fmpq_mpoly) -> bool:
            """Whether it only says that an ordered phase has become the symmetric one."""
            top = self._events.symmetric
            return phase is not top and (factor in self._known or not self._on_top(factor, phase))

        polynomials = [self._essential(x) for x in polynomials]
        if any(x.is_constant() for x in polynomials):
            return []
        components: Sequence[Component | None] = [None]
        # The resultants of several ordered fields have huge factors, for weights of either sign.
        if phase is self._events.symmetric or len(phase.fields) == 1:
            with contextlib.suppress(Unaffordable):
                start = Component(polynomials, self._events.cavity_equations(phase))
                components = self.eliminator.components(start, is_spurious)
        if sum(map(len, polynomials)) > MAX_SYSTEM:
            raise Unaffordable
        return [
            EventCondition(kind, phase, towards, polynomials, component) for component in components
        ]

    def _essential(self, polynomial: fmpq_mpoly) -> fmpq_mpoly:
        return functools.reduce(
            fmpq_mpoly.__mul__, self.eliminator.factors(polynomial), polynomial**0
        )

    def _on_top(self, polynomial: fmpq_mpoly, phase: Subspace) -> fmpq_mpoly:
        """`polynomial` where the fields of `phase` have the symmetry of the paramagnet."""
        gens = self._events.variables.ring.gens()
        top = self._events.symmetric
        leaders = {
            top.partition[c]: gens[j] for j, (c, _) in reversed(list(enumerate(phase.fields)))
        }
        for j, (c, r) in enumerate(phase.fields):
            value = (
                gens[j] ** 0 if top.partition[c] == top.partition[r] else leaders[top.partition[c]]
            )
            polynomial = substitute(polynomial, j, Ratio(value)).top
        return polynomial


class ConditionWriter:
    """One `event` in sympy, with the fields named as in the formulas."""

    def __init__(self, catalogue: EventCatalogue, event: EventCondition) -> None:
        events = catalogue.polynomials
        self._event = event
        self._cavity_equations = events.cavity_equations(event.phase)
        equations = events.cavity.equations
        fields = event.phase.fields
        self.fields = {}
        arguments = list(events.variables.arguments)
        for j, (c, r) in enumerate(fields):
            name = f"h{j + 1}" if len(fields) > 1 else "h"
            (port, state) = equations.pairs[c]
            site = equations.graph.ports[port].site
            spins = equations.graph.sites[site].spins
            arguments[j] = spins.field_unit * sympy.Symbol(name)
            states = (
                spell_state(spins.values[s]) for s in (state, equations.ansatz[port].index(r))
            )
            self.fields[name] = "state {} over state {} of site {}".format(*states, site)
        self._variables = Variables(arguments, events.variables.plain)
        self._eliminator = catalogue.eliminator

    def _logarithm(
        self, equation: CavityEquation, write: Callable[[Ratio], sympy.Expr]
    ) -> sympy.Expr:
        def log(ratio: Ratio) -> sympy.Expr:
            value = write(ratio)
            return value.args[0] if isinstance(value, sympy.exp) else sympy.log(value)

        (inverse, _), *rest = equation.powers
        terms = (self._variables.factored(Ratio(exponent)) * log(x) for x, exponent in rest)
        return log(Ratio(inverse.bottom, inverse.top)) - sympy.Add(*terms)

    def system(self) -> list[sympy.Expr]:
        """The cavity equations, and the conditions on their solution."""
        cavity = [self._logarithm(x, self._variables.factored) for x in self._cavity_equations]
        return [*cavity, *map(self._variables.equation, self._event.polynomials)]

    @functools.cached_property
    def _branches(self) -> list[list[sympy.Expr]]:
        """Each cavity equation that is left, for each root of the quadratic."""
        component = self._event.component
        assert component
        if component.quadratic is None:
            return [
                [self._logarithm(x, self._variables.factored)] for x in component.cavity_equations
            ]

        def at(root: QuadraticRoot) -> sympy.Expr:
            write = self._eliminator.written
            return self._logarithm(
                component.cavity_equations[0], lambda ratio: write(root.put_in(ratio))
            )

        return [
            list(map(at, self._eliminator.quadratic_roots(coefficients(component.quadratic, 0))))
        ]

    def equations(self) -> list[sympy.Expr] | None:
        """Expressions that vanish, without the fields."""
        if not (component := self._event.component):
            return None
        products = (sympy.Mul(*branches) for branches in self._branches)
        return [*map(self._variables.equation, component.polynomials), *products]

    def solved(self) -> dict[str, list[sympy.Expr]]:
        """For each name that an equation gives explicitly, its solutions."""
        found: dict[str, list[sympy.Expr]] = {}
        if not (component := self._event.component):
            return found
        for polynomial in sorted(component.polynomials, key=lambda f: sum(map(bool, f.degrees()))):
            found = dict(solutions(self._eliminator, self._variables, polynomial)) | found
        for branches in self._branches:
            for name in sorted(branches[0].free_symbols - {_BETA}, key=str) if branches else ():
                slopes = [branch.diff(name) for branch in branches]
                inside = any(x.has(name) for branch in branches for x in branch.atoms(sympy.log))
                if not inside and not any(slope.has(name) for slope in slopes):
                    signs = [1 if a.could_extract_minus_sign() else -1 for a in slopes]
                    rows = zip(branches, slopes, signs, strict=True)
                    values = [(s * x.subs(name, 0)) / (-s * a) for x, a, s in rows]
                    found.setdefault(name.name, values)
        return dict(sorted(found.items()))


def solutions(
    eliminator: Eliminator, variables: Variables, polynomial: fmpq_mpoly
) -> Iterator[tuple[str, list[sympy.Expr]]]:
    """Each name that `polynomial` gives explicitly, with its solutions."""
    meanings = [*variables.arguments, *variables.plain]
    used = [j for j, degree in enumerate(polynomial.degrees()) if degree > 0]
    for j in used:
        others = {x for i in used if i != j for x in meanings[i].free_symbols}
        names = [x for x in meanings[j].free_symbols - others if not (meanings[j] / x).has(x)]
        roots = list(eliminator.roots(polynomial, j)) if names else []
        if j < len(variables.arguments):
            roots = [_log(root) for root in roots]
        for name in names if roots else ():
            yield name.name, [root * name / meanings[j] for root in roots]


def _log(value: sympy.Expr) -> sympy.Expr:
    base, power = value.as_base_exp()
    return (
        power * sympy.log(base) if power.is_Rational and not power.is_Integer else sympy.log(value)
    )
