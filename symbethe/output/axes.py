"""What the plots have in common."""

from __future__ import annotations

import textwrap
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from symbethe.algebra import typeset

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

BLUE, ORANGE, GREEN = "#0072B2", "#D55E00", "#009E73"  # Okabe and Ito's, for all colour vision
PALETTE = (BLUE, ORANGE, GREEN, "#CC79A7", "#E69F00", "#56B4E9", "#F0E442")

_LABELS = {
    "beta": r"$\beta$",
    "temperature": "$T$",
    "field": "$H$",
    "crystal_field": "$D$",
    "coupling": "$J$",
    "probability": "$p$",
    "magnetization": "$m$",
    "staggered_magnetization": "$m_s$",
    "edwards_anderson": r"$q_{\mathrm{EA}}$",
    "energy": "$E$",
    "free_energy": "$f$",
    "entropy": "$S$",
    "parisi_y": "$y$",
    "complexity": r"$\Sigma$",
    "specific_heat": "$C$",
    "susceptibility": r"$\chi$",
    "correlation_length": r"$\xi$",
}


def label(name: str, is_named: bool = False) -> str:
    """The label of the axis for a quantity, or for a parameter that the user has named."""
    if "." in name:
        return name
    return (not is_named and _LABELS.get(name)) or f"${typeset.symbol(name)}$"


def plain(text: str) -> str:
    """`text` so that matplotlib prints it, and does not take it for mathematics."""
    return "".join(c if c.isprintable() else " " for c in text).replace("$", r"\$")


def panels(
    rows: int, columns: int, size: tuple[float, float], title: str = ""
) -> tuple[Figure, list[Any]]:
    """A figure that needs no screen and leaves pyplot's state alone."""
    from symbethe.output.figure import Figure

    figure = Figure(figsize=size, layout="constrained")
    if title:
        figure.suptitle("\n".join(map(plain, textwrap.wrap(title, int(13 * size[0])))), fontsize=10)
    axes = list(figure.subplots(rows, columns, squeeze=False).flat)
    for axis in axes:
        axis.tick_params(direction="in", top=True, right=True, labelsize=8)
    return figure, axes


def grid_of(count: int, title: str) -> tuple[Figure, list[Any]]:
    """A figure with so many panels, in rows of three."""
    columns = min(3, count)
    rows = -(-count // columns)
    figure, found = panels(
        rows, columns, (7.5, 2.4 * rows + 0.2) if columns > 1 else (5, 3.4), title
    )
    for spare in found[count:]:
        spare.remove()
    return figure, found[:count]


def legend_below(figure: Figure, shown: Sequence[Axes], columns: int = 4) -> None:
    """One legend for all the panels that are `shown`, if any has an entry."""
    pairs = (zip(*panel.get_legend_handles_labels(), strict=True) for panel in shown)
    if entries := {name: handle for own in pairs for handle, name in own}:
        style: dict[str, Any] = {"loc": "outside lower center", "frameon": False, "fontsize": 8}
        figure.legend(entries.values(), entries, ncols=columns, **style)


def figure_of(axes: Axes) -> Figure:
    """The figure that holds the user's `axes`."""
    figure: Figure = axes.figure.figure
    return figure


def of_parameter(name: str) -> str:
    """The label of an axis of a diagram."""
    return label(
        name, name not in ("field", "crystal_field", "coupling", "probability", "temperature")
    )


def for_diagram(ax: Axes | None, title: str) -> tuple[Figure, Any]:
    """The figure and the panel of a diagram: the user's `ax`, or else new ones with a `title`."""
    figure, (panel,) = (figure_of(ax), [ax]) if ax else panels(1, 1, (5, 4.1), title)
    return figure, panel
