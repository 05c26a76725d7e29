"""The solver interface, the methods behind it, and `solve`."""
