"""What the methods for networks with cycles have in common, which is no algebra."""

from sqc_opt.model.settings import PAPERS_SETTINGS, QUEUE_SETTINGS, SERVICE_RULES
from sqc_opt.solvers.protocol import Method

# A minute, less the time to evaluate a path on a large network.
OWN_LIMIT = 57.0


class CyclicMethod(Method):
    covers = PAPERS_SETTINGS | QUEUE_SETTINGS | SERVICE_RULES
    takes_cycles = True
    own_limit = OWN_LIMIT
