"""The sympy numbers that hold proven digits. Importing this is slow, so it is done on demand."""

import sympy


class Float(sympy.Float):  # type: ignore[misc]
    """A sympy ``Float`` whose ``float()`` is the decimal that it prints as.

    Three digits are kept in 13 bits, so that 0.925 would otherwise become 0.925048828125. The
    name of the class is sympy's, which orders and hashes by it.
    """

    __slots__ = ()

    def __float__(self) -> float:
        return float(str(self))


def _format_infinity(self: sympy.Expr, spec: str) -> str:
    return format(float(self), spec) if spec else str(self)


# Every quantity takes a format such as ".4f", which sympy's infinities refuse. They are singletons
# that its arithmetic tests by identity, so no subclass can stand in for them.
for _infinity in (sympy.oo, -sympy.oo):
    if "__format__" not in vars(type(_infinity)):
        type(_infinity).__format__ = _format_infinity  # type: ignore[assignment]
