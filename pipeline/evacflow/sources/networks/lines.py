"""Roads from a layer of lines, whose columns are read as the OSM tags that they stand for."""

import logging
import re
from pathlib import Path

import geopandas as gpd
import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from evacflow.config.roads import RoadsSettings
from evacflow.sources import road_classes, road_tags
from evacflow.sources.formats.archives import suffix
from evacflow.sources.formats.columns import find_column
from evacflow.sources.formats.geometry import LINES, keep_shapes
from evacflow.sources.formats.layers import placed, read_layer
from evacflow.sources.formats.numbers import as_text, plain
from evacflow.sources.networks.ways import Way, named_columns

log = logging.getLogger(__name__)

# The columns of a line layer that stand for each OSM tag, besides the tag's own name.
_USUAL_COLUMNS = {
    "highway": ("class", "fclass", "road_class", "road_type", "道路種別", "type"),
    "width": ("width_m", "road_width", "width_ft", "幅員", "道路幅員", "道路幅"),
    "name": ("street", "street_name", "road_name", "名称", "路線名"),
    "lanes": ("車線数",),
    "maxspeed": ("speed_km_h", "speed_mph", "speed_kph", "制限速度"),
    "oneway": ("一方通行",),
}
_OTHER_TAGS = (
    *road_tags.WIDTH_KEYS[1:],
    *road_classes.OTHER_LINE_KEYS,
    *("lanes:forward", "lanes:backward", "lanes:both_ways", "junction", "area", "motorroad"),
    *("bridge", "tunnel", "brunnel", "access", "foot", "vehicle", "motor_vehicle", "motorcar"),
    *("impassable", "smoothness", "sac_scale", "service", "oneway:foot", "conveying", "indoor"),
    *("level", "layer", "location", "footway", "cycleway", "is_sidepath", "subclass"),
    *("other_tags", "reversed"),
)
# Columns that only an export of OpenStreetMap has, in which a line need not be a road.
_OSM_COLUMNS = {"osm_id", "osmid", "@id", "other_tags", "waterway", "aerialway", "man_made"}
_DECIMALS = 7  # OSM's own precision, about a centimetre.


def line_ways(path: Path, section: RoadsSettings, area: BaseGeometry | None) -> list[Way]:
    """Return a way for each line around the area. Lines meet where they share a vertex."""
    if suffix(path) == ".graphml":
        from evacflow.sources.formats.graphml import read_graphml

        layer = placed(read_graphml(path), section, area)
    else:
        layer = read_layer(section, area)
    layer = keep_shapes(layer, path, LINES)
    tags = _layer_tags(layer, section)
    from_osm = any(str(column).lower() in _OSM_COLUMNS for column in layer.columns)
    lines, owners = shapely.get_parts(layer.geometry.array, return_index=True)
    xy, line_of = shapely.get_coordinates(lines, return_index=True)
    xy = xy.round(_DECIMALS)
    nodes = np.unique(xy[:, 0] + 1j * xy[:, 1], return_inverse=True)[1].astype(np.int64)
    starts = np.searchsorted(line_of, np.arange(len(lines) + 1))
    ways = [
        Way(tags[owner], xy[start:stop], nodes[start:stop], from_osm)
        for owner, start, stop in zip(owners, starts[:-1], starts[1:], strict=True)
        if stop - start > 1
    ]
    return _without_copies(ways, path)


def _layer_tags(layer: gpd.GeoDataFrame, section: RoadsSettings) -> list[dict[str, str]]:
    """Return each feature's columns as the OSM tags that they stand for."""
    rows: list[dict[str, str]] = [{} for _ in range(len(layer))]
    for tag in (*_USUAL_COLUMNS, *_OTHER_TAGS):
        key, given = named_columns(section).get(tag, (tag, None))
        usual = (tag, *_USUAL_COLUMNS.get(tag, ()))
        if column := find_column(layer, given, usual, key=key, place=section.file):
            unit = re.search(r"(?<![a-z])(ft|feet|cm|mph)\W*$", column.lower())  # As in width_ft.
            for row, cell in zip(rows, layer[column], strict=True):
                if text := as_text(cell):
                    row[tag] = f"{text} {unit[1]}" if unit and text[-1].isdigit() else text
    # GDAL and QGIS gather the less common OSM tags in one column.
    return [
        dict(re.findall(r'"([^"]+)"=>"([^"]*)"', row.get("other_tags", ""))) | row for row in rows
    ]


def _without_copies(ways: list[Way], path: Path) -> list[Way]:
    """Keep one of the lines that coincide, or the street would carry twice what it can."""
    kept: dict[bytes, Way] = {}
    copies = 0
    for way in ways:
        key = min(way.nodes.tobytes(), way.nodes[::-1].tobytes())
        first = kept.setdefault(key, way)
        if first is way:
            continue
        copies += "reversed" not in way.tags  # osmnx lists every two-way street twice.
        same_way = 1 if np.array_equal(first.nodes, way.nodes) else -1
        if road_tags.oneway(first.tags) * road_tags.oneway(way.tags) * same_way < 0:
            along, against = (first, way)[:: road_tags.oneway(first.tags)]
            both = {
                "oneway": "no",
                "lanes": "",
                "lanes:forward": along.tags.get("lanes", ""),
                "lanes:backward": against.tags.get("lanes", ""),
            }
            kept[key] = first._replace(tags=first.tags | both)
        elif plain(first.tags.get("reversed")) == "true" or _is_closed(first):
            kept[key] = way
    if copies:
        log.warning("%s: lines that repeat another line, and count only once: %d.", path, copies)
    return list(kept.values())


def _is_closed(way: Way) -> bool:
    unknown = not way.from_osm
    return not any(
        (
            *road_tags.on_foot(way.tags, unknown=unknown),
            *road_tags.by_car(way.tags, unknown=unknown),
        )
    )
