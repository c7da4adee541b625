"""GHS-POP R2023A: the European Commission's world population grid, in 100 m cells."""

import geopandas as gpd
import shapely
from shapely.geometry.base import BaseGeometry

from evacflow.config.downloads import DownloadSettings
from evacflow.errors import InputError
from evacflow.messages import Message
from evacflow.sources.download.cache import Download, Resource
from evacflow.sources.download.tiles import download_tiles
from evacflow.sources.formats.geometry import LONLAT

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
    wanted = []
    for row, column in tiles(area):
        name = f"{product}_V1_0_R{row}_C{column}.zip"
        url = f"{settings.ghs_pop_url.rstrip('/')}/{product}/V1-0/tiles/{name}"
        wanted.append(Resource(name, url, "CC BY 4.0", "GHS-POP R2023A, European Commission JRC"))
    return download_tiles(wanted, settings, "ghs_pop_url", Message("open sea, with nobody in it"))
