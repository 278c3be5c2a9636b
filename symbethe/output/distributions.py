"""The formulas of a model with laws, as users get them."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

import sympy

from symbethe.algebra import typeset
from symbethe.counting.plan import Options
from symbethe.disorder.distributions import DistributionEquations
from symbethe.disorder.ensemble import Ensemble
from symbethe.output.criteria import Criteria
from symbethe.output.expressions import as_text, broken, whole
from symbethe.output.latex import Style
from symbethe.output.sheet import Equation, Heading, Sheet, comment
from symbethe.reading.settings import Settings, spell_law

_IN_LAW = (
    "the equations for the messages hold in distribution, with all on their right drawn "
    "independently; they assume replica symmetry"
)


class DistributionFormulas(Sheet):
    """The cavity equation between distributions and the free energy, after any `criteria`.

    Each of the `sides` is a label, a left side, a right side, and whether those are equal in law.
    """

    def __init__(
        self,
        title: str,
        notes: Sequence[str],
        sides: Sequence[tuple[str, sympy.Expr, sympy.Expr, bool]],
        criteria: Criteria | None,
    ) -> None:
        self._title = title
        self.notes = list(notes)
        self._sides = sides
        self._criteria = criteria

    @classmethod
    def of(cls, settings: Settings, ensemble: Ensemble, options: Options) -> DistributionFormulas:
        """Those of `ensemble`, which has been made from `settings`."""
        equations = DistributionEquations(ensemble, settings.site_names)
        notes = [_IN_LAW]
        for name, letter in equations.letters.items():
            law = spell_law(ensemble.laws[name])
            notes.append(f"{letter} has the law {law}, afresh for each site or term")
        for port, symbol in equations.degrees.items():
            notes.append(
                f"{symbol} has the law {spell_law(ensemble.degrees[port])}; in the equation for a "
                f"message that law is weighted by {symbol}"
            )
        messages = list(equations.messages())
        for h, u, sites in messages if len(messages) > 1 else ():
            notes.append(f"{h} and {u} belong to the sites {', '.join(sites)}")
        own = {sympy.Symbol(name): symbol for name, symbol in settings.symbols.items()}
        sides = [(a, b, c.xreplace(own), d) for a, b, c, d in equations.statements()]
        has_values = not (any(settings.integers) or ensemble.free)
        criteria = Criteria.of(settings.title(), ensemble, options) if has_values else None
        return cls(settings.title(), notes, sides, criteria)

    @property
    def _preamble(self) -> Sequence[str]:
        return self._criteria._preamble if self._criteria else [self._title]

    def _lines(self, style: Style) -> Iterator[Equation | str]:
        if self._criteria:
            yield from self._criteria._lines(style)
        yield Heading("the cavity equation and the free energy")
        yield from self.notes
        for label, left, right, is_in_law in self._sides:
            name, (first, *rest), _ = broken(style, whole(left, style), [right], label)
            yield Equation(name, [typeset.IN_LAW + first if is_in_law else first, *rest], label)

    def _assignments(self) -> dict[str, str]:
        return {as_text(left): as_text(right) for _, left, right, _ in self._sides}

    def text(self) -> str:
        """One equation on each line in sympy's syntax, with the heads ``mean`` and ``sum_over``.

        After criteria they are comments, so that the whole can be run as Python.
        """
        equations = [f"{left} = {right}" for left, right in self._assignments().items()]
        if self._criteria:
            lines = map(comment, [*self.notes, *equations])
            return self._criteria.text() + "\n".join([*lines, ""])
        return "\n".join([*map(comment, [self._title, *self.notes]), *equations, ""])

    def as_dict(self) -> dict[str, Any]:
        """The formulas as ``symbethe formulas --json`` writes them for a model with laws."""
        data = self._criteria.as_dict() if self._criteria else {"notes": []}
        return data | {"expressions": self._assignments(), "notes": [*data["notes"], *self.notes]}

    def __repr__(self) -> str:
        return typeset.shorten(self.text())
