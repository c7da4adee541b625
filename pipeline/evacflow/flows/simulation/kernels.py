"""The compiled kernels of the point-queue simulation: parties in first-come queues.

People are numbered, and a party is a run of numbers, so it splits without losing who is in it.
A party is a row (FIRST, COUNT, KEPT, TABLE, NODE). KEPT is how many of its people the plan records.
TABLE is the row of `next_arcs`, a next arc for each node, that it follows.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from evacflow.flows.free_flow import HERE, NOWHERE
from evacflow.flows.instance import UNLIMITED, Ints
from evacflow.flows.kernel import kernel, lean

FIRST, COUNT, KEPT, TABLE, NODE = range(5)
#: In the pool of queued parties, the last column links to the next row of the queue or free list.
LINK = NODE
#: In place of a table: the party has been let into a refuge's entrance and has its places.
ADMITTED = -1
#: Positions in `Queues.counters`.
FREE_ROW, QUEUED, ACTIVE = range(3)


class Streets(NamedTuple):
    """The arcs. A `gate` leads into a dead-end refuge, and `transit` is the least of any group.

    `rate`, the capacity per period now, has a row for each group. Next-arc tables take turns
    among the groups, so a party's table tells its group.
    """

    tail: Ints
    head: Ints
    transit: Ints
    period: Ints
    last_stop: Ints
    gate: NDArray[np.bool_]
    rate: Ints


class Queues(NamedTuple):
    """A linked queue per arc. `spare[arc]` people may still enter at step `stamp[arc]`."""

    pool: Ints
    front: Ints
    back: Ints
    active: Ints
    spare: Ints
    stamp: Ints
    room: Ints
    counters: Ints


class TrackedIds(NamedTuple):
    """The people to record: runs of numbers from `start`, with `before[i]` people in runs < i."""

    start: Ints
    before: Ints


@lean
def tracked_below(tracked: TrackedIds, number: int) -> int:
    """How many tracked people have a lower number."""
    run = np.searchsorted(tracked.start, number, side="right") - 1
    return (
        0
        if run < 0
        else min(tracked.before[run] + number - tracked.start[run], tracked.before[run + 1])
    )


@lean
def _split(
    parties: Ints, row: int, count: int, out: Ints, to: int, node: int, tracked: TrackedIds
) -> None:
    """Move the first `count` people of a party into row `to` of `out`, at `node`."""
    first, kept = parties[row, FIRST], parties[row, KEPT]
    if kept == parties[row, COUNT]:
        kept = count
    elif kept > 0 and count < parties[row, COUNT]:
        kept = tracked_below(tracked, first + count) - tracked_below(tracked, first)
    out[to, FIRST], out[to, COUNT], out[to, KEPT] = first, count, kept
    out[to, TABLE], out[to, NODE] = parties[row, TABLE], node
    parties[row, FIRST] += count
    parties[row, COUNT] -= count
    parties[row, KEPT] -= kept


@lean
def _claim(room: Ints, node: int, wanted: int) -> int:
    if room[node] == UNLIMITED:
        return wanted
    given = min(wanted, room[node])
    room[node] -= given
    return given


@kernel
def join(
    parties: Ints,
    next_arcs: NDArray[np.int32],
    trusted: int,
    streets: Streets,
    queues: Queues,
    tracked: TrackedIds,
) -> tuple[Ints, Ints]:
    """Let parties that reach a node enter its refuge or queue for their next arc.

    Returns those who are safe, and those who find their refuge full, or their street shut with a
    table older than `trusted`.
    """
    pool, counters = queues.pool, queues.counters
    safe, turned = np.empty_like(parties), np.empty_like(parties)
    n_safe = n_turned = 0
    for row in range(len(parties)):
        node, table, count = parties[row, NODE], parties[row, TABLE], parties[row, COUNT]
        arc = HERE if table == ADMITTED else next_arcs[table, node]
        if arc == HERE:
            admitted = count if table == ADMITTED else _claim(queues.room, node, count)
            if admitted > 0:
                _split(parties, row, admitted, safe, n_safe, node, tracked)
                n_safe += 1
            if admitted < count:
                _split(parties, row, count - admitted, turned, n_turned, node, tracked)
                n_turned += 1
        elif arc == NOWHERE:
            continue  # Closures and full refuges only take ways away, so none will appear.
        elif streets.rate[table % len(streets.rate), arc] == 0 and table < trusted:
            _split(parties, row, count, turned, n_turned, node, tracked)
            n_turned += 1
        else:
            slot = counters[FREE_ROW]
            counters[FREE_ROW] = pool[slot, LINK]
            counters[QUEUED] += 1
            _split(parties, row, count, pool, slot, -1, tracked)
            if queues.front[arc] < 0:
                queues.front[arc] = slot
                queues.active[counters[ACTIVE]] = arc
                counters[ACTIVE] += 1
            else:
                pool[queues.back[arc], LINK] = slot
            queues.back[arc] = slot
    return safe[:n_safe].copy(), turned[:n_turned]


@lean
def _drop_front(queues: Queues, arc: int) -> None:
    slot = queues.front[arc]
    queues.front[arc] = queues.pool[slot, LINK]
    queues.pool[slot, LINK] = queues.counters[FREE_ROW]
    queues.counters[FREE_ROW] = slot
    queues.counters[QUEUED] -= 1


@lean
def _admits(capacity: int, period: int, step: int) -> int:
    """The share of one step in a capacity per period, as `Instance.capacity_at` spreads it."""
    if period == 1 or capacity == UNLIMITED:
        return capacity
    part, phase = capacity % period, step % period
    return capacity // period + (phase + 1) * part // period - phase * part // period


@kernel
def serve(
    step: int, streets: Streets, queues: Queues, tracked: TrackedIds, moving: Ints, turned: Ints
) -> tuple[int, int, Ints]:
    """Let the front of each queue onto its arc, and break up queues that can never move again.

    Fills the buffers `moving`, in order of transit, and `turned`. Returns their lengths and rows
    (arc, people recorded, end of its parties in `moving`, group). Those who are barred from an
    arc that others may enter are among the moving, with the group -1: they are back a step later.
    """
    pool, room = queues.pool, queues.room
    active = queues.active[: queues.counters[ACTIVE]]
    active = active[np.argsort(streets.transit[active], kind="mergesort")]
    entries = np.empty((len(moving), 4), np.int64)
    n_moving = n_turned = n_entries = n_active = 0
    for arc in active:
        head, gate = streets.head[arc], streets.gate[arc]
        if queues.stamp[arc] != step:
            queues.stamp[arc] = step
            queues.spare[arc] = _admits(streets.rate[:, arc].max(), streets.period[arc], step)
        begin = n_entries
        while queues.front[arc] >= 0 and queues.spare[arc] > 0 and (not gate or room[head] > 0):
            slot = queues.front[arc]
            group = pool[slot, TABLE] % len(streets.rate)
            if streets.rate[group, arc] == 0:
                _split(pool, slot, pool[slot, COUNT], moving, n_moving, streets.tail[arc], tracked)
                group = -1
            else:
                count = min(pool[slot, COUNT], queues.spare[arc])
                if gate:
                    count = _claim(room, head, count)
                queues.spare[arc] -= count
                _split(pool, slot, count, moving, n_moving, head, tracked)
                if gate:
                    moving[n_moving, TABLE] = ADMITTED
            if n_entries == begin or entries[n_entries - 1, 3] != group:
                entries[n_entries] = arc, 0, 0, group
                n_entries += 1
            entries[n_entries - 1, 1] += moving[n_moving, KEPT] * (group >= 0)
            n_moving += 1
            entries[n_entries - 1, 2] = n_moving
            if pool[slot, COUNT] == 0:
                _drop_front(queues, arc)
        if step >= streets.last_stop[arc] or (gate and room[head] == 0):
            while queues.front[arc] >= 0:
                slot = queues.front[arc]
                _split(pool, slot, pool[slot, COUNT], turned, n_turned, streets.tail[arc], tracked)
                n_turned += 1
                _drop_front(queues, arc)
        if queues.front[arc] >= 0:
            queues.active[n_active] = arc
            n_active += 1
    queues.counters[ACTIVE] = n_active
    return n_moving, n_turned, entries[:n_entries]
