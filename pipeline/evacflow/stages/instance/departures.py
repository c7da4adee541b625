"""When people set off, and when that brings them to their node."""

import logging

import geopandas as gpd
import numpy as np
import pandas as pd

from evacflow.config.hazard import HazardSettings
from evacflow.config.zones import LATEST_S
from evacflow.flows.instance import Floats, Ints, Sources
from evacflow.results.layers import Roads
from evacflow.stages.instance.rounding import nearest, step_at
from evacflow.stages.roads.zones import first_containing, read_zone, zone_values

log = logging.getLogger(__name__)


def with_delays(homes: gpd.GeoDataFrame, hazard: HazardSettings, roads: Roads) -> gpd.GeoDataFrame:
    """Give each home its `delay_s` and `spread_s`."""
    delay_s, spread_s = (np.full(len(homes), s, float) for s in (hazard.delay_s, hazard.spread_s))
    for position, zone in reversed(list(enumerate(hazard.delays))):
        key = f"hazard.delays[{position}]"
        layer = read_zone(zone, roads, key)
        values = np.full(len(layer), zone.delay_s)
        if zone.column:
            values = zone_values(zone, layer, zone.column, f"{key}.column", LATEST_S)
        row = first_containing(layer, homes.geometry)
        if (row < 0).all():
            log.warning(f"{key} holds no home, so it changes nothing.")
        delay_s[row >= 0] = values[row[row >= 0]]
        spread_s[row >= 0] = hazard.spread_s if zone.spread_s is None else zone.spread_s
    return homes.assign(delay_s=delay_s, spread_s=spread_s)


def build_sources(groups: pd.DataFrame, to_refuge_s: Floats, step_s: float) -> tuple[Sources, Ints]:
    """Return the sources, and the steps of walking that each one's ready step includes.

    A delay is rounded up. The walk is rounded as an arc is, together with the way on from there.
    """
    groups = groups.sort_values(["node", "walk_s"], kind="stable")
    node, (delay, spread, walk) = (
        groups["node"].to_numpy(),
        groups[["delay_s", "spread_s", "walk_s"]].to_numpy().T / step_s,
    )
    onward = np.nan_to_num(to_refuge_s[node] / step_s, posinf=0)
    walk_steps = (nearest(onward + walk) - nearest(onward)).astype(np.int64)
    sources, group = spread_out(Sources(node, groups["people"].to_numpy()), delay, spread)
    return sources.replace(ready=sources.ready + walk_steps[group]), walk_steps[group]


def spread_out(sources: Sources, delay: Floats, spread: Floats) -> tuple[Sources, Ints]:
    """Split each source into groups that are ready at an even rate over `spread` steps.

    Each source starts at its own phase, so that many small ones add up to an even rate too.
    Returns the source that each group comes from as well.
    """
    first, last = step_at(delay, 1, np.ceil), step_at(delay + spread, 1, np.ceil)
    phase = (0.5 + np.arange(len(sources)) * 0.6180339887498949) % 1
    # One row per person or one per step, whichever are fewer.
    by_person = sources.people < last - first + 1
    rows = np.where(by_person, sources.people, last - first + 1)
    source = np.repeat(np.arange(len(sources)), rows)
    rank = np.arange(len(source)) - (np.cumsum(rows) - rows)[source]
    people = sources.people[source]
    delay, spread, phase = delay[source], spread[source], phase[source]
    own_step = step_at(delay + spread * (rank + phase) / people, 1, np.ceil)
    ready = np.where(by_person[source], own_step, first[source] + rank)
    share = np.divide(ready - delay, spread, out=np.ones(len(source)), where=spread > 0)
    out_by = np.where(ready < last[source], np.floor(people * share - phase) + 1, people)
    out_by = np.where(by_person[source], rank + 1, out_by.clip(0, people)).astype(np.int64)
    count = np.where(rank == 0, out_by, np.diff(out_by, prepend=0))
    return Sources(sources.node[source], count, ready=ready).take(count > 0), source[count > 0]
