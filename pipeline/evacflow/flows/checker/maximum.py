"""The last resort: a maximum flow on a plain time expansion, by OR-Tools."""

import numpy as np
from numpy.typing import ArrayLike

from evacflow.flows.checker.rules import Rules, admitted, rules_of, waiting_limits
from evacflow.flows.instance import Instance, Ints
from evacflow.flows.kernel import lean


def could_save(instance: Instance, people: int, horizon: int) -> bool:
    """Whether any plan brings so many people into the refuges by `horizon`."""
    from ortools.graph.python.max_flow import SimpleMaxFlow

    sources, refuges, rules = instance.sources, instance.refuges, rules_of(instance)
    steps, solver = horizon + 1, SimpleMaxFlow()

    def add(*columns: ArrayLike) -> None:
        tail, head, capacity = (column.ravel() for column in np.broadcast_arrays(*columns))
        solver.add_arcs_with_capacity(tail, head, capacity.clip(max=people))

    copy = np.arange(len(instance.nodes) * steps).reshape(-1, steps)
    home = copy.size + np.arange(len(sources))
    safe = copy.size + len(sources) + np.arange(len(refuges))
    start, source, sink = copy.size + len(sources) + len(refuges) + np.arange(3)
    capacity = np.zeros((len(instance.arcs), steps), np.int64)
    _fill(rules, capacity)
    arc, step = np.nonzero(capacity)
    landing = copy[rules.head[arc], step + rules.transit[arc]]
    add(copy[rules.tail[arc], step], landing, capacity[arc, step])
    add(copy[:, :-1], copy[:, 1:], waiting_limits(instance)[:, None])
    row, step = np.nonzero(sources.ready[:, None] <= np.arange(steps))
    add(home[row], copy[sources.node[row], step], people)
    add(copy[refuges.node], safe[:, None], people)
    add(start, source, people)
    add(source, home, sources.people)
    add(safe, sink, refuges.capacity)
    return solver.solve(start, sink) != solver.OPTIMAL or solver.optimal_flow() == people


@lean
def _fill(rules: Rules, capacity: Ints) -> None:
    for arc in range(len(capacity)):
        for step in range(capacity.shape[1] - rules.transit[arc]):
            capacity[arc, step] = admitted(rules, arc, step, step + 1)
