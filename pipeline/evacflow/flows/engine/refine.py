"""Bring arrivals forward in a flow that already saves the most, and keep it doing so.

Both models here are minimum-cost flows in which only sink arcs have a cost. Costs are lowered one
unit at a time, and each time the out-of-kilter method (`out_of_kilter`) makes the flow optimal
again.
"""

import logging

import numpy as np

from evacflow import progress
from evacflow.flows.engine.expansion import ResidualExpansion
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
    problem = _MinCost(wiring, start, start.end)
    with progress.task("Bringing arrivals forward", start.end) as report:
        for step in range(start.end):
            problem.flow.add_cost(step, -1)
            problem.restore(step, in_order=True)
            freeze(problem.flow.residual, problem.flow.duals, start.end)
            report(step)
    return problem.result()


def least_sum(wiring: Wiring, start: Flow, horizon: int | None) -> Flow:
    """Make the sum of arrival steps least, by scaling the costs one bit at a time.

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
        problem = _MinCost(wiring, flow, end)
        with progress.task("Bringing arrivals forward", free.bit_length()) as report:
            for done, bit in enumerate(reversed(range(free.bit_length()))):
                problem.flow.duals.potential[:] *= 2
                problem.flow.duals.cost[:] *= 2
                cheaper = [step for step in range(free) if (free - step) >> bit & 1]
                for step in cheaper:
                    problem.flow.add_cost(step, -1)
                for step in cheaper:
                    problem.restore(step, in_order=False)
                report(done + 1)
        flow = problem.result()
        # A cycle through an arrival after `end` gains at most the last arrival step, plus the
        # greatest difference between two sinks' potentials, on its way from one sink to that
        # arrival.
        needed = flow.end + int(np.ptp(problem.flow.duals.potential[wiring.sinks, end]))
        if flow.end <= free and end >= min(needed, limit):
            return flow
        free = min(free * 3 // 2 + 1, limit) if flow.end > free else free
        end = min(max(needed * 9 // 8, 2 * free, end), limit)


def _fan(first: int, sources: Ints, people: Ints) -> tuple[Ints, Ints, Ints]:
    """Return the tails, heads and flows of a tree over the sources, in nodes from `first` on.

    With one node before all sources, every search that passed it would have to list them all.
    """
    tails, heads, flows = [sources[:0]], [sources[:0]], [sources[:0]]
    while len(sources) > (len(tails) > 1):
        starts = np.arange(0, len(sources), 8)
        tails.append(first + np.arange(len(sources)) // 8)
        heads.append(sources)
        flows.append(people)
        sources, people = first + starts // 8, np.add.reduceat(people, starts)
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


class _MinCost:
    """A flow with a super sink behind all sinks and a super source before all sources.

    Cycles through those two change where people end up and who is left, but not how many.
    """

    def __init__(self, wiring: Wiring, start: Flow, end: int) -> None:
        self.wiring, self.end = wiring, end
        network, sinks, gone = wiring.network, wiring.sinks, start.gone
        sources, arcs = network.sources, network.arcs
        super_sink = len(network.nodes)
        # If everyone leaves, there is no choice of who does.
        self.choice = np.flatnonzero((sources.ready <= end) & (gone.sum() < wiring.total))
        tail, head, people = _fan(super_sink + 1, sources.node[self.choice], gone[self.choice])
        inner = np.zeros(len(tail) - len(self.choice), np.int64)
        added = Arcs(
            np.r_[sinks, tail],
            np.r_[np.full(len(sinks), super_sink), head],
            0,
            np.r_[np.zeros_like(sinks), sources.ready[self.choice], inner],
        )
        names = network.nodes + ("",) * (2 + len(inner))
        closed = network.replace(nodes=names, arcs=arcs.extend(added))
        self.flow = flow = ResidualExpansion(closed, gone, wiring.total, end + 1, wiring.sink_arcs)
        flow.reserve(end)
        new = len(arcs) + np.arange(len(added))
        entry = np.r_[np.full(len(sinks), end), np.zeros_like(tail)]
        room = np.r_[network.refuges.capacity, wiring.supply[self.choice], inner + flow.ample]
        flow.widen(new, entry, room.clip(max=flow.ample))
        flow.load(start.moves, gone)
        flow.send(new, entry, np.r_[wiring.inside(start), people])
        flow.residual.waiting[:, end:] = 0
        self.gone, self.sink_arcs = gone, flow.forward[wiring.sink_arcs]
        flow.duals.moved[:] = LATE, -1
        self.fast, self.slow = _Guides(flow.labels, 3 * 2**29), _Guides(flow.labels, 2**28)

    def restore(self, step: int, *, in_order: bool) -> None:
        """Put the sink arcs at `step` back in kilter. `in_order`: no later one has a cost yet."""
        flow, sinks = self.flow, self.wiring.sinks
        residual, duals = flow.residual, flow.duals
        flow.labels.dead[sinks] = flow.labels.latest[sinks] = step
        refuges = out_of_kilter(residual, duals, self.sink_arcs, step)
        # The fast search goes first for all, because shifted potentials would hem it in.
        for refuge in () if flow.limited else refuges:
            while not advance(residual, self.fast.of(refuge), duals, self.sink_arcs[refuge], step):
                pass
        takers = sinks if in_order else sinks[:0]
        for refuge in refuges:
            settle(
                residual,
                duals,
                self.slow.of(refuge),
                takers,
                self.sink_arcs[refuge],
                step,
                self.end,
            )

    def result(self) -> Flow:
        moves, arcs = self.flow.moves(), len(self.wiring.network.arcs)
        gone = self.gone.copy()
        gone[self.choice] = moves.totals(len(self.flow.forward))[arcs + len(self.sink_arcs) :][
            : len(self.choice)
        ]
        return self.wiring.flow(moves.take(moves.index < arcs), gone)
