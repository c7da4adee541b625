"""A plan rehearsed by a crowd that is slowed by its own density. A simulation, not an optimum."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtr, ndtri

from evacflow.errors import LimitError
from evacflow.flows.instance import Floats, Instance, Ints
from evacflow.flows.routes import Routes
from evacflow.flows.simulation import crowd
from evacflow.flows.simulation.access import Access
from evacflow.flows.simulation.point_queue import room_by_node
from evacflow.flows.simulation.sections import Ground, lay_out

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
    `routes`, everyone heads for the nearest refuge. Each of the instance's `groups` is given as the
    instance that it would have alone, and its pace, which multiplies the ground's times. `walk_s`
    is the part of each source's ready time that is spent walking. `full_capacity` is each arc's
    capacity when it is not narrowed, by default that in `instance.arcs`.
    """

    def __init__(
        self,
        instance: Instance,
        ground: Ground,
        routes: Routes | None = None,
        *,
        groups: Sequence[tuple[Instance, float]] = (),
        walk_s: Floats | float = 0.0,
        full_capacity: Ints | None = None,
    ) -> None:
        if instance.people is None or instance.people > MOST_PEOPLE:
            raise LimitError(f"A rehearsal takes at most {MOST_PEOPLE:,} people. Rehearse a part.")
        self.instance, self.ground, self.routes = instance, ground, routes
        self.sections = lay_out(ground)
        sources = instance.sources
        self.source = np.repeat(np.arange(len(sources)), sources.people)
        groups = groups or [(instance, 1.0)]
        self._pace = np.array([pace for _, pace in groups])
        self._walk_s = np.broadcast_to(walk_s, len(sources))
        self.route = _route_of_each(sources.people, routes)
        self._room = room_by_node(
            instance.replace(refuges=instance.refuges.extend(instance.shelters))
        )
        full = instance.arcs.capacity if full_capacity is None else full_capacity
        self._access = [Access(own, ground, self.sections.first, full, p) for own, p in groups]
        self._arcs = np.stack([one.arcs for one in self._access])
        self._spells = np.concatenate([one.spells for one in self._access])
        before = np.cumsum([0, *(len(one.spells) for one in self._access[:-1])])
        for name in ("spell", "last_spell"):
            self._arcs[name] += before[:, None]
        self._changes_s = np.unique(np.r_[self._spells["start_s"], self._spells["stop_s"], np.inf])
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
            self._first_table[None].copy(),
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
        people["node"], people["group"] = sources.node[source], sources.group[source]
        people["pace"] = own * self._pace[people["group"]]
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

    def _next_change_s(self, time_s: float) -> float:
        return self._changes_s[np.searchsorted(self._changes_s, time_s, side="right")]

    def _table(self, room: Ints, time_s: float) -> NDArray[np.int32]:
        return np.array([one.next_arcs(room, time_s) for one in self._access], np.int32)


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
