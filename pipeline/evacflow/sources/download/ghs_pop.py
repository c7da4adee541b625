"""GHS-POP R2023A: the European Commission's world population grid, in 100 m cells."""

import logging
from pathlib import Path

import geopandas as gpd
import shapely
from shapely.geometry.base import BaseGeometry

from evacflow.config.downloads import DownloadSettings
from evacflow.errors import DownloadError, InputError
from evacflow.sources.download import http
from evacflow.sources.download.cache import Download, Resource, cache_path, cached
from evacflow.sources.formats.geometry import LONLAT
from evacflow.sources.formats.rasters import check_whole

log = logging.getLogger(__name__)

YEARS = range(1975, 2031, 5)
_MOLLWEIDE = "ESRI:54009"
_TILE_M = 1_000_000
_WEST_M, _NORTH_M = -18_041_000, 9_000_000


def tiles(area: BaseGeometry) -> list[tuple[int, int]]:
    """Return the row and column, counted from 1, of each tile that the area reaches."""
    shape = gpd.GeoSeries([area.segmentize(0.01)], crs=LONLAT).to_crs(_MOLLWEIDE).iloc[0]
    west, south, east, north = shape.bounds
    found = []
    for row in range(int((_NORTH_M - north) // _TILE_M), int((_NORTH_M - south) // _TILE_M) + 1):
        for column in range(int((west - _WEST_M) // _TILE_M), int((east - _WEST_M) // _TILE_M) + 1):
            left, top = _WEST_M + column * _TILE_M, _NORTH_M - row * _TILE_M
            if shape.intersects(shapely.box(left, top - _TILE_M, left + _TILE_M, top)):
                found.append((row + 1, column + 1))
    return found


def download_ghs_pop(area: BaseGeometry, year: int, settings: DownloadSettings) -> list[Download]:
    """Download the zipped tiles under the area. Tiles of open sea are not published."""
    if year not in YEARS:
        raise InputError(f"population.year is {year}, but GHS-POP has 1975, 1980, ... 2030.")
    product = f"GHS_POP_E{year}_GLOBE_R2023A_54009_100"
    found, absent = [], []
    for row, column in tiles(area):
        name = f"{product}_V1_0_R{row}_C{column}.zip"
        url = f"{settings.ghs_pop_url.rstrip('/')}/{product}/V1-0/tiles/{name}"
        tile = Resource(name, url, "CC BY 4.0", "GHS-POP R2023A, European Commission JRC")
        if download := _tile(tile, settings):
            found.append(download)
        else:
            absent.append(tile)
    if not found:
        raise DownloadError(
            f"{absent[0].url} does not exist (HTTP 404). Check that the area is on land, with "
            "longitude before latitude, and check downloads.ghs_pop_url."
        )
    for tile in absent:  # Noted only now that other tiles have shown the address to be right.
        note = _absence_note(tile, settings)
        note.write_text(f"{tile.url} answered HTTP 404.\n", encoding="utf-8")
        log.warning(
            "%s does not exist, so that part of the area counts as open sea, with nobody in it. "
            "Delete %s to ask again.",
            *(tile.url, note),
        )
    return found


def _tile(tile: Resource, settings: DownloadSettings) -> Download | None:
    if _absence_note(tile, settings).exists():
        return None
    try:
        return cached(tile, settings, lambda to: http.get_file(tile.url, to, settings, check_whole))
    except http.NotFoundError:
        return None


def _absence_note(tile: Resource, settings: DownloadSettings) -> Path:
    return cache_path(tile, settings).with_suffix(".absent")
