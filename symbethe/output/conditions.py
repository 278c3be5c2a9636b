"""The conditions for the events of a lattice, as users get them."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import sympy

from symbethe.algebra import typeset
from symbethe.model.point import Point
from symbethe.output.expressions import broken
from symbethe.output.latex import Style
from symbethe.output.sheet import Equation, Sheet, comment
from symbethe.phases.naming import PARAMAGNET, name_of
from symbethe.states.phase import Phase
from symbethe.symbolic.cavity_map import CavityMap, SymbolicModel
from symbethe.symbolic.conditions import ConditionWriter, EventCatalogue, EventCondition, widest
from symbethe.symbolic.events import Subspace

NECESSARY = (
    "each condition is necessary, and not sufficient: a root may belong to no equilibrium, and a "
    "first-order transition may come before it"
)
_UNAFFORDABLE = "eliminating the fields is unaffordable, so only the system is given"


@dataclass(frozen=True, repr=False)
class Condition(Sheet):
    """The equations of one event. Every expression in them is equal to 0.

    Attributes
    ----------
    kind
        ``"instability"``, ``"spinodal"``, ``"tricritical"`` or ``"critical"``.
    phase, towards
        The phase in which it happens, and the order into which its soft mode leads, if any.
    system, fields
        The equations with the cavity fields, and what each of those is the log weight of.
    equations
        Those without the fields, one for each parameter that the event fixes; or None.
    solved
        For each name that they give explicitly, its solutions.
    """

    kind: str
    phase: str
    towards: str | None
    system: tuple[sympy.Expr, ...]
    fields: dict[str, str]
    equations: tuple[sympy.Expr, ...] | None
    solved: dict[str, tuple[sympy.Expr, ...]]
    notes: tuple[str, ...]

    @property
    def _heading(self) -> str:
        kind = self.kind + " point" * ("critical" in self.kind)
        return f"{kind} of the {self.phase}" + f", towards: {self.towards}" * bool(self.towards)

    def _parts(self) -> Iterator[tuple[str, sympy.Expr] | str]:
        yield self._heading
        if self.equations is None:
            yield _UNAFFORDABLE
            yield from (f"{name} is for {meaning}" for name, meaning in self.fields.items())
        yield from (("0", x) for x in (self.system if self.equations is None else self.equations))
        yield from ((name, x) for name, values in self.solved.items() for x in values)

    def _lines(self, style: Style, prefix: str = "") -> Iterator[Equation | str]:
        for k, part in enumerate(self._parts()):
            if isinstance(part, str):
                yield part
            else:
                name = part[0] if part[0] == "0" else typeset.symbol(part[0])
                yield broken(style, name, [part[1]], f"{prefix}{self.kind}-{k}")

    def text(self) -> str:
        """One equation on each line, in sympy's syntax."""
        lines = (comment(x) if isinstance(x, str) else "{} = {}".format(*x) for x in self._parts())
        return "\n".join([*lines, ""])

    def as_dict(self) -> dict[str, Any]:
        """The entry of ``symbethe conditions --json``."""
        return {
            "kind": self.kind,
            "phase": self.phase,
            "towards": self.towards,
            "system": list(map(str, self.system)),
            "fields": self.fields,
            "equations": None if self.equations is None else list(map(str, self.equations)),
            "solved": {name: list(map(str, values)) for name, values in self.solved.items()},
            "notes": list(self.notes),
        }

    def __repr__(self) -> str:
        return typeset.shorten(self.text())


class Conditions(Sheet, Sequence[Condition]):
    """A sequence of `Condition`, with `notes` on what it leaves out."""

    def __init__(self, title: str, conditions: Sequence[Condition], notes: Sequence[str]) -> None:
        self._title, self._conditions, self.notes = title, list(conditions), tuple(notes)

    def __len__(self) -> int:
        return len(self._conditions)

    def __getitem__(self, index: Any) -> Any:
        return self._conditions[index]

    @property
    def _remarks(self) -> list[str]:
        return [self._title, *self.notes, *["no event was found"] * (not self)]

    def _lines(self, style: Style) -> Iterator[Equation | str]:
        yield from self._remarks
        for k, condition in enumerate(self, 1):
            yield from condition._lines(style, f"{k}-")

    def text(self) -> str:
        """One equation on each line, in sympy's syntax."""
        return "\n".join([*map(comment, self._remarks), "", *(x.text() for x in self)])

    def as_dict(self) -> list[dict[str, Any]]:
        """The list that ``symbethe conditions --json`` writes."""
        return [condition.as_dict() for condition in self]

    def __repr__(self) -> str:
        return typeset.shorten(self.text())


def conditions_of(title: str, model: SymbolicModel) -> Conditions:
    """Those of a model without laws."""
    equations, is_wide = widest(model)
    catalogue = EventCatalogue(CavityMap(model, equations))
    events, notes = catalogue.events, [NECESSARY]
    if not is_wide:
        notes.append("only modes that keep the classes of sites and states alike are considered")
    for kind, count in Counter(catalogue.left_out).items():
        notes.append(f"{count} condition(s) of the kind {kind} are too large, and are left out")
    point = Point(1.0, dict.fromkeys(model.system.graph.parameters, 1.0))

    def name(subspace: Subspace) -> str:
        if not subspace.mode:
            return PARAMAGNET
        logs = dict(zip(subspace.partition, subspace.mode, strict=True))
        small = tuple(logs[a] / 100 - 1 for a in range(len(logs)))
        return name_of(Phase(model.system, equations, subspace.partition, small), point)

    def condition(event: EventCondition) -> Condition:
        writer = ConditionWriter(catalogue, event)
        found = writer.equations()
        return Condition(
            event.kind,
            name(event.phase),
            event.towards and name(event.towards),
            tuple(writer.system()),
            writer.fields,
            None if found is None else tuple(found),
            {key: tuple(values) for key, values in writer.solved().items()},
            tuple(notes) + (_UNAFFORDABLE,) * (found is None),
        )

    written = (x for x in map(condition, events) if not any(y.is_number for y in x.equations or ()))
    distinct = {(x.kind, x.phase, x.equations or x.system): x for x in written}
    return Conditions(title, list(distinct.values()), notes)
