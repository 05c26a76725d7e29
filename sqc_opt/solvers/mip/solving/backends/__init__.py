"""The MIP solvers, and how each is called."""
