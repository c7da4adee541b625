"""An instance rewired for the engine, and the way back from a flow on it to a plan."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from evacflow.errors import InputError, LimitError
from evacflow.flows.graph import reachable
from evacflow.flows.instance import NEVER, UNLIMITED, Arcs, Instance, Ints, Places, Sources
from evacflow.flows.plan import Events, Plan

#: Sums over people, arcs and steps stay exact below this.
MOST_PEOPLE = 10**15
#: Dead ends are followed this many nodes from their tips.
_DEEPEST = 8


class Flow(NamedTuple):
    """A flow on a wired network."""

    moves: Events
    gone: Ints  # [source]: people who leave
    end: int  # the step of the last arrival


@dataclass(frozen=True)
class Wiring:
    """`network` has the nodes and arcs of `instance`, in place, and more after them.

    Each source on a node with a waiting limit gets a node of its own, before a *source arc*. Then
    each refuge gets a *sink*: a node behind an unlimited *sink arc*.
    """

    instance: Instance
    network: Instance
    refuge_nodes: Ints  # [refuge]: node
    sinks: Ints  # [refuge]: node
    sink_arcs: Ints  # [refuge]: arc
    source_arcs: Ints  # [source]: arc, or -1
    supply: Ints  # [source]: people, with a finite stand-in where they are unlimited
    total: int
    needless: Ints  # arcs into dead ends, where people could only turn round

    @property
    def may_close(self) -> bool:
        """Whether a route that is open now may not be open later."""
        return bool(len(self.instance.changes) or (self.instance.arcs.closes != NEVER).any())

    def flow(self, moves: Events, gone: Ints) -> Flow:
        """Wrap up the moves on `network`, and the people gone from each source."""
        sink_arc = moves.index - len(self.instance.arcs)
        end = int(moves.step[(sink_arc >= 0) & (sink_arc < len(self.sink_arcs))].max(initial=0))
        # Past the last arrival, only circles that take no time and carry no one can be left.
        return Flow(moves if moves.last_step <= end else moves.take(moves.step <= end), gone, end)

    def inside(self, flow: Flow) -> Ints:
        """Count the people that a flow brings to each refuge."""
        return flow.moves.totals(len(self.network.arcs))[self.sink_arcs]

    def plan(self, model: str, flow: Flow, horizon: int | None) -> Plan:
        """Turn a flow into a plan for `instance`."""
        moves, gone, _ = flow
        sources, arcs = self.instance.sources, len(self.instance.arcs)
        if ((sources.people == UNLIMITED) & (gone == self.supply)).any():
            raise _endless(horizon)
        extra = moves.take(moves.index >= arcs)
        arriving = extra.index < arcs + len(self.sink_arcs)
        arrivals, source_arc = extra.take(arriving), extra.take(~arriving)
        direct = np.flatnonzero((self.source_arcs < 0) & (gone > 0))
        behind = np.flatnonzero(self.source_arcs >= 0)[
            source_arc.index - arcs - len(self.sink_arcs)
        ]
        return Plan(
            model,
            self.instance,
            departures=Events(
                np.r_[direct, behind],
                np.r_[sources.ready[direct], source_arc.step],
                np.r_[gone[direct], source_arc.people],
            ),
            moves=moves.take(moves.index < arcs),
            arrivals=Events(arrivals.index - arcs, arrivals.step, arrivals.people),
            horizon=horizon,
        )


def wire(instance: Instance, horizon: int | None) -> Wiring:
    """Add sinks and source arcs to an instance."""
    sources, refuges = instance.sources, instance.refuges
    nodes, arcs = len(instance.nodes), len(instance.arcs)
    waiting = instance.waiting.take(instance.waiting.capacity != UNLIMITED)
    limited = np.flatnonzero(np.isin(sources.node, waiting.node))
    own, sinks = nodes + np.arange(len(limited)), nodes + len(limited) + np.arange(len(refuges))
    start, source_arcs = sources.node.copy(), np.full(len(sources), -1)
    start[limited], source_arcs[limited] = own, own - nodes + arcs + len(refuges)
    added = Arcs(np.r_[refuges.node, own], np.r_[sinks, sources.node[limited]], None, 0)
    network = instance.replace(
        nodes=instance.nodes + ("",) * len(added),
        arcs=instance.arcs.extend(added),
        sources=Sources(start, sources.people, ready=sources.ready),
        refuges=Places(sinks, refuges.capacity),
        waiting=waiting,
    )
    supply = sources.people.copy()
    if instance.people is None:
        supply[supply == UNLIMITED] = min(_most_saved(instance, horizon), MOST_PEOPLE) + 1
    total = sum(supply.tolist())
    if total > MOST_PEOPLE:
        raise LimitError(
            f"Up to {total:,} people would move, and counts are exact up to {MOST_PEOPLE:,}. "
            "Count people in larger units, or shorten the horizon."
        )
    sink_arcs = arcs + np.arange(len(refuges))
    needless = sink_arcs[:0] if len(waiting) else _into_dead_ends(instance)
    return Wiring(
        instance,
        network,
        refuges.node.copy(),
        sinks,
        sink_arcs,
        source_arcs,
        supply,
        total,
        needless,
    )


def _into_dead_ends(instance: Instance) -> Ints:
    """Return the arcs that lead into trees without a refuge. Waiting outside does as well."""
    tail, head, nodes = instance.arcs.tail, instance.arcs.head, len(instance.nodes)
    pairs = np.unique(np.minimum(tail, head) * nodes + np.maximum(tail, head))
    ends, peeled = np.array(np.divmod(pairs, max(nodes, 1))), np.full(nodes, _DEEPEST)
    for depth in range(_DEEPEST):
        leaf = np.bincount(ends.ravel(), minlength=nodes) == 1
        leaf[instance.refuges.node] = False
        if not leaf.any():
            break
        peeled[leaf] = depth
        ends = ends.compress(~(leaf[ends[0]] | leaf[ends[1]]), axis=1)
    return np.flatnonzero(peeled[head] < peeled[tail])


def _most_saved(instance: Instance, horizon: int | None) -> int:
    """Bound the people who can be saved, if that number is finite at all."""
    arcs, changes, room = instance.arcs, instance.changes, instance.refuges.capacity
    most = sum(room[room != UNLIMITED].tolist())
    if (room != UNLIMITED).all():
        return most
    last = np.minimum(arcs.closes, NEVER if horizon is None else horizon + 1)
    # From its last change on, an arc either is shut for good or carries without end.
    ends = (last == NEVER) & (
        instance.capacity_between(np.arange(len(arcs)), _settled(instance), NEVER) == 0
    )
    last = np.where(ends, _settled(instance), last)
    rate = np.where(arcs.capacity == UNLIMITED, 0, arcs.capacity)
    np.maximum.at(rate, changes.arc, np.where(changes.capacity == UNLIMITED, 0, changes.capacity))
    finite = last != NEVER
    if _endless_route(instance, ~finite, NEVER if horizon is None else horizon):
        raise _endless(horizon)
    people = instance.sources.people
    most += sum(people[people != UNLIMITED].tolist())
    return most + int((rate[finite].astype(object) * last[finite].astype(object)).sum())


def _settled(instance: Instance) -> int:
    return int(instance.changes.step.max(initial=0))


def _endless_route(instance: Instance, lasting: np.ndarray, horizon: int) -> bool:
    """Whether arcs that never close join an unlimited source to an unlimited refuge."""
    tail, head = instance.arcs.tail[lasting], instance.arcs.head[lasting]
    sources = instance.sources
    starts = sources.node[(sources.people == UNLIMITED) & (sources.ready <= horizon)]
    reached = reachable(len(instance.nodes), tail, head, starts)
    return bool(reached[instance.refuges.node[instance.refuges.capacity == UNLIMITED]].any())


def _endless(horizon: int | None) -> InputError:
    remedy = "a horizon" if horizon is None else "the arcs between them a capacity"
    return InputError(
        "An unlimited source can reach an unlimited refuge, so there is no end to the people "
        f"saved. Give {remedy}, the source its people, or the refuge a capacity."
    )
