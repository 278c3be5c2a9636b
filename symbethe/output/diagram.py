"""A phase diagram as a table and as a picture."""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from symbethe.algebra.values import Value
from symbethe.output import axes
from symbethe.output.export import Table, column_name
from symbethe.phases.diagram import Line, Region

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


def _point(marker: str, label: str, face: str = "black") -> dict[str, Any]:
    return {"color": "black", "ls": "", "marker": marker, "mfc": face, "label": label, "zorder": 3}


_STYLES: dict[str, dict[str, Any]] = {
    "continuous": {"color": axes.BLUE, "label": "continuous"},
    "first": {"color": axes.ORANGE, "ls": "--", "label": "first order"},
    "nishimori": {"color": "0.5", "ls": ":", "label": "Nishimori line"},
    "tricritical": _point("o", "tricritical point"),
    "critical": _point("o", "critical point", "white"),
    "critical_end": _point("s", "critical end point"),
    "triple": _point("^", "triple point"),
    "bicritical": _point("D", "bicritical point"),
    "tetracritical": _point("D", "tetracritical point", "white"),
    "multicritical": _point("D", "multicritical point"),
}
_TITLES = ("temperature", "kind", "line", "phases")


class Curve(NamedTuple):
    """Points in order along one line of the `kind` continuous or first, or one special point."""

    kind: str
    parameter: NDArray[np.float64]
    temperature: NDArray[np.float64]


class Diagram(Table):
    """The transitions in the plane of `parameter` and temperature."""

    def __init__(
        self,
        title: str,
        parameter: str,
        lines: Sequence[Line],
        regions: Sequence[Region],
        ranges: tuple[tuple[Fraction, Fraction], tuple[Fraction, Fraction]],
        notes: Sequence[str],
    ) -> None:
        self._title, self._lines, self._regions, self._ranges = title, lines, regions, ranges
        self.parameter, self.notes = parameter, tuple(dict.fromkeys(notes))

    @property
    def lines(self) -> tuple[Curve, ...]:
        """The lines as numpy arrays; `csv` and `as_dict` have all the proven digits."""
        return tuple(
            Curve(kind, *np.array([[float(x.text) for x in place] for place in places]).T)
            for kind, places, _ in self._lines
        )

    @property
    def phases(self) -> tuple[str, ...]:
        """The names of the phases."""
        return tuple(region.name for region in self._regions)

    def _rows(self) -> list[Sequence[str]]:
        rows = [
            (place.parameter.text, place.temperature.text, kind, str(number), " / ".join(phases))
            for number, (kind, places, phases) in enumerate(self._lines, 1)
            for place in places
        ]
        return [(column_name(self.parameter, _TITLES, "parameter"), *_TITLES), *rows]

    def as_dict(self) -> dict[str, Any]:
        """The diagram as ``symbethe diagram`` writes it in JSON."""
        return {
            "parameter": self.parameter,
            "parameter_range": [Value.given(x, 15).text for x in self._ranges[0]],
            "temperature_range": [Value.given(x, 15).text for x in self._ranges[1]],
            "phases": list(self.phases),
            "lines": [
                {
                    "kind": kind,
                    "phases": list(phases),
                    "points": [[x.text for x in p] for p in places],
                }
                for kind, places, phases in self._lines
            ],
            "notes": list(self.notes),
        }

    def plot(self, *, ax: Axes | None = None, **style: Any) -> Figure:
        """The diagram as a matplotlib figure, or its lines on the axes `ax` in this `style`."""
        figure, (panel,) = (
            (axes.figure_of(ax), [ax]) if ax else axes.panels(1, 1, (5, 4.1), self._title)
        )
        handles, label = {}, style.pop("label", axes.plain(self._title))
        for k, (kind, x, temperature) in enumerate(self.lines):
            own: dict[str, Any] = {"marker": "." * (len(x) == 1), "ms": 4.5} | _STYLES[kind] | style
            if ax:
                own["label"] = None if k else label
            (handles[kind],) = panel.plot(x, temperature, clip_on=len(x) > 1, **own)
        named = self.parameter not in ("field", "crystal_field", "coupling", "probability")
        panel.set(xlabel=axes.label(self.parameter, named), ylabel=axes.label("temperature"))
        if ax:
            return figure
        (left, right), (_, top) = (map(float, ends) for ends in self._ranges)
        for name, at, height in self._regions:
            part = (at - left) / (right - left)
            side = "left" if part < 0.1 else "right" if part > 0.9 else "center"
            words = name.replace(" (", "\n(")
            panel.text(at, height, words, ha=side, va="center", fontsize=8, color="0.25")
        if handles:
            figure.legend(
                handles=list(handles.values()),
                loc="outside lower center",
                ncols=3,
                frameon=False,
                fontsize=8,
            )
        on_edge = any((x == x[0]).all() and x[0] in (left, right) for _, x, _ in self.lines)
        margin = (right - left) / 50 * on_edge
        panel.set(xlim=(left - margin, right + margin), ylim=(0, top))
        return figure

    def __repr__(self) -> str:
        kinds = ", ".join(line.kind for line in self._lines) or "none found"
        return f"<Diagram in {self.parameter} and temperature: {kinds}>"
