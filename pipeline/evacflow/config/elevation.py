"""The `elevation` section."""

from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from evacflow.config.base import Section, StudyPath


class ElevationSettings(Section):
    """The height of the ground, whose slopes change the walking speed."""

    file: StudyPath | None = None
    """A GeoTIFF, ASCII grid or SRTM .hgt, also zipped."""
    files: Annotated[tuple[StudyPath, ...], Field(min_length=1)] | None = None
    """Several tiles. Where they overlap, the first with a value holds."""
    source: Literal["copernicus"] | None = None
    """Download Copernicus GLO-30."""
    crs: str | None = None
    """The coordinate system, if the file names none or the wrong one."""
    unit: Literal["m", "ft"] | None = None
    """The unit of the heights. Default: the one that the file states, else metres."""
    max_slope: Annotated[float, Field(gt=0, le=1)] = 0.35
    """Steeper slopes along a street are taken for errors of the raster, and count as this."""
    credit: str | None = None
    """Whom the figures and the report credit for this data."""

    @model_validator(mode="after")
    def _one_origin(self) -> Self:
        if sum(map(bool, (self.file, self.files, self.source))) != 1:
            raise ValueError("give one of file, files or source")
        return self

    @property
    def paths(self) -> tuple[Path, ...]:
        """The files to read, however they were given."""
        return self.files or ((self.file,) if self.file else ())
