"""Refuges that follow from the streets: the roads out of the area, and ground that stays dry."""

import logging

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from numpy.typing import NDArray

from evacflow.config import Study
from evacflow.errors import InputError
from evacflow.flows.graph import pieces, reachable
from evacflow.messages import Message
from evacflow.results.layers import Roads
from evacflow.stages.roads.closing import closed_spans, flooded_spans
from evacflow.stages.roads.cutting import SAME_M, crossings, cut, middles

log = logging.getLogger(__name__)

#: Exits this near each other, such as two carriageways and their pavements, are one refuge.
ONE_EXIT_M = 40.0
#: Where the data ends short of the margin, a road must get this far away to count as going on.
ONWARD_M = (50.0, 250.0)
#: Less dry street than this is a stray cell of the raster, and no place to be safe.
LEAST_DRY_M = 50.0


def exits(roads: Roads) -> gpd.GeoDataFrame:
    """Return the points at which roads leave the area and lead on, with a `name`."""
    area = roads.area
    assert area is not None, "the config asks for an area"
    rows = roads.streets.sindex.query(area.boundary, "intersects")
    pair, at_m = crossings(roads, rows, np.array([area.boundary]))
    network, _ = cut(roads, rows[pair], at_m)
    streets, nodes, (street, tail, head) = network.streets, network.nodes, network.directions
    inside = shapely.intersects(area.buffer(SAME_M / 2), middles(streets))
    away_m = nodes.distance(area).to_numpy()
    within = np.isin(nodes.index, head[inside[street]])
    out = ~inside[street]
    leads_on = reachable(len(nodes), head[out], tail[out], _onward(network, away_m))
    found = np.flatnonzero(within & leads_on)
    if not len(found):
        raise InputError(
            "refuges: no road leaves the area and leads on, so its boundary is no refuge. Use "
            "roads that reach well past the area, choose a smaller one, or list refuges."
        )
    leaving = np.unique(tail[out & within[tail]])
    if (dead := len(np.setdiff1d(leaving, found))) > len(found):
        log.warning(
            Message(
                "{n:,} roads lead out of the area. {dead:,} more cross its edge, but end or turn "
                "back, and are no exits. If it is the road data that ends, use a larger extract.",
                n=len(found),
                dead=dead,
            )
        )
    points = nodes.geometry.to_numpy()[found]
    group = pieces(
        len(found), *shapely.STRtree(points).query(points, "dwithin", distance=ONE_EXIT_M)
    )
    owner = np.full(len(nodes), -1)
    owner[found] = group
    order = np.argsort(group, kind="stable")
    shapes = shapely.multipoints(points[order], indices=group[order])
    names = _names(streets, owner[streets[["u", "v"]].to_numpy()].max(axis=1), "Exit", "by")
    return gpd.GeoDataFrame({"name": names}, geometry=shapes, crs=roads.crs)


def _onward(roads: Roads, away_m: NDArray[np.float64]) -> NDArray[np.int64]:
    """Return the nodes at which a road is cut off by the margin, or by the end of the data."""
    nodes, streets = roads.nodes, roads.streets
    loose = np.bincount(streets[["u", "v"]].to_numpy().ravel()) == 1
    if away_m.max() < 5 and not nodes["edge"].any():
        log.warning(
            Message("The roads end at the area's edge, so every one that touches it is an exit.")
        )
        assert roads.area is not None
        return np.flatnonzero(loose & nodes.dwithin(roads.area.boundary, 5))
    xy = nodes.get_coordinates().to_numpy()
    outermost = np.minimum(xy - xy.min(axis=0), xy.max(axis=0) - xy)
    # Along a single straight road, every point is at the side of the data.
    outermost = np.where(np.ptp(xy, axis=0) > ONWARD_M[0], outermost, np.inf).min(axis=1)
    far = away_m >= np.clip(away_m.max() / 2, *ONWARD_M)
    return np.flatnonzero(nodes["edge"] | (far & (outermost < ONWARD_M[0])))


def dry_ground(study: Study, roads: Roads) -> gpd.GeoDataFrame:
    """Return the stretches of street that nothing ever shuts, as thin polygons with a `name`."""
    hazard, nothing = study.hazard, gpd.GeoSeries([], crs=roads.crs)
    assert hazard is not None, "the config asks for a hazard"
    spans = [
        closed_spans(closure, roads, nothing, f"hazard.closures[{position}]")
        for position, closure in enumerate(hazard.closures)
        if closure.capacity_share == 0
    ]
    if hazard.water:
        spans.append(flooded_spans(hazard.water, roads, nothing, np.zeros(0, bool))[0])
    if not sum(map(len, spans)):
        raise InputError("refuges: the hazard closes no street, so all ground is dry. Check it.")
    shut = _merged(pd.concat(spans))
    network, _ = cut(roads, np.tile(shut["line"], 2), np.r_[shut["start_m"], shut["end_m"]])
    streets = network.streets
    parts = streets[["whole"]].assign(at_m=streets["start_m"] + streets.length / 2).reset_index()
    parts = parts.merge(shut, left_on="whole", right_on="line")
    wet = parts["index"][parts["at_m"].between(parts["start_m"], parts["end_m"])]
    dry = streets[network.open_sided & ~streets.index.isin(wet)]
    piece = pieces(len(network.nodes), dry["u"], dry["v"])[dry["u"]]
    large = np.bincount(piece, dry["length_m"])[piece] >= LEAST_DRY_M
    if not large.any():
        raise InputError(
            "refuges: the hazard leaves no street dry. Enlarge the area or the margin."
        )
    dry, group = dry[large], pd.factorize(piece[large])[0]
    strips = dry.buffer(SAME_M / 2, cap_style="square", join_style="bevel").groupby(group)
    shapes = [shapely.union_all(part.to_numpy()) for _, part in strips]
    names = _names(dry, group, "Dry ground", "at")
    return gpd.GeoDataFrame({"name": names}, geometry=shapes, crs=roads.crs)


def _merged(spans: pd.DataFrame) -> pd.DataFrame:
    """Join the spans of a line that touch or overlap."""
    spans = spans.sort_values(["line", "start_m"], ignore_index=True)
    reached_m = spans.groupby("line")["end_m"].cummax().groupby(spans["line"]).shift()
    run = (~(spans["start_m"] <= reached_m + SAME_M)).cumsum()
    return spans.groupby(run).agg({"line": "first", "start_m": "min", "end_m": "max"})


def _names(streets: pd.DataFrame, group: NDArray[np.int64], kind: str, word: str) -> list[str]:
    """Call each group after its widest street that has a name."""
    named = streets.assign(group=group)[streets["name"] != ""]
    ranked = named.sort_values(["width_m", "length_m"], ascending=False, kind="stable")
    best = ranked.groupby("group")["name"].first()
    return [
        f"{kind} {word} {best[number]}" if number in best else f"{kind} {number + 1}"
        for number in range(group.max() + 1)
    ]
