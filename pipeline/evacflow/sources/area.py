"""The study area, from a box, a list of corners or a file."""

import logging

import geopandas as gpd
import shapely
from shapely.geometry.base import BaseGeometry

from evacflow import limits
from evacflow.config.area import AreaSettings
from evacflow.errors import InputError, LimitError
from evacflow.messages import Message
from evacflow.sources.formats.geometry import (
    EARTH,
    LONLAT,
    POLYGONS,
    Bounds,
    area_km2,
    extent,
    keep_shapes,
    local_crs,
    parse_crs,
    to_lonlat,
)
from evacflow.sources.formats.layers import read_layer

log = logging.getLogger(__name__)


def read_area(section: AreaSettings) -> BaseGeometry:
    """Return the area as a valid lon/lat polygon or multipolygon within the size limits."""
    assert section.place is None, "the fetch stage turns a place name into a file"
    place: object = section.file
    if section.file:
        layer = read_layer(section)
    else:
        place = "area.bbox" if section.bbox else "area.polygon"
        shape = (
            _box(section.bbox, section.crs) if section.bbox else shapely.Polygon(section.polygon)
        )
        crs = parse_crs(section.crs or LONLAT, place)
        layer = to_lonlat(gpd.GeoDataFrame(geometry=[shape], index=[1], crs=crs), place)
    # With a buffer, a point or a line (a plant, a coast) is an area too.
    kinds = range(POLYGONS + 1) if section.buffer_m else [POLYGONS]
    return finish_area(keep_shapes(layer, place, *kinds).union_all(), section, place)


def finish_area(area: BaseGeometry, section: AreaSettings, place: object) -> BaseGeometry:
    """Grow an outline by the section's buffer, and refuse it if it is too large."""
    _check_limits(area, place)
    area = area if area.is_valid else shapely.make_valid(area, method="structure")
    if section.buffer_m:
        metric = gpd.GeoSeries([area], crs=LONLAT).to_crs(local_crs(area))
        area = metric.buffer(section.buffer_m).to_crs(LONLAT).iloc[0]
        _check_limits(area, place)
    return area


def _box(bbox: Bounds, crs: str | None) -> BaseGeometry:
    west, south, east, north = bbox
    given = f"area.bbox [{west}, {south}, {east}, {north}]"
    if west == east or south == north:
        raise InputError(f"{given} has no extent. Give [west, south, east, north] in degrees.")
    reach = sorted([max(abs(west), abs(east)), max(abs(south), abs(north))])
    if not crs and (reach[0] > 90 or reach[1] > 180):
        raise InputError(
            f"{given} is not on Earth. Give it in the order west, south, east, north, in degrees, "
            "or name its coordinate system, as in `crs: EPSG:32610`."
        )
    if west > east or south > north:
        log.warning(
            Message("{given} is reversed. It was read as [west, south, east, north].", given=given)
        )
    return shapely.box(min(west, east), min(south, north), max(west, east), max(south, north))


def _check_limits(area: BaseGeometry, place: object) -> None:
    west, south, east, north = area.bounds
    if west < -170 and east > 170:
        raise LimitError(f"{place} crosses the 180th meridian. Study each side on its own.")
    span_km = EARTH.inv(west, south, east, north)[2] / 1000
    if span_km > limits.MAX_AREA_SPAN_KM or area_km2(area) > limits.MAX_AREA_KM2:
        raise LimitError(
            f"{place} covers {area_km2(area):,.0f} km² and is {span_km:,.0f} km across "
            f"({extent(area.bounds)}). The limits are {limits.MAX_AREA_KM2:,} km² and "
            f"{limits.MAX_AREA_SPAN_KM} km. Choose a smaller area, and check that a box is in the "
            "order west, south, east, north."
        )
