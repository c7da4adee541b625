"""Maximum flows at a fixed horizon, and the search for the least horizon that saves the most."""

import math

import numpy as np

from evacflow import progress
from evacflow.flows.engine.expansion import Expansion
from evacflow.flows.engine.outlook import earliest_reach
from evacflow.flows.engine.residual import (
    Array,
    Grid,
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
    """A flow whose people all stand in the halls at step `end`, which can be moved either way."""

    def __init__(self, wiring: Wiring, flow: Expansion, end: int, inside: Ints) -> None:
        self.wiring, self.flow, self.end, self.inside = wiring, flow, end, inside.copy()
        flow.revive()

    @property
    def saved(self) -> int:
        """The people in all refuges."""
        return int(self.inside.sum())

    def move_to(self, end: int) -> None:
        """Change the horizon. Those who would arrive after it stay at home instead."""
        flow, halls = self.flow, self.wiring.halls
        flow.reserve(end)
        waiting = flow.grid.waiting
        waiting[halls, self.end : end] = self.inside[:, None]
        if end < self.end:
            self.inside = waiting[halls, end].astype(np.int64)
            waiting[halls, end:] = 0
            undoes = np.zeros(len(flow.grid.other), np.bool_)
            undoes[flow.undo] = True
            _withdraw(flow.grid, undoes, flow.supply, flow.use[self.wiring.doors], end)
        flow.revive()
        if end > self.end:  # No one has moved, so the distances are still a fair guide.
            flow.labels.credit[0] = 10 * len(waiting)
        self.end = end

    def fill(self, refuges: Ints | None = None) -> None:
        """Bring as many more people as possible into these refuges, in order, or into all."""
        chosen = np.arange(len(self.inside)) if refuges is None else refuges
        room = self.wiring.instance.refuges.capacity[chosen] - self.inside[chosen]
        self.inside[chosen] += self.flow.pull(self.wiring.halls[chosen], self.end, room)
        _admit_early(self.flow.grid, self.flow.use[self.wiring.doors], self.end)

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
            # A full hall matters too: a newcomer there may free someone to go elsewhere.
            later = reach[self.wiring.halls]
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
                doors = self.flow.undo[self.wiring.doors]
                rate = float(self.flow.grid.room[doors, self.end].sum())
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
        doors = self.flow.undo[self.wiring.doors]
        return int(np.flatnonzero(self.flow.grid.room[doors].any(axis=0)).max(initial=0))


def gently_shortened(wiring: Wiring, start: Flow, end: int) -> Flow:
    """Return a maximum flow for `end` that keeps most of the early arrivals of `start`.

    Arrivals are opened to change from the last backwards, a few steps at a time.
    """
    last = max(start.end, end)
    flow = Expansion(wiring.network, wiring.supply, wiring.total, last + 1, wiring.doors)
    flow.reserve(last)
    flow.load(start.moves, start.gone)
    flow.grid.waiting[:, last:] = 0
    deadline = Deadline(wiring, flow, last, wiring.inside(start))
    deadline.move_to(end)
    for kept in np.unique(np.linspace(-1, end - 1, _OPENINGS).astype(int))[::-1]:
        if deadline.saved < wiring.total:
            flow.revive()
            if not flow.limited:
                flow.labels.dead[wiring.halls] = flow.labels.latest[wiring.halls] = kept
            deadline.fill()
    if not flow.limited:
        for _ in range(_HURRIES):
            _hurry(flow.grid, flow.use, end)
    return wiring.flow(flow.moves(), flow.gone)


@kernel
def _hurry(grid: Grid, links: Array, end: int) -> None:
    """Let those who wait for an arc take it sooner, wherever it has room."""
    for step in range(1, end + 1):
        for link in links:
            undo = grid.mate[link]
            if last_usable(grid.usable, undo, step, step) != step:
                continue
            tail, head, transit = grid.other[link], grid.other[undo], grid.shift[undo]
            while grid.room[undo, step] > 0 and grid.waiting[tail, step - 1] > 0:
                since = step - 1
                while since > 0 and grid.waiting[tail, since - 1] > 0:
                    since -= 1
                sooner = first_usable(grid.usable, link, since + transit, step + transit) - transit
                if sooner >= step:
                    break
                people = min(grid.room[undo, step], grid.room[link, sooner + transit])
                for waited in range(sooner, step):
                    people = min(people, grid.waiting[tail, waited])
                for waited in range(sooner, step):
                    grid.waiting[tail, waited] -= people
                    grid.waiting[head, waited + transit] += people
                push(grid, undo, step, people)
                push(grid, link, sooner + transit, people)


@kernel
def _admit_early(grid: Grid, doors: Array, end: int) -> None:
    """Let those who wait before a door go in. The search always takes a door's last step."""
    for door in doors:
        undo = grid.mate[door]
        node, hall = grid.other[door], grid.other[undo]
        for step in range(end, 0, -1):
            people = min(grid.room[undo, step], grid.waiting[node, step - 1])
            if people > 0:
                push(grid, undo, step, people)
                push(grid, door, step - 1, people)
                grid.waiting[node, step - 1] -= people
                grid.waiting[hall, step - 1] += people


@kernel
def _withdraw(grid: Grid, undoes: Array, supply: Array, doors: Array, end: int) -> None:
    """Send home everyone who passes a door after `end`."""
    for door in doors:
        undo = grid.mate[door]
        for step in range(end + 1, grid.room.shape[1]):
            people = grid.room[undo, step]
            if people > 0:
                push(grid, undo, step, people)
                _retreat(grid, undoes, supply, grid.other[door], step, people)


@kernel
def _retreat(grid: Grid, undoes: Array, supply: Array, node: int, step: int, people: int) -> None:
    """Undo the flow that brought a surplus of people to a copy."""
    surplus = [(node, step, people)]
    while surplus:
        node, step, people = surplus.pop()
        for home in range(grid.first_home[node], grid.first_home[node + 1]):
            if grid.home_ready[home] == step:
                back = min(people, supply[home] - grid.home_left[home])
                grid.home_left[home] += back
                people -= back
                refresh_ready(grid, node)
        for link in range(grid.first[node], grid.first[node + 1]):
            undo, entry = grid.mate[link], step + grid.shift[link]
            if people > 0 and undoes[undo] and entry >= 0 and grid.room[undo, entry] > 0:
                back = min(people, grid.room[undo, entry])
                push(grid, undo, entry, back)
                surplus.append((int(np.int64(grid.other[link])), entry, back))
                people -= back
        if people > 0:
            grid.waiting[node, step - 1] -= people
            surplus.append((node, step - 1, people))
