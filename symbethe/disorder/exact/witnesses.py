"""Witnesses for the edges of a uniform paramagnet: points at which it really turns unstable.

The names get a few simple values, and beta, or else one name, moves until the paramagnet gives way.
That point is a witness for each equation that changes its sign there.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Mapping, Sequence
from fractions import Fraction
from typing import NamedTuple

import mpmath
import numpy as np
import sympy

from symbethe.algebra.brackets import sign_changes
from symbethe.algebra.forms import Form
from symbethe.algebra.values import Value
from symbethe.counting.plan import Options
from symbethe.disorder.ensemble import Ensemble
from symbethe.disorder.exact.paramagnet import GLASS, MAGNETIC, Paramagnet
from symbethe.errors import InputError
from symbethe.model.point import BETA
from symbethe.reading.settings import Settings

DIGITS = 50
_ROUGH_DIGITS = 6  # of an edge whose equation has an integral or a sum, which is slow to evaluate
_VALUES = tuple(map(Fraction, ("4", "9/10", "1/2", "1/10", "0", "-1", "30")))
_CELLS, _STATES = (4, 30), (3, 2)
_MOST_SLICES = 100
_PLACES = np.geomspace(0.02, 50, 24).tolist()
_WIDTH = 1e-9  # relative, of the bracket around an edge
_MARGINAL = 1e-13  # a growth that only tends to 1 is no edge
_MARGIN = 1e-5  # relative: how far from that bracket the root of an equation may lie

Point = dict[str, Value | int]


class Edge(NamedTuple):
    """With the other names `fixed`, the mode of some `power` grows between two values of `axis`."""

    fixed: Mapping[str, Fraction | int]
    axis: str
    ends: tuple[float, float]
    power: int
    phase: str


def witnesses(
    settings: Settings, options: Options, equations: Sequence[tuple[sympy.Expr, int, str]]
) -> list[tuple[Point, str] | None]:
    """For each equation, with the power and name of its mode: a witness, and the order there."""
    found: list[tuple[Point, str] | None] = [None] * len(equations)
    has_beta = any(sympy.Symbol(BETA) in equation.free_symbols for equation, *_ in equations)
    for edge in _edges(settings, options, has_beta) if equations else ():
        for k, (equation, power, name) in enumerate(equations):
            if not found[k] and power == edge.power and (root := _root(equation, name, edge)):
                fixed = {
                    key: x if isinstance(x, int) else Value.given(x, DIGITS)
                    for key, x in edge.fixed.items()
                }
                found[k] = {edge.axis: root} | fixed, edge.phase
        if all(found):
            break
    return found


def _edges(settings: Settings, options: Options, has_beta: bool) -> Iterator[Edge]:
    """The first edge on each of some slices."""
    integers = {
        name: tried
        for name, tried in zip(settings.integers, (_CELLS, _STATES), strict=True)
        if name
    }
    names = sorted(Ensemble.of(settings).free - integers.keys())
    if not has_beta and not names:
        return
    axis = BETA if has_beta else names.pop(0)
    choices: list[Sequence[Fraction | int]] = [*integers.values(), *[_VALUES] * len(names)]
    # The slices come by the sum of their places in those lists, so that no name stays behind.
    places = itertools.product(*(range(len(x)) for x in choices))
    for place in sorted(itertools.islice(places, _MOST_SLICES**2), key=sum)[:_MOST_SLICES]:
        values = (own[k] for own, k in zip(choices, place, strict=True))
        fixed = dict(zip([*integers, *names], values, strict=True))
        own = settings.with_integers({name: int(fixed[name]) for name in integers})
        try:
            edge = _first_edge(own, options, {name: fixed[name] for name in names}, axis)
        except InputError:
            continue  # these values are no law, such as a probability of 4
        if edge:
            yield edge._replace(fixed=fixed if has_beta else {BETA: Fraction(1)} | fixed)


def _first_edge(
    settings: Settings, options: Options, fixed: Mapping[str, Fraction | int], axis: str
) -> Edge | None:
    changes = {name: Form.of(x) for name, x in fixed.items()}
    paramagnet = Paramagnet.of(Ensemble.of(settings, changes), options) if axis == BETA else None

    def at(place: float) -> tuple[Paramagnet, float]:
        if paramagnet:
            return paramagnet, place
        value = {axis: Form.of(Fraction(f"{place:.12g}"))}
        found = Paramagnet.of(Ensemble.of(settings, changes | value), options)
        assert found
        return found, 1.0

    def excess(places: list[float]) -> list[float]:
        pairs = map(at, places)
        return [float(x.growth(np.array([beta])).excess[0]) - _MARGINAL for x, beta in pairs]

    # Only up to the first place at which it is unstable.
    stable = list(itertools.takewhile(lambda place: excess([place])[0] < 0, _PLACES))
    if not 0 < len(stable) < len(_PLACES):
        return None
    ends = _PLACES[len(stable) - 1 : len(stable) + 1]
    change, *_ = sign_changes(excess, ends, lambda place: _WIDTH * place)
    beyond, beta = at(change.high)
    growth = beyond.growth(np.array([beta]))
    power = MAGNETIC if growth.magnetic[0] > growth.glass[0] else GLASS
    wider = change.low * (1 - _MARGIN), change.high * (1 + _MARGIN)
    return Edge({}, axis, wider, power, beyond.mode(beta, power).phase)


def _root(equation: sympy.Expr, phase: str, edge: Edge) -> Value | None:
    """That of the `equation` for the onset of `phase`, if `edge` is one."""
    if equation.has(sympy.Integral, sympy.Sum):
        return Value(f"{sum(edge.ends) / 2:#.{_ROUGH_DIGITS}g}") if phase == edge.phase else None
    unknown = sympy.Symbol(edge.axis)
    own = equation.subs({sympy.Symbol(k): sympy.Rational(x) for k, x in edge.fixed.items()})
    context = mpmath.MPContext()
    context.dps = DIGITS + 8

    def value(place: mpmath.mpf) -> mpmath.mpf:
        at = sympy.Float(context.nstr(place, context.dps), context.dps)
        return context.mpf(str(own.xreplace({unknown: at}).evalf(context.dps)))

    low, high = map(context.mpf, edge.ends)
    if not own.has(unknown) or value(low) * value(high) >= 0:
        return None
    tolerance = context.mpf(10) ** -(DIGITS + 3)
    root = context.findroot(value, (low, high), tol=tolerance, verify=False)
    return Value(context.nstr(root, DIGITS, strip_zeros=False))
