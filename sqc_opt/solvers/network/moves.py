"""The kernel of annealing. A move leaves the path on a walk, which ends freely or rejoins it.

Most helpers are inlined, since a call copies every field of a KernelData and a Chain.
"""

import math
from typing import NamedTuple

import numpy as np

from sqc_opt._kernels import helper, inlined, int64, kernel
from sqc_opt.model.checks import Floats, Indices
from sqc_opt.solvers.network.costs import (
    TIE,
    KernelData,
    Line,
    cost_when_served,
    has_rows,
    serve,
    sum_rows,
)

SIZE, BEST_SIZE, RANDOM, MOVES_LEFT, WORK = range(5)  # of `counts`
COST, BEST_COST, HEAT, COOLING = range(4)  # of `figures`; COST is without the rows
FREE, STOP, TERMINAL = range(3)  # of `role`
MOST_LINKS = 256  # that a step chooses from
# Every so many moves, the price of a row rises if the path breaks it, and else falls. It changes
# PRICE_PACE times as fast as the heat, and stays within these multiples of its first value.
PRICE_MOVES, PRICE_PACE, LEAST_PRICE, MOST_PRICE = 16, 10, 0.02, 1e6
_PRIME = 2**31 - 1


class Chain(NamedTuple):
    path: Line
    trial: Line
    walk: Line  # its `gaps` lead to each vertex, from the one before
    best: Indices
    position: Indices  # three rows, by place: in the path, the trial and the walk, or −1
    nearest: Floats  # three rows, by customer: how far the path, the trial and new vertices are
    owner: Indices  # two rows, by customer: the place of its one station on each, or −1
    anchor: Indices  # by place, the nearest customer
    role: Indices  # by place
    excess: Floats  # by row, the path's
    price: Floats  # by row, as a multiple of the cost's size, for an excess of the row's size
    row_size: Floats
    counts: Indices
    figures: Floats

    @classmethod
    def on(cls, data: KernelData, seed: int) -> "Chain":
        (n, m), whole = data.to_customers.shape, np.int64
        chain = cls(
            Line.empty(n),
            Line.empty(2 * n),  # the two walks of a reversal may cross
            Line.empty(n),
            np.zeros(n, whole),
            np.full((3, n), -1, whole),
            np.zeros((3, m)),
            np.zeros((2, m), whole),
            data.to_customers.argmin(axis=1),
            np.full(n, FREE, whole),
            np.zeros(len(data.rows.most)),
            np.ones(len(data.rows.most)),
            data.rows.sizes(),
            np.zeros(5, whole),
            np.full(4, math.inf),
        )
        chain.role[data.required] = STOP
        chain.role[data.required[: data.terminals]] = TERMINAL
        chain.counts[RANDOM] = np.random.RandomState(seed % 2**32).randint(1, _PRIME)
        return chain


@inlined
def _chance(chain: Chain) -> float:
    """Uniform in (0, 1), by Park and Miller's generator, whose products fit 64 bits."""
    chain.counts[RANDOM] = chain.counts[RANDOM] * 48271 % _PRIME
    return float(chain.counts[RANDOM] / _PRIME)


@inlined
def _some(chain: Chain, most: int) -> int:
    """From 0 to `most`, with every order of magnitude equally likely."""
    return int64(math.floor((most + 2.0) ** _chance(chain))) - 1


@inlined
def _step(data: KernelData, chain: Chain, place: int, target: int, noise: float) -> int:
    """A link out of the place: toward a customer, or any if there is no target."""
    best, least, first, stop = int64(-1), math.inf, data.first[place], data.first[place + 1]
    stride = int64(1)
    if stop - first > MOST_LINKS:  # a walk can come by a hub hundreds of times
        stride += (stop - first) // MOST_LINKS
        first += int64(_chance(chain) * stride)
    chain.counts[WORK] -= min(stop - first, MOST_LINKS)
    link = first
    while link < stop:  # a range with a step would divide
        score = _chance(chain)
        if target >= 0:
            score = data.time[link] * (1 + noise * score) + data.to_places[target, data.head[link]]
        if score < least:
            best, least = link, score
        link += stride
    return best


@inlined
def _wander(data: KernelData, chain: Chain, start: int, stop: int) -> tuple[int, int, int]:
    """Leave the path at the station `start` for a customer, and then head for `stop`.

    Loops are erased. Returns where it left, its size, and the station that it met or −1.
    """
    path, walk, seen, size = chain.path, chain.walk, chain.position[2], int64(0)
    place, target, met = path.places[start], int64(-1), int64(-1)
    if _chance(chain) < 0.7:
        target = int64(_chance(chain) * len(data.weight))
    outward, noise = 1 + _some(chain, int64(2 * math.sqrt(len(seen)))), 3 * _chance(chain) ** 2
    for count in range(outward if stop < 0 else 4 * outward + 30):
        if count == outward:
            target = chain.anchor[path.places[stop]]
        if target >= 0 and data.to_places[target, place] == 0:
            target = int64(-1)
        link = _step(data, chain, place, target, noise)
        if link < 0:
            break
        place, station = data.head[link], chain.position[0, data.head[link]]
        kept = seen[place] + 1 if seen[place] >= 0 else (0 if station == start else size)
        while size > kept:
            size -= 1
            seen[walk.places[size]] = -1
        if station >= 0 and size == 0 and abs(station - start) <= 1:
            start = station  # it has only gone along the path
        elif station >= 0:
            walk.gaps[size], met = data.time[link], station
            break
        elif seen[place] < 0:
            walk.places[size], walk.gaps[size], seen[place] = place, data.time[link], size
            size += 1
    for index in range(size):
        seen[walk.places[index]] = -1
    return start, size, met


@helper
def _append(trial: Line, size: int, path: Line, first: int, last: int) -> int:
    """The stations from `first` to `last`, in either direction."""
    way = 1 if last >= first else -1
    for station in range(first, last + way, way):
        trial.places[size] = path.places[station]
        if station != last:
            trial.gaps[size] = path.gaps[min(station, station + way)]
        size += 1
    return size


@inlined
def _append_walk(trial: Line, size: int, walk: Line, count: int) -> int:
    """With the gap that follows it, which counts only if the walk has met the path."""
    for index in range(count):
        trial.gaps[size - 1], trial.places[size] = walk.gaps[index], walk.places[index]
        size += 1
    trial.gaps[size - 1] = walk.gaps[count]
    return size


@inlined
def _near(chain: Chain, station: int, way: int) -> int:
    """A station further along the path in this direction, mostly a near one."""
    last = chain.counts[SIZE] - 1
    return min(last, max(0, station + (1 + _some(chain, last)) * way))


@inlined
def _propose(data: KernelData, chain: Chain) -> int:
    """Write a changed path into the trial, and return its size, or 0. A terminal stays an end."""
    path, trial, walk, last = chain.path, chain.trial, chain.walk, chain.counts[SIZE] - 1
    kind, is_forward = _chance(chain), _chance(chain) < 0.5
    if data.terminals == 2:
        kind = 0.45 + 0.55 * kind
    elif data.terminals == 1 and kind < 0.45:
        is_forward = chain.role[path.places[0]] == TERMINAL
    tail, tip = (int64(0), last) if is_forward else (last, int64(0))
    start, stop, way = tip, int64(-1), int64(1 if is_forward else -1)
    if kind < 0.4:  # cut the tip back, and let it grow anew
        start -= _some(chain, last) * way
        if kind < 0.07:
            return _append(trial, int64(0), path, tail, start) if start != tip else 0
    else:
        start = start if kind < 0.45 else int64(_chance(chain) * (last + 1))
        stop = _near(chain, start, way)
    # A reversal takes two walks, and the path between them backwards. It reorders the stops.
    is_reversal, size = kind > 0.85 and len(data.required) > max(data.terminals, 1), int64(0)
    left = joined = int64(-1)  # the stations at the ends of its first walk
    while True:
        start, count, met = _wander(data, chain, start, stop)
        if met < 0 and (count == 0 or stop >= 0):
            return 0
        if joined >= 0:
            if not way * left < way * start <= way * joined < way * met:
                return 0
            size = _append_walk(trial, _append(trial, size, path, joined, start), walk, count)
            return _append(trial, size, path, met, tip)
        is_turned = met >= 0 and start == tip and chain.role[path.places[tip]] != TERMINAL
        is_turned = is_turned and _chance(chain) < 0.7
        if met >= 0 and not is_turned:
            tail, tip, way = (int64(0), last, 1) if met > start else (last, int64(0), -1)
        if is_turned:  # the tip joins the path, which opens just beyond that station
            size = _append(trial, size, path, met + (1 if tip > met else -1), tip)
        else:
            size = _append(trial, size, path, tail, start)
        size = _append_walk(trial, size, walk, count)
        if met < 0:
            return size
        if is_turned or not is_reversal or met == tip:
            return _append(trial, size, path, met, tail if is_turned else tip)
        left, joined = start, met
        start, stop = left + way * (1 + _some(chain, abs(met - left) - 1)), _near(chain, met, way)


@inlined
def _length(line: Line, first: int, size: int) -> float:
    length = 0.0
    for station in range(first, size - 1):
        length += line.gaps[station]
    return length


@inlined
def _shortened(data: KernelData, chain: Chain, size: int) -> int:
    """Cut the trial back to the greatest length, mostly where it begins. 0 if stops forbid it."""
    trial, first, from_start = chain.trial, int64(0), 1.5 * _chance(chain)
    length = _length(trial, first, size)
    while length > data.longest:
        is_start_free = chain.role[trial.places[first]] == FREE
        is_end_free = chain.role[trial.places[size - 1]] == FREE
        if not (is_start_free or is_end_free):
            return 0
        if is_start_free and (_chance(chain) < from_start or not is_end_free):
            length, first = length - trial.gaps[first], first + 1
        else:
            length, size = length - trial.gaps[size - 2], size - 1
        if length <= data.longest or first == size - 1:
            length = _length(trial, first, size)  # subtracting a long edge loses the short ones
    for station in range(first, size if first else 0):
        trial.places[station - first] = trial.places[station]
        trial.gaps[station - first] = trial.gaps[station]
    return size - first


@inlined
def _is_allowed(data: KernelData, chain: Chain, size: int) -> bool:
    """Whether the trial is simple, ends at the terminals and holds the stops."""
    position, is_allowed = chain.position[1], size > 0
    for index in range(len(data.required)):
        station = position[data.required[index]]
        is_allowed &= station >= 0 and not (index < data.terminals and 0 < station < size - 1)
    for station in range(size if len(data.required) > 1 else 0):
        is_allowed &= position[chain.trial.places[station]] == station
    chain.counts[WORK] -= len(data.required)
    return is_allowed


@inlined
def _trial_cost(data: KernelData, chain: Chain, size: int) -> float:
    """Only customers who have lost their station, or may have a new one, look at all stations."""
    trial, position, fresh = chain.trial, chain.position[1], chain.nearest[2]
    for customer in range(len(fresh)):
        fresh[customer] = math.inf
    looks = 0  # at a distance, of which several make a unit of work
    for station in range(size):
        trial.served[station] = trial.work[station] = 0.0
        if chain.position[0, trial.places[station]] < 0:
            away, looks = data.to_customers[trial.places[station]], looks + len(fresh)
            for customer in range(len(fresh)):
                fresh[customer] = min(fresh[customer], away[customer])
    access = 0.0
    for customer in range(len(fresh)):
        distance, owner = chain.nearest[0, customer], chain.owner[0, customer]
        if owner >= 0 and position[owner] >= 0 and fresh[customer] > distance * TIE:
            trial.served[position[owner]] += data.weight[customer]
            trial.work[position[owner]] += data.work[customer]
        else:
            distance, station = serve(data, trial, size, customer)
            owner = trial.places[station] if station >= 0 else -1
            looks += size if station >= 0 else 3 * size
        chain.nearest[1, customer], chain.owner[1, customer] = distance, owner
        access += data.weight[customer] * distance
    chain.counts[WORK] -= looks // 8
    return cost_when_served(data, trial, size, access)


@inlined
def _accept(chain: Chain, size: int, cost: float) -> None:
    path, trial = chain.path, chain.trial
    for station in range(chain.counts[SIZE]):
        chain.position[0, path.places[station]] = -1
    for station in range(size):
        path.places[station], path.gaps[station] = trial.places[station], trial.gaps[station]
        chain.position[0, path.places[station]] = station
    for customer in range(chain.owner.shape[1]):
        chain.nearest[0, customer] = chain.nearest[1, customer]
        chain.owner[0, customer] = chain.owner[1, customer]
    chain.counts[SIZE], chain.figures[COST] = size, cost


@inlined
def _penalty(chain: Chain, excess: Floats) -> float:
    """For the rows that a path breaks, as a multiple of the cost's size."""
    penalty = 0.0
    for row in range(1, len(excess)):
        penalty += chain.price[row] * max(excess[row], 0.0) / chain.row_size[row]
    return penalty


@inlined
def _reprice(chain: Chain) -> None:
    factor = chain.figures[COOLING] ** (PRICE_MOVES * PRICE_PACE)
    for row in range(1, len(chain.price)):
        price = chain.price[row] / factor if chain.excess[row] > 0 else chain.price[row] * factor
        chain.price[row] = min(max(price, LEAST_PRICE), MOST_PRICE)


@inlined
def _consider(data: KernelData, chain: Chain, size: int, cost: float, tolerated: float) -> None:
    """Accept the trial if it is worse by at most a share of the cost's size. It may break rows."""
    figures, rows = chain.figures, data.rows
    scale, rise, whole = figures[COST], cost - figures[COST], cost
    if has_rows(data):
        sum_rows(data, chain.trial, size, chain.nearest[1])
        chain.counts[WORK] -= size + len(rows.radius) + len(rows.most)
        scale += max(abs(chain.excess[0] + rows.most[0]), rows.typical)
        scale, penalty = scale or 1.0, _penalty(chain, rows.excess)
        rise += rows.excess[0] - chain.excess[0] + scale * (penalty - _penalty(chain, chain.excess))
        whole = math.inf if penalty else cost + max(rows.excess[0], 0.0)
    if whole < figures[BEST_COST]:
        chain.counts[BEST_SIZE], figures[BEST_COST] = size, whole
        for station in range(size):
            chain.best[station] = chain.trial.places[station]
    if rise < scale * tolerated:
        _accept(chain, size, cost)
        for row in range(len(rows.most)):
            chain.excess[row] = rows.excess[row]


@kernel(compile_seconds=6, row_seconds=1e-3)
def anneal(data: KernelData, chain: Chain, work: int) -> bool:
    """Make moves for about this much work. Return whether none are left."""
    figures, chain.counts[WORK] = chain.figures, work
    while chain.counts[MOVES_LEFT] > 0 and chain.counts[WORK] > 0:
        chain.counts[MOVES_LEFT] -= 1
        figures[HEAT] *= figures[COOLING]
        if has_rows(data) and chain.counts[MOVES_LEFT] % PRICE_MOVES == 0:
            _reprice(chain)
        size = _shortened(data, chain, _propose(data, chain))
        chain.counts[WORK] -= 30 + (size + len(data.weight) if size else 0)
        for station in range(size):
            chain.position[1, chain.trial.places[station]] = station
        cost = _trial_cost(data, chain, size) if _is_allowed(data, chain, size) else math.inf
        for station in range(size):
            chain.position[1, chain.trial.places[station]] = -1
        tolerated = -figures[HEAT] * math.log(_chance(chain))
        if cost < math.inf:
            _consider(data, chain, size, cost, tolerated)
    return bool(chain.counts[MOVES_LEFT] == 0)
