"""The heads of expressions that sympy lacks, and that our printers know."""

import sympy

PLUS_MINUS = sympy.Dummy("pm")
"""A factor that turns the sign of its term into a plus-minus sign."""
MEAN = sympy.Function("mean")
"""The mean of its argument over all that is random."""
OVER_STATES = sympy.Function("sum_over")
"""The sum of its first argument over the states of the others."""


class Exponential(sympy.Symbol):  # type: ignore[misc]
    """A name for an exponential. Terms are ordered by its power, and it ends each of them."""


LEAST = sympy.Function("min_over")
"""The least value of its first argument over the states of the others."""

OVER_SURVEYS = sympy.Function("survey_mean")
"""The mean of its argument over warnings and fields, each drawn from its own survey."""
