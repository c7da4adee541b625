"""The roads stage: lines from a file become the street network that the mode of travel may use."""

import logging

import numpy as np
from shapely.geometry.base import BaseGeometry

from evacflow.config import Study
from evacflow.errors import InputError
from evacflow.results.layers import Roads
from evacflow.sources.formats.geometry import describe_extent, local_crs, projected
from evacflow.sources.roads import read_roads
from evacflow.stages.roads.attributes import with_attributes
from evacflow.stages.roads.gaps import diagnose, find_gaps, mend
from evacflow.stages.roads.merging import merge
from evacflow.stages.roads.segments import Segments

log = logging.getLogger(__name__)


def roads(study: Study, area: BaseGeometry | None) -> Roads:
    """Read the roads, cut them to the area, and merge them into streets between junctions."""
    mode, network, file = study.travel.mode, study.network, study.roads.file
    ways = read_roads(study.roads, area)
    usable = ways[ways["foot" if mode == "walk" else "car"]]
    if len(ways) and usable.empty:
        classes = ", ".join(ways["class"].replace("", "no class").value_counts().index[:8])
        raise InputError(
            f"{file}: none of its {len(ways):,} roads may be used to {mode} (classes: {classes}). "
            "Check travel.mode and roads.class_column, or list classes under roads.include."
        )
    drawn = None
    if len(usable):
        crs = local_crs(usable if area is None else area)
        boundary = projected(area, crs)
        drawn = Segments.from_ways(with_attributes(usable.to_crs(crs), network, mode))
        if len(boundary) and len(drawn.table):
            drawn = drawn.within(boundary.geometry.iloc[0])
    if drawn is None or not drawn.length_m.any():
        where = "" if area is None else f" in the area ({describe_extent(area)})"
        raise InputError(
            f"{file} has no usable road{where}. Check that the file and the area cover the same "
            "place, and the file's CRS."
        )

    segments, joins = drawn, 0
    if network.gap_tolerance_m:
        segments, joins = mend(drawn, network.gap_tolerance_m)
        log.warning(
            f"Joined roads that cross, or miss by up to {network.gap_tolerance_m:g} m, "
            f"in {joins:,} places."
        )
    segments = segments.canonical()
    nodes, streets = merge(segments, network.max_street_m, crs)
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
        **diagnose(drawn, segments.piece_lengths_m(), gaps, network.gap_tolerance_m),
    }
    return Roads(nodes, streets, gaps, boundary, facts)
