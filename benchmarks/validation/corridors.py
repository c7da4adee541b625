"""Corridors in a row, for cases that are finer than a study's map or send people both ways."""

import numpy as np
from numpy.typing import ArrayLike

from evacflow.flows import Arcs, Instance, Places, Sources
from evacflow.flows.instance import Floats
from evacflow.flows.routes import Routes
from evacflow.flows.simulation.rehearsal import Behaviour, Rehearsal
from evacflow.flows.simulation.sections import Ground

#: Weidmann's free speed, for the cases that state none.
SPEED_M_S = 1.34
_STEP_S = 0.01


def walk(
    parts: list[tuple[float, float]], start_s: ArrayLike, speed_m_s: float, against: int = 0
) -> Floats:
    """Return when each of those who start at `start_s` has passed all parts (length, width).

    So many people come `against` them from the far end, at once. All have the same free speed.
    """
    size, ready = len(parts), np.round(np.divide(start_s, _STEP_S))
    # Arcs lead forward, then backward, and then off either end into a refuge.
    along = np.arange(size)
    tail, head = np.r_[along, along + 1, size, 0], np.r_[along + 1, along, size + 1, size + 2]
    length_m, width_m = np.array([*parts, *parts, (0, 0), (0, 0)], float).T
    people = np.r_[np.ones(len(ready), int), against]
    sources = Sources(np.r_[0 * ready, size], people, ready=np.r_[ready, 0])
    nodes, refuges = tuple(map(str, range(size + 3))), Places([size + 1, size + 2])
    instance = Instance(nodes, Arcs(tail, head, 1, 0), sources, refuges, step_seconds=_STEP_S)
    street, everywhere = np.r_[along, along, size, size + 1], np.ones(len(tail), bool)
    place = street, 0 * length_m, length_m, head > tail
    ground = Ground(*place, length_m / speed_m_s, width_m, everywhere, everywhere * np.inf)
    arcs = np.r_[np.tile(np.r_[along, 2 * size], len(ready)), size + along[::-1], 2 * size + 1]
    source, none = np.arange(len(sources)), np.zeros(len(sources), int)
    legs = np.arange(len(sources) + 1) * (size + 1), arcs.astype(np.int32), 0 * arcs
    routes = Routes(source, sources.ready, none, people, people, none, none - 1, *legs)
    return Rehearsal(instance, ground, routes).run(Behaviour()).end_s[: len(ready)]
