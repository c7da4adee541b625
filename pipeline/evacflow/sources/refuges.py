"""Refuges from the config, from tables and layers, and from OpenStreetMap, in one form."""

import logging
from collections import Counter
from collections.abc import Sequence
from itertools import count

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from shapely.geometry.base import BaseGeometry

from evacflow.config.refuges import RefugeSettings
from evacflow.errors import InputError
from evacflow.messages import Message
from evacflow.sources import capacities, readings
from evacflow.sources.formats import columns, osm, units
from evacflow.sources.formats.columns import find_column, find_measure, locate
from evacflow.sources.formats.geometry import (
    LONLAT,
    POINTS,
    POLYGONS,
    keep_shapes,
    local_crs,
    parse_crs,
    select_near,
    to_lonlat,
)
from evacflow.sources.formats.layers import placed, read_layer
from evacflow.sources.formats.numbers import one_line, plain, read_numbers
from evacflow.wording import listing

log = logging.getLogger(__name__)

_MAX_ENTRANCE_WIDTH_M = 1000


def read_refuges(
    sections: Sequence[RefugeSettings],
    area: BaseGeometry | None = None,
    *,
    near: BaseGeometry | None = None,
) -> gpd.GeoDataFrame:
    """Return the refuges as points and polygons, in the order of the config and of each file.

    `name` is unique, `capacity` is a whole number or infinite, and `entry` is the position of the
    section. `entrance_width_m` and `max_entrances` are NaN where nothing states them, `shelter` is
    as in the section, and `building` marks what is mapped as one. Nothing is
    cut to the area, but a refuge far from it is left out, not refused, if it has no capacity.
    """
    if not sections:
        raise InputError("No refuges are given. List at least one under `refuges`.")
    parts = [_read_entry(section, entry, area, near) for entry, section in enumerate(sections)]
    refuges = pd.concat(parts, ignore_index=True)
    refuges["name"] = _unique_names(refuges["name"].tolist(), refuges.pop("label").tolist())
    return refuges


def _read_entry(
    section: RefugeSettings, entry: int, area: BaseGeometry | None, near: BaseGeometry | None
) -> gpd.GeoDataFrame:
    place = section.file or f"refuges[{entry}]"
    from_osm = section.file is not None and osm.is_osm(section.file)
    layer = _features(section, place, from_osm, area or near)
    layer = keep_shapes(layer, place, POINTS, POLYGONS)
    name = find_column(layer, section.name_column, columns.NAME, key="name_column", place=place)
    building = find_column(layer, None, ["building"], key="where", place=place)
    if section.file:
        readings.record(place, Message("name"), readings.column(name))
    refuges = gpd.GeoDataFrame(
        {
            "name": layer[name].map(one_line) if name else "",
            "label": section.name or "Refuge",
            "capacity": capacities.stated(layer, section, place, from_osm),
            "entrance_width_m": _widths_m(layer, section, place),
            "max_entrances": section.max_entrances or np.nan,
            "building": ~layer[building].map(plain).isin(["", "no"]) if building else False,
            "shelter": section.shelter,
            "entry": entry,
        },
        geometry=layer.geometry,
    ).fillna({"entrance_width_m": section.entrance_width_m or np.nan})
    if from_osm:  # An id leads to the place on the map, and stays the same when the area changes.
        ids = f"{section.name or 'OSM'} " + refuges.index.to_series()
        refuges["name"] = refuges["name"].mask(refuges["name"] == "", ids)
    refuges = _without_repeats(refuges, place)
    metric = refuges.geometry.to_crs(local_crs(area or near or refuges))
    refuges = refuges[(metric.area == 0) | (metric.area >= section.min_area_m2)]
    if section.m2_per_person:
        refuges = capacities.sized_by_area(refuges, layer, metric, section, place)
    if section.capacity is not None:
        fallback = np.inf if section.capacity == "unlimited" else section.capacity
        refuges = refuges.fillna({"capacity": fallback})
    if area is not None and refuges["capacity"].isna().any():
        around = select_near(refuges, area, place).index
        refuges = refuges[refuges["capacity"].notna() | refuges.index.isin(around)]
    unknown = refuges["capacity"].isna()
    if from_osm and section.m2_per_person and unknown.any():
        log.warning(
            Message(
                "{place}: refuges left out because they are mapped as points, with no area: {n}. "
                "Set `capacity` to use them.",
                place=place,
                n=unknown.sum(),
            )
        )
        refuges = refuges[~unknown]
    elif unknown.any():
        raise capacities.missing_error(refuges[unknown], layer, section, place)
    if refuges.empty:
        raise InputError(
            f"{place} has no refuge of a usable size. Lower `min_area_m2`, or set `capacity`."
        )
    return refuges


def _features(
    section: RefugeSettings, place: object, from_osm: bool, near: BaseGeometry | None
) -> gpd.GeoDataFrame:
    if section.lon is not None:
        point = gpd.GeoDataFrame(
            {"name": [section.name or ""]},
            geometry=[shapely.Point(section.lon, section.lat)],
            index=[1],
            crs=parse_crs(section.crs or LONLAT, place),
        )
        return to_lonlat(point, place, near)
    assert section.file is not None, "the fetch stage turns a download into a file"
    if from_osm != bool(section.tags):
        raise InputError(
            f"{place} is OSM data. Say which features are refuges, such as tags: {{leisure: park}}."
            if from_osm
            else f"{place} is not OSM data, so `tags` cannot select from it. Use `where`."
        )
    if from_osm:
        return placed(osm.read_features(section.file, section.tags, near), section, None)
    return read_layer(section, near=near)


def _widths_m(layer: gpd.GeoDataFrame, section: RefugeSettings, place: object) -> pd.Series:
    given, key = section.entrance_width_column, "entrance_width_column"
    name, unit = find_measure(
        layer, given, columns.ENTRANCE_WIDTH, units.LENGTH, key=key, place=place
    )
    if not name:
        return pd.Series(np.nan, index=layer.index)
    column, unit = layer[name], unit or "m"
    readings.record(place, Message("entrance width"), readings.column(name), unit=unit)
    widths_m = read_numbers(column, place, decimal=section.decimal) * units.LENGTH[unit]
    for row, value in widths_m[(widths_m <= 0) | (widths_m > _MAX_ENTRANCE_WIDTH_M)].items():
        raise InputError(
            f"{locate(place, column, row)}: {column.name} is {value:g}. "
            "Give the entrance's width in metres, or leave it blank."
        )
    return widths_m


def _without_repeats(refuges: gpd.GeoDataFrame, place: object) -> gpd.GeoDataFrame:
    """Lists repeat a site for each hazard that it serves. Its room must count only once."""
    repeats = refuges.to_wkb().duplicated(["name", "capacity", "geometry"])
    if repeats.any():
        log.warning(
            Message(
                "{place} repeats an earlier refuge's name, position and capacity. Repeats left "
                "out: {n}.",
                place=locate(place, refuges, refuges.index[repeats][0]),
                n=repeats.sum(),
            )
        )
    return refuges[~repeats]


def _unique_names(names: list[str], labels: list[str]) -> list[str]:
    """Number the nameless by their place in the list, and tell apart those that share a name."""
    if repeated := [name for name, times in Counter(names).items() if name and times > 1]:
        log.warning(
            Message(
                "Refuges share the names {names}. The later ones are numbered (2), (3), ...",
                names=listing(repeated),
            )
        )
    given, unique = set(names), dict[str, None]()
    for number, (own, label) in enumerate(zip(names, labels, strict=True), start=1):
        name = stem = own or f"{label} {number}"
        if name in unique or (not own and name in given):
            forms = (f"{stem} ({n})" for n in count(2))
            name = next(form for form in forms if form not in given and form not in unique)
        unique[name] = None
    return list(unique)
