"""Barriers as they stand in the way of someone off the streets."""

from typing import Any, TypeAlias

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from numpy.typing import NDArray

from evacflow.sources.barriers import barrier_layer

Shapes: TypeAlias = NDArray[Any]

#: Half the gap that a gate leaves, and how far a walk keeps from a corner.
GATE_M = 1.5
CLEARANCE_M = 0.5
#: A walk may touch a barrier this near its end, since walls are often drawn on a street's line.
_TOUCH_M = 0.3
_CLASSES = {
    **dict.fromkeys(("motorway", "motorway_link"), "motorway"),
    **dict.fromkeys(("rail", "subway"), "railway"),
    **dict.fromkeys(("wall", "fence", "hedge"), "wall"),
    "coastline": "water",
    **dict.fromkeys(("river", "canal", "stream"), "water"),
}


def blocks_across(stubs: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    """Return a short barrier across each piece of a way that a locked gate or the like shuts."""
    first, last = (shapely.get_coordinates(shapely.get_point(stubs.geometry, n)) for n in (0, -1))
    along = last - first
    across = along[:, ::-1] * [-1, 1] * GATE_M / np.hypot(*along.T).clip(1e-9)[:, None]
    middle = (first + last) / 2
    lines = shapely.linestrings(np.stack([middle - across, middle + across], axis=1))
    return barrier_layer("block", lines, stubs.crs)


def barriers_among(ways: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    """Return the lines of the road data that are barriers, such as motorways at ground level."""
    kind = ways["class"].map(_CLASSES)
    kind = kind.mask(ways["class"].str.startswith("trunk") & ~ways["foot"], "motorway")
    kept = kind.notna() & ~ways["bridge"] & ~ways["tunnel"]
    return barrier_layer(kind[kept].to_numpy(), ways.geometry[kept], ways.crs)


def with_gateways(barriers: gpd.GeoDataFrame, ways: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    """Add a gate wherever a way passes a wall. Residents also pass on their private drives."""
    walls = barriers.geometry[barriers["kind"] == "wall"].to_numpy()
    ways = ways[~ways["bridge"] & ~ways["tunnel"] & ~ways["class"].isin(_CLASSES)]
    wall, way = ways.sindex.query(walls, "crosses")
    crossings = shapely.intersection(walls[wall], ways.geometry.to_numpy()[way])
    xy, pair = shapely.get_coordinates(crossings, return_index=True)
    public = ways["foot"].to_numpy()[way[pair]]
    gates = barrier_layer("gate", shapely.points(xy), barriers.crs, public=public)
    return pd.concat([barriers, gates], ignore_index=True)


def segments_of(lines: Shapes) -> Shapes:
    """Break lines into their straight parts, whose small boxes make a tree quick to search."""
    xy, line = shapely.get_coordinates(shapely.get_parts(lines), return_index=True)
    first = np.flatnonzero(line[1:] == line[:-1])
    return shapely.linestrings(np.stack([xy[first], xy[first + 1]], axis=1))


class Obstacles:
    """The barriers of a town, with a gap at each of `gates`."""

    def __init__(self, barriers: gpd.GeoDataFrame, gates: Shapes | None = None) -> None:
        solid = barriers[barriers["kind"] != "gate"]
        shapes, kind = solid.geometry.to_numpy(), solid["kind"].to_numpy()
        is_surface = shapely.get_dimensions(shapes) == 2
        self._water, self._coast = shapes[is_surface], segments_of(shapes[kind == "coast"])
        outlines = np.where(is_surface, shapely.boundary(shapes), shapes)
        self.walls = _opened(segments_of(outlines[kind == "wall"]), gates)
        self._tree = shapely.STRtree(np.r_[self.walls, segments_of(outlines[kind != "wall"])])

    def block(
        self, start: NDArray[Any], end: NDArray[Any], touch_m: float = _TOUCH_M
    ) -> NDArray[np.bool_]:
        """Tell which straight walks, given by rows of x and y, meet a barrier before their end."""
        blocked, length_m = np.zeros(len(start), bool), np.hypot(*(end - start).T)
        tested = np.flatnonzero(length_m > touch_m)
        if len(self._tree) and len(tested):
            start, share = start[tested], 1 - touch_m / length_m[tested, None]
            ends = np.stack([start, start + (end[tested] - start) * share], axis=1)
            blocked[tested[self._tree.query(shapely.linestrings(ends), "intersects")[0]]] = True
        return blocked

    def corners(self, points: Shapes, within_m: NDArray[Any]) -> NDArray[Any]:
        """Return x and y of the places beside the barriers at which a walk around them may turn."""
        near = np.unique(self._tree.query(points, "dwithin", distance=within_m)[1])
        lines = shapely.line_merge(shapely.multilinestrings(self._tree.geometries[near]))
        lines = shapely.simplify(shapely.get_parts(lines), CLEARANCE_M / 2)
        style: dict[str, Any] = {"cap_style": "square", "join_style": "mitre", "mitre_limit": 2}
        rims = shapely.segmentize(shapely.buffer(lines, CLEARANCE_M, **style), 30)
        corners = shapely.points(np.unique(shapely.get_coordinates(rims), axis=0))
        useful = shapely.STRtree(corners).query(points, "dwithin", distance=within_m)[1]
        return shapely.get_coordinates(corners[np.unique(useful)])

    def ashore(self, points: Shapes) -> Shapes:
        """Move points that lie in the water to the nearest dry ground."""
        shore = np.full(len(points), None, object)
        point, water = shapely.STRtree(self._water).query(points, "within")
        shore[point] = shapely.boundary(self._water[water])
        if len(self._coast):
            tree = shapely.STRtree(self._coast)
            point, coast = tree.query_nearest(points, max_distance=1000, all_matches=False)
            ends = shapely.get_coordinates(self._coast[coast]).reshape(-1, 2, 2)
            (ax, ay), (bx, by) = ends[:, 0].T, ends[:, 1].T
            x, y = shapely.get_coordinates(points[point]).T
            at_sea = (bx - ax) * (y - ay) < (by - ay) * (x - ax)
            shore[point[at_sea]] = self._coast[coast[at_sea]]
        wet = np.flatnonzero(~shapely.is_missing(shore))
        ends = shapely.get_coordinates(shapely.shortest_line(points[wet], shore[wet]))
        start, step = ends[::2], ends[1::2] - ends[::2]
        step *= 1 + CLEARANCE_M / np.hypot(*step.T).clip(1e-9)[:, None]
        moved = points.copy()
        moved[wet] = shapely.points(start + step)
        return moved


def assumed_gates(walls: Shapes, streets: Shapes, points: Shapes) -> Shapes:
    """Give a gate, nearest a street, to each closed wall around `points` that no street enters.

    Nobody lives behind a wall without one, but gates are mapped far less often than walls.
    """
    yards = shapely.get_parts(shapely.polygonize(shapely.get_parts(shapely.union_all(walls))))
    yards = yards[np.unique(shapely.STRtree(yards).query(points, "within")[1])]
    tree = shapely.STRtree(streets)
    yards = np.delete(yards, tree.query(shapely.buffer(yards, -CLEARANCE_M), "intersects")[0])
    yard, street = tree.query_nearest(yards, all_matches=False)
    return shapely.get_point(shapely.shortest_line(yards[yard], streets[street]), 0)


def _opened(walls: Shapes, gates: Shapes | None) -> Shapes:
    if gates is None or not len(gates) or not len(walls):
        return walls
    gaps = shapely.buffer(gates, GATE_M, quad_segs=2)
    for wall, gap in zip(*shapely.STRtree(gaps).query(walls, "intersects"), strict=True):
        walls[wall] = shapely.difference(walls[wall], gaps[gap])
    return segments_of(walls[~shapely.is_empty(walls)])
