"""Real algebraic numbers, and exact arithmetic in the field that one of them generates."""

from __future__ import annotations

import functools
import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import TYPE_CHECKING, Any

from flint import arb, arb_mat, arb_poly, ctx, fmpq, fmpq_poly, fmpz, fmpz_poly

from symbethe.algebra.digits import Imprecise, escalate, precision
from symbethe.algebra.rationals import to_fmpq, to_fraction
from symbethe.algebra.roots import enclose_zero

if TYPE_CHECKING:
    import sympy

_MOST_INTERVALS = 60


@dataclass(frozen=True)
class Root:
    """The only root of an irreducible integer polynomial between `low` and `high`."""

    coefficients: tuple[int, ...]
    low: Fraction
    high: Fraction

    @classmethod
    def within(cls, polynomial: fmpz_poly, enclosure: arb) -> Root:
        """The root of `polynomial` that `enclosure` is known to hold."""
        factors = [f for f, _ in polynomial.factor()[1] if arb_poly(f)(enclosure).contains(0)]
        if len(factors) != 1 or arb_poly(factors[0].derivative())(enclosure).contains(0):
            raise Imprecise
        return cls._of(factors[0], enclosure)

    @classmethod
    def positive(cls, polynomial: fmpz_poly) -> list[Root]:
        """All positive roots of `polynomial`."""
        with precision(128):
            return [
                cls._of(factor, root)
                for factor, _ in polynomial.factor()[1]
                for root in real_roots(factor)
                if root > 0
            ]

    @classmethod
    def _of(cls, factor: fmpz_poly, enclosure: arb) -> Root:
        middle, radius = (to_fraction(x.fmpq()) for x in (enclosure.mid(), enclosure.rad()))
        return cls(tuple(map(int, factor.coeffs())), middle - radius, middle + radius)

    @property
    def degree(self) -> int:
        """The degree of the minimal polynomial."""
        return len(self.coefficients) - 1

    def ball(self) -> arb:
        """An enclosure at the working precision."""
        return _enclose(self, ctx.prec)

    def as_expr(self) -> sympy.Expr:
        """The root as a sympy ``CRootOf``."""
        import sympy

        with precision(128):
            ball = self.ball()
            index = sum(root < ball for root in real_roots(fmpz_poly(list(self.coefficients))))
        return sympy.CRootOf(sympy.Poly(self.coefficients[::-1], sympy.Symbol("x")), index)


@functools.lru_cache(maxsize=64)
def _enclose(root: Root, goal: int) -> arb:
    """The root to `goal` bits, as the middle of its interval times a number near 1."""
    polynomial = fmpz_poly(list(root.coefficients))

    def prove() -> arb:
        function, slope = arb_poly(polynomial), arb_poly(polynomial.derivative())
        known = arb(to_fmpq(root.low)).union(arb(to_fmpq(root.high)))
        if known.rel_accuracy_bits() >= goal:
            return known
        scale = known.mid()

        def equations(t: list[arb]) -> tuple[list[arb], arb_mat]:
            return [function(scale * t[0])], arb_mat([[scale * slope(scale * t[0])]])

        ball = scale * enclose_zero(equations, [1], 1)[0]
        if ball.rel_accuracy_bits() < goal or slope(ball.union(known)).contains(0):
            raise Imprecise  # with a slope of one sign, it is the same root
        return ball

    return escalate(prove, goal + 64 + polynomial.height_bits(), "an algebraic number")


class Element:
    """A number in the field of a `Root` ``x``, as a ratio of polynomials in ``x``.

    The ratio is not brought to a single polynomial: an inverse in a field of high degree has
    enormous coefficients. It is reduced only where it turns out to be a rational number.
    """

    def __init__(self, modulus: fmpq_poly, top: fmpq_poly, bottom: fmpq_poly | None = None) -> None:
        self._modulus, self._top, self._bottom = modulus, top, bottom or fmpq_poly([1])

    @classmethod
    def of(cls, root: Root, polynomial: fmpz_poly | fmpq_poly) -> Element:
        """The value of `polynomial` at `root`."""
        return cls(fmpq_poly(list(root.coefficients)), fmpq_poly(polynomial))

    def reduced(self) -> tuple[list[int], list[int]]:
        """Coprime integer coefficients of numerator and denominator, of less than full degree."""
        top, bottom = self._top % self._modulus, self._bottom % self._modulus
        if self._modulus.degree() <= 2:
            top, bottom = top * bottom.xgcd(self._modulus)[1] % self._modulus, fmpq_poly([1])
        common = top.gcd(bottom)
        top, bottom = top // common, bottom // common
        scale = bottom.leading_coefficient()
        top, bottom = top / scale, bottom / scale
        clear = top.denom().lcm(bottom.denom())
        return (
            [int(c) for c in (top * clear).numer().coeffs()],
            [int(c) for c in (bottom * clear).numer().coeffs()],
        )

    def _lift(self, other: Operand) -> Element:
        if isinstance(other, Element):
            return other
        return Element(self._modulus, fmpq_poly([fmpq(other.numerator, other.denominator)]))

    def _ratio(self, top: fmpq_poly, bottom: fmpq_poly) -> Element:
        if bottom.degree() > 0:
            common = top.gcd(bottom)
            top, bottom = top // common, bottom // common
        scale = bottom.leading_coefficient()
        return Element(self._modulus, top / scale, bottom / scale)

    def __add__(self, other: Operand) -> Element:
        that = self._lift(other)
        if self._bottom == that._bottom:
            return Element(self._modulus, self._top + that._top, self._bottom)
        top = self._top * that._bottom + that._top * self._bottom
        return self._ratio(top, self._bottom * that._bottom)

    def __mul__(self, other: Operand) -> Element:
        that = self._lift(other)
        return self._ratio(self._top * that._top, self._bottom * that._bottom)

    def __truediv__(self, other: Operand) -> Element:
        that = self._lift(other)
        top, bottom = self._top * that._bottom, self._bottom * that._top
        quotient, remainder = divmod(top % self._modulus, bottom % self._modulus)
        if remainder.is_zero() and quotient.degree() <= 0:
            return Element(self._modulus, quotient)
        return self._ratio(top, bottom)

    def __rtruediv__(self, other: Operand) -> Element:
        return self._lift(other) / self

    def __pow__(self, exponent: int) -> Element:
        return Element(
            self._modulus,
            self._top**exponent % self._modulus,
            self._bottom**exponent % self._modulus,
        )

    def __neg__(self) -> Element:
        return self * -1

    def __sub__(self, other: Operand) -> Element:
        return self + -other

    def __rsub__(self, other: Operand) -> Element:
        return -self + other

    def __bool__(self) -> bool:
        return not (self._top % self._modulus).is_zero()

    __radd__ = __add__
    __rmul__ = __mul__


Operand = Element | Fraction | int | fmpq


def polynomial_text(coefficients: Sequence[int], variable: str = "x") -> str:
    """Write a polynomial, given from its constant term up, as Python and sympy read it.

    >>> polynomial_text([-1, -4, 1])
    'x**2 - 4*x - 1'
    """
    text = ""
    for power, c in reversed(list(enumerate(coefficients))):
        if c:
            factors = [str(fmpz(abs(c)))] if abs(c) != 1 or not power else []
            factors += [variable + (f"**{power}" if power > 1 else "")] if power else []
            text += (" - " if c < 0 else " + ") + "*".join(factors)
    return ("-" if text.startswith(" -") else "") + text[3:] or "0"


def real_roots(polynomial: fmpz_poly) -> list[arb]:
    """Disjoint enclosures of the real roots, in rising order."""
    found: list[Any] = polynomial.complex_roots()  # pairs (root, multiplicity)
    roots = [root.real for root, _ in found if root.imag.is_zero()]
    return sorted(roots, key=arb.mid)


def may_have_positive_root(polynomial: fmpz_poly) -> bool:
    """False only if Descartes's rule of signs shows on a few intervals that there is none."""
    shift = fmpz_poly([1, 1])
    pending = [polynomial]
    for _ in range(_MOST_INTERVALS):
        if not pending:
            return False
        own = pending.pop()
        signs = [c > 0 for c in own.coeffs() if c]
        changes = sum(a != b for a, b in itertools.pairwise(signs))
        if changes % 2 or not own(1):
            return True
        if changes:  # the roots above 1, and those below
            pending += [own(shift), fmpz_poly(own.coeffs()[::-1])(shift)]
    return bool(pending)
