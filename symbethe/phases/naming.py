"""Naming a phase by the symmetry that it breaks.

A paramagnet keeps every symmetry of the model, even in a field. A ferromagnet breaks one between
states of unlike moment, and multipolar order one that no moment shows. The other names are for
phases in which equivalent sites differ, or moments point opposite ways.

Whether moments cancel is decided by the symmetry that is left, since next to a transition their sum
may be of any order in the order parameter. In a field, which leaves no symmetry between states to
break, they cancel about their mean if the sublattices are equally large.

`name_of_order` is the rule. Proven solutions, soft modes and populations only differ in how they
come by its `SiteOrder`.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Hashable, Iterable, Sequence
from fractions import Fraction
from typing import NamedTuple

from symbethe.algebra import reals
from symbethe.cavity.equations import CavityEquations
from symbethe.cavity.system import System
from symbethe.model.automorphisms import members, number
from symbethe.model.point import Point
from symbethe.phases.tolerances import NO_MOMENT
from symbethe.states.ground import GroundState
from symbethe.states.phase import Phase

PARAMAGNET = "paramagnet"
FERROMAGNET = "ferromagnet"
SPIN_GLASS = "spin glass"

_MOST_LISTED = 8  # sites, in the name of a phase


class SiteOrder(NamedTuple):
    """What a phase does on one site. Each of the sequences has an entry for each state.

    Attributes
    ----------
    kind
        Equal for the sites that a symmetry of the model maps to one another.
    density
        The share of the lattice's sites that it stands for.
    symmetric
        Equal for the states that are equally likely in the paramagnet.
    labels
        Equal for the states, of any site, that are equally likely in this phase.
    """

    kind: Hashable
    density: float
    moments: Sequence[float]
    probabilities: Sequence[float]
    symmetric: Sequence[Hashable]
    labels: Sequence[Hashable]

    @property
    def excess_moments(self) -> list[float]:
        """Each moment less the mean over the states that the paramagnet makes equally likely."""
        groups = number(self.symmetric)
        means = [sum(self.moments[s] for s in states) / len(states) for states in members(groups)]
        return [moment - means[group] for moment, group in zip(self.moments, groups, strict=True)]

    def mean(self, values: Sequence[float]) -> float:
        """The mean of a function of the state."""
        return sum(p * x for p, x in zip(self.probabilities, values, strict=True))

    @property
    def breaks_states(self) -> bool:
        """Whether it tells apart states that the paramagnet does not."""
        return len(set(zip(self.symmetric, self.labels, strict=True))) > len(set(self.symmetric))

    @property
    def sublattice(self) -> Hashable:
        """Equal for the sites that are still equivalent in this phase."""
        return self.kind, tuple(self.labels)


def name_of_order(sites: Sequence[SiteOrder], noise: float = NO_MOMENT) -> str:
    """The name of the phase with these `sites`, in which a moment below `noise` counts as none."""
    breaks_states = any(site.breaks_states for site in sites)
    breaks_sites = _breaks_sites(sites)
    orders = [site.mean(site.excess_moments) for site in sites]
    if breaks_states and max(map(abs, orders)) > noise:
        if not breaks_sites and (min(orders) > -noise or max(orders) < noise):
            return FERROMAGNET
        return "antiferromagnet" if _moments_cancel(sites) else "ferrimagnet"
    if not breaks_sites:
        return "multipolar order" if breaks_states else PARAMAGNET

    kinds = members(number(site.kind for site in sites))
    moments = [site.mean(site.moments) for site in sites]
    differ = any(abs(moments[i] - moments[j]) > noise for row in kinds for i in row for j in row)
    if not (differ and all(min(site.moments) == -max(site.moments) for site in sites)):
        return "sublattice order"
    shares: dict[Hashable, float] = defaultdict(float)
    for site in sites:
        shares[site.sublattice] += site.density
    are_even = all(
        math.isclose(shares[sites[i].sublattice], shares[sites[row[0]].sublattice])
        for row in kinds
        for i in row
    )
    return "antiferromagnet" if are_even else "ferrimagnet"


def _breaks_sites(sites: Sequence[SiteOrder]) -> bool:
    return len({site.sublattice for site in sites}) > len({site.kind for site in sites})


def _moments_cancel(sites: Sequence[SiteOrder]) -> bool:
    """Whether they do so whatever the probabilities are, as long as the equal ones stay equal."""
    totals: dict[Hashable, float] = defaultdict(float)
    for site in sites:
        for label, moment in zip(site.labels, site.excess_moments, strict=True):
            totals[label] += site.density * moment
    return max(map(abs, totals.values())) < NO_MOMENT


def labels_within(rows: Iterable[Sequence[float]], noise: float) -> list[list[int]]:
    """`SiteOrder.labels` for `rows` of inexact probabilities: a gap above `noise` parts them."""
    table = [list(row) for row in rows]
    labels: dict[float, int] = {}
    count, previous = 0, -math.inf
    for value in sorted({x for row in table for x in row}):
        count += value - previous > noise
        labels[value] = count
        previous = value
    return [[labels[x] for x in row] for row in table]


def name_of(phase: Phase, point: Point) -> str:
    """The name of a solution of the cavity equations, with its sublattices if they are few."""
    if phase.is_frozen:
        return "frozen"
    full = phase.full
    logs = [float(x) for x in phase.full_logs]
    probabilities = [math.exp(sum(x * logs[d] for d, x in row.items())) for row in full.mean_matrix]
    return _name(phase.system, full, full, point, probabilities, phase.partition)


def name_of_ground_state(ground: GroundState) -> str:
    """The name of a ground state, which is that of a phase with its probabilities."""
    equations, face, _, average = ground.mixture
    probabilities = [
        float(reals.ball(average([Fraction(equations.occupations[t][c], size) for t in face])))
        for c, size in enumerate(equations.sizes)
    ]
    (labels,) = labels_within([probabilities], NO_MOMENT)
    system = ground.system
    return _name(system, equations, system.base, ground.point, probabilities, labels)


def _name(
    system: System,
    equations: CavityEquations,
    general: CavityEquations,
    point: Point,
    probabilities: Sequence[float],
    labels: Sequence[int],
) -> str:
    """The orbits of `equations` have `probabilities` and `labels`; `general` shows the symmetry."""
    graph = equations.graph
    symmetric = general.symmetry([0] * len(general), point)
    ports = zip(
        graph.ports, system.unlabelled_classes, equations.ansatz, general.ansatz, strict=True
    )
    orders = [
        (
            port.site,
            SiteOrder(
                kind,
                float(graph.site_density[port.site] * port.cells / graph.coordination[port.site]),
                list(map(float, graph.sites[port.site].spins.moment)),
                [probabilities[c] for c in row],
                [symmetric[c] for c in general_row],
                [labels[c] for c in row],
            ),
        )
        for port, kind, row, general_row in ports
        if row
    ]
    name = name_of_order([order for _, order in orders])
    by_site = dict(orders)
    if not (2 < len(by_site) <= _MOST_LISTED and _breaks_sites(list(by_site.values()))):
        return name
    sites = list(by_site)
    sublattices = members(number(order.sublattice for order in by_site.values()))
    listed = " | ".join(",".join(str(sites[k]) for k in part) for part in sublattices)
    return f"{name} ({listed})"
