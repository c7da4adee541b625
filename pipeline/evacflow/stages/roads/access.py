"""The walk between a place and the nearest point of a street, around whatever is in the way."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import shapely
from numpy.typing import NDArray
from scipy.spatial import KDTree

from evacflow.flows.graph import dijkstra, pieces, reachable
from evacflow.flows.instance import Floats, Ints
from evacflow.results.layers import Roads
from evacflow.stages.roads.obstacles import Obstacles, Shapes, assumed_gates

#: Each search for a walk around barriers allows it to be this much longer than the straight one.
#: Most are found by the first, which is the cheapest.
_DETOURS_M = (30.0, 100.0, 400.0, np.inf)
#: How many of the nearest corners are tried from each place.
_CORNERS = 64
#: A piece with less than this share of the longest piece's length is a stray.
STRAY_SHARE = 0.1


def on_main_network(roads: Roads) -> NDArray[np.bool_]:
    """Mark the streets that can be reached from a large piece, unlike a stray path."""
    streets, size, (_, tail, head) = roads.streets, len(roads.nodes), roads.directions
    piece = pieces(size, tail, head, strong=True)
    length_m = np.bincount(piece, roads.frontage_m)
    reached = reachable(
        size, tail, head, np.flatnonzero(length_m[piece] >= STRAY_SHARE * length_m.max())
    )
    return reached[streets["u"]] & reached[streets["v"]]


@dataclass(eq=False)
class Access:
    """Joins points to streets. `residents` also pass private gates.

    With `at_nodes`, only junctions and dead ends are joined.
    """

    roads: Roads
    residents: bool
    at_nodes: bool = False

    def __post_init__(self) -> None:
        barriers = self.roads.barriers
        gates = barriers[(barriers["kind"] == "gate") & (barriers["public"] | self.residents)]
        self._gates = gates.geometry.to_numpy()
        self._mapped = len(self._gates)

    @cached_property
    def obstacles(self) -> Obstacles:
        """The barriers, open at the gates."""
        return Obstacles(self.roads.barriers, self._gates)

    def join(self, points: Shapes, usable: NDArray[np.bool_], reach_m: Any) -> pd.DataFrame:
        """Return for each point its `street`, `at_m` along it, and the walk's `line` and `walk_m`.

        `street` is -1 if no `usable` one is within `reach_m` on foot. `straight_m` is the distance
        to the nearest, whatever lies between.
        """
        lines, rows = self.roads.streets.geometry.to_numpy(), np.flatnonzero(usable)
        targets = lines[rows]
        if self.at_nodes:
            link = self.roads.streets["link"].to_numpy()
            outer = np.c_[np.diff(link, prepend=-1) != 0, np.diff(link, append=-1) != 0]
            row, end = np.nonzero(outer[rows])
            rows, targets = rows[row], shapely.get_point(targets[row], -end)
        target, walks = np.full(len(points), -1), np.full(len(points), None, object)
        straight_m, reach_m = np.full(len(points), np.inf), np.broadcast_to(reach_m, len(points))
        if len(rows) and len(points):
            tree = shapely.STRtree(targets)
            target = tree.query_nearest(points, all_matches=False)[1]
            walks = shapely.shortest_line(points, targets[target])
            straight_m = shapely.length(walks)
            near = np.flatnonzero(straight_m <= reach_m)
            blocked = near[self.obstacles.block(*_ends(walks[near]))]
            if len(blocked):
                self._open_yards(walks[blocked], lines[rows])
                blocked = blocked[self.obstacles.block(*_ends(walks[blocked]))]
            for detour_m in _DETOURS_M:
                if len(blocked):
                    limit_m = np.minimum(reach_m, straight_m + detour_m)[blocked]
                    found = _around(points[blocked], tree, self.obstacles, limit_m)
                    target[blocked], walks[blocked] = found
                    blocked = blocked[(found[0] < 0) & (limit_m < reach_m[blocked])]
        walk_m = shapely.length(walks)
        street = np.where(walk_m <= reach_m, np.r_[rows, -1][target], -1)
        at_m = shapely.line_locate_point(lines[street], shapely.get_point(walks, -1))
        columns = {"at_m": at_m, "line": walks, "walk_m": walk_m, "straight_m": straight_m}
        return pd.DataFrame({"street": street, **columns})

    def gates_assumed(self, walks: Shapes) -> int:
        """Count the gates on `walks` that are not mapped, but had to be put in a closed wall."""
        gates = shapely.STRtree(self._gates[self._mapped :])
        return len(np.unique(gates.query(walks, "dwithin", distance=0.05)[1]))

    def _open_yards(self, walks: Shapes, streets: Shapes) -> None:
        if len(more := assumed_gates(self.obstacles.walls, streets, walks)):
            self._gates = np.r_[self._gates, more]
            del self.obstacles


def _ends(lines: Shapes) -> tuple[Floats, Floats]:
    xy = shapely.get_coordinates(lines)
    return xy[::2], xy[1::2]


def _in_sight(
    points: Shapes, tree: shapely.STRtree, obstacles: Obstacles, limit_m: Floats
) -> tuple[Ints, Floats, Floats]:
    """Return each point's nearest target that no barrier hides (or -1), its foot and distance."""
    target, foot = np.full(len(points), -1), np.zeros((len(points), 2))
    distance_m, tried_m = np.full(len(points), np.inf), 0.0
    for most_m in _DETOURS_M:  # Most are found near, where there are few to try.
        left = np.flatnonzero((target < 0) & (limit_m > tried_m))
        tried_m = most_m
        row, near = tree.query(points[left], "dwithin", distance=limit_m[left].clip(max=most_m))
        start, end = _ends(shapely.shortest_line(points[left[row]], tree.geometries[near]))
        length_m = np.where(obstacles.block(start, end), np.inf, np.hypot(*(end - start).T))
        order = np.lexsort((near, length_m, row))
        best = order[np.unique(row[order], return_index=True)[1]]
        best = best[np.isfinite(length_m[best])]
        found = left[row[best]]
        target[found], foot[found], distance_m[found] = near[best], end[best], length_m[best]
    return target, foot, distance_m


def _around(
    given: Shapes, tree: shapely.STRtree, obstacles: Obstacles, limit_m: Floats
) -> tuple[Ints, Shapes]:
    """Find short walks that turn only at corners of barriers, in a sparse visibility graph."""
    points = obstacles.ashore(given)
    target, foot, straight_m = _in_sight(points, tree, obstacles, limit_m)
    corners = obstacles.corners(points, np.minimum(straight_m, limit_m))
    count, xy = len(points), np.r_[shapely.get_coordinates(points), corners]
    target, foot = np.r_[target, np.full(len(corners), -1)], np.r_[foot, corners]
    edges, nearby = [np.empty((2, 0), np.int64)], KDTree(corners)
    wave, seen = np.arange(count), np.arange(len(xy)) < count
    # The graph grows outwards. It ends at corners that see their nearest street, as none is better.
    while len(wave) and len(corners):
        near = nearby.query(xy[wave], range(1, min(_CORNERS, len(corners)) + 1))[1] + count
        pairs = np.array([near.ravel(), np.repeat(wave, near.shape[1])])
        edges.append(pairs[:, ~obstacles.block(xy[pairs[1]], xy[pairs[0]], touch_m=0)])
        fresh = np.unique(edges[-1][0][~seen[edges[-1][0]]])
        places, seen[fresh] = shapely.points(xy[fresh]), True
        nearest = tree.query_nearest(places, all_matches=False)[1]
        foot[fresh] = _ends(shapely.shortest_line(places, tree.geometries[nearest]))[1]
        hidden = obstacles.block(xy[fresh], foot[fresh])
        target[fresh[~hidden]], wave = nearest[~hidden], fresh[hidden]
    (tail, head), straight_m = np.concatenate(edges, axis=1), np.hypot(*(foot - xy).T)

    # The search runs backwards, from one node that stands for all streets.
    direct, streets = np.flatnonzero(target >= 0), len(xy)
    length_m = np.r_[np.hypot(*(xy[tail] - xy[head]).T), straight_m[direct]] + 1e-6
    tail, head = np.r_[tail, np.full(len(direct), streets)], np.r_[head, direct]
    total_m, last = dijkstra(streets + 1, tail, head, length_m, streets)
    onward = np.r_[tail, -1][last]
    joined, walks = np.full(count, -1), np.full(count, None, object)
    for row in np.flatnonzero(total_m[:count] <= limit_m):
        path = [row]
        while onward[path[-1]] != streets:
            path.append(onward[path[-1]])
        start = [] if given[row] is points[row] else [given[row].coords[0]]
        joined[row] = target[path[-1]]
        walks[row] = shapely.LineString([*start, *xy[path], foot[path[-1]]])
    return joined, walks
