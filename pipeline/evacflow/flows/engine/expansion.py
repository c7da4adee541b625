"""The implicit time expansion of a network: its arrays, their growth, and the flow on them."""

import numpy as np

from evacflow.flows.engine.bits import LATE, Array
from evacflow.flows.engine.residual import Residual, list_flow, open_arcs, push_all
from evacflow.flows.engine.size import most_steps
from evacflow.flows.engine.terminals import Flow, Wiring
from evacflow.flows.instance import UNLIMITED, Instance, Ints
from evacflow.flows.memory import memory_gb
from evacflow.flows.plan import Events


class ResidualExpansion:
    """A flow, at first empty, on the wiring's network or on one with more timeless nodes."""

    def __init__(self, wiring: Wiring, network: Instance | None = None) -> None:
        self.wiring, self.memory_gb = wiring, memory_gb()
        self.network = network = wiring.network if network is None else network
        arcs, sources, nodes = network.arcs, network.sources, len(network.nodes)
        kind = np.int32 if wiring.total < 2**29 else np.int64
        #: Stands for no limit.
        self.ample = np.iinfo(kind).max
        owner = np.concatenate([arcs.head, arcs.tail])
        owner[wiring.needless] = owner[len(arcs) + wiring.needless] = nodes  # No search sees them.
        order = np.argsort(owner, kind="stable")
        place = np.empty_like(order)
        place[order] = np.arange(len(order))
        self.forward, self.backward = place[: len(arcs)], place[len(arcs) :]
        transit = np.minimum(arcs.transit, LATE // 2)
        self._examples, profile = _profiles(network)
        limit = np.full(nodes, self.ample, kind)
        limits = network.waiting.capacity.clip(max=wiring.total).astype(kind)
        np.minimum.at(limit, network.waiting.node, limits)
        # Each timeless node has a source of its own, after the others, to hold its excess.
        timeless = len(wiring.network.nodes) - len(wiring.sinks)
        self.timeless = np.arange(timeless, nodes)
        self.sources = np.lexsort((sources.ready, sources.node))
        none = np.zeros_like(self.timeless)

        def by_arc(forward: Ints, backward: Ints) -> Array:
            return np.concatenate([forward, backward], dtype=np.int32)[order]

        self.residual = Residual(
            first=_starts(owner, nodes)[: nodes + 1],
            tail=by_arc(arcs.tail, arcs.head),
            shift=by_arc(-transit, transit),
            reverse=by_arc(self.backward, self.forward),
            row=by_arc(np.arange(len(arcs)), np.arange(len(arcs))),
            profile=by_arc(profile, np.full(len(arcs), -1)),
            capacity=np.zeros((len(self._examples), 0), kind),
            flow=np.zeros((len(arcs), 0), kind),
            usable=np.zeros((0, len(order)), np.uint64),
            waiting=np.zeros((nodes, 0), kind),
            walls=np.zeros((0, nodes), np.uint64),
            limit=limit,
            timeless=timeless,
            first_source=_starts(np.concatenate([sources.node, self.timeless]), nodes),
            source_ready=np.concatenate([sources.ready[self.sources].clip(max=LATE - 1), none]),
            supply=np.concatenate([wiring.supply[self.sources], none]),
            ready=np.empty(nodes, np.int32),
        )
        self.set_supply(wiring.supply)

    @property
    def steps(self) -> int:
        """How many steps the arrays hold."""
        return self.residual.waiting.shape[1]

    def reserve(self, step: int, wish: int = 0) -> None:
        """Make the arrays hold `step`, and `wish` steps if the size limit allows."""
        old, network = self.steps, self.network
        if step < old:
            return
        steps = min(max(step + 1, wish, old * 4 // 3), most_steps(network, self.memory_gb, step))
        words = (steps + 63) // 64
        flow, waiting = self.residual.flow, self.residual.waiting
        if old:
            _widen(flow, steps)
            _widen(waiting, steps)
        else:
            flow, waiting = widened(flow, steps), widened(waiting, steps)
        self.residual = residual = self.residual._replace(
            capacity=self._capacities(64 * words).astype(self.residual.flow.dtype),
            flow=flow,
            waiting=waiting,
            usable=lengthened(self.residual.usable, words),
        )
        stop = (network.arcs.closes - network.arcs.transit).clip(0, LATE)
        open_arcs(residual, self.forward, stop, (old + 63) // 64)

    def _capacities(self, steps: int) -> Ints:
        network, examples = self.network, self._examples
        capacity = np.repeat(network.arcs.capacity[examples, None], steps, axis=1)
        varying = network.arcs.period[examples] > 1
        varying |= np.isin(examples, network.changes.arc)
        if varying.any():
            lasting = network.replace(arcs=network.arcs.replace(closes=None))
            rows = np.flatnonzero(varying)
            for part in np.array_split(rows, 1 + len(rows) * steps // 2**20):
                capacity[part] = lasting.capacity_at(examples[part, None], np.arange(steps))
        return capacity.clip(max=min(self.ample, UNLIMITED), out=capacity)

    def set_supply(self, left: Ints) -> None:
        """Say how many people each source has left."""
        residual, sources = self.residual, self.network.sources
        residual.supply[: len(left)] = left[self.sources]
        residual.ready[:] = LATE
        ready = sources.ready[left > 0].clip(max=LATE - 1).astype(np.int32)
        np.minimum.at(residual.ready, sources.node[left > 0], ready)

    def set_excess(self, excess: Ints) -> None:
        """Let searches take this many people from each timeless node."""
        self.residual.supply[len(self.sources) :] = excess
        self.residual.ready[self.residual.timeless :] = np.where(excess > 0, 0, LATE)

    @property
    def excess(self) -> Ints:
        """What is left of `set_excess`."""
        return self.residual.supply[len(self.sources) :].copy()

    @property
    def left(self) -> Ints:
        """The people who have not left each source."""
        left = np.empty_like(self.sources)
        left[self.sources] = self.residual.supply[: len(left)]
        return left

    def send(self, arcs: Ints, entries: Ints, people: Ints) -> None:
        """Put people on arcs of the network."""
        push_all(self.residual, self.forward[arcs], entries, people)

    def load(self, moves: Events, gone: Ints) -> None:
        """Put a flow on the empty network. People wait wherever they are not moved on."""
        arcs, sources, waiting = self.network.arcs, self.network.sources, self.residual.waiting
        self.send(moves.index, moves.step.copy(), moves.people.copy())
        left = np.flatnonzero(gone)
        for node, step, people in (
            (sources.node[left], sources.ready[left], gone[left]),
            (arcs.head[moves.index], moves.step + arcs.transit[moves.index], moves.people),
            (arcs.tail[moves.index], moves.step, -moves.people),
        ):
            np.add.at(waiting.reshape(-1), node * self.steps + step, people.astype(waiting.dtype))
        np.cumsum(waiting, axis=1, out=waiting)
        waiting[self.timeless] = 0
        self.set_supply(self.wiring.supply - gone)

    def moves(self) -> Events:
        """Return the flow, by arc and step of entry."""
        return Events(*list_flow(self.residual, self.backward))

    @property
    def arrivals(self) -> Array:
        """The flow on the sink arcs, by refuge and step."""
        return self.residual.flow[self.wiring.sink_arcs]

    def result(self) -> Flow:
        """Return the flow, apart from these arrays."""
        return self.wiring.flow(self.moves(), self.wiring.supply - self.left)


def _widen(array: Array, steps: int) -> None:
    """Do as `widened` in place, so that memory is not needed twice. No view of it may be alive."""
    rows, old = array.shape
    array.resize((rows, steps), refcheck=False)
    before, chunk = array.reshape(-1)[: rows * old].reshape(rows, old), 1 + 2**16 // steps
    for start in reversed(range(0, rows, chunk)):
        array[start : start + chunk, :old] = before[start : start + chunk]
        array[start : start + chunk, old:] = 0


def widened(array: Array, steps: int) -> Array:
    """Return an array `[row, step]` with more steps, which hold zeros."""
    wider = np.zeros((len(array), steps), array.dtype)
    wider[:, : array.shape[1]] = array
    return wider


def lengthened(bits: Array, words: int) -> Array:
    """Return a bitmap with more words, which are clear."""
    longer = np.zeros((words, bits.shape[1]), bits.dtype)
    longer[: len(bits)] = bits
    return longer


def _starts(node: Ints, nodes: int) -> Array:
    return np.concatenate([[0], np.bincount(node, minlength=nodes).cumsum()], dtype=np.int32)


def _profiles(network: Instance) -> tuple[Ints, Ints]:
    """Group the arcs whose capacities agree until they close. Return examples and groups."""
    arcs = network.arcs
    key = np.minimum(arcs.capacity, 2**41) * 2**20 + arcs.period
    key[network.changes.arc] = -1 - network.changes.arc
    _, examples, profile = np.unique(key, return_index=True, return_inverse=True)
    return examples, profile
