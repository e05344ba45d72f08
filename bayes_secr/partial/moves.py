"""The compiled moves between groupings. Each leaves the posterior of the grouping, given the parameters, unchanged."""

# ruff: noqa: NPY002  (In compiled code, these calls use a generator that belongs to the thread.)

import math
from typing import NamedTuple

import numpy as np

from bayes_secr._types import Array
from bayes_secr.lanes import LANES, entry_point, exp, helper, largest, load, maximum, splat, store, where_less
from bayes_secr.partial.weights import (
    Field,
    Items,
    Shares,
    Work,
    draw_cell,
    log_arrival,
    log_factor,
    log_weight,
    pick,
)

_ROUNDS = 2  # of drawing centres and then groups, in a sweep
_LARGEST_LOG_ODDS = 4.0  # so that a split can put any item on either side


class Groups(NamedTuple):
    """A grouping. Each array has a value for each item."""

    leader: Array  # one member of its group, which stands for them all
    following: Array  # the next member of its group, in a ring
    log_weight: Array  # for a leader, its group's `log_weight`, and otherwise 0


@helper
def _members(groups: Groups, item: int, out: Array, start: int, without: int) -> int:
    """List an item's group, less one member, from `out[start]`. Gives where the list ends."""
    member = item
    while True:
        if member != without:
            out[start] = member
            start += 1
        member = groups.following[member]
        if member == item:
            return start


@helper
def _form(groups: Groups, members: Array, weight: float) -> None:
    for place, member in enumerate(members):
        groups.leader[member] = members[0]
        groups.following[member] = members[(place + 1) % len(members)]
        groups.log_weight[member] = 0.0 if place else weight


@entry_point
def weigh(items: Items, field: Field, groups: Groups, work: Work, out: Array) -> float:
    """Write each group's log weight at its leader, and give their sum."""
    members = np.empty(len(out), dtype=np.int64)
    found = 0.0
    for item, leader in enumerate(groups.leader):
        out[item] = 0.0
        if item == leader:
            out[item] = log_weight(items, field, members[: _members(groups, item, members, 0, -1)], work)
            found += out[item]
    return found


@helper
def _present(items: Items, shares: Shares, groups: Groups, item: int, scratch: Array) -> float:
    """The whole log weight of an item's group."""
    members = scratch[: _members(groups, item, scratch, 0, -1)]
    return groups.log_weight[groups.leader[item]] + log_factor(items, shares, members)


@helper
def _offer(
    items: Items,
    field: Field,
    shares: Shares,
    groups: Groups,
    work: Work,
    first: Array,
    second: Array,
    threshold: float,
) -> None:
    """Form two new groups, of which the second may be empty, if their log weight beats a random threshold."""
    factors = log_factor(items, shares, first) + (log_factor(items, shares, second) if len(second) else 0.0)
    if factors == -np.inf:
        return
    of_first = log_weight(items, field, first, work)
    of_second = log_weight(items, field, second, work) if len(second) else 0.0
    if factors + of_first + of_second > threshold - np.random.exponential():
        _form(groups, first, of_first)
        _form(groups, second, of_second)


@helper
def _chance_of_side(items: Items, field: Field, member: int, anchor: int, other: int) -> float:
    """The chance that a split puts a member with one anchor, and not with the other."""
    nearer = 0.0
    for axis in range(2):
        place = items.xy[member, axis]
        nearer += (place - items.xy[other, axis]) ** 2 - (place - items.xy[anchor, axis]) ** 2
    return 1 / (1 + math.exp(-min(max(field.sharpness * nearer, -_LARGEST_LOG_ODDS), _LARGEST_LOG_ODDS)))


@helper
def _log_chance_of_part(items: Items, field: Field, part: Array, other: int) -> float:
    """The first member of a part is its anchor."""
    found = 0.0
    for member in part[1:]:
        found += math.log(_chance_of_side(items, field, member, part[0], other))
    return found


@helper
def _split(
    items: Items, field: Field, shares: Shares, groups: Groups, work: Work, lists: Array, i: int, j: int
) -> None:
    present = _present(items, shares, groups, i, lists[2])
    lists[0, 0] = i
    lists[1, 0] = j
    with_i = with_j = 1
    for member in lists[2, 1 : _members(groups, i, lists[2], 0, j)]:
        if np.random.random() < _chance_of_side(items, field, member, i, j):
            lists[0, with_i] = member
            with_i += 1
        else:
            lists[1, with_j] = member
            with_j += 1
    first = lists[0, :with_i]
    second = lists[1, :with_j]
    proposed = _log_chance_of_part(items, field, first, j) + _log_chance_of_part(items, field, second, i)
    _offer(items, field, shares, groups, work, first, second, present + proposed)


@helper
def _merge(
    items: Items, field: Field, shares: Shares, groups: Groups, work: Work, lists: Array, i: int, j: int
) -> None:
    present = _present(items, shares, groups, i, lists[2]) + _present(items, shares, groups, j, lists[2])
    middle = _members(groups, i, lists[0], 0, -1)
    both = lists[0, : _members(groups, j, lists[0], middle, -1)]
    back = _log_chance_of_part(items, field, both[:middle], j) + _log_chance_of_part(items, field, both[middle:], i)
    _offer(items, field, shares, groups, work, both, both[:0], present - back)


@helper
def _exchange(
    items: Items, field: Field, shares: Shares, groups: Groups, work: Work, lists: Array, i: int, j: int, moving: int
) -> None:
    """Between the groups of i and j: swap those two if `moving` is -1, or else pass that item from i's group to j's."""
    present = _present(items, shares, groups, i, lists[2]) + _present(items, shares, groups, j, lists[2])
    first = lists[0, : _members(groups, i, lists[0], 0, moving)]
    second = lists[1, : _members(groups, j, lists[1], 0, -1) + (moving >= 0)]
    if moving >= 0:
        second[-1] = moving
    else:
        first[0] = j
        second[0] = i
    _offer(items, field, shares, groups, work, first, second, present)


@helper
def _near(items: Items, item: int) -> int:
    return items.neighbours.items[items.neighbours.starts[item] + int(np.random.random() * items.n_near[item])]


@entry_point
def _move_pairs(items: Items, field: Field, shares: Shares, groups: Groups, work: Work, count: int) -> None:
    """Metropolis-Hastings moves, each on the groups of two neighbours that are chosen without regard to the grouping."""
    lists = np.empty((3, len(groups.leader)), dtype=np.int64)
    leader = groups.leader
    for _ in range(count):
        i = int(np.random.random() * len(items.slot))
        if not items.n_near[i]:
            continue
        j = _near(items, i)
        kind = np.random.random()
        if kind < 0.4:
            if leader[i] == leader[j]:
                _split(items, field, shares, groups, work, lists, i, j)
            else:
                _merge(items, field, shares, groups, work, lists, i, j)
        elif leader[i] != leader[j]:
            moving = _near(items, i) if kind < 0.8 else -1
            if moving < 0 or leader[moving] == leader[i]:
                _exchange(items, field, shares, groups, work, lists, i, j, moving)
            elif moving != j and leader[moving] == leader[j]:
                _exchange(items, field, shares, groups, work, lists, j, i, moving)


class _Choices(NamedTuple):
    """Scratch space for Gibbs steps. Choice 0 is to be alone, and each other is to join the group of a host."""

    cells: Array  # by item: its group's centre
    alone: Array  # by item: its whole log weight alone, once that has been needed
    last_offered: Array  # by leader: the step at which its group was last a choice
    hosts: Array
    weights: Array
    members: Array


@helper
def _list_hosts(items: Items, groups: Groups, choices: _Choices, item: int, step: int) -> int:
    """List one member of each group that has a neighbour of an item. Gives how many choices that makes."""
    count = 1
    for host in items.neighbours.items[items.neighbours.starts[item] : items.neighbours.starts[item + 1]]:
        # A group's later members are overwritten, because a branch here would be mispredicted half of the time.
        leader = groups.leader[host]
        choices.hosts[count] = host
        count += choices.last_offered[leader] != step
        choices.last_offered[leader] = step
    return count


@helper
def _weigh_choices(
    items: Items, field: Field, groups: Groups, work: Work, choices: _Choices, item: int, count: int
) -> None:
    """Weigh an item's choices as if every group could take it."""
    weights = choices.weights
    weights[1:count] = 0.0
    for entry in range(items.rows.starts[item], items.rows.starts[item + 1]):
        table = field.tables[items.rows.items[entry]]
        times = items.rows.weights[entry]
        for choice in range(1, count):
            weights[choice] += times * table[choices.cells[choices.hosts[choice]]]
    if len(items.arrivals.items):
        for choice in range(1, count):
            host = choices.hosts[choice]
            others = choices.members[: _members(groups, host, choices.members, 0, item)]
            weights[choice] += log_arrival(items, field, item, others, choices.cells[host], work)
    weights[0] = choices.alone[item]
    weights[count : count + LANES] = -np.inf
    tops = splat(-np.inf)
    for first in range(0, count, LANES):
        tops = maximum(tops, load(weights, first))
    top = largest(tops)
    for first in range(0, count, LANES):
        logs = load(weights, first)
        store(weights, first, where_less(splat(-np.inf), logs, exp(logs - top), splat(0.0)))


@helper
def _choose(items: Items, shares: Shares, groups: Groups, choices: _Choices, item: int, count: int) -> int:
    """Draw a choice. Rules and traits can only lower a weight, so they are checked by rejection, for the chosen alone."""
    members = choices.members
    while True:
        choice = pick(choices.weights[:count], np.random.random())
        if not choice:
            return 0
        end = _members(groups, choices.hosts[choice], members, 0, item)
        members[end] = item
        kept = math.exp(log_factor(items, shares, members[: end + 1]) - log_factor(items, shares, members[:end]))
        if np.random.random() < kept:
            return choice
        if not kept:
            choices.weights[choice] = 0.0


@helper
def _move_item(
    items: Items, field: Field, shares: Shares, groups: Groups, work: Work, choices: _Choices, item: int, step: int
) -> None:
    """A Gibbs step for one item's group, given every group's centre."""
    members = choices.members
    if np.isnan(choices.alone[item]):
        members[0] = item
        choices.alone[item] = log_weight(items, field, members[:1], work) + log_factor(items, shares, members[:1])
    count = _list_hosts(items, groups, choices, item, step)
    was_alone = groups.following[item] == item
    # An item whose own group was not on offer could not come back to it, so it must stay.
    if not was_alone and choices.last_offered[groups.leader[item]] != step:
        return
    _weigh_choices(items, field, groups, work, choices, item, count)
    choice = _choose(items, shares, groups, choices, item, count)
    if groups.leader[choices.hosts[choice]] == groups.leader[item] if choice else was_alone:
        return
    _form(groups, members[: _members(groups, item, members, 0, item)], 0.0)
    end = _members(groups, choices.hosts[choice], members, 0, -1) if choice else 0
    members[end] = item
    _form(groups, members[: end + 1], 0.0)
    if choice:
        choices.cells[item] = choices.cells[choices.hosts[choice]]
    else:
        log_weight(items, field, members[:1], work)
        choices.cells[item] = draw_cell(work)


@entry_point
def _reassign(items: Items, field: Field, shares: Shares, groups: Groups, work: Work) -> None:
    """In turn, draw every group's centre and then each item's group, in random order.

    The groups' weights are left out of date.
    """
    size = len(groups.leader)
    cells, hosts, members = np.zeros((3, size + 2), dtype=np.int64)
    choices = _Choices(cells, np.full(size, np.nan), np.full(size, -1), hosts, np.empty(size + 1 + LANES), members)
    step = 0
    # Given its centre, a call's times leave a detection little choice, so further rounds would gain nothing.
    for _ in range(1 if len(items.arrivals.items) else _ROUNDS):
        for item in range(size):
            if groups.leader[item] == item:
                own = members[: _members(groups, item, members, 0, -1)]
                log_weight(items, field, own, work)
                cells[own] = draw_cell(work)
        for item in np.random.permutation(len(items.slot)):
            _move_item(items, field, shares, groups, work, choices, item, step)
            step += 1


@entry_point
def regroup(items: Items, field: Field, shares: Shares, groups: Groups, work: Work, pair_moves: int, seed: int) -> None:
    """Make one sweep. The groups' weights must be those of this field, and are so again afterwards.

    Its steps read the same in both directions, so the sweep is reversible, as moving parameters with it requires.
    """
    np.random.seed(seed)  # Each thread has a generator of its own.
    _move_pairs(items, field, shares, groups, work, pair_moves)
    _reassign(items, field, shares, groups, work)
    weigh(items, field, groups, work, groups.log_weight)
    _move_pairs(items, field, shares, groups, work, pair_moves)
