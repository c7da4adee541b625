"""How many people a refuge takes: as its file states, or by its area."""

import logging

import geopandas as gpd
import numpy as np
import pandas as pd

from evacflow.config.refuges import RefugeSettings
from evacflow.errors import InputError
from evacflow.messages import Message, joined
from evacflow.sources import readings
from evacflow.sources.formats import columns, units
from evacflow.sources.formats.columns import (
    find_column,
    find_measure,
    its_columns,
    locate,
    notice_lookalikes,
)
from evacflow.sources.formats.numbers import plain, read_numbers

log = logging.getLogger(__name__)

_UNLIMITED = ("unlimited", "no limit", "inf", "infinite", "infinity", "∞", "無制限", "制限なし")
_MAX_CAPACITY = 2e9
_PERHAPS_UNKNOWN = (9999, 99_999, 999_999, 9_999_999)


def stated(
    layer: gpd.GeoDataFrame, section: RefugeSettings, place: object, from_osm: bool
) -> pd.Series:
    """Return the file's own capacities, NaN where it has none. Registers write -1 for unknown."""
    # OSM's plain `capacity` counts pupils, seats or parked cars.
    usual = ("capacity:persons",) if from_osm else columns.CAPACITY
    given = section.capacity_column
    column = given is not False and find_column(
        layer, given or None, usual, key="capacity_column", place=place
    )
    if column is None and not from_osm:
        notice_lookalikes(layer, "capaci|収容", key="capacity_column", place=place)
    if column and not given and _is_flag(layer[column], column):
        log.warning(
            Message(
                "{place}: {column!r} holds only 0 and 1, so it is not read as the capacity.",
                place=place,
                column=column,
            )
        )
        column = None
    if not column:
        _record(section, place, None, len(layer), len(layer))
        return pd.Series(np.nan, index=layer.index)
    if unit := units.stated_unit(column, units.AREA):
        log.warning(
            Message(
                "{place}: {column!r} is read as people. If it is in {unit}, name it as "
                "`area_column` instead, with `m2_per_person`.",
                place=place,
                column=column,
                unit=unit,
            )
        )
    texts = layer[column].map(plain)
    unlimited = texts.isin(_UNLIMITED)
    words = ~unlimited & texts.str.fullmatch(r"\D+")  # Such as "as many as is safe".
    if words.any():
        log.warning(
            Message(
                "{place}: {column} is {value!r}. Capacities that are not numbers, and count as "
                "missing: {n}.",
                place=locate(place, layer, texts.index[words][0]),
                column=column,
                value=texts[words].iloc[0],
                n=words.sum(),
            )
        )
    numbers = read_numbers(
        layer[column][~unlimited & ~words], place, kind="people", decimal=section.decimal
    )
    for row, value in numbers[
        (numbers > _MAX_CAPACITY) | ((numbers < 0) & (numbers != -1))
    ].items():
        raise InputError(
            f"{locate(place, layer, row)}: {column} is {value:g}. "
            "Give a number of people or the word unlimited, or leave it blank."
        )
    if (zero := numbers == 0).any():
        log.warning(
            Message(
                "{place}: {column} is 0. Refuges that take nobody: {n}. If 0 means unknown, leave "
                "it blank.",
                place=locate(place, layer, numbers.index[zero][0]),
                column=column,
                n=zero.sum(),
            )
        )
    if (nines := numbers.isin(_PERHAPS_UNKNOWN)).any():
        log.warning(
            Message(
                "{place}: {column} is {value:.0f}, and is read as that many people. If it means "
                "unknown, leave it blank.",
                place=locate(place, layer, numbers.index[nines][0]),
                column=column,
                value=numbers[nines].iloc[0],
            )
        )
    capacities = np.floor(numbers.where(numbers >= 0)).reindex(layer.index).mask(unlimited, np.inf)
    if capacities.notna().any() and (section.capacity is not None or section.m2_per_person):
        log.warning(
            Message(
                "{place}: {n} of {all} refuges keep the capacity in the column {column!r}, and "
                "`{key}` applies to the rest. Set `capacity_column: false` to apply it to all.",
                place=place,
                n=capacities.notna().sum(),
                all=len(layer),
                column=column,
                key="m2_per_person" if section.m2_per_person else "capacity",
            )
        )
    _record(section, place, column, capacities.isna().sum(), len(layer))
    return capacities


def _is_flag(values: pd.Series, name: str) -> bool:
    """A shapefile cuts `evacuation_capacity` to `evacuation`, which is also the name of a tick."""
    return name.lower() == "evacuation" and values.map(plain).isin(["", "0", "1"]).all()


def _record(
    section: RefugeSettings, place: object, column: str | None, missing: int, rows: int
) -> None:
    m2 = section.m2_per_person
    rules: list[str] = [Message("by area at {m2:g} m² each", m2=m2)] if m2 else []
    rules += [] if section.capacity is None else [str(section.capacity)]
    if section.file:
        rule = joined("{first}, else {second}", rules) or Message("none")
        default = readings.fallback(rule, missing, rows)
        readings.record(place, Message("capacity"), readings.column(column), default=default)


def sized_by_area(
    refuges: gpd.GeoDataFrame,
    layer: gpd.GeoDataFrame,
    metric: gpd.GeoSeries,
    section: RefugeSettings,
    place: object,
) -> gpd.GeoDataFrame:
    """Fill in capacities from the column of usable area, else from the ground that each covers."""
    areas_m2 = pd.Series(np.nan, index=refuges.index)
    column, unit = find_measure(
        layer, section.area_column, columns.USABLE_AREA, units.AREA, key="area_column", place=place
    )
    if column:
        areas = read_numbers(layer[column].loc[refuges.index], place, decimal=section.decimal)
        areas_m2 = areas.where(areas > 0) * units.AREA[unit or "m²"]
    shapes = metric.loc[refuges.index]
    measured = refuges["capacity"].isna() & areas_m2.isna() & (shapes.area > 0)
    default = readings.fallback(Message("that of the polygon"), measured.sum(), len(refuges))
    readings.record(
        place, Message("usable area"), readings.column(column), unit=unit or "m²", default=default
    )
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
            Message(
                "{place}: refuges overlap by {m2:,.0f} m², which count only once.",
                place=place,
                m2=shared_m2,
            )
        )
    sized = np.floor(areas_m2 / section.m2_per_person + 1e-9)
    covered = measured & (sized == 0)
    return refuges.assign(capacity=refuges["capacity"].fillna(sized))[~covered]


def missing_error(
    unknown: gpd.GeoDataFrame, layer: gpd.GeoDataFrame, section: RefugeSettings, place: object
) -> InputError:
    """Return the error for refuges whose capacity nothing gives."""
    name = unknown["name"].iloc[0]
    by_area = "`area_column`" if section.m2_per_person else "`m2_per_person`"
    hint = ""
    if len(unknown) == len(layer) and not section.tags:
        hint = (
            f" If a column has the capacities, name it with `capacity_column`. {its_columns(layer)}"
        )
    return InputError(
        f"{locate(place, layer, unknown.index[0])}{f' ({name})' if name else ''} has no capacity: "
        f"it is missing or unknown for {len(unknown):,} of {len(layer):,} refuges. For this file, "
        f"set `capacity` (a number, or unlimited) or {by_area}.{hint}"
    )
