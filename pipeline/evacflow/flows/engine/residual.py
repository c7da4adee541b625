"""The residual network over time as arrays, and the few operations that change it.

A *copy* is a node at a step. Each arc of the network is a `row` of the flow, and gives two residual
arcs, one forward and one backward. In the kernels an `arc` is always residual. It is listed under
the node that it leads into, and its copies are numbered by `entry`, the step at which people enter
its row. Sinks, and the nodes after them, are *timeless*: all their copies are one.
"""

from typing import NamedTuple

import numpy as np

from evacflow.flows.engine.bits import LATE, NONE, Array, bit, lowest
from evacflow.flows.kernel import inlined, kernel, lean

#: Kernels return to Python after about this many records, so that Ctrl-C is heard.
PATIENCE = 2_000_000
#: Distances are capped at this, to fit 16 bits.
FAR = 2**13
#: Why a kernel returns, unless it names a record or a target.
DONE, PAUSED, STALE, TREE_FULL = -1, -2, -3, -4
#: The NEXT of a record that has left its bucket.
SCANNED = -2
#: How much farther a copy looks each time that it has led nowhere.
_DETOUR = 2


class Residual(NamedTuple):
    """A flow over time. People are 32-bit integers when their total fits, else 64-bit."""

    first: Array  # [node]: the arcs into the node are first[node] to first[node + 1] - 1
    tail: Array  # [arc]
    shift: Array  # [arc]: the step at its tail, less the step at its head
    reverse: Array  # [arc]
    row: Array  # [arc]
    profile: Array  # [arc]: its row of `capacity`, or -1 if it is backward
    capacity: Array  # [profile, entry]
    flow: Array  # [row, entry]
    usable: Array  # a bitmap by arc and entry, set where there is residual capacity
    waiting: Array  # [node, step]: people who stay until the next step
    walls: Array  # a bitmap by node, of the waiting that the label search must not change; or empty
    limit: Array  # [node]: the most who may stay
    timeless: int  # the first timeless node
    first_source: Array  # [node]: as `first`, for the node's sources in order of readiness
    source_ready: Array  # [source]
    supply: Array  # [source]: people who have not set off
    ready: Array  # [node]: the first step at which it has supply, or LATE


class Search(NamedTuple):
    """What a backward search writes, and what steers it."""

    tree: Array  # [record, field]
    bucket: Array  # [priority]: a stack of unscanned records, chained by NEXT
    distance: Array  # [node, step]: arcs from the nearest source, at the last global relabel
    blur: int  # `distance` has a column for every 2**blur steps
    credit: Array  # [1]: how many more records the searches may waste before the next one


# A search writes a tree of records. Each says: steps LOW to HIGH of NODE were reached by way of
# its step STEP, which ARC joins to step AT of the PARENT record's node, DEPTH arcs from the root.
# The label search has no use for LOW, and keeps there the label that the record replaced.
FIELDS = 9
NODE, STEP, ARC, PARENT, AT, LOW, HIGH, DEPTH, NEXT = range(FIELDS)


@lean
def priority(distance: int, depth: int) -> int:
    """Rank a record, the lowest first: mostly by what lies ahead, a little by the way so far.

    With no regard for depth, stale distances lead to paths of many thousands of arcs, which carry
    one person each and leave the flow in fragments.
    """
    return distance + min(depth >> 2, FAR)


@lean
def learn(search: Search, found: int, kept: int) -> None:
    """Make the copies tried in vain look farther, from record `kept` on, and charge for them."""
    tree, distance = search.tree, search.distance
    on_path = tree[found, PARENT]
    search.credit[0] -= max(found - kept - 2 * (tree[found, DEPTH] - tree[kept, DEPTH]), 0)
    for record in range(found - 1, kept - 1, -1):
        if record == on_path:
            on_path = tree[record, PARENT]
        elif tree[record, NEXT] == SCANNED:
            node, step = tree[record, NODE], tree[record, HIGH] >> search.blur
            if distance[node, step] < FAR - _DETOUR:
                distance[node, step] += _DETOUR


@inlined
def residual_capacity(residual: Residual, arc: int, entry: int) -> int:
    """Return how many more people an arc takes."""
    flow, profile = residual.flow[residual.row[arc], entry], residual.profile[arc]
    return flow if profile < 0 else residual.capacity[profile, entry] - flow


@inlined
def push(residual: Residual, arc: int, entry: int, people: int) -> bool:
    """Send people along an arc, and return whether that fills it."""
    residual.flow[residual.row[arc], entry] += -people if residual.profile[arc] < 0 else people
    full = residual_capacity(residual, arc, entry) == 0
    residual.usable[entry >> 6, arc] &= ~(np.uint64(full) << np.uint64(entry & 63))
    residual.usable[entry >> 6, residual.reverse[arc]] |= bit(entry)
    return full


@lean
def push_all(residual: Residual, arcs: Array, entries: Array, people: Array) -> None:
    """Send people along many arcs."""
    for index in range(len(arcs)):
        if people[index] > 0:
            push(residual, arcs[index], entries[index], people[index])


@lean
def refresh_ready(residual: Residual, node: int) -> int:
    """Update `ready` for a node, and return its first source that has supply."""
    for source in range(residual.first_source[node], residual.first_source[node + 1]):
        if residual.supply[source] > 0:
            residual.ready[node] = residual.source_ready[source]
            return source
    residual.ready[node] = LATE
    return -1


@lean
def augment(residual: Residual, tree: Array, leaf: int, most: int) -> tuple[int, int]:
    """Send up to `most` people from the source at a record's node to the root.

    Returns how many, and the first record that may no longer lead to the root.
    """
    start = tree[leaf, NODE]
    source = refresh_ready(residual, start)
    people, waiting = min(most, residual.supply[source]), residual.waiting
    record, come = leaf, residual.ready[start]
    while record >= 0:
        node, leave = tree[record, NODE], tree[record, STEP]
        if come != leave and node < residual.timeless:
            if residual.limit[node] < np.iinfo(waiting.dtype).max:
                for step in range(come, leave):
                    people = min(people, residual.limit[node] - waiting[node, step])
            for step in range(leave, come):
                people = min(people, waiting[node, step])
        arc, come, record = tree[record, ARC], tree[record, AT], tree[record, PARENT]
        if record >= 0:
            people = min(people, residual_capacity(residual, arc, min(come, leave)))
    record, come, broken = leaf, residual.ready[start], leaf
    while record >= 0:
        node, leave, here = tree[record, NODE], tree[record, STEP], record
        if come != leave and node < residual.timeless:
            change = people if come < leave else -people
            stay = waiting[node, min(come, leave) : max(come, leave)]
            for step in range(len(stay)):
                stay[step] += change
                broken = here if stay[step] == 0 else broken
        arc, come, record = tree[record, ARC], tree[record, AT], tree[record, PARENT]
        if record >= 0 and push(residual, arc, min(come, leave), people):
            broken = here
    residual.supply[source] -= people
    refresh_ready(residual, start)
    return people, broken


@lean
def open_arcs(residual: Residual, forward: Array, stop: Array, word: int) -> None:
    """Fill in `usable` for empty rows, from a word on. No one enters a row at `stop` or later."""
    for at in range(word, len(residual.usable)):
        for row, arc in enumerate(forward):
            capacity = residual.capacity[residual.profile[arc], at << 6 : stop[row]]
            bits = NONE
            for entry in range(min(len(capacity), 64)):
                bits |= np.uint64(capacity[entry] > 0) << np.uint64(entry)
            residual.usable[at, arc] = bits


@kernel
def list_flow(residual: Residual, backward: Array) -> Array:
    """Return the row, the entry and the people of each arc copy that has flow."""
    count = 0
    for word in residual.usable:
        for arc in backward:
            bits = word[arc]
            while bits:
                bits &= bits - bit(0)
                count += 1
    found = np.empty((3, count), np.int64)
    count = 0
    for row, arc in enumerate(backward):
        for at in range(len(residual.usable)):
            bits = residual.usable[at, arc]
            while bits:
                entry = (at << 6) + lowest(bits)
                bits ^= bit(entry)
                found[0, count], found[1, count] = row, entry
                found[2, count] = residual.flow[row, entry]
                count += 1
    return found
