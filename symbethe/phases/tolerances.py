"""The tolerances of the search in floating point, each with its reason.

None of them decides a digit: they decide where balls are asked, and so what can be missed. A
*distance* between two minima is the largest change of a probability, or of the slope of the free
energy in units of its range. A *width* is relative: to beta, or to the range of a parameter.
"""

# Widths

RESOLUTION = 1e-6
"""To which a transition is bracketed. Closer to a continuous one, floats cannot place a minimum."""
REACH = 100 * RESOLUTION
"""How far from its bracket the proof looks for an event."""
THINNEST_PHASE = 2e-3
"""Down to which a third phase between two unlike ones is sought from new starts."""
WIDE = 1e-2
"""Of an interval without a usable minimum, past which it may hide several transitions."""
EDGE_WIDTH = 1e-4
"""The part of an interval to which the edge of a phase is bracketed within it."""
STABILITY_WIDTH = 1e-8
"""Of a change of stability in a phase whose symmetry is imposed, where floats do not go flat."""
GLASS_WIDTH = 5e-3
"""Of the bound of Kesten and Stigum, which is interpolated and then quoted to four digits."""

# Distances

SMALLEST_JUMP = 0.01
"""An interval is split for as long as the minimum moves by this across it."""
SMALLEST_JUMP_IN_DIAGRAM = 0.05
"""The same on the lines of a diagram's grid, which are many."""
ABRUPT = 0.1
"""A change so large that it may hide another phase, and is no continuous freezing."""
DISTINCT = 1e-4
"""Below this, two minima may be one, as floats place it next to a transition."""
PERSISTS = 1 / 4
"""The part of a jump by which each phase may move across it, and still be the same phase."""
SAME_BRANCH = 0.02
"""The most that a minimum moves in one step, while it is followed to its spinodal."""

# Eigenvalues and moments

STIFF = 1e-3
"""An eigenvalue of the Jacobian that is too large for a transition to lie within `RESOLUTION`."""
SINGLE_MODE = 0.05
"""The least second eigenvalue at which the first is taken for the only soft one."""
EIGENVALUE_NOISE = 1e-12
"""The rounding of an eigenvalue of order 1."""
MARGINAL_GROWTH = 1e-9
"""By how much a factor of growth must exceed 1: a marginal mode sits at 1 within rounding."""
NO_MOMENT = 1e-12
"""The rounding in a sum of probabilities times moments."""
