"""Roads from OpenStreetMap data, street graphs and line layers, in one form."""

import logging
import math
from pathlib import Path
from typing import Any

import geopandas as gpd
import pandas as pd
import shapely
from shapely.geometry.base import BaseGeometry

from evacflow.config.roads import RoadsSettings
from evacflow.errors import InputError
from evacflow.messages import Message, joined
from evacflow.sources import readings, road_classes, road_tags
from evacflow.sources.formats import osm
from evacflow.sources.formats.geometry import LONLAT, lengths_m
from evacflow.sources.formats.measures import speed_km_h
from evacflow.sources.formats.numbers import plain
from evacflow.sources.networks.lines import line_ways
from evacflow.sources.networks.osm_ways import osm_ways
from evacflow.sources.networks.ways import Way
from evacflow.wording import listing, percent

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
      `class` is OSM's name, where there is one, for the file's `written_class`.
    - `width_m`, `lanes`, `lanes_forward`, `lanes_backward`, `speed_km_h`, `speed_backward_km_h`,
      `capacity_forward_veh_h`, `capacity_backward_veh_h` and `length_m` (stated for a link whose
      line is not its course) are NaN where the data is silent.

    With `driving`, capacities are read too, and a doubt that matters only to cars is raised.
    """
    path = section.file
    assert path is not None, "the fetch stage turns a download into a file"
    for own, kind in section.classes.items():
        if not road_classes.is_known(road_classes.road_class({"highway": kind})):
            raise InputError(
                f"roads.classes: {own!r} is mapped to {kind!r}, which is no OSM road class. "
                "Use one such as motorway, primary, residential, footway or closed."
            )
    ways = (osm_ways if osm.is_osm(path) else line_ways)(path, section, area, driving)
    if not ways:
        raise InputError(f"{path} has no roads in or near the study. Check the file and the area.")
    roads = gpd.GeoDataFrame([_row(way, section) for way in ways], crs=LONLAT)
    classes = dict.fromkeys((*roads["written_class"], *roads["class"]))
    for name in (*section.include, *section.exclude, *section.classes):
        if plain(name) not in classes:
            log.warning(
                Message(
                    "{place} has no class {name!r} to include, exclude or map: only {names}.",
                    place=path,
                    name=name,
                    names=listing(classes, 20),
                )
            )
    if not (roads["foot"] | roads["car"]).any():
        raise InputError(
            f"{path} has no usable road: its classes are {listing(classes)}, all closed or "
            "excluded. Check `class_column`, or open a class with `include`."
        )
    km = pd.Series(lengths_m(roads.geometry) / 1000)
    _notice_unknown_classes(roads, km, section, driving)
    _notice_unread_widths(roads, ways, path)
    _record_defaults(roads, km, path, driving)
    return roads


def _notice_unknown_classes(
    roads: gpd.GeoDataFrame, km: pd.Series, section: RoadsSettings, driving: bool
) -> None:
    settled = {plain(name) for name in (*section.include, *section.exclude, *section.classes)}
    unknown = ~(roads["class"].map(road_classes.is_known) | roads["class"].isin(settled))
    usable = roads["car" if driving else "foot"]
    fates = (usable, Message("count as ordinary streets")), (~usable, Message("are left out"))
    for rows, fate in fates:
        by_class = km[unknown & rows].groupby(roads["class"]).sum().sort_values(ascending=False)
        if list(by_class.index) == [""] and (unknown & rows).all():
            log.warning(
                Message(
                    "{place} has no road classes, so all its lines {fate}. If a column has them, "
                    "name it with `class_column`.",
                    place=section.file,
                    fate=fate,
                )
            )
        elif list(by_class.index) == [""]:
            log.warning(
                Message(
                    "{place}: lines with no road class {fate}: {km:,.2f} km. If that is wrong, set "
                    "`classes: {{'': residential}}`, or `closed`.",
                    place=section.file,
                    fate=fate,
                    km=by_class.sum(),
                )
            )
        elif len(by_class):
            shown = joined(
                "{first}, {second}",
                (
                    Message("{kind!r} ({km:,.2f} km)", kind=kind, km=length)
                    for kind, length in by_class[:20].items()
                ),
            )
            if (rest := len(by_class) - 20) > 0:
                shown = Message("{first} and {rest:,} more", first=shown, rest=rest)
            log.warning(
                Message(
                    "{place}: lines of unknown classes {fate}: {names}. Say what they are, "
                    "as in `classes: {{{example!r}: residential}}`, or `closed`.",
                    place=section.file,
                    fate=fate,
                    names=shown,
                    example=by_class.index[0],
                )
            )


def _notice_unread_widths(roads: gpd.GeoDataFrame, ways: list[Way], path: Path) -> None:
    unread = [
        way.tags[key]
        for way, width_m in zip(ways, roads["width_m"], strict=True)
        if math.isnan(width_m) and way.tags.get("area") != "yes"
        for key in road_tags.WIDTH_KEYS
        if key in way.tags
    ]
    if unread:
        log.warning(
            Message(
                "{place}: widths that are unreadable or not within {low:g} to {high:g} m give way "
                "to the default for their class: {n} ({names}).",
                place=path,
                low=road_tags.PLAUSIBLE_WIDTH_M[0],
                high=road_tags.PLAUSIBLE_WIDTH_M[1],
                n=len(unread),
                names=listing(dict.fromkeys(unread)),
            )
        )


def _record_defaults(roads: gpd.GeoDataFrame, km: pd.Series, path: Path, driving: bool) -> None:
    usable = roads["car" if driving else "foot"]
    shut = km[~usable].groupby(roads["class"]).sum().sort_values(ascending=False)
    if len(shut):
        listed = (
            Message("{kind} {km:,.2f} km", kind=kind or Message("no class"), km=length)
            for kind, length in shut[:12].items()
        )
        what = Message("closed to cars") if driving else Message("closed to walkers")
        readings.record(path, what, joined("{first}, {second}", listed))
    lacking = {Message("width"): roads["width_m"].isna()}
    if driving:
        stated = roads[["lanes_forward", "capacity_forward_veh_h"]].notna().any(axis=1)
        lacking = {Message("lanes"): ~stated, Message("speed"): roads["speed_km_h"].isna()}
    for what, rows in lacking.items():
        if (missing_km := km[rows & usable].sum()) > 0:
            rule = Message("by width or class") if what == "lanes" else Message("by class")
            share = percent(missing_km, missing_km + km[~rows & usable].sum())
            default = Message("{rule} on {share} of the length", rule=rule, share=share)
            readings.record(path, what, "", default=default)


def _row(way: Way, section: RoadsSettings) -> dict[str, Any]:
    tags = way.tags
    road_class = road_classes.road_class(tags)
    rules = {"private": section.private, "unknown": not way.from_osm}
    foot, car = road_tags.on_foot(tags, **rules), road_tags.by_car(tags, **rules)
    written = tags.get("written_class", plain(tags.get("highway")))
    names = {road_class, written}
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
    capacities = [float(tags.get(f"veh_h:{to}") or "nan") for to in headings]
    walked, driven = any(foot) and way.passable[0], any(car) and way.passable[1]
    return {
        "geometry": shapely.linestrings(way.xy[::turn]),
        "nodes": way.nodes[::turn].copy(),
        "name": road_tags.name(tags),
        "class": road_class,
        "written_class": road_class if written.startswith("[") else written or road_class,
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
        "capacity_forward_veh_h": capacities[0],
        "capacity_backward_veh_h": math.nan if direction else capacities[1],
        "length_m": float(tags.get("link_length_m", "nan")),
    }
