"""Roads from a layer of lines or a table of links."""

import logging
from pathlib import Path

import geopandas as gpd
import numpy as np
from shapely.geometry.base import BaseGeometry

from evacflow.config.roads import RoadsSettings
from evacflow.messages import Message
from evacflow.sources import readings, road_tags
from evacflow.sources.formats.archives import suffix
from evacflow.sources.formats.columns import gathered_tags, its_columns
from evacflow.sources.formats.geometry import LINES, keep_shapes
from evacflow.sources.formats.layers import placed, read_layer
from evacflow.sources.formats.numbers import plain
from evacflow.sources.networks import layer_tags, links, overture
from evacflow.sources.networks.directions import oneway_rules
from evacflow.sources.networks.topology import Topology
from evacflow.sources.networks.traffic import Column, Traffic
from evacflow.sources.networks.ways import Way, classified

log = logging.getLogger(__name__)

_GATHERED = {"highway": Message("class"), "name": Message("name"), "width": Message("width")}
_GATHERED_FOR_CARS = {
    "oneway": Message("direction"),
    "lanes": Message("lanes"),
    "maxspeed": Message("speed"),
}


def line_ways(
    path: Path, section: RoadsSettings, area: BaseGeometry | None, driving: bool
) -> list[Way]:
    """Return a way for each line around the area, or for each pair of opposite lines."""
    settings = links.stated_settings(section)
    if settings.get("crs") and not section.crs:
        section = section.model_copy(update={"crs": settings["crs"]})
    if suffix(path) == ".graphml":
        from evacflow.sources.formats.graphml import read_graphml

        layer = placed(read_graphml(path), section, area)
    else:
        layer = read_layer(section, area, shaper=links.link_layer)
    layer = keep_shapes(layer, path, LINES)
    if overture.is_overture(layer):
        if driving and "access_restrictions" not in layer:
            log.warning(
                Message(
                    "{place} has no access_restrictions, and so no direction of travel.", place=path
                )
            )
        return _without_copies(overture.overture_ways(layer, section), path)
    topology = Topology.of(layer)
    if topology.columns:
        readings.record(path, Message("junctions"), readings.column(*topology.columns))
    classes = layer_tags.class_column(layer, section)
    from_osm = layer_tags.is_osm_export(layer, classes)
    described = list(layer_tags.columns(layer, section, classes, driving))
    rows = _tags(layer, described, topology, section, settings, driving)
    if driving and section.directed is None and not any("oneway" in tags for tags in rows):
        log.warning(
            Message(
                "{place} gives no direction of travel, so cars may use every road both ways, but "
                "for OSM's motorways and roundabouts. Name a column with `oneway_column`, or set "
                "`directed`. {columns}",
                place=path,
                columns=its_columns(layer),
            )
        )
    rows = [classified(tags, section) for tags in rows]
    starts = topology.starts
    ways = [
        Way(rows[owner], topology.xy[start:stop], topology.nodes[start:stop], from_osm)
        for owner, start, stop in zip(topology.owners, starts[:-1], starts[1:], strict=True)
        if stop - start > 1
    ]
    return _without_copies(ways, path)


def _tags(
    layer: gpd.GeoDataFrame,
    described: list[Column],
    topology: Topology,
    section: RoadsSettings,
    settings: dict[str, str],
    driving: bool,
) -> list[dict[str, str]]:
    column, rows = gathered_tags(layer)
    if any(rows):
        readings.record(section.file, Message("other OSM tags"), readings.column(column))
    for tag, what in (_GATHERED | (_GATHERED_FOR_CARS if driving else {})).items():
        if any(tag in tags for tags in rows):
            readings.record(section.file, what, readings.column(column))
    gathered = any("oneway" in tags for tags in rows) and not (
        section.oneway_column or section.directed
    )
    rules, directed = ([], False) if gathered else oneway_rules(layer, topology, section, driving)
    traffic = Traffic(layer, section, directed or bool(topology.columns), settings, driving)
    for tag, values in (*described, ("oneway", rules), *traffic.columns()):
        for tags, value in zip(rows, values, strict=False):
            if value:
                tags[tag] = value
    return [{"oneway:foot": "no"} | tags for tags in rows] if directed else rows


def _without_copies(ways: list[Way], path: Path) -> list[Way]:
    """Keep one of the lines that coincide, or the street would carry twice what it can."""
    kept: dict[bytes, Way] = {}
    copies = 0
    for way in ways:
        key = min(way.nodes.tobytes(), way.nodes[::-1].tobytes())
        first = kept.setdefault(key, way)
        if first is way:
            continue
        same_way = 1 if np.array_equal(first.nodes, way.nodes) else -1
        if road_tags.oneway(first.tags) * road_tags.oneway(way.tags) * same_way < 0:
            kept[key] = _both_ways(first, way)
            continue
        copies += "reversed" not in way.tags  # osmnx lists every two-way street twice.
        if plain(first.tags.get("reversed")) == "true" or first.users() < way.users():
            kept[key] = way
    if copies:
        log.warning(
            Message(
                "{place}: lines that repeat another line, and count only once: {copies}.",
                place=path,
                copies=copies,
            )
        )
    return list(kept.values())


def _both_ways(one: Way, other: Way) -> Way:
    """Join two opposite one-way lines. Each direction keeps its own lanes, speed and capacity."""
    (driven, walked), (other_driven, other_walked) = one.users(), other.users()
    if other_driven and not driven:
        return _both_ways(other, one)
    tags = dict(one.tags)
    if other_walked and not walked:
        tags["foot"] = "yes"
    if driven == other_driven:
        tags |= {"oneway": "no", "lanes": ""}
        pair = (one, other)[:: road_tags.oneway(one.tags)]
        for heading, way in zip(("forward", "backward"), pair, strict=True):
            own = "forward" if road_tags.oneway(way.tags) > 0 else "backward"
            for tag in ("lanes", "maxspeed", "veh_h"):
                tags[f"{tag}:{heading}"] = way.tags.get(f"{tag}:{own}", way.tags.get(tag, ""))
    return one._replace(tags=tags)
