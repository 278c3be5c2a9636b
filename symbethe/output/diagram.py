"""A phase diagram as a table and as a picture."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from fractions import Fraction
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from symbethe.algebra import reals
from symbethe.algebra.rationals import spell
from symbethe.algebra.values import Value
from symbethe.errors import InputError, SolverError, quote
from symbethe.output import axes
from symbethe.output.export import ResultTable, column_name
from symbethe.output.labels import place_names
from symbethe.phases.diagram.frame import Extent, Place
from symbethe.phases.diagram.plane import DiagramOrigin, PhaseLine, Region
from symbethe.phases.diagram.sides import LineSides, Side
from symbethe.phases.transition import AlgebraicPoint
from symbethe.reading.numbers import check_digits
from symbethe.records import reduce
from symbethe.states.results import Quantity, documented

if TYPE_CHECKING:
    import sympy
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from symbethe.symbolic.special_points import ExactCoordinates


def _point(marker: str, label: str, face: str = "black") -> dict[str, Any]:
    return {"color": "black", "ls": "", "marker": marker, "mfc": face, "label": label, "zorder": 3}


_STYLES: dict[str, dict[str, Any]] = {
    "continuous": {"color": axes.BLUE, "label": "continuous"},
    "first": {"color": axes.ORANGE, "ls": "--", "label": "first order"},
    "instability": {"color": axes.GREEN, "ls": "-.", "label": "instability"},
    "nishimori": {"color": "0.5", "ls": ":", "label": "Nishimori line"},
    "tricritical": _point("o", "tricritical point"),
    "critical": _point("o", "critical point", "white"),
    "critical_end": _point("s", "critical end point"),
    "triple": _point("^", "triple point"),
    "bicritical": _point("D", "bicritical point"),
    "tetracritical": _point("D", "tetracritical point", "white"),
    "multicritical": _point("D", "multicritical point"),
}
_ROUGH: dict[str, Any] = {"marker": "o", "ms": 3, "mfc": "white", "capsize": 1.5, "lw": 1}
_UNSETTLED: dict[str, Any] = {
    "marker": "x",
    "s": 8,
    "linewidths": 0.6,
    "color": "0.65",
    "label": "recursion does not settle",
}
_TITLES = ("kind", "line", "phases")


class Curve(NamedTuple):
    """Points in order along one line of the `kind` continuous or first, or one special point."""

    kind: str
    parameter: NDArray[np.float64]
    temperature: NDArray[np.float64]

    def __reduce__(self) -> tuple[Any, ...]:
        return reduce(self)


class RoughCurve(NamedTuple):
    """Estimated points in order along one line between two `phases`."""

    kind: str
    phases: tuple[str, ...]
    parameter: NDArray[np.float64]
    temperature: NDArray[np.float64]
    parameter_error: NDArray[np.float64]
    temperature_error: NDArray[np.float64]

    def __reduce__(self) -> tuple[Any, ...]:
        return reduce(self)


@documented
class SpecialPoint(AlgebraicPoint):
    """A point of a diagram at which lines end or meet.

    A tricritical or critical point is exact where its conditions can be solved.

    Attributes
    ----------
    kind : str
        Such as ``"tricritical"``, ``"critical"`` or ``"triple"``.
    """

    value = Quantity("The value of the diagram's parameter.")
    temperature = Quantity("The temperature, or in its place the second parameter.")

    def __init__(self, line: PhaseLine, origin: DiagramOrigin | None) -> None:
        self.kind = line.kind
        self._line = line
        self._origin = origin
        across, up = line.places[0]
        if found := self._exact_coordinates():
            self._exact, value = found
            across = across if across.exact is not None else across._replace(exact=value)
            up = up._replace(exact=reals.combine("/", 1, self._exact.value))
        super().__init__({"value": across, "temperature": up})

    def _locate(self, digits: int) -> Place:
        if self._line.locate:
            return self._line.locate(digits)
        return self._origin.locate(self._line, digits) if self._origin else self._line.places[0]

    def _exact_coordinates(self) -> ExactCoordinates | None:
        origin = self._origin
        if not origin or origin.system.is_pooled or len(origin.origin.parameters) > 1:
            return None
        if self.kind not in ("tricritical", "critical"):
            return None
        from symbethe.symbolic.special_points import DIGITS, exact_special_point

        try:
            across, up = self._locate(DIGITS)
        except SolverError:  # its digits stand without an exact form
            return None
        return exact_special_point(origin.system, self.kind, across.text, up.text)

    def evalf(self, digits: int) -> tuple[sympy.Expr, sympy.Expr]:
        """Both coordinates to so many proven `digits`."""
        across, up = self._locate(check_digits(digits))
        return across.rounded(), up.rounded()

    def as_dict(self) -> dict[str, Any]:
        """Its kind, its coordinates and what is known of them exactly."""
        known = self._exact.as_dict("beta") if self._exact else {}
        return {"kind": self.kind} | super().as_dict() | known


class Diagram(ResultTable):
    """The transitions in the plane of `parameter` and what it is drawn `against`.

    That is the temperature, or at a fixed one a second parameter. `unresolved` has the rectangles,
    as an interval along each axis, in which the search could not settle what happens.
    """

    unresolved: tuple[tuple[Extent, Extent], ...] = ()
    _unsolved_sides: Sequence[LineSides] = ()
    _axis: str | None = None

    def __init__(
        self,
        title: str,
        parameter: str,
        lines: Sequence[PhaseLine],
        regions: Sequence[Region],
        ranges: tuple[tuple[Fraction, Fraction], tuple[Fraction, Fraction]],
        notes: Sequence[str],
        against: str = "temperature",
        origin: DiagramOrigin | None = None,
        estimates: Sequence[PhaseLine] = (),
        unresolved: Sequence[tuple[Extent, Extent]] = (),
        sides: Sequence[LineSides] = (),
        axis: str | None = None,
    ) -> None:
        self._axis = axis
        self._unsolved_sides = sides
        self.unresolved = tuple(unresolved)
        self.against, self._origin, self._estimates = against, origin, estimates
        self._title, self._lines, self._regions, self._ranges = title, lines, regions, ranges
        self.parameter, self.notes = parameter, tuple(dict.fromkeys(notes))

    @property
    def lines(self) -> tuple[Curve, ...]:
        """The lines as numpy arrays; `csv` and `as_dict` have all the proven digits."""
        return tuple(
            Curve(kind, *np.array([[float(x.text) for x in place] for place in places]).T)
            for kind, places, *_ in self._lines
        )

    @property
    def estimates(self) -> tuple[RoughCurve, ...]:
        """The lines that are not proven, with the errors of their points."""
        return tuple(
            RoughCurve(
                kind,
                phases,
                *np.array(
                    [
                        [*(float(x.text) for x in p), *(float(x.error or 0) for x in p)]
                        for p in places
                    ]
                ).T,
            )
            for kind, places, phases, _ in self._estimates
        )

    @cached_property
    def _sides(self) -> list[list[Side]]:
        """Those of each line; the special points, which come last, have none."""
        return [line.solve() for line in self._unsolved_sides]

    @property
    def sides(self) -> tuple[tuple[dict[str, NDArray[np.float64]], ...], ...]:
        """For each line and each of its two phases, arrays of m, E and each observable.

        An entry is NaN where it is not known. `as_dict` has all the proven digits.
        """
        return tuple(
            tuple(
                {
                    name: np.array([float(x.text if x else "nan") for x in row])
                    for name, row in side.items()
                }
                for side in pair
            )
            for pair in self._sides
        )

    def __reduce_ex__(self, protocol: object) -> Any:
        self._sides  # noqa: B018, since a pickle keeps their values, and not how to get them
        return super().__reduce_ex__(protocol)

    @cached_property
    def points(self) -> tuple[SpecialPoint, ...]:
        """The special points, each of which can give more digits."""
        marked = (x for x in self._lines if "marker" in _STYLES[x.kind])
        return tuple(SpecialPoint(x, self._origin) for x in marked)

    @property
    def phases(self) -> tuple[str, ...]:
        """The names of the phases."""
        return tuple(dict.fromkeys(x.name.removesuffix(" (mixed)") for x in self._regions))

    def _rows(self) -> list[Sequence[str]]:
        rows = [
            (
                *(x.text for x in place),
                kind,
                str(number),
                " / ".join(phases),
                *(x.error or "" for x in place),
            )
            for number, (kind, places, phases, _) in enumerate((*self._lines, *self._estimates), 1)
            for place in places
        ]
        titles = (column_name(self.against, _TITLES, "parameter"), *_TITLES)
        header: tuple[str, ...]
        header = column_name(self.parameter, titles, "parameter"), *titles
        header += tuple(f"{x}_error" for x in header[:2] if self._estimates)
        table: list[Sequence[str]] = [header, *(row[: len(header)] for row in rows)]
        if self._axis:
            pairs = (zip(a[self._axis], b[self._axis], strict=True) for a, b in self._sides)
            cells = [[x.text if x else "" for x in pair] for line in pairs for pair in line]
            more = [[f"{self._axis}_{k}" for k in (1, 2)], *cells, *[["", ""]] * len(table)]
            table = [[*row, *added] for row, added in zip(table, more, strict=False)]
        return table

    def as_dict(self) -> dict[str, Any]:
        """The diagram as ``symbethe diagram`` writes it in JSON."""
        ends = [Value.given(x, 15).text for x in self._ranges[1]]
        thermal = self.against == "temperature"
        return {
            "parameter": self.parameter,
            "parameter_range": [Value.given(x, 15).text for x in self._ranges[0]],
            **(
                {"temperature_range": ends}
                if thermal
                else {"against": self.against, "against_range": ends}
            ),
            "phases": list(self.phases),
            "lines": list(
                itertools.starmap(_as_dict, itertools.zip_longest(self._lines, self._sides))
            ),
            **({"estimates": list(map(_as_dict, self._estimates))} if self._estimates else {}),
            "points": [point.as_dict() for point in self.points],
            "unresolved": [[list(map(spell, side)) for side in box] for box in self.unresolved],
            "notes": list(self.notes),
        }

    def plot(self, *, ax: Axes | None = None, axis: str | None = None, **style: Any) -> Figure:
        """The diagram as a matplotlib figure, or its lines on the axes `ax` in this `style`.

        A quantity, such as ``"magnetization"``, may be the `axis` in place of the parameter.
        """
        if axis := axis or self._axis:
            return self._plot_coexistence(axis, ax, style)
        figure, (panel,) = (
            (axes.figure_of(ax), [ax]) if ax else axes.panels(1, 1, (5, 4.1), self._title)
        )
        handles, label = dict[str, Any](), style.pop("label", axes.plain(self._title))
        special: list[Any] = []
        marked = {line.places[0] for line in self._lines if "marker" in _STYLES[line.kind]}
        for k, (kind, x, temperature) in enumerate(self.lines):
            if "marker" not in _STYLES[kind] and len(x) == 1 and self._lines[k].places[0] in marked:
                continue
            own: dict[str, Any] = {"marker": "." * (len(x) == 1), "ms": 4.5} | _STYLES[kind] | style
            if ax:
                own["label"] = None if k else label
            bottom, top = map(float, self._ranges[1])
            inside = ((bottom <= temperature) & (temperature <= top)).all()
            if len(x) == 1 and not inside:
                continue
            # Points that would hide one another are drawn hollow, each larger than the last.
            at = np.array([x[0], temperature[0]]) / [float(b - a) for a, b in self._ranges]
            if "marker" in _STYLES[kind] and (
                near := sum(np.abs(at - y).max() < 0.015 for y in special)
            ):
                own |= {"ms": 4.5 + 5 * near, "mfc": "none", "mew": 0.7}
            special += [at] * ("marker" in _STYLES[kind])
            (handles[kind],) = panel.plot(x, temperature, clip_on=not inside, **own)
        for kind, _, x, temperature, across_error, up_error in self.estimates:
            own = _ROUGH | _STYLES[kind] | style
            own["label"] = (
                None
                if ax and (handles or not label)
                else label
                if ax
                else f"{own['label']} (estimate)"
            )
            handles[f"{kind} estimate"] = panel.errorbar(
                x, temperature, up_error, across_error, **own
            )
        across, up = (axes.of_parameter(x) for x in (self.parameter, self.against))
        panel.set(xlabel=across, ylabel=up)
        if ax:
            return figure
        (left, right), (bottom, top) = (map(float, ends) for ends in self._ranges)
        if unsettled := [region[1:3] for region in self._regions if region.oscillates]:
            handles["unsettled"] = panel.scatter(*np.array(unsettled).T, **_UNSETTLED)
        if handles:
            figure.legend(
                handles=list(handles.values()),
                loc="outside lower center",
                ncols=3,
                frameon=False,
                fontsize=8,
            )
        panel.set(xlim=(left, right), ylim=(bottom, top))
        panel.spines[:].set_zorder(0)  # a line may run along the frame
        self._draw_foot(panel)
        place_names(panel, self._regions)
        return figure

    def _draw_foot(self, panel: Axes) -> None:
        """Mark the ground states below a diagram that reaches T = 0."""
        from symbethe.output.ground_picture import draw_foot
        from symbethe.phases.plateaus import Staircase

        origin = self._origin
        if (
            not origin
            or origin.system.is_pooled
            or self.against != "temperature"
            or self._ranges[1][0]
        ):
            return
        (axis,) = origin.origin.parameters
        try:
            stretches = Staircase(origin.system, axis, *self._ranges[0], 10).stretches
        except (InputError, SolverError):  # critical at T = 0 gives the reason
            return
        draw_foot(panel, stretches)

    def _plot_coexistence(self, axis: str, ax: Axes | None, style: dict[str, Any]) -> Figure:
        """Both sides of each line against the quantity `axis`, shaded between those of a jump."""
        if any(axis not in side for side, _ in self.sides) or (self._lines and not self.sides):
            raise InputError(f"the lines of this diagram have no quantity {quote(axis)}")
        figure, (panel,) = (
            (axes.figure_of(ax), [ax]) if ax else axes.panels(1, 1, (5, 4.1), self._title)
        )
        marked = {x.places[0]: x.kind for x in self._lines if "marker" in _STYLES[x.kind]}
        for line, curve, pair in zip(self._lines, self.lines, self.sides, strict=False):
            own: dict[str, Any] = _STYLES[line.kind] | {"ls": "-"} | style
            first, second = (side[axis] for side in pair)
            if line.kind == "first":
                is_known = np.isfinite(first)
                across = np.append(first[is_known], second[is_known][::-1])
                up = np.append(curve.temperature[is_known], curve.temperature[is_known][::-1])
                panel.fill(across, up, color=own["color"], alpha=0.2, lw=0, label="coexistence")
                panel.plot(second, curve.temperature, **own)
            panel.plot(first, curve.temperature, **own)
            for k, place in enumerate(line.places):
                if place in marked:
                    ends, heights = [first[k], second[k]], [curve.temperature[k]] * 2
                    panel.plot(ends, heights, ms=4.5, **_STYLES[marked[place]])
        panel.set(xlabel=axes.label(axis), ylabel=axes.of_parameter(self.against))
        if not ax:
            bottom, top = map(float, self._ranges[1])
            highest = max((curve.temperature.max() for curve in self.lines), default=top)
            panel.set_ylim(bottom, min(top, bottom + 1.15 * (highest - bottom)))
            axes.legend_below(figure, [panel], columns=3)
        return figure

    def __repr__(self) -> str:
        kinds = ", ".join(line.kind for line in (*self._lines, *self._estimates)) or "none found"
        return f"<Diagram in {self.parameter} and {self.against}: {kinds}>"


def _as_dict(line: PhaseLine, sides: Sequence[Side] | None = None) -> dict[str, Any]:
    points, errors = (
        [[getattr(x, key) or "0" for x in p] for p in line.places] for key in ("text", "error")
    )
    rough = any(x.error for place in line.places for x in place)
    data: dict[str, Any] = {"kind": line.kind, "phases": list(line.phases), "points": points}
    if sides:
        data["sides"] = [
            {name: [x and x.text for x in row] for name, row in side.items()} for side in sides
        ]
    return data | ({"errors": errors} if rough else {})
