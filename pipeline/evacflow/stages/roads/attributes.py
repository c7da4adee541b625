"""Widths, lanes and speeds: from the road's own tags, else from its class."""

import logging
from collections.abc import Mapping

import geopandas as gpd
import numpy as np
import pandas as pd

from evacflow.config.travel import LANES, OTHER, SPEED_KM_H, WIDTH_M, Network
from evacflow.errors import did_you_mean

log = logging.getLogger(__name__)


def with_attributes(ways: gpd.GeoDataFrame, network: Network, mode: str) -> gpd.GeoDataFrame:
    """Fill in what the tags leave out. On foot, every road is one lane that serves both ways."""
    classes = ways["class"]
    filled = ways[["geometry", "nodes", "name", "class", "bridge", "tunnel"]].assign(
        width_m=ways["width_m"].fillna(_by_class(classes, WIDTH_M, network.width_m, "width_m")),
        defaulted=ways["width_m"].isna(),
        lanes_forward=1,
        lanes_backward=1,
        single_track=True,
        speed_m_s=np.nan,
    )
    if mode == "walk":
        return filled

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
    )


def _by_class(
    classes: pd.Series, usual: Mapping[str, float], given: Mapping[str, float], key: str
) -> pd.Series:
    given = {name.strip().lower(): value for name, value in given.items()}
    # A ramp such as primary_link follows its road, unless it has an entry of its own.
    parents = {name: name.removesuffix("_link") for name in classes.unique()}
    known = sorted({*parents, *parents.values(), *WIDTH_M, *SPEED_KM_H} - {""})
    for name in sorted(given.keys() - {*known, "residential", "unclassified", "pedestrian"}):
        log.warning(f"network.{key}: no road has the class {name!r}. {did_you_mean(name, known)}")
    table = given if OTHER in given else {**usual, **given}
    values = {name: table.get(name, table.get(up, table[OTHER])) for name, up in parents.items()}
    return classes.map(values).astype(float)
