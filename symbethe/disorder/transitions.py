"""The transitions of an ensemble along one axis: proven edges, and estimates."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from fractions import Fraction
from functools import partial
from typing import NamedTuple

import numpy as np

from symbethe.algebra import reals
from symbethe.algebra.digits import bits_for, escalate
from symbethe.algebra.forms import Form
from symbethe.algebra.values import Value
from symbethe.caveats import Oscillation, PossibleJump, Unresolved
from symbethe.counting.plan import Options
from symbethe.disorder.ensemble import Ensemble
from symbethe.disorder.exact import instabilities
from symbethe.disorder.exact.bonds import MAX_DEGREE, IsingBonds
from symbethe.disorder.exact.instabilities import Instability, ParamagnetPath
from symbethe.disorder.exact.paramagnet import GLASS, MAGNETIC, Paramagnet
from symbethe.disorder.local_terms import typical_energies
from symbethe.disorder.populations import scan
from symbethe.disorder.populations.estimators import Workers
from symbethe.disorder.populations.scan import EstimatedTransition, Scanner
from symbethe.errors import LimitError
from symbethe.model.laws import FACTOR, FiniteLaw, Nishimori, PowerLaw
from symbethe.model.point import BETA
from symbethe.phases.naming import PARAMAGNET, SPIN_GLASS
from symbethe.phases.transition import Transition, Transitions
from symbethe.reading.settings import Settings
from symbethe.states.solve import round_down

ONLY_EDGES = "only the edges of the paramagnet are sought, not transitions between ordered phases"
ESTIMATED = (
    "a transition with an error is an estimate from populations, which assume replica symmetry; a "
    "phase that is narrower than their grid may be missed"
)
DISCONTINUOUS = PossibleJump(
    "a discontinuous transition, which is not sought here, may come before the paramagnet turns "
    "unstable"
)
_MAY_JUMP = PossibleJump(
    "with more than two states, the order may set in by a jump just before this instability, too "
    "small for populations to resolve"
)

_BETA_RATIO = 1.3  # between neighbours on the grid in beta
_STEPS = 10  # of the grid in any other parameter
_SHARE = "--share"


class EnsembleSearch(NamedTuple):
    """The model of `settings` with some values `fixed`, and how it is searched."""

    settings: Settings
    fixed: Mapping[str, Form]
    options: Options
    workers: Workers
    seed: int
    digits: int

    def ensemble(self, axis: str = BETA, ends: Sequence[Fraction] = ()) -> Ensemble:
        """The ensemble in which `axis` is free to move between its `ends`, and for now between."""
        for end in ends:
            Ensemble.of(self.settings, {**self.fixed, axis: Form.of(end)}).require_values()
        if axis == BETA:
            return Ensemble.of(self.settings, self.fixed).require_values()
        free = Ensemble.of(self.settings, {**self.fixed, axis: Form.of(axis)})
        return free.at({axis: (3 * ends[0] + 4 * ends[1]) / 7})

    def scanner(self, paramagnet: Paramagnet | None) -> Scanner:
        """What reads its phases."""
        return Scanner(self.settings, self.fixed, paramagnet, self.seed)

    def in_temperature(self, beta_max: Fraction | None) -> Transitions:
        """The transitions by rising beta; with a uniform paramagnet, only those out of it."""
        ensemble = self.ensemble()
        if not (paramagnet := Paramagnet.of(ensemble, self.options)):
            bond, total = typical_energies(ensemble)
            top = beta_max or round_down(Fraction(10 / bond))
            found, phases = self._estimated(None, BETA, _betas(0.5 / total, float(top)), None)
            own = tuple(map(self._transition, _settled(found)))
            return _with_doubts(Transitions(own, top, (ESTIMATED,), end_phases=phases), found)
        low, top = instabilities.beta_range(paramagnet)
        top = beta_max or top
        notes = [ONLY_EDGES]
        if phase := _always_ordered(paramagnet):
            note = (
                "the second moment of the degrees diverges, so the model is ordered at every "
                f"temperature: it is a {phase} however hot"
            )
            return Transitions((), top, (note, ONLY_EDGES), end_phases=(phase, phase))
        exact = instabilities.in_temperature(paramagnet, top)
        jumps = []
        end = exact[0].at if exact else float(top)
        if not paramagnet.excludes_jumps:
            betas = _betas(
                max(end / 3, low) if exact else 25 * low, min(end * 0.999, float(top) / 2)
            )
            try:
                jumps = self._estimated(paramagnet, BETA, betas, None, closely=bool(exact))[0]
            except LimitError:
                notes.append(DISCONTINUOUS)
        notes += _alternation(paramagnet, end)
        found_edges = Transitions(
            self._joined(ParamagnetPath(paramagnet), exact, _settled(jumps)[:1], None, notes),
            top,
            tuple(dict.fromkeys(notes)),
            _percolation=_percolation_threshold(paramagnet, self.options, self.digits),
        )
        return _with_doubts(found_edges, jumps)

    def along(
        self, axis: str, name: str, ends: Sequence[Fraction], beta: reals.Real | None
    ) -> Transitions:
        """The transitions as the parameter `axis`, called `name`, rises; None is T = 0."""
        paramagnet = Paramagnet.of(self.ensemble(axis, ends), self.options)
        low, high = map(float, ends)
        places = (low + (high - low) * np.linspace(0, 1, _STEPS + 1) ** 1.01).tolist()
        found, phases = self._estimated(paramagnet, axis, places, beta)
        notes: list[str] = []
        if paramagnet:
            path = ParamagnetPath(paramagnet, axis, beta)
            own = self._joined(path, path.instabilities(low, high), _settled(found), name, notes)
        else:
            own = tuple(self._transition(x, name, beta) for x in _settled(found))
        notes.append(ESTIMATED)
        listed = Transitions(
            own, None, tuple(dict.fromkeys(notes)), False, None, phases, name, (ends[0], ends[1])
        )
        return _with_doubts(listed, found)

    def _estimated(
        self,
        paramagnet: Paramagnet | None,
        axis: str,
        places: Sequence[float],
        beta: reals.Real | None,
        closely: bool = False,
    ) -> tuple[list[EstimatedTransition], tuple[str, str]]:
        scanner = self.scanner(paramagnet)
        rest = {} if axis == BETA else {BETA: math.inf if beta is None else float(beta)}
        readings = scanner.grid([{**rest, axis: x} for x in places], self.workers)
        if closely:  # just before an edge, the free energies may differ very little
            readings[-1] = scanner.read(readings[-1].place, scan.FINE)
        found = scanner.between([(axis, readings)], self.workers, refine=True)
        kept = [x for x in found if not (paramagnet and x.leaves_paramagnet)]
        return kept, (readings[0].phase, readings[-1].phase)

    def _joined(
        self,
        path: ParamagnetPath,
        found: list[Instability],
        changes: Sequence[EstimatedTransition],
        name: str | None,
        notes: list[str],
    ) -> tuple[Transition, ...]:
        """An edge that a jump out of the paramagnet comes before is that jump's spinodal."""
        transitions = []
        paramagnet = path.paramagnet
        for change in changes:
            # 1 if the paramagnet lies below the change, -1 if above, and 0 if on neither side
            side = int(change.low.phase == PARAMAGNET) - int(change.high.phase == PARAMAGNET)
            beyond = [
                x
                for x in found
                if side * (x.at - change.at) > -2 * change.at.error and x.reentrant == (side < 0)
            ]
            spinodal = {}
            if side and beyond:
                instability = min(beyond, key=lambda x: abs(x.at - change.at))
                found.remove(instability)
                key = "disordered" if name is None else "below" if side > 0 else "above"
                own = path.quantities(instability, None, self.digits)
                spinodal[f"spinodal_{key}"] = own["value" if name else "beta"]
            transitions.append(self._transition(change, name, path.beta, spinodal))
            notes.append(ESTIMATED)
        for instability in found:
            doubted = instability.mode.power == MAGNETIC and any(
                len(x.spins) % 2 or x.spins.by_agreement
                for x in paramagnet.graph.sites
                if len(x.spins) > 2
            )
            if doubted:
                notes.append(_MAY_JUMP)
            transitions.append(
                path.transition(
                    instability, self.digits, "instability" if doubted else "continuous", name
                )
            )
            if (
                paramagnet.bonds
                and not name
                and not transitions[-1]._exact
                and not any(isinstance(x, PowerLaw) for x in paramagnet.ensemble.degrees)
            ):
                notes.append(
                    f"the minimal polynomial is left out: its degree may be above {MAX_DEGREE}"
                )
            if isinstance(paramagnet.ensemble.laws.get(FACTOR), Nishimori):
                notes.append(
                    "on the Nishimori line the paramagnet meets the ferromagnet and the spin glass "
                    "at once"
                )
        return tuple(sorted(transitions, key=lambda x: float(x._values[x._key].text)))

    def _transition(
        self,
        change: EstimatedTransition,
        name: str | None = None,
        beta: reals.Real | None = None,
        more: Mapping[str, Value] | None = None,
    ) -> Transition:
        at = change.at
        phases = (change.low.phase, change.high.phase)
        if name is None:
            values = {
                "beta": Value.estimate(at, at.error),
                "temperature": Value.estimate(1 / at, at.error / at**2),
            }
        else:
            values = instabilities.with_temperature(
                {"value": Value.estimate(at, at.error)}, beta, self.digits
            )
        compute = partial(constant, values | dict(more or {}))
        reentrant = _rank(phases[0]) > _rank(phases[1])
        return Transition(
            change.order, compute, self.digits, phases, reentrant=reentrant, parameter=name
        )


def _settled(changes: Sequence[EstimatedTransition]) -> list[EstimatedTransition]:
    return [change for change in changes if change.order != scan.UNRESOLVED]


def _with_doubts(listed: Transitions, changes: Sequence[EstimatedTransition]) -> Transitions:
    """`listed`, with those of the `changes` that are unresolved."""
    doubted = [change for change in changes if change.order == scan.UNRESOLVED]
    name = listed.parameter or BETA
    notes = tuple(
        Unresolved(
            f"from {name} = {float(x.span[0]):.4g} to {float(x.span[1]):.4g} the phase seems to "
            f"change from {x.low.phase} to {x.high.phase}, but populations could not bracket that"
        )
        for x in doubted
    )
    return replace(listed, notes=listed.notes + notes, unresolved=tuple(x.span for x in doubted))


def constant(values: dict[str, Value], digits: int) -> dict[str, Value]:
    """Estimates, which are the same for any `digits`."""
    return values


def _rank(phase: str) -> int:
    return {PARAMAGNET: 0, SPIN_GLASS: 1}.get(phase, 2 + phase.endswith("(mixed)"))


def _betas(low: float, high: float) -> list[float]:
    low = min(low, high / 2)
    return list(np.geomspace(low, high, math.ceil(math.log(high / low, _BETA_RATIO)) + 1).tolist())


def _always_ordered(paramagnet: Paramagnet) -> str | None:
    """The phase at the highest temperatures, if hubs order the model there."""
    if not any(isinstance(x, PowerLaw) and x.diverges for x in paramagnet.ensemble.degrees):
        return None
    beta = 1e-3 / typical_energies(paramagnet.ensemble)[0]
    growth = paramagnet.growth(np.array([beta]))
    power = MAGNETIC if growth.magnetic[0] > growth.glass[0] else GLASS
    return paramagnet.mode(beta, power).phase if growth.excess[0] > 0 else None


def _alternation(paramagnet: Paramagnet, end: float) -> list[str]:
    hot = np.linspace(0, end, 48)[1:-1]
    for beta in hot[paramagnet.growth(hot).alternating > 1 + 1e-9][:1]:
        start = (
            f"from about beta = {beta:.2g} mean fields grow with a sign that alternates from shell "
            "to shell"
        )
        if paramagnet.ensemble.is_pooled:
            return [f"{start}; a random graph has no sublattices that could order so"]
        return [Oscillation(f"{start}, an order that this lattice model does not describe")]
    return []


def _percolation_threshold(paramagnet: Paramagnet, options: Options, digits: int) -> Value | None:
    """The least share of bonds that carries order. Without frustration it does so at T = 0."""
    ensemble = paramagnet.ensemble
    bonds = paramagnet.bonds
    if not (bonds and paramagnet.excludes_jumps and 0 in bonds.values):
        return None
    present = [x for x in bonds.values if x]
    if min(j * x for j in bonds.strengths for x in present) < 0:
        return None
    values = (present[0], Fraction(0))
    share = Form.of(_SHARE)
    law = FiniteLaw((*values, share, share * -1 + 1))
    diluted = Ensemble(ensemble.graph, {FACTOR: law}, ensemble.degrees, ensemble.sublattices)
    own = (
        bonds
        if tuple(bonds.values) == values
        else IsingBonds(diluted, bonds.couplings, values, options)
    )
    path = ParamagnetPath(Paramagnet(diluted, [own]), _SHARE)
    for instability in path.instabilities(0, 1)[:1]:
        prove = partial(
            lambda instability: Value.of(path.enclose(instability), digits), instability
        )
        return escalate(prove, bits_for(digits), "the threshold at zero temperature")
    return None
