"""The implicit time expansion of a network: its arrays, their growth, and the flow on them."""

from functools import cached_property

import numpy as np

from evacflow.errors import LimitError
from evacflow.flows.engine.copy_search import pull_limited, trace
from evacflow.flows.engine.label_search import FAR, Labels, pull
from evacflow.flows.engine.residual import (
    FIELDS,
    LATE,
    Array,
    Grid,
    Levels,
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


class Expansion:
    """A flow on `network`, at first empty, of at most `total` people from `supply`."""

    def __init__(
        self, network: Instance, supply: Ints, total: int, steps: int, doors: Ints
    ) -> None:
        self.doors = doors
        self.network, self.limited = network, len(network.waiting) > 0
        arcs, sources, nodes = network.arcs, network.sources, len(network.nodes)
        kind = np.int32 if total < 2**31 - 2 else np.int64
        # No arc needs room for more than everyone, and one place more keeps it from filling.
        self.ample = total + 1
        owner = np.r_[arcs.head, arcs.tail]
        order = np.argsort(owner, kind="stable")
        place = np.empty_like(order)
        place[order] = np.arange(len(order))
        self.use, self.undo = place[: len(arcs)], place[len(arcs) :]
        transit = np.minimum(arcs.transit, LATE // 2)
        limit = np.full(nodes, np.iinfo(kind).max, kind)
        np.minimum.at(
            limit, network.waiting.node, network.waiting.capacity.clip(max=self.ample).astype(kind)
        )
        self.homes = np.lexsort((sources.ready, sources.node))
        self.supply = supply[self.homes]
        self.grid = Grid(
            first=np.searchsorted(owner[order], np.arange(nodes + 1)).astype(np.int32),
            other=np.r_[arcs.tail, arcs.head][order].astype(np.int32),
            shift=np.r_[-transit, transit][order].astype(np.int32),
            mate=np.r_[self.undo, self.use][order].astype(np.int32),
            room=np.zeros((len(order), 0), kind),
            usable=np.zeros((0, len(order)), np.uint64),
            waiting=np.zeros((nodes, 0), kind),
            limit=limit,
            first_home=np.searchsorted(sources.node[self.homes], np.arange(nodes + 1)),
            home_ready=np.minimum(sources.ready[self.homes], LATE - 1),
            home_left=self.supply.copy(),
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
        return self.grid.waiting.shape[1]

    def reserve(self, step: int, wish: int = 0) -> None:
        """Make the arrays hold `step`, and `wish` steps if the size limit allows."""
        old, grid, network = self.steps, self.grid, self.network
        if step < old:
            return
        steps = min(max(step + 1, wish, old * 3 // 2), most_steps(network, step))
        self.grid = grid = grid._replace(
            room=_widened(grid.room, steps),
            waiting=_widened(grid.waiting, steps),
            usable=np.zeros(((steps + 63) // 64, len(grid.other)), np.uint64),
        )
        _open_links(grid, self.use, network.arcs.capacity.clip(max=self.ample), old)
        varying = np.flatnonzero(network.varying_arcs)
        for arcs in np.array_split(varying, 1 + len(varying) * (steps - old) // 2**20):
            entry = np.arange(old, steps) - network.arcs.transit[arcs, None]
            room = network.capacity_at(arcs[:, None], entry).clip(max=self.ample)
            grid.room[self.use[arcs], old:] = np.where(entry >= 0, room, 0)
        _mark_usable(grid)
        # A record covers at least one new copy. Pages that stay untouched cost no memory.
        tree = np.empty((grid.waiting.size + 1, FIELDS), np.int32)
        self.labels = self.labels._replace(
            tree=tree, distance=np.zeros(grid.waiting.shape, np.int16)
        )
        self.labels.credit[0] = 0
        if "levels" in vars(self):
            names = ("level", "price", "owner")
            grown = {name: _widened(getattr(self.levels, name), steps) for name in names}
            words = len(grid.usable) - len(self.levels.frozen)
            frozen = np.pad(self.levels.frozen, ((0, words), (0, 0)))
            self.levels = self.levels._replace(tree=tree, frozen=frozen, **grown)

    @cached_property
    def levels(self) -> Levels:
        """The state of the general search, made when it is first needed."""
        shape = self.grid.waiting.shape
        tariff = np.zeros(len(self.grid.other), np.int32)
        tariff[self.use[self.doors]] = 1 + 2 * np.arange(len(self.doors))
        tariff[self.undo[self.doors]] = 2 + 2 * np.arange(len(self.doors))
        return Levels(
            level=np.zeros(shape, np.int32),
            price=np.zeros((1 + 2 * len(self.doors), shape[1]), np.int32),
            tariff=tariff,
            frozen=np.zeros((len(self.grid.usable), shape[0]), np.uint64),
            moved=np.tile(np.array([0, LATE], np.int32), (shape[0], 1)),
            owner=np.zeros(shape, np.int32),
            tree=self.labels.tree,
        )

    def add_price(self, step: int, price: int) -> None:
        """Change the price of going in by any door at `step`."""
        self.levels.price[1::2, step] += price
        self.levels.price[2::2, step] -= price

    def restock(self) -> None:
        """Take note of changes made to `grid.home_left`."""
        _refresh_all(self.grid)

    def revive(self) -> None:
        """Forget which copies are dead, and all levels."""
        self.labels.dead[:] = self.labels.latest[:] = -1
        self.labels.credit[0] = 0
        vars(self).pop("levels", None)

    def pull(self, targets: Ints, step: int, wanted: Ints, mark: int = 1) -> Ints:
        """Bring as many as possible of `wanted` people to each target in turn, by `step`."""
        missing = wanted.clip(max=self.ample)
        asked = missing.copy()
        if self.limited:
            when = np.array([step])
            while not pull_limited(
                self.grid, self.levels, self.labels, targets, when, missing, mark
            ):
                pass
        else:
            while not pull(self.grid, self.labels, targets, step, missing):
                pass
        return asked - missing

    def trace(
        self, roots: Ints, steps: Ints | int, goal: Array | None, end: int, *, forward: bool
    ) -> tuple[int, int]:
        """Run the general search to its end, and return what `trace.trace` does."""
        goal = np.full(len(self.grid.ready), LATE, np.int32) if goal is None else goal
        steps = np.zeros(len(roots), np.int64) + steps
        return trace(
            self.grid, self.levels, self.labels, roots.copy(), steps, goal, end, forward, 2**62
        )

    def send(self, arcs: Ints, entry: Ints | int, people: Ints) -> None:
        """Put people on arcs."""
        push_all(self.grid, self.use[arcs], entry + self.network.arcs.transit[arcs], people)

    def load(self, moves: Events, gone: Ints) -> None:
        """Put a flow on the empty grid. People wait wherever they are not moved on."""
        arcs, sources, grid = self.network.arcs, self.network.sources, self.grid
        self.send(moves.index, moves.step, moves.people)
        left = np.flatnonzero(gone)
        for node, step, people in (
            (sources.node[left], sources.ready[left], gone[left]),
            (arcs.head[moves.index], moves.step + arcs.transit[moves.index], moves.people),
            (arcs.tail[moves.index], moves.step, -moves.people),
        ):
            np.add.at(grid.waiting, (node, step), people.astype(grid.waiting.dtype))
        np.cumsum(grid.waiting, axis=1, out=grid.waiting)
        grid.home_left[:] -= gone[self.homes]
        self.restock()

    def widen(self, arcs: Ints, entry: Ints, room: Ints) -> None:
        """Give empty arcs room at single steps."""
        self.grid.room[self.use[arcs], entry + self.network.arcs.transit[arcs]] = room
        _mark_usable(self.grid)

    def moves(self) -> Events:
        """Return the flow, by arc and step of entry."""
        return Events(*_collect(self.grid, self.undo))

    @property
    def gone(self) -> Ints:
        """The people who have left each source."""
        gone = np.empty_like(self.supply)
        gone[self.homes] = self.supply - self.grid.home_left
        return gone


def _widened(array: Array, steps: int) -> Array:
    wider = np.zeros((len(array), steps), array.dtype)
    wider[:, : array.shape[1]] = array
    return wider


@lean
def _open_links(grid: Grid, links: Array, capacity: Array, start: int) -> None:
    for arc, link in enumerate(links):
        grid.room[link, max(start, -grid.shift[link]) :] = capacity[arc]


@lean
def _mark_usable(grid: Grid) -> None:
    for link in range(len(grid.room)):
        for word in range(len(grid.usable)):
            bits = np.uint64(0)
            room = grid.room[link, 64 * word : 64 * word + 64]
            for bit in range(len(room)):
                bits |= np.uint64(room[bit] > 0) << np.uint64(bit)
            grid.usable[word, link] = bits


@lean
def _refresh_all(grid: Grid) -> None:
    for node in range(len(grid.ready)):
        refresh_ready(grid, node)


@kernel
def _collect(grid: Grid, undo: Array) -> tuple[Array, Array, Array]:
    count = 0
    for link in undo:
        for step in range(grid.room.shape[1]):
            count += grid.room[link, step] > 0
    rows = np.empty((3, count), np.int64)
    count = 0
    for arc, link in enumerate(undo):
        for step in range(grid.room.shape[1]):
            if grid.room[link, step] > 0:
                rows[0, count], rows[1, count], rows[2, count] = arc, step, grid.room[link, step]
                count += 1
    return rows[0], rows[1], rows[2]
