"""The general search: over sets of copies, 64 steps at a time, along the arcs that are not barred.

It is slower than the label search, but misses nothing under waiting limits and potentials. The
bitmap `barred` has a column for each row of the flow, and then one for waiting at each node. The
bitmap `seen` holds the copies of the present search, and those of failed ones.
"""

from typing import NamedTuple

import numpy as np

from evacflow.flows.engine.bits import (
    Array,
    between,
    bit,
    first_set,
    highest,
    last_set,
    lowest,
    set_range,
    window,
)
from evacflow.flows.engine.residual import (
    ARC,
    AT,
    DEPTH,
    DONE,
    FAR,
    HIGH,
    LOW,
    NEXT,
    NODE,
    PARENT,
    PATIENCE,
    PAUSED,
    SCANNED,
    STALE,
    STEP,
    TREE_FULL,
    Residual,
    Search,
    augment,
    learn,
    priority,
)
from evacflow.flows.kernel import inlined, lean


class Region(NamedTuple):
    """Where a search may go, and where it has been."""

    barred: Array
    seen: Array
    span: Array  # [node, 2]: the first and last step of what failed searches have left in `seen`
    end: int  # the last step


@inlined
def _cover(
    residual: Residual, region: Region, record: Array, node: int, step: int, forward: bool
) -> None:
    """Write the record for a new copy and those joined to it by waiting."""
    barred, seen, _, end = region
    low, high = 0, end
    if node < residual.timeless:
        waiting, column = residual.waiting, len(residual.flow) + node
        limit, free = residual.limit[node], np.iinfo(waiting.dtype).max
        # Fewer can wait unless none do, and more unless the node is full.
        up, down = (limit, 0) if forward else (0, limit)
        low = high = step
        if step < end and (up == free or waiting[node, step] != up):
            last = min(first_set(seen, node, step, end) - 1, end)
            last = min(first_set(barred, column, step, last), last)
            high = last if up == free else step
            while high < last and waiting[node, high] != up:
                high += 1
        if step > 0 and (down == free or waiting[node, step - 1] != down):
            first = max(last_set(seen, node, 0, step), -1) + 1
            first = max(first, last_set(barred, column, first, step - 1) + 1)
            low = first if down == free else step
            while low > first and waiting[node, low - 1] != down:
                low -= 1
    set_range(seen, node, low, high)
    record[NODE], record[STEP], record[LOW], record[HIGH] = node, step, low, high


@inlined
def _scan(
    residual: Residual, region: Region, tree: Array, record: int, size: int, forward: bool
) -> int:
    """Write records for all new copies next to a record's, and return the tree's size.

    It stops if the tree is full.
    """
    barred, seen, _, end = region
    node = tree[record, NODE]
    for arc in range(residual.first[node], residual.first[node + 1]):
        other, shift, row = residual.tail[arc], residual.shift[arc], residual.row[arc]
        ahead, used = max(shift, 0), residual.reverse[arc] if forward else arc
        low = max(tree[record, LOW] + shift - ahead, 0)
        high = min(tree[record, HIGH] + shift, end) - ahead
        for count in range((high >> 6) - (low >> 6) + 1 if low <= high else 0):
            # Start at the end from which waiting covers the most.
            word = (low >> 6) + count if forward else (high >> 6) - count
            bits = residual.usable[word, used] & between(word, low, high)
            if bits:
                bits &= ~barred[word, row]
            while bits:
                bits &= ~window(seen, other, (word << 6) + ahead)
                if bits:
                    if size == len(tree):
                        return size
                    step = (word << 6) + ahead + (lowest(bits) if forward else highest(bits))
                    _cover(residual, region, tree[size], other, step, forward)
                    tree[size, ARC], tree[size, AT], tree[size, PARENT] = arc, step - shift, record
                    tree[size, DEPTH] = tree[record, DEPTH] + 1
                    size += 1
                    done = tree[size - 1, HIGH] - high if forward else low - tree[size - 1, LOW]
                    if done >= (ahead if forward else -ahead):
                        break
            if bits:
                break
    return size


@lean
def unsee(seen: Array, tree: Array) -> None:
    """Take the copies of these records out of `seen`."""
    for record in tree:
        low, high = record[LOW], record[HIGH]
        for word in range(low >> 6, (high >> 6) + 1):
            seen[word, record[NODE]] &= ~between(word, low, high)


@lean
def keep(span: Array, tree: Array) -> None:
    """Note that the copies of these records stay in `seen`."""
    for record in tree:
        node = record[NODE]
        span[node, 0] = min(span[node, 0], record[LOW])
        span[node, 1] = max(span[node, 1], record[HIGH])


@lean
def spread(
    residual: Residual, region: Region, tree: Array, roots: Array, goal: Array, least: int
) -> tuple[int, int]:
    """Search forwards, breadth first, from `roots`: rows of node, step and depth, by depth.

    Once it has `least` records, it stops some way past the last node reached that has `goal` 1.
    It does not go on from those that have -1. Returns DONE if it has seen all that it can reach,
    else PAUSED or TREE_FULL, and the size of the tree.
    """
    size = scanned = root = 0
    enough = len(tree)
    while scanned < size or root < len(roots):
        if size >= enough:
            return TREE_FULL if size == len(tree) else PAUSED, size
        if root < len(roots) and (scanned == size or roots[root, 2] <= tree[scanned, DEPTH] + 1):
            node, step, depth = roots[root]
            root += 1
            if not region.seen[step >> 6, node] & bit(step):
                _cover(residual, region, tree[size], node, step, True)
                tree[size, DEPTH] = depth
                size += 1
            continue
        if goal[tree[scanned, NODE]] > 0:
            enough = min(max(2 * size, least), len(tree))
        if goal[tree[scanned, NODE]] >= 0:
            size = _scan(residual, region, tree, scanned, size, True)
        scanned += 1
    return DONE, size


@lean
def keep_distances(distance: Array, tree: Array) -> None:
    """Store the depths of a forward tree, to steer the backward searches that follow."""
    for record in tree:
        distance[record[NODE], record[LOW] : record[HIGH] + 1] = min(record[DEPTH], FAR - 1)


@lean
def search_copies(
    residual: Residual, region: Region, search: Search, target: int, step: int, confined: bool
) -> tuple[int, int]:
    """Do as `search_labels`. A `confined` search keeps to what the last global relabel reached."""
    tree, bucket, distance = search.tree, search.bucket, search.distance
    _cover(residual, region, tree[0], target, step, False)
    tree[0, PARENT], tree[0, DEPTH] = -1, 0
    size, queued, near, far, found = 1, 0, len(bucket), 0, DONE
    while True:
        for record in range(queued, size):
            node, high = tree[record, NODE], tree[record, HIGH]
            tree[record, NEXT] = -1
            if tree[record, LOW] <= residual.ready[node] <= high:
                found = record
                break
            away = min(distance[node, high], distance[node, tree[record, STEP]])
            if away < FAR or not confined:
                rank = priority(away, tree[record, DEPTH])
                tree[record, NEXT], bucket[rank] = bucket[rank], record
                near, far = min(near, rank), max(far, rank)
        while near <= far and bucket[near] < 0:
            near += 1
        if found == DONE and size == len(tree):
            found = TREE_FULL
        if found != DONE or near > far:
            break
        queued, record = size, bucket[near]
        bucket[near], tree[record, NEXT] = tree[record, NEXT], SCANNED
        size = _scan(residual, region, tree, record, size, False)
    bucket[near : far + 1] = -1
    return found, size


@lean
def fill_by_copies(
    residual: Residual,
    region: Region,
    search: Search,
    targets: Array,
    steps: Array,
    wanted: Array,
    confined: bool,
) -> int:
    """Do as `fill_by_labels`. The copies of a failed search stay in `seen`."""
    work = 0
    for index in range(len(targets)):
        target, step = targets[index], steps[index]
        while wanted[index] > 0 and not region.seen[step >> 6, target] & bit(step):
            if work > PATIENCE:
                return PAUSED
            if search.credit[0] <= 0:
                return STALE
            found, size = search_copies(residual, region, search, target, step, confined)
            work += 2 * size
            if found == DONE:
                keep(region.span, search.tree[:size])
                continue
            unsee(region.seen, search.tree[:size])
            if found == TREE_FULL:
                return TREE_FULL
            learn(search, found, 0)
            wanted[index] -= augment(residual, search.tree, found, wanted[index])[0]
    return DONE
