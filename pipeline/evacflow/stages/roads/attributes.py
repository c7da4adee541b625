"""Widths, lanes and speeds: from the road's own tags, else from its class."""

import logging
from collections.abc import Mapping

import geopandas as gpd
import numpy as np
import pandas as pd

from evacflow.config.travel import LANES, OTHER, SPEED_KM_H, WIDTH_M, Network
from evacflow.errors import did_you_mean
from evacflow.messages import Message
from evacflow.stages.roads.segments import CAPACITIES, CAR_LANES, KINDS, SPEEDS

log = logging.getLogger(__name__)


def with_attributes(ways: gpd.GeoDataFrame, network: Network, mode: str) -> gpd.GeoDataFrame:
    """Fill in what the tags leave out. On foot, a road is one lane that serves both ways."""
    classes = ways[["written_class", "class"]]
    filled = ways[["geometry", "nodes", "class", *KINDS]].assign(
        stretch=(ways["length_m"] / ways.length.clip(lower=0.01)).fillna(1),
        width_m=ways["width_m"].fillna(_by_class(classes, WIDTH_M, network.width_m, "width_m")),
        defaulted=ways["width_m"].isna(),
        lanes_forward=ways["foot_forward"].astype(int),
        lanes_backward=ways["foot_backward"].astype(int),
        single_track=True,
        **dict.fromkeys((*SPEEDS, *CAPACITIES), np.nan),
        **dict.fromkeys(CAR_LANES, 0),
    )
    if mode == "walk" and network.cars:
        driven = with_attributes(ways, network, "drive")[ways["car"]].reindex(ways.index)
        filled[[*SPEEDS, *CAPACITIES]] = driven[[*SPEEDS, *CAPACITIES]]
        filled[list(CAR_LANES)] = driven[["lanes_forward", "lanes_backward"]].fillna(0).astype(int)
    if mode == "walk":
        share = np.where(ways["class"] == "steps", network.stair_width_share, 1)
        return filled.assign(width_m=filled["width_m"] * share)

    oneway, forward, backward = ways["oneway"], ways["lanes_forward"], ways["lanes_backward"]
    fitting = np.floor(ways["width_m"] / network.lane_width_m + 0.25)  # 5.5 m takes two lanes.
    each_way = fitting.where(oneway, fitting / 2)
    by_class = _by_class(classes, LANES, network.lanes, "lanes")
    defaulted = forward.isna() & each_way.isna()
    forward = forward.fillna(each_way).fillna(by_class)
    backward = backward.fillna(each_way).fillna(by_class)
    speed = _by_class(classes, SPEED_KM_H, network.speed_km_h, "speed_km_h")
    return filled.assign(
        defaulted=defaulted,
        lanes_forward=np.maximum(forward, 1).astype(int),
        lanes_backward=np.where(oneway, 0, np.maximum(backward, 1)).astype(int),
        single_track=~oneway & (ways["lanes"].fillna(forward + backward) < 2),
        speed_m_s=ways["speed_km_h"].fillna(speed) / 3.6,
        speed_backward_m_s=ways["speed_backward_km_h"].fillna(speed).mask(oneway) / 3.6,
        veh_h_forward=ways["capacity_forward_veh_h"],
        veh_h_backward=ways["capacity_backward_veh_h"].mask(oneway),
    )


def _by_class(
    classes: pd.DataFrame, usual: Mapping[str, float], given: Mapping[str, float], key: str
) -> pd.Series:
    """Look each road up by its class as the file writes it, and then by the OSM name for that."""
    given = {name.strip().lower(): value for name, value in given.items()}
    pairs = list(zip(classes["written_class"], classes["class"], strict=True))
    # A ramp such as primary_link follows its road, unless it has an entry of its own.
    names = {pair: (*pair, pair[1].removesuffix("_link")) for pair in set(pairs)}
    known = sorted({*WIDTH_M, *SPEED_KM_H}.union(*names.values()) - {""})
    for name in sorted(given.keys() - {*known, "residential", "unclassified", "pedestrian"}):
        log.warning(
            Message(
                "network.{key}: no road has the class {name!r}. {hint}",
                key=key,
                name=name,
                hint=did_you_mean(name, known),
            )
        )
    table = given if OTHER in given else {**usual, **given}
    values = {
        pair: next((table[name] for name in own if name in table), table[OTHER])
        for pair, own in names.items()
    }
    return pd.Series([values[pair] for pair in pairs], classes.index, float)
