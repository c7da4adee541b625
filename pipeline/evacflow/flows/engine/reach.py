"""Where those still at home can get to after the last solved step, which tells when to stop."""

import numpy as np

from evacflow.flows.engine.augmenter import Augmenter
from evacflow.flows.engine.residual import HIGH, LOW, NODE
from evacflow.flows.instance import NEVER, Ints


def earliest_reach(flow: Augmenter, *, barred: bool = False) -> Ints:
    """Return the first step at which someone left can be at each node, or NEVER.

    Up to `flow.end`, where the flow stops, this follows the residual network, so others may be
    rerouted to make way. Past that the roads are empty, and the answer errs only on the early side.
    """
    network, end = flow.network, flow.end
    arcs, sources, left = network.arcs, network.sources, flow.left > 0
    earliest = np.full(len(network.nodes), NEVER)
    np.minimum.at(earliest, sources.node[left], sources.ready[left])

    node, low, high = flow.reachable(flow.source_roots()).T[[NODE, LOW, HIGH]].astype(np.int64)
    if barred or flow.limited:
        # Someone who could not stay at a node, and whose every arc ends by `end`, is accounted for.
        longest = np.zeros(len(earliest), np.int64)
        np.maximum.at(longest, arcs.tail, arcs.transit)
        low[high + longest[node] < end] = NEVER
    np.minimum.at(earliest, node, low)

    # The flow has not tried the needless arcs, at any step.
    untried = end + 1 - arcs.transit
    untried[flow.wiring.needless] = 0
    changed = earliest < NEVER
    while changed.any():
        out = np.flatnonzero(changed[arcs.tail])
        transit = arcs.transit[out]
        entry = network.first_open(out, np.maximum(earliest[arcs.tail[out]], untried[out]))
        before = earliest.copy()
        np.minimum.at(earliest, arcs.head[out], entry + transit)
        changed = earliest < before
    return earliest
