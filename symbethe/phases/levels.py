"""The equilibrium at which a quantity has a given value."""

from __future__ import annotations

import contextlib
import itertools
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, NamedTuple

from flint import arb

from symbethe.algebra import reals
from symbethe.algebra.digits import NoRoot, precision
from symbethe.algebra.roots import enclose_crossing
from symbethe.algebra.values import Value
from symbethe.errors import InputError, SolverError, quote
from symbethe.model.point import BETA
from symbethe.phases import search
from symbethe.phases.branches import Branch
from symbethe.phases.minima import Minimum
from symbethe.phases.segment import Segment
from symbethe.states import solve, thermodynamics
from symbethe.states.equilibrium import equilibrium
from symbethe.states.late import SavedPhase
from symbethe.states.phase import FixedPoint
from symbethe.states.precision import check_beta, prove
from symbethe.states.search import search_points
from symbethe.states.solution import Solution

_RESPONSES = ("specific_heat", "susceptibility")
_QUANTITIES = ("magnetization", "staggered_magnetization", "energy", "free_energy", "entropy")


def where(segment: Segment, name: str, target: reals.Real, digits: int) -> Solution:
    """The first equilibrium on `segment` at which the quantity `name` passes through `target`.

    The minimum at each point of a scan is followed to the next point, and not compared with the
    minimum there: a quantity that jumps across the value does not take it, and one whose sign is
    a matter of choice, as at a compensation temperature, does.
    """
    system, axis = segment.system, segment.axis
    known = [*_QUANTITIES, *_RESPONSES, *system.graph.observables]
    if name not in known:
        raise InputError(f"there is no quantity {quote(name)}; use {', '.join(known)}")
    for end in segment.ends:
        check_beta(system, end)
    minima, nodes = segment.search()
    search.narrow(minima, [search.Path(axis, segment.scale, nodes)])
    level = Level(segment, name, target)
    found = []
    values = []
    onward = minima.lowest([node.point for node in nodes[1:]], [[n.logs] for n in nodes[:-1]])
    for (low, high), moved in zip(itertools.pairwise(nodes), onward, strict=True):
        values += (ends := [level.roughly(node) for node in (low, moved or high)])
        touches = ends[0] != ends[1] and (ends[1] == 0 or (ends[0] == 0 and low is nodes[0]))
        if ends[0] * ends[1] < 0 or (touches and (moved or high).pattern == low.pattern):
            with contextlib.suppress(SolverError):
                found.append(level.solve(low, high, digits))
    if not found:
        least, most = (f(values, default=0) + float(target) for f in (min, max))
        raise SolverError(
            f"no equilibrium with {name} = {reals.text(target)} was found in that range, where it "
            f"lies between about {least:.6g} and {most:.6g}"
            + "; it jumps across that value, or keeps it throughout a phase"
            * (least <= float(target) <= most)
        )
    places = [float(x._values.get("value", x._values["beta"]).text) for x in found]
    if others := ", ".join(f"{x:.6g}" for x in places[1:] if abs(x / (places[0] or 1) - 1) > 1e-9):
        found[0].notes += (f"it has that value at {segment.name} = {others} as well",)
    return found[0]


class Level(NamedTuple):
    """The value `target` of the quantity `name`, somewhere on a `segment`."""

    segment: Segment
    name: str
    target: reals.Real

    def excess(self, solution: FixedPoint) -> arb:
        """By how much the quantity exceeds the target in `solution`."""
        responds = self.name in _RESPONSES
        found = (thermodynamics.with_responses if responds else thermodynamics.measure)(solution)
        value: Any = (vars(found) | dict(found.observables or {}))[self.name]
        if value is None:
            raise InputError(f"this model has no {self.name.replace('_', ' ')}")
        return reals.ball(value) - reals.ball(self.target)

    def roughly(self, node: Minimum) -> float:
        """The `excess` of a minimum that is known in floats."""
        with precision(64):
            value = float(self.excess(node.phase.unproven(node.point)))
        return value if abs(value) > 1e-13 * abs(float(self.target)) else 0.0

    def solve(self, low: Minimum, high: Minimum, digits: int) -> Solution:
        """The solution between two minima on the branch of the first, if it is the equilibrium."""
        segment = self.segment
        system = segment.system
        ends = [float(node.point[segment.axis]) for node in (low, high)]
        locate = PhaseAtLevel(self, SavedPhase.of(low.phase), ends[0], ends[1])
        near = segment.exact(ends[0])
        rough = prove(system, near, 20, locate)
        place = segment.exact(Fraction(float(rough.point[segment.axis])))
        (found,) = search_points(system, [place], thorough=True)
        best = prove(system, place, 20, lambda: equilibrium(found))

        def report() -> Solution:
            solution = locate()
            value = float(solution.moments.value)
            if float(best.solution.moments.value) > value + 1e-12 * (1 + abs(value)):
                raise NoRoot
            fixed = {self.name: self.target}
            result = solve.report(best._replace(solution=solution), digits, locate, fixed)
            if segment.axis != BETA:
                own = {"value": Value.of(solution.point[segment.axis], digits)}
                result._values = {**own, **result._values}
                result.parameter = segment.name
            return result

        return prove(system, near, digits, report)


@dataclass(frozen=True)
class PhaseAtLevel:
    """Encloses a `phase` where it reaches a `level`, between the places `low` and `high`."""

    level: Level
    phase: SavedPhase
    low: float
    high: float

    def __call__(self) -> FixedPoint:
        segment = self.level.segment
        branch = Branch(self.phase.restored())

        def at(value: arb) -> FixedPoint:
            return branch.at(segment.origin.moved(segment.axis, value))

        middle, reach = (self.low + self.high) / 2, self.high - self.low
        return at(enclose_crossing(lambda x: self.level.excess(at(x)), middle, reach))
