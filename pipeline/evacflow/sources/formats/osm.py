"""Ways and features from OpenStreetMap data, including extracts with nodes cut away."""

import logging
from dataclasses import replace
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from shapely.geometry.base import BaseGeometry

from evacflow.errors import InputError
from evacflow.messages import Message
from evacflow.sources.formats.archives import suffix
from evacflow.sources.formats.geometry import LONLAT, no_overlap, surroundings
from evacflow.sources.formats.osm_formats import (
    NOWHERE,
    Element,
    Wanted,
    matches,
    pbf_elements,
    text_elements,
)
from evacflow.text import read_bytes

log = logging.getLogger(__name__)

CREDIT = "© OpenStreetMap contributors"
LICENCE = "ODbL 1.0"

ROADS: Wanted = {"highway": True}
WAYS: Wanted = {
    **ROADS,
    "man_made": "pier",
    "public_transport": "platform",
    "railway": "platform",
}
_GATES: Wanted = {"barrier": True, "access": ("no", "private")}
BUILDINGS: Wanted = {"building": True}

# What the parsers and we raise on a file that is cut off, or has the wrong thing in a place.
_MALFORMED = (
    RuntimeError,
    SyntaxError,
    ValueError,
    LookupError,
    TypeError,
    AttributeError,
    OverflowError,
)


def is_osm(path: Path) -> bool:
    """Tell OSM data from other GIS files. A .json file may be either."""
    if suffix(path) != ".json":
        return suffix(path) in (".pbf", ".osm", ".xml")
    head = read_bytes(path)[:4000].replace(b"\0", b"")
    return b'"elements"' in head and b'"features"' not in head


def describe_tags(wanted: Wanted) -> str:
    """Write tags as mappers do, such as `leisure=park or building=*`."""
    pairs = [
        f"{key}={'*' if value is True else value}"
        for key, values in sorted(wanted.items())
        for value in (values if isinstance(values, tuple) else [values])
    ]
    return " or ".join(pairs)


def read_elements(path: Path, wanted: Wanted, area: BaseGeometry | None) -> list[Element]:
    """Return the wanted elements around the area, in the same order from every format."""
    reader = pbf_elements if suffix(path) == ".pbf" else text_elements
    box = np.array(surroundings(area) if area is not None else (-180, -90, 180, 90))
    found: dict[tuple[str, int], Element] = {}
    covered = np.full((2, 2), np.nan)
    try:
        for element in reader(path, wanted):
            xy = np.concatenate([[NOWHERE], element.xy, *(way.xy for way in element.members)])
            if (abs(xy) > (180, 90)).any():
                raise ValueError(f"{element.kind} {element.id} is not on Earth")
            low, high = np.fmin.reduce(xy), np.fmax.reduce(xy)
            if not ((high < box[:2]).any() or (low > box[2:]).any()):
                found[element.kind, element.id] = element
            elif not found:
                covered = np.array([np.fmin(covered[0], low), np.fmax(covered[1], high)])
    except InputError:
        raise
    except _MALFORMED as error:
        raise InputError(
            f"{path} is not whole OpenStreetMap data ({error}). Download it again."
        ) from error
    if area is not None and not found and not np.isnan(covered).any():
        raise no_overlap(path, covered.ravel().tolist(), area)
    return [found[key] for key in sorted(found)]


def read_ways(
    path: Path, area: BaseGeometry | None
) -> tuple[list[Element], dict[int, dict[str, str]]]:
    """Return the roads, and the tags of the nodes that may bar them.

    A square mapped as a multipolygon gives the ways around its edge.
    """
    found = read_elements(path, {**WAYS, **_GATES}, area)
    gates = {e.id: e.tags for e in found if e.kind == "node" and matches(e.tags, _GATES)}
    elements = [element for element in found if matches(element.tags, WAYS)]
    ways = {element.id: element for element in elements if element.kind == "way"}
    for square in elements:
        for edge in square.members:
            if edge.tags["role"] != "inner" and edge.nodes:
                ways.setdefault(edge.id, replace(edge, tags=square.tags | {"area": "yes"}))
    return list(ways.values()), gates


def read_features(path: Path, wanted: Wanted, area: BaseGeometry | None) -> gpd.GeoDataFrame:
    """Return the wanted points and outlines, with a column for each tag."""
    elements = read_elements(path, wanted, area)
    if not elements:
        raise InputError(
            f"{path} has nothing tagged {describe_tags(wanted)} in or near the study. "
            "Check the tags and the area, or use other data."
        )
    frame = gpd.GeoDataFrame(
        pd.DataFrame([element.tags for element in elements], dtype=object),
        geometry=[_shape(element) for element in elements],
        crs=LONLAT,
    )
    frame.index = pd.Index([f"{element.kind} {element.id}" for element in elements], name="OSM")
    broken = frame.geometry.isna()
    if broken.any():
        log.warning(
            Message(
                "{place}: outlines left out because they are open or have nodes missing: {n}, "
                "such as {example}.",
                place=path,
                n=broken.sum(),
                example=frame.index[broken][0],
            )
        )
    return frame[~broken]


def _shape(element: Element) -> BaseGeometry | None:
    lines = [part.xy for part in (element.members if element.kind == "relation" else [element])]
    if not lines or any(len(line) == 0 or np.isnan(line).any() for line in lines):
        return None
    if len(lines[0]) == 1:
        return shapely.Point(lines[0][0])
    if element.kind == "way":
        closed = len(lines[0]) >= 4 and (lines[0][0] == lines[0][-1]).all()
        return shapely.Polygon(lines[0]) if closed else None
    rings = shapely.union_all([shapely.LineString(line) for line in lines if len(line) > 1])
    shape = shapely.build_area(rings)
    return None if shape.is_empty else shape
