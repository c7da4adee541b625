"""The columns of a line layer, read as the OSM tags that they stand for."""

import logging
import re
from collections.abc import Iterator

import geopandas as gpd
import pandas as pd

from evacflow.config.roads import RoadsSettings
from evacflow.errors import InputError
from evacflow.messages import Message
from evacflow.sources import readings, road_classes, road_tags
from evacflow.sources.formats import units
from evacflow.sources.formats.columns import (
    find_column,
    find_measure,
    gathered_tags,
    notice_lookalikes,
    simplified,
)
from evacflow.sources.formats.measures import alternatives, with_unit
from evacflow.sources.formats.numbers import as_text, is_missing, plain
from evacflow.sources.networks.traffic import Column
from evacflow.wording import listing

log = logging.getLogger(__name__)

_CLASSES = (
    *("highway", "class", "fclass", "road_class", "road_type", "道路種別", "mtfcc"),
    *("facility_type", "facility_t", "link_type_name", "type", "link_type"),
)
_WIDTHS = ("width", "width_m", "road_width", "幅員", "道路幅員", "道路幅")
_NAMES = ("name", "street", "street_name", "road_name", "名称", "路線名", "fullname", "st_name")
_BOULEVARD_M = 12
_USES = ("allowed_uses", "allowed_us", "modes")
_WALKERS = {"walk", "foot", "pedestrian", "ped", "w"}
_CARS = {"auto", "car", "sov", "drive", "vehicle", "motor_vehicle", "c"}
# Columns that only an export of OpenStreetMap has, in which a line need not be a road.
_OSM_COLUMNS = {"osmid", "othertags", "waterway", "railway", "aerialway", "manmade"}
_HEADINGS = ("forward", "backward")
_TAGS = {
    "level": ("bridge", "tunnel", "brunnel", "indoor", "level", "layer", "location"),
    "access": (
        *(*road_tags.CAR_KEYS, "foot", "motorroad", "impassable", "smoothness", "sac_scale"),
        *("oneway:foot", "conveying", "ladder", "via_ferrata_scale"),
        *(f"oneway:{key}" for key in road_tags.CAR_KEYS[:-1]),
        *(f"{key}:{way}" for key in ("foot", *road_tags.CAR_KEYS) for way in _HEADINGS),
    ),
    "": (
        *road_tags.WIDTH_KEYS[1:],
        *("lanes:both_ways", "junction", "area", "service", "footway", "cycleway", "is_sidepath"),
        *("subclass", "reversed", "railway", "waterway"),
    ),
}
_YES = {"yes", "y", "true", "t", "1", "ja", "oui", "si", "sí", "sim", "○", "有", "あり"}
_NO = {*road_classes.FALSE, "nein", "non", "não", "nee", "×", "無"}
_KINDS = {
    "bridge": {
        *("viaduct", "aqueduct", "boardwalk", "cantilever", "covered", "movable", "trestle"),
        *("suspension", "simple_brunnel", "low_water_crossing", "overpass", "橋", "橋梁", "高架"),
    },
    "tunnel": {"culvert", "flooded", "underpass", "passage", "トンネル", *road_tags.ROOFED},
}


def class_column(layer: gpd.GeoDataFrame, section: RoadsSettings) -> str | None:
    """Return the column that is named, else the first of a usual name that has known classes.

    Where none of those has, one that is nearly all known classes is taken, whatever its name.
    """

    def find(given: str | None, *usual: str) -> str | None:
        return find_column(layer, given, usual, key="class_column", place=section.file)

    def known_share(column: str) -> float:
        counts = layer[column].map(plain).value_counts(normalize=True)
        kinds = [road_classes.road_class({"highway": label}) for label in counts.index]
        # These are also answers to other questions.
        return counts[[road_classes.is_known(k) and k not in ("no", "road") for k in kinds]].sum()

    if section.class_column:
        return find(section.class_column)
    usual = [column for name in _CLASSES if (column := find(None, name))]
    if usual and (section.classes or section.include or section.exclude):
        return usual[0]
    if telling := next((column for column in usual if known_share(column)), None):
        return telling
    tags = {simplified(tag) for tags in (*_TAGS.values(), _NAMES) for tag in tags}
    tags |= set(road_classes.OTHER_LINE_KEYS)
    texts = layer.select_dtypes(["object", "string"]).head(1000)
    others = (c for c in texts if simplified(c) not in tags and texts[c].map(plain).nunique() < 40)
    return next((c for c in others if known_share(c) > 0.8), usual[0] if usual else None)


def is_osm_export(layer: gpd.GeoDataFrame, column: str | None) -> bool:
    """Tell whether a layer has OpenStreetMap's own classes, and perhaps its other lines too."""
    if column is None:
        return any("highway" in tags for tags in gathered_tags(layer)[1])
    names = set(map(simplified, layer.columns))
    return (
        ("@id" in layer or not names.isdisjoint(_OSM_COLUMNS))
        and simplified(column) == "highway"
        and any(map(road_classes.is_known, layer[column].map(plain).unique()))
    )


def columns(
    layer: gpd.GeoDataFrame, section: RoadsSettings, classes: str | None, driving: bool
) -> Iterator[Column]:
    """Yield the tags that describe each row and say who may use it."""
    place = section.file

    def texts(column: str) -> list[str]:
        return layer[column].map(as_text).tolist()

    names = find_column(layer, section.name_column, _NAMES, key="name_column", place=place)
    for tag, what, column in (
        ("highway", Message("class"), classes),
        ("name", Message("name"), names),
    ):
        readings.record(place, what, readings.column(column))
        if column:
            yield tag, texts(column)
    column, unit = find_measure(
        layer, section.width_column, _WIDTHS, units.LENGTH, key="width_column", place=place
    )
    if column:
        unit = section.width_unit or unit or _width_unit(layer, column, section)
        readings.record(place, Message("width"), readings.column(column), unit=unit)
        yield "width", [with_unit(text, unit) if unit != "m" else text for text in texts(column)]
    elif not any(key in layer for key in road_tags.WIDTH_KEYS):
        # A right of way is wider than its road.
        notice_lookalikes(layer, "^(?!row|max).*(width|幅)", key="width_column", place=place)
    # Elsewhere, a column called route or power says something about a road.
    others = road_classes.OTHER_LINE_KEYS if "highway" in map(simplified, layer.columns) else ()
    for topic, tags in _TAGS.items():
        wanted = tags if topic else dict.fromkeys((*tags, *others))
        found = {tag: find_column(layer, None, [tag], key="file", place=place) for tag in wanted}
        for tag, column in found.items():
            if column:
                yield tag, _flags(layer[column], tag, place) if tag in _KINDS else texts(column)
        if topic and any(found.values()):
            label = Message("bridges and tunnels") if topic == "level" else Message("access")
            readings.record(place, label, readings.column(*found.values()))
    yield from _uses(layer, section, driving)


def _flags(cells: pd.Series, tag: str, place: object) -> list[str]:
    """Keep the values that surely say yes. A street taken for a bridge would never flood."""
    texts = cells.map(as_text)
    sure, doubted = {}, []
    for text in texts.unique():
        parts = {re.sub(r"\.0+$", "", part) for part in alternatives(text)}
        sure[text] = text if parts & {tag, *_YES, *_KINDS[tag]} else ""
        if not sure[text] and not all(part in _NO or is_missing(part) for part in parts):
            doubted.append(text)
    if doubted:
        log.warning(
            Message(
                "{place}: {column} has values that do not surely mean a {tag}, and are read as "
                "none: {names}. Write yes where there is one.",
                place=place,
                column=cells.name,
                tag=tag,
                names=listing(doubted, 10),
            )
        )
    return texts.map(sure).tolist()


def _width_unit(layer: gpd.GeoDataFrame, column: str, section: RoadsSettings) -> str:
    """Widths are in metres, unless the usual street would then be a boulevard."""
    bare = pd.to_numeric(layer[column], errors="coerce")
    usual = bare[bare > 0].median()
    if (
        "highway" not in layer
        and usual >= _BOULEVARD_M
        and units.may_be_imperial(layer.total_bounds)
    ):
        raise InputError(
            f"{section.file}: {column} is about {usual:g}, with no unit. "
            "Set `width_unit: ft` or `width_unit: m`."
        )
    return "m"


def _uses(layer: gpd.GeoDataFrame, section: RoadsSettings, driving: bool) -> Iterator[Column]:
    """Read the modes that a traffic model allows on each link. It may not know of walking."""
    column = find_column(layer, None, _USES, key="file", place=section.file)
    if column is None:
        return
    texts = layer[column].map(plain)
    # AequilibraE writes a letter for each mode.
    letters = texts.str.fullmatch("[ctwbm]*").all()
    uses = [set(text if letters else re.findall(r"\w+", text)) for text in texts]
    for tag, names, asked in (("foot", _WALKERS, not driving), ("motorcar", _CARS, driving)):
        if any(row & {*names, "all"} for row in uses):
            readings.record(section.file, Message("access"), readings.column(column))
            yield (
                tag,
                [
                    "yes" if row & names else "no" if row and "all" not in row else ""
                    for row in uses
                ],
            )
        elif asked and any(uses):
            log.warning(
                Message(
                    "{place}: {column} never names {users}, so the classes decide which links "
                    "they may use.",
                    place=section.file,
                    column=column,
                    users=Message("cars") if driving else Message("walkers"),
                )
            )
