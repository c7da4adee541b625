"""The out-of-kilter method, for a sink arc whose reduced cost has become negative.

Send people round a cycle through that sink arc, over arcs of zero reduced cost. When there is none,
shift the potentials on one side of the cut that the search found, until the sink arc's is zero too.
"""

import numpy as np

from evacflow.flows.engine.copy_search import (
    SINK_ARC_DEPTH,
    covering,
    keep_distances,
    search_copies,
)
from evacflow.flows.engine.label_search import (
    FAR,
    Labels,
    global_relabel,
    mark_detours,
    search_labels,
)
from evacflow.flows.engine.residual import (
    EXHAUSTED,
    HIGH,
    LATE,
    LOW,
    NODE,
    OVER_BUDGET,
    PATIENCE,
    Array,
    Duals,
    Residual,
    augment,
    bar,
    joined_until,
    last_usable,
    push,
    reduced_cost,
)
from evacflow.flows.kernel import kernel, lean

_FIRST_BUDGET = 1024


@lean
def _pays(residual: Residual, duals: Duals, sink_arc: int, step: int) -> bool:
    frozen = last_usable(residual.usable, sink_arc, step, step) != step
    return not frozen and reduced_cost(residual, duals, sink_arc, step) < 0


@kernel
def out_of_kilter(residual: Residual, duals: Duals, sink_arcs: Array, step: int) -> list[int]:
    """List the refuges whose sink arc at `step` has a negative reduced cost."""
    return [
        refuge
        for refuge in range(len(sink_arcs))
        if _pays(residual, duals, sink_arcs[refuge], step)
    ]


@lean
def advance(residual: Residual, labels: Labels, duals: Duals, sink_arc: int, step: int) -> bool:
    """Find most of a sink arc's cycles with the fast search. Return False to be called again.

    The sink's next copy stands in as the one source, so a path from there closes a cycle.
    """
    node, sink = residual.tail[sink_arc], residual.tail[residual.reverse[sink_arc]]
    if joined_until(duals, sink, step, step + 1) == step:
        return True
    residual.ready[sink] = step + 1
    work, done = 0, False
    while not done and work < PATIENCE:
        found, size = search_labels(residual, labels, node, step, duals, labels.credit[0])
        for seen in labels.tree[:size, NODE]:
            labels.latest[seen] = labels.dead[seen]
        work += size
        if found >= 0:
            mark_detours(labels, found)
            people = augment(residual, labels.tree, found, step + 1, False, 2**62)
            push(residual, sink_arc, step, people)
            residual.waiting[sink, step] += people
            labels.credit[0] -= size
        elif found == OVER_BUDGET:
            cost = global_relabel(residual, labels, duals, node, step)
            labels.credit[0] = max(cost, 2 * size) + 1000
            work += cost
            done = labels.scratch[0, node] > step
        else:
            done = True
    residual.ready[sink] = LATE
    return done


def settle(
    residual: Residual,
    duals: Duals,
    labels: Labels,
    sinks: Array,
    sink_arc: int,
    step: int,
    end: int,
) -> None:
    """Put a sink arc at `step` in kilter."""
    node, sink = residual.tail[sink_arc], residual.tail[residual.reverse[sink_arc]]
    back, ahead, when = np.array([node], np.int64), np.array([sink], np.int64), np.array([step])
    budget = _FIRST_BUDGET
    while _pays(residual, duals, sink_arc, step):
        allowed, first_try = max(labels.credit[0], budget), budget == _FIRST_BUDGET
        residual.ready[sink] = step
        found, size = search_copies(
            residual, duals, labels, back, when, residual.ready, end, False, allowed
        )
        residual.ready[sink] = LATE
        if found >= 0:
            mark_detours(labels, found)
            most = int(residual.capacity[sink_arc, step])
            push(residual, sink_arc, step, augment(residual, duals.tree, found, step, False, most))
            labels.credit[0] -= size
            budget = _FIRST_BUDGET
        elif found == EXHAUSTED:
            _shift(duals, size, 1)
        elif (
            first_try
            and len(sinks)
            and _relabel_in_two(residual, duals, labels, sinks, sink_arc, step)
        ):
            budget *= 2
        else:
            # Try the other side. It is the smaller side of a cut, or else a global relabel to steer
            # by.
            budget = 4 * allowed
            most = 16 * allowed
            found, size = search_copies(
                residual, duals, labels, ahead, when, residual.ready, end, True, most
            )
            if covering(duals, size, int(node), step) >= 0:
                labels.distance[:] = FAR
                keep_distances(duals, labels, size)
                labels.credit[0] = 2 * size
            elif found == EXHAUSTED:
                _shift(duals, size, -1)


def _relabel_in_two(
    residual: Residual, duals: Duals, labels: Labels, sinks: Array, sink_arc: int, step: int
) -> bool:
    """Relabel, at a tenth of the cost, for the usual cycle that the fast search cannot see.

    It makes room by moving an earlier arrival to another sink, and goes on from there by later
    arrivals. Returns whether there is such a cycle.
    """
    node, sink = (
        int(residual.tail[sink_arc]),
        np.array([residual.tail[residual.reverse[sink_arc]]], np.int64),
    )
    budget = 2 * len(residual.ready)
    _, size = search_copies(
        residual, duals, labels, sink, np.array([step]), residual.ready, step, True, budget
    )
    takers = sinks[np.isin(sinks, duals.tree[:size, NODE]) & (sinks != sink)]
    if not len(takers):
        return False
    residual.ready[takers] = step + 1
    cost = global_relabel(residual, labels, duals, node, step)
    residual.ready[takers] = LATE
    np.minimum(labels.distance + SINK_ARC_DEPTH, FAR, out=labels.distance)
    keep_distances(duals, labels, size)
    if labels.scratch[0, node] > step:
        return False
    labels.credit[0] = size + cost // 4
    return True


@lean
def _shift(duals: Duals, size: int, change: int) -> None:
    moved = duals.moved
    for row in duals.tree[:size]:
        for step in range(row[LOW], row[HIGH] + 1):
            duals.potential[row[NODE], step] += change
        moved[row[NODE], 0] = min(moved[row[NODE], 0], row[LOW])
        moved[row[NODE], 1] = max(moved[row[NODE], 1], row[HIGH])


@lean
def freeze(residual: Residual, duals: Duals, end: int) -> None:
    """Fix the flow on every arc at the moved copies whose reduced cost is no longer zero."""
    moved = duals.moved
    for node in range(len(moved)):
        low, high = moved[node, 0], moved[node, 1]
        moved[node, 0], moved[node, 1] = LATE, -1
        for step in range(max(low - 1, 0), min(high + 1, end)):
            if duals.potential[node, step] != duals.potential[node, step + 1]:
                duals.frozen[step >> 6, node] |= np.uint64(1) << np.uint64(step & 63)
        for arc in range(residual.first[node], residual.first[node + 1]):
            shift = residual.shift[arc]
            for step in range(max(low, -shift), min(high, end - shift) + 1):
                if reduced_cost(residual, duals, arc, step) != 0:
                    bar(residual.usable, arc, step)
                    bar(residual.usable, residual.reverse[arc], step + shift)
