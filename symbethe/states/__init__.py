"""One point of the parameters: fixed points, stability, thermodynamics and ground states."""
