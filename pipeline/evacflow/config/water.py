"""The `hazard.water` section."""

from typing import Literal, Self

from pydantic import model_validator

from evacflow.config.base import Positive, Section, StudyPath
from evacflow.config.zones import Seconds, StreetChoice


class Water(Section):
    """Rasters of the water. Each point of a street must be passed before it floods."""

    depth_grids: StudyPath | None = None
    """A folder of depth rasters in metres, each with its time in its name, such as 1800.asc."""
    arrival_grid: StudyPath | None = None
    """One raster of the time at which the water arrives. Cells without data stay dry."""
    time_unit: Literal["s", "min", "h"] = "s"
    """The unit of the times in the file names, or in the arrival raster."""
    crs: str | None = None
    """The coordinate system, such as EPSG:32610, if the rasters name none or the wrong one."""
    closing_depth_m: Positive = 0.3
    """The depth at which a street closes."""
    bridge_closing_depth_m: Positive | None = None
    """The same for the water under a bridge. Default: a bridge is dry while its approaches are."""
    bridges: StreetChoice | None = None
    """Streets to treat as bridges, besides those tagged as such."""
    find_bridges: bool = False
    """Take any road in open water for a bridge: cells that fall below zero, or arrive at 0."""
    margin_s: Seconds = 0
    """Close each street this long before the water reaches it."""
    credit: str | None = None
    """Whom the figures and the report credit for this data."""

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        if (self.depth_grids is None) == (self.arrival_grid is None):
            raise ValueError("give one of depth_grids or arrival_grid")
        depth_keys = {"closing_depth_m", "bridge_closing_depth_m"}
        idle = [k for k in sorted(depth_keys) if getattr(self, k) != Water.model_fields[k].default]
        if self.arrival_grid and idle:
            raise ValueError(f"an arrival_grid holds no depths: remove {' and '.join(idle)}")
        if self.bridges and not self.bridges.is_given:
            raise ValueError("say which streets are bridges: give streets, file, bbox or polygon")
        return self
