"""Streets and entrances as arcs: metres and seconds become people per step and whole steps."""

from typing import Any

import numpy as np
import pandas as pd

from evacflow.config import Study
from evacflow.config.travel import SPEED_KM_H
from evacflow.errors import InputError
from evacflow.flows.instance import Arcs, Floats, Ints
from evacflow.results.layers import Refuges, Roads

LONGEST_PERIOD = 10_000


def build_arcs(
    study: Study, roads: Roads, refuges: Refuges
) -> tuple[Arcs, pd.DataFrame, dict[str, Any]]:
    """Return the arcs, the table `Problem.arcs`, and what rounding changed."""
    travel, streets, doors = study.travel, roads.streets, refuges.entrances
    lines = pd.concat(
        [
            pd.DataFrame(streets).assign(street=streets.index, entrance=-1),
            pd.DataFrame(doors).assign(
                u=doors["node"],
                v=doors["site"] + len(roads.nodes),
                street=-1,
                entrance=doors.index,
                link=-1 - doors.index,
                lanes_forward=np.maximum(doors["width_m"] // study.network.lane_width_m, 1),
                lanes_backward=0,
                single_track=True,
                speed_m_s=SPEED_KM_H["service"] / 3.6,
            ),
        ],
        ignore_index=True,
    )
    speed_m_s: Any = travel.walking_m_s
    if travel.mode == "drive":
        speed_m_s = lines["speed_m_s"].clip(upper=travel.speed_m_s)
    exact_steps = lines["length_m"] / speed_m_s / travel.step_s
    # Rounding the running time along a long street keeps its parts' errors from adding up.
    reached = exact_steps.groupby(lines["link"]).cumsum().round(6).round()
    transit = reached - reached.groupby(lines["link"]).shift(fill_value=0)

    lanes = lines[["lanes_forward", "lanes_backward"]].to_numpy(np.int64)
    row, backward = np.nonzero(lanes)
    lanes, ends, line = lanes[row, backward], lines[["u", "v"]].to_numpy(), lines.iloc[row]
    if travel.mode == "walk":
        rate = line["width_m"].to_numpy() * travel.flow_per_m_s * travel.step_s
    else:
        people_h = travel.vehicles_per_lane_h * travel.people_per_vehicle
        rate = np.full(len(row), people_h * travel.step_s / 3600)
    per_lane, period = as_fractions(rate, travel.tolerance)
    arcs = Arcs(
        ends[row, backward],
        ends[row, 1 - backward],
        per_lane * lanes,
        transit.to_numpy()[row],
        period=period,
        lanes=np.where(line["single_track"], 0, lanes),
    )
    error_s = (transit - exact_steps) * travel.step_s
    change = per_lane / period / rate - 1
    rounding = {
        "total_time_change": round(float(transit.sum() / exact_steps.sum() - 1), 5),
        "largest_time_error_s": round(float(error_s.abs().max()), 2),
        "zero_transit_arcs": int((arcs.transit == 0).sum()),
        "total_capacity_change": round(float(np.average(change, weights=rate * lanes)), 5),
        "largest_capacity_change": round(float(np.abs(change).max()), 5),
        "arcs_spread_over_steps": int((period > 1).sum()),
    }
    mapping = line[["street", "entrance"]].assign(forward=backward == 0).reset_index(drop=True)
    return arcs, mapping, rounding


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
