"""Roads from OpenStreetMap data, street graphs and line layers, in one form."""

import logging
import math
import re
from collections import Counter
from pathlib import Path
from typing import Any, NamedTuple

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from shapely.geometry.base import BaseGeometry

from evacflow.config.roads import RoadsSettings
from evacflow.errors import InputError
from evacflow.sources import road_tags
from evacflow.sources.formats import osm
from evacflow.sources.formats.archives import suffix
from evacflow.sources.formats.columns import find_column
from evacflow.sources.formats.filters import filter_rows
from evacflow.sources.formats.geometry import LINES, LONLAT, keep_shapes
from evacflow.sources.formats.layers import placed, read_layer
from evacflow.sources.formats.numbers import as_text, plain
from evacflow.wording import listing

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
    *("lanes:forward", "lanes:backward", "lanes:both_ways", "junction", "area", "motorroad"),
    *("bridge", "tunnel", "brunnel", "access", "foot", "vehicle", "motor_vehicle", "motorcar"),
    *("other_tags", "reversed"),
)
_DECIMALS = 7  # OSM's own precision, about a centimetre.


class _Way(NamedTuple):
    tags: dict[str, str]
    xy: np.ndarray
    nodes: np.ndarray


def read_roads(section: RoadsSettings, area: BaseGeometry | None = None) -> gpd.GeoDataFrame:
    """Return one whole line for each way around the area.

    `nodes` has an id for each vertex: ways meet where they share one. A `oneway` road runs in the
    direction of its line. `width_m`, `lanes`, `lanes_forward`, `lanes_backward` and `speed_km_h`
    are NaN where the data is silent. `foot` and `car` say who may use the road; the other
    columns are `name`, `class`, `bridge` and `tunnel`.
    """
    path = section.file
    assert path is not None, "the fetch stage turns a download into a file"
    ways = _osm_ways(path, section, area) if osm.is_osm(path) else _line_ways(path, section, area)
    if not ways:
        raise InputError(f"{path} has no roads in or near the study. Check the file and the area.")
    roads = gpd.GeoDataFrame([_row(way, section) for way in ways], crs=LONLAT)
    classes = Counter(roads["class"])
    for name in (*section.include, *section.exclude):
        if plain(name) not in classes:
            log.warning(
                "%s has no class %r to include or exclude: only %s.",
                path,
                name,
                listing(classes, 20),
            )
    if not (roads["foot"] | roads["car"]).any():
        raise InputError(
            f"{path} has no usable road: its classes are {listing(classes)}, all closed or "
            "excluded. Check `class_column`, or open a class with `include`."
        )
    unread = [
        way.tags[key]
        for way, width_m in zip(ways, roads["width_m"], strict=True)
        if math.isnan(width_m) and way.tags.get("area") != "yes"
        for key in road_tags.WIDTH_KEYS
        if key in way.tags
    ]
    if unread:
        log.warning(
            "%s: widths that are unreadable or not within %g to %g m give way to the default for "
            "their class: %d (%s).",
            *(path, *road_tags.PLAUSIBLE_WIDTH_M, len(unread), listing(dict.fromkeys(unread))),
        )
    return roads


def _row(way: _Way, section: RoadsSettings) -> dict[str, Any]:
    tags = way.tags
    road_class = road_tags.road_class(tags)
    foot, car = road_tags.users(tags, private=section.private)
    if road_class in map(plain, section.include):
        foot = car = True
    if road_class in map(plain, section.exclude):
        foot = car = False
    direction = road_tags.direction(tags)
    lanes, forward, backward = road_tags.lanes(tags)
    return {
        "geometry": shapely.linestrings(way.xy[:: direction or 1]),
        "nodes": way.nodes[:: direction or 1].copy(),
        "name": road_tags.name(tags),
        "class": road_class,
        "bridge": road_tags.is_set(tags, "bridge"),
        "tunnel": road_tags.is_set(tags, "tunnel"),
        "foot": foot,
        "car": car,
        "oneway": direction != 0,
        "width_m": road_tags.width_m(tags),
        "lanes": float(lanes),
        "lanes_forward": float(forward),
        "lanes_backward": float(backward),
        "speed_km_h": road_tags.speed_km_h(tags.get("maxspeed", "")),
    }


def _named_columns(section: RoadsSettings) -> dict[str, tuple[str, str | None]]:
    return {
        "highway": ("class_column", section.class_column),
        "width": ("width_column", section.width_column),
        "name": ("name_column", section.name_column),
    }


def _osm_ways(path: Path, section: RoadsSettings, area: BaseGeometry | None) -> list[_Way]:
    elements = osm.read_ways(path, area)
    if section.where and elements:
        table = pd.DataFrame([element.tags for element in elements], dtype=object)
        elements = [elements[row] for row in filter_rows(table, section, path).index]
    renamed = {tag: given for tag, (_, given) in _named_columns(section).items() if given}
    ways, broken = [], 0
    for element in elements:
        xy, nodes = element.xy, np.array(element.nodes, dtype=np.int64)
        if len(nodes) != len(xy):
            raise InputError(f"{path}: way {element.id} lacks its nodes. Query with `out body`.")
        tags = element.tags | {t: element.tags[k] for t, k in renamed.items() if k in element.tags}
        # A way is cut at each missing node: a line across the gap would invent a road.
        missing = np.flatnonzero(np.isnan(xy).any(axis=1))
        broken += len(missing) > 0
        for start, stop in zip([0, *(missing + 1)], [*missing, len(xy)], strict=True):
            if stop - start > 1:
                ways.append(_Way(tags, xy[start:stop], nodes[start:stop]))
    if broken:
        log.warning(
            "%s: ways with nodes that the file lacks, of which only the known parts are used: %d.",
            *(path, broken),
        )
    return ways


def _line_ways(path: Path, section: RoadsSettings, area: BaseGeometry | None) -> list[_Way]:
    if suffix(path) == ".graphml":
        from evacflow.sources.formats.graphml import read_graphml

        layer = placed(read_graphml(path), section, area)
    else:
        layer = read_layer(section, area)
    layer = keep_shapes(layer, path, LINES)
    tags = _layer_tags(layer, section)
    lines, owners = shapely.get_parts(layer.geometry.array, return_index=True)
    xy, line_of = shapely.get_coordinates(lines, return_index=True)
    xy = xy.round(_DECIMALS)
    nodes = np.unique(xy[:, 0] + 1j * xy[:, 1], return_inverse=True)[1].astype(np.int64)
    starts = np.searchsorted(line_of, np.arange(len(lines) + 1))
    ways = [
        _Way(tags[owner], xy[start:stop], nodes[start:stop])
        for owner, start, stop in zip(owners, starts[:-1], starts[1:], strict=True)
        if stop - start > 1
    ]
    return _without_copies(ways, path)


def _layer_tags(layer: gpd.GeoDataFrame, section: RoadsSettings) -> list[dict[str, str]]:
    """Return each feature's columns as the OSM tags that they stand for."""
    rows: list[dict[str, str]] = [{} for _ in range(len(layer))]
    for tag in (*_USUAL_COLUMNS, *_OTHER_TAGS):
        key, given = _named_columns(section).get(tag, (tag, None))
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


def _without_copies(ways: list[_Way], path: Path) -> list[_Way]:
    """Keep one of the lines that coincide, or the street would carry twice what it can."""
    kept: dict[bytes, _Way] = {}
    copies = 0
    for way in ways:
        key = min(way.nodes.tobytes(), way.nodes[::-1].tobytes())
        first = kept.setdefault(key, way)
        if first is way:
            continue
        copies += "reversed" not in way.tags  # osmnx lists every two-way street twice.
        same_way = 1 if np.array_equal(first.nodes, way.nodes) else -1
        if road_tags.direction(first.tags) * road_tags.direction(way.tags) * same_way < 0:
            along, against = (first, way)[:: road_tags.direction(first.tags)]
            both = {
                "oneway": "no",
                "lanes": "",
                "lanes:forward": along.tags.get("lanes", ""),
                "lanes:backward": against.tags.get("lanes", ""),
            }
            kept[key] = first._replace(tags=first.tags | both)
        elif plain(first.tags.get("reversed")) == "true" or not any(road_tags.users(first.tags)):
            kept[key] = way
    if copies:
        log.warning("%s: lines that repeat another line, and count only once: %d.", path, copies)
    return list(kept.values())
