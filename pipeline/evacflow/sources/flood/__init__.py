"""Floods as modellers deliver them, read as the time at which the water reaches each street."""

from dataclasses import dataclass

import geopandas as gpd
import pandas as pd

from evacflow.config.water import Water
from evacflow.sources.flood import grids, outlines, series


@dataclass(frozen=True)
class Flooding:
    """When the water reaches each part of some lines.

    `spans` has a row for each stay of a `line` in a `cell`, from `start_m` to `end_m` along it.
    `wet_s` is when the cell reaches the closing depth and `deck_s` when it reaches that of bridges
    (infinite if never). `always_wet` marks cells that are deep from the first moment on record,
    and `open_water` those that the rasters show to be sea or river. A line that is off the rasters
    has no row. `last_s` is the time of the last depth grid.
    """

    spans: pd.DataFrame
    grids: int
    last_s: float | None


def read_flooding(water: Water, lines: gpd.GeoSeries) -> Flooding:
    """Find when the water arrives on each part of some lines, which are in a metric CRS."""
    if water.inundation:
        return Flooding(outlines.outline_spans(water, lines), 0, None)
    if water.depth_grids:
        frames = series.depth_series(water)
        return Flooding(grids.series_spans(water, frames, lines), len(frames), frames[-1].time_s)
    count = bool(water.max_depth_grid) + bool(water.arrival_grid)
    return Flooding(grids.peak_spans(water, lines), count, None)
