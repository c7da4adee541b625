"""The `roads` section: where the roads come from, and how to read them."""

from typing import Literal, Self

from pydantic import model_validator

from evacflow.config.base import StudyPath
from evacflow.config.layer import Layer


class RoadsSettings(Layer):
    """The road network."""

    source: Literal["osm"] | None = None
    """Download from OpenStreetMap."""
    nodes: StudyPath | None = None
    """The node table of a link table without geometry. Default: the one beside it."""
    class_column: str | None = None
    """The column of road classes, if it has no usual name."""
    width_column: str | None = None
    """The column of widths, if it has no usual name."""
    name_column: str | None = None
    """The column of street names, if it has no usual name."""
    oneway_column: str | Literal[False] | None = None
    """The column of one-way rules, if it has no usual name. `false` reads none."""
    lanes_column: str | Literal[False] | None = None
    """The column of lanes, if it has no usual name. `false` reads none."""
    speed_column: str | Literal[False] | None = None
    """The column of speeds, if it has no usual name. `false` reads none."""
    capacity_column: str | Literal[False] | None = None
    """The column of vehicles an hour, if it has no usual name. `false` reads none."""
    length_column: str | Literal[False] | None = None
    """The column of a link's length, if it has no usual name. `false` measures the lines."""
    width_unit: Literal["m", "cm", "ft"] | None = None
    """The unit of widths. Default: that in the column's name, else metres."""
    speed_unit: Literal["km/h", "mph", "m/s"] | None = None
    """The unit of speeds, if the file does not tell."""
    length_unit: Literal["m", "km", "ft", "mi"] | None = None
    """The unit of link lengths, if the file does not tell."""
    capacity_per: Literal["lane", "link"] | None = None
    """What a capacity is for. Default: a lane in GMNS tables, else all lanes of one direction."""
    directed: bool | None = None
    """Whether each row is one direction of a road. Default: told from the rows."""
    oneway_values: dict[str, Literal["forward", "backward", "both"]] = {}
    """What the codes of the one-way column mean, such as {"1": forward, "2": both}."""
    classes: dict[str, str] = {}
    """The OSM class, or `closed`, for each of the file's own, such as {Freeway: motorway}."""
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
