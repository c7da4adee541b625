"""The least sum of arrival steps, by a price on each refuge's places.

For given prices, the best flow is an earliest arrival in which each refuge's clock is late by its
price, and the step at which a copy dies is its potential. Successive shortest paths then bring the
refuges within their capacities, and correct the prices. They have little to do if the prices were
nearly right, so those come from the same problem in longer steps. The result does not rest on them.
"""

from typing import NamedTuple

import numpy as np

from evacflow import progress
from evacflow.flows.engine.augmenter import Augmenter
from evacflow.flows.engine.bits import LATE, Array
from evacflow.flows.engine.circulation import Circulation
from evacflow.flows.engine.deadline import Deadline
from evacflow.flows.engine.potentials import bar_all, see_dead
from evacflow.flows.engine.terminals import Flow, Wiring, wire
from evacflow.flows.graph import dijkstra
from evacflow.flows.instance import LARGEST, NEVER, UNLIMITED, Ints

#: Each coarser problem has steps this many times as long. An odd number rounds without bias.
_COARSER = 3
#: A problem of fewer steps starts from no prices.
_FEW_STEPS = 40


class _Pseudoflow(NamedTuple):
    """A flow that may overfill refuges, and potentials that show it to be the best of its kind."""

    flow: Flow
    kept: Ints  # [refuge]: as in `Circulation`
    potential: Array  # [node, step], for the nodes and steps that it has; the rest have `top`
    timeless: Ints  # the potentials of the first timeless nodes, likewise
    top: int


def least_sum(wiring: Wiring, people: int, steps: int, horizon: int | None) -> Flow:
    """Save `people`, the most possible, with the least sum. `steps` is about how long it takes."""
    factors = [1]
    while steps // factors[-1] >= _FEW_STEPS:
        factors.append(factors[-1] * _COARSER)
    prices = np.zeros(len(wiring.sinks), np.int64)
    with progress.task("Pricing the refuges", len(factors)) as report:
        for done, factor in enumerate(factors[:0:-1]):
            last = None if horizon is None else horizon // factor
            coarse = _coarse(wiring, prices, factor)
            most = people
            if horizon is not None or wiring.may_close or people > LARGEST:
                deadline = Deadline(Augmenter(coarse))
                deadline.move_to(steps // factor if last is None else min(steps // factor, last))
                deadline.save_most(last)
                most = deadline.saved
            # Only the last prices need be close: each step by which they are off costs a search.
            slack = most * factor // steps if factor > _COARSER else 0
            prices = _solve(coarse, most, prices // factor, last, slack)[1] * factor
            report(done + 1)
        return _solve(wiring, people, prices, horizon, 0)[0]


def _solve(
    wiring: Wiring, people: int, prices: Ints, horizon: int | None, slack: int
) -> tuple[Flow, Ints]:
    """Return the optimal flow and its prices, starting from any prices.

    It stops once refuges are overfilled by no more than `slack` people.
    """
    last, sinks = LATE if horizon is None else horizon, len(wiring.sinks)
    prices = np.where(wiring.instance.refuges.capacity < wiring.total, prices, 0)
    start = _priced_sweep(wiring, people, prices, last)
    while True:
        # Past `end`, no sink arc may have a negative reduced cost.
        needed = start.top - int(start.timeless[:sinks].min())
        end = min(max(needed * 9 // 8 + 8, start.flow.end), last)
        flow = _with_potentials(wiring, people, start, end)
        potential, top, size = flow.duals.potential, start.top, 0
        del start
        while flow.balance.clip(0).sum() > slack and (
            end == last or top - potential[wiring.sinks, 0].min() <= end
        ):
            size = flow.transfer(flow.balance, 2 * size)
            top = top if size else max(top, int(potential.max()))
        timeless = potential[flow.timeless, 0].astype(np.int64)
        if flow.balance.clip(0).sum() <= slack:
            return flow.result(), (timeless[:sinks] - timeless[sinks]).clip(0)
        timed = potential[: flow.residual.timeless]
        start = _Pseudoflow(flow.result(), flow.kept.astype(np.int64), timed, timeless, top)
        del flow


def _with_potentials(wiring: Wiring, people: int, start: _Pseudoflow, end: int) -> Circulation:
    flow = Circulation(wiring, start.flow, end, start.kept, people)
    potential, known = flow.duals.potential, start.potential[:, : end + 1]
    potential[:] = start.top
    potential[: len(known), : known.shape[1]] = known
    potential[flow.timeless[: len(start.timeless)]] = start.timeless[:, None]
    flow.duals.cost[:] = np.arange(flow.steps)
    bar_all(flow.residual, flow.region.barred, flow.duals)
    return flow


def _priced_sweep(wiring: Wiring, people: int, prices: Ints, last: int) -> _Pseudoflow:
    """Save at least `people`, in order of arrival step plus price, as if every refuge had room."""
    flow, capacity = Augmenter(wiring), wiring.instance.refuges.capacity
    dead = flow.labels.dead
    dead[wiring.sinks] = flow.labels.latest[wiring.sinks] = LATE
    known, left, clock = dead.copy(), people, -1
    plenty = np.full(len(prices), wiring.total)
    flow.reserve(0, wish=min(last + 1, 192))
    while left > 0 or clock < 0:
        clock += 1
        flow.end = min(clock, last)
        flow.reserve(flow.end)
        refuges = np.flatnonzero((prices <= clock) & (clock - prices <= last))
        steps, wanted = clock - prices[refuges], plenty[refuges]
        flow.fill(wiring.refuge_nodes[refuges], steps, wanted)
        flow.send(wiring.sink_arcs[refuges], steps, wiring.total - wanted)
        left -= int((wiring.total - wanted).sum())
        see_dead(flow.region, dead, known)
        flow.shift(clock - LATE)
    potential = flow.duals.potential[: flow.residual.timeless]
    potential += LATE
    result = flow.result()
    kept = np.where(prices > 0, capacity, np.minimum(capacity, wiring.inside(result)))
    return _Pseudoflow(
        result, kept, potential.clip(max=clock, out=potential), np.r_[prices, 0], clock
    )


def _coarse(wiring: Wiring, prices: Ints, factor: int) -> Wiring:
    """Return the problem with `factor` steps made into one.

    Each node's steps are grouped in time with its shortest route to a refuge, price included. Along
    those routes the errors of rounding cancel.
    """
    instance = wiring.instance
    arcs, sources, changes, nodes = (
        instance.arcs,
        instance.sources,
        instance.changes,
        instance.nodes,
    )
    root = np.full(len(prices), len(nodes))
    tail, head = np.r_[arcs.head, root], np.r_[arcs.tail, wiring.refuge_nodes]
    lead, _ = dijkstra(len(nodes) + 1, tail, head, np.r_[arcs.transit, prices], len(nodes))
    phase = np.where(np.isfinite(lead), lead, 0).astype(np.int64) % factor

    def rounded(steps: Ints) -> Ints:
        return ((steps + factor // 2) // factor).clip(0)

    def scaled(capacity: Ints, period: Ints) -> Ints:
        whole = -(-capacity.clip(max=LARGEST) * factor // period)
        return np.where(np.maximum(whole, capacity) > LARGEST, UNLIMITED, whole)

    coarse = instance.replace(
        arcs=arcs.replace(
            capacity=scaled(arcs.capacity, arcs.period),
            period=1,
            transit=rounded(arcs.transit + phase[arcs.head] - phase[arcs.tail]),
            closes=np.where(arcs.closes == NEVER, NEVER, rounded(arcs.closes + phase[arcs.head])),
        ),
        sources=sources.replace(
            people=wiring.supply.clip(max=LARGEST),
            ready=rounded(sources.ready + phase[sources.node]),
        ),
        changes=changes.replace(
            step=rounded(changes.step),
            capacity=scaled(changes.capacity, arcs.period[changes.arc]),
        ).take(np.argsort(changes.step, kind="stable")),
    )
    return wire(coarse, None)
