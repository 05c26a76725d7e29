"""What a reader of a path's figures must be told, in whichever form they are shown."""

import math

from sqc_opt.formatting.cells import Caveat
from sqc_opt.model.arrays import arrays_of
from sqc_opt.model.metrics import Metrics, measure
from sqc_opt.model.network import Network
from sqc_opt.model.real_queue import wait_on
from sqc_opt.model.route import Route
from sqc_opt.model.view import View


def overload_warning(metrics: Metrics) -> str:
    if metrics.queue_delay < math.inf:
        return ""
    warning = f"The queue is overloaded (utilization {metrics.utilization:.4g})"
    if metrics.objective < math.inf:
        return f"{warning}; the objective is finite only because waiting has weight 0."
    return f"{warning}."


def spanning_tree_warning(network: Network) -> str:
    if not arrays_of(network).is_spanning_tree:
        return ""
    return Caveat(
        "The network has cycles: an optimum here is optimal for its minimum spanning tree only, "
        "not for the whole network."
    )


def real_wait_warning(view: View, route: Route) -> str:
    """For a path whose Q meets `max_wait`, while its customers wait well over that."""
    if view.max_wait == math.inf or measure(view, route).queue_delay > 1.01 * view.max_wait:
        return ""
    if (wait := wait_on(view, route, is_rough=True)) <= 1.05 * view.max_wait:
        return ""
    advice = "; --second-moment full (second_moment='full') caps a Q that is much closer to it"
    return (
        f"Q meets max_wait = {view.max_wait:.6g}, but the real wait is about {wait:.3g}"
        f"{'' if view.is_full else advice}."
    )
