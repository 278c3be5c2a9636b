"""What happens as the parameters move, in the order in which data passes the files.

1. `segment` is a straight piece of the space of parameters, and `minima` finds the lowest minimum
   of the free energy at its points, in floats.
2. `search` splits the intervals in which that minimum may change, to the `tolerances`.
3. `events` reads each narrow interval as a jump, an onset of order or a freezing. `following`
   traces a single phase to where it turns unstable, and `glass` to the bound of Kesten and Stigum.
4. `branches` solves for an event in balls, and `certify` makes a proven `transition` of it, between
   phases that get their names in `naming`.
5. `completeness` proves, where it can, that there is no other.

These drive those steps: `critical` for a list of transitions, `sweep` for a table, `levels` for a
given value of a quantity, and `diagram` for a plane. `at_critical` solves exactly at a transition,
and `continuation` draws whole branches.
"""
