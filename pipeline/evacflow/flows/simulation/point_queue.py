"""A point-queue simulation: people follow next-arc tables and queue first come, first served.

Some may never arrive. They take up the streets like anyone else, but a plan lists only those who
are saved: so it is run once to learn who they are, and again to record them.
"""

import heapq
import logging
from collections import defaultdict
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from evacflow import progress
from evacflow.errors import InputError, LimitError
from evacflow.flows.free_flow import shortest_forest
from evacflow.flows.instance import NEVER, UNLIMITED, Instance, Ints, Places
from evacflow.flows.one_group import each_alone
from evacflow.flows.plan import Events, Plan
from evacflow.flows.simulation import kernels as kernel
from evacflow.flows.simulation.kernels import COUNT, FIRST, LINK, NODE, TABLE, TrackedIds
from evacflow.messages import Message

#: The most steps in which anyone moves or queues.
MOST_STEPS = 500_000
# A party that is safe needs no table, so that column holds its step of arrival.
_STEP = TABLE

log = logging.getLogger(__name__)


class FixedRouting(NamedTuple):
    """The people of source `s` follow `next_arcs[table[s]]`, come what may."""

    next_arcs: NDArray[np.int32]
    table: Ints


class Walk(NamedTuple):
    """The plan that is walked, and the step at which each source's last person is safe."""

    plan: Plan
    last_arrival: Ints


def for_simulation(instance: Instance, model: str) -> Instance:
    """Return the instance without waiting limits, or refuse one that cannot be simulated."""
    if instance.people is None:
        raise InputError(
            f"The {model} model cannot simulate an unlimited source, which would fill every queue. "
            "Give each source a number of people."
        )
    if len(instance.waiting):
        log.warning(
            Message(
                "The {model} model ignores waiting limits: a crowd queues where it is.", model=model
            )
        )
    return instance.replace(waiting=Places())


def simulate(
    model: str, instance: Instance, horizon: int | None, routing: FixedRouting | None = None
) -> Walk:
    """Simulate. Without `routing`, people head for the nearest refuge until they find one."""
    people = instance.people
    simulation = _Simulation(instance, TrackedIds(np.array([0]), np.array([0, people])), routing)
    safe = simulation.run(horizon)
    if safe[:, COUNT].sum() != people:
        runs = safe[np.argsort(safe[:, FIRST])]
        tracked = TrackedIds(runs[:, FIRST].copy(), np.r_[0, np.cumsum(runs[:, COUNT])])
        simulation = _Simulation(instance, tracked, routing)
        simulation.run(horizon)
    leaving = np.flatnonzero(simulation.kept)
    sources = instance.sources.take(leaving)
    moves, arrivals = _events(simulation.moves), _events(simulation.arrivals)
    plan = Plan(
        model,
        instance,
        departures=Events(leaving, sources.ready, simulation.kept[leaving], group=sources.group),
        moves=moves,
        arrivals=_fill_refuges(instance.refuges, arrivals),
        horizon=horizon,
        exact=False,
    )
    last_arrival = np.full(len(instance.sources), -1)
    source = np.searchsorted(np.cumsum(instance.sources.people), safe[:, FIRST], side="right")
    np.maximum.at(last_arrival, source, safe[:, _STEP])
    return Walk(plan, last_arrival)


def room_by_node(instance: Instance) -> Ints:
    """The room of the refuges at each node, together."""
    refuges = instance.refuges
    unlimited = refuges.capacity == UNLIMITED
    room = np.zeros(len(instance.nodes), np.int64)
    np.add.at(room, refuges.node[~unlimited], refuges.capacity[~unlimited])
    room[refuges.node[unlimited]] = UNLIMITED
    return room


def _fill_refuges(refuges: Places, by_node: Events) -> Events:
    """Share arrivals at nodes, given in order of time, among each node's refuges in list order."""
    parts = [np.empty((0, 4), np.int64)]
    taken: dict[int, int] = defaultdict(int)
    for refuge, node in enumerate(refuges.node.tolist()):
        rows = by_node.take(by_node.index == node)
        inside = np.clip(np.cumsum(rows.people) - taken[node], 0, refuges.capacity[refuge])
        people = np.diff(inside, prepend=0)
        taken[node] += int(people.sum())
        parts.append(np.c_[np.full(len(rows), refuge), rows.step, people, rows.group][people > 0])
    return _events(parts)


def _events(parts: list[Ints]) -> Events:
    index, step, people, group = np.concatenate(parts).T
    return Events(index, step, people, group=group)


class _Simulation:
    """One run of the simulation, which records the moves of the `tracked` people."""

    def __init__(
        self, instance: Instance, tracked: TrackedIds, routing: FixedRouting | None
    ) -> None:
        arcs, sources = instance.arcs, instance.sources
        self.instance, self.tracked, self.groups = instance, tracked, each_alone(instance)
        intervals = [own.capacity_intervals() for own in self.groups]
        room = room_by_node(instance)
        # Nobody could leave a refuge that has no way out, so its queue is turned away outside.
        gate = (room > 0)[arcs.head] & ~np.isin(arcs.head, arcs.tail)
        last_stop = np.max([own.last_stop(len(arcs)) for own in intervals], axis=0)
        rate = np.zeros((len(self.groups), len(arcs)), np.int64)
        # The last row is for the group -1: those who are barred, and back a step later.
        self.transit = np.array([*(own.arcs.transit for own in self.groups), 1 + 0 * arcs.transit])
        self.streets = kernel.Streets(
            arcs.tail, arcs.head, arcs.transit, arcs.period, last_stop, gate, rate
        )
        front, back, active, spare, stamp = np.full((5, len(arcs)), -1)
        pool, counters = np.empty((0, 5), np.int64), np.array([-1, 0, 0])
        self.queues = kernel.Queues(pool, front, back, active, spare, stamp, room, counters)
        self.buffers = np.empty((2, 0, 5), np.int64)
        self.goals = np.flatnonzero(room)
        self.improvises = routing is None
        self.next_arcs: NDArray[np.int32]
        self.next_arcs, first_table = routing or (
            np.empty((len(self.groups), len(room)), np.int32),
            sources.group,
        )
        self.newest, self.is_stale = -len(self.groups), True
        self.moves = [np.empty((0, 4), np.int64)]
        self.arrivals = [np.empty((0, 4), np.int64)]

        # An interval's end comes before the next one's start at the same step.
        arc, start, stop, capacity = np.concatenate(intervals, axis=1)
        group = np.repeat(np.arange(len(intervals)), [len(own.row) for own in intervals])
        switches = np.r_[np.c_[stop, group, arc, 0 * capacity], np.c_[start, group, arc, capacity]]
        self.switches = switches[np.argsort(switches[:, 0], kind="stable")].T.copy()

        bounds = self.bounds = np.r_[0, np.cumsum(sources.people)]
        self.kept = np.diff([kernel.tracked_below(tracked, number) for number in bounds])
        parties = np.c_[bounds[:-1], sources.people, self.kept, first_table, sources.node]
        self.calendar: dict[int, list[Ints]] = {}
        self.due: list[int] = []
        order = np.flatnonzero(sources.people)
        order = order[np.argsort(sources.ready[order], kind="stable")]
        self._expect(parties[order], sources.ready[order], np.arange(1, len(order) + 1))

    def run(self, horizon: int | None) -> Ints:
        """Run until nobody moves, and return the parties that are safe."""
        with progress.task("Simulating the crowd", self.instance.people) as report:
            return self._run(horizon, report)

    def _run(self, horizon: int | None, report: Callable[[float], None]) -> Ints:
        self._switch(0)
        if self.improvises:
            self._current_table(0)
        safe, total, step = [np.empty((0, 5), np.int64)], 0, -1
        for _ in range(MOST_STEPS):
            queuing = self.queues.counters[kernel.ACTIVE] > 0
            step = step + 1 if queuing else self.due[0] if self.due else NEVER
            if step == NEVER or (horizon is not None and step > horizon):
                return np.concatenate(safe)
            self._switch(step)
            while True:  # Arcs of no transit, and changes of mind, need several rounds in a step.
                safe.append(self._round(step))
                total += safe[-1][:, COUNT].sum()
                if step not in self.calendar:
                    break
            report(total)
        raise LimitError(
            f"The crowd is still queuing after {MOST_STEPS:,} steps. "
            "Use longer steps, or give a horizon."
        )

    def _round(self, step: int) -> Ints:
        parties = np.empty((0, 5), np.int64)
        if step in self.calendar:
            heapq.heappop(self.due)
            parties = np.concatenate(self.calendar.pop(step))
        self._reserve(len(parties))
        streets, queues, tracked = self.streets, self.queues, self.tracked
        # With fixed routing no table is ever replaced, so people wait where a street is shut.
        trusted = self.newest + self.is_stale * len(self.groups) if self.improvises else 0
        safe, turned = kernel.join(parties, self.next_arcs, trusted, streets, queues, tracked)
        if len(safe):
            safe[:, _STEP] = step
            keys = safe[:, NODE] * len(self.groups) + self._group_of(safe)
            keys, where = np.unique(keys, return_inverse=True)
            people = Events(where, 0, safe[:, COUNT]).totals(len(keys))
            node, group = np.divmod(keys, len(self.groups))
            self.arrivals.append(np.c_[node, np.full(len(node), step), people, group])

        n_moving, n_turned, entries = kernel.serve(step, streets, queues, tracked, *self.buffers)
        arc, kept, ends, group = entries.T
        self.moves.append(np.c_[arc, np.full(len(arc), step), kept, group][kept > 0])
        due, moving = step + self.transit[group, arc], self.buffers[0, :n_moving].copy()
        if len(self.groups) > 1:  # The kernel's order is that of the least transits.
            due = np.repeat(due, np.diff(ends, prepend=0))
            order = np.argsort(due, kind="stable")
            moving, due, ends = moving[order], due[order], np.arange(1, n_moving + 1)
        self._expect(moving, due, ends)

        if self.improvises and (len(turned) or n_turned):
            turned = np.r_[turned, self.buffers[1, :n_turned]]
            turned[:, TABLE] = self._current_table(step) + self._group_of(turned)
            self._expect(turned, np.array([step]), np.array([len(turned)]))
        return safe

    def _group_of(self, parties: Ints) -> Ints:
        source = np.searchsorted(self.bounds, parties[:, FIRST], side="right") - 1
        return self.instance.sources.group[source]

    def _expect(self, parties: Ints, steps: Ints, ends: Ints) -> None:
        """Note that the parties before each of `ends` reach their nodes at the sorted `steps`."""
        last = np.flatnonzero(np.diff(steps, append=-1))
        begin = 0
        for step, end in zip(steps[last].tolist(), ends[last].tolist(), strict=True):
            if step not in self.calendar:
                heapq.heappush(self.due, step)
            self.calendar.setdefault(step, []).append(parties[begin:end])
            begin = end

    def _switch(self, step: int) -> None:
        """Bring the arcs' capacities up to `step`."""
        done = np.searchsorted(self.switches[0], step, side="right")
        if done:
            was_open = self.streets.rate > 0
            for group, arc, capacity in self.switches[1:, :done].T.tolist():
                self.streets.rate[group, arc] = capacity
            self.switches = self.switches[:, done:]
            self.is_stale |= bool((was_open != (self.streets.rate > 0)).any())

    def _current_table(self, step: int) -> int:
        """Return the first group's table of shortest routes, made anew only if things changed."""
        goals = self.goals[self.queues.room[self.goals] > 0]
        if self.is_stale or len(goals) < len(self.goals):
            self.goals, self.is_stale, self.newest = goals, False, self.newest + len(self.groups)
            if self.newest == len(self.next_arcs):
                self.next_arcs = np.r_[self.next_arcs, np.empty_like(self.next_arcs)]
            for table, own in enumerate(self.groups, self.newest):
                opens = own.first_open(np.arange(len(own.arcs)), step)
                length = np.where(opens == NEVER, np.inf, opens - step + own.arcs.transit)
                self.next_arcs[table] = shortest_forest(own, length, goals)[0]
        return self.newest

    def _reserve(self, more: int) -> None:
        """Make room in the pool, and in the kernel's buffers, for `more` queued parties."""
        pool, counters = self.queues.pool, self.queues.counters
        needed = counters[kernel.QUEUED] + more
        if needed > len(pool):
            fresh = np.empty((2 * needed - len(pool), 5), np.int64)
            fresh[:, LINK] = np.r_[len(pool) + np.arange(1, len(fresh)), counters[kernel.FREE_ROW]]
            counters[kernel.FREE_ROW] = len(pool)
            self.queues = self.queues._replace(pool=np.r_[pool, fresh])
            self.buffers = np.empty((2, 2 * needed, 5), np.int64)
