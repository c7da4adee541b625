"""General solvers on an explicit time expansion, as one would use them without evacflow."""

from dataclasses import dataclass

import numpy as np
import pylmcf
from ortools.graph.python import max_flow, min_cost_flow

from evacflow.flows.instance import Instance, Ints


@dataclass(frozen=True)
class Expanded:
    """A static network. Its last two nodes are the source and the sink."""

    tail: Ints
    head: Ints
    capacity: Ints
    cost: Ints
    sink_arcs: slice  # the arcs by which people arrive; their cost is the step
    source: int
    sink: int


def expand(instance: Instance, horizon: int) -> Expanded:
    """Copy every node and arc for each step up to the horizon."""
    arcs, sources, refuges = instance.arcs, instance.sources, instance.refuges
    nodes, steps, everyone = len(instance.nodes), horizon + 1, instance.people or 0
    arc, step = np.nonzero(np.arange(steps) + arcs.transit[:, None] < steps)
    staying = np.arange(nodes * horizon)
    refuge, arrival = np.divmod(np.arange(len(refuges) * steps), steps)
    sinks = nodes * steps + np.arange(len(refuges))
    source, sink = sinks[-1] + 1, sinks[-1] + 2
    parts = [
        (arrival * nodes + refuges.node[refuge], sinks[refuge], everyone),
        (
            step * nodes + arcs.tail[arc],
            (step + arcs.transit[arc]) * nodes + arcs.head[arc],
            arcs.capacity[arc],
        ),
        (staying, staying + nodes, everyone),
        (source, sources.node, sources.people),
        (sinks, sink, refuges.capacity.clip(max=everyone)),
    ]
    columns = zip(*(np.broadcast_arrays(*part) for part in parts), strict=True)
    tail, head, capacity = map(np.concatenate, columns)
    cost = np.zeros_like(tail)
    cost[: len(arrival)] = arrival
    return Expanded(tail, head, capacity, cost, slice(len(arrival)), int(source), int(sink))


def most_saved(instance: Instance, horizon: int) -> int:
    """One OR-Tools maximum flow."""
    network, solver = expand(instance, horizon), max_flow.SimpleMaxFlow()
    solver.add_arcs_with_capacity(network.tail, network.head, network.capacity)
    if solver.solve(network.source, network.sink) != solver.OPTIMAL:
        raise RuntimeError("OR-Tools found no maximum flow")
    return solver.optimal_flow()


def quickest_step(instance: Instance, low: int, high: int) -> int:
    """Bisect with maximum flows, between a horizon that is too short and one that is enough."""
    while high - low > 1:
        middle = (low + high) // 2
        if most_saved(instance, middle) == instance.people:
            high = middle
        else:
            low = middle
    return high


def ortools_curve(instance: Instance, horizon: int) -> list[int]:
    """One OR-Tools minimum-cost flow. Without refuge capacities this is the earliest arrival."""
    network, solver = expand(instance, horizon), min_cost_flow.SimpleMinCostFlow()
    arcs = solver.add_arcs_with_capacity_and_unit_cost(
        network.tail, network.head, network.capacity, network.cost
    )
    solver.set_node_supply(network.source, instance.people)
    solver.set_node_supply(network.sink, -(instance.people or 0))
    if solver.solve() != solver.OPTIMAL:
        raise RuntimeError("OR-Tools found no minimum-cost flow")
    return (
        solver.flows(arcs[network.sink_arcs]).reshape(-1, horizon + 1).sum(axis=0).cumsum().tolist()
    )


def lemon_curve(instance: Instance, horizon: int) -> list[int]:
    """Do as `ortools_curve` by LEMON's network simplex."""
    network = expand(instance, horizon)
    order = np.argsort(network.tail * (network.sink + 1) + network.head, kind="stable")
    graph = pylmcf.Graph(network.sink + 1, network.tail[order], network.head[order])
    supply = np.zeros(network.sink + 1, np.int64)
    supply[[network.source, network.sink]] = np.array([1, -1]) * (instance.people or 0)
    graph.set_node_supply(supply)
    graph.set_edge_capacities(network.capacity[order].clip(max=instance.people))
    graph.set_edge_costs(network.cost[order])
    graph.solve()
    flow = np.empty_like(order)
    flow[order] = graph.result()
    return flow[network.sink_arcs].reshape(-1, horizon + 1).sum(axis=0).cumsum().tolist()
