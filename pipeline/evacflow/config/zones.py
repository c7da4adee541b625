"""Times, zones and choices of streets, which several sections share."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from evacflow.config.base import NonNegative
from evacflow.config.layer import Layer

#: A week. Later times are more likely a wrong unit than an evacuation.
LATEST_S = 604_800

Seconds = Annotated[NonNegative, Field(le=LATEST_S)]


def _listed(value: Any) -> Any:
    return (value,) if isinstance(value, str | dict) else value


Names = Annotated[tuple[Annotated[str, Field(min_length=1)], ...], BeforeValidator(_listed)]


class Zone(Layer):
    """A part of the map: the features of a file, a box or a polygon."""

    bbox: tuple[float, float, float, float] | None = None
    """[west, south, east, north] in degrees."""
    polygon: Annotated[tuple[tuple[float, float], ...], Field(min_length=3)] | None = None
    """Corners as [[lon, lat], ...]."""
    buffer_m: Annotated[NonNegative, Field(le=50_000)] = 0
    """Grow the zone by this distance. Points and lines need it."""

    @property
    def is_drawn(self) -> bool:
        """Whether a shape is given. Without one, the zone is the whole map."""
        return bool(self.file or self.bbox or self.polygon)

    @model_validator(mode="after")
    def _one_shape(self) -> Self:
        if self.is_drawn:
            self._one_of("file", "bbox", "polygon")
        elif self.where or self.buffer_m:
            raise ValueError("say which zone is meant: give file, bbox or polygon")
        return self


class StreetChoice(Zone):
    """The streets that meet each condition that is given: a zone, a name, a kind."""

    streets: Names = ()
    """A street name, or a list of them. Letter case and spacing do not matter."""
    kinds: Annotated[
        tuple[Literal["bridge", "tunnel", "indoor"], ...], BeforeValidator(_listed)
    ] = ()
    """Only streets of one of these kinds."""

    @property
    def is_given(self) -> bool:
        """Whether anything narrows the choice down from all streets."""
        return self.is_drawn or bool(self.streets or self.kinds)
