"""Esri JSON, as the query of an ArcGIS service returns it, turned into GeoJSON."""

from functools import reduce
from typing import Any

import shapely

from evacflow.errors import InputError
from evacflow.sources.formats.geometry import NOT_A_SHAPE


def check_reply(document: Any, place: object) -> None:
    """Refuse what an ArcGIS service sends in place of all the features, in either format."""
    if not isinstance(document, dict):
        return
    if isinstance(error := document.get("error"), dict):
        raise InputError(
            f"{place} is a server's error message: {error.get('message')!r}. Download it again."
        )
    if any(
        isinstance(part, dict) and part.get("exceededTransferLimit")
        for part in (document, document.get("properties"))
    ):
        raise InputError(
            f"{place} has only the first features: the service stopped at its limit "
            "(exceededTransferLimit). Export the whole layer, or query a smaller area."
        )


def is_esri_json(document: Any) -> bool:
    """Tell a feature set from GeoJSON."""
    features = document.get("features") if isinstance(document, dict) else None
    return isinstance(features, list) and (
        "geometryType" in document
        or any(isinstance(item, dict) and "attributes" in item for item in features[:1])
    )


def as_geojson(document: dict[str, Any], place: object) -> dict[str, Any]:
    """Return a feature set as a feature collection, with the `crs` member of 2008."""
    if document.get("transform"):
        raise InputError(
            f"{place} has positions rounded to the pixels of a map. "
            "Query the service again without quantizationParameters."
        )
    features, reference = [], document.get("spatialReference")
    for number, item in enumerate(document["features"], start=1):
        try:
            geometry = item.get("geometry") or {}
            reference = reference or geometry.get("spatialReference")
            features.append({"properties": item.get("attributes"), "geometry": _shape(geometry)})
        except NOT_A_SHAPE as error:
            raise InputError(
                f"{place}, feature {number}: its geometry cannot be read ({error}). "
                "Correct it, or export the layer as GeoJSON."
            ) from None
    return {"features": features, "crs": _crs(reference) if isinstance(reference, dict) else None}


def _crs(reference: dict[str, Any]) -> str | None:
    code = reference.get("latestWkid") or reference.get("wkid")
    if not code:
        return reference.get("wkt")
    return f"ESRI:{code}" if isinstance(code, int) and code > 32767 else f"EPSG:{code}"


def _shape(geometry: dict[str, Any]) -> dict[str, Any] | None:
    def flat(points: list[Any]) -> list[Any]:
        return [point[:2] for point in points]

    if "curvePaths" in geometry or "curveRings" in geometry:
        raise ValueError("it has true curves")
    if geometry.get("x") not in (None, "NaN"):
        return {"type": "Point", "coordinates": [geometry["x"], geometry["y"]]}
    if geometry.get("points"):
        return {"type": "MultiPoint", "coordinates": flat(geometry["points"])}
    if geometry.get("paths"):
        return {"type": "MultiLineString", "coordinates": list(map(flat, geometry["paths"]))}
    if geometry.get("rings"):
        # Shells and holes come in one list. Ground lies inside an odd number of them.
        rings = [shapely.Polygon(flat(ring)) for ring in geometry["rings"]]
        valid = shapely.make_valid(rings, method="structure") if len(rings) > 1 else rings
        return reduce(shapely.symmetric_difference, valid).__geo_interface__
    return None
