"""Maximum flows at a fixed horizon, and the search for the least horizon that saves the most."""

import math

import numpy as np

from evacflow import progress
from evacflow.flows.engine.expansion import ResidualExpansion
from evacflow.flows.engine.reach import earliest_reach
from evacflow.flows.engine.residual import (
    Array,
    Residual,
    first_usable,
    last_usable,
    push,
    refresh_ready,
)
from evacflow.flows.engine.terminals import Flow, Wiring
from evacflow.flows.instance import NEVER, Ints
from evacflow.flows.kernel import kernel
from evacflow.flows.plan import Cut

_OPENINGS = 16
_HURRIES = 2


class Deadline:
    """A flow whose people all stand in the sinks at step `end`, which can be moved either way."""

    def __init__(self, wiring: Wiring, flow: ResidualExpansion, end: int, inside: Ints) -> None:
        self.wiring, self.flow, self.end, self.inside = wiring, flow, end, inside.copy()
        flow.revive()

    @property
    def saved(self) -> int:
        """The people in all refuges."""
        return int(self.inside.sum())

    def move_to(self, end: int) -> None:
        """Change the horizon. Those who would arrive after it stay at home instead."""
        flow, sinks = self.flow, self.wiring.sinks
        flow.reserve(end)
        waiting = flow.residual.waiting
        waiting[sinks, self.end : end] = self.inside[:, None]
        if end < self.end:
            self.inside = waiting[sinks, end].astype(np.int64)
            waiting[sinks, end:] = 0
            is_backward = np.zeros(len(flow.residual.tail), np.bool_)
            is_backward[flow.backward] = True
            _withdraw(
                flow.residual, is_backward, flow.supply, flow.forward[self.wiring.sink_arcs], end
            )
        flow.revive()
        if end > self.end:  # No one has moved, so the distances are still a fair guide.
            flow.labels.credit[0] = 10 * len(waiting)
        self.end = end

    def fill(self, refuges: Ints | None = None) -> None:
        """Bring as many more people as possible into these refuges, in order, or into all."""
        chosen = np.arange(len(self.inside)) if refuges is None else refuges
        room = self.wiring.instance.refuges.capacity[chosen] - self.inside[chosen]
        self.inside[chosen] += self.flow.fill_targets(self.wiring.sinks[chosen], self.end, room)
        _admit_early(self.flow.residual, self.flow.forward[self.wiring.sink_arcs], self.end)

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
            reach = earliest_reach(self.flow, self.end)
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
                sink_arcs = self.flow.backward[self.wiring.sink_arcs]
                rate = float(self.flow.residual.capacity[sink_arcs, self.end].sum())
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
        sink_arcs = self.flow.backward[self.wiring.sink_arcs]
        return int(
            np.flatnonzero(self.flow.residual.capacity[sink_arcs].any(axis=0)).max(initial=0)
        )


def gently_shortened(wiring: Wiring, start: Flow, end: int) -> Flow:
    """Return a maximum flow for `end` that keeps most of the early arrivals of `start`.

    Arrivals are opened to change from the last backwards, a few steps at a time.
    """
    last = max(start.end, end)
    flow = ResidualExpansion(
        wiring.network, wiring.supply, wiring.total, last + 1, wiring.sink_arcs
    )
    flow.reserve(last)
    flow.load(start.moves, start.gone)
    flow.residual.waiting[:, last:] = 0
    deadline = Deadline(wiring, flow, last, wiring.inside(start))
    deadline.move_to(end)
    for kept in np.unique(np.linspace(-1, end - 1, _OPENINGS).astype(int))[::-1]:
        if deadline.saved < wiring.total:
            flow.revive()
            if not flow.limited:
                flow.labels.dead[wiring.sinks] = flow.labels.latest[wiring.sinks] = kept
            deadline.fill()
    if not flow.limited:
        for _ in range(_HURRIES):
            _hurry(flow.residual, flow.forward, end)
    return wiring.flow(flow.moves(), flow.gone)


@kernel
def _hurry(residual: Residual, arcs: Array, end: int) -> None:
    """Let those who wait for an arc take it sooner, wherever it has room."""
    for step in range(1, end + 1):
        for arc in arcs:
            backward = residual.reverse[arc]
            if last_usable(residual.usable, backward, step, step) != step:
                continue
            tail, head, transit = (
                residual.tail[arc],
                residual.tail[backward],
                residual.shift[backward],
            )
            while residual.capacity[backward, step] > 0 and residual.waiting[tail, step - 1] > 0:
                since = step - 1
                while since > 0 and residual.waiting[tail, since - 1] > 0:
                    since -= 1
                sooner = (
                    first_usable(residual.usable, arc, since + transit, step + transit) - transit
                )
                if sooner >= step:
                    break
                people = min(
                    residual.capacity[backward, step], residual.capacity[arc, sooner + transit]
                )
                for waited in range(sooner, step):
                    people = min(people, residual.waiting[tail, waited])
                for waited in range(sooner, step):
                    residual.waiting[tail, waited] -= people
                    residual.waiting[head, waited + transit] += people
                push(residual, backward, step, people)
                push(residual, arc, sooner + transit, people)


@kernel
def _admit_early(residual: Residual, sink_arcs: Array, end: int) -> None:
    """Let those who wait before a sink arc go in: the search always takes its last step."""
    for sink_arc in sink_arcs:
        backward = residual.reverse[sink_arc]
        node, sink = residual.tail[sink_arc], residual.tail[backward]
        for step in range(end, 0, -1):
            people = min(residual.capacity[backward, step], residual.waiting[node, step - 1])
            if people > 0:
                push(residual, backward, step, people)
                push(residual, sink_arc, step - 1, people)
                residual.waiting[node, step - 1] -= people
                residual.waiting[sink, step - 1] += people


@kernel
def _withdraw(
    residual: Residual, is_backward: Array, supply: Array, sink_arcs: Array, end: int
) -> None:
    """Send home everyone who passes a sink arc after `end`."""
    for sink_arc in sink_arcs:
        backward = residual.reverse[sink_arc]
        for step in range(end + 1, residual.capacity.shape[1]):
            people = residual.capacity[backward, step]
            if people > 0:
                push(residual, backward, step, people)
                _retreat(residual, is_backward, supply, residual.tail[sink_arc], step, people)


@kernel
def _retreat(
    residual: Residual, is_backward: Array, supply: Array, node: int, step: int, people: int
) -> None:
    """Undo the flow that brought a surplus of people to a copy."""
    surplus = [(node, step, people)]
    while surplus:
        node, step, people = surplus.pop()
        for source in range(residual.first_source[node], residual.first_source[node + 1]):
            if residual.source_ready[source] == step:
                back = min(people, supply[source] - residual.supply[source])
                residual.supply[source] += back
                people -= back
                refresh_ready(residual, node)
        for arc in range(residual.first[node], residual.first[node + 1]):
            backward, entry = residual.reverse[arc], step + residual.shift[arc]
            if (
                people > 0
                and is_backward[backward]
                and entry >= 0
                and residual.capacity[backward, entry] > 0
            ):
                back = min(people, residual.capacity[backward, entry])
                push(residual, backward, entry, back)
                surplus.append((int(np.int64(residual.tail[arc])), entry, back))
                people -= back
        if people > 0:
            residual.waiting[node, step - 1] -= people
            surplus.append((node, step - 1, people))
