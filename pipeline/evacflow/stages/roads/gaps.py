"""Junctions that miss: finding them, mending them, and telling the user what would help."""

import logging
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from evacflow.flows.instance import Floats, Ints
from evacflow.messages import Message
from evacflow.stages.roads.obstacles import Obstacles
from evacflow.stages.roads.segments import Segments

log = logging.getLogger(__name__)

#: A dead end this near another piece of the network is likely a junction that misses.
NEAR_M = 10.0
TRIAL_TOLERANCES_M = (1.0, 2.0, 5.0, 10.0)
#: A network is reported as broken if its longest piece has less than this share of the length.
WHOLE_SHARE = 0.9


def mend(segments: Segments, tolerance_m: float, obstacles: Obstacles) -> tuple[Segments, int]:
    """Join line ends to the lines near them, and lines that cross at ground level.

    Returns the number of joins too. Nothing is joined across a barrier, or to the middle of a
    bridge or a tunnel.
    """
    lines = segments.lines()
    tree = shapely.STRtree(lines)
    row, vertex = _near_misses(segments, tree, tolerance_m, obstacles)
    pairs, xy = _crossings(segments, tree)
    grown, crossing = segments.with_vertices(xy)
    rows, vertices = np.r_[row, pairs.ravel()], np.r_[vertex, crossing, crossing]
    along = shapely.line_locate_point(lines[rows], shapely.points(grown.xy[vertices]))
    marked = Segments(grown.xy, grown.table.assign(mended=grown.table.index.isin(rows)))
    return marked.split(rows, along, vertices), len(row) + len(xy)


def _off_ground(segments: Segments) -> Any:
    return (segments.table["bridge"] | segments.table["tunnel"]).to_numpy()


def _near_misses(
    segments: Segments, tree: shapely.STRtree, reach_m: float, obstacles: Obstacles
) -> tuple[Ints, Ints]:
    """Return segments and the line ends to lead them through: one for each end and near way."""
    way = segments.table["way"].to_numpy()
    visits = pd.DataFrame({"way": np.r_[way, way], "vertex": np.r_[segments.a, segments.b]})
    ends = np.unique(visits.drop_duplicates(keep=False)["vertex"])
    points = shapely.points(segments.xy[ends])
    end, row = tree.query(points, "dwithin", distance=reach_m)
    gap = shapely.distance(points[end], tree.geometries[row])
    near = pd.DataFrame({"way": way[row], "vertex": ends[end], "row": row, "gap": gap})

    # Ways that already meet need no second junction.
    met = visits.drop_duplicates()
    own = met[met["vertex"].isin(ends)].rename(columns={"way": "own"})
    touching = met.merge(met.rename(columns={"way": "own"}), on="vertex")[["own", "way"]]
    joined = own.merge(touching.drop_duplicates(), on="own")[["way", "vertex"]]
    keys = pd.MultiIndex.from_frame(near[["way", "vertex"]])
    fresh = ~keys.isin(pd.MultiIndex.from_frame(joined))

    reachable = ~_off_ground(segments)[row]
    on_ground = np.isin(
        np.arange(len(segments.xy)), segments.table.loc[~_off_ground(segments), ["a", "b"]]
    )
    for tip in (segments.a[row], segments.b[row]):
        close = np.hypot(*(segments.xy[tip] - segments.xy[ends[end]]).T) <= reach_m
        reachable |= close & np.isin(tip, ends)
    across = shapely.get_coordinates(shapely.shortest_line(points[end], tree.geometries[row]))
    reachable &= ~obstacles.block(across[::2], across[1::2]) | ~on_ground[ends[end]]
    near = near[fresh & reachable].sort_values(["gap", "row"]).drop_duplicates(["way", "vertex"])
    return near["row"].to_numpy(), near["vertex"].to_numpy()


def _crossings(segments: Segments, tree: shapely.STRtree) -> tuple[Ints, Floats]:
    pairs = tree.query(tree.geometries, "crosses")
    pairs = pairs[:, (pairs[0] < pairs[1]) & ~_off_ground(segments)[pairs].any(axis=0)]
    points = shapely.centroid(shapely.intersection(*tree.geometries[pairs]))
    xy, found = shapely.get_coordinates(points, return_index=True)
    return pairs[:, found], xy


def find_gaps(nodes: gpd.GeoDataFrame, streets: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    """Return the dead ends that nearly touch another piece, with the width of the gap."""
    piece = nodes["piece"].to_numpy()
    ends = np.flatnonzero(np.bincount(np.r_[streets["u"], streets["v"]]) == 1)
    points, lines = nodes.geometry.to_numpy(), streets.geometry.to_numpy()
    end, street = shapely.STRtree(lines).query(points[ends], "dwithin", distance=NEAR_M)
    apart = piece[ends[end]] != piece[streets["u"].to_numpy()[street]]
    node, street = ends[end[apart]], street[apart]
    gap_m = pd.Series(shapely.distance(points[node], lines[street])).groupby(node).min()
    return gpd.GeoDataFrame(
        {"node": gap_m.index, "gap_m": gap_m.to_numpy().round(2)},
        geometry=points[gap_m.index],
        crs=nodes.crs,
    )


def diagnose(
    drawn: Segments,
    segments: Segments,
    gaps: gpd.GeoDataFrame,
    tolerance_m: float,
    obstacles: Obstacles,
    edge: shapely.Geometry | None,
) -> dict[str, Any]:
    """Describe the pieces. If the network is broken, try wider tolerances and name the best.

    Pieces that the `edge` of the study has cut apart are no sign of a broken network.
    """
    lengths_m, whole_m = segments.piece_lengths_m(), segments.piece_lengths_m(edge)
    share = float(lengths_m.max() / lengths_m.sum())
    facts: dict[str, Any] = {
        "pieces": len(lengths_m),
        "longest_piece_share": round(share, 4),
        "near_misses": len(gaps),
    }
    if whole_m.max() >= WHOLE_SHARE * whole_m.sum():
        return facts
    trials = []
    for trial_m in (trial for trial in TRIAL_TOLERANCES_M if trial > tolerance_m):
        mended_m = mend(drawn, trial_m, obstacles)[0].piece_lengths_m()
        trials.append(
            {
                "gap_tolerance_m": trial_m,
                "pieces": len(mended_m),
                "longest_piece_share": round(float(mended_m.max() / mended_m.sum()), 4),
            }
        )
    best = max((trial["longest_piece_share"] for trial in trials), default=0)
    found = Message(
        "The roads fall into {n:,} pieces; the longest has {share:.0%} of them.",
        n=len(lengths_m),
        share=share,
    )
    if best < share + 0.02:
        log.warning(
            Message(
                "{found} Closing small gaps would not help. Check that water or a barrier really "
                "parts them, and that each has a refuge.",
                found=found,
            )
        )
    else:
        least = next(trial for trial in trials if trial["longest_piece_share"] >= best - 0.01)
        facts["suggested_gap_tolerance_m"] = least["gap_tolerance_m"]
        example = ""
        for point in gaps.to_crs(4326).geometry[:1]:
            example = Message(", as at lon {x}, lat {y}", x=f"{point.x:.5f}", y=f"{point.y:.5f}")
        log.warning(
            Message(
                "{found} Lines cross or stop short without sharing a vertex: {n:,} dead ends lie "
                "within {m:g} m of another piece{example} (plan.gpkg has them all, as the layer "
                "gaps). Mend the data, or set network: {{gap_tolerance_m: {tolerance}}}, which "
                "leaves {pieces:,}, with {share:.0%} in the longest.",
                found=found,
                n=len(gaps),
                m=NEAR_M,
                example=example,
                tolerance=f"{least['gap_tolerance_m']:g}",
                pieces=least["pieces"],
                share=least["longest_piece_share"],
            )
        )
    return facts | {"trials": trials}
