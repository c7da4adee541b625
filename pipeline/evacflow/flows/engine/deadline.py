"""Maximum flows at a fixed horizon, and the search for the least horizon that saves the most."""

import math

import numpy as np

from evacflow import progress
from evacflow.flows.engine.augmenter import Augmenter
from evacflow.flows.engine.reach import earliest_reach
from evacflow.flows.engine.retiming import admit_early, hurry, withdraw
from evacflow.flows.engine.terminals import Flow, Wiring
from evacflow.flows.instance import NEVER, Ints
from evacflow.flows.plan import Cut

_OPENINGS = 16
_HURRIES = 2


class Deadline:
    """A flow whose people are all in the sinks by step `end`, which can be moved either way."""

    def __init__(self, flow: Augmenter) -> None:
        self.wiring, self.flow = flow.wiring, flow
        self.sink_arcs = flow.forward[flow.wiring.sink_arcs]
        self.inside = flow.arrivals.sum(axis=1, dtype=np.int64)
        flow.revive()

    @property
    def end(self) -> int:
        """The horizon."""
        return self.flow.end

    @property
    def saved(self) -> int:
        """The people in all refuges."""
        return int(self.inside.sum())

    def move_to(self, end: int) -> None:
        """Change the horizon. Those who would arrive after it stay at home instead."""
        flow, old = self.flow, self.end
        distances_hold = old < end < flow.steps  # No one moves, so they are still a fair guide.
        flow.reserve(end)
        if end < old:
            withdraw(flow.residual, self.wiring.supply[flow.sources], self.sink_arcs, end)
            self.inside = flow.arrivals.sum(axis=1, dtype=np.int64)
        flow.revive()
        flow.search.credit[0] = 10 * len(flow.network.nodes) * distances_hold
        flow.end = end

    def fill(self, refuges: Ints | None = None) -> None:
        """Bring as many more people as possible into these refuges, in order, or into all."""
        chosen = np.arange(len(self.inside)) if refuges is None else refuges
        capacity = self.wiring.instance.refuges.capacity[chosen]
        room = capacity - self.inside[chosen]
        self.flow.fill(self.wiring.sinks[chosen], np.full(len(chosen), self.end), room)
        self.inside[chosen] = capacity - room
        admit_early(self.flow.residual, self.sink_arcs, self.end)

    def cut(self) -> Cut:
        """Return a minimum cut, once `fill` has been called for every refuge."""
        return Cut(self.end, self.flow.labels.dead[: len(self.wiring.instance.nodes)] + 1)

    def save_most(self, horizon: int | None) -> Cut:
        """Lengthen the horizon until that cannot save anyone more, and return the proof."""
        nodes = len(self.wiring.instance.nodes)
        limit = NEVER if horizon is None else horizon
        while self.saved < self.wiring.total:
            self.fill()
            self.flow.revive()
            if (self.inside == self.wiring.instance.refuges.capacity).all():
                return Cut(limit, np.zeros(nodes, np.int64))
            reach = earliest_reach(self.flow)
            # A full sink matters too: a newcomer there may free someone to go elsewhere.
            later = reach[self.wiring.sinks]
            chance = int(later[later > self.end].min(initial=NEVER))
            if chance == NEVER or chance > limit:
                return Cut(limit, reach[:nodes])
            self.move_to(min(max(chance, self.end * 5 // 4), limit))
        return Cut(limit, np.full(nodes, NEVER))

    def shorten(self) -> Cut | None:
        """Find the least horizon that saves as many, and return a cut for one step less.

        Trials stride down from the present horizon until one fails, and then climb by the rate at
        which the shortfall shrinks. Each starts from the flow of the last, so only the latecomers
        are rerouted.
        """
        goal, proof, missing = self.saved, None, 0
        short, enough = -1, self.last_arrival()
        stride = max(enough // 10, 1)
        trial = enough - stride
        with progress.task("Shortening"):
            while enough - short > 1:
                self.move_to(min(max(trial, short + 1), enough - 1))
                self.fill()
                if self.saved == goal:
                    enough = self.last_arrival()
                    trial = max(enough - stride, (short + enough) // 2)
                    continue
                rate = float(self.flow.arrivals[:, self.end].sum())
                if missing:
                    rate = (missing - (goal - self.saved)) / (self.end - short)
                short, proof, missing = self.end, self.cut(), goal - self.saved
                middle = (short + enough + 1) // 2
                trial = min(short + math.ceil(missing / rate), middle) if rate > 0 else middle
            self.move_to(enough)
            self.fill()
        return proof

    def last_arrival(self) -> int:
        """Return the step of the last arrival, or 0."""
        return int(np.flatnonzero(self.flow.arrivals.any(axis=0)).max(initial=0))


def gently_shortened(wiring: Wiring, start: Flow, end: int) -> Flow:
    """Return a maximum flow for `end` that keeps most of the early arrivals of `start`.

    Arrivals are opened to change from the last backwards, a few steps at a time.
    """
    flow = Augmenter(wiring)
    flow.end = max(start.end, end)
    flow.reserve(flow.end)
    flow.load(start.moves, start.gone)
    deadline = Deadline(flow)
    deadline.move_to(end)
    for kept in np.unique(np.linspace(-1, end - 1, _OPENINGS).astype(int))[::-1]:
        if deadline.saved < wiring.total:
            flow.revive()
            flow.labels.dead[wiring.sinks] = flow.labels.latest[wiring.sinks] = kept
            deadline.fill()
    if not flow.limited:
        for _ in range(_HURRIES):
            hurry(flow.residual, flow.forward, end)
    return flow.result()
