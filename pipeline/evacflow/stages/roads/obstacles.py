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
        is_wall = np.isin(kind, ("wall", "block"))
        self.walls = _opened(segments_of(outlines[is_wall]), gates)
        self._tree = shapely.STRtree(np.r_[self.walls, segments_of(outlines[~is_wall])])

    def block(
        self, start: NDArray[Any], end: NDArray[Any], touch_m: float = _TOUCH_M
    ) -> NDArray[np.bool_]:
        """Tell which straight walks, given by rows of x and y, meet a barrier before their end."""
        blocked, length_m = np.zeros(len(start), bool), np.hypot(*(end - start).T)
        tested_m, from_m = length_m - touch_m, 0.0
        # A long line's box holds many barriers, so it is tested only if its beginning is clear.
        for to_m in (30.0, 100.0, 300.0, np.inf):
            rows = np.flatnonzero(~blocked & (tested_m > from_m))
            heading = (end[rows] - start[rows]) / length_m[rows, None]
            ends = [
                start[rows] + heading * m for m in (from_m, tested_m[rows, None].clip(max=to_m))
            ]
            lines = shapely.linestrings(np.stack(ends, axis=1))
            blocked[rows[self._tree.query(lines, "intersects")[0]]], from_m = True, to_m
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


def assumed_gates(walls: Shapes, streets: Shapes, walks: Shapes) -> Shapes:
    """Return where `walks` pass a closed wall that has no gate and that no street enters.

    Nobody lives behind a wall without a gate, but gates are mapped far less often than walls.
    """
    # The yards are the holes among walls so thick that gaps which nobody could pass are shut.
    lines = shapely.get_parts(shapely.line_merge(shapely.multilinestrings(walls)))
    solid = shapely.get_parts(shapely.union_all(shapely.buffer(lines, CLEARANCE_M, quad_segs=1)))
    rings, part = shapely.get_rings(solid, return_index=True)
    yards = shapely.polygons(rings[np.diff(part, prepend=-1) == 0])
    yards = np.delete(yards, shapely.STRtree(streets).query(yards, "intersects")[0])
    tree = shapely.STRtree(yards)

    def in_yards(points: Shapes) -> NDArray[np.int64]:
        return np.unique(tree.query(points, "dwithin", distance=2 * CLEARANCE_M)[0])

    walks = walks[in_yards(shapely.get_point(walks, 0))]
    walk, wall = shapely.STRtree(walls).query(walks, "intersects")
    passes = shapely.get_coordinates(shapely.intersection(walks[walk], walls[wall]))
    gates = shapely.points(np.unique(passes.round(2), axis=0))
    return gates[in_yards(gates)]


def _opened(walls: Shapes, gates: Shapes | None) -> Shapes:
    if gates is None or not len(gates) or not len(walls):
        return walls
    gaps = shapely.buffer(gates, GATE_M, quad_segs=2)
    for wall, gap in zip(*shapely.STRtree(gaps).query(walls, "intersects"), strict=True):
        walls[wall] = shapely.difference(walls[wall], gaps[gap])
    return segments_of(walls[~shapely.is_empty(walls)])
