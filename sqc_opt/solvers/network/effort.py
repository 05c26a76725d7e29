"""How long `exhaustive` would take on a network with cycles, from a sample of the paths."""

import weakref
from typing import NamedTuple

from sqc_opt.model.arrays import links_of
from sqc_opt.model.view import View
from sqc_opt.solvers.network.simple_paths import SimplePaths

# Seconds on the benchmark's machine: for a unit of the listing's work, for a path, for a pair of
# a station and a customer, for a pair of stations, and for a link in a search for distances.
PER_WORK, PER_PATH, PER_CUSTOMER, PER_TRIP, PER_LINK = 1.4e-6, 7.5e-6, 5.5e-9, 1e-8, 3e-8
# An estimate ends at a search of these seconds, or at this work of its own, which takes a second.
HOPELESS, PATIENCE = 1e7, 600_000


class Effort(NamedTuple):
    """An estimate for a search. It is seeded and reads no clock, so it is the same on every run."""

    listing: SimplePaths
    paths: float
    work: float
    seconds: float
    is_whole: bool  # if not, the figures are for the paths of few vertices only


_known = weakref.WeakKeyDictionary[View, Effort]()


def effort_of(view: View) -> Effort:
    """The effort of a search by the quicker listing: with or without looking ahead."""
    if view not in _known:
        found = _estimated(view, listing := SimplePaths(view))
        if view.vertex_rules.required and (found.work * PER_WORK > 0.1 or not found.is_whole):
            listing.looks_ahead = True
            other = _estimated(view, listing)
            listing.looks_ahead = other.is_whole and (
                other.seconds < found.seconds or not found.is_whole
            )
            found = other if listing.looks_ahead else found
        _known[view] = found
    return _known[view]


def _estimated(view: View, listing: SimplePaths) -> Effort:
    size, links = len(view.network), links_of(view.network).nnz
    paths = work = pricing = stations = seconds = spent = 0.0
    for stratum in listing.strata():
        k, paths, work = stratum.vertices, paths + stratum.paths, work + stratum.work
        pricing += stratum.paths * (PER_PATH + PER_CUSTOMER * k * size + PER_TRIP * k * k)
        stations = min(stations + k * stratum.paths, len(listing.in_reach))
        seconds = PER_WORK * work + pricing + PER_LINK * stations * (size + links)
        if seconds > HOPELESS or (spent := spent + stratum.spent) > PATIENCE:
            return Effort(listing, paths, work, seconds, is_whole=False)
    return Effort(listing, paths, work, seconds, is_whole=True)
