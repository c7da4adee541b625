"""The roads stage: lines from a file become the street network that the mode of travel may use."""

import logging

import geopandas as gpd
import numpy as np
import pandas as pd
from shapely.geometry.base import BaseGeometry

from evacflow.config import Study
from evacflow.errors import InputError
from evacflow.messages import Message
from evacflow.results.layers import Roads
from evacflow.sources.barriers import osm_barriers, read_barriers
from evacflow.sources.formats import osm
from evacflow.sources.formats.geometry import describe_extent, local_crs, projected
from evacflow.sources.networks.restrictions import no_restrictions, read_restrictions
from evacflow.sources.roads import read_roads
from evacflow.stages.fetch import with_margin
from evacflow.stages.roads.attributes import with_attributes
from evacflow.stages.roads.gaps import diagnose, find_gaps, mend
from evacflow.stages.roads.merging import merge
from evacflow.stages.roads.obstacles import Obstacles, barriers_among, blocks_across, with_gateways
from evacflow.stages.roads.pavements import share_widths
from evacflow.stages.roads.segments import Segments, at_edge
from evacflow.stages.roads.slopes import with_paces

log = logging.getLogger(__name__)

#: A piece of the network that keeps farther than this from the area is of no use to it.
NEAR_M = 100.0


def roads(study: Study, area: BaseGeometry | None) -> Roads:
    """Read the roads in and around the area, and merge them into streets between junctions."""
    mode, network, file = study.travel.mode, study.network, study.roads.file
    around = with_margin(area, network.margin_m)
    ways = read_roads(study.roads, around, driving=mode == "drive" or network.cars)
    is_usable = ways["foot" if mode == "walk" else "car"] | (ways["car"] & network.cars)
    usable = ways[is_usable]
    if len(ways) and usable.empty:
        classes = ", ".join(ways["class"].replace("", "no class").value_counts().index[:8])
        raise InputError(
            f"{file}: none of its {len(ways):,} roads may be used to {mode} (classes: {classes}). "
            "Check travel.mode and roads.class_column, or list classes under roads.include."
        )
    drawn, edge = None, None
    if len(usable):
        crs = local_crs(usable if area is None else area)
        boundary = projected(area, crs)
        drawn = Segments.from_ways(with_attributes(usable.to_crs(crs), network, mode))
        if len(boundary) and len(drawn.table):
            inside = boundary.geometry.iloc[0]
            reach = inside.buffer(network.margin_m)
            drawn, edge = (
                drawn.within(reach).reaching(inside.buffer(min(network.margin_m, NEAR_M) + 0.1)),
                reach.boundary,
            )
    if drawn is None or not drawn.length_m.any():
        where = "" if area is None else f" in the area ({describe_extent(area)})"
        raise InputError(
            f"{file} has no usable road{where}. Check that the file and the area cover the same "
            "place, and the file's CRS."
        )

    barriers = _barriers(study, around, ways.to_crs(crs), is_usable)
    gates = barriers.geometry[(barriers["kind"] == "gate") & barriers["public"]].to_numpy()
    obstacles = Obstacles(barriers, gates)
    segments, joins = drawn, 0
    if network.gap_tolerance_m:
        segments, joins = mend(drawn, network.gap_tolerance_m, obstacles)
        log.warning(
            Message(
                "Joined roads that cross, or miss by up to {m:g} m, in {n:,} places.",
                m=network.gap_tolerance_m,
                n=joins,
            )
        )
    segments = segments.canonical()
    nodes, streets = merge(segments, network.max_street_m, crs)
    nodes["edge"] = at_edge(nodes.get_coordinates().to_numpy(), edge)
    streets, pavements_m = share_widths(streets) if mode == "walk" else (streets, 0.0)
    streets, slopes = with_paces(streets, study)
    gaps = find_gaps(nodes, streets)
    length_m = segments.length_m
    defaulted = np.average(segments.table["defaulted"], weights=length_m)
    facts = {
        "mode": mode,
        "crs": crs.to_string(),
        "ways_read": len(ways),
        "ways_closed_to_mode": len(ways) - len(usable),
        "nodes": len(nodes),
        "streets": len(streets),
        "length_km": round(float(length_m.sum()) / 1000, 3),
        "defaulted_share": round(float(defaulted), 4),
        "gaps_mended": joins,
        "pavements_km": round(pavements_m / 1000, 3),
        "barriers": barriers["kind"].value_counts().sort_index().to_dict(),
        **slopes,
        **diagnose(drawn, segments, gaps, network.gap_tolerance_m, obstacles, edge),
    }
    turns = no_restrictions(crs)
    if mode == "drive" and file and osm.is_osm(file):
        turns, facts["turn_restrictions_unread"] = read_restrictions(file, around)
    return Roads(nodes, streets, gaps, boundary, facts, barriers, turns.to_crs(crs))


def _barriers(
    study: Study, area: BaseGeometry | None, ways: gpd.GeoDataFrame, is_usable: pd.Series
) -> gpd.GeoDataFrame:
    found = [blocks_across(ways[ways["barrier"] & ~is_usable])]
    found += [read_barriers(section, area) for section in study.barriers]
    if study.network.osm_barriers:
        found.append(barriers_among(ways))
        if study.roads.file and osm.is_osm(study.roads.file):
            found.append(osm_barriers(study.roads.file, area))
    return with_gateways(
        pd.concat([one.to_crs(ways.crs) for one in found], ignore_index=True), ways
    )
