"""WorldPop's population grids: one GeoTIFF of about 100 m cells for each country and year."""

import logging
import re
from pathlib import Path

import shapely
import tzfpy
from shapely.geometry.base import BaseGeometry

from evacflow.config.downloads import DownloadSettings
from evacflow.errors import DownloadError, InputError
from evacflow.messages import Message, joined
from evacflow.sources.download import http
from evacflow.sources.download.cache import Download, Resource, cached
from evacflow.sources.formats.rasters import check_whole

log = logging.getLogger(__name__)


def countries(area: BaseGeometry) -> list[str]:
    """Return the ISO codes of the countries under an area, from the offline map of time zones."""
    table = re.sub(r"#.*", "", Path(__file__).with_name("time_zones.txt").read_text("utf-8"))
    country = {
        city.strip(): code
        for code, cities in re.findall(r"(\w+):([^;]+);", table)
        for city in cities.split(",")
    }
    points = shapely.get_coordinates([area.segmentize(area.length / 200), area.point_on_surface()])
    zones = {tzfpy.get_tz(lon, lat) for lon, lat in points.tolist()}
    cities = {zone.split("/")[-1] for zone in zones if zone and not zone.startswith("Etc/")}
    if not cities or not cities <= country.keys():
        raise InputError(
            "WorldPop has one grid for each country, and the area's country cannot be told. Give "
            "its three-letter code, as in population: {source: worldpop, country: VNM}."
        )
    codes = sorted({country[city] for city in cities})
    log.warning(
        Message(
            "Using WorldPop's grid for {countries}. If that is wrong, set population.country.",
            countries=joined("{first} and {second}", codes),
        )
    )
    return codes


def download_worldpop(country: str, year: int, settings: DownloadSettings) -> Download:
    """Download a country's grid: constrained R2025A from 2015, UN-adjusted Global 1 before."""
    upper, lower = country.upper(), country.lower()
    if 2015 <= year <= 2030:
        folder = f"Global_2015_2030/R2025A/{year}/{upper}/v1/100m/constrained"
        name = f"{lower}_pop_{year}_CN_100m_R2025A_v1.tif"
    elif 2000 <= year < 2015:
        folder, name = f"Global_2000_2020/{year}/{upper}", f"{lower}_ppp_{year}_UNadj.tif"
    else:
        raise InputError(f"population.year is {year}, but WorldPop has 2000 to 2030.")
    url = f"{settings.worldpop_url.rstrip('/')}/{folder}/{name}"
    grid = Resource(name, url, "CC BY 4.0", "WorldPop, University of Southampton")
    try:
        return cached(grid, settings, lambda to: http.get_file(url, to, settings, check_whole))
    except http.NotFoundError:
        raise DownloadError(
            f"{url} does not exist (HTTP 404). Check population.country ({upper}), "
            "population.year and downloads.worldpop_url."
        ) from None
