"""As the parameters move: branches of solutions, transitions, sweeps and diagrams."""
