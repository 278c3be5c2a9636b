"""Phase diagrams, in the order in which data passes the files.

1. `plane` lays a grid over the two parameters, and searches each of its lines.
2. `crossings` proves the points at which transitions cross those.
3. `lines` joins them.
4. `ends` finds where the lines end: on one another, by themselves, or at T = 0.
"""
