"""The implicit time expansion of a network: its arrays, their growth, and the flow on them."""

from functools import cached_property

import numpy as np

from evacflow.errors import LimitError
from evacflow.flows.engine.copy_search import fill_limited, search_copies
from evacflow.flows.engine.label_search import FAR, Labels, fill_targets
from evacflow.flows.engine.residual import (
    FIELDS,
    LATE,
    Array,
    Duals,
    Residual,
    push_all,
    refresh_ready,
)
from evacflow.flows.instance import Instance, Ints
from evacflow.flows.kernel import kernel, lean
from evacflow.flows.plan import Events

#: The most copies of arcs and nodes that are held, about 4 GB with every array in use.
MOST_COPIES = 300_000_000
#: The most steps that are solved one by one.
MOST_STEPS = 200_000


def most_steps(network: Instance, step: int = 0) -> int:
    """Return how many steps of a network can be held, or refuse if `step` is not among them."""
    size = max(len(network.arcs) + len(network.nodes), 1)
    most = min(MOST_COPIES // size, MOST_STEPS)
    if step >= most:
        raise LimitError(
            f"The evacuation needs more than {most:,} steps, the limit for a network of "
            f"{size:,} arcs and nodes. Use longer steps, a smaller area or a horizon."
        )
    return most


class ResidualExpansion:
    """A flow on `network`, at first empty, of at most `total` people from `supply`."""

    def __init__(
        self, network: Instance, supply: Ints, total: int, steps: int, sink_arcs: Ints
    ) -> None:
        self.sink_arcs = sink_arcs
        self.network, self.limited = network, len(network.waiting) > 0
        arcs, sources, nodes = network.arcs, network.sources, len(network.nodes)
        kind = np.int32 if total < 2**31 - 2 else np.int64
        # No arc needs room for more than everyone, and one place more keeps it from filling.
        self.ample = total + 1
        owner = np.r_[arcs.head, arcs.tail]
        order = np.argsort(owner, kind="stable")
        place = np.empty_like(order)
        place[order] = np.arange(len(order))
        self.forward, self.backward = place[: len(arcs)], place[len(arcs) :]
        transit = np.minimum(arcs.transit, LATE // 2)
        limit = np.full(nodes, np.iinfo(kind).max, kind)
        np.minimum.at(
            limit, network.waiting.node, network.waiting.capacity.clip(max=self.ample).astype(kind)
        )
        self.sources = np.lexsort((sources.ready, sources.node))
        self.supply = supply[self.sources]
        self.residual = Residual(
            first=np.searchsorted(owner[order], np.arange(nodes + 1)).astype(np.int32),
            tail=np.r_[arcs.tail, arcs.head][order].astype(np.int32),
            shift=np.r_[-transit, transit][order].astype(np.int32),
            reverse=np.r_[self.backward, self.forward][order].astype(np.int32),
            capacity=np.zeros((len(order), 0), kind),
            usable=np.zeros((0, len(order)), np.uint64),
            waiting=np.zeros((nodes, 0), kind),
            limit=limit,
            first_source=np.searchsorted(sources.node[self.sources], np.arange(nodes + 1)),
            source_ready=np.minimum(sources.ready[self.sources], LATE - 1),
            supply=self.supply.copy(),
            ready=np.empty(nodes, np.int32),
        )
        self.restock()
        dead = np.full(nodes, -1, np.int32)
        self.labels = Labels(
            dead=dead,
            latest=dead.copy(),
            distance=np.empty(0),
            credit=np.zeros(1, np.int64),
            bucket=np.full(2 * FAR + 1, -1, np.int32),
            tree=np.empty(0),
            scratch=np.empty((5, nodes), np.int32),
        )
        self.reserve(0, wish=steps)

    @property
    def steps(self) -> int:
        """How many steps the arrays hold."""
        return self.residual.waiting.shape[1]

    def reserve(self, step: int, wish: int = 0) -> None:
        """Make the arrays hold `step`, and `wish` steps if the size limit allows."""
        old, residual, network = self.steps, self.residual, self.network
        if step < old:
            return
        steps = min(max(step + 1, wish, old * 3 // 2), most_steps(network, step))
        self.residual = residual = residual._replace(
            capacity=_widened(residual.capacity, steps),
            waiting=_widened(residual.waiting, steps),
            usable=np.zeros(((steps + 63) // 64, len(residual.tail)), np.uint64),
        )
        _open_arcs(residual, self.forward, network.arcs.capacity.clip(max=self.ample), old)
        varying = np.flatnonzero(network.varying_arcs)
        for arcs in np.array_split(varying, 1 + len(varying) * (steps - old) // 2**20):
            entry = np.arange(old, steps) - network.arcs.transit[arcs, None]
            room = network.capacity_at(arcs[:, None], entry).clip(max=self.ample)
            residual.capacity[self.forward[arcs], old:] = np.where(entry >= 0, room, 0)
        _mark_usable(residual)
        # A record covers at least one new copy. Pages that stay untouched cost no memory.
        tree = np.empty((residual.waiting.size + 1, FIELDS), np.int32)
        self.labels = self.labels._replace(
            tree=tree, distance=np.zeros(residual.waiting.shape, np.int16)
        )
        self.labels.credit[0] = 0
        if "duals" in vars(self):
            names = ("potential", "cost", "owner")
            grown = {name: _widened(getattr(self.duals, name), steps) for name in names}
            words = len(residual.usable) - len(self.duals.frozen)
            frozen = np.pad(self.duals.frozen, ((0, words), (0, 0)))
            self.duals = self.duals._replace(tree=tree, frozen=frozen, **grown)

    @cached_property
    def duals(self) -> Duals:
        """The state of the general search, made when it is first needed."""
        shape = self.residual.waiting.shape
        cost_row = np.zeros(len(self.residual.tail), np.int32)
        cost_row[self.forward[self.sink_arcs]] = 1 + 2 * np.arange(len(self.sink_arcs))
        cost_row[self.backward[self.sink_arcs]] = 2 + 2 * np.arange(len(self.sink_arcs))
        return Duals(
            potential=np.zeros(shape, np.int32),
            cost=np.zeros((1 + 2 * len(self.sink_arcs), shape[1]), np.int32),
            cost_row=cost_row,
            frozen=np.zeros((len(self.residual.usable), shape[0]), np.uint64),
            moved=np.tile(np.array([0, LATE], np.int32), (shape[0], 1)),
            owner=np.zeros(shape, np.int32),
            tree=self.labels.tree,
        )

    def add_cost(self, step: int, cost: int) -> None:
        """Change the cost of going in by any sink arc at `step`."""
        self.duals.cost[1::2, step] += cost
        self.duals.cost[2::2, step] -= cost

    def restock(self) -> None:
        """Take note of changes made to `residual.supply`."""
        _refresh_all(self.residual)

    def revive(self) -> None:
        """Forget which copies are dead, and all potentials."""
        self.labels.dead[:] = self.labels.latest[:] = -1
        self.labels.credit[0] = 0
        vars(self).pop("duals", None)

    def fill_targets(self, targets: Ints, step: int, wanted: Ints, mark: int = 1) -> Ints:
        """Bring as many as possible of `wanted` people to each target in turn, by `step`."""
        missing = wanted.clip(max=self.ample)
        asked = missing.copy()
        if self.limited:
            when = np.array([step])
            while not fill_limited(
                self.residual, self.duals, self.labels, targets, when, missing, mark
            ):
                pass
        else:
            while not fill_targets(self.residual, self.labels, targets, step, missing):
                pass
        return asked - missing

    def search_copies(
        self, roots: Ints, steps: Ints | int, goal: Array | None, end: int, *, forward: bool
    ) -> tuple[int, int]:
        """Run the general search to its end, and return what `search_copies` does."""
        goal = np.full(len(self.residual.ready), LATE, np.int32) if goal is None else goal
        steps = np.zeros(len(roots), np.int64) + steps
        return search_copies(
            self.residual, self.duals, self.labels, roots.copy(), steps, goal, end, forward, 2**62
        )

    def send(self, arcs: Ints, entry: Ints | int, people: Ints) -> None:
        """Put people on arcs."""
        push_all(self.residual, self.forward[arcs], entry + self.network.arcs.transit[arcs], people)

    def load(self, moves: Events, gone: Ints) -> None:
        """Put a flow on the empty network. People wait wherever they are not moved on."""
        arcs, sources, residual = self.network.arcs, self.network.sources, self.residual
        self.send(moves.index, moves.step, moves.people)
        left = np.flatnonzero(gone)
        for node, step, people in (
            (sources.node[left], sources.ready[left], gone[left]),
            (arcs.head[moves.index], moves.step + arcs.transit[moves.index], moves.people),
            (arcs.tail[moves.index], moves.step, -moves.people),
        ):
            np.add.at(residual.waiting, (node, step), people.astype(residual.waiting.dtype))
        np.cumsum(residual.waiting, axis=1, out=residual.waiting)
        residual.supply[:] -= gone[self.sources]
        self.restock()

    def widen(self, arcs: Ints, entry: Ints, room: Ints) -> None:
        """Give empty arcs room at single steps."""
        self.residual.capacity[self.forward[arcs], entry + self.network.arcs.transit[arcs]] = room
        _mark_usable(self.residual)

    def moves(self) -> Events:
        """Return the flow, by arc and step of entry."""
        return Events(*_collect(self.residual, self.backward))

    @property
    def gone(self) -> Ints:
        """The people who have left each source."""
        gone = np.empty_like(self.supply)
        gone[self.sources] = self.supply - self.residual.supply
        return gone


def _widened(array: Array, steps: int) -> Array:
    wider = np.zeros((len(array), steps), array.dtype)
    wider[:, : array.shape[1]] = array
    return wider


@lean
def _open_arcs(residual: Residual, arcs: Array, capacity: Array, start: int) -> None:
    for row, arc in enumerate(arcs):
        residual.capacity[arc, max(start, -residual.shift[arc]) :] = capacity[row]


@lean
def _mark_usable(residual: Residual) -> None:
    for arc in range(len(residual.capacity)):
        for word in range(len(residual.usable)):
            bits = np.uint64(0)
            room = residual.capacity[arc, 64 * word : 64 * word + 64]
            for bit in range(len(room)):
                bits |= np.uint64(room[bit] > 0) << np.uint64(bit)
            residual.usable[word, arc] = bits


@lean
def _refresh_all(residual: Residual) -> None:
    for node in range(len(residual.ready)):
        refresh_ready(residual, node)


@kernel
def _collect(residual: Residual, backward: Array) -> tuple[Array, Array, Array]:
    count = 0
    for arc in backward:
        for step in range(residual.capacity.shape[1]):
            count += residual.capacity[arc, step] > 0
    rows = np.empty((3, count), np.int64)
    count = 0
    for index, arc in enumerate(backward):
        for step in range(residual.capacity.shape[1]):
            if residual.capacity[arc, step] > 0:
                rows[0, count], rows[1, count], rows[2, count] = (
                    index,
                    step,
                    residual.capacity[arc, step],
                )
                count += 1
    return rows[0], rows[1], rows[2]
