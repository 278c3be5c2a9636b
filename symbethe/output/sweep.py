"""The equilibrium along a range of one parameter, as a table and as a picture."""

from __future__ import annotations

import copy
import re
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from symbethe.algebra.values import Value
from symbethe.caveats import Caveat, merged, warned
from symbethe.cavity.family import Family
from symbethe.errors import InputError, quote
from symbethe.model.point import BETA
from symbethe.output.export import ResultTable, column_name
from symbethe.output.sweep_picture import ERROR, SweepPicture
from symbethe.phases import critical
from symbethe.phases.plateaus import Staircase
from symbethe.phases.scan import SegmentScan, scan
from symbethe.phases.segment import Segment
from symbethe.phases.transition import Transitions
from symbethe.reading.ranges import Range
from symbethe.states.results import GIVEN, Quantity, flatten
from symbethe.states.solution import Solution

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_SITES = "site_magnetizations"
_GROUPS = (_SITES, "probabilities", "cavity_fields")
_FLAGS = ("stable", "complete")
_WORDS = ("phase", "estimate", "stable")  # which take their place with laws


class _Taken:
    """The titles that the quantities of a solution may have."""

    def __contains__(self, name: object) -> bool:
        known = name != "value" and isinstance(getattr(Solution, str(name), None), Quantity)
        return known or name in (*_FLAGS, "branch") or bool(re.fullmatch(r"h\d+", str(name)))


TAKEN = _Taken()


class Sweep(ResultTable):
    """The equilibrium at each value of `parameter`.

    ``sweep["energy"]`` is a numpy array, with NaN where the quantity does not apply, and
    ``sweep.solutions[k]`` holds all the proven digits of one point. Besides the `columns`, any
    key of `Solution.as_mpmath` gives an array, such as ``"correlation_length"``.

    With laws, ``sweep["energy_error"]`` has the standard errors, which are 0 where the digits are
    proven. If they were asked for, `branches` has the other solutions at each point.
    """

    def __init__(
        self,
        line: Range,
        digits: int,
        solutions: Sequence[Solution],
        family: Family | None,
        branches: Sequence[Sequence[Solution]] = (),
    ) -> None:
        """The `family` is what transitions are sought in. With laws there is none."""
        self._line = line
        self._digits = digits
        self._family = family
        self._chosen: tuple[str, ...] = ()
        self.solutions = tuple(solutions)
        self.branches = tuple(
            tuple(s for s in others if not _is_same(s, best))
            for best, others in zip(solutions, branches, strict=False)
        )

    @property
    def parameter(self) -> str:
        """The name of what is varied."""
        return self._line.name

    @property
    def _has_laws(self) -> bool:
        return self._family is None

    @cached_property
    def _column(self) -> str:
        """The title of the parameter's column."""
        line = self._line
        return column_name(line.name, TAKEN, "parameter") if line.is_named else line.name

    def _row(self, solution: Solution, k: int) -> dict[str, str]:
        """The cells of `solution`, at the point of number `k`, by their titles."""
        line, values = self._line, solution._values
        numbers = {name: x for name, x in values.items() if isinstance(x, Value)}
        numbers.pop("correlation_length", None)
        words = _WORDS if self._has_laws else _FLAGS
        observables = {}
        for name, value in values.get("observables", {}).items():
            is_taken = name in TAKEN or name in (self._column, *words)
            observables[f"observables.{name}" if is_taken else name] = value
        if self._has_laws:
            place = {self._column: Value.given(line.values[k], 15).text}
            return _with_errors(place, numbers, observables, list(values)) | _words(solution)

        if len(values["cavity_fields"]) > 1:
            numbers.pop("h", None)
            numbers |= {f"h{j}": h for j, h in enumerate(values["cavity_fields"], 1)}
        row = {name: value.text for name, value in numbers.items()}
        row |= {name: str(getattr(solution, name)).lower() for name in _FLAGS}
        if line.axis != BETA:
            row.setdefault(self._column, Value.given(line.points[k][line.axis], self._digits).text)
        return row | {name: value.text for name, value in observables.items()}

    @cached_property
    def _records(self) -> list[dict[str, str]]:
        return [self._row(solution, k) for k, solution in enumerate(self.solutions)]

    @cached_property
    def columns(self) -> tuple[str, ...]:
        """The names of the arrays."""
        return tuple(
            dict.fromkeys(
                name for row in sorted(self._records, key=len, reverse=True) for name in row
            )
        )

    @property
    def notes(self) -> tuple[str, ...]:
        """The distinct notes of all points; with laws, only the caveats, merged."""
        notes = [note for solution in self.solutions for note in solution.notes]
        if self._has_laws:
            return merged(note for note in notes if isinstance(note, Caveat))
        return tuple(dict.fromkeys(notes))

    def __len__(self) -> int:
        return len(self.solutions)

    def __iter__(self) -> Iterator[Solution]:
        return iter(self.solutions)

    def _text(self, name: str, solution: Solution, k: int) -> str:
        if name in self.columns:
            row = self._records[k] if solution is self.solutions[k] else self._row(solution, k)
            return row.get(name, "")
        value = flatten(solution._all()).get(name)
        return value.text if value else ""

    def __getitem__(self, name: str) -> NDArray[Any]:
        cells = [self._text(name, solution, k) for k, solution in enumerate(self.solutions)]
        if name not in self.columns and not any(cells):
            raise InputError(
                f"the sweep has no column {quote(name)}; use {', '.join(self.columns)}"
            )
        if name in (_WORDS if self._has_laws else _FLAGS):
            return np.array(cells if name == "phase" else [cell == "true" for cell in cells])
        return np.array([float(cell or "nan") for cell in cells])

    def _members(self, name: str) -> list[str]:
        """The columns that `name` stands for: itself, or the entries of a list or of a table."""
        if name not in _GROUPS:
            return [name]
        keys = (key for solution in self.solutions for key in flatten(solution._all()))
        return [key for key in dict.fromkeys(keys) if key.startswith(f"{name}.")] or [name]

    @cached_property
    def _signs(self) -> list[int]:
        """For each point, -1 if its mirror image carries on the branch of the points before it.

        `solve` gives the image with m >= 0, which changes at a compensation point.
        """
        signs = [1] * len(self)
        if self._family is None or not self._family.across(self._line)[0].is_reversible:
            return signs
        last = np.zeros(1)
        for k, solution in enumerate(self.solutions):
            moments = np.array([float(x.text) for x in solution._values["site_magnetizations"]])
            signs[k] = -1 if (moments * last).sum() < 0 else 1
            last = signs[k] * moments if moments.any() else last
        return signs

    def _only(self, quantities: Sequence[str]) -> Sweep:
        """The sweep whose table and picture have just these `quantities`."""
        for name in quantities:
            for column in self._members(name):
                self[column]
        chosen = copy.copy(self)
        chosen._chosen = tuple(quantities)
        return chosen

    def _cell(self, name: str, solution: Solution, k: int) -> str:
        """The `_text`; the magnetizations of all sites, asked for together, follow one branch."""
        text = self._text(name, solution, k)
        follows = name.startswith(f"{_SITES}.") and _SITES in self._chosen
        if follows and solution is self.solutions[k] and self._signs[k] < 0 and float(text):
            return text[1:] if text.startswith("-") else f"-{text}"
        return text

    def _rows(self) -> list[Sequence[str]]:
        names = self.columns
        chosen = [column for name in self._chosen for column in self._members(name)]
        if self._chosen and self._has_laws:
            wanted = {self._column, *chosen, *(name + ERROR for name in chosen)}
            names = tuple(dict.fromkeys((*(x for x in names if x in wanted), *chosen)))
        elif self._chosen:
            names = tuple(dict.fromkeys((self._column, *chosen)))
        if not self.branches:
            rows = ([self._cell(x, s, k) for x in names] for k, s in enumerate(self.solutions))
            return [names, *rows]
        table: list[Sequence[str]] = [[*names, "branch"]]
        for k, (best, others) in enumerate(zip(self.solutions, self.branches, strict=True)):
            for solution in (best, *others):
                kind = "equilibrium" if solution is best else _branch(solution, best)
                table.append([*(self._cell(name, solution, k) for name in names), kind])
        return table

    def as_dict(self) -> dict[str, Any]:
        """The sweep as ``symbethe sweep`` writes it in JSON."""
        data: dict[str, Any] = {"parameter": self.parameter}
        data["values"] = [row[self._column] for row in self._records]
        data["solutions"] = [s.as_dict() for s in self.solutions]
        others = [[s.as_dict() for s in row] for row in self.branches]
        data["unresolved"] = []
        if self._has_transitions:
            found = self._transitions.as_dict()
            data |= {key: found[key] for key in ("transitions", "unresolved")}
        return data | ({"branches": others} if others else {})

    @cached_property
    def _segment(self) -> Segment:
        if self._family is None:
            raise InputError("with a law, a sweep does not seek the transitions; critical does")
        if len({float(x) for x in self._line.values}) < 2:
            raise InputError("a sweep of one point has no transitions")
        return Segment.of(self._family, self._line)

    @property
    def _has_transitions(self) -> bool:
        """Whether there is a range on which to seek them."""
        try:
            return bool(self._staircase or self._segment)
        except InputError:
            return False

    @cached_property
    def _staircase(self) -> Staircase | None:
        """The plateaus, if the sweep is at T = 0."""
        if self._family is None or not self._line.is_at_zero_temperature:
            return None
        return Staircase.along(self._family, self._line, self._digits)

    @cached_property
    def _scan(self) -> SegmentScan:
        return scan(self._segment)

    @cached_property
    def _transitions(self) -> Transitions:
        if self._staircase:
            return self._staircase.transitions(self.parameter)
        return critical.transitions(self._segment, self._digits, lambda _: self._scan)

    @property
    def transitions(self) -> Transitions:
        """The transitions within the range, as `Lattice.transitions` gives them."""
        return warned(self._transitions)

    def plot(
        self, quantities: str | Sequence[str] | None = None, *, ax: Axes | None = None, **style: Any
    ) -> Figure:
        """One panel for each of `quantities`, or one quantity on the axes `ax`.

        A transition is marked by the limits on both its sides, an estimate has its error bar, and
        points that are not stable are crossed. `style` goes to matplotlib's ``plot``.
        """
        names = [quantities] if isinstance(quantities, str) else list(quantities or self._chosen)
        return self._picture.draw(names, ax, style)

    @cached_property
    def _picture(self) -> SweepPicture:
        return SweepPicture(self)

    def __repr__(self) -> str:
        return f"<Sweep of {len(self)} points in {self.parameter}: {', '.join(self.columns)}>"


def _is_same(first: Solution, second: Solution) -> bool:
    return bool(first._values["cavity_fields"] == second._values["cavity_fields"])


def _branch(solution: Solution, best: Solution) -> str:
    if not solution.stable:
        return "unstable"
    return (
        "equilibrium"
        if solution._values["free_energy"] == best._values["free_energy"]
        else "metastable"
    )


def _with_errors(
    row: dict[str, str],
    numbers: Mapping[str, Value],
    observables: Mapping[str, Value],
    order: Sequence[str],
) -> dict[str, str]:
    """`row` with each quantity and then its error, in the `order` of a solution's values."""
    for key in order:
        group = observables if key == "observables" else {key: numbers.get(key)}
        for name, value in group.items():
            if value is not None:
                row.setdefault(name, value.text)
                if name not in GIVEN:
                    row[name + ERROR] = value.error or "0"
    return row


def _words(solution: Any) -> dict[str, str]:
    """The `_WORDS` of a solution with laws."""
    flags = (str(flag).lower() for flag in (solution.is_estimate, solution.stable))
    return dict(zip(_WORDS, (solution.phase or "", *flags), strict=True))
