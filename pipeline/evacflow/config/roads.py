"""The `roads` section: where the roads come from, and how to read them."""

from typing import Literal, Self

from pydantic import model_validator

from evacflow.config.layer import Layer


class RoadsSettings(Layer):
    """The road network."""

    source: Literal["osm"] | None = None
    """Download from OpenStreetMap."""
    class_column: str | None = None
    """The column of road classes, if it has no usual name."""
    width_column: str | None = None
    """The column of widths, if it has no usual name."""
    name_column: str | None = None
    """The column of street names, if it has no usual name."""
    include: tuple[str, ...] = ()
    """Classes to use although they are normally closed to evacuees, such as motorway on foot."""
    exclude: tuple[str, ...] = ()
    """Classes to leave out, such as steps."""
    private: bool = False
    """Whether evacuees may use private roads."""

    @model_validator(mode="after")
    def _one_origin(self) -> Self:
        self._one_of("file", "source")
        return self
