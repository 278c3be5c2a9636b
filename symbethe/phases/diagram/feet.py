"""Where the lines of a diagram in temperature meet T = 0: at a change of the ground state."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from fractions import Fraction
from typing import Any

from symbethe.algebra.forms import Form
from symbethe.cavity.floats import Floats
from symbethe.cavity.system import System
from symbethe.phases.diagram.frame import Frame
from symbethe.phases.tolerances import LARGEST_SAG


def foot(frame: Frame, run: Floats, changes: Sequence[Fraction]) -> Fraction | None:
    """The one of the `changes` at which a `run` of positions points with its start, if any does."""
    higher = run[run[:, 1] > 1.5 * run[0, 1]]
    if not len(higher) or not changes or run[1, 1] <= run[0, 1]:
        return None
    (x, t), (u, v) = run[0], higher[0]
    aim = x - (u - x) * t / (v - t)
    misses = {change: abs(frame.position_of([change, 0])[0] - aim) for change in changes}
    nearest = min(misses, key=misses.__getitem__)
    return nearest if misses[nearest] <= abs(aim - x) + t + LARGEST_SAG else None


def level_crossings(system: System, name: str) -> list[Fraction]:
    """The values at which the lowest level changes, if the levels are rational lines."""
    base = system.base
    forms = [axis.form for axis in base.axes]
    slopes = [form.derivative(name) for form in forms]
    if base.multipliers or any(axis.surd for axis in base.axes) or any(s.names for s in slopes):
        return []
    best: dict[Any, Any] = {}  # for each slope, the largest gain at 0
    for level in base.levels:
        slope, minus_energy = (
            sum((f * k for f, k in zip(row, level, strict=True)), Form()).constant
            for row in (slopes, forms)
        )
        best[slope] = max(minus_energy, best.get(slope, minus_energy))

    def is_shared(x: Fraction) -> bool:
        minus_energies = [minus_energy + slope * x for slope, minus_energy in best.items()]
        return minus_energies.count(max(minus_energies)) > 1

    meetings = {(best[a] - best[b]) / (b - a) for a, b in itertools.combinations(best, 2)}
    return sorted(filter(is_shared, meetings))
