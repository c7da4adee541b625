"""Plain graphs as arrays, and library calls on them: paths, pieces and static flows."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from evacflow.errors import InputError, LimitError
from evacflow.flows.instance import NEVER, UNLIMITED, Floats, Instance, Ints

#: The most people that one result may count, so that 64-bit sums stay exact.
MOST_PEOPLE = 10**18


class Graph(NamedTuple):
    """A static network. The last two of its `size` nodes are the source and the sink."""

    size: int
    tail: Ints
    head: Ints
    capacity: Ints

    @property
    def source(self) -> int:
        """The node that stands for all sources."""
        return self.size - 2

    @property
    def sink(self) -> int:
        """The node that stands for all refuges."""
        return self.size - 1


def with_terminals(instance: Instance) -> Graph:
    """Return the instance's arcs, then one arc for each source, then one for each refuge."""
    arcs, sources, refuges = instance.arcs, instance.sources, instance.refuges
    source, sink = len(instance.nodes), len(instance.nodes) + 1
    return Graph(
        sink + 1,
        np.r_[arcs.tail, np.full(len(sources), source), refuges.node],
        np.r_[arcs.head, sources.node, np.full(len(refuges), sink)],
        np.r_[arcs.capacity, sources.people, refuges.capacity],
    )


def _matrix(size: int, tail: ArrayLike, head: ArrayLike, weight: ArrayLike) -> Any:
    from scipy.sparse import csr_array

    ends = np.asarray(tail, np.int32), np.asarray(head, np.int32)
    return csr_array((np.full(len(ends[0]), weight, float), ends), shape=(size, size))


def dijkstra(
    size: int, tail: Ints, head: Ints, length: NDArray[Any], starts: ArrayLike
) -> tuple[Floats, Ints]:
    """Return each node's distance from the nearest of `starts`, and the arc that reaches it.

    Where there is none, they are infinite and -1. Of equally long parallel arcs the first is used.
    """
    from scipy.sparse import csgraph

    last_arc = np.full(size, -1)
    if not np.size(starts):
        return np.full(size, np.inf), last_arc
    # A sparse matrix would add up parallel arcs, so it is given only the shortest of each pair.
    order = np.lexsort((length, head, tail))
    pairs, first = np.unique(tail[order] * np.int64(size) + head[order], return_index=True)
    best = order[first]
    matrix = _matrix(size, tail[best], head[best], length[best])
    distance, before, _ = csgraph.dijkstra(
        matrix, indices=starts, min_only=True, return_predecessors=True
    )
    reached = np.flatnonzero(before >= 0)
    last_arc[reached] = best[np.searchsorted(pairs, before[reached] * np.int64(size) + reached)]
    return distance, last_arc


def shortest_paths(
    size: int, tail: Ints, head: Ints, length: Ints, start: int
) -> tuple[Ints, Ints]:
    """Run `dijkstra` in whole steps from one node. A node out of reach is at NEVER."""
    distance, last_arc = dijkstra(size, tail, head, length, start)
    found = np.isfinite(distance)
    if distance[found].max() >= 2**53:
        raise LimitError("A route takes more than 2**53 steps. Use longer steps.")
    return np.where(found, distance, NEVER).astype(np.int64), last_arc


def reachable(size: int, tail: ArrayLike, head: ArrayLike, starts: ArrayLike) -> NDArray[np.bool_]:
    """Mark the nodes that arcs lead to from `starts`. Swap the ends for those that lead there."""
    from scipy.sparse.csgraph import breadth_first_order

    roots = np.atleast_1d(starts)
    matrix = _matrix(size + 1, np.r_[tail, np.full(len(roots), size)], np.r_[head, roots], 1)
    reached = np.zeros(size + 1, bool)
    reached[breadth_first_order(matrix, size, return_predecessors=False)] = True
    return reached[:size]


def pieces(size: int, tail: ArrayLike, head: ArrayLike, *, strong: bool = False) -> Ints:
    """Label each node with its connected piece; with `strong`, directions count."""
    from scipy.sparse.csgraph import connected_components

    connection = "strong" if strong else "weak"
    return connected_components(_matrix(size, tail, head, 1), connection=connection)[1]


def path_to(node: int, last_arc: Ints, tail: Ints) -> Ints:
    """Return the arcs from the start of a search to `node`, in order."""
    path = []
    while (arc := last_arc[node]) >= 0:
        path.append(arc)
        node = tail[arc]
    return np.array(path[::-1], np.int64)


def unbounded() -> InputError:
    """Return the error for an instance in which any number of people could be saved."""
    return InputError(
        "An unlimited source reaches an unlimited refuge with no limit on the way, so there is no "
        "best plan. Give the source a number of people, or an arc on that route a capacity."
    )


def finite_capacities(graph: Graph) -> Ints:
    """Replace unlimited capacities by one that no flow from the source to the sink can fill."""
    unlimited = graph.capacity == UNLIMITED
    free = reachable(graph.size, graph.tail[unlimited], graph.head[unlimited], graph.source)
    if free[graph.sink]:
        raise unbounded()
    enough = sum(graph.capacity[free[graph.tail] & ~free[graph.head]].tolist()) + 1
    if enough > MOST_PEOPLE:
        raise LimitError(f"The flow could pass {MOST_PEOPLE:,}. Count people in larger units.")
    return np.where(unlimited, enough, graph.capacity)


def maximum_flow(graph: Graph) -> Ints:
    """Return the flow on each arc of a maximum flow."""
    from ortools.graph.python.max_flow import SimpleMaxFlow

    solver = SimpleMaxFlow()
    arcs = solver.add_arcs_with_capacity(graph.tail, graph.head, finite_capacities(graph))
    _require_optimum(solver.solve(graph.source, graph.sink))
    return solver.flows(arcs) if solver.optimal_flow() else np.zeros_like(graph.tail)


def cheapest_flow(graph: Graph, cost: Ints, value: int) -> Ints:
    """Return the flow on each arc that sends as much of `value` as possible at the least cost.

    A value of 0 asks for a circulation, which needs finite capacities and may have negative costs.
    """
    from ortools.graph.python.min_cost_flow import SimpleMinCostFlow

    solver = SimpleMinCostFlow()
    capacity = np.minimum(graph.capacity, value) if (cost >= 0).all() else graph.capacity
    arcs = solver.add_arcs_with_capacity_and_unit_cost(graph.tail, graph.head, capacity, cost)
    solver.set_node_supply(graph.source, value)
    solver.set_node_supply(graph.sink, -value)
    _require_optimum(solver.solve_max_flow_with_min_cost() if value else solver.solve())
    return solver.flows(arcs).astype(np.int64)


def _require_optimum(status: Any) -> None:
    if status.name != "OPTIMAL":
        raise LimitError(
            f"The numbers are too large for 64-bit arithmetic ({status.name}). "
            "Use longer steps, or larger units of people or cost."
        )


def need_horizon(horizon: int | None, model: str) -> int:
    """Return the horizon of a model that has no meaning without one."""
    if horizon is None:
        raise InputError(f"The model {model} needs a deadline. Give a horizon, in steps.")
    if not 0 <= horizon <= 10**12:
        raise InputError(f"The horizon is {horizon}. Give a step from 0 to {10**12:,}.")
    return horizon


def need_constant_arcs(instance: Instance, what: str) -> None:
    """Refuse an instance in which a capacity depends on the step."""
    varying = np.flatnonzero(instance.varying_arcs)
    if varying.size:
        raise InputError(
            f"{what} needs constant capacities, but that of arcs[{varying[0]}] depends on the step "
            "(closes, changes or period). Remove those, or use quickest or max-dynamic."
        )
