"""Slopes and stairs make a street slower or faster than level ground, in each direction."""

import logging
from typing import Any

import geopandas as gpd
import numpy as np
import shapely
from scipy import sparse
from scipy.sparse.linalg import spsolve

from evacflow.config import Study
from evacflow.errors import InputError
from evacflow.flows.graph import pieces
from evacflow.flows.instance import Floats, Ints
from evacflow.messages import Message
from evacflow.sources.elevation import read_heights
from evacflow.sources.formats.geometry import describe_extent
from evacflow.stages.roads.cutting import spaced

log = logging.getLogger(__name__)

#: Heights are taken this often along a street.
SAMPLE_M = 15.0


def tobler_pace(slope: Floats) -> Floats:
    """Return the time over a slope as a multiple of that on the level, after Tobler (1993)."""
    return np.exp(3.5 * (np.abs(slope + 0.05) - 0.05))


def with_paces(streets: gpd.GeoDataFrame, study: Study) -> tuple[gpd.GeoDataFrame, dict[str, Any]]:
    """Add `pace_forward` and `pace_backward`, and return the facts about the slopes."""
    paces, facts = np.ones((2, len(streets))), {}
    if study.elevation and study.travel.mode == "drive":
        log.warning(Message("elevation changes walking speeds only, and does nothing for cars."))
    elif study.elevation:
        street, slope, part_m, unknown = _slopes(streets, study)
        steepest, length_m = study.elevation.max_slope, np.bincount(street, part_m)
        for row, sign in enumerate((1, -1)):
            pace = tobler_pace(sign * slope.clip(-steepest, steepest))
            paces[row] = np.bincount(street, pace * part_m) / length_m
        means = {
            "mean_slope": np.abs(slope).clip(max=steepest),
            "share_over_10_percent": np.abs(slope) > 0.1,
            "share_capped": np.abs(slope) > steepest,
            "share_without_height": unknown,
        }
        facts = {
            key: round(np.average(one, weights=part_m).item(), 4) for key, one in means.items()
        }
        _notice(facts, steepest)
    stairs = streets["stairs"].to_numpy()
    forward, backward = paces * (1 - stairs) + stairs / study.network.stair_speed_share
    streets = streets.assign(pace_forward=forward, pace_backward=backward)
    return streets, {"slopes": facts} if facts else {}


def _slopes(streets: gpd.GeoDataFrame, study: Study) -> tuple[Ints, Floats, Floats, Floats]:
    """Return short parts of the streets: street, slope, length, and the share with no height."""
    assert study.elevation is not None
    lines, (u, v) = streets.geometry.to_numpy(), streets[["u", "v"]].to_numpy().T
    street, middle_m, part_m = spaced(shapely.length(lines).clip(0.01), SAMPLE_M)
    goes_on, nodes = np.diff(street, append=-1) == 0, max(u.max(), v.max()) + 1
    end = np.where(goes_on, nodes + np.cumsum(goes_on) - 1, v[street])
    start = np.where(np.roll(goes_on, 1), np.roll(end, 1), u[street])
    points = np.empty(nodes + goes_on.sum(), object)
    for point, side in ((start, -0.5), (end, 0.5)):
        points[point] = shapely.line_interpolate_point(
            lines[street], (middle_m + side * part_m).clip(0)
        )
    height_m = read_heights(study.elevation, gpd.GeoSeries(points, crs=streets.crs))
    if np.isnan(height_m).all():
        raise InputError(
            f"{study.elevation.paths[0]} has no height under any street. The streets lie at "
            f"{describe_extent(streets)}. Check what the file covers, and its CRS."
        )
    unknown = np.isnan(height_m[[start, end]]).mean(axis=0)
    level = ~(streets["bridge"] | streets["tunnel"] | streets["indoor"]).to_numpy()[street]
    height_m[np.setdiff1d(np.r_[start, end], np.r_[start[level], end[level]])] = np.nan
    height_m = _spanned(height_m, start, end, part_m)
    return street, (height_m[end] - height_m[start]) / part_m, part_m, unknown


def _spanned(height_m: Floats, start: Ints, end: Ints, length_m: Floats) -> Floats:
    """Fill in heights so that the way runs evenly between known ones, as a bridge or tunnel does.

    That is Laplace's equation on the network. A piece with no known height is level.
    """
    piece = pieces(len(height_m), start, end)
    height_m = np.where(np.isin(piece, piece[~np.isnan(height_m)]), height_m, 0)
    if (free := np.isnan(height_m)).any():
        weights = sparse.coo_array((1 / length_m, (start, end)), shape=(len(free), len(free)))
        rows = sparse.csgraph.laplacian(weights + weights.T).tocsr()[free]
        height_m[free] = spsolve(rows[:, free].tocsc(), -(rows[:, ~free] @ height_m[~free]))
    return height_m


def _notice(facts: dict[str, float], steepest: float) -> None:
    if (share := facts["share_without_height"]) > 0.01:
        log.warning(
            Message(
                "elevation has no height for {share:.0%} of the streets' length. They are taken "
                "to run evenly between the nearest known heights, or else level.",
                share=share,
            )
        )
    if (share := facts["share_capped"]) > 0.02:
        log.warning(
            Message(
                "elevation: {share:.0%} of the streets' length is steeper than {steepest:.0%}, "
                "and counts as that (max_slope). Check the heights' unit.",
                share=share,
                steepest=steepest,
            )
        )
