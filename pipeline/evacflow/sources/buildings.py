"""Building footprints and their storeys."""

import logging
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
from shapely.geometry.base import BaseGeometry

from evacflow.config.people import BuildingsSettings
from evacflow.sources.formats import columns, osm
from evacflow.sources.formats.columns import find_column
from evacflow.sources.formats.geometry import LONLAT, POLYGONS, keep_shapes
from evacflow.sources.formats.layers import placed, read_layer
from evacflow.sources.formats.measures import length_m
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
}


def read_buildings(
    section: BuildingsSettings,
    area: BaseGeometry | None = None,
    *,
    near: BaseGeometry | None = None,
) -> gpd.GeoDataFrame:
    """Return the footprints around the area, with `floors` (NaN if unknown) and `residential`.

    A building is `residential` unless its OSM `building` tag says that nobody lives in it.
    """
    path = section.file
    assert path is not None, "the fetch stage turns a download into a file"
    if osm.is_osm(path):
        layer = osm.read_features(path, osm.BUILDINGS, area)
        layer = placed(layer[layer.geom_type != "Point"], section, area)
    else:
        layer = read_layer(section, area, near=area or near)
    layer = keep_shapes(layer, path, POLYGONS)
    storeys = find_column(
        layer, section.floors_column, columns.FLOORS, key="floors_column", place=path
    )
    height = find_column(
        layer, section.height_column, columns.HEIGHT, key="height_column", place=path
    )
    use = find_column(layer, None, ["building"], key="where", place=path)
    floors = np.full(len(layer), np.nan)
    if height:
        floors = _measures(layer[height], _MAX_HEIGHT_M, path) / section.floor_height_m
    if storeys:
        stated = _measures(layer[storeys], _MAX_FLOORS, path)
        floors = np.where(np.isnan(stated), floors, stated)
    return gpd.GeoDataFrame(
        {
            "floors": np.maximum(np.floor(floors + 0.5), 1),
            "residential": ~layer[use].map(plain).isin(_NOT_HOMES).to_numpy() if use else True,
        },
        geometry=layer.geometry.array,
        crs=LONLAT,
    )


def _measures(column: pd.Series, most: float, path: Path) -> np.ndarray:
    """Read storeys or heights. Registers write 0 or a negative number for unknown."""
    texts = column.map(as_text).astype(str)
    values = texts.map({text: length_m(text.removesuffix("階")) for text in texts.unique()})
    usable = (values > 0) & (values <= most)
    odd = texts[~usable & (texts != "")]
    if len(odd):
        log.warning(
            "%s: buildings whose %s is unreadable or implausible, and counts as unknown: %d (%s).",
            *(path, column.name, len(odd), listing(odd.unique())),
        )
    return values.where(usable).to_numpy(dtype=float)
