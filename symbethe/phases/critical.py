"""Finding the transitions along beta, or along any one parameter."""

from __future__ import annotations

import contextlib
import itertools
import math
from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from symbethe import tasks
from symbethe.algebra.brackets import sign_changes
from symbethe.caveats import Caveat, GlassInstability, NarrowAnsatz, Oscillation, Unresolved
from symbethe.cavity.floats import Floats
from symbethe.errors import SolverError
from symbethe.model.point import BETA, Point
from symbethe.phases import completeness, glass, search
from symbethe.phases.certify import Certifier
from symbethe.phases.events import Event, Jump, Onset, classify, onset_of, unresolved
from symbethe.phases.following import StabilityChange, stability_changes
from symbethe.phases.minima import Minimum, minima_of
from symbethe.phases.naming import PARAMAGNET, name_of
from symbethe.phases.search import Interval, Path
from symbethe.phases.segment import Segment
from symbethe.phases.tolerances import EDGE_WIDTH, MARGINAL_GROWTH, SINGLE_MODE, SMALLEST_JUMP
from symbethe.phases.transition import Compute, Transition, Transitions
from symbethe.states.equilibrium import OSCILLATES
from symbethe.states.phase import Phase
from symbethe.states.precision import check_beta, prove
from symbethe.states.solve import round_down
from symbethe.states.stability import Spectrum, site_hessian, spectrum

_GLASS = "a spin glass (the Kesten-Stigum bound)"


class TransitionSearch:
    """The search for the transitions on a `segment`."""

    def __init__(self, segment: Segment, digits: int) -> None:
        self._segment = segment
        self._system = segment.system
        self._axis = segment.axis
        self._digits = digits
        for end in segment.ends:
            check_beta(self._system, end)
        self._notes = [note for end in segment.ends for note in self._system.caveats(end)]
        self.onsets: list[tuple[Transition, Onset]] = []

    def transitions(self) -> Transitions:
        """All that can be found."""
        segment = self._segment
        system = self._system
        if reason := completeness.why_none(segment):
            return Transitions._on(segment, (), (reason,), True, (PARAMAGNET, PARAMAGNET))
        (self._minima, nodes) = segment.search()
        grid = segment.grid()
        if not nodes:
            self._leave_open(float(segment.low), float(segment.high))
            return Transitions._on(segment, (), self._notes, False, (None, None))
        last: list[Transition] = []
        self._certifier = Certifier(segment, self._minima, self._digits, self._notes)
        hot = nodes[:1]
        if any(map(system.hides_instabilities, segment.ends)):
            nodes, last = self._while_minimum(nodes)  # which tests them for a glass too
            hot = list(itertools.takewhile(lambda n: n.pattern == nodes[0].pattern, nodes))
        intervals = search.narrow(self._minima, [Path(self._axis, segment.scale, nodes)])
        events = classify(self._minima, intervals)
        pairs = tasks.counted(
            "proving", [*zip(intervals, events, strict=True)], system.counter.progress
        )
        found = [t for pair in pairs for t in self._resolve(*pair)]
        first, end = (self._place(nodes[k]) for k in (0, -1))
        if first > grid[0] + 2 * (grid[1] - grid[0]):
            found[:0] = self._within_flat(nodes[0], grid[0])
            self._leave_open(float(segment.low), first)
        if last and self._axis == BETA:
            segment = segment._replace(high=Fraction(f"{last[0]._approximate * 1.005:.3g}"))
        elif not last and end != grid[-1]:
            last = self._within_flat(nodes[-1], grid[-1])
            self._leave_open(end, grid[-1])
            if self._axis == BETA and not last:
                segment = segment._replace(high=round_down(Fraction(end)))
        found += last
        for transition in found:
            transition._origin = SearchOrigin(self._segment)
        if self._axis == BETA:
            self._note_glass(hot[-1].phase, grid[max(len(hot) - 2, 0) :])
        doubted = any(isinstance(note, Caveat) for note in self._notes)
        complete = not doubted and completeness.is_complete(segment, found)
        sides = [t._phases for t in found]
        ends = [name_of(nodes[k].phase, nodes[k].point) for k in (0, -1)]
        phases = (sides[0][0], sides[-1][1]) if sides and doubted else (ends[0], ends[1])
        return Transitions._on(segment, found, self._notes, complete, phases)

    def _place(self, node: Minimum) -> float:
        return float(node.point[self._axis])

    def _near(self, node: Minimum, digits: int) -> str:
        return f"{self._segment.name} = {self._place(node):.{digits}g}"

    def _note_glass(self, hottest: Phase, betas: Sequence[float]) -> None:
        is_noted = any(isinstance(note, GlassInstability) for note in self._notes)
        if is_noted or not self._system.bonds.frustrated:
            return
        points = list(map(self._segment.rough, betas))
        if beta := hottest.full.fields and glass.kesten_stigum(hottest, points):
            self._notes.append(
                f"from about beta = {beta:.4g} the uniform phase is unstable towards {_GLASS}; "
                "this matters on a random graph, where no sublattices can order"
            )

    def _resolve(self, interval: Interval, event: Event | SolverError | None) -> list[Transition]:
        if event is None:
            return []
        found: list[Transition] = []
        for reading in () if isinstance(event, SolverError) else event.readings():
            with contextlib.suppress(SolverError):
                found = found or [self._prove(reading)]
        joined = bool(found)
        if not joined:
            found, joined = self._across_flat(interval)
        if not joined or (interval.is_wide and not self._is_simple(interval, found)):
            self._leave_open(*interval.ends)
        return found

    def _across_flat(self, interval: Interval) -> tuple[list[Transition], bool]:
        """Where the phases at the ends of `interval` turn unstable, and whether that joins them.

        If neither grows out of the other, a third phase of lower symmetry may lie between.
        """
        simpler, other = sorted(
            (interval.low, interval.high), key=lambda node: len(node.phase.logs)
        )
        known = len(self.onsets)
        found = self._within_flat(simpler, self._place(other))
        reached = {onset.ordered.pattern for _, onset in self.onsets[known:]}
        if not reached or other.pattern in reached or other.pattern == simpler.pattern:
            return found, bool(found)
        more = self._within_flat(other, self._place(simpler))
        return sorted(found + more, key=lambda t: t._approximate), bool(more)

    def _prove(self, event: Event) -> Transition:
        if isinstance(event, Jump):
            return self._certifier.of_jump(event)
        if isinstance(event, Onset):
            transition = self._certifier.of_onset(event)
            self.onsets.append((transition, event))
            return transition
        return self._certifier.of_freezing(event)

    def _is_simple(self, interval: Interval, found: Sequence[Transition]) -> bool:
        """Whether `interval` is flat only along the one mode of its continuous transitions."""
        logs = np.array([interval.low.logs, interval.high.logs])
        landscape = self._minima.landscape([interval.low.point, interval.high.point])
        jacobians = landscape.step(np.arange(2), logs, slopes=True)[2]
        second = np.linalg.svd(jacobians, compute_uv=False)[:, -2].min()
        close = interval.low.distance(interval.high, self._axis) < 5 * SMALLEST_JUMP
        return close and second > SINGLE_MODE and all(t.order == "continuous" for t in found)

    def _leave_open(self, low: float, high: float) -> None:
        places = 4 + max(0, int(-math.log10((high - low) / max(abs(low), abs(high)))))
        self._notes.append(
            Unresolved(
                f"from {self._segment.name} = {low:.{places}g} to {high:.{places}g} the free "
                "energy is too flat to compare all phases, so a further transition there is not "
                "ruled out"
            )
        )

    def _within_flat(self, node: Minimum, end: float) -> list[Transition]:
        """The places up to `end` at which the phase of `node` turns unstable, or stable again."""
        found = []
        changes = stability_changes(node, self._axis, end)
        below = end > self._place(node) or not len(changes) % 2
        for change in changes:
            try:
                found.append(self._prove(_along_mode(change, self._segment.exact(change.at))))
            except SolverError:
                with contextlib.suppress(SolverError):
                    found.append(self._certifier.of_instability(change, below))
            below = not below
        return found

    def _spectrum(self, nodes: Sequence[Minimum]) -> Spectrum:
        return spectrum(self._system, [node.phase for node in nodes], [n.point for n in nodes])

    def _last(self, good: Minimum, bad: Minimum, measure: Callable[[Spectrum], Floats]) -> Minimum:
        """The last minimum, from `good` towards `bad`, at which `measure` is below 1."""
        known = {self._place(good): good, self._place(bad): bad}

        def excess(places: list[float]) -> list[float]:
            fresh = [x for x in places if x not in known]
            hints = [[*minima_of(known[max(y for y in known if y < x)]), bad.logs] for x in fresh]
            found = self._minima.lowest(list(map(self._segment.rough, fresh)), hints)
            known.update((x, minimum) for x, minimum in zip(fresh, found, strict=True) if minimum)
            reached = [x for x in places if x in known]
            values = measure(self._spectrum([known[x] for x in reached])) - 1 - MARGINAL_GROWTH
            by_place = dict(zip(reached, values, strict=True))
            return [by_place.get(x, math.nan) for x in places]

        width = 2 * EDGE_WIDTH * (self._place(bad) - self._place(good))
        changes = sign_changes(excess, list(known), lambda _: width, probes=8)
        return known[changes[0].low] if changes else good

    def _while_minimum(self, nodes: list[Minimum]) -> tuple[list[Minimum], list[Transition]]:
        """The nodes up to the first instability that the scan cannot see, and that instability."""
        values = self._spectrum(nodes)
        found = []

        def first(measure: Callable[[Spectrum], Floats]) -> Minimum | None:
            for k in np.flatnonzero(measure(values)[: len(nodes)] > 1 + MARGINAL_GROWTH):
                return self._last(nodes[max(int(k) - 1, 0)], nodes[k], measure)
            return None

        if end := first(lambda s: s.largest):
            self._notes.append(
                NarrowAnsatz(
                    f"the search ends near {self._near(end, 3)}, where the solution turns "
                    "unstable towards an order with more cavity fields: there is a transition at "
                    f"or below that {self._segment.name}, which --sublattices may reach"
                )
            )
            nodes = [*(n for n in nodes if self._place(n) < self._place(end)), end]
            with contextlib.suppress(SolverError):
                found.append(self._hidden_instability(end))
            values = Spectrum(*(x[: len(nodes) - 1] for x in values))
        if end := first(lambda s: s.radius):
            self._notes.append(
                Oscillation(f"from about {self._near(end, 3)} the best solution {OSCILLATES}")
            )
        if end := first(lambda s: s.glass):
            self._notes.append(
                GlassInstability(
                    f"from about {self._near(end, 4)} the best solution is unstable towards "
                    f"{_GLASS}, which this lattice model does not describe"
                )
            )
        return nodes, found

    def _hidden_instability(self, node: Minimum) -> Transition:
        at = self._place(node)
        point = self._segment.exact(at)
        matrix = prove(
            self._system, point, 15, lambda: site_hessian(node.phase.enclose(point, 1e-3))
        )
        if not matrix:
            raise unresolved(point)
        mode = np.linalg.eigh(np.array(matrix, float))[1][:, 0]
        change = StabilityChange(at, 1e-3 * (self._segment.scale or at), node.phase, mode)
        return self._certifier.of_instability(change, below=True, hidden=True)


def _along_mode(change: StabilityChange, point: Point) -> Onset:
    """The onset of the phase that has the symmetry of the soft mode."""
    at, reach, phase, mode = change
    logs = np.array(phase.full_logs)
    ordered = Phase.near(phase.system, phase.full, (logs + 0.01 * mode).tolist(), point)
    if len(ordered.logs) <= len(phase.logs) or phase.face:
        raise unresolved(point)
    return onset_of(ordered, logs, point, at, reach)


class SearchOrigin(NamedTuple):
    """The `segment` on which a transition was found, and can be found again."""

    segment: Segment

    def resume(self, transition: Transition) -> Compute:
        """Search again, and take the one transition that has the stored digits."""
        stored, key = transition._values[transition._key], transition._key
        found = TransitionSearch(self.segment, transition._digits + 5).transitions()
        matches = [x for x in found if stored.agrees_with(x._values[key])]
        if len(matches) > 1:
            matches = [x for x in matches if x._phases == transition._phases]
        if len(matches) != 1:
            raise SolverError(
                f"the stored transition at {stored.text} cannot be singled out again, so it has no "
                "more digits; solve its lattice afresh"
            )
        return matches[0]._compute
