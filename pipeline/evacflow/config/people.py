"""The `population` and `buildings` sections."""

from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from evacflow.config.base import Positive, PositiveCount, StudyPath
from evacflow.config.layer import Layer


class BuildingsSettings(Layer):
    """Building footprints, over which people are spread by floor area."""

    source: Literal["osm"] | None = None
    """Download from OpenStreetMap."""
    floors_column: str | None = None
    """The column of storeys, if it has no usual name."""
    height_column: str | None = None
    """The column of heights, used where storeys are missing. Metres, unless its name has a unit."""
    use_column: str | None = None
    """The column that tells homes from garages, shops and the like, if it has no usual name."""
    floor_height_m: Positive = 3.0
    """Height of one storey."""
    default_floors: PositiveCount = 2
    """Storeys of a building with neither storeys nor height."""
    max_floors: PositiveCount | None = None
    """Only people in buildings of at most this many storeys evacuate."""
    complete: bool = False
    """The layer has every building of the population's polygons, also outside the area, so the
    area's share of their people goes by floor area and not by surface."""

    @model_validator(mode="after")
    def _one_origin(self) -> Self:
        self._one_of("file", "source")
        return self


class PopulationSettings(Layer):
    """Who is in the area: polygons, points, a raster of counts, or an estimate from buildings."""

    files: Annotated[tuple[StudyPath, ...], Field(min_length=1)] | None = None
    """Several files of one kind that do not overlap, such as raster tiles."""
    source: Literal["ghs-pop", "worldpop", "buildings"] | None = None
    """Download a population grid, or estimate from the buildings' floor area."""
    column: str | Literal[False] | None = None
    """The column of people. Points with no such column, or with `false`, are one person each."""
    departure_column: str | None = None
    """The column of each row's own time of setting off, in seconds unless its name has a unit."""
    band: PositiveCount | None = None
    """The band of people, if a raster has several."""
    total: PositiveCount | None = None
    """Rescale the evacuees to this number."""
    year: int = 2020
    """The year of a downloaded grid."""
    country: Annotated[str, Field(pattern=r"^[A-Za-z]{3}$")] | None = None
    """Three-letter ISO code of the country, for WorldPop. Default: found from the area."""
    m2_per_person: Positive = 40.0
    """Floor area for each person, with `source: buildings`."""

    @model_validator(mode="after")
    def _one_origin(self) -> Self:
        self._one_of("file", "files", "source")
        if self.departure_column and self.source:
            raise ValueError("departure_column needs a file")
        return self

    @property
    def paths(self) -> tuple[Path, ...]:
        """The files to read, however they were given."""
        return self.files or ((self.file,) if self.file else ())
