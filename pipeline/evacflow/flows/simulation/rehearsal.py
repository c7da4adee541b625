"""A plan rehearsed by a crowd that is slowed by its own density. A simulation, not an optimum."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtr, ndtri

from evacflow.errors import LimitError
from evacflow.flows.free_flow import shortest_forest
from evacflow.flows.instance import NEVER, Floats, Instance, Ints
from evacflow.flows.routes import Routes
from evacflow.flows.simulation import crowd
from evacflow.flows.simulation.point_queue import room_by_node
from evacflow.flows.simulation.sections import Ground, lay_out, peak_flows

#: Speeds are normal, cut off this many standard deviations from the mean.
MOST_DEVIATIONS = 2.5
MOST_PEOPLE = 50_000_000
#: The kernel hands back control after so many ticks, so that Ctrl-C is heard.
_TICKS_AT_ONCE = 240


class Behaviour(NamedTuple):
    """How people differ from those of a plan.

    Speeds have a standard deviation of `speed_spread` times their mean. A share of the people,
    `ignore_share`, leave when ready for the nearest refuge. Without a `timetable` the rest keep
    their routes, but also leave when ready.
    """

    speed_spread: float = 0.0
    ignore_share: float = 0.0
    timetable: bool = True


@dataclass(frozen=True, eq=False)
class Run:
    """One run. People are in the order of their sources.

    Each has a `fate` (see `crowd`), and the `node` and time `end_s` at which they met it. Each
    stream has its `peak` density and the time `dense_s` that it spent at or over the density
    asked for. `gridlocks` counts the times that a ring of full streets had to inch forward.
    """

    fate: NDArray[np.int8]
    node: NDArray[np.int32]
    end_s: Floats
    peak: Floats
    dense_s: Floats
    gridlocks: int


class Rehearsal:
    """An instance on its ground, ready for any number of runs, also side by side in threads.

    Refuges and shelters must be dead ends at which nobody starts, as they are in a study. With no
    `routes`, everyone heads for the nearest refuge. `pace` multiplies the times of each source's
    people, and `walk_s` is the part of its ready time that they spend walking. `full_capacity` is
    each arc's capacity when it is not narrowed, by default that in `instance.arcs`.
    """

    def __init__(
        self,
        instance: Instance,
        ground: Ground,
        routes: Routes | None = None,
        *,
        pace: Floats | float = 1.0,
        walk_s: Floats | float = 0.0,
        full_capacity: Ints | None = None,
    ) -> None:
        if instance.people is None or instance.people > MOST_PEOPLE:
            raise LimitError(f"A rehearsal takes at most {MOST_PEOPLE:,} people. Rehearse a part.")
        self.instance, self.ground, self.routes = instance, ground, routes
        self.sections = lay_out(ground)
        sources = instance.sources
        self.source = np.repeat(np.arange(len(sources)), sources.people)
        self._pace, self._walk_s = (np.broadcast_to(one, len(sources)) for one in (pace, walk_s))
        self.route = _route_of_each(sources.people, routes)
        self._room = room_by_node(
            instance.replace(refuges=instance.refuges.extend(instance.shelters))
        )
        self._describe_arcs(instance.arcs.capacity if full_capacity is None else full_capacity)
        self._first_table = self._table(self._room, 0.0)

    def run(self, behaviour: Behaviour, seed: int = 0, dense: float = np.inf) -> Run:
        """Simulate until everyone has arrived or given up. The same seed gives the same run."""
        routes = self.routes
        clock = np.zeros(1, crowd.CLOCK)
        clock["asked_s"], clock["valid_s"] = -1, self._next_change_s(0.0)
        clock["dense"], clock["step_s"] = dense, self.instance.step_seconds
        world = crowd.World(
            self.people(behaviour, seed),
            self.sections.streams.copy(),
            self.sections.pieces,
            self._arcs.copy(),
            self._spells,
            self._room.copy(),
            np.empty(0, np.int32) if routes is None else routes.arcs,
            np.empty(0, np.int64) if routes is None else routes.steps,
            self._first_table[None].astype(np.int32),
            np.full((crowd.TICKS, 2), -1, np.int32),
            np.full((crowd.TICKS, 2), -1, np.int32),
            clock,
        )
        crowd.set_off(world)
        while clock["moving"][0]:
            crowd.advance(world, clock["tick"][0] + _TICKS_AT_ONCE)
            if (asked_s := clock["asked_s"][0]) >= 0:
                clock["newest"] += 1
                if clock["newest"][0] == len(world.tables):
                    world = world._replace(tables=np.r_[world.tables, world.tables])
                world.tables[clock["newest"][0]] = self._table(world.room, asked_s)
                clock["asked_s"], clock["valid_s"] = -1, self._next_change_s(asked_s)
        people, streams = world.people, world.streams
        # The records of a shared section are with its first stream.
        keeper = np.arange(len(streams)) & ~streams["shared"].astype(np.int64)
        ends = people["fate"].astype(np.int8), people["node"].copy(), people["time"].copy()
        records = streams["peak"][keeper], streams["dense_s"][keeper]
        return Run(*ends, *records, int(clock["gridlocks"][0]))

    def people(self, behaviour: Behaviour, seed: int) -> NDArray[Any]:
        """Return everyone as they are at the start of that seed's run: see `crowd.PERSON`."""
        sources, source, routes = self.instance.sources, self.source, self.routes
        draws = np.random.default_rng(seed).random((2, len(source)))
        tail = ndtr(-MOST_DEVIATIONS)
        own = 1 / (1 + behaviour.speed_spread * ndtri(tail + draws[0] * (1 - 2 * tail)))
        people = np.zeros(len(source), crowd.PERSON)
        for name in ("stream", "arc", "piece", "stop", "ticket"):
            people[name] = -1
        people["node"], people["pace"] = sources.node[source], own * self._pace[source]
        people["delay"], step = 1, sources.ready[source]
        if routes is not None:
            follows = draws[1] >= behaviour.ignore_share
            people["fate"][follows & (self.route < 0)] = crowd.AT_HOME
            follows &= self.route >= 0
            route = self.route[follows]
            people["table"][follows] = crowd.PLANNED
            people["leg"][follows] = routes.first[route]
            people["last_leg"][follows] = routes.first[route + 1]
            if behaviour.timetable:
                step[follows] = routes.departure[route]
        start_s = step * self.instance.step_seconds + self._walk_s[source] * (own - 1)
        people["time"] = start_s.clip(0)
        return people

    def _describe_arcs(self, full_capacity: Ints) -> None:
        instance, ground, first = self.instance, self.ground, self.sections.first
        arcs, step_s = instance.arcs, instance.step_seconds
        row, start, stop, capacity = instance.capacity_intervals()
        share = capacity / full_capacity[row].clip(1)
        is_narrowed = (share < 1) & (ground.width[row] > 0)
        flow = np.where(is_narrowed, peak_flows(ground)[row], np.inf)
        spells = self._spells = np.zeros(len(row), crowd.SPELL)
        spells["start_s"] = start * step_s
        spells["stop_s"] = np.where(stop == NEVER, np.inf, stop * step_s)
        spells["headway_s"] = 1 / (np.minimum(flow, ground.most_per_s[row]) * share)
        self._spell_arc = row
        self._changes_s = np.unique(np.r_[spells["start_s"], spells["stop_s"], np.inf])

        table = self._arcs = np.zeros(len(arcs), crowd.ARC)
        table["head"], table["piece"], table["stop"] = arcs.head, first[:-1], first[1:]
        bounds = np.searchsorted(row, np.arange(len(arcs) + 1))
        table["spell"], table["last_spell"] = bounds[:-1], bounds[1:]
        table["closes_s"] = np.where(arcs.closes == NEVER, np.inf, arcs.closes * step_s)
        table["entrance"] = np.isin(arcs.head, np.r_[instance.refuges.node, instance.shelters.node])
        table["plain"][row[(start == 0) & (stop == NEVER) & (spells["headway_s"] == 0)]] = True
        table["plain"] &= ~table["entrance"]

    def _next_change_s(self, time_s: float) -> float:
        return self._changes_s[np.searchsorted(self._changes_s, time_s, side="right")]

    def _table(self, room: Ints, time_s: float) -> Ints:
        """Each node's next arc to the nearest refuge with room, as things stand at a time."""
        ahead = self._spells["stop_s"] > time_s
        wait_s = np.full(len(self._arcs), np.inf)
        np.minimum.at(wait_s, self._spell_arc[ahead], self._spells["start_s"][ahead] - time_s)
        goals = self.instance.refuges.node[room[self.instance.refuges.node] > 0]
        return shortest_forest(self.instance, wait_s.clip(0) + self.ground.free_s, goals)[0]


def _route_of_each(people: Ints, routes: Routes | None) -> Ints:
    """Give each person a route of their source, or -1. Fractions of people are rounded."""
    route = np.full(people.sum(), -1)
    if routes is not None and len(routes):
        order = np.lexsort((routes.departure, routes.source))
        source, running = routes.source[order], np.r_[0, np.cumsum(routes.set_off[order])]
        before = running[np.searchsorted(source, source)]
        start, stop = (
            np.minimum(np.round(ends - before), people[source]).astype(np.int64)
            for ends in (running[:-1], running[1:])
        )
        sizes = stop - start
        place = (np.cumsum(people) - people)[source] + start - (np.cumsum(sizes) - sizes)
        route[np.repeat(place, sizes) + np.arange(sizes.sum())] = np.repeat(order, sizes)
    return route
