"""The refuges stage: safe places, numbered and joined to the streets by their entrances."""

import logging
from collections.abc import Iterable
from dataclasses import replace

import geopandas as gpd
import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from evacflow.config import Study
from evacflow.errors import InputError
from evacflow.flows.graph import pieces, reachable
from evacflow.flows.instance import Ints
from evacflow.results.layers import Refuges, Roads
from evacflow.sources.formats.geometry import describe_extent
from evacflow.sources.refuges import read_refuges
from evacflow.wording import listing

log = logging.getLogger(__name__)

#: A refuge from a file may lie this far outside the area, as a gateway on its edge does.
MARGIN_M = 50.0
#: A node this near a polygon's edge may have an entrance; entrances keep this far apart.
FRONTAGE_M = 30.0
SPACING_M = 50.0
#: A piece with less than this share of the longest piece's length is a stray.
STRAY_SHARE = 0.1


def refuges(study: Study, area: BaseGeometry | None, roads: Roads) -> Refuges:
    """Read the refuges, keep those of the area, and give each its entrances."""
    found = read_refuges(study.refuges, area, near=roads.lonlat_box)
    found = found.to_crs(roads.crs)
    outside = np.zeros(len(found), bool)
    if roads.area is not None:
        listed = np.array([entry.lon is not None for entry in study.refuges])[found["entry"]]
        outside = ~listed & ~found.dwithin(roads.area, MARGIN_M).to_numpy()
    if outside.all():
        raise InputError(
            f"refuges: none lies in the area. They lie at {describe_extent(found)}; the area at "
            f"{describe_extent(roads.boundary)}. Check the coordinates, or enlarge the area."
        )
    if outside.any():
        log.warning(f"Refuges left out as outside the area: {listing(found['name'][outside], 3)}.")

    result = connect_refuges(found[~outside], roads, study)
    sites, reach_m = result.sites, study.network.max_snap_m
    apart = sites["entrances"] == 0
    if apart.all():
        raise InputError(
            f"refuges: none is within {reach_m:g} m of a street. They lie at "
            f"{describe_extent(sites)}; the streets at {describe_extent(roads.nodes)}. "
            "Check the coordinates, or raise network.max_snap_m."
        )
    if apart.any():
        log.warning(
            f"Refuges of no use, being over {reach_m:g} m (network.max_snap_m) from any street: "
            f"{listing(sites['name'][apart])}."
        )
    if roads.area is not None:
        limited = sites[np.isfinite(sites["capacity"])].make_valid()
        beyond = limited.index[limited.intersection(roads.area).area < limited.area / 2]
        if len(beyond):
            log.warning(
                "Refuges that lie mostly outside the area, but offer it all their room: "
                f"{listing(sites['name'][beyond], 3)}."
            )
    return replace(result, facts=result.facts | {"outside_area": int(outside.sum())})


def connect_refuges(found: gpd.GeoDataFrame, roads: Roads, study: Study) -> Refuges:
    """Number the rows that `read_refuges` returns, and join them to the streets."""
    sites = found.to_crs(roads.crs).reset_index(drop=True)
    points = roads.nodes.geometry.to_numpy()
    tree, main = shapely.STRtree(points), _on_main_network(roads)
    accessible, chosen = roads.nodes["accessible"].to_numpy(), []
    for shape, most in zip(sites.geometry, sites["max_entrances"], strict=True):
        near = np.sort(tree.query(shape, "dwithin", distance=study.network.max_snap_m))
        # A point may well be a gateway on a bridge; a park is not entered from one.
        for preferred in (main, accessible) if shape.area else (main,):
            near = near[preferred[near]] if preferred[near].any() else near
        chosen.append(near[_doors(shape, points[near], most)] if len(near) else near)

    count = np.array([len(nodes) for nodes in chosen], np.int64)
    site, node = np.repeat(np.arange(len(sites)), count), np.concatenate(chosen)
    lines = shapely.shortest_line(points[node], sites.geometry.to_numpy()[site])
    entrances = gpd.GeoDataFrame(
        {
            "site": site,
            "node": node,
            "length_m": shapely.length(lines),
            "width_m": sites["entrance_width_m"].to_numpy()[site],
        },
        geometry=lines,
        crs=roads.crs,
    )
    capacity = sites["capacity"][count > 0]
    facts = {
        "refuges": int((~sites["shelter"]).sum()),
        "shelters": int(sites["shelter"].sum()),
        "far_from_streets": int((count == 0).sum()),
        "entrances": len(entrances),
        "longest_entrance_m": round(float(shapely.length(lines).max(initial=0)), 1),
        "unlimited": int(np.isinf(capacity).sum()),
        "limited_room": int(capacity[np.isfinite(capacity)].sum()),
    }
    sites = sites.assign(number=sites.index + 1, name=_unique(sites["name"]), entrances=count)
    return Refuges(sites, entrances, facts)


def _on_main_network(roads: Roads) -> np.ndarray:
    """Tell which nodes can be reached from a large piece. A stray path would isolate a refuge."""
    streets, size = roads.streets, len(roads.nodes)
    forward, backward = (
        streets[streets["lanes_forward"] > 0],
        streets[streets["lanes_backward"] > 0],
    )
    tail, head = np.r_[forward["u"], backward["v"]], np.r_[forward["v"], backward["u"]]
    piece = pieces(size, tail, head, strong=True)
    length_m = np.bincount(piece, roads.frontage_m)
    large = np.flatnonzero(length_m[piece] >= STRAY_SHARE * length_m.max())
    return reachable(size, tail, head, large)


def _doors(shape: shapely.Geometry, points: np.ndarray, most: int) -> Ints:
    """Pick the point nearest a refuge; for a polygon, more that are spread around its edge."""
    if shape.area == 0:
        return np.argmin(shapely.distance(points, shape), keepdims=True)
    to_edge_m = shapely.distance(points, shape.boundary)
    doors = [int(np.argmin(to_edge_m))]
    apart_m = np.where(to_edge_m <= to_edge_m.min() + FRONTAGE_M, np.inf, 0)
    while len(doors) < most:
        apart_m = np.minimum(apart_m, shapely.distance(points, points[doors[-1]]))
        if apart_m.max() < SPACING_M:
            break
        doors.append(int(np.argmax(apart_m)))
    return np.array(doors)


def _unique(names: Iterable[str]) -> list[str]:
    """Tell equal names apart, since results are keyed by name."""
    taken: dict[str, None] = {}
    for number, name in enumerate(names, 1):
        while name in taken:
            name = f"{name} ({number})"
        taken[name] = None
    return list(taken)
