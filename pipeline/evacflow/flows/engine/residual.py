"""The residual network over time as arrays, and the few operations that change it.

A *copy* is a node at a step. Each arc of the network gives two residual arcs, one forward and one
backward; in the kernels, `arc` is always one of these. It belongs to the node that it leads into,
and is indexed by the step at which it does so.
"""

from typing import Any, NamedTuple

import numpy as np
from numba.cpython.unsafe import numbers
from numpy.typing import NDArray

from evacflow.flows.kernel import lean

Array = NDArray[Any]
leading_zeros: Any = numbers.leading_zeros
trailing_zeros: Any = numbers.trailing_zeros

#: Later than any step that the arrays can hold.
LATE = 2**30
#: Kernels return to Python after about this many records, so that Ctrl-C is heard.
PATIENCE = 2_000_000
#: How a search ends if it does not find its goal.
EXHAUSTED, OVER_BUDGET = -1, -2


class Residual(NamedTuple):
    """A flow over time. People are 32-bit integers when their total fits, else 64-bit."""

    first: Array  # [node]: the node's arcs are first[node] to first[node + 1] - 1
    tail: Array  # [arc]: the node that it comes from
    shift: Array  # [arc]: the step at that node, less the step at this one
    reverse: Array  # [arc]: the arc that undoes it
    capacity: Array  # [arc, step]: residual capacity
    usable: Array  # [step // 64, arc]: a bit per step, set where there is capacity and no freeze
    waiting: Array  # [node, step]: people who stay until the next step
    limit: Array  # [node]: the most who may stay
    first_source: Array  # [node]: as `first`, for the node's sources in order of readiness
    source_ready: Array  # [source]
    supply: Array  # [source]: people who have not set off
    ready: Array  # [node]: the first step at which someone left here is ready, or LATE


class Duals(NamedTuple):
    """Potentials and freezes, which confine a search to a part of the network."""

    potential: Array  # [node, step]: the potential
    cost: Array  # [cost_row, step]: row 0 is free; the others are sink arcs, in and out by turns
    cost_row: Array  # [arc]
    frozen: Array  # [step // 64, node]: a bit per step, set where the waiting may not change
    # [node, 2]: the first and last step whose potential may have changed since the last freeze.
    # Among nodes that have none, every usable arc and unfrozen wait joins copies of one potential.
    moved: Array
    owner: Array  # [node, step]: the record that covers the copy; stale unless that record agrees
    tree: Array  # [record, field]


# A search writes a tree of records. Each says: steps LOW to HIGH of NODE were reached by way of
# step ENTRY, which ARC joins to step AT of the PARENT record's node, DEPTH arcs from the root.
FIELDS = 9
NODE, ENTRY, ARC, PARENT, AT, LOW, HIGH, DEPTH, NEXT = range(FIELDS)


@lean
def last_usable(usable: Array, arc: int, low: int, high: int) -> int:
    """Return the arc's last usable step up to `high`, or something below `low`."""
    word = high >> 6
    bits = usable[word, arc] << np.uint64(63 - (high & 63))
    if bits:
        return high - int(leading_zeros(bits) & np.uint64(63))
    while word > 0 and word << 6 > low:
        word -= 1
        bits = usable[word, arc]
        if bits:
            return (word << 6) + 63 - int(leading_zeros(bits) & np.uint64(63))
    return -LATE


@lean
def first_usable(usable: Array, arc: int, low: int, high: int) -> int:
    """Return the arc's first usable step from `low` on, or something above `high`."""
    word = low >> 6
    bits = usable[word, arc] >> np.uint64(low & 63)
    if bits:
        return low + int(trailing_zeros(bits) & np.uint64(63))
    while word < high >> 6:
        word += 1
        bits = usable[word, arc]
        if bits:
            return (word << 6) + int(trailing_zeros(bits) & np.uint64(63))
    return LATE


@lean
def reduced_cost(residual: Residual, duals: Duals, arc: int, step: int) -> int:
    """Return an arc's cost, plus the potential of its tail, less that of its head."""
    start = duals.potential[residual.tail[arc], step + residual.shift[arc]]
    cost = duals.cost[duals.cost_row[arc], step]
    return start + cost - duals.potential[residual.tail[residual.reverse[arc]], step]


@lean
def usable_cost(residual: Residual, duals: Duals, arc: int, step: int) -> int:
    """Return the reduced cost of a usable arc, mostly without a visit to the large arrays."""
    tail, head = residual.tail[arc], residual.tail[residual.reverse[arc]]
    if duals.cost_row[arc] == 0 and duals.moved[tail, 1] < 0 and duals.moved[head, 1] < 0:
        return 0
    return reduced_cost(residual, duals, arc, step)


@lean
def joined_until(duals: Duals, node: int, step: int, last: int) -> int:
    """Return the last step up to `last` with the potential of `step` and no freeze between."""
    last = min(last, first_usable(duals.frozen, node, step, last))
    if duals.moved[node, 1] >= 0:
        for later in range(step, last):
            if duals.potential[node, later + 1] != duals.potential[node, step]:
                return later
    return last


@lean
def joined_since(duals: Duals, node: int, step: int, first: int) -> int:
    """Return the first step from `first` on that has the potential of `step`, likewise."""
    if first < step:
        first = max(first, last_usable(duals.frozen, node, first, step - 1) + 1)
    if duals.moved[node, 1] >= 0:
        for sooner in range(step, first, -1):
            if duals.potential[node, sooner - 1] != duals.potential[node, step]:
                return sooner
    return first


@lean
def bar(usable: Array, arc: int, step: int) -> None:
    """Hide one step of an arc from all searches."""
    usable[step >> 6, arc] &= ~(np.uint64(1) << np.uint64(step & 63))


@lean
def push(residual: Residual, arc: int, step: int, people: int) -> None:
    """Send people along an arc."""
    residual.capacity[arc, step] -= people
    if residual.capacity[arc, step] == 0:
        bar(residual.usable, arc, step)
    reverse, back = residual.reverse[arc], step + residual.shift[arc]
    residual.capacity[reverse, back] += people
    residual.usable[back >> 6, reverse] |= np.uint64(1) << np.uint64(back & 63)


@lean
def push_all(residual: Residual, arcs: Array, steps: Array, people: Array) -> None:
    """Send people along many arcs."""
    for row in range(len(arcs)):
        if people[row] > 0:
            push(residual, arcs[row], steps[row], people[row])


@lean
def refresh_ready(residual: Residual, node: int) -> int:
    """Update `ready` for a node, and return its first source that has people left."""
    for source in range(residual.first_source[node], residual.first_source[node + 1]):
        if residual.supply[source] > 0:
            residual.ready[node] = residual.source_ready[source]
            return source
    residual.ready[node] = LATE
    return -1


@lean
def augment(residual: Residual, tree: Array, leaf: int, step: int, forward: bool, most: int) -> int:
    """Send up to `most` people between a record's node at `step` and the root of its tree.

    They go from the root if the tree was grown `forward`, else to it. Returns how many went.
    """
    people = most
    for sending in (False, True):
        record, at = leaf, step
        while record >= 0:
            node, entry, arc = tree[record, NODE], tree[record, ENTRY], tree[record, ARC]
            start, end = (entry, at) if forward else (at, entry)
            stay = residual.waiting[node]
            if sending:
                for t in range(start, end):
                    stay[t] += people
                for t in range(end, start):
                    stay[t] -= people
            else:
                if residual.limit[node] < np.iinfo(stay.dtype).max:
                    for t in range(start, end):
                        people = min(people, residual.limit[node] - stay[t])
                for t in range(end, start):
                    people = min(people, stay[t])
            at, record = tree[record, AT], tree[record, PARENT]
            if record >= 0:
                used, when = (residual.reverse[arc], entry) if forward else (arc, at)
                if sending:
                    push(residual, used, when, people)
                else:
                    people = min(people, residual.capacity[used, when])
    return people


@lean
def augment_from_source(residual: Residual, tree: Array, leaf: int, most: int) -> int:
    """Send up to `most` people from their source at a record's node to the root of its tree."""
    node = tree[leaf, NODE]
    source = refresh_ready(residual, node)
    people = augment(
        residual, tree, leaf, residual.ready[node], False, min(most, residual.supply[source])
    )
    residual.supply[source] -= people
    refresh_ready(residual, node)
    return people
