"""The sympy number that holds proven digits. Importing this is slow, so it is done on demand."""

import sympy


class Float(sympy.Float):  # type: ignore[misc]
    """A sympy ``Float`` whose ``float()`` is the decimal that it prints as.

    Three digits are kept in 13 bits, so that 0.925 would otherwise become 0.925048828125. The
    name of the class is sympy's, which orders and hashes by it.
    """

    __slots__ = ()

    def __float__(self) -> float:
        return float(str(self))
