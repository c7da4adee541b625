"""Ways to propose reversals. None is exact by itself; `Search.offer` keeps only what is better."""

import numpy as np
from numpy.typing import NDArray

from evacflow.flows.classical.repeated import is_two_terminal, quickest_flow, temporally_repeated
from evacflow.flows.classical.static import min_cut
from evacflow.flows.contraflow.lanes import Lanes, excess, loads, overload
from evacflow.flows.contraflow.search import Search, Trial
from evacflow.flows.instance import LARGEST, UNLIMITED, Arcs, Changes, Floats, Ints
from evacflow.flows.plan import Cut, Events


def repeat(search: Search, horizon: int | None) -> None:
    """Between two terminals, reverse what a repeated flow on the pooled network needs.

    Its static flow has no cycle, so no lane is wanted both ways. For the most people by a horizon,
    and for the quickest plan, that attains the bound (Rebennack et al. 2010).
    """
    lanes = search.lanes
    pooled = lanes.network(lanes.none, search.most)
    if search.proven or not is_two_terminal(pooled):
        return
    most = search.pooled.plan.evacuated
    if horizon is None or most in (pooled.people, *pooled.refuges.capacity.tolist()):
        plan = quickest_flow(pooled)
    else:
        plan = temporally_repeated(pooled, horizon)
    search.offer(lanes.needed(loads(pooled, plan.moves), lanes.none, search.most))


def greedy(search: Search) -> None:
    """Flip lanes toward the arcs that are full for the most steps (Kim et al. 2008).

    A lane is flipped only if the direction that it joins is the more congested one.
    """
    lanes, moves = search.lanes, search.base.moves
    network = lanes.network(lanes.none)
    one_more = Events(moves.index, moves.step, moves.people + 1e-6, moves.span)
    full = np.bincount(moves.index, (excess(network, one_more) > 0) * moves.span, len(network.arcs))
    arcs = lanes.instance.arcs
    direction = 2 * lanes.stretch + (arcs.tail < arcs.head)
    congestion = np.bincount(direction, full[: len(arcs)], 2 * len(arcs))
    gain = congestion[direction ^ 1] - congestion[direction]
    if search.running:
        search.offer(_within_limit(search, search.most * (gain > 0), gain))


def bottleneck_relief(search: Search) -> None:
    """Flip the arcs that point back across a static minimum cut, while that helps (Kim et al.)."""
    lanes, arcs = search.lanes, search.lanes.instance.arcs
    reversal, gain, value = lanes.none, np.zeros(len(arcs)), -1
    while search.running:
        network = lanes.network(reversal)
        links = network.arcs
        rate = np.minimum(links.capacity / links.period * arcs.period.max(), LARGEST // 10**3)
        static = network.without_refuge_capacities().replace(
            arcs=Arcs(links.tail, links.head, rate.round(), 0),
            sources=network.sources.take(~np.isin(network.sources.node, network.refuges.node)),
            changes=Changes(),
        )
        cut = min_cut(static.replace(sources=static.sources.replace(people=None)))
        inside = np.isin(np.arange(len(network.nodes)), cut.nodes)
        flip = ~inside[arcs.tail] & inside[arcs.head] & (reversal < search.most)
        if cut.capacity <= value or not flip.any():
            search.offer(_within_limit(search, reversal, gain))
            return
        value, reversal = cut.capacity, np.where(flip, search.most, reversal)
        gain[flip] = 1 / (1 + value)


def majority(search: Search, trial: Trial, rounds: int) -> None:
    """Give each lane to the direction in which more people of a pooled plan need it.

    The lanes that were wanted both ways are then fixed, and the rest are pooled again. Under a
    limit on streets, each round also closes the least used half of those above the limit.
    """
    lanes = search.lanes
    while search.running and search.beats_best(trial):
        low, high = trial.low, trial.high
        reversal, gain = _round(lanes, trial)
        surplus = lanes.streets(reversal) - search.max_streets
        gain = np.where(low > 0, lanes.lacking(trial.moves, lanes.none, low), gain)
        search.offer(_within_limit(search, reversal, gain))
        contested = overload(lanes.network(reversal), trial.moves) > 0
        fixed = np.isin(lanes.street, lanes.street[contested[: len(low)] | contested[lanes.onto]])
        if surplus > 0:
            reversal = _within_limit(search, reversal, gain, surplus // 2)
            fixed = ~np.isin(lanes.street, lanes.street[reversal > 0])
        elif (rounds := rounds - 1) == 0 or not (fixed & (low < high)).any():
            return
        if search.running:
            trial = search.solve(np.where(fixed, reversal, low), np.where(fixed, reversal, high))


def relieve(search: Search, start: Trial, rounds: int) -> None:
    """Bottleneck relief over time: turn lanes so that they cross the plan's own cut for longer.

    A turn that does not help yet is kept, because the next cut may be all that hides its gain.
    """
    lanes, trial = search.lanes, start
    seen = {trial.low.tobytes()}
    for _ in range(rounds):
        if not (search.running and trial.plan.cuts):
            return
        gain = _gain_across(lanes, trial.plan.cuts[-2:])
        wanted = np.clip(trial.low + np.sign(gain).astype(np.int64), 0, search.most)
        # Lanes that the plan can spare go first: turning those cannot make it worse.
        spare = lanes.spare(trial.moves, trial.low, search.most)
        need = lanes.needed(trial.moves, lanes.none, trial.low)
        reversal = np.where(gain > 0, spare, np.where(gain < 0, need, trial.low))
        if (reversal == trial.low).all():
            best = np.abs(gain) * (wanted != trial.low)
            reversal = np.where(best >= 0.75 * best.max(), wanted, trial.low)
        if lanes.streets(reversal) > search.max_streets:
            in_use = lanes.lacking(trial.moves, lanes.none, trial.low)
            reversal = _within_limit(search, reversal, np.where(need > 0, in_use + 1e18, gain))
        if reversal.tobytes() in seen:
            return
        seen.add(reversal.tobytes())
        trial = search.offer(reversal)


def _round(lanes: Lanes, trial: Trial) -> tuple[Ints, Floats]:
    """Return the reversal that leaves the fewest of a trial's people without room, and its gain."""
    low, moves = trial.low, trial.moves
    need = lanes.needed(moves, low, trial.high)
    options = [low, np.minimum(lanes.spare(moves, low, trial.high), need), (low + need) // 2, need]
    loss = np.array(
        [lanes.lacking(moves, k, low) + lanes.displaced(moves, k, low) for k in options]
    )
    reversal, gain = np.choose(loss.argmin(axis=0), options), loss[0] - loss.min(axis=0)
    # Of two twins, only one gives lanes to the other.
    twin = np.where(lanes.onto < len(low), lanes.onto, np.arange(len(low)))
    yields = (gain < gain[twin]) | ((gain == gain[twin]) & (twin < np.arange(len(low))))
    return np.where(yields, low, reversal), gain * ~yields


def _gain_across(lanes: Lanes, cuts: tuple[Cut, ...]) -> Floats:
    """Return how much turning one lane of each arc would add to the capacity of these cuts."""
    arcs = lanes.instance.arcs
    steps = np.zeros(len(arcs))
    for cut in cuts:
        earliest = np.minimum(cut.earliest, cut.horizon + 1)
        for sign, start, end in ((1, arcs.head, arcs.tail), (-1, arcs.tail, arcs.head)):
            open_until = np.minimum(earliest[end], arcs.closes) - arcs.transit
            steps += sign * np.maximum(open_until - earliest[start], 0)
    capacity = np.where(arcs.capacity == UNLIMITED, LARGEST, arcs.capacity)
    return steps * capacity / arcs.period / np.maximum(lanes.count, 1)


def _within_limit(search: Search, reversal: Ints, gain: NDArray, extra: int = 0) -> Ints:
    """Keep the reversal on the streets with the most gain, as many as are allowed."""
    street = search.lanes.street
    worth = np.bincount(street, (gain.clip(0) + 1e-30) * (reversal > 0))
    kept = np.argsort(-worth, kind="stable")[: search.max_streets + extra]
    return reversal * np.isin(street, kept)
