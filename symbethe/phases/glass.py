"""Where the uniform phase of a frustrated model would turn into a spin glass.

On the tree, a frustrated model orders on sublattices first. On a random graph of the same cells
there are no sublattices, and the uniform phase lasts until random fields grow from shell to shell:
the bound of Kesten and Stigum.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from symbethe.algebra.brackets import sign_changes
from symbethe.cavity.climbing import climb
from symbethe.cavity.floats import Landscape
from symbethe.model.point import BETA, Point
from symbethe.phases.tolerances import GLASS_WIDTH, MARGINAL_GROWTH
from symbethe.states.phase import Phase
from symbethe.states.stability import spectrum

GLASS = "a spin glass (the Kesten-Stigum bound)"


def kesten_stigum(phase: Phase, points: Sequence[Point]) -> float | None:
    """The least beta within `points` at which `phase`, with its symmetry imposed, is a glass.

    That is where the variance of small random fields grows by the factor 1 from shell to shell. It
    is None if that happens at none of the `points`, or at the first already.
    """
    system = phase.system
    known = {0.0: np.array(phase.logs)}

    def excess(betas: list[float]) -> list[float]:
        at = [points[0].moved(BETA, beta) for beta in betas]
        starts = [known[max(x for x in known if x <= beta)] for beta in betas]
        landscape = Landscape.at(system, phase.reduced, at)
        found = climb(landscape, np.arange(len(at)), np.array(starts))
        found = found.take(np.unique(found.point_index, return_index=True)[1])
        reached = [at[k] for k in found.point_index]
        growth = spectrum(system, list(map(phase.at, found.logs.tolist())), reached).glass
        known.update(zip((point.beta for point in reached), found.logs, strict=True))
        values = np.full(len(at), np.nan)
        values[found.point_index] = growth - 1 - MARGINAL_GROWTH
        return list(values)

    betas = [point.beta for point in points]
    changes = sign_changes(excess, betas, lambda beta: GLASS_WIDTH * beta, probes=5)
    return changes[0].at if changes and not changes[0].is_falling else None
