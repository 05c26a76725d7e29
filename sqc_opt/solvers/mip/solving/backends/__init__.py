"""The MIP solvers, as Pyomo's interfaces to them behave."""
