"""From a table of counts to the cavity equations, in the order in which data passes the files.

1. `family` picks the `system` for a point of the parameters: the model with its values and its
   symmetry, which says what ansatz the fields may have.
2. `tallies` has the cell counted for that ansatz, and `equations` keeps the result as exact data.
   `pairs` finds the further counts that the joint distribution of two sites needs.
3. `faces` restricts the equations to a frozen phase, in which some states never occur.
4. `floats` evaluates them for many points at once, and `climbing` leads starts to solutions.
5. `balls` evaluates them at one point with proven error bounds.
6. `landau` expands the free energy about a solution that has a soft mode.
"""
