"""Roads from OpenStreetMap data, street graphs and line layers, in one form."""

import logging
import math
from collections import Counter
from typing import Any

import geopandas as gpd
import shapely
from shapely.geometry.base import BaseGeometry

from evacflow.config.roads import RoadsSettings
from evacflow.errors import InputError
from evacflow.sources import road_classes, road_tags
from evacflow.sources.formats import osm
from evacflow.sources.formats.geometry import LONLAT
from evacflow.sources.formats.measures import speed_km_h
from evacflow.sources.formats.numbers import plain
from evacflow.sources.networks.lines import line_ways
from evacflow.sources.networks.osm_ways import osm_ways
from evacflow.sources.networks.ways import Way
from evacflow.wording import listing

log = logging.getLogger(__name__)


def read_roads(
    section: RoadsSettings, area: BaseGeometry | None = None, *, driving: bool = False
) -> gpd.GeoDataFrame:
    """Return a line for each way around the area, also for those that nobody may use.

    - `nodes` has an id for each vertex: ways meet where they share one.
    - `foot` and `car` say who may use a way, and `foot_forward` and `foot_backward` in which
      direction on foot. A `oneway` road runs in the direction of its line.
    - `barrier` marks the metre on either side of a node that stops one of the way's modes.
    - `name`, `class`, `bridge`, `tunnel` (under the ground), `indoor` and `sidewalk` describe it.
    - `width_m`, `lanes`, `lanes_forward`, `lanes_backward`, `speed_km_h`, `speed_backward_km_h`,
      `capacity_forward_veh_h`, `capacity_backward_veh_h` and `length_m` (stated for a link whose
      line is not its course) are NaN where the data is silent.
    """
    path = section.file
    assert path is not None, "the fetch stage turns a download into a file"
    ways = osm_ways(path, section, area) if osm.is_osm(path) else line_ways(path, section, area)
    if not ways:
        raise InputError(f"{path} has no roads in or near the study. Check the file and the area.")
    if driving and not osm.is_osm(path) and not any("oneway" in way.tags for way in ways):
        log.warning("%s gives no direction of travel, so cars may use every road both ways.", path)
    roads = gpd.GeoDataFrame([_row(way, section) for way in ways], crs=LONLAT)
    classes = Counter(roads["class"])
    written = {plain(way.tags.get("highway")) for way in ways}
    for name in (*section.include, *section.exclude):
        if plain(name) not in {*classes, *written}:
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


def _row(way: Way, section: RoadsSettings) -> dict[str, Any]:
    tags = way.tags
    road_class = road_classes.road_class(tags)
    rules = {"private": section.private, "unknown": not way.from_osm}
    foot, car = road_tags.on_foot(tags, **rules), road_tags.by_car(tags, **rules)
    names = {road_class, plain(tags.get("highway"))}
    if not names.isdisjoint(map(plain, section.include)):
        rule = road_tags.oneway(tags)
        foot, car = (True, True), (rule >= 0, rule <= 0)
    if not names.isdisjoint(map(plain, section.exclude)):
        foot = car = (False, False)
    direction = road_tags.direction(car) if any(car) else road_tags.oneway(tags)
    turn = direction or 1
    lanes, forward, backward = road_tags.lanes(tags, direction)
    headings = ("forward", "backward")[::turn]
    speeds = [speed_km_h(tags.get(f"maxspeed:{to}", tags.get("maxspeed", ""))) for to in headings]
    walked, driven = any(foot) and way.passable[0], any(car) and way.passable[1]
    return {
        "geometry": shapely.linestrings(way.xy[::turn]),
        "nodes": way.nodes[::turn].copy(),
        "name": road_tags.name(tags),
        "class": road_class,
        "bridge": road_tags.is_bridge(tags),
        "tunnel": road_tags.is_tunnel(tags),
        "indoor": road_tags.is_indoor(tags),
        "sidewalk": road_tags.is_sidewalk(tags),
        "barrier": (walked, driven) != (any(foot), any(car)),
        "foot": walked,
        "foot_forward": walked and foot[::turn][0],
        "foot_backward": walked and foot[::turn][1],
        "car": driven,
        "oneway": direction != 0,
        "width_m": road_tags.width_m(tags),
        "lanes": float(lanes),
        "lanes_forward": float(forward),
        "lanes_backward": float(backward),
        "speed_km_h": speeds[0],
        "speed_backward_km_h": math.nan if direction else speeds[1],
        "capacity_forward_veh_h": float(tags.get(f"veh_h:{headings[0]}", "nan")),
        "capacity_backward_veh_h": float(tags.get(f"veh_h:{headings[1]}", "nan")),
        "length_m": float(tags.get("link_length_m", "nan")),
    }
