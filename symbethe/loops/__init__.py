"""The one-loop correction from a tree of cells towards the true cubic lattice."""
