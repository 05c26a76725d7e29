"""Splitting the search where the LP is so weak that too many paths would have to be listed."""

import math
from collections.abc import Iterator

import numpy as np

from sqc_opt.model.checks import Floats
from sqc_opt.plugin.decomposition.linear_model import LinearModel
from sqc_opt.plugin.decomposition.master import Master

# On a network each leaf takes an exact search, so the branching before any list is kept small.
FEW_FRACTIONS, FEW_LEVELS = 3, 4


def branches(model: LinearModel, master: Master) -> list[LinearModel]:
    """Two models that share its solutions and cut the LP's off, or none if that is integer."""
    choices = [*_on_integers(model, master), *_on_vertices(model, master)]
    fraction, halves = max(choices, key=lambda choice: choice[0], default=(0, []))
    return halves if fraction > 1e-4 else []


def few_integer_branches(model: LinearModel, master: Master) -> list[LinearModel]:
    """The two branches on an integer, if only a few are fractions. A big M makes those tiny."""
    count = np.count_nonzero(_fractions(model, master) > 1e-10)
    is_worth_it = 0 < count <= FEW_FRACTIONS and model.depth < FEW_LEVELS
    return next(_on_integers(model, master))[1] if is_worth_it else []


def _fractions(model: LinearModel, master: Master) -> Floats:
    values = master.own_values.clip(model.lower, model.upper)
    return np.asarray(abs(values - values.round()) * model.is_integer)


def _on_integers(model: LinearModel, master: Master) -> Iterator[tuple[float, list[LinearModel]]]:
    fractions = _fractions(model, master)
    if fractions.any():
        chosen, upper, lower = fractions.argmax(), model.upper.copy(), model.lower.copy()
        upper[chosen] = math.floor(master.own_values[chosen])
        lower[chosen] = upper[chosen] + 1
        model = model._replace(depth=model.depth + 1)
        yield fractions[chosen], [model._replace(upper=upper), model._replace(lower=lower)]


def _on_vertices(model: LinearModel, master: Master) -> Iterator[tuple[float, list[LinearModel]]]:
    """One half of the paths hold a vertex that the LP holds in part, and the other half do not."""
    for core, pricer in enumerate(model.pricers):
        held = np.zeros(len(pricer.core.view.network))
        for share, candidate in master.mixture(core):
            held[pricer.route(candidate).held] += share
        fractions = np.minimum(held, 1 - held)
        fractions[list(pricer.rules.held)] = 0
        # Along a stretch that is held equally, the middle parts the long paths from the short.
        equal = np.flatnonzero(fractions >= fractions.max() - 1e-9)
        place = int(equal[len(equal) // 2])
        halves = (pricer.restricted(not_held=[place]), pricer.restricted(held=[place]))
        others = model.pricers[:core], model.pricers[core + 1 :]
        yield (
            fractions[place],
            [model._replace(pricers=[*others[0], x, *others[1]]) for x in halves],
        )
