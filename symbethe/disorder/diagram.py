"""The phase diagram of an ensemble, in temperature against one parameter."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from symbethe.algebra.rationals import rounded_outwards
from symbethe.algebra.values import Value
from symbethe.caveats import Unresolved
from symbethe.disorder.ensemble import Ensemble
from symbethe.disorder.exact.boundary import ParamagnetBoundary
from symbethe.disorder.exact.paramagnet import Paramagnet
from symbethe.disorder.local_terms import local_terms, typical_energies
from symbethe.disorder.populations.plan import PopulationPlan
from symbethe.disorder.populations.scan import UNRESOLVED, EstimatedTransition, SampledPhase
from symbethe.disorder.symmetry import Start
from symbethe.disorder.transitions import DISCONTINUOUS, ESTIMATED, EnsembleSearch
from symbethe.errors import LimitError
from symbethe.model.point import BETA
from symbethe.phases.diagram.frame import Extent, Place
from symbethe.phases.diagram.plane import PhaseLine
from symbethe.phases.diagram.regions import Region
from symbethe.phases.naming import PARAMAGNET

MAX_COLUMNS = 11
"""The most values of the parameter, and of the temperature, at which populations run."""

_ROWS = 7
_CHEAP = 20  # the work for a cell up to which ordered phases are explored unasked
_NOT_DRAWN = (
    "only the boundary of the paramagnet is drawn; give a range of temperatures to have the lines "
    "between ordered phases estimated"
)


class Drawing(NamedTuple):
    """Proven `lines`, `estimates` of others, the `regions` between, and the range of T."""

    lines: list[PhaseLine]
    estimates: list[PhaseLine]
    regions: list[Region]
    heights: tuple[Fraction, Fraction]
    notes: list[str]
    unresolved: Sequence[tuple[Extent, Extent]] = ()


def draw(
    search: EnsembleSearch, axis: str, columns: Sequence[Fraction], rows: Sequence[Fraction]
) -> Drawing:
    """The diagram at these values of `axis`, and at these temperatures if there are any."""
    ensemble = search.ensemble(axis, (columns[0], columns[-1]))
    paramagnet = Paramagnet.of(ensemble, search.options)
    ends = [ensemble.at({axis: x}).settled() for x in (columns[0], columns[-1])]
    lines: list[PhaseLine] = []
    estimates: list[PhaseLine] = []
    regions: list[Region] = []
    notes: list[str] = []
    sure = bool(paramagnet and (paramagnet.excludes_jumps or (paramagnet.bonds and not rows)))
    if paramagnet:
        boundary = ParamagnetBoundary(
            paramagnet, axis, columns, search.digits, search.workers.progress
        )
        top = Fraction(f"{boundary.top:.2g}") * (1 if sure else Fraction(6, 5))
        if sure:
            (lines if paramagnet.is_exact else estimates).extend(boundary.lines())
            regions = boundary.regions()
            notes = list(boundary.notes)
            if not paramagnet.excludes_jumps:
                notes.append(DISCONTINUOUS)
    else:
        top = rows[-1] if rows else _hottest(search, axis, columns, ends)
    heights = (rows[0], rows[-1]) if rows else (Fraction(0), top)
    if sure and not rows and not _is_worth_exploring(ensemble.settled()):
        if _may_frustrate(ensemble.settled()):
            notes.append(_NOT_DRAWN)
        return Drawing(lines, estimates, regions, heights, notes)
    temperatures = _thinned([t for t in rows if t]) or [
        top * (k + Fraction(1, 2)) / _ROWS for k in range(_ROWS)
    ]
    scanner = search.scanner(paramagnet)
    values = _thinned(columns)
    places = [{axis: float(x), BETA: float(1 / t)} for x in values for t in reversed(temperatures)]
    readings = scanner.grid(places, search.workers)
    size = len(temperatures)
    paths = [(BETA, readings[k : k + size]) for k in range(0, len(readings), size)]
    paths += [(axis, readings[k::size]) for k in range(size)]
    changes = [
        x
        for x in scanner.between(paths, search.workers, refine=False)
        if not (sure and x.leaves_paramagnet)
    ]
    steps = float(values[-1] - values[0]) / (len(values) - 1), float(heights[1] - heights[0]) / size
    found = [Region(x.phase, x.place[axis], 1 / x.place[BETA]) for x in _generic(readings)]
    order = [*dict.fromkeys(x.name for x in (*regions, *found))]
    found += [x for x in regions if x.name == PARAMAGNET or x.name not in {y.name for y in found}]
    regions = sorted(found, key=lambda x: order.index(x.name))
    unresolved = [_rectangle(x, axis) for x in changes if x.order == UNRESOLVED]
    estimates += _lines([x for x in changes if x.order != UNRESOLVED], axis, steps)
    notes.append(ESTIMATED)
    if unresolved:
        notes.append(
            Unresolved(
                f"in {len(unresolved)} place(s) the phase seems to change, but populations could "
                "not bracket that, so lines may be missing"
            )
        )
    return Drawing(lines, estimates, regions, heights, notes, unresolved)


def _rectangle(change: EstimatedTransition, axis: str) -> tuple[Extent, Extent]:
    """The part of the diagram between the readings of `change`."""
    low, high = change.low.place, change.high.place
    return rounded_outwards(low[axis], high[axis]), rounded_outwards(1 / high[BETA], 1 / low[BETA])


def _generic(readings: Sequence[SampledPhase]) -> list[SampledPhase]:
    fewest = min(x.symmetries for x in readings)
    return [x for x in readings if x.symmetries == fewest]


def _thinned(values: Sequence[Fraction]) -> list[Fraction]:
    places = np.linspace(0, len(values) - 1, min(len(values), MAX_COLUMNS)).round()
    return [values[int(k)] for k in places]


def _hottest(
    search: EnsembleSearch, axis: str, columns: Sequence[Fraction], ends: Sequence[Ensemble]
) -> Fraction:
    """A temperature a little above those at which any order is found, at three of the `columns`."""
    bond, total = np.max(list(map(typical_energies, ends)), axis=0)
    scanner = search.scanner(None)
    temperature = total
    while temperature > bond / 8:
        places = [
            {axis: float(columns[k]), BETA: 1 / temperature} for k in (0, len(columns) // 2, -1)
        ]
        if any(x.phase != PARAMAGNET for x in scanner.grid(places, search.workers)):
            return Fraction(f"{1.4 * temperature:.2g}")
        temperature /= 1.3
    return Fraction(f"{total / 2:.2g}")


def _may_frustrate(ensemble: Ensemble) -> bool:
    """Whether some draw of a term prefers other states than the first on all its sites."""
    laws = {name: ensemble.law(name, 1.0) for name in ensemble.laws}
    tables = (term.outcomes(laws)[0] for term, _ in local_terms(ensemble))
    rows = (x.reshape(-1, x.shape[-1]) for x in tables)
    return any((x[0] > x.min(axis=0) + 1e-12).any() for x in rows)


def _is_worth_exploring(ensemble: Ensemble) -> bool:
    try:
        return (
            _may_frustrate(ensemble)
            and PopulationPlan(ensemble, 1.0, Start(None), ()).cell_work < _CHEAP
        )
    except LimitError:
        return False


def _lines(
    changes: Sequence[EstimatedTransition], axis: str, steps: tuple[float, float]
) -> list[PhaseLine]:
    """Join like changes, from an end of each line to the nearest next, over two `steps` at most."""
    alike = defaultdict(list)
    for change in changes:
        at = change.at
        phases = tuple(sorted((change.low.phase, change.high.phase)))
        across, up = (
            Value(f"{x:.10g}") for x in (change.low.place[axis], 1 / change.low.place[BETA])
        )
        if change.axis == BETA:
            place = Place(across, Value.estimate(1 / at, at.error / at**2))
        else:
            place = Place(Value.estimate(at, at.error), up)
        alike[change.order, phases].append(place)
    found = []
    for (kind, phases), places in alike.items():
        scaled = np.array([[float(x.text) for x in place] for place in places]) / steps
        gaps = np.linalg.norm(scaled[:, None] - scaled, axis=-1)
        left = set(range(len(places)))
        while left:
            run = [max(left, key=lambda k: max(gaps[k, j] for j in left))]
            while (left := left - {run[-1]}) and gaps[
                run[-1], (k := min(left, key=gaps[run[-1]].__getitem__))
            ] < 2.6:
                run.append(k)
            found.append(PhaseLine(kind, [places[k] for k in run], phases))
    return found
