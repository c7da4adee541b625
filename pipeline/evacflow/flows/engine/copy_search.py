"""The general search: copy by copy, in either direction, within one level of the potentials.

It is slower than the search in `pull`, but misses nothing under waiting limits, frozen arcs and
prices. It follows the residual arcs whose reduced cost is zero, and goes in by doors where it is
negative.
"""

from evacflow.flows.engine.label_search import FAR, SCANNED, Labels, promise, survey
from evacflow.flows.engine.residual import (
    AT,
    DEPTH,
    ENTRY,
    EXHAUSTED,
    HIGH,
    LINK,
    LOW,
    NEXT,
    NODE,
    OVER_BUDGET,
    PARENT,
    PATIENCE,
    Array,
    Grid,
    Levels,
    first_usable,
    joined_until,
    last_usable,
    set_off,
    usable_cost,
)
from evacflow.flows.kernel import lean

DOOR_DEPTH = 512


@lean
def covering(levels: Levels, size: int, node: int, step: int) -> int:
    """Return the record that covers a copy, or -1."""
    record, tree = levels.owner[node, step], levels.tree
    if record < size and tree[record, NODE] == node:
        if tree[record, LOW] <= step <= tree[record, HIGH]:
            return record
    return -1


@lean
def _admits(grid: Grid, levels: Levels, link: int, step: int, forward: bool) -> bool:
    """Whether the search may follow a link, or its mate if it runs forward."""
    cost = usable_cost(grid, levels, link, step)
    if forward:
        return cost == 0 or (cost > 0 and levels.tariff[grid.mate[link]] % 2 == 1)
    return cost == 0 or (cost < 0 and levels.tariff[link] % 2 == 1)


@lean
def _reach(
    grid: Grid, levels: Levels, size: int, node: int, step: int, end: int, forward: bool
) -> int:
    """Write the record for a new copy and those joined to it by waiting. Return the work done."""
    waiting = grid.waiting[node]
    # Fewer can wait unless none do, and more unless the node is full.
    up, down = (grid.limit[node], 0) if forward else (0, grid.limit[node])
    low = high = step
    while high < end and waiting[high] != up and covering(levels, size, node, high + 1) < 0:
        if joined_until(levels, node, high, high + 1) == high:
            break
        high += 1
    while low > 0 and waiting[low - 1] != down and covering(levels, size, node, low - 1) < 0:
        if joined_until(levels, node, low - 1, low) < low:
            break
        low -= 1
    levels.owner[node, low : high + 1] = size
    tree = levels.tree
    tree[size, NODE], tree[size, ENTRY], tree[size, LOW], tree[size, HIGH] = node, step, low, high
    tree[size, PARENT], tree[size, DEPTH] = -1, 0
    return 1 + (high - low) // 16


@lean
def _scan(
    grid: Grid, levels: Levels, record: int, size: int, end: int, forward: bool
) -> tuple[int, int]:
    """Write records for all new copies next to a record's. Return the tree's size and the work."""
    tree, work = levels.tree, 0
    node = tree[record, NODE]
    for link in range(grid.first[node], grid.first[node + 1]):
        other, shift = grid.other[link], grid.shift[link]
        # The steps of the other node that are still to be tried.
        low, high = max(tree[record, LOW] + shift, 0), min(tree[record, HIGH] + shift, end)
        while low <= high:
            if forward:
                step = first_usable(grid.usable, grid.mate[link], low, high)
            else:
                step = last_usable(grid.usable, link, low - shift, high - shift) + shift
            if not low <= step <= high:
                break
            known = covering(levels, size, other, step)
            if known < 0 and _admits(grid, levels, link, step - shift, forward):
                work += _reach(grid, levels, size, other, step, end, forward)
                tree[size, LINK], tree[size, AT], tree[size, PARENT] = link, step - shift, record
                tree[size, DEPTH] = tree[record, DEPTH] + 1
                known = size
                size += 1
            if forward:
                low = (step if known < 0 else tree[known, HIGH]) + 1
            else:
                high = (step if known < 0 else tree[known, LOW]) - 1
    return size, work


@lean
def trace(
    grid: Grid,
    levels: Levels,
    labels: Labels,
    roots: Array,
    step: Array,
    goal: Array,
    end: int,
    forward: bool,
    budget: int,
) -> tuple[int, int]:
    """Search from the copies (`roots`, `step`), up to step `end`, for a copy (v, `goal[v]`).

    Forwards it goes breadth first; backwards, on from the record of least `labels.distance`.
    Returns the goal's record, EXHAUSTED or OVER_BUDGET, and the size of the tree.
    """
    tree, bucket = levels.tree, labels.bucket
    size = queued = scanned = far = 0
    near, found = len(bucket), EXHAUSTED
    for row in range(len(roots)):
        if covering(levels, size, roots[row], step[row]) < 0:
            budget -= _reach(grid, levels, size, roots[row], step[row], end, forward)
            size += 1
    while scanned < size and found == EXHAUSTED:
        for record in range(queued, size):
            node, low, high = tree[record, NODE], tree[record, LOW], tree[record, HIGH]
            if low <= goal[node] <= high:
                found = record
                break
            if not forward:
                rank = promise(labels, node, high, tree[record, DEPTH])
                tree[record, NEXT], bucket[rank] = bucket[rank], record
                near, far = min(near, rank), max(far, rank)
        if found >= 0 or budget < 0:
            found = found if found >= 0 else OVER_BUDGET
            break
        queued, record = size, scanned
        if not forward:
            while bucket[near] < 0:
                near += 1
            record = bucket[near]
            bucket[near], tree[record, NEXT] = tree[record, NEXT], SCANNED
        size, work = _scan(grid, levels, record, size, end, forward)
        scanned, budget = scanned + 1, budget - work
    bucket[near : far + 1] = -1
    return found, size


@lean
def keep_distances(levels: Levels, labels: Labels, size: int) -> None:
    """Store the depths of a forward tree, to steer the backward searches that follow.

    Going in by a door counts as very far. A search that has come back to a hall then tries all the
    ways into it before it gives that hall up.
    """
    tree = levels.tree
    for row in tree[:size]:
        depth = 0
        if row[PARENT] >= 0:
            depth = tree[row[PARENT], NEXT] + 1
            tariff = levels.tariff[row[LINK]]
            if tariff > 0 and tariff % 2 == 0:
                depth += DOOR_DEPTH - depth % DOOR_DEPTH
        row[NEXT] = min(depth, FAR - 1)
        labels.distance[row[NODE], row[LOW] : row[HIGH] + 1] = row[NEXT]


@lean
def set_level(levels: Levels, size: int, mark: int) -> None:
    """Give the level `mark` to every copy in the tree."""
    for row in levels.tree[:size]:
        levels.level[row[NODE], row[LOW] : row[HIGH] + 1] = mark


@lean
def pull_limited(
    grid: Grid,
    levels: Levels,
    labels: Labels,
    targets: Array,
    step: Array,
    wanted: Array,
    mark: int,
) -> bool:
    """Do as `pull.pull` where waiting is limited. Live copies have level 0; the dead get `mark`."""
    work = 0
    for row in range(len(targets)):
        root = targets[row : row + 1]
        while wanted[row] > 0 and levels.level[root[0], step[0]] == 0:
            if work > PATIENCE:
                return False
            if labels.credit[0] <= 0:
                # This survey ignores the limits, which is close enough to steer by.
                labels.credit[0] = survey(grid, labels, None, 0, -1) + len(labels.dead)
            found, size = trace(grid, levels, labels, root, step, grid.ready, step[0], False, 2**62)
            work += 8 * size
            labels.credit[0] -= size
            if found < 0:
                set_level(levels, size, mark)
            else:
                wanted[row] -= set_off(grid, levels.tree, found, wanted[row])
    return True
