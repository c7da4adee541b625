"""A plan as a graph in osmnx's form."""

import networkx as nx
import shapely

from evacflow.results.outcome import Outcome


def flow_graph(outcome: Outcome) -> nx.MultiDiGraph:
    """Return the streets, entrances and refuges, with the people of a plan on them."""
    streets, sites, junctions = outcome.streets, outcome.sites, outcome.roads.nodes
    graph = nx.MultiDiGraph(crs=outcome.roads.crs.to_string(), simplified=True)
    points = [*junctions.geometry, *sites.representative_point()]
    for node, point in enumerate(points):
        graph.add_node(node, x=point.x, y=point.y, street_count=0, departures=0, arrivals=0)
    origins = outcome.origins
    departures = (origins["people"] - origins["left"]).tolist()
    for node, people in zip(origins["node"].tolist(), departures, strict=True):
        graph.nodes[node]["departures"] = people
    for node, site in enumerate(sites.to_dict("records"), len(junctions)):
        graph.nodes[node].update(
            refuge=site["name"], capacity=site["capacity"], arrivals=site["people"]
        )

    ways = set(outcome.arcs[["street", "forward"]].itertuples(index=False, name=None))
    for row, street in enumerate(streets.to_dict("records")):
        u, v, line = street["u"], street["v"], street["geometry"]
        shared = {
            "osmid": row,
            "highway": street["class"],
            "length": street["length_m"],
            "width_m": street["width_m"],
            "oneway": not {(row, True), (row, False)} <= ways,
            **({"name": street["name"]} if street["name"] else {}),
        }
        if (row, True) in ways:
            graph.add_edge(u, v, **shared, reversed=False, geometry=line, people=street["forward"])
        if (row, False) in ways:
            line = line.reverse()
            graph.add_edge(v, u, **shared, reversed=True, geometry=line, people=street["backward"])
        for end in (u, v):
            graph.nodes[end]["street_count"] += 1
    for row, entrance in enumerate(outcome.entrances.to_dict("records"), len(streets)):
        u, v = entrance["node"], len(junctions) + entrance["site"]
        corners = [*shapely.get_coordinates(entrance["geometry"]), points[v].coords[0]]
        graph.add_edge(
            u,
            v,
            osmid=row,
            highway="entrance",
            length=entrance["length_m"],
            width_m=entrance["width_m"],
            oneway=True,
            reversed=False,
            geometry=shapely.LineString(corners),
            people=entrance["people"],
        )
    return graph
