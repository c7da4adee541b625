"""What every section that names a file of features shares."""

from typing import Literal

from evacflow.config.base import Section, StudyPath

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

    def _one_of(self, *keys: str) -> None:
        given = [key for key in keys if getattr(self, key) is not None]
        if len(given) != 1:
            found = f", not {' and '.join(given)} together" if given else ""
            raise ValueError(f"give one of {', '.join(keys[:-1])} or {keys[-1]}{found}")
