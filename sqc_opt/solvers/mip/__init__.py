"""The two Pyomo formulations, and the solvers that use them. No algebra here is shared with bnb."""

# Importing this runs the hook that registers our solver, which imports the modules beside this
# one. Doing it here, before any of them has started to load, avoids an import cycle.
import pyomo.environ  # noqa: F401
