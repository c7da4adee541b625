"""The `area` section: whom the study evacuates."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from evacflow.config.base import NonNegative
from evacflow.config.layer import Layer


class AreaSettings(Layer):
    """The area to evacuate: a file of polygons, a box, a polygon or a place name."""

    bbox: tuple[float, float, float, float] | None = None
    """[west, south, east, north] in degrees."""
    polygon: Annotated[tuple[tuple[float, float], ...], Field(min_length=3)] | None = None
    """Corners as [[lon, lat], ...]."""
    place: Annotated[str, Field(min_length=1)] | None = None
    """A name to look up with Nominatim, under its usage policy."""
    buffer_m: Annotated[NonNegative, Field(le=50_000)] = 0
    """Grow the area by this distance."""

    @model_validator(mode="after")
    def _one_origin(self) -> Self:
        self._one_of("file", "bbox", "polygon", "place")
        return self
