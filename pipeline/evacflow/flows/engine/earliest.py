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
from evacflow.flows.engine.copy_search import set_level
from evacflow.flows.engine.expansion import Expansion, most_steps
from evacflow.flows.engine.label_search import find_home, mark_dead
from evacflow.flows.engine.outlook import earliest_reach
from evacflow.flows.engine.residual import LATE, NODE, PARENT, augment
from evacflow.flows.engine.terminals import Wiring
from evacflow.flows.graph import maximum_flow, with_terminals
from evacflow.flows.instance import LARGEST, NEVER, UNLIMITED, Ints
from evacflow.flows.plan import Cut

#: The layer of step t has the level `_TOP - t`; live copies have 0, and those out of use -1.
_TOP = 2**29
#: A run that gets this far is asked whether it can end within the limit on steps.
_LONG_RUN = 1024


@dataclass
class Earliest:
    """An earliest-arrival flow, in which each hall's people wait until step `end`."""

    flow: Expansion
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
        self.wiring, self.halls = wiring, wiring.halls
        self.nodes = wiring.instance.refuges.node.copy()
        self.capacity = wiring.instance.refuges.capacity
        self.may_fill = bool((self.capacity < wiring.total).any())
        steps = (
            _likely_steps(wiring) if horizon is None else min(horizon + 1, _likely_steps(wiring))
        )
        if horizon is None and steps * 8 > most_steps(wiring.network):
            steps = most_steps(wiring.network, _least_steps(wiring)) // 8
        self.flow = Expansion(wiring.network, wiring.supply, wiring.total, steps, wiring.doors)
        self.inside = np.zeros(len(self.halls), np.int64)
        self.open = self.capacity > 0
        self.universal, self.cuts = True, list[Cut]()
        # Halls count as dead, so that no search undoes an arrival.
        self.flow.labels.dead[self.halls] = self.flow.labels.latest[self.halls] = LATE
        self.marked = self.flow.labels.dead.copy()

    def has_room(self) -> bool:
        return bool((self.inside < self.capacity).any())

    def next_chance(self, step: int) -> int:
        """Return a step before which no one else can arrive, or NEVER."""
        if not (self.may_fill or self.flow.limited):
            self.flow.levels.level[self.halls] = -1
        return int(earliest_reach(self.flow, step)[self.nodes[self.open]].min(initial=NEVER))

    def add_step(self, step: int) -> bool:
        """Bring in as many people as possible at `step`, and say whether there were any."""
        flow, before = self.flow, int(self.inside.sum())
        flow.reserve(step)
        if step:
            flow.grid.waiting[self.halls, step - 1] = self.inside
        if self.may_fill or flow.limited:
            # Halls have level 0, so this price joins them to this step's layer alone.
            flow.add_price(step, step - _TOP)
        while True:
            came = flow.pull(
                self.nodes, step, (self.capacity - self.inside) * self.open, _TOP - step
            )
            flow.send(self.wiring.doors, step, came)
            self.inside += came
            if not (self.may_fill and self._make_room(step)):
                break
        if self.universal:
            self._certify(step)
        return int(self.inside.sum()) > before

    def _make_room(self, step: int) -> bool:
        """Move people out of full refuges that others still want, or else close those refuges."""
        flow, levels = self.flow, self.flow.levels
        if not flow.limited:
            mark_dead(levels.level, self.marked, flow.labels.dead, _TOP - step)
            self.marked[:] = flow.labels.dead
        full = self.inside == self.capacity
        wanted = np.flatnonzero(self.open & full & (levels.level[self.nodes, step] == 0))
        if not len(wanted):
            return False
        # Those that no one else can reach at this step join its layer, and stay open.
        for refuge in wanted.tolist():
            if not self._is_reachable(refuge, step):
                return True
        goal = np.full(len(self.marked), LATE, np.int32)
        goal[self.halls[~full]] = step
        found, size = flow.trace(self.halls[wanted], step, goal, step, forward=True)
        if found < 0:
            set_level(levels, size, -1)
            self.open[wanted] = False
            return False
        taker = int(levels.tree[found, NODE] - self.halls[0])
        most = int(self.capacity[taker] - self.inside[taker])
        giver = int(levels.tree[_root(levels.tree, found), NODE] - self.halls[0])
        moved = augment(flow.grid, levels.tree, found, step, True, most)
        self.inside[taker] += moved
        self.inside[giver] -= moved
        return True

    def _is_reachable(self, refuge: int, step: int) -> bool:
        """Whether someone left can reach a refuge by `step`. If not, the search's copies die."""
        flow, node = self.flow, self.nodes[refuge : refuge + 1]
        if flow.limited:
            found, size = flow.trace(node, step, flow.grid.ready, step, forward=False)
            if found < 0:
                set_level(flow.levels, size, _TOP - step)
            return found >= 0
        labels = flow.labels
        found, _ = find_home(flow.grid, labels, node[0], step, None, 2**62)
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
            roomy = self.halls[self.inside < self.capacity]
            if flow.limited:
                layers = flow.levels
                del flow.levels
                self.universal = (
                    flow.trace(roomy, step, flow.grid.ready, step, forward=False)[0] < 0
                )
                flow.levels = layers
            else:
                dead = np.full_like(dead, -1)
                labels = flow.labels._replace(latest=dead)
                self.universal = all(
                    dead[hall] >= step
                    or find_home(flow.grid, labels, hall, step, None, 2**62)[0] < 0
                    for hall in roomy
                )
        if self.universal and not flow.limited:
            self.cuts.append(Cut(step, dead[:nodes] + 1))


def _root(tree: np.ndarray, record: int) -> int:
    while tree[record, PARENT] >= 0:
        record = tree[record, PARENT]
    return record


def _least_steps(wiring: Wiring) -> int:
    """Return the longest walk to a refuge if there is room and time for all, else 0."""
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
