"""Naming a phase by the symmetry that it breaks."""

from __future__ import annotations

import math

from symbethe.model.automorphisms import members, number
from symbethe.model.point import Point
from symbethe.states.phase import Phase

PARAMAGNET = "paramagnet"


def name_of(phase: Phase, point: Point) -> str:
    """The name of `phase`.

    A paramagnet keeps every symmetry of the model, even in a field. A ferromagnet breaks one
    between states of unlike moment, and multipolar order one that no moment shows. The other
    names are for phases in which equivalent sites differ, or moments point opposite ways.
    """
    if phase.is_frozen:
        return "frozen"
    full, graph = phase.full, phase.full.graph
    symmetric = full.symmetry([0] * len(full), point)
    logs = [float(x) for x in phase.full_logs]
    weights = [math.exp(sum(x * logs[d] for d, x in row.items())) for row in full.mean_matrix]
    rows, orders, moments, breaks_states = {}, [], [], False
    for (_, i, count), kind, row in zip(
        graph.ports, phase.system.unlabelled_classes, full.ansatz, strict=True
    ):
        if row:
            values = list(map(float, graph.sites[i].spins.moment))
            order = 0.0
            for states in members(number(symmetric[c] for c in row)):
                mean = sum(values[s] for s in states) / len(states)
                order += sum(weights[row[s]] * (values[s] - mean) for s in states)
                breaks_states |= len({phase.partition[row[s]] for s in states}) > 1
            orders.append(order * float(graph.site_density[i]) * count / graph.coordination[i])
            moments.append(
                (kind, round(sum(weights[c] * x for c, x in zip(row, values, strict=True)), 12))
            )
            rows[i] = kind, tuple(phase.partition[c] for c in row)
    kinds = {kind for kind, _ in rows.values()}
    breaks_sites = len(set(rows.values())) > len(kinds)
    mirrored = breaks_sites and len({tuple(sorted(row)) for _, row in rows.values()}) == 1
    size = max(map(abs, orders))
    if breaks_states and size > 1e-12:
        if not breaks_sites and min(orders) * max(orders) >= 0:
            return "ferromagnet"
        name = "antiferromagnet" if abs(sum(orders)) < 1e-6 * size or mirrored else "ferrimagnet"
    elif breaks_sites:
        signed = all(min(site.spins.moment) == -max(site.spins.moment) for site in graph.sites)
        unlike = len(set(moments)) > len({kind for kind, _ in moments})
        name = "antiferromagnet" if signed and unlike else "sublattice order"
    else:
        return "multipolar order" if breaks_states else PARAMAGNET
    sites = list(rows)
    parts = [",".join(str(sites[k]) for k in part) for part in members(number(rows.values()))]
    return f"{name} ({' | '.join(parts)})" if 2 < len(sites) <= 8 and breaks_sites else name
