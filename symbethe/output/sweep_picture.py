"""The picture of a sweep."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from fractions import Fraction
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from flint import arb

from symbethe.algebra.digits import precision
from symbethe.errors import InputError
from symbethe.model.point import BETA, Point
from symbethe.output import axes
from symbethe.phases.completeness import why_none
from symbethe.phases.plateaus import Plateau, Staircase
from symbethe.phases.sweep import Mark, marks
from symbethe.states.phase import Phase
from symbethe.states.solution import Solution
from symbethe.states.thermodynamics import with_responses

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from symbethe.output.sweep import Sweep

ERROR = "_error"
"""The end of the title of a column of errors."""

_PLOTTED = (
    *("magnetization", "edwards_anderson", "energy", "specific_heat", "entropy", "free_energy"),
    *("susceptibility", "parisi_y"),
)
_SLOPING = ("energy", "free_energy", "field")  # which vary along a plateau at T = 0
_BRANCHES = {"equilibrium": "-", "metastable": "--", "unstable": ":"}


class SweepPicture:
    """Draws a `sweep`, and remembers the transitions and the branches that it finds for that."""

    def __init__(self, sweep: Sweep) -> None:
        self._sweep = sweep

    def draw(self, names: Sequence[str], ax: Axes | None, style: dict[str, Any]) -> Figure:
        """A panel for each of the `names`, or for the usual quantities; or one on the axes `ax`."""
        title, columns = self._sweep._line.title, self._sweep.columns
        if ax is not None:
            if len(names) > 1:
                raise InputError("one pair of axes takes one quantity")
            self._draw_all(ax, (names or _PLOTTED)[0], {"label": axes.plain(title)} | style)
            return axes.figure_of(ax)
        if not names:  # a quantity that only one of many points has is no curve
            usual = (name for name in _PLOTTED if name in columns)
            least = 2 if len(self._sweep) > 2 else 1
            names = [x for x in usual if np.count_nonzero(~np.isnan(self._sweep[x])) >= least]
        figure, panels = axes.grid_of(len(names), title)
        for name, panel in zip(names, panels, strict=False):
            self._draw_all(panel, name, {"color": axes.BLUE} | style)
            if name == "magnetization" and "staggered_magnetization" in columns:
                self._curve(panel, f"staggered_{name}", {"color": axes.GREEN, "label": "staggered"})
        axes.legend_below(figure, panels)
        return figure

    def _draw_all(self, panel: Axes, name: str, style: dict[str, Any]) -> None:
        """The quantity `name`; or of a list, each distinct entry in a colour of its own."""
        columns = self._sweep._members(name)
        if columns == [name]:
            return self._draw(panel, name, style)
        distinct: dict[bytes, str] = {}
        for column in columns:
            distinct.setdefault(self._sweep[column].tobytes(), column)
        for column, colour in zip(distinct.values(), itertools.cycle(axes.PALETTE)):
            self._draw(panel, column, style | {"color": colour, "label": column})
        panel.set_ylabel(name.replace("_", " "))
        return None

    def _error_bars(self, panel: Axes, name: str, colour: Any) -> None:
        sweep = self._sweep
        rough = sweep["estimate"]
        if rough.any() and name + ERROR in sweep.columns:
            x, y, errors = (sweep[key][rough] for key in (sweep._column, name, name + ERROR))
            label = "estimate, with its error"
            panel.errorbar(
                x, y, errors, fmt="o", ms=4, mfc="white", capsize=2, color=colour, label=label
            )

    @cached_property
    def _marks(self) -> list[Mark]:
        sweep = self._sweep
        if not sweep._has_transitions or sweep._staircase or why_none(sweep._segment):
            return []
        return marks(sweep._scan.partition)

    @cached_property
    def _stretches(self) -> list[tuple[str, list[dict[str, float]]]]:
        """For each stretch of a branch, its kind and the quantities along it."""
        from symbethe.phases.continuation import stretches

        try:
            segment = self._sweep._segment._replace(low=Fraction(self._sweep._segment.grid()[0]))
        except InputError:
            return []
        return [
            (kind, [self._rough_row(*pair) for pair in zip(phases, points, strict=True)])
            for kind, phases, points in stretches(segment)
        ]

    def _rough_row(self, phase: Phase, point: Point) -> dict[str, float]:
        with precision(64):
            found = vars(with_responses(phase.unproven(point)))
        row = {**found, **(found["observables"] or {})}
        row |= {f"h{k}": h for k, h in enumerate(found["cavity_fields"], 1)}
        row |= {"beta": point.beta, "temperature": 1 / point.beta}
        if self._sweep._line.axis != BETA:
            row[self._sweep._column] = point[self._sweep._line.axis]
        return {name: float(x) for name, x in row.items() if isinstance(x, arb | Fraction | float)}

    def _draw(self, panel: Axes, name: str, style: dict[str, Any]) -> None:
        sweep = self._sweep
        colour = self._curve(panel, name, style)
        x, unstable = sweep[sweep._column], ~sweep["stable"]
        if unstable.any():
            panel.plot(
                x[unstable],
                self._heights(name)[unstable],
                "x",
                color=axes.ORANGE,
                ms=3,
                zorder=3,
                label="not stable",
            )
        if sweep._has_laws:
            self._error_bars(panel, name, colour)
        if name in ("susceptibility", "specific_heat"):  # these diverge where a branch ends
            panel.set_ylim(panel.get_ylim(), auto=not sweep.branches)
        for kind, dashes in _BRANCHES.items() if sweep.branches else ():
            curves = (rows for own, rows in self._stretches if own == kind)
            places = [
                [row.get(key, np.nan) for key in (sweep._column, name)]
                for rows in curves
                for row in (*rows, {})
            ]
            if places:
                label = None if kind == "equilibrium" else kind
                panel.plot(*np.array(places).T, dashes, color=colour, linewidth=0.9, label=label)
        panel.set(xlabel=axes.label(sweep.parameter, sweep._line.is_named), ylabel=axes.label(name))

    def _heights(self, name: str) -> Any:
        """The column `name`, on one branch through a compensation point."""
        return self._sweep[name] * self._sweep._signs if _is_odd(name) else self._sweep[name]

    def _sign_beside(self, solution: Solution, k: int) -> int:
        """The sign that puts `solution` on the branch of the points next to that of number `k`."""
        sweep = self._sweep
        if min(sweep._signs) > 0:
            return 1
        overlap = 0.0
        for j in range(max(k - 1, 0), min(k + 2, len(sweep))):
            rows = (x._values["site_magnetizations"] for x in (solution, sweep.solutions[j]))
            pairs = zip(*rows, strict=True)
            overlap += sweep._signs[j] * sum(float(a.text) * float(b.text) for a, b in pairs)
        return -1 if overlap < 0 else 1

    def _steps(self, panel: Axes, name: str, staircase: Staircase, style: dict[str, Any]) -> Any:
        """Draw each plateau from edge to edge, and each edge's own state as a dot."""
        sweep = self._sweep
        edges = {step.place: step for step in staircase.steps}
        sampled = dict(zip(sweep[sweep._column], sweep[name], strict=True))

        def height(plateau: Plateau) -> float:
            return float(sweep._text(name, plateau.solution, 0) or "nan")

        points = []
        for low, high, plateau in staircase.stretches:
            for end in (low, high):
                if name not in _SLOPING:
                    points.append((float(end), height(plateau)))
                else:
                    y = height(edges[end].at) if end in edges else sampled[float(end)]
                    points.append((float(end), y))
            points.append((float(high), np.nan))
        (line,) = panel.plot(*np.array(points).T, **style)
        colour = line.get_color()
        for place, *states in staircase.steps:
            below, at, above = map(height, states)
            if name not in _SLOPING:
                panel.plot([float(place)] * 2, [below, above], ":", color=colour, linewidth=0.7)
                panel.plot(float(place), at, "o", color=colour, ms=3.5)
        return colour

    def _curve(self, panel: Axes, name: str, style: dict[str, Any]) -> Any:
        """Draw the equilibrium, broken at each transition, and give its colour."""
        if self._sweep._has_transitions and self._sweep._staircase:
            return self._steps(panel, name, self._sweep._staircase, style)
        values = self._heights(name)
        points = [(x, 0, y) for x, y in zip(self._sweep[self._sweep._column], values, strict=True)]
        ceiling, limits = 10 * np.abs(values[np.isfinite(values)]).max(initial=0), []
        # A point on a transition has either phase, and gives way to the two limits.
        extent = 0 if self._sweep._line.axis == BETA else np.ptp(self._sweep[self._sweep._column])
        for at, below, above in self._marks:
            inverse = self._sweep.parameter == "temperature" and not self._sweep._line.is_named
            x, sides = (1 / at, (above, below)) if inverse else (at, (below, above))
            ys = [float(self._sweep._text(name, side, 0) or "nan") for side in sides]
            if _is_odd(name):
                nearest = np.abs(self._sweep[self._sweep._column] - x).argmin()
                ys = [
                    y * self._sign_beside(side, int(nearest))
                    for y, side in zip(ys, sides, strict=True)
                ]
            ys = [y if name != "susceptibility" or abs(y) < ceiling else np.nan for y in ys]
            points = [p for p in points if abs(p[0] - x) > 1e-5 * (abs(x) + extent)]
            points += [(x, -1, ys[0]), (x, 0, np.nan), (x, 1, ys[1])]
            limits.append((x, ys))
        xs, _, heights = zip(*sorted(points, key=lambda point: point[:2]), strict=True)
        style = {"marker": "." if len(values) < 30 else ""} | style
        (line,) = panel.plot(xs, heights, **style)
        for x, ys in limits:
            panel.plot([x, x], ys, ":o", color=line.get_color(), linewidth=0.7, ms=3.5, mfc="white")
        return line.get_color()


def _is_odd(name: str) -> bool:
    """Whether the quantity changes its sign when every moment does."""
    return name in ("magnetization", "staggered_magnetization") or name.startswith(
        "site_magnetizations."
    )
