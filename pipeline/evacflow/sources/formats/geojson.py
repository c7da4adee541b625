"""GeoJSON, read without GDAL so that a fault is named by its feature and no link is followed."""

import warnings
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from shapely.geometry.base import BaseGeometry

from evacflow.errors import InputError
from evacflow.sources.formats import esri_json
from evacflow.sources.formats.geometry import LONLAT, NOT_A_SHAPE, parse_crs


def geojson_layer(document: Any, place: object) -> gpd.GeoDataFrame:
    """Return the features of a parsed collection, list, single feature or bare geometry."""
    esri_json.check_reply(document, place)
    if esri_json.is_esri_json(document):
        document = esri_json.as_geojson(document, place)
    features, crs = document, LONLAT
    if isinstance(document, dict):
        single = "geometry" in document or "coordinates" in document or "geometries" in document
        features = [document] if single else document.get("features")
        crs = _named_crs(document.get("crs"), place)
    if not isinstance(features, list) or not all(isinstance(item, dict) for item in features):
        raise InputError(
            f"{place} is not GeoJSON or Esri JSON: it has no list of `features`. "
            "Export it as GeoJSON."
        )
    with warnings.catch_warnings(action="ignore"):  # Shapely warns of the NaN that is refused here.
        shapes = [_shape(item, f"{place}, feature {n}") for n, item in enumerate(features, start=1)]
    properties = [item.get("properties") for item in features]
    table = pd.DataFrame(
        [row if isinstance(row, dict) else {} for row in properties],
        index=pd.RangeIndex(1, len(features) + 1, name="feature"),
        dtype=object,
    )
    return gpd.GeoDataFrame(
        table.drop(columns="geometry", errors="ignore"), geometry=shapes, crs=crs
    )


def _named_crs(member: Any, place: object) -> Any:
    """Read the `crs` member of the 2008 format, which GIS programs still write."""
    if member is None:
        return LONLAT
    if isinstance(member, dict) and isinstance(member.get("properties"), dict):
        member = member["properties"].get("name") or member["properties"].get("code") or member
    return parse_crs(str(member), place)


def _shape(feature: dict[str, Any], place: str) -> BaseGeometry | None:
    bare = "coordinates" in feature or "geometries" in feature
    geometry = feature if bare else feature.get("geometry")
    if not geometry:
        return None
    try:
        shape = shapely.geometry.shape(geometry)
        if not np.isfinite(shapely.get_coordinates(shape)).all():
            raise ValueError("a coordinate is not a number")
    except NOT_A_SHAPE as error:
        raise InputError(
            f"{place}: the geometry {str(geometry)[:80]} cannot be read ({str(error).strip()}). "
            "Correct or remove this feature."
        ) from None
    return shape
