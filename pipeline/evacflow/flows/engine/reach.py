"""Where those still at home can get to after the last solved step, which tells when to stop."""

import numpy as np

from evacflow.flows.engine.expansion import ResidualExpansion
from evacflow.flows.engine.residual import HIGH, LOW, NODE
from evacflow.flows.instance import NEVER, Ints


def earliest_reach(flow: ResidualExpansion, end: int) -> Ints:
    """Return the first step at which someone left can be at each node, or NEVER.

    Up to `end`, where the flow stops, this follows the residual network, so others may be rerouted
    to make way. Past `end` the roads are empty, and the answer errs only on the early side.
    """
    network, residual = flow.network, flow.residual
    arcs, sources = network.arcs, network.sources
    left = flow.sources[residual.supply > 0]
    earliest = np.full(len(network.nodes), NEVER)
    np.minimum.at(earliest, sources.node[left], sources.ready[left])

    roots = np.flatnonzero(earliest <= end)
    _, size = flow.search_copies(roots, earliest[roots], None, end, forward=True)
    seen = flow.duals.tree[:size].astype(np.int64)
    if flow.limited:
        # Someone who could not stay at a node, and whose every arc ends by `end`, is accounted for.
        longest = np.zeros(len(earliest), np.int64)
        np.maximum.at(longest, arcs.tail, arcs.transit)
        seen = seen[seen[:, HIGH] + longest[seen[:, NODE]] >= end]
    np.minimum.at(earliest, seen[:, NODE], seen[:, LOW])

    changed = earliest < NEVER
    while changed.any():
        out = np.flatnonzero(changed[arcs.tail])
        transit = arcs.transit[out]
        entry = network.first_open(out, np.maximum(earliest[arcs.tail[out]], end + 1 - transit))
        before = earliest.copy()
        np.minimum.at(earliest, arcs.head[out], entry + transit)
        changed = earliest < before
    return earliest
