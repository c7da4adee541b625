"""Building footprints and their storeys."""

import logging
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
from shapely.geometry.base import BaseGeometry

from evacflow.config.people import BuildingsSettings
from evacflow.messages import Message
from evacflow.sources import readings
from evacflow.sources.formats import columns, osm, units
from evacflow.sources.formats.columns import find_column, find_measure, notice_lookalikes
from evacflow.sources.formats.geometry import LONLAT, POLYGONS, keep_shapes
from evacflow.sources.formats.layers import placed, read_layer
from evacflow.sources.formats.measures import length_m, with_unit
from evacflow.sources.formats.numbers import as_text, plain
from evacflow.wording import listing

log = logging.getLogger(__name__)

_MAX_FLOORS = 200
_MAX_HEIGHT_M = 900
_NOT_HOMES = {
    *("garage", "garages", "carport", "parking", "shed", "roof", "greenhouse", "barn", "stable"),
    *("cowshed", "farm_auxiliary", "silo", "storage_tank", "water_tower", "transformer_tower"),
    *("industrial", "warehouse", "hangar", "service", "toilets", "kiosk", "ruins", "construction"),
    *("commercial", "retail", "office", "supermarket", "train_station", "transportation"),
    *("school", "kindergarten", "college", "university", "public", "civic", "government"),
    *("church", "cathedral", "chapel", "mosque", "temple", "shrine", "synagogue"),
    *("stadium", "grandstand", "sports_hall", "sports_centre", "museum"),
    *("factory", "manufacture", "agriculture", "assembly", "utility and misc"),
    # Overture's subtypes.
    *("agricultural", "education", "entertainment", "outbuilding", "religious"),
}
_USE_COLUMNS = (
    "class",
    "subtype",
    "type",
    "use",
    "usage",
    "building_type",
    "building_use",
    "occ_cls",
)


def read_buildings(
    section: BuildingsSettings,
    area: BaseGeometry | None = None,
    *,
    near: BaseGeometry | None = None,
) -> gpd.GeoDataFrame:
    """Return the footprints around the area, with `floors` (NaN if unknown) and `residential`.

    A building is `residential` unless its `building` tag or class says that nobody lives in it.
    """
    path = section.file
    assert path is not None, "the fetch stage turns a download into a file"
    if osm.is_osm(path):
        layer = osm.read_features(path, osm.BUILDINGS, area)
        layer = placed(layer[layer.geom_type != "Point"], section, area)
    else:
        layer = read_layer(section, area, near=area or near)
    layer = keep_shapes(layer, path, POLYGONS)
    gathered = columns.gathered_tags(layer)[1]
    for tag in ("building", "building:levels", "height"):
        if tag not in layer and any(tag in tags for tags in gathered):
            layer[tag] = [tags.get(tag) for tags in gathered]
    storeys = find_column(
        layer, section.floors_column, columns.FLOORS, key="floors_column", place=path
    )
    height, unit = find_measure(
        layer, section.height_column, columns.HEIGHT, units.LENGTH, key="height_column", place=path
    )
    floors = np.full(len(layer), np.nan)
    if height:
        heights = layer[height].map(lambda cell: with_unit(as_text(cell), unit))
        floors = _measures(heights, _MAX_HEIGHT_M, path) / section.floor_height_m
        readings.record(path, Message("height"), readings.column(height), unit=unit or "m")
    if storeys:
        stated = _measures(layer[storeys], _MAX_FLOORS, path)
        floors = np.where(np.isnan(stated), floors, stated)
    elif not height and not osm.is_osm(path):
        notice_lookalikes(layer, "floors|stor(ey|ie)s|階数", key="floors_column", place=path)
    default = readings.fallback(str(section.default_floors), np.isnan(floors).sum(), len(floors))
    readings.record(path, Message("storeys"), readings.column(storeys, height), default=default)
    return gpd.GeoDataFrame(
        {
            "floors": np.maximum(np.floor(floors + 0.5), 1),
            "residential": _homes(layer, section, path),
        },
        geometry=layer.geometry.array,
        crs=LONLAT,
    )


def _homes(layer: gpd.GeoDataFrame, section: BuildingsSettings, path: Path) -> np.ndarray:
    def find(given: str | None, *usual: str) -> str | None:
        return find_column(layer, given, usual, key="use_column", place=path)

    named = find(section.use_column, "building")
    other = np.zeros(len(layer), bool)
    used = []
    for column in [named] if named else filter(None, (find(None, name) for name in _USE_COLUMNS)):
        not_home = layer[column].map(plain).isin(_NOT_HOMES).to_numpy()
        other |= not_home
        used += [column] if named or not_home.any() else []
    if section.use_column and not other.any():
        log.warning(
            Message(
                "{place}: no value of {column!r} is known to mean that nobody lives there, so all "
                "count as homes: {names}. Choose the homes with `where`.",
                place=path,
                column=named,
                names=listing(layer[named].map(plain).unique(), 10),
            )
        )
    homes = readings.fallback(Message("homes"), (~other).sum(), len(layer))
    readings.record(path, Message("use"), readings.column(*used), default=homes)
    return ~other


def _measures(column: pd.Series, most: float, path: Path) -> np.ndarray:
    """Read storeys or heights. Registers write 0 or a negative number for unknown."""
    texts = column.map(as_text).astype(str)
    values = texts.map({text: length_m(text.removesuffix("階")) for text in texts.unique()})
    usable = (values > 0) & (values <= most)
    odd = texts[~usable & (texts != "")]
    if len(odd):
        log.warning(
            Message(
                "{place}: buildings whose {column} is unreadable or implausible, and counts as "
                "unknown: {n} ({names}).",
                place=path,
                column=column.name,
                n=len(odd),
                names=listing(odd.unique()),
            )
        )
    return values.where(usable).to_numpy(dtype=float)
