"""Zones and street choices of the config, as shapes and masks in the study's CRS."""

import logging

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from numpy.typing import NDArray

from evacflow.config.layer import Layer
from evacflow.config.zones import StreetChoice, Zone
from evacflow.errors import InputError, did_you_mean
from evacflow.flows.instance import Floats, Ints
from evacflow.messages import Message
from evacflow.results.layers import Roads
from evacflow.sources import readings
from evacflow.sources.formats.columns import find_column, locate
from evacflow.sources.formats.geometry import (
    LONLAT,
    POLYGONS,
    describe_extent,
    keep_shapes,
    parse_crs,
    to_lonlat,
)
from evacflow.sources.formats.layers import read_layer
from evacflow.sources.formats.numbers import plain, read_numbers
from evacflow.wording import listing

log = logging.getLogger(__name__)


def read_zone(zone: Layer, roads: Roads, key: str) -> gpd.GeoDataFrame:
    """Return a zone's polygons with their columns. With no shape given, it is the whole map."""
    drawn = zone if isinstance(zone, Zone) else Zone(file=zone.file)
    whole = shapely.box(*roads.streets.total_bounds).buffer(1000)
    if not drawn.is_drawn:
        return gpd.GeoDataFrame(geometry=[whole], crs=roads.crs)
    if zone.file:
        layer = read_layer(zone, near=roads.lonlat_box)
    else:
        shape = shapely.box(*drawn.bbox) if drawn.bbox else shapely.Polygon(drawn.polygon)
        layer = gpd.GeoDataFrame(
            geometry=[shape], index=[1], crs=parse_crs(zone.crs or LONLAT, key)
        )
        layer = to_lonlat(layer, key, roads.lonlat_box)
    kinds = range(POLYGONS + 1) if drawn.buffer_m else [POLYGONS]
    layer = keep_shapes(layer, zone.file or key, *kinds)
    # A box's edges follow meridians and parallels, which bend when projected.
    layer = layer.set_geometry(layer.segmentize(0.005)).to_crs(roads.crs)
    layer = layer.set_geometry(
        layer.buffer(drawn.buffer_m) if drawn.buffer_m else layer.make_valid()
    )
    if not layer.intersects(whole).any():
        raise InputError(
            f"{key} lies at {describe_extent(layer)}, away from the streets at "
            f"{describe_extent(roads.streets)}. Check its coordinates: longitude comes first."
        )
    return layer


def zone_values(
    zone: Layer, layer: gpd.GeoDataFrame, column: str, key: str, most: float = np.inf
) -> Floats:
    """Return a column of a zone's file as numbers from 0 to `most`."""
    found = find_column(layer, column, key=key, place=zone.file)
    readings.record(zone.file, key, readings.column(found))
    values = read_numbers(layer[found], zone.file, decimal=zone.decimal)
    for row in values.index[~values.between(0, most)]:
        bounds = "of 0 or more" if np.isinf(most) else f"from 0 to {most:,g}"
        raise InputError(
            f"{locate(zone.file, layer, row)}: {found} is {layer.loc[row, found]!r}. "
            f"Give a number {bounds}, or leave the row out with `where`."
        )
    return values.to_numpy(float)


def first_containing(layer: gpd.GeoDataFrame, points: gpd.GeoSeries) -> Ints:
    """For each point, the position of the first polygon that holds it, or -1."""
    polygon, point = points.sindex.query(layer.geometry, "intersects")
    first = np.full(len(points), len(layer))
    np.minimum.at(first, point, polygon)
    return np.where(first < len(layer), first, -1)


def choose_streets(choice: StreetChoice, roads: Roads, key: str) -> NDArray[np.bool_]:
    """Mark the streets that have one of the names and touch the zone. Unknown names are errors."""
    streets = roads.streets
    chosen = ~roads.added
    if choice.streets:
        names = streets["name"].map(_spelling)
        known = streets["name"][streets["name"] != ""].unique()
        for name in choice.streets:
            if not (names == _spelling(name)).any():
                raise InputError(f"{key}: no street is called {name!r}. {_hint(name, known)}")
        chosen &= names.isin([_spelling(name) for name in choice.streets]).to_numpy()
    if choice.kinds:
        chosen &= streets[list(choice.kinds)].any(axis=1).to_numpy()
    if choice.is_drawn:
        touched = streets.sindex.query(read_zone(choice, roads, key).geometry, "intersects")[1]
        chosen &= np.isin(np.arange(len(streets)), touched)
    if not chosen.any():
        log.warning(
            Message(
                "{key} touches {none}.",
                key=key,
                none=Message("no street of that name") if choice.streets else Message("no street"),
            )
        )
    return chosen


def street_labels(streets: pd.DataFrame) -> pd.Series:
    """Return what to call each street: its name, or else its number in streets.csv."""
    nameless = np.where(streets["added"], "Walk ", "Street ") + streets.index.astype(str)
    return streets["name"].where(streets["name"] != "", nameless)


def _spelling(name: str) -> str:
    return "".join(plain(name).split())


def _hint(name: str, known: NDArray[np.object_]) -> str:
    if not len(known):
        return "The roads have no names: set roads.name_column, or choose by polygon."
    return did_you_mean(name, known, f"The names include {listing(known)}.")
