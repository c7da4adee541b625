"""What every section that names a file of features shares."""

import datetime as dt
from typing import Literal, Self

from pydantic import model_validator

from evacflow.config.base import Section, StudyPath

_OSM_HISTORY = dt.date(2012, 9, 13)

Scalar = bool | int | float | str


class Comparison(Section):
    """A test on one column. A row must pass every part that is given."""

    contains: str | None = None
    """Keep rows whose text contains this."""
    excludes: tuple[Scalar, ...] | None = None
    """Drop rows with one of these values."""
    min: float | None = None
    """Keep rows with at least this value."""
    max: float | None = None
    """Keep rows with at most this value."""


class Layer(Section):
    """A file of features or a table of points, and how to read it."""

    file: StudyPath | None = None
    """The file, relative to the config that names it."""
    layer: str | None = None
    """The layer, sheet or zip member, if the file has several."""
    crs: str | None = None
    """The coordinate system, such as EPSG:6672, if the file names none or the wrong one."""
    encoding: str | None = None
    """The text encoding, such as cp1252, if it cannot be told from the file."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark, if numbers such as 1.234 could be read in two ways."""
    lon_column: str | None = None
    """A table's column of longitude (or x, with `crs`), if it has no usual name."""
    lat_column: str | None = None
    """A table's column of latitude (or y, with `crs`), if it has no usual name."""
    where: dict[str, Scalar | tuple[Scalar, ...] | Comparison] = {}
    """Row filter: column to value, list of values, or {contains, excludes, min, max}."""
    credit: str | None = None
    """Whom the figures and the report credit for this data."""
    date: dt.date | None = None
    """With `source: osm`, download the map as it was when this day began (UTC)."""

    @model_validator(mode="after")
    def _dated_download(self) -> Self:
        if self.date and getattr(self, "source", None) != "osm":
            raise ValueError("date picks a day of OpenStreetMap: it needs source: osm")
        if self.date and not _OSM_HISTORY <= self.date <= dt.datetime.now(dt.UTC).date():
            raise ValueError(f"date is {self.date}, but Overpass has {_OSM_HISTORY} to today")
        return self

    def _one_of(self, *keys: str) -> None:
        given = [key for key in keys if getattr(self, key) is not None]
        if len(given) != 1:
            found = f", not {' and '.join(given)} together" if given else ""
            raise ValueError(f"give one of {', '.join(keys[:-1])} or {keys[-1]}{found}")
