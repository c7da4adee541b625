"""One entry of the `refuges` section."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, model_validator

from evacflow.config.base import Count, NonNegative, Positive, PositiveCount
from evacflow.config.layer import Layer


def _capacity(value: Any) -> Any:
    if isinstance(value, str) and value.strip().lower() == "unlimited":
        return "unlimited"
    if not (isinstance(value, int | float | str) and str(value).removesuffix(".0").isdecimal()):
        raise ValueError("give a whole number of people, 0 or more, or the word unlimited")
    return value


Capacity = Annotated[Count | Literal["unlimited"], BeforeValidator(_capacity)]


class RefugeSettings(Layer):
    """One refuge by its position, or many from a file, from OpenStreetMap or from the streets."""

    source: Literal["osm", "boundary", "dry-ground"] | None = None
    """`osm`: download the features that have `tags`. `boundary`: safe on leaving the area by road.
    `dry-ground`: safe on reaching streets that the hazard never closes."""
    tags: dict[str, Literal[True] | str | tuple[str, ...]] = {}
    """OSM tags, any of which makes a feature a refuge. `true` stands for any value."""
    name: str | None = None
    """The refuge's name, or what to call those that have none."""
    lon: float | None = None
    """Longitude of a single refuge."""
    lat: float | None = None
    """Latitude of a single refuge."""
    capacity: Capacity | None = None
    """People, or `unlimited`, for each refuge that has no capacity of its own."""
    m2_per_person: Positive | None = None
    """Work out capacity from area, for each refuge that has no capacity of its own."""
    entrance_width_m: Positive | None = None
    """Width of each entrance, where the file gives none. Default: that of the street that leads in,
    or 2 m for a door."""
    name_column: str | None = None
    """The column of names, if it has no usual name."""
    capacity_column: str | Literal[False] | None = None
    """The column of capacities, if it has no usual name. `false` ignores the file's capacities."""
    area_column: str | None = None
    """The column of usable square metres, for `m2_per_person`. Default: the polygon's area."""
    entrance_width_column: str | None = None
    """The column of entrance widths, if it has no usual name."""
    min_area_m2: NonNegative = 0
    """Leave out polygons smaller than this."""
    max_entrances: PositiveCount | None = None
    """How many entrances a polygon may have. Default: every way in."""
    shelter: bool = False
    """A place that can only hold people for a while, for the `holding` model."""

    @property
    def is_derived(self) -> bool:
        """Whether the refuges follow from the streets, with nothing to read."""
        return self.source in ("boundary", "dry-ground")

    @model_validator(mode="after")
    def _one_origin(self) -> Self:
        if (self.lon is None) != (self.lat is None):
            raise ValueError("give lon and lat together")
        self._one_of("file", "source", "lon")
        if self.is_derived and self.tags:
            raise ValueError(f"the source {self.source} takes no tags. Remove them")
        if self.is_derived and (self.m2_per_person or self.capacity not in (None, "unlimited")):
            raise ValueError(f"the source {self.source} has room for all. Remove its capacity")
        if self.source == "osm" and not self.tags:
            raise ValueError("say which features are refuges, such as tags: {leisure: park}")
        if self.lon is not None and self.capacity is None:
            raise ValueError("give this refuge a capacity: a number of people, or unlimited")
        return self
