"""Each home's walk to the nearest point of a street that leads to a refuge."""

import logging
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from numpy.typing import NDArray

from evacflow.config import Study
from evacflow.errors import InputError
from evacflow.flows.graph import reachable
from evacflow.results.layers import Refuges, Roads, in_group
from evacflow.sources.formats.geometry import describe_extent
from evacflow.stages.instance.arcs import seconds_from, seconds_to_refuge
from evacflow.stages.roads.access import Access, on_main_network
from evacflow.stages.roads.obstacles import Shapes
from evacflow.stages.roads.pavements import FARTHEST_M, pavement_spans

log = logging.getLogger(__name__)

#: People walk this much farther than to the nearest street, if that one leads to no refuge.
PAST_CUT_OFF_M = 200.0
#: They walk this much farther to the main network than to a stray path that has a refuge.
PAST_STRAY_M = 50.0
#: They step off a pavement and into its road, if that saves this long.
OFF_PAVEMENT_S = 10.0


def join_homes(
    homes: gpd.GeoDataFrame, roads: Roads, refuges: Refuges, study: Study
) -> tuple[gpd.GeoDataFrame, gpd.GeoDataFrame, dict[str, Any]]:
    """Return the homes that are in the instance, those that are stranded, and the facts.

    The first have the columns of `Access.join`, and the `site` that they stand in, or -1. Whoever
    stands in an unlimited refuge, or cannot get out of one, has no street.
    """
    network = study.network
    points, sites, reach_m = homes.geometry.to_numpy(), refuges.sites, network.home_reach_m
    site = _site_of(points, sites)
    safe = np.r_[np.isinf(sites["capacity"]) & ~sites["shelter"], False][site]
    street, tail, head = roads.directions
    leads_out = np.zeros(len(roads.streets), bool)
    leads_out[street[reachable(len(roads.nodes), head, tail, refuges.entrances["node"])[head]]] = (
        True
    )
    entered = roads.open_sided if roads.open_sided.any() else ~roads.streets["tunnel"].to_numpy()

    access = Access(roads, residents=True, at_nodes=network.join == "node")
    nearest = access.join(points, entered, np.where(safe, -1, reach_m))
    if nearest["straight_m"].min() > reach_m and (site < 0).all():
        raise InputError(
            f"population: nobody is within {reach_m:g} m of a street. The people are at "
            f"{describe_extent(homes)}; the streets at {describe_extent(roads.nodes)}. Check that "
            "both files cover the same place, and their CRS, or raise network.max_snap_m."
        )
    walks, has_street = nearest.copy(), nearest["street"].to_numpy() >= 0
    passing = has_street & ~leads_out[nearest["street"]]

    def rejoin(which: NDArray[np.bool_], usable: NDArray[np.bool_], more_m: float) -> pd.DataFrame:
        """Return the walks of those that have a `usable` street not too much farther away."""
        limit_m = np.minimum(walks["walk_m"][which] + more_m, reach_m).to_numpy()
        found = access.join(points[which], entered & usable, limit_m).set_axis(walks.index[which])
        return found[found["street"] >= 0].drop(columns="straight_m")

    walks.update(rejoin(passing, leads_out, PAST_CUT_OFF_M))
    walks.loc[~leads_out[walks["street"]], "street"] = -1
    main = on_main_network(roads) & leads_out
    stray = (walks["street"] >= 0).to_numpy() & ~main[walks["street"]]
    walks.update(rejoin(stray, main, PAST_STRAY_M))
    around = (walks["walk_m"] > walks["straight_m"] + 1) & ~(passing | stray)
    if network.join == "street" and len(spans := pavement_spans(roads.streets)):
        carriageway = roads.streets.index.isin(spans["road"])
        found = rejoin(walks["street"].isin(spans["path"]).to_numpy(), carriageway, FARTHEST_M)
        walks.update(_quicker(found, walks.loc[found.index], spans, roads, refuges, study))

    homes = homes.join(walks).assign(site=site)
    joined = (homes["street"] >= 0) | (site >= 0)
    stranded = homes[~joined]
    counts = map(in_group, range(len(study.groups)))
    stranded = stranded[["people", *counts, "geometry"]].assign(
        reason=np.where(nearest["straight_m"][~joined] <= reach_m, "cut_off", "far_from_streets"),
        distance_m=_distance_m(stranded.geometry.to_numpy(), roads, leads_out).round(1),
        cause=_causes(nearest[~joined], roads, reach_m),
    )
    walking = homes[homes["street"] >= 0]
    facts: dict[str, Any] = {
        "past_cut_off_street": int(homes["people"][passing & joined].sum()),
        "far_past_cut_off_street": int(
            homes["people"][joined & (homes["walk_m"] > nearest["walk_m"] + PAST_STRAY_M)].sum()
        ),
        "in_refuges": int(homes["people"][site >= 0].sum()),
        "around_barriers": int(walking["people"][around].sum()),
        "gates_assumed": access.gates_assumed(walking["line"].to_numpy()),
    }
    if len(walking):
        marks = np.quantile(
            walking["walk_m"], [0.5, 0.95, 1], weights=walking["people"], method="inverted_cdf"
        )
        facts |= dict(zip(("median_m", "p95_m", "max_m"), marks.round(1).tolist(), strict=True))
    return homes[joined].reset_index(drop=True), stranded.reset_index(drop=True), facts


def _site_of(points: Shapes, sites: gpd.GeoDataFrame) -> NDArray[np.int64]:
    """Return the refuge with the most room that each point stands in, or -1."""
    grounds = sites[(sites.area > 0) & (sites["capacity"] > 0)]
    if "candidate" in sites:  # A site that is not built yet must not take the place of one that is.
        grounds = grounds.assign(shelter=grounds["shelter"] | grounds["candidate"])
    grounds = grounds.sort_values(["shelter", "capacity"], ascending=[True, False], kind="stable")
    ground, point = shapely.STRtree(points).query(grounds.geometry, "intersects")
    first = np.full(len(points), len(grounds))
    np.minimum.at(first, point, ground)
    return np.r_[grounds.index, -1][first]


def _quicker(
    to_road: pd.DataFrame,
    to_path: pd.DataFrame,
    spans: pd.DataFrame,
    roads: Roads,
    refuges: Refuges,
    study: Study,
) -> pd.DataFrame:
    """Keep the walks to a pavement's own road that save going a long way to its next crossing."""
    least_s = seconds_to_refuge(roads, refuges, study.travel)
    by_road_s, by_path_s = (
        seconds_from(roads, study.travel, least_s, *(one[k].to_numpy() for k in ("street", "at_m")))
        + one["walk_m"] / study.travel.walking_m_s
        for one in (to_road, to_path)
    )
    pairs = pd.MultiIndex.from_arrays([to_path["street"], to_road["street"]])
    own = pairs.isin(pd.MultiIndex.from_frame(spans[["path", "road"]]))
    return to_road[own & (by_road_s + OFF_PAVEMENT_S < by_path_s)]


def _distance_m(points: Shapes, roads: Roads, leads_out: NDArray[np.bool_]) -> NDArray[np.float64]:
    tree = shapely.STRtree(roads.streets.geometry.to_numpy()[leads_out])
    if not len(tree):
        return np.full(len(points), np.inf)
    return tree.query_nearest(points, all_matches=False, return_distance=True)[1]


def _causes(nearest: pd.DataFrame, roads: Roads, reach_m: float) -> NDArray[np.str_]:
    """Say what strands each home: `distance`, a `barrier`, the study's `edge`, or the `streets`."""
    _, tail, head = roads.directions
    to_edge = reachable(len(roads.nodes), head, tail, np.flatnonzero(roads.nodes["edge"]))
    at_edge = to_edge[roads.streets[["u", "v"]].to_numpy()].any(axis=1)[nearest["street"]]
    cases = [nearest["straight_m"] > reach_m, nearest["street"] < 0, at_edge]
    return np.select(cases, ["distance", "barrier", "edge"], "streets")
