"""The `hazard` section: when people set off, and when the roads stop being usable."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from evacflow.config.base import Count, NonNegative, Positive, Section, Share, StudyPath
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
    """The streets that touch a zone, or have a name, or both."""

    streets: Names = ()
    """A street name, or a list of them. Letter case and spacing do not matter."""

    @property
    def is_given(self) -> bool:
        """Whether anything narrows the choice down from all streets."""
        return self.is_drawn or bool(self.streets)


class Delay(Zone):
    """When the people of a zone are ready to leave."""

    delay_s: Seconds | None = None
    """Seconds until the first of them is ready."""
    column: str | None = None
    """The file's column that gives `delay_s` for each polygon."""
    spread_s: Seconds | None = None
    """Seconds from the first to the last of them. Default: the section's `spread_s`."""

    @model_validator(mode="after")
    def _complete(self) -> Self:
        self._one_of("file", "bbox", "polygon")
        self._one_of("delay_s", "column")
        if self.column and not self.file:
            raise ValueError("column needs a file")
        return self


class Closure(StreetChoice):
    """Streets that are closed or narrowed, for good or for a while."""

    from_s: Seconds = 0
    """When it begins. Everyone must have left a closed street by then."""
    until_s: Seconds | None = None
    """When it ends. Default: never."""
    capacity_share: Share = 0
    """The share of the capacity that is left: 0 closes, 0.5 halves."""

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if not self.is_given:
            raise ValueError("say which streets: give streets, file, bbox or polygon")
        if self.until_s is not None and self.until_s <= self.from_s:
            raise ValueError("until_s must be later than from_s")
        return self


class Water(Section):
    """Rasters that close each street when the water reaches any part of it."""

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
    """The same for bridges, where grids give the water's height above sea level, not the deck."""
    bridges: StreetChoice | None = None
    """Streets to treat as bridges, besides those tagged as such."""
    find_bridges: bool = False
    """Take cells that ever fall below zero for open water, and any road in them for a bridge."""
    margin_s: Seconds = 0
    """Close each street this long before the water reaches it."""
    credit: str | None = None
    """Whom the figures and the report credit for this data."""

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        if (self.depth_grids is None) == (self.arrival_grid is None):
            raise ValueError("give one of depth_grids or arrival_grid")
        depth_keys = {"closing_depth_m", "bridge_closing_depth_m", "bridges", "find_bridges"}
        idle = [k for k in sorted(depth_keys) if getattr(self, k) != Water.model_fields[k].default]
        if self.arrival_grid and idle:
            raise ValueError(f"an arrival_grid holds no depths: remove {' and '.join(idle)}")
        if (self.bridges or self.find_bridges) and self.bridge_closing_depth_m is None:
            raise ValueError("give bridge_closing_depth_m, the depth at which bridges close")
        if self.bridges and not self.bridges.is_given:
            raise ValueError("say which streets are bridges: give streets, file, bbox or polygon")
        return self


class Blockages(Section):
    """Streets blocked at random, as by debris. The same seed blocks the same streets."""

    share: Share
    """The chance that a street is blocked. A larger share blocks the same streets, and more."""
    seed: Count = 0
    """Picks the streets. Sweep over it to see the spread of outcomes."""
    from_s: Seconds = 0
    """When they are blocked."""
    capacity_share: Share = 0
    """The share of the capacity that is left."""
    max_width_m: Positive | None = None
    """Wider streets are never blocked."""


class WaitingLimit(Zone):
    """How many may stand at each junction of a zone, or of the whole map."""

    people: Count
    """People at one junction. Those still at home do not count."""


class Danger(Zone):
    """A zone that is harmful to cross, for the `lossy` and `least-cost` models."""

    survival_per_km: Share | None = None
    """The share of people who get through one kilometre of it."""
    survival_column: str | None = None
    """The file's column that gives `survival_per_km` for each polygon."""
    exposure_per_s: NonNegative | None = None
    """The cost of one person's second on its streets."""
    exposure_column: str | None = None
    """The file's column that gives `exposure_per_s` for each polygon."""

    @model_validator(mode="after")
    def _complete(self) -> Self:
        pairs = (("survival_per_km", "survival_column"), ("exposure_per_s", "exposure_column"))
        given = [pair for pair in pairs if any(getattr(self, key) is not None for key in pair)]
        if not given:
            raise ValueError("give survival_per_km or exposure_per_s, or a column for either")
        for pair in given:
            self._one_of(*pair)
        if (self.survival_column or self.exposure_column) and not self.file:
            raise ValueError("a column needs a file")
        return self


class HazardSettings(Section):
    """What the hazard does to people and streets. Times are seconds from the alarm."""

    delay_s: Seconds = 0
    """Seconds until the first people are ready to leave."""
    spread_s: Seconds = 0
    """People become ready at an even rate over this many seconds after the delay."""
    delays: tuple[Delay, ...] = ()
    """Zones with a delay of their own. Where they overlap, the first listed holds."""
    closures: tuple[Closure, ...] = ()
    """Streets closed or narrowed. Where several apply at once, the narrowest holds."""
    water: Water | None = None
    """Depth or arrival-time rasters."""
    blockages: Blockages | None = None
    """Seeded random blockages."""
    waiting: tuple[WaitingLimit, ...] = ()
    """Limits on waiting at junctions. Where they overlap, the lowest holds."""
    danger: tuple[Danger, ...] = ()
    """Survival and exposure by zone. Where zones overlap, their harms add up."""
