import networkx as nx
import pytest

from evacflow.flows.free_flow import TOO_LATE, free_flow_arrivals, latest_departures, walking_steps
from evacflow.flows.instance import NEVER
from support.reference import capacities, random_instance

STEPS = 60


def reaching_safety(instance):
    """The copies (node, step) of a plain time expansion from which a refuge can be reached."""
    graph, arcs = nx.DiGraph(), instance.arcs
    graph.add_node("safe")
    for step in range(STEPS):
        graph.add_edges_from(((v, step), (v, step + 1)) for v in range(len(instance.nodes)))
        for arc in range(len(arcs)):
            if capacities(instance, arc, step + 1)[-1]:
                graph.add_edge((arcs.tail[arc], step), (arcs.head[arc], step + arcs.transit[arc]))
        for node in instance.refuges.node[instance.refuges.capacity > 0]:
            graph.add_edge((node, step), "safe")
    return nx.ancestors(graph, "safe")


@pytest.mark.parametrize("seed", range(50))
def test_latest_departures_match_a_search_of_the_time_expansion(seed):
    instance = random_instance(seed, timed=True, nodes=8)
    safe, expected = reaching_safety(instance), []
    for node in range(len(instance.nodes)):
        last = max((step for step in range(STEPS) if (node, step) in safe), default=TOO_LATE)
        expected.append(NEVER if last > 20 else last)
    assert latest_departures(instance)[0].tolist() == expected
    starts = zip(instance.sources.node, instance.sources.ready, strict=True)
    assert (free_flow_arrivals(instance) < NEVER).tolist() == [start in safe for start in starts]


@pytest.mark.parametrize("seed", range(30))
def test_walking_steps_match_networkx(seed):
    instance, graph = random_instance(seed, capacities=False, nodes=9), nx.MultiDiGraph()
    graph.add_nodes_from(nodes := range(len(instance.nodes)))
    arcs = instance.arcs
    graph.add_weighted_edges_from(zip(arcs.head, arcs.tail, arcs.transit, strict=True))
    found = nx.multi_source_dijkstra_path_length(graph, set(instance.refuges.node))
    assert walking_steps(instance).tolist() == [found.get(node, NEVER) for node in nodes]
