"""Any file of features, as one kind of layer: lon/lat, filtered, indexed as its user counts."""

import re
import warnings
from collections.abc import Callable
from contextlib import nullcontext
from pathlib import Path

import geopandas as gpd
import pandas as pd
import pyogrio
import pyproj
from shapely.geometry.base import BaseGeometry

from evacflow import limits
from evacflow.config.layer import Layer
from evacflow.errors import InputError
from evacflow.messages import Message
from evacflow.sources import readings
from evacflow.sources.formats import archives, kml, tntp
from evacflow.sources.formats.filters import filter_rows
from evacflow.sources.formats.geojson import geojson_layer
from evacflow.sources.formats.geometry import (
    LONLAT,
    parse_crs,
    select_near,
    surroundings,
    to_lonlat,
)
from evacflow.sources.formats.positions import table_layer
from evacflow.sources.formats.tables import parse_table
from evacflow.text import decode, guess_encoding, parse_json, read_bytes
from evacflow.wording import listing

# GDAL goes by content, not by name, and some of its formats fetch URLs. These do not.
_SIGNATURES = {
    ".shp": rb"\0\0\x27\x0a",
    ".gpkg": rb"SQLite format 3\0",
    ".fgb": rb"fgb\x03",
    ".kml": rb"(?s)[^<]{0,9}(<\?xml[^>]*>\s*)?(<!--.*?-->\s*)*<(kml|Document|Folder)\b",
}
_GDAL = (*_SIGNATURES, ".gdb")
_PARQUET = (".parquet", ".geoparquet")
_GEOJSON = (".geojson", ".json", ".esrijson")
_GEOJSON_LINES = (".geojsonl", ".geojsons", ".geojsonseq", ".ndjson")
_TABLES = (".csv", ".tsv", ".xlsx", ".xlsm", ".xls", ".tntp")
_ZIPS = (".zip", ".kmz")

Shaper = Callable[[pd.DataFrame, Layer, object], gpd.GeoDataFrame]
"""Gives the rows of a table their shapes."""


def read_layer(
    source: Layer | Path,
    area: BaseGeometry | None = None,
    *,
    near: BaseGeometry | None = None,
    shaper: Shaper = table_layer,
) -> gpd.GeoDataFrame:
    """Read a GIS file or a table of positions, with all its columns.

    With `area`, only features around it are returned, uncut, and having none is an error.
    `near` drops nothing: it says where the study is, so that swapped axes can be mended. Give it
    only once the roads have confirmed it, since the area itself may be the one that is swapped.
    """
    section = source if isinstance(source, Layer) else Layer(file=source)
    if section.file is None:
        raise InputError("No file is named. Give `file`.")
    path = section.file
    if not (path.suffix.lower() == ".gdb" and path.is_dir()):
        limits.check_file(path)
    if path.suffix.lower() in _ZIPS:
        groups = _GDAL + _PARQUET, _GEOJSON + _GEOJSON_LINES, _TABLES, (".txt",)
        main = path.suffix.lower() == ".kmz" and "doc.kml" in archives.members(path)
        member = "doc.kml" if main else archives.choose_member(path, section.layer, *groups)
        packed = section.model_copy(update={"layer": member})  # Side files are found by it.
        if section.layer in (member, Path(member).name, Path(member).stem):
            section = section.model_copy(update={"layer": None})
        with archives.unpacked(path, member) as plain:
            frame = _read(plain, section, path, area, lambda rows, _, at: shaper(rows, packed, at))
    elif path.suffix.lower() == ".gz" and archives.suffix(path) in _GDAL:
        with archives.unpacked(path) as plain:
            frame = _read(plain, section, path, area, shaper)
    else:
        frame = _read(path, section, path, area, shaper)
    return placed(frame, section, area, near=near)


def placed(
    frame: gpd.GeoDataFrame,
    section: Layer,
    area: BaseGeometry | None,
    *,
    near: BaseGeometry | None = None,
) -> gpd.GeoDataFrame:
    """Apply a section's `crs` and `where` to the features of its file, and select by area."""
    if frame.empty:
        raise InputError(f"{section.file} has no features or rows. Export it again.")
    if section.crs:
        frame = frame.set_crs(parse_crs(section.crs, section.file), allow_override=True)
    if frame.crs and not frame.crs.equals(LONLAT, ignore_axis_order=True):
        readings.record(section.file, Message("coordinate system"), frame.crs.name)
    frame = filter_rows(frame, section, section.file)
    frame = to_lonlat(frame, section.file, near)
    return frame if area is None else select_near(frame, area, section.file)


def _read(
    path: Path, section: Layer, place: Path, area: BaseGeometry | None, shaper: Shaper
) -> gpd.GeoDataFrame:
    ending = archives.suffix(path)
    if ending in _GEOJSON:
        text = decode(read_bytes(path), place, section.encoding)
        return geojson_layer(parse_json(text, place), place)
    if ending in _GEOJSON_LINES:
        lines = decode(read_bytes(path), place, section.encoding).replace("\x1e", "").strip()
        return geojson_layer(parse_json("[" + re.sub(r"\n(?=.)", ",\n", lines) + "]", place), place)
    if ending in (*_TABLES, ".txt"):
        expect = [name for name in (section.lon_column, section.lat_column) if name]
        data = read_bytes(path)
        if ending == ".tntp" or tntp.is_tntp(data):
            table = tntp.parse_tntp(decode(data, place, section.encoding), place)
        else:
            table = parse_table(
                data, place, encoding=section.encoding, sheet=section.layer, expect=expect
            )
        return shaper(table, section, place)
    if ending not in _GDAL + _PARQUET:
        known = ", ".join((*_GEOJSON[:2], *_GDAL, *_PARQUET, ".csv", ".xlsx", *_ZIPS))
        raise InputError(f"{place} is of a kind that cannot be read here. Use one of {known}.")
    try:
        with (
            warnings.catch_warnings(action="ignore"),  # Faults in the shapes are reported later.
            archives.as_utf8(path, place) if ending == ".kml" else nullcontext(path) as path,
        ):
            frame = _read_parquet(path) if ending in _PARQUET else _read_gdal(path, section, area)
    except InputError:
        raise
    except (RuntimeError, ValueError, OSError, LookupError) as error:
        reason = str(error).replace(str(path), place.name).split(";")[0].rstrip(".")
        raise InputError(f"{place} cannot be read: {reason}. Export it again.") from error
    if ending == ".kml":
        frame = kml.with_attributes(frame)
    frame.attrs["shapefile"] = ending == ".shp"  # Its column names are cut to ten letters.
    return frame if frame.geometry.name == "geometry" else frame.rename_geometry("geometry")


def _read_parquet(path: Path) -> gpd.GeoDataFrame:
    frame = gpd.read_parquet(path)
    return frame.set_axis(range(1, len(frame) + 1)).rename_axis("row")


def _read_gdal(path: Path, section: Layer, area: BaseGeometry | None) -> gpd.GeoDataFrame:
    if path.is_dir():
        if not any(path.glob("*.gdbtable")):
            raise ValueError("it is not really a File Geodatabase")
    else:
        with path.open("rb") as file:
            if not re.match(_SIGNATURES.get(path.suffix.lower(), b"(?!)"), file.read(2000)):
                raise ValueError(f"it is not really a {path.suffix} file")
    shapefile = path.suffix.lower() == ".shp"
    beside = {file.suffix.lower() for file in path.parent.iterdir() if file.stem == path.stem}
    if shapefile and (lost := {".shx", ".dbf"} - beside):
        raise InputError(
            f"{section.file}: the shapefile's {' and '.join(sorted(lost))} part is missing. "
            "Keep its .shp, .shx, .dbf and .prj files together."
        )
    names = [name for name, shape in pyogrio.list_layers(path) if shape]
    if path.suffix.lower() == ".kml":  # Each folder is a layer, also one that only holds others.
        names = [name for name in names if len(pyogrio.read_dataframe(path, name, max_features=1))]
        if not names and b"<NetworkLink" in path.read_bytes():
            raise InputError(
                f"{section.file} holds only a link to a map on the web. Export the data itself."
            )
    if not names:
        raise InputError(f"{section.file} has no layer of shapes. Export it again.")
    if not shapefile and (section.layer not in names if section.layer else len(names) > 1):
        raise InputError(
            f"{section.file} has the layers {listing(names, 20)}. Name one of them with `layer`."
        )
    layer = section.layer if section.layer in names else names[0]
    crs = pyogrio.read_info(path, layer=layer)["crs"]

    def read(encoding: str | None) -> gpd.GeoDataFrame:
        options = {"layer": layer, "encoding": encoding, "fid_as_index": True, "on_invalid": "fix"}
        if area is not None and crs and not section.crs:
            to_file = pyproj.Transformer.from_crs(LONLAT, crs, always_xy=True)
            frame = gpd.read_file(
                path, bbox=to_file.transform_bounds(*surroundings(area)), **options
            )
            if len(frame):
                return frame
        return gpd.read_file(path, **options)

    if not shapefile or section.encoding or ".cpg" in beside:
        return read(section.encoding if shapefile else None).sort_index().rename_axis("feature")
    # Nothing names the encoding. Latin-1 keeps every byte, so the text can be judged first.
    frame = read("latin1")
    cells = frame.select_dtypes(["object", "string"]).to_numpy().ravel()
    text = "\n".join(cell for cell in (*frame.columns, *cells) if isinstance(cell, str))
    if not text.isascii():
        frame = read(guess_encoding(text.encode("latin1", "replace"), section.file))
    return frame.sort_index().rename_axis("feature")
