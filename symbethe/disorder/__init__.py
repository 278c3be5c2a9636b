"""Random bonds: exact averages over the couplings, and population dynamics."""
