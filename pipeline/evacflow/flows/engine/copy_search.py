"""The general search: copy by copy, in either direction, within one potential of the potentials.

It is slower than the label search, but misses nothing under waiting limits, frozen arcs and
costs. It follows the residual arcs whose reduced cost is zero, and goes in by sink arcs where it is
negative.
"""

from evacflow.flows.engine.label_search import FAR, SCANNED, Labels, global_relabel, priority
from evacflow.flows.engine.residual import (
    ARC,
    AT,
    DEPTH,
    ENTRY,
    EXHAUSTED,
    HIGH,
    LOW,
    NEXT,
    NODE,
    OVER_BUDGET,
    PARENT,
    PATIENCE,
    Array,
    Duals,
    Residual,
    augment_from_source,
    first_usable,
    joined_until,
    last_usable,
    usable_cost,
)
from evacflow.flows.kernel import lean

SINK_ARC_DEPTH = 512


@lean
def covering(duals: Duals, size: int, node: int, step: int) -> int:
    """Return the record that covers a copy, or -1."""
    record, tree = duals.owner[node, step], duals.tree
    if record < size and tree[record, NODE] == node:
        if tree[record, LOW] <= step <= tree[record, HIGH]:
            return record
    return -1


@lean
def _admits(residual: Residual, duals: Duals, arc: int, step: int, forward: bool) -> bool:
    """Whether the search may follow an arc, or its reverse if it runs forward."""
    cost = usable_cost(residual, duals, arc, step)
    if forward:
        return cost == 0 or (cost > 0 and duals.cost_row[residual.reverse[arc]] % 2 == 1)
    return cost == 0 or (cost < 0 and duals.cost_row[arc] % 2 == 1)


@lean
def _reach(
    residual: Residual, duals: Duals, size: int, node: int, step: int, end: int, forward: bool
) -> int:
    """Write the record for a new copy and those joined to it by waiting. Return the work done."""
    waiting = residual.waiting[node]
    # Fewer can wait unless none do, and more unless the node is full.
    up, down = (residual.limit[node], 0) if forward else (0, residual.limit[node])
    low = high = step
    while high < end and waiting[high] != up and covering(duals, size, node, high + 1) < 0:
        if joined_until(duals, node, high, high + 1) == high:
            break
        high += 1
    while low > 0 and waiting[low - 1] != down and covering(duals, size, node, low - 1) < 0:
        if joined_until(duals, node, low - 1, low) < low:
            break
        low -= 1
    duals.owner[node, low : high + 1] = size
    tree = duals.tree
    tree[size, NODE], tree[size, ENTRY], tree[size, LOW], tree[size, HIGH] = node, step, low, high
    tree[size, PARENT], tree[size, DEPTH] = -1, 0
    return 1 + (high - low) // 16


@lean
def _scan(
    residual: Residual, duals: Duals, record: int, size: int, end: int, forward: bool
) -> tuple[int, int]:
    """Write records for all new copies next to a record's. Return the tree's size and the work."""
    tree, work = duals.tree, 0
    node = tree[record, NODE]
    for arc in range(residual.first[node], residual.first[node + 1]):
        other, shift = residual.tail[arc], residual.shift[arc]
        # The steps of the other node that are still to be tried.
        low, high = max(tree[record, LOW] + shift, 0), min(tree[record, HIGH] + shift, end)
        while low <= high:
            if forward:
                step = first_usable(residual.usable, residual.reverse[arc], low, high)
            else:
                step = last_usable(residual.usable, arc, low - shift, high - shift) + shift
            if not low <= step <= high:
                break
            known = covering(duals, size, other, step)
            if known < 0 and _admits(residual, duals, arc, step - shift, forward):
                work += _reach(residual, duals, size, other, step, end, forward)
                tree[size, ARC], tree[size, AT], tree[size, PARENT] = arc, step - shift, record
                tree[size, DEPTH] = tree[record, DEPTH] + 1
                known = size
                size += 1
            if forward:
                low = (step if known < 0 else tree[known, HIGH]) + 1
            else:
                high = (step if known < 0 else tree[known, LOW]) - 1
    return size, work


@lean
def search_copies(
    residual: Residual,
    duals: Duals,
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
    tree, bucket = duals.tree, labels.bucket
    size = queued = scanned = far = 0
    near, found = len(bucket), EXHAUSTED
    for row in range(len(roots)):
        if covering(duals, size, roots[row], step[row]) < 0:
            budget -= _reach(residual, duals, size, roots[row], step[row], end, forward)
            size += 1
    while scanned < size and found == EXHAUSTED:
        for record in range(queued, size):
            node, low, high = tree[record, NODE], tree[record, LOW], tree[record, HIGH]
            if low <= goal[node] <= high:
                found = record
                break
            if not forward:
                rank = priority(labels, node, high, tree[record, DEPTH])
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
        size, work = _scan(residual, duals, record, size, end, forward)
        scanned, budget = scanned + 1, budget - work
    bucket[near : far + 1] = -1
    return found, size


@lean
def keep_distances(duals: Duals, labels: Labels, size: int) -> None:
    """Store the depths of a forward tree, to steer the backward searches that follow.

    Going in by a sink arc counts as very far. A search that has come back to a sink then tries all
    the ways into it before it gives that sink up.
    """
    tree = duals.tree
    for row in tree[:size]:
        depth = 0
        if row[PARENT] >= 0:
            depth = tree[row[PARENT], NEXT] + 1
            cost_row = duals.cost_row[row[ARC]]
            if cost_row > 0 and cost_row % 2 == 0:
                depth += SINK_ARC_DEPTH - depth % SINK_ARC_DEPTH
        row[NEXT] = min(depth, FAR - 1)
        labels.distance[row[NODE], row[LOW] : row[HIGH] + 1] = row[NEXT]


@lean
def set_potential(duals: Duals, size: int, mark: int) -> None:
    """Give the potential `mark` to every copy in the tree."""
    for row in duals.tree[:size]:
        duals.potential[row[NODE], row[LOW] : row[HIGH] + 1] = mark


@lean
def fill_limited(
    residual: Residual,
    duals: Duals,
    labels: Labels,
    targets: Array,
    step: Array,
    wanted: Array,
    mark: int,
) -> bool:
    """Do as `fill_targets` under waiting limits. Live copies have potential 0, the dead `mark`."""
    work = 0
    for row in range(len(targets)):
        root = targets[row : row + 1]
        while wanted[row] > 0 and duals.potential[root[0], step[0]] == 0:
            if work > PATIENCE:
                return False
            if labels.credit[0] <= 0:
                # This global relabel ignores the limits, which is close enough to steer by.
                labels.credit[0] = global_relabel(residual, labels, None, 0, -1) + len(labels.dead)
            found, size = search_copies(
                residual, duals, labels, root, step, residual.ready, step[0], False, 2**62
            )
            work += 8 * size
            labels.credit[0] -= size
            if found < 0:
                set_potential(duals, size, mark)
            else:
                wanted[row] -= augment_from_source(residual, duals.tree, found, wanted[row])
    return True
