"""Earliest arrival: the most people by step 0, then the most by step 1, and so on.

Steps are added one at a time, each with a maximum flow that may reroute earlier people but keeps
their arrival steps. The copies that die in one step form a *layer*. A full refuge may still take
more if someone who arrived there could have reached another refuge at the same step, and such a
swap stays inside that step's layer. Once no chain of swaps ends at a refuge with room, none ever
will. This is the method of rank-maximal matchings, and gives the true lexicographic optimum.
"""

from dataclasses import dataclass

import numpy as np

from evacflow import progress
from evacflow.flows.engine.copy_search import set_potential
from evacflow.flows.engine.expansion import ResidualExpansion, most_steps
from evacflow.flows.engine.label_search import mark_dead, search_labels
from evacflow.flows.engine.reach import earliest_reach
from evacflow.flows.engine.residual import LATE, NODE, PARENT, augment
from evacflow.flows.engine.terminals import Wiring
from evacflow.flows.graph import maximum_flow, with_terminals
from evacflow.flows.instance import LARGEST, NEVER, UNLIMITED, Ints
from evacflow.flows.plan import Cut

#: The layer of step t has the potential `_TOP - t`; live copies have 0, and those out of use -1.
_TOP = 2**29
#: A run that gets this far is asked whether it can end within the limit on steps.
_LONG_RUN = 1024


@dataclass
class Earliest:
    """An earliest-arrival flow, in which each sink's people wait until step `end`."""

    flow: ResidualExpansion
    end: int
    inside: Ints  # [refuge]
    #: Whether no plan at all has more people safe at any step up to `end`.
    universal: bool
    #: A tight cut for each step at which that is known; none where waiting is limited.
    cuts: list[Cut]


def solve_earliest(wiring: Wiring, horizon: int | None) -> Earliest:
    """Add steps until no one else can arrive, or until the horizon."""
    sweep = _Sweep(wiring, horizon)
    with progress.task("Evacuating", wiring.instance.people) as report:
        step, look_at = 0, 0
        while True:
            arrived = sweep.add_step(step)
            saved = int(sweep.inside.sum())
            report(saved)
            if step == horizon or saved == wiring.total or not sweep.has_room():
                break
            if step == _LONG_RUN:
                needed = _queueing_steps(wiring, sweep.flow.gone, sweep.inside)
                most_steps(wiring.network, needed if horizon is None else min(needed, horizon))
            if not arrived and step >= look_at:
                look_at = sweep.next_chance(step)
                if look_at > (NEVER - 1 if horizon is None else horizon):
                    break
                sweep.flow.reserve(look_at)
                look_at = max(look_at, step + 8, step * 9 // 8)
            step += 1
    return Earliest(sweep.flow, step, sweep.inside, sweep.universal, sweep.cuts)


class _Sweep:
    def __init__(self, wiring: Wiring, horizon: int | None) -> None:
        self.wiring, self.sinks = wiring, wiring.sinks
        self.nodes = wiring.instance.refuges.node.copy()
        self.capacity = wiring.instance.refuges.capacity
        self.may_fill = bool((self.capacity < wiring.total).any())
        steps = (
            _likely_steps(wiring) if horizon is None else min(horizon + 1, _likely_steps(wiring))
        )
        if horizon is None and steps * 8 > most_steps(wiring.network):
            steps = most_steps(wiring.network, _least_steps(wiring)) // 8
        self.flow = ResidualExpansion(
            wiring.network, wiring.supply, wiring.total, steps, wiring.sink_arcs
        )
        self.inside = np.zeros(len(self.sinks), np.int64)
        self.open = self.capacity > 0
        self.universal, self.cuts = True, list[Cut]()
        # Sinks count as dead, so that no search undoes an arrival.
        self.flow.labels.dead[self.sinks] = self.flow.labels.latest[self.sinks] = LATE
        self.marked = self.flow.labels.dead.copy()

    def has_room(self) -> bool:
        return bool((self.inside < self.capacity).any())

    def next_chance(self, step: int) -> int:
        """Return a step before which no one else can arrive, or NEVER."""
        if not (self.may_fill or self.flow.limited):
            self.flow.duals.potential[self.sinks] = -1
        return int(earliest_reach(self.flow, step)[self.nodes[self.open]].min(initial=NEVER))

    def add_step(self, step: int) -> bool:
        """Bring in as many people as possible at `step`, and say whether there were any."""
        flow, before = self.flow, int(self.inside.sum())
        flow.reserve(step)
        if step:
            flow.residual.waiting[self.sinks, step - 1] = self.inside
        if self.may_fill or flow.limited:
            # Sinks have potential 0, so this cost joins them to this step's layer alone.
            flow.add_cost(step, step - _TOP)
        while True:
            came = flow.fill_targets(
                self.nodes, step, (self.capacity - self.inside) * self.open, _TOP - step
            )
            flow.send(self.wiring.sink_arcs, step, came)
            self.inside += came
            if not (self.may_fill and self._make_room(step)):
                break
        if self.universal:
            self._certify(step)
        return int(self.inside.sum()) > before

    def _make_room(self, step: int) -> bool:
        """Move people out of full refuges that others still want, or else close those refuges."""
        flow, duals = self.flow, self.flow.duals
        if not flow.limited:
            mark_dead(duals.potential, self.marked, flow.labels.dead, _TOP - step)
            self.marked[:] = flow.labels.dead
        full = self.inside == self.capacity
        wanted = np.flatnonzero(self.open & full & (duals.potential[self.nodes, step] == 0))
        if not len(wanted):
            return False
        # Those that no one else can reach at this step join its layer, and stay open.
        for refuge in wanted.tolist():
            if not self._is_reachable(refuge, step):
                return True
        goal = np.full(len(self.marked), LATE, np.int32)
        goal[self.sinks[~full]] = step
        found, size = flow.search_copies(self.sinks[wanted], step, goal, step, forward=True)
        if found < 0:
            set_potential(duals, size, -1)
            self.open[wanted] = False
            return False
        taker = int(duals.tree[found, NODE] - self.sinks[0])
        most = int(self.capacity[taker] - self.inside[taker])
        giver = int(duals.tree[_root(duals.tree, found), NODE] - self.sinks[0])
        moved = augment(flow.residual, duals.tree, found, step, True, most)
        self.inside[taker] += moved
        self.inside[giver] -= moved
        return True

    def _is_reachable(self, refuge: int, step: int) -> bool:
        """Whether someone left can reach a refuge by `step`. If not, the search's copies die."""
        flow, node = self.flow, self.nodes[refuge : refuge + 1]
        if flow.limited:
            found, size = flow.search_copies(node, step, flow.residual.ready, step, forward=False)
            if found < 0:
                set_potential(flow.duals, size, _TOP - step)
            return found >= 0
        labels = flow.labels
        found, _ = search_labels(flow.residual, labels, node[0], step, None, 2**62)
        if found < 0:
            labels.dead[:] = labels.latest
        labels.latest[:] = labels.dead
        return found >= 0

    def _certify(self, step: int) -> None:
        """Record a tight cut at `step`, or learn that another plan saves more by then."""
        flow, nodes = self.flow, len(self.wiring.instance.nodes)
        dead = flow.labels.dead
        if not (self.open | (self.capacity == 0)).all():
            # Look for a gain that may also undo arrivals and ignore the layers.
            roomy = self.sinks[self.inside < self.capacity]
            if flow.limited:
                layers = flow.duals
                del flow.duals
                self.universal = (
                    flow.search_copies(roomy, step, flow.residual.ready, step, forward=False)[0] < 0
                )
                flow.duals = layers
            else:
                dead = np.full_like(dead, -1)
                labels = flow.labels._replace(latest=dead)
                self.universal = all(
                    dead[sink] >= step
                    or search_labels(flow.residual, labels, sink, step, None, 2**62)[0] < 0
                    for sink in roomy
                )
        if self.universal and not flow.limited:
            self.cuts.append(Cut(step, dead[:nodes] + 1))


def _root(tree: np.ndarray, record: int) -> int:
    while tree[record, PARENT] >= 0:
        record = tree[record, PARENT]
    return record


def _least_steps(wiring: Wiring) -> int:
    """Return the longest walk to a refuge if there is capacity and time for all, else 0."""
    from evacflow.flows.free_flow import free_flow_arrivals

    instance = wiring.instance
    if instance.varying_arcs.any() or sum(instance.refuges.capacity.tolist()) < wiring.total:
        return 0
    arrival = free_flow_arrivals(instance)
    return int(arrival[(arrival < NEVER) & (wiring.supply > 0)].max(initial=0))


def _queueing_steps(wiring: Wiring, gone: Ints, inside: Ints) -> int:
    """Return the least steps in which those who can still be saved pass the narrowest cut, or 0."""
    instance = wiring.instance
    if instance.varying_arcs.any():
        return 0
    arcs, refuges, left = instance.arcs, instance.refuges, wiring.supply - gone
    rest = instance.replace(sources=instance.sources.replace(people=left.clip(max=LARGEST)))
    wide = rest.replace(
        arcs=arcs.replace(capacity=np.where(arcs.capacity > 0, UNLIMITED, 0)),
        refuges=refuges.replace(capacity=(refuges.capacity - inside).clip(max=LARGEST)),
    )
    people, rate = (
        sum(maximum_flow(with_terminals(network))[len(arcs) + len(left) :].tolist())
        for network in (wide, rest)
    )
    return (people - 1) // max(rate, 1)


def _likely_steps(wiring: Wiring) -> int:
    """Guess the length of the evacuation. A poor guess costs only some copying."""
    arcs = wiring.instance.arcs
    transit = np.median(arcs.transit) if len(arcs) else 0
    return 64 + int(transit * np.sqrt(len(wiring.instance.nodes)))
