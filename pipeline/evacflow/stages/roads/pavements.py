"""Pavements and cycleways that are mapped apart from their street, and yet are part of it."""

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from numpy.typing import NDArray

from evacflow.flows.instance import Floats
from evacflow.stages.roads.cutting import spaced

_PATHS = ("footway", "cycleway", "path", "sidewalk")
#: The farthest from a street's centre line that its pavement is, if tagged as one or on its bridge.
FARTHEST_M = 20.0
_SAMPLE_M = 5.0
_PARALLEL = np.cos(np.radians(25))


def is_path(streets: gpd.GeoDataFrame) -> NDArray[np.bool_]:
    """Mark the streets that could be another's pavement."""
    return (streets["class"].isin(_PATHS) | streets["sidewalk"]).to_numpy()


def alongside(
    streets: gpd.GeoDataFrame, roads: NDArray[np.bool_], untagged_m: float
) -> pd.DataFrame:
    """Return the short parts of paths that run beside one of the marked `roads`, at its level.

    A row has the `path` with `start_m` and `end_m` along it, and the `road`. A path that is not
    tagged as a pavement must be within `untagged_m`.
    """
    lines, rows = streets.geometry.to_numpy(), np.flatnonzero(roads)
    tree = shapely.STRtree(lines[rows])
    paths = np.flatnonzero(is_path(streets) & ~roads)
    paths = paths[np.unique(tree.query(lines[paths], "dwithin", distance=FARTHEST_M)[0])]
    line, at_m, part_m = spaced(shapely.length(lines[paths]), _SAMPLE_M)
    points = shapely.line_interpolate_point(lines[paths[line]], at_m)
    sample, near = tree.query(points, "dwithin", distance=FARTHEST_M)
    path, road, points = paths[line[sample]], rows[near], points[sample]
    bridge, tunnel, tagged = (
        streets[key].to_numpy(bool) for key in ("bridge", "tunnel", "sidewalk")
    )
    apart_m, foot_m = (
        shapely.distance(points, lines[road]),
        shapely.line_locate_point(lines[road], points),
    )
    beside = apart_m <= np.where(
        tagged[path] | (bridge[path] & bridge[road]), FARTHEST_M, untagged_m
    )
    beside &= (foot_m > 0) & (foot_m < shapely.length(lines[road])) & (tunnel[path] == tunnel[road])
    beside &= (bridge[path] == bridge[road]) | tagged[path]
    pair = np.flatnonzero(beside)
    headings = (
        _heading(lines[path[pair]], at_m[sample[pair]]),
        _heading(lines[road[pair]], foot_m[pair]),
    )
    pair = pair[np.abs(np.multiply(*headings).sum(axis=1)) > _PARALLEL]
    pair = pair[np.lexsort((apart_m[pair], sample[pair]))]
    pair = pair[np.unique(sample[pair], return_index=True)[1]]
    middle_m, half_m = at_m[sample[pair]], part_m[sample[pair]] / 2
    spans = {"start_m": middle_m - half_m, "end_m": middle_m + half_m}
    return pd.DataFrame({"path": path[pair], "road": road[pair], **spans})


def pavement_spans(streets: gpd.GeoDataFrame) -> pd.DataFrame:
    """Return `alongside` for the paths that are part of a carriageway's street."""
    return alongside(streets, ~is_path(streets) & (streets["class"] != "steps").to_numpy(), 8.0)


def _heading(lines: np.ndarray, at_m: Floats) -> Floats:
    behind, ahead = (
        shapely.get_coordinates(shapely.line_interpolate_point(lines, (at_m + step).clip(0)))
        for step in (-1, 1)
    )
    return (ahead - behind) / np.hypot(*(ahead - behind).T).clip(1e-9)[:, None]


def share_widths(streets: gpd.GeoDataFrame) -> tuple[gpd.GeoDataFrame, float]:
    """Take the pavements' width out of a default, which stands for the whole street.

    Pavements with no width of their own get a quarter of it each, and at most half together.
    Returns the metres of pavement so treated too.
    """
    spans = pavement_spans(streets)
    spans = spans[streets["defaulted"].to_numpy()[spans["road"]]]
    path, road = spans["path"].to_numpy(), spans["road"].to_numpy()
    span_m, size = (spans["end_m"] - spans["start_m"]).to_numpy(), len(streets)
    length_m, width_m = streets.length.to_numpy().clip(1e-9), streets["width_m"].to_numpy()
    is_pavement = np.bincount(path, span_m, size) > 0.6 * length_m
    path, road, span_m = (column[is_pavement[path]] for column in (path, road, span_m))
    sides = np.round(np.bincount(road, span_m, size) / length_m)
    share_m = np.bincount(path, span_m * (width_m / 2 / sides.clip(2))[road], size)
    share_m = share_m / np.bincount(path, span_m, size).clip(1e-9)
    narrowed = np.where(is_pavement & streets["defaulted"], np.minimum(width_m, share_m), width_m)
    mean_m = np.bincount(road, span_m * narrowed[path], size) / np.bincount(
        road, span_m, size
    ).clip(1e-9)
    narrowed = np.maximum(narrowed - sides * mean_m, narrowed / 2)
    return streets.assign(width_m=np.where(narrowed < width_m, narrowed.round(2), width_m)), float(
        span_m.sum()
    )
