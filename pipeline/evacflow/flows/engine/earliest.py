"""Earliest arrival: the most people by step 0, then the most by step 1, and so on.

Steps are added one at a time, each with a maximum flow that may reroute earlier people. Where a
refuge may fill, each step ends by fixing the flow across its minimum cut, so that no later step can
gain at its expense. `docs/engine.md` has the proof.
"""

from dataclasses import dataclass

import numpy as np

from evacflow import progress
from evacflow.flows.engine.augmenter import Augmenter
from evacflow.flows.engine.bits import LATE
from evacflow.flows.engine.potentials import kill_seen, see_dead
from evacflow.flows.engine.reach import earliest_reach
from evacflow.flows.engine.residual import DONE, push_all
from evacflow.flows.engine.size import foresee, most_steps
from evacflow.flows.engine.terminals import Wiring
from evacflow.flows.instance import NEVER, Ints
from evacflow.flows.plan import Cut

#: The arrays hold this many steps at first.
_FIRST_STEPS = 192
#: A run that gets this far, or may not, is asked whether it can end within the limit on steps.
_LONG_RUN = 1024
#: After this many steps without an arrival, a run is asked whether there can be another.
_IDLE_STEPS = 12


@dataclass
class Earliest:
    """An earliest-arrival flow up to step `flow.end`."""

    flow: Augmenter
    inside: Ints  # [refuge]
    #: Whether no plan at all has more people safe at any of those steps.
    universal: bool
    #: A tight cut for each step at which that is known; none where waiting is limited.
    cuts: list[Cut]


def solve_earliest(
    wiring: Wiring, horizon: int | None, *, only_universal: bool = False
) -> Earliest:
    """Add steps until no one else can arrive, or until the horizon.

    With `only_universal`, give up at the first step by which another plan saves more.
    """
    sweep, last = _Sweep(wiring), NEVER - 1 if horizon is None else horizon
    flow, most = sweep.flow, min(wiring.total, sum(sweep.capacity.tolist()))
    flow.reserve(0, wish=min(last + 1, _FIRST_STEPS))
    foresee_at = _LONG_RUN if most_steps(wiring.network, flow.memory_gb) > _LONG_RUN else 0
    with progress.task("Evacuating", wiring.instance.people) as report:
        step, saved, look_at = 0, 0, _IDLE_STEPS
        while True:
            if arrived := sweep.add_step(step):
                saved, look_at = saved + arrived, step + _IDLE_STEPS
                report(saved)
            if step == last or saved == most or (only_universal and not sweep.universal):
                break
            if step == foresee_at and not wiring.may_close:
                _, needed = foresee(wiring, wiring.supply - flow.left, sweep.inside)
                most_steps(wiring.network, flow.memory_gb, min(needed, last))
            if step >= look_at:
                look_at = int(
                    earliest_reach(flow, barred=True)[wiring.refuge_nodes[sweep.open]].min(
                        initial=NEVER
                    )
                )
                if look_at > last:
                    break
                flow.reserve(look_at)
                look_at = max(look_at, step * 9 // 8) + _IDLE_STEPS
            step += 1
    return Earliest(flow, sweep.inside, sweep.universal, sweep.cuts)


class _Sweep:
    def __init__(self, wiring: Wiring) -> None:
        self.wiring, self.flow = wiring, Augmenter(wiring)
        self.capacity = wiring.instance.refuges.capacity
        self.may_fill = bool((self.capacity < wiring.total).any())
        self.inside = np.zeros(len(wiring.sinks), np.int64)
        self.open = self.capacity > 0
        self.closed_at = np.full(len(wiring.sinks), -1, np.int32)
        self.universal, self.cuts = True, list[Cut]()
        self.sink_arcs = self.flow.forward[wiring.sink_arcs]
        # Sinks count as dead, so that the label search undoes no arrival.
        labels = self.flow.labels
        labels.dead[wiring.sinks] = labels.latest[wiring.sinks] = LATE
        #: What `dead` was when the general search last heard of it.
        self.known = labels.dead.copy()

    def add_step(self, step: int) -> int:
        """Bring in as many people as possible at `step`, and return how many."""
        flow = self.flow
        flow.reserve(step)
        flow.end = step
        if not self.may_fill:
            came = self._admit()
        else:
            flow.reward(step, ~self.open)
            came, before = 0, flow.labels.dead.copy()
            while True:
                came += self._admit()
                see_dead(flow.region, flow.labels.dead, self.known)
                flow.shift(-1)
                if not self._make_room(before):
                    break
            flow.fix(step)
        if self.universal:
            self._certify()
        return came

    def _admit(self) -> int:
        """Fill the refuges' room, as far as this step allows."""
        flow, refuge_nodes = self.flow, self.wiring.refuge_nodes
        room, steps = self.capacity - self.inside, np.full(len(refuge_nodes), flow.end)
        wanted, labels = room.copy(), flow.labels
        while (gated := flow.fill(refuge_nodes, steps, wanted)) != DONE:
            one = slice(gated, gated + 1)
            see_dead(flow.region, labels.dead, self.known)
            flow.fill_by_copies(refuge_nodes[one], steps[one], wanted[one], flow.source_roots)
            kill_seen(flow.region, labels.dead)
            self._note_dead()
        room -= wanted
        push_all(flow.residual, self.sink_arcs, steps, room)
        self.inside += room
        return int(room.sum())

    def _make_room(self, dead_before: Ints) -> bool:
        """Move people out of full refuges that others may want, or else close those refuges."""
        flow, step, potential = self.flow, self.flow.end, self.flow.duals.potential
        crowded = self.open & (potential[self.wiring.refuge_nodes, step] == 0)
        if not crowded.any():
            return False
        # Ask for as much room as a step has lately needed.
        lately = flow.residual.flow[self.wiring.sink_arcs, max(step - 1, 0) : step + 1].max(axis=1)
        asked = np.where(crowded, lately.clip(1), self.inside - self.capacity)
        balance = asked.copy()
        if flow.transfer(balance):
            self.inside += balance - asked
            return True
        closing = self.open & (potential[self.wiring.sinks, 0] > 0)
        self.open[closing], self.closed_at[closing] = False, step
        # The copies of this step that those refuges reach are on the sources' side after all.
        dead = flow.labels.dead
        nodes = np.flatnonzero(dead > dead_before)
        while len(nodes := nodes[potential[nodes, dead[nodes]] == 0]):
            dead[nodes] -= 1
            nodes = nodes[dead[nodes] > dead_before[nodes]]
        self._note_dead()
        return False

    def _note_dead(self) -> None:
        """Take note of changes to `dead`. A path may leave a closed refuge while its door lives."""
        dead, latest, gate = self.flow.labels
        self.known[:] = latest[:] = dead
        alive = self.closed_at > dead[self.wiring.refuge_nodes]
        gate[:] = LATE
        np.minimum.at(gate, self.wiring.refuge_nodes[alive], self.closed_at[alive])

    def _certify(self) -> None:
        """Record a tight cut at this step, or learn that another plan saves more by then."""
        flow, dead = self.flow, self.flow.labels.dead
        if self.may_fill and self.closed_at.max() >= 0:
            # Look for a gain that may also undo arrivals and change what was fixed.
            found = flow.cut_before(self.wiring.sinks[self.inside < self.capacity])
            if found is None:
                self.universal = False
                return
            dead = found
        if not flow.limited:
            self.cuts.append(Cut(flow.end, dead[: len(self.wiring.instance.nodes)] + np.int64(1)))
