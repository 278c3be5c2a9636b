"""From flint's polynomials to sympy expressions. This is slow to import."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import Any

import sympy
from flint import fmpq_mpoly, fmpq_mpoly_ctx

from symbethe.algebra.ratios import Ratio, coefficients

_MOST_IN_TANH = 5000  # terms
_HANDICAP = 1.1


class Variables:
    """A ring in the exponentials of some `arguments`, and then in the `plain` variables."""

    def __init__(self, arguments: Sequence[sympy.Expr], plain: Sequence[sympy.Expr]) -> None:
        self.arguments, self.plain = list(arguments), list(plain)
        self.ring = fmpq_mpoly_ctx.get(("v", max(1, len(arguments) + len(plain))), "lex")

    def _grouped(self, terms: Iterable[tuple[Any, Any]]) -> dict[tuple[Any, ...], fmpq_mpoly]:
        """The coefficient of each product of exponentials."""
        size, groups = len(self.arguments), defaultdict[Any, dict[Any, Any]](dict)
        for powers, c in terms:
            groups[tuple(powers[:size])][(*[0] * size, *powers[size:])] = c
        return {powers: self.ring.from_dict(group) for powers, group in groups.items()}

    def _coefficient(self, polynomial: fmpq_mpoly) -> sympy.Expr:
        def expanded(factor: fmpq_mpoly) -> sympy.Expr:
            size = len(self.arguments)
            return sympy.Add(
                *(
                    sympy.Mul(rational(c), *map(pow, self.plain, map(int, powers[size:])))
                    for powers, c in factor.terms()
                )
            )

        content, factors = polynomial.factor()
        return sympy.Mul(rational(content), *(expanded(factor) ** k for factor, k in factors))

    def _argument(self, powers: Sequence[Any]) -> sympy.Expr:
        pairs = zip(powers, self.arguments, strict=True)
        return sympy.Add(*(sympy.Rational(k) * x for k, x in pairs if k))

    def sum(self, terms: Iterable[tuple[Any, Any]], fold: bool = False) -> sympy.Expr:
        """The sum of `terms`, whose exponentials may have any rational powers.

        To `fold` is to write opposite exponentials with like coefficients as a cosh or a sinh.
        """
        groups, parts = self._grouped(terms), []
        for powers, c in groups.items():
            mirror = tuple(-k for k in powers)
            function, other = sympy.exp, groups.get(mirror) if fold and any(powers) else None
            if other is not None and other in (c, -c):
                if powers < mirror:
                    continue
                function, c = sympy.cosh if other == c else sympy.sinh, 2 * c
            parts.append(sympy.Mul(self._coefficient(c), function(self._argument(powers))))
        return sympy.Add(*parts)

    def factored(self, ratio: Ratio) -> sympy.Expr:
        """`ratio` as a product of powers of irreducible sums."""
        (a, above), (b, below) = ratio.top.factor(), ratio.bottom.factor()
        factors = [*above, *((factor, -k) for factor, k in below)]
        return sympy.Mul(rational(a / b), *(self.sum(_terms(f)) ** k for f, k in factors))

    def equation(self, polynomial: fmpq_mpoly) -> sympy.Expr:
        """An expression that vanishes with `polynomial`.

        It is in cosh or tanh, or has factored coefficients, where that is clearly shorter.
        """
        size, terms = len(self.arguments), _terms(polynomial)
        columns = list(zip(*(powers for powers, _ in terms), strict=True))
        middle = [sympy.Rational(min(x) + max(x), 2) for x in columns[:size]]
        centred = [
            ((*(k - m for k, m in zip(powers, middle, strict=False)), *powers[size:]), c)
            for powers, c in terms
        ]
        folded, own = self._grouped(centred), len(str(polynomial))
        pairs = sum(
            any(powers) and folded.get(tuple(-k for k in powers)) in (c, -c)
            for powers, c in folded.items()
        )
        lengths: dict[str | int, float] = {"exp": own}
        if pairs >= len(folded) - 1:
            lengths["cosh"] = own * (1.1 - pairs / len(folded) / 2)
        if math.prod(max(x) + 1 for x in columns) < _MOST_IN_TANH:
            hyperbolic = self._in_tanh(polynomial)
            lengths["tanh"] = len(str(hyperbolic)) * _HANDICAP
        for j in (j for j, x in enumerate(columns) if 0 < max(x) <= 1 + (j < size)):
            factors = (c.factor()[1] for c in coefficients(polynomial, j))
            lengths[j] = sum(len(str(f)) + 5 for row in factors for f, _ in row) * _HANDICAP
        best = min(lengths, key=lengths.__getitem__)
        if isinstance(best, int):
            parts, x = coefficients(polynomial, best), self.ring.gen(best)
            return sympy.Add(*(self.factored(Ratio(c * x**k)) for k, c in enumerate(parts) if c))
        if best != "tanh":
            return self.sum(centred, fold=True) if best == "cosh" else self.sum(terms)
        tanhs = [sympy.tanh(x / 2) for x in self.arguments]
        groups = self._grouped(_terms(hyperbolic)).items()
        return sympy.Add(*(sympy.Mul(self._coefficient(c), *map(pow, tanhs, k)) for k, c in groups))

    def _in_tanh(self, polynomial: fmpq_mpoly) -> fmpq_mpoly:
        """`in_tanh`, without a common factor of its coefficients."""
        (polynomial,) = in_tanh([polynomial], len(self.arguments))
        content = math.gcd(*(int(c.p) for c in polynomial.coeffs()))
        return polynomial / (content if polynomial.leading_coefficient() > 0 else -content)

    def factored_in_tanh(self, ratio: Ratio) -> sympy.Expr:
        """`factored`, for a `ratio` that has been through `in_tanh`."""
        return Variables([], [*(sympy.tanh(x / 2) for x in self.arguments), *self.plain]).factored(
            ratio
        )


def in_tanh(polynomials: Sequence[fmpq_mpoly], count: int) -> list[fmpq_mpoly]:
    """The `polynomials` with ``x = (1 + t)/(1 - t)`` for each of their first `count` variables.

    For ``x = exp(2 z)``, t is ``tanh(z)``. They are all cleared of denominators by the same power
    of ``1 - t``, so their ratios are kept.
    """
    for j, t in enumerate(polynomials[0].context().gens()[:count]):
        rows = [coefficients(polynomial, j) for polynomial in polynomials]
        degree = max(map(len, rows)) - 1
        polynomials = [
            sum((c * (1 + t) ** k * (1 - t) ** (degree - k) for k, c in enumerate(row) if c), 0 * t)
            for row in rows
        ]
    return list(polynomials)


def _terms(polynomial: fmpq_mpoly) -> list[tuple[tuple[int, ...], Any]]:
    return [(tuple(map(int, powers)), c) for powers, c in polynomial.terms()]


def rational(number: Any) -> sympy.Rational:
    """A fraction of flint's or of Python's."""
    return sympy.Rational(int(number.numerator), int(number.denominator))
