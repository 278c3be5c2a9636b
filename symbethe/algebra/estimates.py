"""Numbers that are not proven."""

from __future__ import annotations

from symbethe.records import Stored


class Estimate(Stored, float):
    """A float that is an estimate, and has an `error`.

    >>> Estimate(0.345, 0.007)
    0.345 +- 0.007
    """

    error: float

    def __new__(cls, value: float, error: float) -> Estimate:
        self = super().__new__(cls, value)
        self.error = error
        return self

    def __repr__(self) -> str:
        return f"{float(self)!r} +- {self.error:g}"
