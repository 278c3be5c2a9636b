"""A transition as LaTeX."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from symbethe.algebra import reals, typeset
from symbethe.algebra.laurent import latex_multiple, latex_power
from symbethe.algebra.values import Value
from symbethe.output import latex
from symbethe.output.latex import Style
from symbethe.symbolic.critical_point import ExactPoint

_NAMES = {
    "beta": r"\beta_c",
    "probability": "p_c",
    "specific_heat_disordered": r"C_{\mathrm{dis}}",
    "specific_heat_ordered": r"C_{\mathrm{ord}}",
    "latent_heat": r"\Delta E",
    "beta_one_loop": r"\beta_c^{(1)}",
}
_DIGIT_WIDTH = 5.01


def as_latex(
    values: Mapping[str, Any], exact: ExactPoint | None, style: Style, parameter: str | None
) -> str:
    """The `equations`, each as a display."""
    found = equations(values, exact, style, parameter)
    return "".join(latex.display(name, rows, style, label) + "\n" for name, rows, label in found)


def equations(
    values: Mapping[str, Any], exact: ExactPoint | None, style: Style, parameter: str | None
) -> Iterator[tuple[str, list[str], str]]:
    """The name, rows and label of the place, of its polynomial and of the limits of C.

    An exact form is given if it fits a line.
    """
    names = dict(_NAMES)
    if parameter:
        symbol = {"field": "H", "crystal_field": "D", "coupling": "J"}.get(parameter, parameter)
        names = {"value": f"{{{typeset.symbol(symbol)}}}_c", "latent_heat": names["latent_heat"]}
    for key, name in names.items():
        if key in values:
            room, value = style.room(name), values[key]
            parts = _digits(value)
            if value.is_rounded and not value.error:
                parts[0] = typeset.APPROX + parts[0]
            if value.exact is not None and not reals.roots_in(value.exact):
                form = _form(value.exact, style)
                if form != value.text and typeset.width(form) < room:
                    parts = [form, *parts] if value.is_rounded else [form]
            yield name, typeset.fill(parts, room), key
        if key in ("beta", "value") and exact:
            power = latex_power(style.base, [latex_multiple(exact.step, name)])
            terms = polynomial_terms(exact.root.coefficients, style.room("0"))
            rows = typeset.fill(
                [*terms[:-1], terms[-1] + ",", rf"\quad x = {power}"], style.room("0")
            )
            yield "0", rows, "polynomial"


def _form(number: reals.Real, style: Style) -> str:
    import sympy

    from symbethe.output.expressions import whole

    return whole(sympy.factor_terms(reals.as_expr(number)), style)


def _chunks(text: str, room: float) -> list[str]:
    size = int((room - 45) / _DIGIT_WIDTH)
    return [text[k : k + size] for k in range(0, len(text), size)]


def _digits(value: Value) -> list[str]:
    mantissa, _, exponent = value.text.partition("e")
    parts = typeset.grouped(mantissa)
    if exponent:
        parts.append(rf"\times 10^{{{int(exponent)}}}")
    if value.error:
        parts.append(rf"\pm {value.error}")
    return parts


def polynomial_terms(coefficients: Sequence[int], room: float, x: str = "x") -> list[str]:
    """The terms of a polynomial in `x`, given from its constant term up."""
    terms = []
    for k, c in reversed(list(enumerate(coefficients))):
        if c:
            *parts, last = _chunks(re.sub(r"^([-+])1$", r"\1", f"{c:+d}") if k else f"{c:+d}", room)
            terms += [*parts, last + ("" if k == 0 else x if k == 1 else f"{x}^{{{k}}}")]
    return [terms[0].removeprefix("+"), *terms[1:]] if terms else ["0"]
