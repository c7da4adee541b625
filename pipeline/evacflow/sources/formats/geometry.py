"""Putting a layer in its place: coordinate systems, swapped axes, and shapes that need mending."""

import logging
import math
from collections.abc import Sequence

import geopandas as gpd
import numpy as np
import pyproj
import shapely
from shapely.geometry.base import BaseGeometry

from evacflow.errors import InputError
from evacflow.messages import Message, joined
from evacflow.sources.formats.columns import locate

log = logging.getLogger(__name__)

LONLAT = "EPSG:4326"
EARTH = pyproj.Geod(ellps="WGS84")
POINTS, LINES, POLYGONS = 0, 1, 2
"""Kinds of shape, by their dimension."""

NOT_A_SHAPE = (shapely.errors.ShapelyError, ValueError, TypeError, LookupError, AttributeError)
"""What building a shape from malformed JSON raises."""

Bounds = tuple[float, float, float, float]
_KIND_NAMES = (Message("points"), Message("lines"), Message("polygons"))
_METRES_PER_DEGREE = 111_320
_NEAR_M = 50_000  # A feature this close to the study is taken to be where it was meant to be.


def local_crs(shape: BaseGeometry | gpd.GeoDataFrame | gpd.GeoSeries) -> pyproj.CRS:
    """Return the UTM zone at the middle of a lon/lat shape or layer, for measuring in metres."""
    west, south, east, north = (
        shape.bounds if isinstance(shape, BaseGeometry) else shape.total_bounds
    )
    zone = int(((west + east) / 2 + 180) // 6) % 60 + 1
    return pyproj.CRS.from_epsg((32600 if south + north >= 0 else 32700) + zone)


def surroundings(area: BaseGeometry, margin_m: float = 500) -> Bounds:
    """Return the lon/lat box around an area, with a margin."""
    west, south, east, north = area.bounds
    rise = margin_m / _METRES_PER_DEGREE
    run = rise / max(math.cos(math.radians(max(abs(south), abs(north)))), 0.01)
    return (
        max(west - run, -180),
        max(south - rise, -90),
        min(east + run, 180),
        min(north + rise, 90),
    )


def extent(bounds: Sequence[float]) -> str:
    """Describe a lon/lat box."""
    west, south, east, north = bounds
    return f"lon {west:.4f} to {east:.4f}, lat {south:.4f} to {north:.4f}"


def no_overlap(place: object, bounds: Sequence[float], area: BaseGeometry) -> InputError:
    """Return the error for a layer that lies elsewhere."""
    west, south, east, north = bounds
    remedy = "Check the area, the file and its `crs`."
    if area.intersects(shapely.box(south, west, north, east)):
        remedy = "One of the two has longitude and latitude swapped. Put longitude first."
    return InputError(
        f"{place} does not overlap the study: it covers {extent(bounds)}, and the study "
        f"{extent(area.bounds)}. {remedy}"
    )


def parse_crs(name: object, place: object) -> pyproj.CRS:
    """Look up a coordinate system."""
    try:
        return pyproj.CRS.from_user_input(name)
    except pyproj.exceptions.CRSError:
        raise InputError(
            f"{place}: the coordinate system {name!r} is unknown. "
            "Set `crs` to a code such as EPSG:4326."
        ) from None


def to_lonlat(
    frame: gpd.GeoDataFrame, place: object, near: BaseGeometry | None = None
) -> gpd.GeoDataFrame:
    """Return a flat lon/lat layer. Swap its axes if only that puts it on Earth, or `near`."""
    shapes = gpd.GeoSeries(shapely.force_2d(frame.geometry.array), frame.index, frame.crs or LONLAT)
    placed = _projected(shapes, place)
    wrong = ~_lies(placed, near) & ~(shapes.isna() | shapes.is_empty)
    if wrong.any():
        swapped = _projected(shapes.transform(lambda xy: xy[:, ::-1]), place)
        better = (wrong & _lies(swapped, near)) | (~_lies(placed) & _lies(swapped))
        if near is not None and better.any() and not _lies(placed, near).any():
            better = _lies(swapped)  # The whole file, also where it reaches far from the study.
        elif (shapely.get_dimensions(shapes.array) > POINTS).any() and _lies(placed).all():
            better &= False  # Only typed positions are swapped one by one.
        if better.any():
            log.warning(
                Message(
                    "{place}: longitude and latitude (x and y) were swapped in {n} of {all} rows, "
                    "and are now the right way round.",
                    place=place,
                    n=better.sum(),
                    all=len(frame),
                )
            )
            placed = placed.where(~better, swapped)
    for row, shape in shapes[wrong & ~_lies(placed)].items():
        x, y = shapely.get_coordinates(shape)[0]
        system = "longitude and latitude" if shapes.crs.is_geographic else shapes.crs.name
        raise InputError(
            f"{locate(place, frame, row)}: the position ({x:.10g}, {y:.10g}) is not in {system}. "
            "Correct it, or name the file's coordinate system, as in `crs: EPSG:32610`."
        )
    if frame.crs is None:
        log.warning(
            Message(
                "{place} names no coordinate system, and was read as longitude and latitude.",
                place=place,
            )
        )
    return frame.set_geometry(placed.array, crs=LONLAT)


def _projected(shapes: gpd.GeoSeries, place: object) -> gpd.GeoSeries:
    try:
        return shapes.to_crs(LONLAT)
    except pyproj.exceptions.ProjError:
        raise InputError(
            f"{place} is in {shapes.crs.name!r}, which is not tied to the Earth. "
            "Set `crs` to a code such as EPSG:32610."
        ) from None


def _lies(shapes: gpd.GeoSeries, near: BaseGeometry | None = None) -> np.ndarray:
    """Tell which shapes are on Earth, and near the study if there is one."""
    west, south, east, north = shapely.bounds(shapes.array).T
    lies = (west >= -180.001) & (east <= 180.001) & (south >= -90.001) & (north <= 90.001)
    if near is not None:
        box = surroundings(near, _NEAR_M)
        lies &= (east >= box[0]) & (north >= box[1]) & (west <= box[2]) & (south <= box[3])
    return lies


def select_near(frame: gpd.GeoDataFrame, area: BaseGeometry, place: object) -> gpd.GeoDataFrame:
    """Keep the whole features that reach the area's surroundings, and those with no position."""
    absent = (frame.geometry.isna() | frame.geometry.is_empty).to_numpy()
    near = shapely.intersects(
        shapely.envelope(frame.geometry.array), shapely.box(*surroundings(area))
    )
    if not near.any() and not absent.all():
        raise no_overlap(place, frame.total_bounds, area)
    return frame[near | absent]


def keep_shapes(frame: gpd.GeoDataFrame, place: object, *kinds: int) -> gpd.GeoDataFrame:
    """Keep the rows whose shapes are of the given kinds, and mend invalid polygons."""
    shapes = np.array(frame.geometry.array, dtype=object)
    for position in np.flatnonzero(shapely.get_type_id(shapes) == 7):
        parts = shapely.get_parts(shapes[position])  # A collection stands for its largest kind.
        largest = shapely.get_dimensions(parts) == shapely.get_dimensions(shapes[position])
        shapes[position] = shapely.union_all(shapely.make_valid(parts[largest]))
    invalid = (shapely.get_dimensions(shapes) == POLYGONS) & ~shapely.is_valid(shapes)
    if invalid.any() and POLYGONS in kinds:
        first = np.flatnonzero(invalid)[0]
        log.warning(
            Message(
                "{place}: {reason}. Invalid polygons mended: {n}.",
                place=locate(place, frame, frame.index[first]),
                reason=shapely.is_valid_reason(shapes[first]),
                n=invalid.sum(),
            )
        )
        shapes[invalid] = shapely.make_valid(
            shapes[invalid], method="structure", keep_collapsed=POINTS in kinds
        )
    found = np.where(shapely.is_empty(shapes), -1, shapely.get_dimensions(shapes))
    usable = np.isin(found, kinds)
    wanted = joined("{first} or {second}", (_KIND_NAMES[kind] for kind in kinds))
    if not usable.any():
        has = " and ".join(_KIND_NAMES[kind] for kind in np.unique(found[found >= 0]))
        raise InputError(
            f"{place} has {has or 'no positions'}, where {wanted} are needed. "
            "Check that it is the file and `layer` you meant."
        )
    if not usable.all():
        log.warning(
            Message(
                "{place} has no position, or is not one of the {wanted} needed. Rows left out for "
                "that: {n}.",
                place=locate(place, frame, frame.index[~usable][0]),
                wanted=wanted,
                n=(~usable).sum(),
            )
        )
    return frame.set_geometry(gpd.array.from_shapely(shapes, crs=frame.crs))[usable]


def area_km2(shape: BaseGeometry) -> float:
    """Measure a lon/lat shape on the ellipsoid."""
    return abs(EARTH.geometry_area_perimeter(shapely.orient_polygons(shape))[0]) / 1e6


def lengths_m(lines: gpd.GeoSeries) -> np.ndarray:
    """Measure lon/lat lines on the ellipsoid."""
    parts, owner = shapely.get_parts(lines.array, return_index=True)
    xy, part = shapely.get_coordinates(parts, return_index=True)
    steps_m = EARTH.inv(*xy[:-1].T, *xy[1:].T)[2] * (part[:-1] == part[1:])
    return np.bincount(owner[part[:-1]], steps_m, len(lines))


def projected(area: shapely.Geometry | None, crs: pyproj.CRS) -> gpd.GeoDataFrame:
    """Return a longitude and latitude shape as a layer in `crs`; None gives an empty layer."""
    # A box's edges follow meridians and parallels, which bend when projected.
    shapes = [] if area is None else [shapely.segmentize(area, 0.005)]
    layer = gpd.GeoDataFrame(geometry=gpd.GeoSeries(shapes, crs=4326)).to_crs(crs)
    return layer.set_geometry(layer.make_valid())


def describe_extent(shapes: shapely.Geometry | gpd.GeoDataFrame) -> str:
    """Give the bounds of a layer, or of a longitude and latitude shape, in degrees."""
    is_layer = isinstance(shapes, gpd.GeoDataFrame)
    return extent(shapes.to_crs(4326).total_bounds if is_layer else shapes.bounds)
