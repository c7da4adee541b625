"""Successive shortest paths, and the flow over time that repeats them (chain decomposition)."""

import math
from collections.abc import Iterator, Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from evacflow.errors import InputError, LimitError
from evacflow.flows.classical.static import Path
from evacflow.flows.graph import MOST_PEOPLE, path_to, shortest_paths, unbounded, with_terminals
from evacflow.flows.instance import NEVER, UNLIMITED, Instance, Ints
from evacflow.flows.plan import Cut, Events, Plan


class Chain(NamedTuple):
    """A path over the arcs of `with_terminals`. Where its sign is -1, it takes flow back."""

    rate: int
    transit: int
    arcs: Ints
    signs: Ints
    instant: bool = False  # It has no limit, so `rate` is all the people there are.


def runs(events: Events) -> Events:
    """Add up overlapping rows, so that each index has one row for each run of equal flow."""
    index = np.r_[events.index, events.index]
    step = np.r_[events.step, events.step + events.span]
    order = np.lexsort((step, index))
    index, step = index[order], step[order]
    level = np.cumsum(np.r_[events.people, -events.people][order])
    row = np.flatnonzero((np.diff(index) == 0) & (np.diff(step) > 0) & (level[:-1] != 0))
    return Events(index[row], step[row], level[row], step[row + 1] - step[row])


def transits(instance: Instance) -> Ints:
    """Return the steps on each arc of `with_terminals`. Those of a source are its delay."""
    none = np.zeros(len(instance.refuges), np.int64)
    return np.r_[instance.arcs.transit, instance.sources.ready, none]


def _unlimited(instance: Instance) -> Instance:
    sources = instance.sources.replace(people=None)
    return instance.without_refuge_capacities().replace(sources=sources)


def _shortest_chains(instance: Instance, people: int) -> Iterator[Chain]:
    """Yield successive shortest paths. One with no limit has a rate of UNLIMITED, and is last."""
    graph = with_terminals(_unlimited(instance))
    tail, head = np.r_[graph.tail, graph.head], np.r_[graph.head, graph.tail]
    transit, count = np.r_[transits(instance), -transits(instance)], len(graph.tail)
    room = np.r_[graph.capacity, np.zeros(count, np.int64)]
    potential = np.zeros(graph.size, np.int64)
    while people:
        free = np.flatnonzero(room > 0)
        reduced = transit[free] + potential[tail[free]] - potential[head[free]]
        distance, last = shortest_paths(graph.size, tail[free], head[free], reduced, graph.source)
        if distance[graph.sink] == NEVER:
            return
        potential += np.minimum(distance, distance[graph.sink])
        path = free[path_to(graph.sink, last, tail[free])]
        rate = int(room[path].min())
        yield Chain(rate, int(potential[graph.sink]), path % count, np.where(path < count, 1, -1))
        if rate == UNLIMITED:
            return
        back = (path + count) % (2 * count)
        room[path] -= np.where(room[path] == UNLIMITED, 0, rate)
        room[back] += np.where(room[back] == UNLIMITED, 0, rate)


def needed_chains(instance: Instance, people: int, horizon: int | None) -> list[Chain]:
    """Return the successive shortest paths that arrive by the horizon, while people are left."""
    chains: list[Chain] = []
    rate = lag = 0
    for chain in _shortest_chains(instance, people):
        late = horizon is not None and chain.transit > horizon
        if late or (people != UNLIMITED and rate * chain.transit - lag >= people):
            break
        if people == UNLIMITED and horizon is None:
            raise InputError("People and room are both unlimited. Limit one, or give a horizon.")
        if chain.rate == UNLIMITED and people == UNLIMITED:
            raise unbounded()
        instant = chain.rate == UNLIMITED
        chains.append(chain._replace(rate=people, instant=True) if instant else chain)
        rate, lag = rate + chains[-1].rate, lag + chains[-1].rate * chain.transit
    return chains


def finish_time(paths: Sequence[Chain | Path], people: int) -> Fraction:
    """Return the time at which the paths, all in use from time 0, have brought everyone."""
    lag = sum(path.rate * path.transit for path in paths)
    return Fraction(people + lag, sum(path.rate for path in paths))


def last_arrivals(
    paths: Sequence[Chain | Path], people: int, horizon: int | None
) -> list[tuple[int, int]]:
    """Return the people and the step of each path's last arrival. Earlier paths end no sooner."""
    if not paths:
        return []
    last = NEVER if people == UNLIMITED else math.ceil(finish_time(paths, people)) - 1
    last = last if horizon is None else min(last, horizon)
    left = people - sum(path.rate * (last - path.transit) for path in paths)
    ends = []
    for path in paths:
        ends.append((path.rate if people == UNLIMITED else min(path.rate, left), last))
        left -= ends[-1][0]
    return ends


def repeat_chains(
    instance: Instance, chains: Sequence[Chain], ends: Sequence[tuple[int, int]]
) -> Plan:
    """Send each chain at every step up to its last arrival, and add the chains up."""
    transit = transits(instance)
    rows: list[list[Ints]] = [[np.empty(0, np.int64)] * 4]
    total = 0
    for chain, (final, last) in zip(chains, ends, strict=True):
        clock = np.cumsum(chain.signs * transit[chain.arcs])
        entry = clock - (chain.signs > 0) * transit[chain.arcs]
        entry[0] = clock[0]  # People set off when they are ready, not when their delay starts.
        full = last - chain.transit
        total += chain.rate * full + final
        for start, people, span in ((0, chain.rate, full), (full, final, 1)):
            rows.append([chain.arcs, entry + start, chain.signs * people, entry * 0 + span])
    if total > MOST_PEOPLE:
        raise LimitError(f"The plan moves more than {MOST_PEOPLE:,} people. Shorten the horizon.")
    flow = runs(Events(*map(np.concatenate, zip(*rows, strict=True))))

    def part(first: int, count: int) -> Events:
        rows = flow.take((flow.index >= first) & (flow.index < first + count))
        return Events(rows.index - first, rows.step, rows.people, rows.span)

    arcs, sources = len(instance.arcs), len(instance.sources)
    arrivals = part(arcs + sources, len(instance.refuges))
    return Plan("", instance, part(arcs, sources), part(0, arcs), arrivals)


def cut_at(instance: Instance, chains: Sequence[Chain], step: int, plan: Plan) -> Cut:
    """Return the cut over time that proves that no plan has more people safe by `step`."""
    nodes, safe = len(instance.nodes), plan.safe_by(min(step, plan.completion_step))
    if safe == instance.people:
        return Cut(step, np.full(nodes, NEVER))
    if len(instance.refuges) == 1 and safe == instance.refuges.capacity[0]:
        return Cut(step, np.zeros(nodes, np.int64))
    step, asked = min(step, 2**61), step  # Any step past every route's end gives the same cut.
    # Distances in the residual network of the best circulation, whose way back costs -(step + 1).
    graph, transit = with_terminals(_unlimited(instance)), transits(instance)
    flow = np.zeros_like(transit)
    for chain in chains:
        flow[chain.arcs] += chain.signs * chain.rate * (chain.transit <= step)
    ahead, back = flow < graph.capacity, flow > 0
    tail = np.r_[graph.tail[ahead], graph.head[back]]
    head = np.r_[graph.head[ahead], graph.tail[back]]
    length = np.r_[transit[ahead], -transit[back]]
    earliest = np.r_[np.full(nodes, step + 1), 0, step + 1]
    while ((through := earliest[tail] + length) < earliest[head]).any():
        np.minimum.at(earliest, head, through)
    return Cut(asked, np.where(earliest[:nodes] > step, NEVER, earliest[:nodes]))
