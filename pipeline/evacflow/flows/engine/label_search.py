"""The fast search: from a copy back to the nearest source that can still reach it.

Where waiting is free, the copies of a node that can reach a target are all those up to some step.
So the search runs on the road graph with one label per node. If it fails, no one left at home can
reach what it saw, now or after any later augmentation: those copies are *dead*. A global relabel
from the sources now and then gives the distances that steer the search.
"""

from typing import NamedTuple

from evacflow.flows.engine.bits import LATE, Array, first_set, last_set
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


class Labels(NamedTuple):
    """The state of the fast search."""

    dead: Array  # [node]: the last dead step, or -1
    latest: Array  # [node]: the last step known to reach the target; equals `dead` when idle
    gate: Array  # [node]: the first step at which a path that it cannot see may come in, or LATE


@inlined
def _floor(walls: Array, node: int, step: int) -> int:
    """Return the first step that no wall parts from `step`."""
    return max(last_set(walls, node, 0, step - 1) + 1, 0) if len(walls) and step else 0


@inlined
def _ceiling(walls: Array, node: int, step: int, last: int) -> int:
    """Return the last step, up to `last`, that no wall parts from `step`."""
    return min(first_set(walls, node, step, last), last) if len(walls) and step < last else last


@lean
def global_relabel(
    residual: Residual, dead: Array, search: Search, scratch: Array, end: int, target: int, by: int
) -> int:
    """Measure each live copy's distance from the sources, and return the work that it took.

    Round d finds the first step at which each node can be reached over d arcs. Distances by copy
    matter: late in an evacuation the way to a node's early copies is long and winding, and a search
    that knows only the distance between nodes floods the whole district to find it. No one
    enters a sink after step `end`. It stops some way past the copy (`target`, `by`), and leaves in
    `scratch[0]` the first step at which it reached each node.
    """
    earliest, sooner, before, frontier, following = scratch
    (nodes, steps), distance, blur = residual.waiting.shape, search.distance, search.blur
    size = work = depth = 0
    for node in range(nodes):
        earliest[node], sooner[node] = steps, min(residual.ready[node], steps)
        if sooner[node] < steps:
            frontier[size] = node
            size += 1
    enough, spare = LATE, (1 << blur) - 1
    while size and depth < enough:
        for node in frontier[:size]:
            step = sooner[node] if node < residual.timeless else dead[node] + 1
            # A newcomer opens up earlier steps, by standing in for someone who waits.
            floor = max(_floor(residual.walls, node, step), dead[node] + 1)
            while step > floor and residual.waiting[node, step - 1] > 0:
                step -= 1
            distance[
                node, step >> blur : (earliest[node] + spare * (earliest[node] == steps)) >> blur
            ] = min(depth, FAR)
            before[node] = earliest[node]
            earliest[node] = sooner[node] = step
        if enough == LATE and earliest[target] <= by:
            enough = depth + depth // 2 + 16
        count = 0
        for node in frontier[:size]:
            # An earlier round has tried the steps from `before` on.
            last = _ceiling(residual.walls, node, earliest[node], before[node] - 1)
            for arc in range(residual.first[node], residual.first[node + 1]):
                other, shift = residual.tail[arc], residual.shift[arc]
                low = max(earliest[node] + shift, dead[other] + 1)
                high = min(last + shift, sooner[other] - 1)
                if low > high:
                    continue
                ahead, out = max(shift, 0), residual.reverse[arc]
                step = first_set(residual.usable, out, low - ahead, high - ahead) + ahead
                if step > high or (other >= residual.timeless and step > end):
                    continue
                if sooner[other] == earliest[other]:
                    following[count] = other
                    count += 1
                sooner[other] = step
        work, depth = work + size, depth + 1
        frontier, following, size = following, frontier, count
    for node in range(nodes):
        distance[
            node,
            (dead[node] + 1) >> blur : (earliest[node] + spare * (earliest[node] == steps)) >> blur,
        ] = min(depth, FAR)
    return work


@lean
def plant(tree: Array, latest: Array, target: int, step: int) -> int:
    """Start a tree at a copy, and return its size."""
    tree[0, NODE], tree[0, STEP], tree[0, HIGH], tree[0, LOW] = target, step, step, latest[target]
    tree[0, PARENT] = tree[0, NEXT] = -1
    tree[0, DEPTH] = 0
    latest[target] = step
    return 1


@lean
def prune(tree: Array, latest: Array, size: int, kept: int) -> int:
    """Take back all but the first `kept` records, so that a search can go on from those."""
    for record in range(size - 1, kept - 1, -1):
        latest[tree[record, NODE]] = tree[record, LOW]
        tree[max(tree[record, PARENT], 0), NEXT] = -1
    return kept


@lean
def search_labels(
    residual: Residual, latest: Array, search: Search, size: int, end: int, most: int
) -> tuple[int, int]:
    """Grow a tree backwards, always on from the record that is nearest to a source.

    It undoes no arrival after `end`. Returns the record of a source, DONE, TREE_FULL, or STALE past
    `most` records, and the size of the tree. DONE proves nothing if the tree was pruned.
    """
    bucket, tree, near, far = search.bucket, search.tree, len(search.bucket), 0
    found = 0 if residual.ready[tree[0, NODE]] <= tree[0, STEP] else DONE
    for record in range(size):
        if tree[record, NEXT] != SCANNED:
            away = search.distance[tree[record, NODE], tree[record, HIGH] >> search.blur]
            rank = priority(away, tree[record, DEPTH])
            tree[record, NEXT], bucket[rank] = bucket[rank], record
            near, far = min(near, rank), max(far, rank)
    while found == DONE and near <= far:
        if size > most:
            found = STALE
            break
        record = bucket[near]
        if record < 0:
            near += 1
            continue
        bucket[near], tree[record, NEXT] = tree[record, NEXT], SCANNED
        node, label, depth = tree[record, NODE], tree[record, HIGH], tree[record, DEPTH] + 1
        if label < latest[node]:
            continue
        floor = _floor(residual.walls, node, label)
        for arc in range(residual.first[node], residual.first[node + 1]):
            other, shift = residual.tail[arc], residual.shift[arc]
            if label + shift <= latest[other]:
                continue
            ahead = max(shift, 0)
            low = max(latest[other] + 1, floor + shift)
            high = last_set(residual.usable, arc, low - ahead, label + shift - ahead) + ahead
            if high < low:
                continue
            if size == len(tree):
                found = TREE_FULL
                break
            tree[size, NODE], tree[size, STEP], tree[size, DEPTH] = other, high, depth
            tree[size, ARC], tree[size, PARENT], tree[size, AT] = arc, record, high - shift
            if other >= residual.timeless:
                high = end
            while residual.waiting[other, high] > 0:  # A latecomer can stand in for one who waits.
                high += 1
            high = _ceiling(residual.walls, other, tree[size, STEP], high)
            tree[size, LOW] = latest[other]
            tree[size, HIGH] = latest[other] = high
            size += 1
            if residual.ready[other] <= high:
                found = size - 1
                break
            rank = priority(search.distance[other, high >> search.blur], depth)
            tree[size - 1, NEXT], bucket[rank] = bucket[rank], size - 1
            near, far = min(near, rank), max(far, rank)
    bucket[min(near, far) : far + 1] = -1
    return found, size


@lean
def fill_by_labels(
    residual: Residual, labels: Labels, search: Search, targets: Array, steps: Array, wanted: Array
) -> int:
    """Bring up to `wanted` people to each target copy in turn, counting them off.

    Returns DONE, PAUSED, STALE, TREE_FULL, or the index of a target whose search failed at a gate.
    """
    dead, latest, tree = labels.dead, labels.latest, search.tree
    work = 0
    for index in range(len(targets)):
        target, step, kept = targets[index], steps[index], 0
        while wanted[index] > 0 and dead[target] < step:
            if work > PATIENCE or search.credit[0] <= 0:
                prune(tree, latest, kept, 0)
                return PAUSED if work > PATIENCE else STALE
            size = kept or plant(tree, latest, target, step)
            found, size = search_labels(residual, latest, search, size, step, LATE)
            work += size
            if found >= 0:
                people, kept = augment(residual, tree, found, wanted[index])
                learn(search, found, kept)
                wanted[index] -= people
                prune(tree, latest, size, kept)
            elif found == TREE_FULL or kept:
                kept = prune(tree, latest, size, 0)
                if found == TREE_FULL:
                    return TREE_FULL
            else:
                for node in tree[:size, NODE]:
                    if latest[node] >= labels.gate[node]:
                        prune(tree, latest, size, 0)
                        return index
                for node in tree[:size, NODE]:
                    dead[node] = latest[node]
        prune(tree, latest, kept, 0)
    return DONE
