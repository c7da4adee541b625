"""Copernicus GLO-30: the world's surface heights, in tiles of one degree."""

from itertools import product
from math import floor

from shapely.geometry.base import BaseGeometry

from evacflow.config.downloads import DownloadSettings
from evacflow.messages import Message
from evacflow.sources.download.cache import Download, Resource
from evacflow.sources.download.tiles import download_tiles
from evacflow.sources.formats.geometry import surroundings

#: The licence prescribes these words.
CREDIT = (
    "produced using Copernicus WorldDEM-30 © DLR e.V. 2010-2014 and © Airbus Defence and Space "
    "GmbH 2014-2018 provided under COPERNICUS by the European Union and ESA; all rights reserved"
)


def download_copernicus(area: BaseGeometry, settings: DownloadSettings) -> list[Download]:
    """Download the tiles under the area and its surroundings."""
    west, south, east, north = map(floor, surroundings(area))
    tiles = []
    for lat, lon in product(range(south, north + 1), range(west, east + 1)):
        corner = f"{'NS'[lat < 0]}{abs(lat):02}_00_{'EW'[lon < 0]}{abs(lon):03}_00"
        name = f"Copernicus_DSM_COG_10_{corner}_DEM"
        url = f"{settings.copernicus_url.rstrip('/')}/{name}/{name}.tif"
        tiles.append(Resource(f"{name}.tif", url, "Copernicus WorldDEM-30 licence", CREDIT))
    return download_tiles(tiles, settings, "copernicus_url", Message("having no heights"))
