"""The formulas as numpy functions that do not overflow."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from symbethe.algebra.laurent import LaurentPolynomial, Variable
from symbethe.errors import InputError
from symbethe.symbolic.formulas import MAGNETIZATION, Formula

Floats = NDArray[np.float64]


@dataclass(frozen=True, repr=False)
class Function:
    """The right-hand side of `formula`, as a function of the `arguments`, by position or name.

    Each sum is scaled by its largest term before it is exponentiated.
    """

    formula: Formula
    arguments: tuple[str, ...]
    partitions: Sequence[LaurentPolynomial]
    magnetization: Formula
    over_beta: bool = False

    def __call__(self, *given: ArrayLike, **named: ArrayLike) -> Any:
        values = dict(zip(self.arguments, given, strict=False)) | named
        if len(given) + len(named) != len(self.arguments) or values.keys() != set(self.arguments):
            raise InputError(f"this function takes {', '.join(self.arguments)}")
        arrays = np.broadcast_arrays(*(np.asarray(x, float) for x in values.values()))
        at = dict(zip(values, arrays, strict=True))
        total = self._evaluate(self.formula, at)
        return (-total / at["beta"] if self.over_beta else total)[()]

    def _evaluate(self, formula: Formula, at: Mapping[str, Floats]) -> Floats:
        total = np.zeros_like(at["beta"])
        for factor, symbols, form, polynomials, block in (p for p in formula.pieces if p.factor):
            value: Any = float(factor)
            for x in symbols:
                value *= (
                    self._evaluate(self.magnetization, at) if x == MAGNETIZATION else _of(x, at)
                )
            if form == "mean" or (form == "log" and not polynomials):
                polynomials = (*polynomials, self.partitions[block])
            if polynomials:
                (scale, top), *rest = (_scaled(p, at) for p in polynomials)
                below, bottom = rest[0] if rest else (0, 1)
                ratio, scale = top / bottom, scale - below
                value = value * (np.exp(scale) * ratio if form == "mean" else scale + np.log(ratio))
            total = total + value
        return total

    def __repr__(self) -> str:
        return f"<function {self.formula.name}({', '.join(self.arguments)})>"


def _of(name: str, at: Mapping[str, Floats]) -> Any:
    variable = Variable.of(name)
    return math.prod((at[x] for x in variable.names), start=float(variable.surd or 1))


def _scaled(polynomial: LaurentPolynomial, at: Mapping[str, Floats]) -> tuple[Floats, Floats]:
    """``(a, b)`` such that the sum is ``exp(a) b``."""
    values = np.stack([_of(name, at) for name in polynomial.variables], axis=-1)
    counts = polynomial.terms.values()
    exponents = values @ np.array(list(polynomial.terms), float).T
    exponents += [math.log(abs(c)) for c in counts]
    top = exponents.max(axis=-1)
    return top, np.exp(exponents - top[..., None]) @ np.array(
        [1.0 if c > 0 else -1 for c in counts]
    )
