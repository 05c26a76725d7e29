"""`simulate`: the real queue on a path, beside the model's Q."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from sqc_opt._errors import InputError
from sqc_opt.formatting.cells import printable
from sqc_opt.model import checks
from sqc_opt.model.caveats import spanning_tree_warning
from sqc_opt.model.metrics import measure, stations_of
from sqc_opt.model.path import Path
from sqc_opt.model.problem import Problem, view_of
from sqc_opt.model.real_queue import wait_on
from sqc_opt.model.result import jsonable
from sqc_opt.model.route import PathLike, locate, to_path

CHUNK = 1_000_000


@dataclass(frozen=True)
class Simulation:
    """The outcome of `simulate`.

    Attributes
    ----------
    mean_wait, interval
        The mean time in the queue, and its confidence interval by batch means.
    queue_delay
        The model's Q for the same path.
    utilization
        The share of the simulated time in which the server was busy.
    path, customers, batches, confidence, seed
        What was simulated. `customers` counts those after the warm-up.
    message
        A warning where the interval cannot be trusted.
    real_wait
        The exact mean wait, which the interval should hold.
    """

    mean_wait: float
    interval: tuple[float, float]
    queue_delay: float
    utilization: float
    path: Path
    customers: int
    batches: int
    confidence: float
    seed: int
    message: str
    real_wait: float = math.nan

    def to_dict(self) -> dict[str, Any]:
        """The fields, ready for strict JSON."""
        return dict(jsonable(self))

    def __str__(self) -> str:
        low, high = self.interval
        ratio = (
            f", a ratio of {self.mean_wait / self.queue_delay:.3g}"
            if 0 < self.queue_delay < math.inf
            else ""
        )
        return printable(
            f"The mean wait of {self.customers:,} customers is {self.mean_wait:.5g} "
            f"({100 * self.confidence:g}% interval {low:.5g} to {high:.5g}). "
            f"The exact wait is {self.real_wait:.5g}. "
            f"The model's Q is {self.queue_delay:.5g}{ratio}. {self.message}"
        ).strip()


def simulate(
    problem: Problem,
    path: PathLike,
    customers: int = 1_000_000,
    *,
    seed: int = 0,
    batches: int = 40,
    confidence: float = 0.95,
) -> Simulation:
    """Simulate the queue on a path, with the server staying where it last served.

    Customers are served in order of arrival. A service is the server's trip from the last
    customer's point of the path to this one's, plus G_i, which is gamma distributed if the problem
    has a `service_cv`. One batch more is run first, as a warm-up.
    """
    from scipy.special import stdtrit

    view = view_of(problem)
    batches = checks.count("batches", batches, 2)
    size = checks.count("customers", customers, batches) // batches
    if not 0 < checks.number("confidence", confidence) < 1:
        raise InputError(f"confidence is {confidence}; it must lie between 0 and 1")
    route = locate(problem.network, path)
    metrics, demand = measure(view, route), stations_of(view, route)
    along = np.append(0.0, np.cumsum(route.covered)) / problem.speed
    position, shares = along[demand.station], np.cumsum(demand.weight)
    random = np.random.RandomState(np.random.MT19937(checks.count("seed", seed, 0)))

    waits = np.zeros(batches + 1)
    server = backlog = busy = elapsed = 0.0
    for batch in range(batches + 1):
        for done in range(0, size, CHUNK):
            count = min(CHUNK, size - done)
            who = np.searchsorted(shares, random.random_sample(count) * shares[-1], side="right")
            work = demand.service[who]
            if (variance := view.service_cv**2) > 1e-30:
                work = work * random.gamma(1 / variance, variance, count)
            service = abs(np.diff(position[who], prepend=server)) + work
            gap = random.exponential(1 / view.rate, count)
            # Lindley's recursion, wait = max(0, last wait + last service − gap), in closed form.
            drift = np.cumsum(np.append(backlog, service[:-1]) - gap)
            wait = drift - np.minimum(0, np.minimum.accumulate(drift))
            server, backlog = position[who[-1]], wait[-1] + service[-1]
            waits[batch] += wait.sum() / size
            busy, elapsed = busy + service.sum(), elapsed + gap.sum()

    means, message = waits[1:], ""
    mean = float(means.mean())
    half = float(stdtrit(batches - 1, (1 + confidence) / 2) * means.std(ddof=1) / batches**0.5)
    if metrics.queue_delay == math.inf:
        message = "The queue is overloaded: waits grow without end, and the interval means nothing."
    elif size * (1 - metrics.utilization) ** 2 < 50:
        # A queue takes about 1 / (1 − ρ)² customers to forget its past.
        message = "The batches are short for this load, so the interval may be too narrow."
    return Simulation(
        mean,
        (max(0.0, mean - half), mean + half),
        metrics.queue_delay,
        min(1.0, float(busy / elapsed)),
        to_path(problem.network, route),
        size * batches,
        batches,
        confidence,
        seed,
        f"{message} {spanning_tree_warning(problem.network)}".strip(),
        wait_on(view, route),
    )
