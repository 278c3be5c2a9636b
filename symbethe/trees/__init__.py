"""From a boundary inwards: finite trees, shells and the orbits of the recursion."""
