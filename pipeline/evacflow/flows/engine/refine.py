"""Bring arrivals forward in a flow that already saves the most, and keep it doing so.

Both models here are minimum-cost flows in which only doors have a price. Prices are lowered one
unit at a time, and each time the out-of-kilter method (`kilter`) makes the flow optimal again.
"""

import logging

import numpy as np

from evacflow import progress
from evacflow.flows.engine.expansion import Expansion
from evacflow.flows.engine.label_search import Labels
from evacflow.flows.engine.out_of_kilter import advance, freeze, out_of_kilter, settle
from evacflow.flows.engine.residual import LATE
from evacflow.flows.engine.terminals import Flow, Wiring
from evacflow.flows.instance import Arcs, Ints

log = logging.getLogger(__name__)

#: Past this many copies of arcs and nodes, the user is told that `least_sum` is slow.
_SLOW_COPIES = 10_000_000


def lexicographic(wiring: Wiring, start: Flow) -> Flow:
    """Make the arrivals at step 0 the most, then those at step 1, and so on, ending no later.

    After each step the arcs whose flow is the same in all optima are frozen, so that no later step
    can gain at its expense.
    """
    priced = _Priced(wiring, start, start.end)
    with progress.task("Bringing arrivals forward", start.end) as report:
        for step in range(start.end):
            priced.flow.add_price(step, -1)
            priced.restore(step, in_order=True)
            freeze(priced.flow.grid, priced.flow.levels, start.end)
            report(step)
    return priced.result()


def least_sum(wiring: Wiring, start: Flow, horizon: int | None) -> Flow:
    """Make the sum of arrival steps least, by scaling the prices one bit at a time.

    Arriving at step s earns `free - s`, and nothing from `free` on. That understates the cost of
    late arrivals, so the optimum is the true one if it has none.
    """
    if (len(wiring.network.arcs) + len(wiring.network.nodes)) * start.end > _SLOW_COPIES:
        log.warning(
            "Refuges fill up, and on a network of this size least-time is then very slow. "
            "quickest-earliest and earliest-arrival are much faster."
        )
    limit = LATE if horizon is None else horizon
    flow, free = start, min(start.end * 9 // 8 + 1, limit)
    end = min(2 * free, limit)
    while True:
        priced = _Priced(wiring, flow, end)
        with progress.task("Bringing arrivals forward", free.bit_length()) as report:
            for done, bit in enumerate(reversed(range(free.bit_length()))):
                priced.flow.levels.level[:] *= 2
                priced.flow.levels.price[:] *= 2
                cheaper = [step for step in range(free) if (free - step) >> bit & 1]
                for step in cheaper:
                    priced.flow.add_price(step, -1)
                for step in cheaper:
                    priced.restore(step, in_order=False)
                report(done + 1)
        flow = priced.result()
        # A cycle through an arrival after `end` gains at most the last arrival step, plus the
        # greatest difference between two halls' levels, on its way from one hall to that arrival.
        needed = flow.end + int(np.ptp(priced.flow.levels.level[wiring.halls, end]))
        if flow.end <= free and end >= min(needed, limit):
            return flow
        free = min(free * 3 // 2 + 1, limit) if flow.end > free else free
        end = min(max(needed * 9 // 8, 2 * free, end), limit)


def _fan(first: int, homes: Ints, people: Ints) -> tuple[Ints, Ints, Ints]:
    """Return the tails, heads and flows of a tree over the homes, with new nodes from `first` on.

    With one node before all homes, every search that passed it would have to list them all.
    """
    tails, heads, flows = [homes[:0]], [homes[:0]], [homes[:0]]
    while len(homes) > (len(tails) > 1):
        starts = np.arange(0, len(homes), 8)
        tails.append(first + np.arange(len(homes)) // 8)
        heads.append(homes)
        flows.append(people)
        homes, people = first + starts // 8, np.add.reduceat(people, starts)
        first += len(starts)
    return np.concatenate(tails), np.concatenate(heads), np.concatenate(flows)


class _Guides:
    """Labels with their own distances for each refuge. Past `most_bytes`, refuges share them."""

    def __init__(self, labels: Labels, most_bytes: int) -> None:
        self.common, self.slots = labels, max(most_bytes // labels.distance.nbytes, 1)
        self.labels: dict[int, Labels] = {}

    def of(self, refuge: int) -> Labels:
        slot = refuge % self.slots
        if slot not in self.labels:
            distance = np.zeros(self.common.distance.shape, np.int16)
            self.labels[slot] = self.common._replace(distance=distance, credit=np.array([1000]))
        return self.labels[slot]


class _Priced:
    """A flow with one sink behind all halls and one origin before all homes.

    Cycles through those two change where people end up and who is left, but not how many.
    """

    def __init__(self, wiring: Wiring, start: Flow, end: int) -> None:
        self.wiring, self.end = wiring, end
        network, halls, gone = wiring.network, wiring.halls, start.gone
        sources, arcs = network.sources, network.arcs
        sink = len(network.nodes)
        # If everyone leaves, there is no choice of who does.
        self.choice = np.flatnonzero((sources.ready <= end) & (gone.sum() < wiring.total))
        tail, head, people = _fan(sink + 1, sources.node[self.choice], gone[self.choice])
        inner = np.zeros(len(tail) - len(self.choice), np.int64)
        added = Arcs(
            np.r_[halls, tail],
            np.r_[np.full(len(halls), sink), head],
            0,
            np.r_[np.zeros_like(halls), sources.ready[self.choice], inner],
        )
        names = network.nodes + ("",) * (2 + len(inner))
        closed = network.replace(nodes=names, arcs=arcs.extend(added))
        self.flow = flow = Expansion(closed, gone, wiring.total, end + 1, wiring.doors)
        flow.reserve(end)
        new = len(arcs) + np.arange(len(added))
        entry = np.r_[np.full(len(halls), end), np.zeros_like(tail)]
        room = np.r_[network.refuges.capacity, wiring.supply[self.choice], inner + flow.ample]
        flow.widen(new, entry, room.clip(max=flow.ample))
        flow.load(start.moves, gone)
        flow.send(new, entry, np.r_[wiring.inside(start), people])
        flow.grid.waiting[:, end:] = 0
        self.gone, self.doors = gone, flow.use[wiring.doors]
        flow.levels.moved[:] = LATE, -1
        self.fast, self.slow = _Guides(flow.labels, 3 * 2**29), _Guides(flow.labels, 2**28)

    def restore(self, step: int, *, in_order: bool) -> None:
        """Put the doors at `step` back in kilter. `in_order`: no later door has a price yet."""
        flow, halls = self.flow, self.wiring.halls
        grid, levels = flow.grid, flow.levels
        flow.labels.dead[halls] = flow.labels.latest[halls] = step
        refuges = out_of_kilter(grid, levels, self.doors, step)
        # The fast search goes first for all, because shifted levels would hem it in.
        for refuge in () if flow.limited else refuges:
            while not advance(grid, self.fast.of(refuge), levels, self.doors[refuge], step):
                pass
        takers = halls if in_order else halls[:0]
        for refuge in refuges:
            settle(grid, levels, self.slow.of(refuge), takers, self.doors[refuge], step, self.end)

    def result(self) -> Flow:
        moves, arcs = self.flow.moves(), len(self.wiring.network.arcs)
        gone = self.gone.copy()
        gone[self.choice] = moves.totals(len(self.flow.use))[arcs + len(self.doors) :][
            : len(self.choice)
        ]
        return self.wiring.flow(moves.take(moves.index < arcs), gone)
