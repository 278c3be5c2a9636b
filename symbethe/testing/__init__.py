"""Property tests of numeric solvers against proven answers. This needs hypothesis.

>>> from hypothesis import given
>>> @given(cases())
... def test_my_solver(case):
...     case.check(marginals=my_solver(case.factors))
"""

try:
    import hypothesis  # noqa: F401
except ImportError as error:
    raise ImportError(
        "symbethe.testing needs hypothesis; install symbethe with the extra [testing]"
    ) from error

import symbethe.algebra.floats  # noqa: F401  (sympy would else load within a test's deadline)
from symbethe.testing.case import Case
from symbethe.testing.ferromagnets import lattices
from symbethe.testing.strategies import cases

__all__ = ["Case", "cases", "lattices"]
