"""Streets and entrances as arcs: metres and seconds become people per step and whole steps."""

from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from evacflow.config import Study
from evacflow.config.travel import SPEED_KM_H, Travel
from evacflow.flows.graph import dijkstra
from evacflow.flows.instance import Arcs, Floats, Group, Ints
from evacflow.results.layers import Refuges, Roads
from evacflow.stages.instance.groups import paces
from evacflow.stages.instance.rounding import as_fractions, strokes, transits
from evacflow.stages.roads.cutting import SAME_M, middles
from evacflow.stages.roads.segments import CAPACITIES, LANES, SPEEDS


def street_seconds(streets: pd.DataFrame, travel: Travel) -> Floats:
    """Return each street's time forward and backward, infinite against a one-way rule."""
    speed_m_s = np.full((len(streets), 2), travel.walking_m_s)
    if travel.mode == "drive":
        driven = streets[list(SPEEDS)].clip(upper=travel.speed_m_s).to_numpy()
        speed_m_s = np.where(streets[["added"]], speed_m_s, driven)
    pace = streets[["pace_forward", "pace_backward"]].fillna(1).to_numpy()
    seconds = streets[["length_m"]].to_numpy() * pace / speed_m_s
    return np.where(streets[list(LANES)].to_numpy() > 0, seconds, np.inf)


def _entrance_seconds(entrances: pd.DataFrame, travel: Travel) -> Floats:
    speed_m_s = travel.walking_m_s
    if travel.mode == "drive":
        speed_m_s = min(SPEED_KM_H["service"] / 3.6, travel.speed_m_s or np.inf)
    return entrances["length_m"].to_numpy() / speed_m_s


def seconds_to_refuge(roads: Roads, refuges: Refuges, travel: Travel) -> Floats:
    """Return the least time on empty streets from each node, and then each site, to a refuge.

    Sites that are only a `candidate` do not count, so that adding them changes no rounding.
    """
    (_, tail, head), entrances, first = roads.directions, refuges.entrances, len(roads.nodes)
    seconds = street_seconds(roads.streets, travel)
    seconds = np.r_[seconds[np.isfinite(seconds)], _entrance_seconds(entrances, travel)]
    tail, head = np.r_[tail, entrances["node"]], np.r_[head, first + entrances["site"]]
    sites = refuges.sites
    goals = first + np.flatnonzero(~sites["candidate"] if "candidate" in sites else sites["number"])
    return dijkstra(first + len(sites), head, tail, seconds + 1e-12, goals)[0]


def seconds_from(
    roads: Roads, travel: Travel, to_refuge_s: Floats, street: Ints, at_m: Floats
) -> Floats:
    """Return the least time to a refuge from points along streets, given that from the nodes."""
    streets = roads.streets.iloc[street]
    share = at_m / streets.length.to_numpy().clip(1e-9)
    shares = np.c_[1 - share, share]
    along_s = np.where(shares > 0, street_seconds(streets, travel), 0) * shares
    return (along_s + to_refuge_s[streets[["v", "u"]].to_numpy()]).min(axis=1)


def with_widths(refuges: Refuges, roads: Roads, study: Study) -> gpd.GeoDataFrame:
    """Give each entrance `lanes`, and if it has no width, that of the streets that lead to it."""
    entrances, streets = refuges.entrances, roads.streets[~roads.added]
    ends = pd.DataFrame(
        {"node": np.r_[streets["u"], streets["v"]], "street": np.tile(np.arange(len(streets)), 2)}
    )
    pairs = entrances[["site", "node"]].reset_index().merge(ends, on="node")
    street = pairs["street"].to_numpy()
    shapes = refuges.sites.geometry.to_numpy()
    shapely.prepare(shapes)
    inside = shapely.dwithin(shapes[pairs["site"]], middles(streets.iloc[street]), SAME_M / 2)
    inside &= roads.open_sided[~roads.added][street] & (shapely.area(shapes) > 0)[pairs["site"]]
    counted = ~inside | pd.Series(inside).groupby(pairs["index"]).transform("all").to_numpy()
    width_m, lanes = (
        np.bincount(pairs["index"], np.asarray(values)[street] * counted, len(entrances))
        for values in (streets["width_m"], _lane_equivalents(streets, study.travel))
    )
    own_m = entrances["width_m"]
    own_lanes = np.maximum(own_m // study.network.lane_width_m, 1)
    return entrances.assign(
        width_m=own_m.where(own_m.notna(), width_m.round(2)),
        lanes=own_lanes.where(own_m.notna(), np.ceil(lanes)).astype(np.int64),
    )


def _lane_equivalents(streets: pd.DataFrame, travel: Travel) -> Floats:
    """Count both directions, since lanes may be reversed."""
    stated = streets[list(CAPACITIES)].to_numpy() / travel.vehicles_per_lane_h
    return np.fmax(streets[list(LANES)].to_numpy(), stated).sum(axis=1)


def build_arcs(
    study: Study, roads: Roads, refuges: Refuges, to_refuge_s: Floats, people: Ints
) -> tuple[Arcs, list[Group], pd.DataFrame, dict[str, Any]]:
    """Return the arcs, the groups, the table `Problem.arcs`, and what rounding changed.

    `people` start at each node. A line with no width is open ground, and takes them all at once.
    """
    travel, streets, doors = study.travel, roads.streets, refuges.entrances
    street, backward = np.nonzero(streets[list(LANES)].to_numpy())
    _, tail, head = roads.directions
    tail, head = np.r_[tail, doors["node"]], np.r_[head, doors["site"] + len(roads.nodes)]

    def by_arc(of_streets: Any, of_entrances: Any) -> Any:
        values = np.asarray(of_streets)
        own = values[street, backward] if values.ndim > 1 else values[street]
        return np.r_[own, np.broadcast_to(of_entrances, len(doors))]

    exact_s = by_arc(street_seconds(streets, travel), _entrance_seconds(doors, travel))
    row, turned, stroke = strokes(streets)
    place = np.argsort(row)
    run = by_arc(2 * stroke[place, None] + (turned[place, None] ^ [False, True]), -1 - doors.index)
    order = np.argsort(by_arc(place, 0), kind="stable")

    def at_pace(pace: float) -> Ints:
        exact, least = exact_s / travel.step_s * pace, to_refuge_s / travel.step_s * pace
        whole = np.empty(len(tail), np.int64)
        whole[order] = transits(exact[order], least[tail[order]], least[head[order]], run[order])
        return whole

    transit = at_pace(1)
    groups = list(map(Group, study.groups, map(at_pace, paces(study))))

    width_m = by_arc(streets["width_m"], doors["width_m"])
    lanes = by_arc(streets[list(LANES)], doors["lanes"] if travel.mode == "drive" else 1)
    if travel.mode == "walk":
        rate = width_m * travel.flow_per_m_s * travel.step_s
    else:
        stated = by_arc(streets[list(CAPACITIES)], np.nan) / lanes
        per_lane_h = np.where(stated > 0, stated, travel.vehicles_per_lane_h)
        rate = per_lane_h * travel.people_per_vehicle * travel.step_s / 3600
    limited = width_m > 0
    per_lane, period = as_fractions(np.where(limited, rate, 1), travel.tolerance)
    arcs = Arcs(
        tail,
        head,
        np.where(limited, per_lane * lanes, people[tail]),
        transit,
        period=period,
        lanes=np.where(by_arc(streets["single_track"], True), 0, lanes),
    )
    change = (per_lane / period)[limited] / rate[limited] - 1
    rounding = {
        "total_time_change": round(float(transit.sum() * travel.step_s / exact_s.sum() - 1), 5),
        "largest_time_error_s": round(float(np.abs(transit * travel.step_s - exact_s).max()), 2),
        "zero_transit_arcs": int((arcs.transit == 0).sum()),
        "total_capacity_change": round(
            float(np.average(change, weights=(rate * lanes)[limited])), 5
        ),
        "largest_capacity_change": round(float(np.abs(change).max()), 5),
        "arcs_spread_over_steps": int((period > 1).sum()),
    }
    mapping = {
        "street": by_arc(streets.index, -1),
        "entrance": by_arc(np.full(len(streets), -1), doors.index),
        "forward": np.r_[backward == 0, np.ones(len(doors), bool)],
        "exact_s": exact_s,
    }
    return arcs, groups, pd.DataFrame(mapping), rounding
