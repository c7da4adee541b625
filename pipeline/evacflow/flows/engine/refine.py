"""Bring arrivals forward, step by step, in a flow that already saves the most.

Each step is a minimum-cost flow in which only that step's sink arcs have a cost. The label search
cancels most of the negative cycles, one refuge at a time. The general search then draws all it can
from later arrivals, whatever that does to the refuges' totals, and successive shortest paths
restore the totals. The flow is fixed wherever the potentials say that all optima agree.
"""

import numpy as np

from evacflow import progress
from evacflow.flows.engine.circulation import Circulation
from evacflow.flows.engine.cycles import CycleCanceller
from evacflow.flows.engine.terminals import Flow, Wiring
from evacflow.flows.instance import Ints

_PLENTY = 2**61


def lexicographic(wiring: Wiring, start: Flow) -> Flow:
    """Make the arrivals at step 0 the most, then those at step 1, and so on, ending no later."""
    flow = Circulation(wiring, start, start.end, wiring.inside(start), int(start.gone.sum()))
    canceller = CycleCanceller(flow)
    with progress.task("Bringing arrivals forward", start.end) as report:
        for step in range(start.end):
            if not flow.limited:
                canceller.cancel(step)
            _draw(flow, step)
            size = 0
            while flow.balance.any():
                size = flow.transfer(flow.balance, 3 * size)
            flow.fix(step)
            report(step)
    canceller.release()
    return flow.result()


def _draw(flow: Circulation, step: int) -> None:
    """Bring as many people as possible in at `step`, by taking them out of any sink."""
    wiring, sinks = flow.wiring, len(flow.wiring.sinks)

    def roots() -> Ints:
        # The latest look nearest. Drawing on the next step's would leave a gap there, and so on.
        # Earlier arrivals seldom lead anywhere, so they count only in sinks that have given some.
        arrivals = flow.arrivals[:, : flow.end + 1]
        arrivals[flow.excess[:sinks] == offered[:sinks], : step + 1] = 0
        back, refuge = np.nonzero(arrivals[:, ::-1].T)
        return np.column_stack([wiring.refuge_nodes[refuge], flow.end - back, back])

    fixed = flow.duals.fixed[step // 64, wiring.sink_arcs] >> np.uint64(step % 64) & 1
    asked, offered = np.where(fixed, 0, _PLENTY), np.zeros_like(flow.balance)
    offered[:sinks] = _PLENTY
    wanted, steps = asked.copy(), np.full(sinks, step)
    flow.reward(step)
    flow.set_excess(offered)
    flow.fill_by_copies(wiring.refuge_nodes, steps, wanted, roots)
    flow.send(wiring.sink_arcs, steps, asked - wanted)
    flow.balance += flow.excess - offered
    flow.balance[:sinks] += asked - wanted
    flow.set_excess(0 * offered)
    flow.shift(-1)
