"""A study's streets as SUMO's plain nodes and edges."""

from typing import NamedTuple
from xml.etree.ElementTree import Element, SubElement

import numpy as np
import shapely
from numpy.typing import NDArray

from evacflow.analyses.rehearsal.ground import lines_of
from evacflow.flows.instance import Floats, Ints
from evacflow.flows.simulation.sections import Ground, free_speeds
from evacflow.results.case import Case
from evacflow.results.outcome import Outcome

#: Open ground that a route crosses between two streets becomes an edge this wide.
_OPEN_M = 10.0
#: SUMO cannot tell the direction of a shorter entrance, which is drawn out to this length.
_STUB_M = 1.0


class Network(NamedTuple):
    """The two documents, each arc's `edge`, and the `points` at its two ends."""

    nodes: Element
    edges: Element
    edge: list[str]
    points: NDArray[np.object_]


def plain_network(case: Case, outcome: Outcome, ground: Ground, crossed: Ints) -> Network:
    """Join the parts of each street again, as SUMO would make a junction of every cut.

    Open ground is left out, but for the arcs `crossed`. On foot a street is one edge for both
    directions. By car, edge -n runs against edge n.
    """
    streets, doors, line = case.roads.streets, case.refuges.entrances, lines_of(case, outcome)
    by_car, size = ground.people_per_vehicle is not None, len(case.roads.nodes)
    u, v = np.r_[streets["u"], doors["node"]], np.r_[streets["v"], size + np.arange(len(doors))]
    shapes = np.r_[streets.geometry.to_numpy(), doors.geometry.to_numpy()]
    is_open = ground.width == 0
    width = np.where(is_open, 0, ground.width)
    width[crossed] = np.where(is_open[crossed], 2 if by_car else _OPEN_M, width[crossed])
    widths, speeds = np.zeros((2, len(u), 2))
    side = line, (~ground.forward).astype(int)
    np.add.at(widths, side, width * (outcome.plan.instance.arcs.capacity > 0 if by_car else 1))
    np.maximum.at(widths, side, width)
    np.maximum.at(speeds, side, free_speeds(ground))
    widths = np.ceil(widths - 1e-6) if by_car else widths.max(axis=1, keepdims=True)
    kept = np.flatnonzero(widths.any(axis=1) & (u != v))

    link = np.r_[streets["link"].mask(case.roads.added, -1), np.full(len(doors), -1)]
    degree, before = np.bincount(np.r_[u[kept], v[kept]]), np.roll(kept, 1)
    goes_on = (link[kept] >= 0) & (link[kept] == link[before]) & (u[kept] == v[before])
    goes_on &= (degree[u[kept]] == 2) & (widths[kept] == widths[before]).all(axis=1)
    goes_on &= (speeds[kept].round(2) == speeds[before].round(2)).all(axis=1) | (not by_car)
    chains = []
    for rows in np.split(kept, np.flatnonzero(~goes_on[1:]) + 1):
        # SUMO drops an edge that ends where it starts.
        chains += np.array_split(rows, min(3, len(rows))) if u[rows[0]] == v[rows[-1]] else [rows]

    nodes, edges = Element("nodes"), Element("edges")
    places: dict[int, Floats] = {}
    xy = case.roads.nodes.get_coordinates().to_numpy()
    names, number = np.r_[streets["name"], [""] * len(doors)], np.full(len(u), -1)
    for position, rows in enumerate(chains, 1):
        number[rows], first, ends = position, rows[0], (u[rows[0]], v[rows[-1]])
        shape = shapely.get_coordinates(shapes[rows])
        if ends[1] >= size and shapely.length(shapes[first]) < _STUB_M:
            shape = np.array(
                [xy[ends[0]], xy[ends[0]] + _STUB_M * _free_side(ends[0], u, v, shapes)]
            )
        shape = shape[np.r_[True, np.diff(shape, axis=0).any(axis=1)]]
        places |= {ends[0]: xy[ends[0]], ends[1]: xy[ends[1]] if ends[1] < size else shape[-1]}
        for against in np.flatnonzero(widths[first]):
            way = -1 if against else 1
            keys = {"id": str(way * position), "from": f"n{ends[::way][0]}"}
            keys["to"] = f"n{ends[::way][1]}"
            if by_car:
                keys["numLanes"] = f"{widths[first, against]:.0f}"
                keys["speed"] = f"{speeds[first, against]:.2f}"
            else:
                keys |= {"allow": "pedestrian", "width": f"{widths[first, 0]:.2f}"}
            keys["spreadType"] = "right" if by_car and widths[first].all() else "center"
            keys["shape"] = " ".join(f"{x:.2f},{y:.2f}" for x, y in shape[::way])
            name = "".join(filter(str.isprintable, names[first]))
            SubElement(edges, "edge", keys | ({"name": name} if name else {}))
    for node, (x, y) in places.items():
        SubElement(nodes, "node", id=f"n{node}", x=f"{x:.2f}", y=f"{y:.2f}")

    signed = np.where(ground.forward | (not by_car), number[line], -number[line])
    far = shapely.get_coordinates(shapely.get_point(shapes[len(streets) :], -1))
    far = [places.get(size + door, point) for door, point in enumerate(far)]
    ends_of = np.where(ground.forward[:, None], np.c_[u, v][line], np.c_[v, u][line])
    points = shapely.points(np.r_[xy, np.reshape(far, (-1, 2))])[ends_of]
    return Network(nodes, edges, list(map(str, signed.tolist())), points)


def _free_side(node: int, u: Ints, v: Ints, shapes: NDArray[np.object_]) -> Floats:
    """Return the unit vector that is farthest from the lines that meet at a node."""
    leaving = [shapely.get_coordinates(shape)[:2] for shape in shapes[u == node]]
    leaving += [shapely.get_coordinates(shape)[:-3:-1] for shape in shapes[v == node]]
    steps = [pair[1] - pair[0] for pair in leaving]
    angles = np.sort([np.arctan2(y, x) for x, y in steps if x or y] or [0.0])
    gaps = np.diff(angles, append=angles[0] + 2 * np.pi)
    angle = angles[gaps.argmax()] + gaps.max() / 2
    return np.array([np.cos(angle), np.sin(angle)])
