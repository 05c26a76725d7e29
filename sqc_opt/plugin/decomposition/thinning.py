"""Dropping the listed candidates that no best solution needs, before a MIP sees them."""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from sqc_opt.model.checks import Floats
from sqc_opt.plugin.decomposition.linear_model import LinearModel, Pricer
from sqc_opt.plugin.decomposition.pricers import Candidates, PathPricer

# How many entries may be compared in looking for candidates that another one beats.
MOST_COMPARISONS = 300_000_000


class _Span(NamedTuple):
    """By row and candidate: its figure with the ends as priced, and the range as they move.

    The figure is NaN, and beats no other, where those ends may not be allowed.
    """

    candidates: Candidates
    figures: Floats
    low: Floats
    high: Floats

    def take(self, kept: Any) -> "_Span":
        return _Span(self.candidates[kept], *(x[:, kept] for x in self[1:]))


def noise_of(model: LinearModel) -> Floats:
    """By row, how far rounding may have moved a candidate's figure."""
    limits = np.nan_to_num(abs(np.array([model.low, model.high])), posinf=0).max(axis=0)
    return np.asarray(1e-12 * (limits + sum(pricer.term_sizes for pricer in model.pricers)))


def thinned(model: LinearModel, listed: list[Candidates], cutoff: float) -> list[Candidates]:
    """If these have a solution below `cutoff`, those that are left have one as good."""
    spans = [_span(pricer, some) for pricer, some in zip(model.pricers, listed, strict=True)]
    noise, entries = noise_of(model), model.matrix.tocoo()
    # Without stored zeros, which would turn an infinite bound into NaN.
    above, below = (
        sparse.csr_array((entries.data[x], (entries.row[x], entries.col[x])), entries.shape)
        for x in (entries.data > 0, entries.data < 0)
    )
    own_low, own_high = (
        above @ model.lower + below @ model.upper,
        above @ model.upper + below @ model.lower,
    )
    low, high = model.low - noise, np.append(cutoff - model.constant, (model.high + noise)[1:])

    for k in 2 * list(range(len(spans))):
        others = spans[:k] + spans[k + 1 :]
        if not all(len(span.candidates) for span in spans):
            return [span.candidates[:0] for span in spans]
        least = own_low + sum(span.low.min(axis=1) for span in others)
        most = own_high + sum(span.high.max(axis=1) for span in others)
        span = spans[k]
        fits = (span.low + least[:, None] <= high[:, None]) & (
            span.high + most[:, None] >= low[:, None]
        )
        span = span.take(fits.all(axis=0))
        # Only a side of a row that some choice could break tells two candidates apart.
        is_capped = (
            span.high.max(axis=1, initial=-math.inf) + most > high
            if len(span.candidates)
            else high < 0
        )
        is_floored = (
            span.low.min(axis=1, initial=math.inf) + least < low
            if len(span.candidates)
            else high < 0
        )
        is_capped[0] = True
        spans[k] = span.take(_unbeaten(span, is_capped, is_floored, noise / 10))
    return [span.candidates for span in spans]


def _span(pricer: Pricer, candidates: Candidates) -> _Span:
    figures = pricer.figures(candidates)
    if not (isinstance(pricer, PathPricer) and pricer.is_open):
        return _Span(candidates, figures, figures, figures)
    linear, corners = pricer.linear(candidates), pricer.corners(candidates)
    low, high = np.full_like(figures, math.inf), np.full_like(figures, -math.inf)
    for corner in corners.swapaxes(0, 1):
        at = np.einsum("prc,pc->rc", linear, corner)
        if pricer.has_queue:
            at += np.outer(
                pricer.wait, pricer.tangent(candidates, pricer.offsets(candidates), corner)
            )
        low, high = np.minimum(low, at), np.maximum(high, at)
    # The tangent bounds Q from below only.
    low[pricer.wait < 0], high[pricer.wait > 0] = -math.inf, math.inf
    figures[:, pricer.is_shifted(candidates)] = math.nan
    return _Span(candidates, figures, low, high)


def _unbeaten(span: _Span, is_capped: Any, is_floored: Any, noise: Floats) -> Any:
    """The candidates that can do better in some row than each one before them does as priced."""
    figures = np.concatenate([span.figures[is_capped], -span.figures[is_floored]])
    slack = np.concatenate([noise[is_capped], noise[is_floored]])[:, None]
    best = np.concatenate([span.low[is_capped], -span.high[is_floored]]) + slack
    kept, waiting, work = [], np.argsort(span.figures[0], kind="stable"), 0
    best = best[:, waiting]
    while len(waiting) and work < MOST_COMPARISONS:
        kept.append(waiting[0])
        stays = ~(best >= figures[:, waiting[:1]]).all(axis=0)
        stays[0] = False
        waiting, best, work = waiting[stays], best[:, stays], work + 30_000 + best.size
    return np.concatenate([np.array(kept, int), waiting])
