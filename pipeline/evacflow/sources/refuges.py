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
from evacflow.sources.formats import columns, osm
from evacflow.sources.formats.columns import find_column, its_columns, locate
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

_UNLIMITED = ("unlimited", "no limit", "inf", "infinite", "infinity", "∞", "無制限", "制限なし")
_MAX_CAPACITY = 2e9
_MAX_ENTRANCE_WIDTH_M = 1000


def read_refuges(
    sections: Sequence[RefugeSettings],
    area: BaseGeometry | None = None,
    *,
    near: BaseGeometry | None = None,
) -> gpd.GeoDataFrame:
    """Return the refuges as points and polygons, in the order of the config and of each file.

    `name` is unique, `capacity` is a whole number or infinite, and `entry` is the position of the
    section. `entrance_width_m`, `max_entrances` and `shelter` are as in the section. Nothing is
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
    width = find_column(
        layer,
        section.entrance_width_column,
        columns.ENTRANCE_WIDTH,
        key="entrance_width_column",
        place=place,
    )
    refuges = gpd.GeoDataFrame(
        {
            "name": layer[name].map(one_line) if name else "",
            "label": section.name or "Refuge",
            "capacity": _stated_capacities(layer, section, place, from_osm),
            "entrance_width_m": _widths_m(layer[width], section, place) if width else np.nan,
            "max_entrances": section.max_entrances,
            "shelter": section.shelter,
            "entry": entry,
        },
        geometry=layer.geometry,
    ).fillna({"entrance_width_m": section.entrance_width_m})
    if from_osm:  # An id leads to the place on the map, and stays the same when the area changes.
        ids = f"{section.name or 'OSM'} " + refuges.index.to_series()
        refuges["name"] = refuges["name"].mask(refuges["name"] == "", ids)
    refuges = _without_repeats(refuges, place)
    metric = refuges.geometry.to_crs(local_crs(area or near or refuges))
    refuges = refuges[(metric.area == 0) | (metric.area >= section.min_area_m2)]
    if section.m2_per_person:
        refuges = _sized_by_area(refuges, layer, metric, section, place)
    if section.capacity is not None:
        fallback = np.inf if section.capacity == "unlimited" else section.capacity
        refuges = refuges.fillna({"capacity": fallback})
    if area is not None and refuges["capacity"].isna().any():
        around = select_near(refuges, area, place).index
        refuges = refuges[refuges["capacity"].notna() | refuges.index.isin(around)]
    unknown = refuges["capacity"].isna()
    if from_osm and section.m2_per_person and unknown.any():
        log.warning(
            "%s: refuges left out because they are mapped as points, with no area: %d. "
            "Set `capacity` to use them.",
            *(place, unknown.sum()),
        )
        refuges = refuges[~unknown]
    elif unknown.any():
        raise _no_capacity(refuges[unknown], layer, section, place)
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


def _stated_capacities(
    layer: gpd.GeoDataFrame, section: RefugeSettings, place: object, from_osm: bool
) -> pd.Series:
    """Return the file's own capacities, NaN where it has none. Registers write -1 for unknown."""
    # OSM's plain `capacity` counts pupils, seats or parked cars.
    usual = ("capacity:persons",) if from_osm else columns.CAPACITY
    given = section.capacity_column
    column = given is not False and find_column(
        layer, given or None, usual, key="capacity_column", place=place
    )
    if not column:
        return pd.Series(np.nan, index=layer.index)
    texts = layer[column].map(plain)
    unlimited = texts.isin(_UNLIMITED)
    words = ~unlimited & texts.str.fullmatch(r"\D+")  # Such as "as many as is safe".
    if words.any():
        log.warning(
            "%s: %s is %r. Capacities that are not numbers, and count as missing: %d.",
            *(locate(place, layer, texts.index[words][0]), column, texts[words].iloc[0]),
            words.sum(),
        )
    stated = layer[column][~unlimited & ~words]
    numbers = read_numbers(stated, place, kind="people", decimal=section.decimal)
    for row, value in numbers[
        (numbers > _MAX_CAPACITY) | ((numbers < 0) & (numbers != -1))
    ].items():
        raise InputError(
            f"{locate(place, layer, row)}: {column} is {value:g}. "
            "Give a number of people or the word unlimited, or leave it blank."
        )
    if (zero := numbers == 0).any():
        log.warning(
            "%s: %s is 0. Refuges that take nobody: %d. If 0 means unknown, leave it blank.",
            *(locate(place, layer, numbers.index[zero][0]), column, zero.sum()),
        )
    capacities = np.floor(numbers.where(numbers >= 0)).reindex(layer.index).mask(unlimited, np.inf)
    if capacities.notna().any() and (section.capacity is not None or section.m2_per_person):
        log.warning(
            "%s: %d of %d refuges keep the capacity in the column %r, and `%s` applies to "
            "the rest. Set `capacity_column: false` to apply it to all.",
            *(place, capacities.notna().sum(), len(layer), column),
            "m2_per_person" if section.m2_per_person else "capacity",
        )
    return capacities


def _widths_m(column: pd.Series, section: RefugeSettings, place: object) -> pd.Series:
    widths_m = read_numbers(column, place, decimal=section.decimal)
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
            "%s repeats an earlier refuge's name, position and capacity. Repeats left out: %d.",
            *(locate(place, refuges, refuges.index[repeats][0]), repeats.sum()),
        )
    return refuges[~repeats]


def _sized_by_area(
    refuges: gpd.GeoDataFrame,
    layer: gpd.GeoDataFrame,
    metric: gpd.GeoSeries,
    section: RefugeSettings,
    place: object,
) -> gpd.GeoDataFrame:
    """Fill in capacities from the column of usable area, else from the ground that each covers."""
    areas_m2 = pd.Series(np.nan, index=refuges.index)
    column = find_column(
        layer, section.area_column, columns.USABLE_AREA, key="area_column", place=place
    )
    if column:
        stated = read_numbers(layer[column].loc[refuges.index], place, decimal=section.decimal)
        areas_m2 = stated.where(stated > 0)
    shapes = metric.loc[refuges.index]
    measured = refuges["capacity"].isna() & areas_m2.isna() & (shapes.area > 0)
    # Shared ground goes to the refuge whose size is stated, and otherwise to the larger one.
    rank = shapes.area.mask(~measured, np.inf).rank(method="first", ascending=False).to_numpy()
    shared_m2 = 0.0
    for position in np.flatnonzero(measured):
        shape = shapes.iloc[position]
        others = shapes.sindex.query(shape, predicate="intersects")
        own = shape.difference(shapes.iloc[others[rank[others] < rank[position]]].union_all())
        areas_m2.iloc[position] = own.area
        shared_m2 += shape.area - own.area
    if shared_m2 >= 1:
        log.warning(
            "%s: refuges overlap by %s m², which count only once.", place, f"{shared_m2:,.0f}"
        )
    sized = np.floor(areas_m2 / section.m2_per_person + 1e-9)
    covered = measured & (sized == 0)
    return refuges.assign(capacity=refuges["capacity"].fillna(sized))[~covered]


def _no_capacity(
    unknown: gpd.GeoDataFrame, layer: gpd.GeoDataFrame, section: RefugeSettings, place: object
) -> InputError:
    name = unknown["name"].iloc[0]
    by_area = "`area_column`" if section.m2_per_person else "`m2_per_person`"
    hint = ""
    if len(unknown) == len(layer) and not section.tags:
        hint = (
            f" If a column has the capacities, name it with `capacity_column`. {its_columns(layer)}"
        )
    return InputError(
        f"{locate(place, layer, unknown.index[0])}{f' ({name})' if name else ''} has no capacity: "
        f"it is missing or -1 for {len(unknown):,} of {len(layer):,} refuges. For this file, set "
        f"`capacity` (a number, or unlimited) or {by_area}.{hint}"
    )


def _unique_names(names: list[str], labels: list[str]) -> list[str]:
    """Number the nameless by their place in the list, and tell apart those that share a name."""
    if repeated := [name for name, times in Counter(names).items() if name and times > 1]:
        log.warning(
            "Refuges share the names %s. The later ones are numbered (2), (3), ...",
            listing(repeated),
        )
    given, unique = set(names), dict[str, None]()
    for number, (own, label) in enumerate(zip(names, labels, strict=True), start=1):
        name = stem = own or f"{label} {number}"
        if name in unique or (not own and name in given):
            forms = (f"{stem} ({n})" for n in count(2))
            name = next(form for form in forms if form not in given and form not in unique)
        unique[name] = None
    return list(unique)
