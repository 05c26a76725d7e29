"""What the rows ask of one core's path, whatever the other cores and the user's variables do."""

import math
from typing import Any

import numpy as np
from scipy import sparse

from sqc_opt.model.checks import Floats
from sqc_opt.plugin.decomposition.linear_model import LinearModel
from sqc_opt.plugin.decomposition.master import Master, beside_the_paths
from sqc_opt.plugin.decomposition.network_pricer import Limits, NetworkPricer
from sqc_opt.solvers.clock import Clock
from sqc_opt.solvers.network.presolve import least_sums

MOST_CUTS = 200  # from one list
NUDGE = 1e-4  # the share of the way to the centre


def limits_of(
    model: LinearModel, core: int, cutoff: float = math.inf, others: Floats | None = None
) -> Limits:
    """The limits on a core's path in any solution below the cutoff.

    Each side of a row gives one, with all else at its most helpful. If the other cores' paths are
    given, `others` has the sums of their figures. Each of the model's cuts gives one more.
    """
    each = sparse.eye_array(len(model.low), format="csr")
    most = np.concatenate([[cutoff - model.constant], model.high[1:], -model.low])
    weights, most = sparse.vstack([each, -each], "csr")[most < math.inf], most[most < math.inf]
    parts = [least_sums(weights @ model.matrix, model.lower, model.upper)]
    if others is None:
        parts += [least_prices(x, weights) for k, x in enumerate(model.pricers) if k != core]
    else:
        parts.append(weights @ others)
    most = most - sum(parts) + 1e-13 * sum(map(abs, parts))
    if cuts := model.cuts:
        weights = sparse.vstack([weights, sparse.csr_array(np.array(cuts))], "csr")
        most = np.append(most, [room_for_paths(model, x, cutoff) for x in cuts])
    return Limits(weights[most < math.inf], most[most < math.inf])


def with_limits(model: LinearModel) -> LinearModel:
    """The model, in which each pricer on a network knows the limits that the rows set."""
    pricers = [
        x.under(limits_of(model, k)) if isinstance(x, NetworkPricer) else x
        for k, x in enumerate(model.pricers)
    ]
    return model._replace(pricers=pricers)


def below_cutoff(model: LinearModel, least: float, cutoff: float) -> LinearModel:
    """With the bounds that the user's variables meet in any solution below the cutoff.

    The cores add at least `least` to the objective.
    """
    spare = max(0.0, room_for_paths(model, model.objective_weights, cutoff) - least)
    costs, lower, upper = model.matrix[[0]].toarray()[0], model.lower.copy(), model.upper.copy()
    reach = (spare + 1e-12 * abs(least)) / np.where(costs, costs, 1)
    upper[costs > 0] = model.lower[costs > 0] + reach[costs > 0]
    lower[costs < 0] = model.upper[costs < 0] + reach[costs < 0]
    whole = model.is_integer
    lower[whole], upper[whole] = np.ceil(lower[whole]), np.floor(upper[whole])
    lower, upper = np.maximum(lower, model.lower), np.minimum(upper, model.upper)
    return model._replace(lower=lower, upper=upper, cutoff=cutoff)


def room_for_paths(model: LinearModel, weights: Floats, cutoff: float) -> float:
    """In a solution below the cutoff, the paths' prices under these weights add up to no more."""
    # Without the objective, the weights only say which paths can meet the rows (Farkas).
    goal = cutoff if weights[0] else 1e-9 * abs(weights).sum()
    return goal - beside_the_paths(model, weights)


def least_prices(pricer: Any, weights: Any) -> Floats:
    """For each row of sparse weights, a price that no path of a core is below, without a search."""
    if isinstance(pricer, NetworkPricer):
        return least_sums(weights @ pricer.matrix, np.zeros(len(pricer.greatest)), pricer.greatest)
    return np.where(abs(weights) @ abs(pricer.matrix).sum(axis=1) > 0, -math.inf, 0)


def benders_cuts(
    model: LinearModel, figures: Floats, centre: Floats, cutoff: float, clock: Clock
) -> list[Floats]:
    """For a single core: weights that rule out those of these paths that cannot beat the cutoff.

    They are the duals of the LP in the user's variables, with one path fixed. It is moved a little
    toward the `centre`, which picks a strong cut among equals (Magnanti and Wong).
    """
    master, cuts = Master(model, float(abs(figures[0]).max(initial=0)), clock), list[Floats]()
    while figures.size and len(cuts) < MOST_CUTS and not clock.expired:
        master.drop_paths()
        master.add(0, [None], (1 - NUDGE) * figures[:, :1] + NUDGE * centre[:, None])
        _, weights, _, shortfall = master.solve()
        if shortfall > 1e-7:
            weights = np.append(0, weights[1:] / abs(weights[1:]).max())
        stays = weights @ figures <= room_for_paths(model, weights, cutoff)
        if not stays[0]:
            cuts.append(weights)
        figures = figures[:, 1:][:, stays[1:]]
    return cuts
