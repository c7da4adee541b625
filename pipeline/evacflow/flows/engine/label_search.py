"""The fast search: pull people to a copy from the nearest source that can still reach it.

Where waiting is free, the copies of a node that can reach a target are all those up to some step.
So the search runs on the road graph with one label per node. If it fails, no one left at home can
reach what it saw, now or after any later augmentation: those copies are *dead*. A global relabel
from the sources now and then gives the distances that steer the search.
"""

from typing import NamedTuple

from evacflow.flows.engine.residual import (
    ARC,
    AT,
    DEPTH,
    ENTRY,
    EXHAUSTED,
    HIGH,
    LATE,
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
    joined_since,
    joined_until,
    last_usable,
    usable_cost,
)
from evacflow.flows.kernel import lean

#: Distances are capped at this, to fit 16 bits.
FAR = 2**13
#: How much farther a copy looks each time that it has led nowhere.
_DETOUR = 4
#: The NEXT of a record that has left its bucket.
SCANNED = -2


class Labels(NamedTuple):
    """The state of the fast search."""

    dead: Array  # [node]: the last dead step, or -1
    latest: Array  # [node]: the last step known to reach the target; equals `dead` when idle
    distance: Array  # [node, step]: arcs from the nearest source, when last relabelled
    credit: (
        Array  # [1]: how many more records the searches may write before the next global relabel
    )
    bucket: Array  # [distance]: a stack of unscanned records, chained by NEXT
    tree: Array  # [record, field]
    scratch: Array  # [5, node]


@lean
def priority(labels: Labels, node: int, step: int, depth: int) -> int:
    """Rank a record, the lowest first: mostly by what lies ahead, a little by the way so far.

    With no regard for depth, stale distances lead to paths of many thousands of arcs, which carry
    one person each and leave the flow in fragments.
    """
    return labels.distance[node, step] + min(depth >> 2, FAR)


@lean
def _joined(duals: Duals, node: int, one: int, other: int) -> bool:
    """Whether two copies of a node have one potential, and no frozen waiting between them."""
    last = max(one, other)
    return joined_until(duals, node, min(one, other), last) == last


@lean
def _slide_back(
    residual: Residual, labels: Labels, duals: Duals | None, node: int, step: int
) -> int:
    """Return the first step that a newcomer opens up, by standing in for someone who waits."""
    first = step
    while first - 1 > labels.dead[node] and residual.waiting[node, first - 1] > 0:
        first -= 1
    if duals is None:
        return first
    return joined_since(duals, node, step, first)


@lean
def global_relabel(
    residual: Residual, labels: Labels, duals: Duals | None, target: int, by: int
) -> int:
    """Measure each copy's distance from the sources, and return the work that it took.

    It stops some way past the copy (`target`, `by`), and leaves in `scratch[0]` the first step at
    which it reached each node. Given `potentials`, this and `search_labels` keep to arcs of zero
    reduced cost, and may miss a path but never take a wrong one. Without, what it cannot reach is
    dead.

    Round d finds the first step at which each node can be reached over d arcs. Distances by copy
    matter: late in an evacuation the way to a node's early copies is long and winding, and a search
    that knows only the distance between nodes floods the whole district to find it.
    """
    earliest, sooner, before, frontier, following = labels.scratch
    nodes, steps = residual.waiting.shape
    size = work = distance = 0
    for node in range(nodes):
        earliest[node], sooner[node] = steps, min(residual.ready[node], steps)
        if sooner[node] < steps:
            frontier[size] = node
            size += 1
    enough = LATE
    while size and distance < enough:
        for node in frontier[:size]:
            sooner[node] = _slide_back(residual, labels, duals, node, sooner[node])
            labels.distance[node, sooner[node] : earliest[node]] = min(distance, FAR)
            before[node], earliest[node] = earliest[node], sooner[node]
        if enough == LATE and earliest[target] <= by:
            enough = distance + distance // 2 + 16
        count = 0
        for node in frontier[:size]:
            last = before[node] - 1  # An earlier round has tried the steps after this one.
            if duals is not None:
                last = joined_until(duals, node, earliest[node], last)
            for arc in range(residual.first[node], residual.first[node + 1]):
                other = residual.tail[arc]
                shift, dead = residual.shift[arc], labels.dead[other]
                low = max(earliest[node] + shift, dead + 1)
                high = min(last + shift, sooner[other] - 1)
                if low > high:
                    continue
                step = first_usable(residual.usable, residual.reverse[arc], low, high)
                if step > high:
                    continue
                if duals is not None and usable_cost(residual, duals, arc, step - shift) != 0:
                    continue
                if sooner[other] == earliest[other]:
                    following[count] = other
                    count += 1
                sooner[other] = step
        work, distance = work + size, distance + 1
        frontier, following, size = following, frontier, count
    for node in range(nodes):
        if duals is None and size == 0:
            labels.dead[node] = labels.latest[node] = max(labels.dead[node], earliest[node] - 1)
        else:
            labels.distance[node, labels.dead[node] + 1 : earliest[node]] = min(distance, FAR)
    return work


@lean
def search_labels(
    residual: Residual, labels: Labels, target: int, step: int, duals: Duals | None, budget: int
) -> tuple[int, int]:
    """Search backwards from a copy, always on from the record that is nearest to a source.

    Returns the record of a source, EXHAUSTED or OVER_BUDGET, and the size of the tree.
    """
    latest, bucket, tree = labels.latest, labels.bucket, labels.tree
    tree[0, NODE], tree[0, ENTRY], tree[0, HIGH] = target, step, step
    tree[0, PARENT] = tree[0, NEXT] = -1
    tree[0, DEPTH] = 0
    latest[target] = step
    size, found = 1, 0 if residual.ready[target] <= step else EXHAUSTED
    near = far = priority(labels, target, step, 0)
    bucket[near] = 0
    while found < 0 and near <= far:
        if size > budget:
            found = OVER_BUDGET
            break
        record = bucket[near]
        if record < 0:
            near += 1
            continue
        bucket[near] = tree[record, NEXT]
        tree[record, NEXT] = SCANNED
        node, label = tree[record, NODE], tree[record, HIGH]
        if label < latest[node]:
            continue
        for arc in range(residual.first[node], residual.first[node + 1]):
            other, shift = residual.tail[arc], residual.shift[arc]
            useful = latest[other] - shift + 1
            if label < useful:
                continue
            at = last_usable(residual.usable, arc, useful, label)
            if at < useful:
                continue
            high = at + shift
            if duals is not None:
                if usable_cost(residual, duals, arc, at) != 0:
                    continue
                if not _joined(duals, node, at, tree[record, ENTRY]):
                    continue
                if residual.ready[other] <= high and not _joined(
                    duals, other, residual.ready[other], high
                ):
                    continue
            tree[size, NODE], tree[size, ENTRY] = other, high
            tree[size, ARC], tree[size, PARENT], tree[size, AT] = arc, record, at
            while residual.waiting[other, high] > 0:  # a latecomer can stand in for one who waits
                high += 1
            if duals is not None:
                high = joined_until(duals, other, at + shift, high)
            tree[size, HIGH] = latest[other] = high
            size += 1
            if residual.ready[other] <= high:
                found = size - 1
                break
            tree[size - 1, DEPTH] = depth = tree[record, DEPTH] + 1
            rank = priority(labels, other, high, depth)
            tree[size - 1, NEXT], bucket[rank] = bucket[rank], size - 1
            near, far = min(near, rank), max(far, rank)
    bucket[min(near, far) : far + 1] = -1
    return found, size


@lean
def mark_detours(labels: Labels, found: int) -> None:
    """Make the copies that a search tried in vain look farther, to put off a global relabel."""
    tree, on_path = labels.tree, labels.tree[found, PARENT]
    for record in range(found - 1, -1, -1):
        if record == on_path:
            on_path = tree[record, PARENT]
        elif tree[record, NEXT] == SCANNED:
            node, step = tree[record, NODE], tree[record, HIGH]
            labels.distance[node, step] = min(labels.distance[node, step] + _DETOUR, FAR)


@lean
def fill_targets(
    residual: Residual, labels: Labels, targets: Array, step: int, wanted: Array
) -> bool:
    """Bring up to `wanted[i]` people to `targets[i]` by `step`, in order, counting them off.

    Returns False if it ran out of patience and must be called again.
    """
    dead, latest, tree = labels.dead, labels.latest, labels.tree
    work = 0
    for row in range(len(targets)):
        while wanted[row] > 0 and dead[targets[row]] < step:
            if work > PATIENCE:
                return False
            if labels.credit[0] <= 0:
                # Relabelling whenever the searches have cost as much keeps the two in balance.
                cost = global_relabel(residual, labels, None, 0, -1)
                labels.credit[0] = cost + len(dead)
                work += cost
                continue
            found, size = search_labels(residual, labels, targets[row], step, None, 2**62)
            work += size
            labels.credit[0] -= size
            for record in range(size):
                node = tree[record, NODE]
                if found < 0:
                    dead[node] = latest[node]
                else:
                    latest[node] = dead[node]
            if found >= 0:
                wanted[row] -= augment_from_source(residual, tree, found, wanted[row])
    return True


@lean
def mark_dead(potential: Array, before: Array, now: Array, mark: int) -> None:
    """Give the potential `mark` to the copies that died between two states of `Labels.dead`."""
    for node in range(len(now)):
        potential[node, before[node] + 1 : now[node] + 1] = mark
