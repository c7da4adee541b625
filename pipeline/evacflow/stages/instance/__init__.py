"""The instance stage: homes are summed to nodes, and the study becomes a flow problem."""

import logging
from typing import Any

import geopandas as gpd
import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from evacflow.config import Study
from evacflow.errors import InputError
from evacflow.flows.graph import reachable
from evacflow.flows.instance import UNLIMITED, Floats, Instance, Ints, Places, Sources
from evacflow.results.layers import People, Problem, Refuges, Roads
from evacflow.sources.formats.geometry import describe_extent
from evacflow.stages.instance.arcs import build_arcs

log = logging.getLogger(__name__)


def instance(study: Study, roads: Roads, people: People, refuges: Refuges) -> Problem:
    """Build the instance that every plan of the study solves, with the hazard applied."""
    arcs, mapping, rounding = build_arcs(study, roads, refuges)
    sites, junctions = refuges.sites, len(roads.nodes)
    site_nodes = junctions + np.arange(len(sites))
    has_way_out = reachable(junctions + len(sites), arcs.head, arcs.tail, site_nodes)[:junctions]
    sources, stranded, snapping = _snap(people, roads, has_way_out, study.network.max_snap_m)

    room = sites["capacity"].to_numpy()
    places = Places(site_nodes, np.where(np.isinf(room), UNLIMITED, room).astype(np.int64))
    shelter = sites["shelter"].to_numpy(bool)
    prefix = "n"
    while sites["name"].str.fullmatch(rf"{prefix}\d+").any():
        prefix += "n"
    built = Instance(
        nodes=(*(f"{prefix}{node}" for node in range(junctions)), *sites["name"]),
        arcs=arcs,
        sources=sources,
        refuges=places.take(~shelter),
        shelters=places.take(shelter),
        step_seconds=study.travel.step_s,
    )
    by_reason = stranded.groupby("reason")["people"].sum()
    head_count = {
        "evacuees": int(people.homes["people"].sum()),
        "unreachable": int(by_reason.sum()),
        **{reason: int(by_reason.get(reason, 0)) for reason in ("cut_off", "far_from_streets")},
    }
    _notice(head_count, snapping, rounding, study)
    facts = {
        "people": head_count,
        "nodes": len(built.nodes),
        "arcs": len(arcs),
        "origins": len(sources),
        "snapping": snapping,
        "rounding": rounding,
    }
    problem = Problem(built, mapping, stranded, facts)
    if study.hazard is None:
        return problem
    from evacflow.stages.instance.hazard import apply_hazard

    return apply_hazard(study.hazard, problem, roads)


def _nearest(homes: gpd.GeoDataFrame, nodes: gpd.GeoDataFrame) -> tuple[Floats, Ints]:
    """Return each home's distance to the nearest of `nodes`, and that node. A tie gives one."""
    distance_m, row = KDTree(nodes.get_coordinates()).query(homes.get_coordinates())
    return distance_m, nodes.index.to_numpy()[row]


def _snap(
    people: People, roads: Roads, has_way_out: NDArray[np.bool_], reach_m: float
) -> tuple[Sources, gpd.GeoDataFrame, dict[str, Any]]:
    """Sum each home to the nearest node that leads to a refuge, if one is within reach."""
    homes, count = people.homes, people.homes["people"].to_numpy()
    any_m, _ = _nearest(homes, roads.nodes)
    if any_m.min() > reach_m:
        raise InputError(
            f"population: nobody is within {reach_m:g} m of a street. The people are at "
            f"{describe_extent(homes)}; the streets at {describe_extent(roads.nodes)}. Check that "
            "both files cover the same place, and their CRS, or raise network.max_snap_m."
        )
    distance_m, node = _nearest(homes, roads.nodes[has_way_out])
    passed = distance_m > any_m
    if (accessible := has_way_out & roads.nodes["accessible"].to_numpy()).any():
        better_m, better = _nearest(homes, roads.nodes[accessible])
        node = np.where(better_m <= reach_m, better, node)
        distance_m = np.where(better_m <= reach_m, better_m, distance_m)
    joined = distance_m <= reach_m
    supply = np.zeros(len(roads.nodes), np.int64)
    np.add.at(supply, node[joined], count[joined])
    reason = np.where(any_m <= reach_m, "cut_off", "far_from_streets")
    stranded = homes.assign(reason=reason, distance_m=distance_m.round(1))[~joined]

    facts: dict[str, Any] = {"past_cut_off_street": int(count[joined & passed].sum())}
    if joined.any():
        marks = np.quantile(
            distance_m[joined], [0.5, 0.95, 1], weights=count[joined], method="inverted_cdf"
        )
        facts |= dict(zip(("median_m", "p95_m", "max_m"), marks.round(1).tolist(), strict=True))
    origins = np.flatnonzero(supply)
    return Sources(origins, supply[origins]), stranded.reset_index(drop=True), facts


def _notice(
    people: dict[str, int], snapping: dict[str, Any], rounding: dict[str, Any], study: Study
) -> None:
    if people["unreachable"]:
        log.warning(
            f"{people['unreachable']:,} of {people['evacuees']:,} people are in no plan: "
            f"{people['cut_off']:,} have no street that leads to a refuge, and "
            f"{people['far_from_streets']:,} are more than {study.network.max_snap_m:g} m "
            "(network.max_snap_m) from any street."
        )
    if snapping["past_cut_off_street"] > 0.05 * people["evacuees"]:
        log.warning(
            f"The nearest street of {snapping['past_cut_off_street']:,} people leads to no refuge. "
            "They start from the nearest that does, which flatters the result."
        )
    if abs(rounding["total_time_change"]) > 0.05:
        log.warning(
            f"Rounding to steps of {study.travel.step_s:g} s changes the streets' total travel "
            f"time by {rounding['total_time_change']:+.0%}. Shorten travel.step_s."
        )
