"""A flow that saves a given number of people, in a form in which costs can be put on it."""

import numpy as np

from evacflow.flows.engine.augmenter import Augmenter
from evacflow.flows.engine.terminals import Flow, Wiring
from evacflow.flows.instance import LARGEST, UNLIMITED, Arcs, Ints


class Circulation(Augmenter):
    """A flow up to step `end`, with a super sink behind the sinks and a super source.

    Cycles through those two change where people end up and who is left, but not how many. The
    super sink takes `kept` people from each sink. `balance` is each timeless node's excess, given
    that `saved` people should leave the super source and reach the super sink.
    """

    def __init__(self, wiring: Wiring, start: Flow, end: int, kept: Ints, saved: int) -> None:
        network, sinks, gone = wiring.network, wiring.sinks, start.gone
        sources, super_sink = network.sources, len(network.nodes)
        # If everyone leaves, there is no choice of who does.
        choice = np.flatnonzero((wiring.supply > 0) & (saved < wiring.total))
        tail, head, people = _fan(super_sink + 1, sources.node[choice], gone[choice])
        inner = np.zeros(len(tail) - len(choice), np.int64)
        transit = np.r_[np.zeros_like(sinks), sources.ready[choice].clip(max=end + 1), inner]
        most = np.where(wiring.supply > LARGEST, UNLIMITED, wiring.supply)[choice]
        added = Arcs(
            np.r_[sinks, tail],
            np.r_[np.full(len(sinks), super_sink), head],
            np.r_[network.refuges.capacity, most, inner + UNLIMITED],
            transit,
            closes=transit + 1,
        )
        names = network.nodes + ("",) * (2 + len(inner))
        super().__init__(wiring, network.replace(nodes=names, arcs=network.arcs.extend(added)))
        self.reserve(end)
        self.end, self.gone, self.choice = end, gone, choice
        self.load(start.moves, gone)
        self.set_supply(0 * gone)
        rows = len(network.arcs) + np.arange(len(added))
        self.send(rows, 0 * rows, np.r_[kept, people])
        self.balance = np.zeros_like(self.timeless)
        self.balance[: len(sinks)] = wiring.inside(start) - kept
        self.balance[len(sinks)] = kept.sum() - saved
        self.balance[-1] = saved - gone.sum()

    @property
    def kept(self) -> Ints:
        """The people whom the super sink takes from each sink."""
        return self.residual.flow[len(self.wiring.network.arcs) :][: len(self.wiring.sinks), 0]

    def result(self) -> Flow:
        """Return the flow on the wiring's network."""
        moves, arcs, gone = self.moves(), len(self.wiring.network.arcs), self.gone.copy()
        gone[self.choice] = self.residual.flow[arcs + len(self.wiring.sinks) :][
            : len(self.choice), 0
        ]
        return self.wiring.flow(moves.take(moves.index < arcs), gone)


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
