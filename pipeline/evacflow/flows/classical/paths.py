"""The quickest path: a whole group on one route."""

import numpy as np

from evacflow.errors import InputError
from evacflow.flows.classical.expansion import MOST_COPIES, need_size
from evacflow.flows.classical.repeated import repeat_paths
from evacflow.flows.classical.static import Path
from evacflow.flows.graph import need_constant_arcs, path_to, shortest_paths
from evacflow.flows.instance import NEVER, UNLIMITED, Instance, Ints
from evacflow.flows.plan import Events, Plan


def quickest_path(instance: Instance, *, horizon: int | None = None) -> Plan:
    """Send a source's people along the one path that saves the most, and ends soonest.

    A path takes its transit plus people / capacity. The best is a shortest path among the arcs of
    at least some capacity, so each distinct capacity is tried (Rosen et al. 1991).

    With several sources this is a heuristic. In the order listed, each takes the path that would
    be quickest were it alone, to the room still free, and sets off as the earlier ones allow.
    `bound` then gives the result of the quickest plan, which may use any number of paths.
    """
    need_constant_arcs(instance, "The model quickest-path")
    if instance.people is None and horizon is None and UNLIMITED in instance.refuges.capacity:
        raise InputError("People and room are both unlimited. Limit one, or give a horizon.")
    routes = _Routes(instance, NEVER if horizon is None else horizon)
    if len(instance.sources) > 1:
        from evacflow.flows.engine import quickest

        best = quickest(instance, horizon=horizon)
        plan = _in_turn(instance, routes)
        bound = {"evacuated": best.evacuated, "completion_step": best.completion_step}
        exact = (plan.evacuated, plan.completion_step) == tuple(bound.values())
        plan = plan.replace(exact=exact, details={"bound": bound})
    elif len(instance.sources) and (found := routes.best(0, instance.refuges.capacity)):
        path, people = found
        full, final = divmod(people - 1, path.rate)
        plan = repeat_paths(instance, [path], [(final + 1, path.transit + full)])
        plan = plan.replace(details={"path": list(path.arcs)})
    else:
        plan = repeat_paths(instance, [], [])
    return plan.replace(model="quickest-path", horizon=horizon)


class _Routes:
    """The shortest paths to each refuge over the arcs of at least each distinct capacity."""

    def __init__(self, instance: Instance, horizon: int) -> None:
        self.instance, self.horizon = instance, horizon
        self.widths = np.unique(np.r_[instance.arcs.capacity, UNLIMITED]).clip(1)
        shape = len(instance.sources), len(self.widths), len(instance.refuges)
        self.transit = np.empty(shape, np.int64)
        self.trees = {}
        arcs, count = instance.arcs, len(instance.nodes)
        for level, width in enumerate(self.widths):
            wide = np.flatnonzero(arcs.capacity >= width)
            head, tail, transit = arcs.head[wide], arcs.tail[wide], arcs.transit[wide]
            for refuge, node in enumerate(instance.refuges.node.tolist()):
                distance, last = shortest_paths(count, head, tail, transit, node)
                self.transit[:, level, refuge] = distance[instance.sources.node]
                self.trees[level, refuge] = np.r_[wide, -1][last].astype(np.int32)

    def best(self, source: int, room: Ints) -> tuple[Path, int] | None:
        """Return the source's best path into this room, and the people it takes, if any."""
        arcs, sources = self.instance.arcs, self.instance.sources
        options = []
        for level, refuge in np.argwhere(self.transit[source] != NEVER).tolist():
            rate = int(self.widths[level])
            transit = int(self.transit[source, level, refuge] + sources.ready[source])
            in_time = rate * (self.horizon + 1 - transit)
            people = min(int(sources.people[source]), int(room[refuge]), in_time)
            if people > 0:
                options.append((-people, transit + (people - 1) // rate, transit, level, refuge))
        if not options:
            return None
        lack, _, transit, level, refuge = min(options)
        if -lack == UNLIMITED:
            raise InputError("The quickest path saves unlimited people. Give the source a number.")
        route = path_to(sources.node[source], self.trees[level, refuge], arcs.head)[::-1]
        rate = int(arcs.capacity[route].min(initial=-lack))
        return Path(rate, tuple(route.tolist()), transit, source, refuge), -lack


def _in_turn(instance: Instance, routes: _Routes) -> Plan:
    """Book each source's people onto its path, at the first steps with room on every arc."""
    arcs, sources = instance.arcs, instance.sources
    room, booked = instance.refuges.capacity.copy(), np.zeros((len(arcs), 0), np.int64)
    rows = [np.empty((5, 0), np.int64)]
    for source in range(len(sources)):
        if not (found := routes.best(source, room)):
            continue
        path, people = found
        route, ready = np.array(path.arcs, np.int64), int(sources.ready[source])
        entry = ready + np.cumsum(arcs.transit[route]) - arcs.transit[route]
        starts = -(-people // path.rate)
        while True:
            starts = min(starts, routes.horizon + 1 - path.transit)
            if (lacking := path.transit + starts - booked.shape[1]) > 0:
                need_size(instance, path.transit + starts, MOST_COPIES)
                booked = np.pad(booked, ((0, 0), (0, lacking)))
            cells = route[:, None], entry[:, None] + np.arange(starts)
            free = (arcs.capacity[route, None] - booked[cells]).min(axis=0, initial=path.rate)
            if free.sum() >= people or path.transit + starts > routes.horizon:
                break
            starts *= 2
        sent = np.diff(np.minimum(np.cumsum(free), people), prepend=0)
        booked[cells] += sent
        room[path.refuge] -= sent.sum() if room[path.refuge] != UNLIMITED else 0
        delay = np.flatnonzero(sent)
        columns = source, ready + delay, path.refuge or 0, path.transit + delay, sent[delay]
        rows.append(np.array(np.broadcast_arrays(*columns)))
    source_of, left, refuge_of, arrived, count = np.concatenate(rows, axis=1)
    departures, arrivals = Events(source_of, left, count), Events(refuge_of, arrived, count)
    return Plan("", instance, departures, Events.from_grid(booked), arrivals)
