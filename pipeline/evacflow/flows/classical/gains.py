"""The kernel of the lossy models: maximum flow with gains, by paths of highest gain (Onaga 1966).

A phase labels each node with the least loss on a residual path to the sink, then sends people from
every source at once along the arcs that keep to those labels. No residual cycle ever gains flow,
so the flow is maximum as soon as no source with people left has a label.

A loss is -log(gain) in whole units, so that labels compare exactly. Amounts use the true gains.
Each arc is two residual edges, one along it and one against it with the inverse gain.
"""

import heapq
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from evacflow.flows.graph import Graph
from evacflow.flows.instance import UNLIMITED, Floats, Ints
from evacflow.flows.kernel import kernel, lean

#: Units of loss for a gain of 1/e. Rounding moves an arc's gain by less than one part in 10**12.
LOSS_UNITS = 2.0**40
NO_LABEL = 2**62
#: An arc that lets a smaller share through is closed, so that inverse gains stay finite.
LEAST_GAIN = 1e-30
#: What is left after a subtraction counts as nothing below this share of what was there.
_DUST = 1e-13


class ResidualNetwork(NamedTuple):
    """A flow with gains. Edges `first[v]` to `first[v + 1] - 1` are those that enter node `v`."""

    first: Ints
    along: NDArray[np.int32]  # by arc: its forward edge
    start: NDArray[np.int32]  # by edge: the node it leaves
    back: NDArray[np.int32]  # by edge: the opposite edge
    residual: Floats  # by edge: the people who may still enter it
    gain: Floats  # by edge
    loss: Ints  # by edge
    usable: NDArray[np.bool_]  # by edge
    people: Floats  # by node: those still to be sent
    skipped: NDArray[np.bool_]  # by node: no search enters it
    label: Ints  # by node: its loss to the sink, or NO_LABEL
    potential: Ints  # by node: its last label, which orders the next search
    level: NDArray[np.int32]  # by node: its edges to the sink, or -1
    cursor: Ints  # by node: the next edge to try
    labelled: NDArray[np.int32]  # the nodes that have a label, then unused cells
    queue: NDArray[np.int32]
    path: NDArray[np.int32]


def residual_network(graph: Graph, gain: Floats) -> ResidualNetwork:
    """Return the empty flow, with the capacities out of the source as people at their heads."""
    ends = np.r_[graph.head, graph.tail]
    order = np.argsort(ends, kind="stable")
    edge = np.empty(len(order), np.int32)
    edge[order] = np.arange(len(order))
    capacity = np.where(graph.capacity == UNLIMITED, np.inf, graph.capacity)
    supply = graph.tail == graph.source
    people = np.zeros(graph.size)
    people[graph.head[supply]] = capacity[supply]
    usable = (gain >= LEAST_GAIN) & ~supply
    gain = np.where(usable, gain, 1)
    loss = np.round(-np.log(gain) * LOSS_UNITS).astype(np.int64)
    return ResidualNetwork(
        first=np.r_[0, np.cumsum(np.bincount(ends, minlength=graph.size))],
        along=edge[: len(gain)],
        start=np.r_[graph.tail, graph.head].astype(np.int32)[order],
        back=np.roll(edge, len(gain))[order],
        residual=np.r_[capacity, np.zeros_like(capacity)][order],
        gain=np.r_[gain, 1 / gain][order],
        loss=np.r_[loss, -loss][order],
        usable=np.r_[usable, usable][order],
        people=people,
        skipped=np.zeros(graph.size, bool),
        label=np.full(graph.size, NO_LABEL),
        potential=np.zeros(graph.size, np.int64),
        level=np.full(graph.size, -1, np.int32),
        cursor=np.zeros(graph.size, np.int64),
        labelled=np.zeros(graph.size, np.int32),
        queue=np.zeros(graph.size, np.int32),
        path=np.zeros(graph.size, np.int32),
    )


@kernel
def global_relabel(net: ResidualNetwork, sink: int, count: int) -> tuple[int, bool]:
    """Replace the `count` labels. Return their new number, and whether one is on unsent people."""
    first, start, residual = net.first, net.start, net.residual
    label, potential, labelled = net.label, net.potential, net.labelled
    loss, usable, skipped, people = net.loss, net.usable, net.skipped, net.people
    for node in labelled[:count]:
        potential[node] = label[node]
        label[node] = NO_LABEL
    label[sink], labelled[0], count, found = 0, sink, 1, False
    heap = [(np.int64(0), np.int64(sink))]
    ties = [np.int64(sink)][:0]
    while heap:
        key, node = heapq.heappop(heap)
        if key == label[node] - potential[node]:
            ties.append(node)
        # Most nodes share their key with the one before, and need not pass through the heap.
        while ties:
            node = ties.pop()
            found |= people[node] > 0
            for edge in range(first[node], first[node + 1]):
                before = np.int64(start[edge])
                if residual[edge] <= 0 or not usable[edge] or skipped[before]:
                    continue
                through = label[node] + loss[edge]
                if through < label[before] and through < NO_LABEL // 2:
                    if label[before] == NO_LABEL:
                        labelled[count] = before
                        count += 1
                    label[before] = through
                    if through - potential[before] == key:
                        ties.append(before)
                    else:
                        heapq.heappush(heap, (through - potential[before], before))
    return count, found


@lean
def saturate(net: ResidualNetwork, sink: int) -> bool:
    """Send people along tight edges until none can go. Return False if there is no end to them."""
    while True:
        count = _set_levels(net, sink)
        sent = False
        for node in net.queue[:count]:
            while net.people[node] > 0:
                length = _find_path(net, node, sink)
                if length == 0:
                    break
                if not _augment(net, node, length):
                    return False
                sent = True
        for node in net.queue[:count]:
            net.level[node] = -1
        if not sent:
            return True


@lean
def _set_levels(net: ResidualNetwork, sink: int) -> int:
    """Count tight edges to the sink, breadth first. Return how many nodes `queue` then holds."""
    first, start, residual = net.first, net.start, net.residual
    label, level, queue, cursor = net.label, net.level, net.queue, net.cursor
    loss, usable = net.loss, net.usable
    level[sink], queue[0], done, count = 0, sink, 0, 1
    while done < count:
        node = queue[done]
        done += 1
        cursor[node] = first[node]
        for edge in range(first[node], first[node + 1]):
            before = start[edge]
            if level[before] >= 0 or residual[edge] <= 0 or not usable[edge]:
                continue
            if label[before] == label[node] + loss[edge]:
                level[before], queue[count] = level[node] + 1, before
                count += 1
    return count


@lean
def _find_path(net: ResidualNetwork, node: int, sink: int) -> int:
    """Fill `path` with tight edges that each go one level down. Return their number, or 0."""
    first, start, residual = net.first, net.start, net.residual
    label, level, cursor, path = net.label, net.level, net.cursor, net.path
    back, loss, usable = net.back, net.loss, net.usable
    length = 0
    while node != sink:
        if cursor[node] == first[node + 1]:
            level[node] = -1
            if length == 0:
                return 0
            length -= 1
            node = start[path[length]]
            continue
        edge, after = back[cursor[node]], start[cursor[node]]
        if (
            level[after] == level[node] - 1
            and residual[edge] > 0
            and usable[edge]
            and label[node] == label[after] + loss[edge]
        ):
            path[length] = edge
            length += 1
            node = after
        else:
            cursor[node] += 1
    return length


@lean
def _augment(net: ResidualNetwork, source: int, length: int) -> bool:
    """Send all that `path` can take from `source`. Return False if that is without limit."""
    residual, gain, path = net.residual, net.gain, net.path[:length]
    # Working back from the sink needs no product of gains, which could underflow.
    amount, limit = np.inf, -1
    for edge in path[::-1]:
        amount /= gain[edge]
        if residual[edge] <= amount:
            amount, limit = residual[edge], edge
    if net.people[source] < amount:
        amount, limit = net.people[source], -1
    if amount == np.inf:
        return False
    net.people[source] = _less(net.people[source], amount)
    for edge in path:
        residual[edge] = 0.0 if edge == limit else _less(residual[edge], amount)
        amount *= gain[edge]
        residual[net.back[edge]] += amount
    return True


@lean
def _less(value: float, amount: float) -> float:
    return 0.0 if value - amount < _DUST * amount else value - amount
