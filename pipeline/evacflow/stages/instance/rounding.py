"""Seconds become whole steps and rates whole people, in such a way that errors do not add up."""

from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from numpy.typing import ArrayLike, NDArray

from evacflow.errors import InputError
from evacflow.flows.instance import NEVER, Floats, Ints
from evacflow.stages.roads.merging import chains

LONGEST_PERIOD = 10_000
#: A road goes on through a junction if it turns by less than this.
_STRAIGHT = np.cos(np.radians(50))


def step_at(seconds: ArrayLike, step_s: float, rounding: Any = np.floor) -> Ints:
    """Return the step of a time, NEVER for an infinite or missing one."""
    steps = rounding(np.round(np.asarray(seconds, float) / step_s, 9))
    return np.where(np.isfinite(steps), steps.clip(0), NEVER).astype(np.int64)


def nearest(steps: Any) -> Any:
    """Round half up, whatever noise the sums have left."""
    return np.floor(np.round(steps, 6) + 0.5)


def transits(exact: Floats, at_tail: Floats, at_head: Floats, run: Ints) -> Ints:
    """Round the arcs' times, given the least time from each end to a refuge, all in steps.

    Those least times are rounded, and an arc takes the difference between its ends. That sum
    telescopes, so a shortest route is off by half a step at most and no route comes out shorter
    than it. What an arc takes beyond the difference is rounded as a running total over its `run`,
    the arcs that follow one road in one direction, which must come in order.
    """
    with np.errstate(invalid="ignore"):
        climb = np.abs(at_tail - at_head)
        fits = climb <= exact + 1e-6  # Not so up a one-way street, or where no refuge is in reach.
        whole = np.where(fits, np.abs(nearest(at_tail) - nearest(at_head)), 0)
    rest = pd.Series((exact - np.where(fits, climb, 0)).clip(0))
    reached = nearest(rest.groupby(run).cumsum())
    return (whole + reached - reached.groupby(run).shift(fill_value=0)).to_numpy(np.int64)


def strokes(streets: gpd.GeoDataFrame) -> tuple[Ints, NDArray[np.bool_], Ints]:
    """Chain the streets that go straight on through each node, as `chains` returns them."""
    lines, node = streets.geometry.to_numpy(), streets[["u", "v"]].to_numpy().ravel()
    tips, inner = (
        np.stack([shapely.get_coordinates(shapely.get_point(lines, n)) for n in pair], axis=1)
        for pair in ((0, -1), (1, -2))
    )
    heading = (inner - tips).reshape(-1, 2)
    heading /= np.hypot(*heading.T).clip(1e-9)[:, None]
    ends = pd.DataFrame({"node": node, "end": np.arange(len(node))})[
        ~np.repeat(streets["added"].to_numpy(bool), 2)
    ]
    pairs = ends.merge(ends, on="node")
    one, other = pairs.loc[pairs["end_x"] != pairs["end_y"], ["end_x", "end_y"]].to_numpy().T
    straight = -(heading[one] * heading[other]).sum(axis=1)
    straight[np.bincount(one, minlength=len(node))[one] == 1] = 1  # A bend is no junction.
    order = np.argsort(straight, kind="stable")
    order = order[straight[order] > _STRAIGHT]
    onward = np.full(len(node), -1)
    onward[one[order]] = other[order]
    return chains(np.where(onward[onward] == np.arange(len(node)), onward, -1))


def as_fractions(rate: Floats, tolerance: float) -> tuple[Ints, Ints]:
    """Write rates per step as whole people per period: the shortest period within `tolerance`."""
    rates, which = np.unique(rate, return_inverse=True)
    if rates[0] * LONGEST_PERIOD < 1 or rates[-1] > 1e9:
        worst = rates[-1] if rates[-1] > 1e9 else rates[0]
        raise InputError(
            f"travel: a street would carry {worst:.2g} people in a step. "
            "Check step_s, the widths, and flow_per_m_s or vehicles_per_lane_h."
        )
    periods = np.arange(1, LONGEST_PERIOD + 1)
    period = np.empty(len(rates), np.int64)
    for position, one in enumerate(rates):
        error = np.abs(np.rint(one * periods) / (one * periods) - 1)
        period[position] = 1 + np.argmin(np.maximum(error, min(tolerance, 0.5) + 1e-9))
    return np.rint(rates * period).astype(np.int64)[which], period[which]
