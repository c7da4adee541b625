"""Turning a table into a layer, by its coordinates, WKT or mesh codes."""

import logging
import re

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from evacflow.config.layer import Layer
from evacflow.errors import InputError
from evacflow.messages import Message
from evacflow.sources import readings
from evacflow.sources.formats import columns
from evacflow.sources.formats.columns import find_column, locate
from evacflow.sources.formats.geometry import LONLAT
from evacflow.sources.formats.mesh import with_mesh_cells
from evacflow.sources.formats.numbers import as_text, plain, read_numbers

log = logging.getLogger(__name__)

_TOTAL = re.compile(r"(?:grand |sub)?totals?:?|sum:?|[合総小]?計")
_PART = r"(\d+(?:[.,]\d+)?)\s*"
_SEXAGESIMAL = re.compile(
    rf"(-|[nsew]|北緯|東経)?\s*{_PART}(?:[°度]\s*(?:{_PART}['′’分]\s*(?:{_PART}(?:\"|′′|''|”|秒)?)?)?)?"
    r"\s*([nsew])?"
)


def table_layer(table: pd.DataFrame, section: Layer, place: object) -> gpd.GeoDataFrame:
    """Give each row of a table its shape, or None if it has no position."""
    lon = find_column(table, section.lon_column, columns.LON, key="lon_column", place=place)
    lat = find_column(table, section.lat_column, columns.LAT, key="lat_column", place=place)
    wkt = find_column(table, None, columns.WKT, key="lon_column", place=place)
    mesh = find_column(table, None, columns.MESH, key="lon_column", place=place)
    if wkt and not (section.lon_column or section.lat_column):
        table = _without_footers(table, [wkt], place)
        shapes, origin = from_wkt(table[wkt], place), readings.column(wkt)
    elif lon and lat:
        table = _without_footers(table, [lon, lat], place)
        shapes, origin = points(table[lon], table[lat], place), readings.column(lon, lat)
    elif mesh:
        table = with_mesh_cells(table, mesh, place)
        shapes, origin = table["geometry"].to_numpy(), readings.column(mesh)
    else:
        raise InputError(
            f"{place} has no columns of longitude and latitude. {columns.its_columns(table)} "
            "Name them with `lon_column` and `lat_column`. Addresses are not looked up."
        )
    readings.record(place, Message("position"), origin)
    layer = gpd.GeoDataFrame(
        table.drop(columns=[wkt, "geometry"], errors="ignore"), geometry=list(shapes), crs=LONLAT
    )
    layer.attrs = table.attrs
    return layer


def _without_footers(table: pd.DataFrame, position: list[str], place: object) -> pd.DataFrame:
    """Drop totals and notes: rows with no position that say "total", or that have one cell."""
    footers = []
    placed = table[position].map(lambda cell: bool(re.search(r"\d", str(cell)))).any(axis=1)
    for row, cells in table[~placed].iterrows():
        texts = [text for text in map(plain, cells) if text]
        if _says_total(cells) or (len(texts) <= 1 and not "".join(texts).isdecimal()):
            footers.append(row)
    # A spreadsheet's own total row sums every column, the positions too.
    if len(position) == 2 and placed.sum() > 2 and _says_total(last := table[placed].iloc[-1]):
        *others, summed = _coordinates(table[placed][position[0]], place)
        if np.isclose(summed, sum(others), rtol=1e-3):
            footers.append(last.name)
    for row in footers:
        log.warning(
            Message(
                "{place} is a total or a note, and was skipped.", place=locate(place, table, row)
            )
        )
    return table.drop(index=footers)


def _says_total(cells: pd.Series) -> bool:
    return any(_TOTAL.fullmatch(plain(cell)) for cell in cells)


def _coordinates(column: pd.Series, place: object) -> np.ndarray:
    return read_numbers(column.map(_degrees), place, kind="coordinate").to_numpy()


def points(lon: pd.Series, lat: pd.Series, place: object) -> np.ndarray:
    """Return a point for each row of two columns, or None where it has no position."""
    x, y = _coordinates(lon, place), _coordinates(lat, place)
    for row in lon.index[np.isnan(x) != np.isnan(y)]:
        raise InputError(
            f"{locate(place, lon, row)} has only one of {lon.name} and {lat.name}. Give both."
        )
    # Geocoders write 0, 0 for an address that they could not find.
    shapes = shapely.points(x, y)
    shapes[np.isnan(x) | ((x == 0) & (y == 0))] = None
    return shapes


def _degrees(cell: object) -> object:
    """Read 34°03'42"N and 123.9 W. Leave anything else to the reader of numbers."""
    if not isinstance(cell, str) or re.fullmatch(r"[-\d.,]*", cell):
        return cell
    match = _SEXAGESIMAL.fullmatch(plain(cell))
    if not match:
        return cell
    before, *parts, after = match.groups()
    whole, minutes, seconds = (float((part or "0").replace(",", ".")) for part in parts)
    if minutes >= 60 or seconds >= 60:
        return cell
    return (-1 if {before, after} & set("-sw") else 1) * (whole + minutes / 60 + seconds / 3600)


def from_wkt(column: pd.Series, place: object) -> np.ndarray:
    """Return the shape that each cell describes, or None where it is blank."""
    texts = column.map(as_text).to_numpy(dtype=object)
    shapes = shapely.from_wkt(texts, on_invalid="ignore")
    for row, text in column[shapely.is_missing(shapes) & (texts != "")].items():
        raise InputError(
            f"{locate(place, column, row)}: {column.name} is {str(text)[:60]!r}, which is not WKT "
            "such as POINT (134.58 34.06). Correct it, or set `lon_column` and `lat_column`."
        )
    return shapes
