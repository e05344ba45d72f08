"""The compiled weight of one group of detections, with its centre summed out.

An *item* is what moves as one between groups: an unidentified detection, or all the detections of a named animal. The
unidentified items are numbered first.
"""

# ruff: noqa: NPY002  (In compiled code, these calls use a generator that belongs to the thread.)

import math
from typing import NamedTuple

import numpy as np

from bayes_secr._types import Array
from bayes_secr.lanes import LANES, exp, helper, largest, less_bits, load, maximum, splat, store, total
from bayes_secr.secr.kernel.cellwise.stages import Sums

_NEGLIGIBLE = 25.0  # A term this far below the largest, on the log scale, is left out.


class Items(NamedTuple):
    """All that is known of the items, and stays fixed."""

    session: Array
    xy: Array  # the mean position of its detections
    rows: Sums  # What it adds to the log weight of a centre is a weighted sum of the field's tables.
    arrivals: Sums  # for each of its arrival times: the row of `delays`, and the time
    delays: Array  # the seconds that sound takes, by place and padded cell
    traits: Array  # by item and trait: the number of its value, or -1 if that is unknown
    slot: Array  # By unidentified item. Two with the same slot cannot be one animal, unless it is -1.
    needs_name: Array  # by unidentified item: whether it must belong to a named animal
    may_join: Array  # by named animal and unidentified item
    neighbours: Sums  # For each unidentified item, those that it may plausibly join, nearest first. It has no weights.
    n_near: Array  # how many of those are near enough to be worth splitting from or merging with


class Field(NamedTuple):
    """What the parameters give, apart from density."""

    tables: Array
    base: Array  # by session and padded cell: the log weight of a centre that was never detected, at a density of 1
    sd_toa: float
    sharpness: float  # With it, squared distances give the log odds that guide a split.


class Shares(NamedTuple):
    """What multiplies the weight of a group."""

    log_density: float
    log_traits: Array  # by trait and value: the log of the share of animals that have it


class Work(NamedTuple):
    """One chain's scratch space."""

    cells: Array
    tiles: Array
    tables: Array
    weights: Array
    places: Array
    times: Array


def make_work(items: Items, cells: int) -> Work:
    """Make scratch space for some items, and a number of padded cells."""
    entries = len(items.rows.items)
    arrivals = len(items.arrivals.items)
    return Work(
        cells=np.zeros(cells),
        tiles=np.zeros(cells // LANES),
        tables=np.zeros(entries, dtype=np.int64),
        weights=np.zeros(entries),
        places=np.zeros(arrivals, dtype=np.int64),
        times=np.zeros(arrivals),
    )


@helper
def _gather(sums: Sums, members: Array, items: Array, weights: Array) -> int:
    count = 0
    for member in members:
        for entry in range(sums.starts[member], sums.starts[member + 1]):
            items[count] = sums.items[entry]
            weights[count] = sums.weights[entry]
            count += 1
    return count


@helper
def log_weight(items: Items, field: Field, members: Array, work: Work) -> float:
    """Sum a group over where its centre is. Each cell's part is left in `work`, for `draw_cell`."""
    entries = _gather(items.rows, members, work.tables, work.weights)
    arrivals = _gather(items.arrivals, members, work.places, work.times)
    session = items.session[members[0]]
    top = splat(-np.inf)
    for cell in range(0, len(work.cells), LANES):
        value = load(field.base, (session, cell))
        for entry in range(entries):
            value += work.weights[entry] * load(field.tables, (work.tables[entry], cell))
        if arrivals > 1:
            sums = splat(0.0)
            squares = splat(0.0)
            for arrival in range(arrivals):
                sent = (work.times[arrival] - work.times[0]) - load(items.delays, (work.places[arrival], cell))
                sums += sent
                squares += sent * sent
            value -= (squares - sums * sums * (1 / arrivals)) * (0.5 / field.sd_toa**2)
        store(work.cells, cell, value)
        top = maximum(top, value)
    peak = largest(top)
    whole = 0.0
    for tile in range(len(work.tiles)):
        relative = load(work.cells, tile * LANES) - peak
        work.tiles[tile] = 0.0
        if less_bits(-_NEGLIGIBLE, relative):
            parts = exp(relative)
            store(work.cells, tile * LANES, parts)
            work.tiles[tile] = total(parts)
            whole += work.tiles[tile]
    if arrivals > 1:
        peak -= ((arrivals - 1) * math.log(2 * math.pi * field.sd_toa**2) + math.log(arrivals)) / 2
    return peak + np.log(whole)


@helper
def pick(weights: Array, uniform: float) -> int:
    """Choose an index in proportion to some weights."""
    left = 0.0
    for weight in weights:
        left += weight
    left *= uniform
    chosen = 0
    for index, weight in enumerate(weights):
        if weight > 0:
            chosen = index
            left -= weight
            if left < 0:
                break
    return chosen


@helper
def draw_cell(work: Work) -> int:
    """Draw the centre of the group that was last weighed."""
    first = LANES * pick(work.tiles, np.random.random())
    return first + pick(work.cells[first : first + LANES], np.random.random())


@helper
def log_factor(items: Items, shares: Shares, members: Array) -> float:
    """What density and traits add to a group's log weight. It is minus infinity if the group cannot be one animal."""
    unidentified = len(items.slot)
    named = -1
    for member in members:
        if member >= unidentified:
            if named >= 0:
                return -np.inf
            named = member - unidentified
    for place, member in enumerate(members):
        if member >= unidentified:
            continue
        if items.needs_name[member] if named < 0 else not items.may_join[named, member]:
            return -np.inf
        for other in members[: place if items.slot[member] >= 0 else 0]:
            if other < unidentified and items.slot[other] == items.slot[member]:
                return -np.inf
    factor = shares.log_density
    for trait in range(items.traits.shape[1]):
        value = -1
        for member in members:
            own = items.traits[member, trait]
            if own >= 0 and value >= 0 and own != value:
                return -np.inf
            value = max(value, own)
        if value >= 0:
            factor += shares.log_traits[trait, value]
    return factor


@helper
def log_arrival(items: Items, field: Field, item: int, members: Array, cell: int, work: Work) -> float:
    """The log density of an unidentified item's arrival time, given a group's and its centre."""
    entry = items.arrivals.starts[item]
    count = _gather(items.arrivals, members, work.places, work.times)
    if entry == items.arrivals.starts[item + 1] or not count:
        return 0.0
    gap = -items.delays[items.arrivals.items[entry], cell]
    for other in range(count):
        gap += (items.arrivals.weights[entry] - work.times[other] + items.delays[work.places[other], cell]) / count
    variance = field.sd_toa**2 * (1 + 1 / count)
    return -(gap * gap / variance + math.log(2 * math.pi * variance)) / 2
