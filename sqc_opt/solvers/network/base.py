"""What the methods for networks with cycles have in common, which is no algebra."""

from sqc_opt.model.view import View
from sqc_opt.solvers.protocol import Method

# A minute, less the time to evaluate a path on a large network.
OWN_LIMIT = 57.0


class CyclicMethod(Method[View]):
    takes_cycles = True
    own_limit = OWN_LIMIT
