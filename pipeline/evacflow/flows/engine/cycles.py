"""Cycles that bring one of a refuge's later arrivals forward, found by the label search."""

import numpy as np

from evacflow.flows.engine.bits import bit
from evacflow.flows.engine.circulation import Circulation
from evacflow.flows.engine.label_search import Labels, global_relabel, plant, prune, search_labels
from evacflow.flows.engine.residual import (
    DONE,
    PATIENCE,
    PAUSED,
    STALE,
    TREE_FULL,
    Residual,
    Search,
    augment,
    learn,
    push,
)
from evacflow.flows.kernel import lean

#: The distances of all refuges together have at most this many entries for each copy.
_DISTANCES_PER_COPY = 16
_LEAST_CREDIT = 1000


class CycleCanceller:
    """Hides the fixed arcs from the label search, and keeps distances for each refuge."""

    def __init__(self, flow: Circulation) -> None:
        self.flow, (nodes, steps) = flow, flow.residual.waiting.shape
        self.known, self.hidden = flow.duals.fixed.copy(), np.zeros_like(flow.residual.usable)
        self.walls = np.zeros((len(self.hidden), nodes), np.uint64)
        refuges = len(flow.wiring.sinks)
        self.blur = ((refuges - 1) // _DISTANCES_PER_COPY).bit_length()
        self.distance = np.zeros((refuges, nodes, (steps >> self.blur) + 1), np.int16)
        self.credit = np.full((refuges, 1), _LEAST_CREDIT)

    def cancel(self, step: int) -> None:
        """Increase the arrivals at `step`. Cycles that change earlier arrivals are missed."""
        flow, rows, usable = self.flow, self.flow.wiring.sink_arcs, self.flow.residual.usable
        self._hide()
        word, now = step // 64, np.uint64(1 << step % 64)
        refuges = np.flatnonzero(usable[word, flow.forward[rows]] & now)
        both = np.r_[flow.forward[rows], flow.backward[rows]]
        early = usable[: word + 1, both]
        early[word] &= np.uint64(2 * int(now) - 1)
        usable[: word + 1, both] ^= early
        for refuge in refuges.tolist():
            self._cancel_for(refuge, step)
        flow.set_excess(0 * flow.timeless)
        usable[: word + 1, both] |= early
        usable[word, flow.backward[rows[flow.residual.flow[rows, step] > 0]]] |= now

    def _cancel_for(self, refuge: int, step: int) -> None:
        flow, wiring, labels = self.flow, self.flow.wiring, self.flow.labels
        residual = flow.residual._replace(walls=self.walls)
        node, arc = int(wiring.refuge_nodes[refuge]), int(flow.forward[wiring.sink_arcs[refuge]])
        flow.set_excess(np.where(flow.timeless == wiring.sinks[refuge], wiring.total, 0))
        distance, credit = self.distance[refuge], self.credit[refuge]
        while True:
            search = flow.search._replace(distance=distance, blur=self.blur, credit=credit)
            status = _cancel(residual, labels, search, arc, step)
            if status == DONE:
                return
            if status == TREE_FULL:
                flow.grow_tree()
            elif status == STALE:
                scratch = np.empty((5, len(labels.dead)), np.int32)
                work = global_relabel(residual, labels.dead, search, scratch, flow.end, node, step)
                credit[0] = max(work, 2 * credit[0]) + _LEAST_CREDIT
                if scratch[0, node] > step:
                    return

    def release(self) -> None:
        """Show the fixed arcs again."""
        self.flow.residual.usable[:] |= self.hidden

    def _hide(self) -> None:
        flow, usable, rows = self.flow, self.flow.residual.usable, len(self.flow.forward)
        word, column = np.divmod(
            np.flatnonzero(flow.duals.fixed != self.known), self.known.shape[1]
        )
        self.known[word, column] = bits = flow.duals.fixed[word, column]
        moving = column < rows
        self.walls[word[~moving], column[~moving] - rows] = bits[~moving]
        for arcs in (flow.forward, flow.backward):
            at = word[moving], arcs[column[moving]]
            self.hidden[at] |= usable[at] & bits[moving]
            usable[at] &= ~bits[moving]


@lean
def _cancel(residual: Residual, labels: Labels, search: Search, sink_arc: int, step: int) -> int:
    """Close paths from a sink, which must be the one source, by its sink arc at `step`."""
    tree, latest, work, kept, found = search.tree, labels.latest, 0, 0, 0
    while found >= 0 and work < PATIENCE:
        size = kept or plant(tree, latest, residual.tail[sink_arc], step)
        end, most = residual.waiting.shape[1] - 1, kept + max(search.credit[0], 0)
        found, size = search_labels(residual, latest, search, size, end, most)
        work += size
        if found < 0:
            found, kept = 0 if found == DONE and kept else found, 0
        else:
            people, kept = augment(residual, tree, found, 2**62)
            learn(search, found, kept)
            push(residual, sink_arc, step, people)
            residual.usable[step >> 6, residual.reverse[sink_arc]] &= ~bit(step)
        prune(tree, latest, size, kept)
    prune(tree, latest, kept, 0)
    return PAUSED if found >= 0 else found
