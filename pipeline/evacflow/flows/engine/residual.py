"""The residual network over time as arrays, and the few operations that change it.

A *copy* is a node at a step. Each arc gives two *links*, one for using it and one for undoing that
use. A link belongs to the node that it leads into, and is indexed by the step at which it does so.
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


class Grid(NamedTuple):
    """A flow over time. People are 32-bit integers when their total fits, else 64-bit."""

    first: Array  # [node]: the node's links are first[node] to first[node + 1] - 1
    other: Array  # [link]: the node that it comes from
    shift: Array  # [link]: the step at that node, less the step at this one
    mate: Array  # [link]: the link that undoes it
    room: Array  # [link, step]: residual capacity
    usable: Array  # [step // 64, link]: a bit per step, set where there is room and no freeze
    waiting: Array  # [node, step]: people who stay until the next step
    limit: Array  # [node]: the most who may stay
    first_home: Array  # [node]: as `first`, for the node's sources in order of readiness
    home_ready: Array  # [home]
    home_left: Array  # [home]: people who have not set off
    ready: Array  # [node]: the first step at which someone left here is ready, or LATE


class Levels(NamedTuple):
    """Potentials and freezes, which confine a search to a part of the grid."""

    level: Array  # [node, step]: the potential
    price: Array  # [tariff, step]: row 0 is free; the others are doors, in and out by turns
    tariff: Array  # [link]
    frozen: Array  # [step // 64, node]: a bit per step, set where the waiting may not change
    # [node, 2]: the first and last step whose level may have changed since the last freeze. Among
    # nodes that have none, every usable link and unfrozen wait joins copies of one level.
    moved: Array
    owner: Array  # [node, step]: the record that covers the copy; stale unless that record agrees
    tree: Array  # [record, field]


# A search writes a tree of records. Each says: steps LOW to HIGH of NODE were reached by way of
# step ENTRY, which LINK joins to step AT of the PARENT record's node, DEPTH links from the root.
FIELDS = 9
NODE, ENTRY, LINK, PARENT, AT, LOW, HIGH, DEPTH, NEXT = range(FIELDS)


@lean
def last_usable(usable: Array, link: int, low: int, high: int) -> int:
    """Return the link's last usable step up to `high`, or something below `low`."""
    word = high >> 6
    bits = usable[word, link] << np.uint64(63 - (high & 63))
    if bits:
        return high - int(leading_zeros(bits) & np.uint64(63))
    while word > 0 and word << 6 > low:
        word -= 1
        bits = usable[word, link]
        if bits:
            return (word << 6) + 63 - int(leading_zeros(bits) & np.uint64(63))
    return -LATE


@lean
def first_usable(usable: Array, link: int, low: int, high: int) -> int:
    """Return the link's first usable step from `low` on, or something above `high`."""
    word = low >> 6
    bits = usable[word, link] >> np.uint64(low & 63)
    if bits:
        return low + int(trailing_zeros(bits) & np.uint64(63))
    while word < high >> 6:
        word += 1
        bits = usable[word, link]
        if bits:
            return (word << 6) + int(trailing_zeros(bits) & np.uint64(63))
    return LATE


@lean
def reduced_cost(grid: Grid, levels: Levels, link: int, step: int) -> int:
    """Return the level that a link comes from, plus its price, less the level that it leads to."""
    start = levels.level[grid.other[link], step + grid.shift[link]]
    price = levels.price[levels.tariff[link], step]
    return start + price - levels.level[grid.other[grid.mate[link]], step]


@lean
def usable_cost(grid: Grid, levels: Levels, link: int, step: int) -> int:
    """Return the reduced cost of a usable link, mostly without a visit to the large arrays."""
    tail, head = grid.other[link], grid.other[grid.mate[link]]
    if levels.tariff[link] == 0 and levels.moved[tail, 1] < 0 and levels.moved[head, 1] < 0:
        return 0
    return reduced_cost(grid, levels, link, step)


@lean
def joined_until(levels: Levels, node: int, step: int, last: int) -> int:
    """Return the last step up to `last` that has the level of `step`, with no freeze between."""
    last = min(last, first_usable(levels.frozen, node, step, last))
    if levels.moved[node, 1] >= 0:
        for later in range(step, last):
            if levels.level[node, later + 1] != levels.level[node, step]:
                return later
    return last


@lean
def joined_since(levels: Levels, node: int, step: int, first: int) -> int:
    """Return the first step from `first` on that has the level of `step`, likewise."""
    if first < step:
        first = max(first, last_usable(levels.frozen, node, first, step - 1) + 1)
    if levels.moved[node, 1] >= 0:
        for sooner in range(step, first, -1):
            if levels.level[node, sooner - 1] != levels.level[node, step]:
                return sooner
    return first


@lean
def bar(usable: Array, link: int, step: int) -> None:
    """Hide one step of a link from all searches."""
    usable[step >> 6, link] &= ~(np.uint64(1) << np.uint64(step & 63))


@lean
def push(grid: Grid, link: int, step: int, people: int) -> None:
    """Send people along a link."""
    grid.room[link, step] -= people
    if grid.room[link, step] == 0:
        bar(grid.usable, link, step)
    mate, back = grid.mate[link], step + grid.shift[link]
    grid.room[mate, back] += people
    grid.usable[back >> 6, mate] |= np.uint64(1) << np.uint64(back & 63)


@lean
def push_all(grid: Grid, links: Array, steps: Array, people: Array) -> None:
    """Send people along many links."""
    for row in range(len(links)):
        if people[row] > 0:
            push(grid, links[row], steps[row], people[row])


@lean
def refresh_ready(grid: Grid, node: int) -> int:
    """Update `ready` for a node, and return its first home that has people left."""
    for home in range(grid.first_home[node], grid.first_home[node + 1]):
        if grid.home_left[home] > 0:
            grid.ready[node] = grid.home_ready[home]
            return home
    grid.ready[node] = LATE
    return -1


@lean
def augment(grid: Grid, tree: Array, leaf: int, step: int, forward: bool, most: int) -> int:
    """Send up to `most` people between a record's node at `step` and the root of its tree.

    They go from the root if the tree was grown `forward`, else to it. Returns how many went.
    """
    people = most
    for sending in (False, True):
        record, at = leaf, step
        while record >= 0:
            node, entry, link = tree[record, NODE], tree[record, ENTRY], tree[record, LINK]
            start, end = (entry, at) if forward else (at, entry)
            stay = grid.waiting[node]
            if sending:
                for t in range(start, end):
                    stay[t] += people
                for t in range(end, start):
                    stay[t] -= people
            else:
                if grid.limit[node] < np.iinfo(stay.dtype).max:
                    for t in range(start, end):
                        people = min(people, grid.limit[node] - stay[t])
                for t in range(end, start):
                    people = min(people, stay[t])
            at, record = tree[record, AT], tree[record, PARENT]
            if record >= 0:
                used, when = (grid.mate[link], entry) if forward else (link, at)
                if sending:
                    push(grid, used, when, people)
                else:
                    people = min(people, grid.room[used, when])
    return people


@lean
def set_off(grid: Grid, tree: Array, leaf: int, most: int) -> int:
    """Send up to `most` people from their home at a record's node to the root of its tree."""
    node = tree[leaf, NODE]
    home = refresh_ready(grid, node)
    people = augment(grid, tree, leaf, grid.ready[node], False, min(most, grid.home_left[home]))
    grid.home_left[home] -= people
    refresh_ready(grid, node)
    return people
