"""When the water reaches each part of a line, by polygons of the ground that floods."""

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from numpy.typing import NDArray

from evacflow.config.water import Inundation, Water
from evacflow.config.zones import LATEST_S
from evacflow.errors import InputError
from evacflow.messages import Message
from evacflow.sources import readings
from evacflow.sources.flood.grids import Floats, deep_enough
from evacflow.sources.formats import units
from evacflow.sources.formats.columns import find_measure, locate, notice_lookalikes
from evacflow.sources.formats.geometry import LONLAT, POLYGONS, keep_shapes
from evacflow.sources.formats.layers import read_layer
from evacflow.sources.formats.numbers import read_numbers
from evacflow.wording import duration


def outline_spans(water: Water, lines: gpd.GeoSeries) -> pd.DataFrame:
    """Return the spans of `Flooding`. A `cell` is a polygon, or -1 for dry ground."""
    section = water.inundation
    assert section is not None
    assert section.file is not None
    town = gpd.GeoSeries([shapely.box(*lines.total_bounds).buffer(1)], crs=lines.crs).to_crs(LONLAT)
    layer = keep_shapes(read_layer(section, town.iloc[0]), section.file, POLYGONS)
    reached_s = np.where(_deep(layer, section, water), _arrivals(layer, section, water), np.inf)

    shapes = layer.segmentize(0.005).to_crs(lines.crs).make_valid().to_numpy()
    spans, middles = _cut(lines.to_numpy(), shapes)
    polygon, span = shapely.STRtree(middles).query(shapes, "intersects")
    dry = np.setdiff1d(np.arange(len(spans)), span)
    cell = np.r_[polygon, np.full(len(dry), -1)]
    wet_s, deck_s = np.c_[reached_s, [np.inf, np.inf]][:, cell]
    found = spans.iloc[np.r_[span, dry]].reset_index(drop=True)
    return found.assign(cell=cell, wet_s=wet_s, deck_s=deck_s, always_wet=False, open_water=False)


def _deep(layer: gpd.GeoDataFrame, section: Inundation, water: Water) -> NDArray[np.bool_]:
    if section.depth_column is None:
        readings.record(
            section.file, Message("depth"), "", default=Message("every polygon closes its streets")
        )
        notice_lookalikes(layer, "depth|浸水深", key="depth_column", place=section.file)
        return np.array([[True], [False]])
    depth_m = _measures(layer, section, Message("depth"), units.LENGTH, water.depth_unit, "m")
    return deep_enough(depth_m, water)


def _arrivals(layer: gpd.GeoDataFrame, section: Inundation, water: Water) -> Floats:
    if water.arrival_s is not None:
        everywhere = Message("{time} everywhere, by arrival_s", time=duration(water.arrival_s))
        readings.record(section.file, Message("arrival"), "", default=everywhere)
        return np.full(len(layer), float(water.arrival_s))
    return _measures(layer, section, Message("arrival"), units.TIME, water.time_unit, None)


def _measures(
    layer: gpd.GeoDataFrame,
    section: Inundation,
    what: str,
    kind: units.Units,
    given: str | None,
    usual: str | None,
) -> Floats:
    """Read the column that a key names, in metres or seconds."""
    place, key = section.file, f"{what}_column"
    column, named = find_measure(layer, getattr(section, key), (), kind, key=key, place=place)
    unit = given or named or usual
    if unit is None:
        raise InputError(
            f"{place}: the name {column!r} has no unit. Set hazard.water.time_unit to s, min or h."
        )
    readings.record(place, what, readings.column(column), unit=unit)
    values = read_numbers(layer[column], place, decimal=section.decimal) * kind[unit]
    for row in values.index[~values.between(0, LATEST_S)]:
        raise InputError(
            f"{locate(place, layer, row)}: {column} is {layer.loc[row, column]!r}, which is no "
            f"{what} in {unit}. Correct it, or leave such polygons out with `where`."
        )
    return values.to_numpy(float)


def _segments(shapes: NDArray[np.object_]) -> tuple[Floats, NDArray[np.int64]]:
    """Return the two ends of each straight part of some lines, and the line that it is in."""
    xy, owner = shapely.get_coordinates(shapes, return_index=True)
    first = np.flatnonzero(owner[1:] == owner[:-1])
    return np.stack([xy[first], xy[first + 1]], axis=1), owner[first]


def _cut(
    lines: NDArray[np.object_], polygons: NDArray[np.object_]
) -> tuple[pd.DataFrame, NDArray[np.object_]]:
    """Cut lines where they cross a rim. Return the parts as spans, and the middle of each.

    A flood's outline can have a million vertices, so it is met edge by edge.
    """
    ends, line = _segments(lines)
    parts, length_m = shapely.linestrings(ends), np.hypot(*(ends[:, 1] - ends[:, 0]).T)
    before_m = pd.Series(length_m).groupby(line).cumsum().to_numpy() - length_m
    rings = shapely.get_rings(shapely.get_parts(shapely.get_parts(polygons)))
    edges = shapely.linestrings(_segments(rings)[0])
    part, edge = shapely.STRtree(edges).query(parts, "intersects")
    xy, pair = shapely.get_coordinates(
        shapely.intersection(parts[part], edges[edge]), return_index=True
    )
    crossed, whole_m = part[pair], shapely.length(lines)
    cuts_m = before_m[crossed] + np.hypot(*(xy - ends[crossed, 0]).T)
    inner = (cuts_m > 1e-6) & (cuts_m < whole_m[line[crossed]] - 1e-6)
    drawn = np.unique(line)
    spans = pd.DataFrame(
        {
            "line": np.r_[drawn, line[crossed][inner]],
            "start_m": np.r_[np.zeros(len(drawn)), cuts_m[inner].round(6)],
        }
    )
    spans = spans.drop_duplicates().sort_values(["line", "start_m"], ignore_index=True)
    last_m = pd.Series(whole_m[spans["line"]])
    spans["end_m"] = spans.groupby("line")["start_m"].shift(-1).fillna(last_m)
    middle_m = ((spans["start_m"] + spans["end_m"]) / 2).to_numpy()
    return spans, shapely.line_interpolate_point(lines[spans["line"]], middle_m)
