"""The hazard stage: the config's delays, closures, water and danger become parts of the instance.

Times are rounded to steps on the safe side: people are ready later, and streets close sooner.
"""

import logging
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from numpy.typing import ArrayLike, NDArray

from evacflow.config.hazard import LATEST_S, Blockages, HazardSettings, Water
from evacflow.flows.instance import NEVER, UNLIMITED, Arcs, Changes, Floats, Ints, Places, Sources
from evacflow.results.layers import Problem, Roads
from evacflow.sources.flood import read_flooding
from evacflow.stages.instance.zones import choose_streets, first_containing, read_zone, zone_values

log = logging.getLogger(__name__)

#: A narrowed arc is given a period long enough for its capacity to be at least this, per lane.
_RESOLUTION = 20


class Restriction(NamedTuple):
    """The marked `arcs` keep `share` of their capacity from `from_s` until `until_s`."""

    arcs: NDArray[np.bool_]
    share: float
    from_s: float
    until_s: float | None = None


def apply_hazard(hazard: HazardSettings, problem: Problem, roads: Roads) -> Problem:
    """Return the problem with the hazard in its instance. Arcs keep their positions."""
    instance, step_s = problem.instance, problem.instance.step_seconds
    street = problem.arcs["street"].to_numpy()
    arcs, changes = restrict(instance.arcs, _restrictions(hazard, problem, roads), step_s)
    facts: dict[str, Any] = {}
    if hazard.water:
        closes_s, facts = _flood(hazard.water, roads, street, arcs.tail)
        arcs = arcs.replace(closes=np.minimum(arcs.closes, _step_at(closes_s, step_s)))
    if hazard.danger:
        arcs = _endanger(hazard, roads, arcs, street, step_s)
    instance = instance.replace(
        arcs=arcs,
        changes=changes,
        sources=_delay(hazard, roads, instance.sources, step_s),
        waiting=_waiting(hazard, roads),
    )
    changed, on_street = np.isin(np.arange(len(arcs)), changes.arc), street >= 0
    facts |= {
        "streets_closing": len(np.unique(street[on_street & (arcs.closes != NEVER)])),
        "streets_restricted": len(np.unique(street[on_street & changed])),
        "junctions_limited": len(instance.waiting),
    }
    return problem.replace(instance=instance, facts=problem.facts | {"hazard": facts})


def _step_at(seconds: ArrayLike, step_s: float, rounding: Any = np.floor) -> Ints:
    steps = rounding(np.round(np.asarray(seconds, float) / step_s, 9))
    return np.where(np.isfinite(steps), steps.clip(0), NEVER).astype(np.int64)


def _delay(hazard: HazardSettings, roads: Roads, sources: Sources, step_s: float) -> Sources:
    delay_s, spread_s = (np.full(len(sources), s, float) for s in (hazard.delay_s, hazard.spread_s))
    points = roads.nodes.geometry.iloc[sources.node]
    for position, zone in reversed(list(enumerate(hazard.delays))):
        key = f"hazard.delays[{position}]"
        layer = read_zone(zone, roads, key)
        values = np.full(len(layer), zone.delay_s)
        if zone.column:
            values = zone_values(zone, layer, zone.column, f"{key}.column", LATEST_S)
        row = first_containing(layer, points)
        if (row < 0).all():
            log.warning(f"{key} holds no junction where people start, so it changes nothing.")
        delay_s[row >= 0] = values[row[row >= 0]]
        spread_s[row >= 0] = hazard.spread_s if zone.spread_s is None else zone.spread_s
    return spread_out(sources, delay_s / step_s, spread_s / step_s)


def spread_out(sources: Sources, delay: Floats, spread: Floats) -> Sources:
    """Split each source into groups that are ready at an even rate over `spread` steps.

    Each source starts at its own phase, so that many small ones add up to an even rate too.
    """
    first, last = _step_at(delay, 1, np.ceil), _step_at(delay + spread, 1, np.ceil)
    phase = (0.5 + np.arange(len(sources)) * 0.6180339887498949) % 1
    # One row per person or one per step, whichever are fewer.
    by_person = sources.people < last - first + 1
    rows = np.where(by_person, sources.people, last - first + 1)
    source = np.repeat(np.arange(len(sources)), rows)
    rank = np.arange(len(source)) - (np.cumsum(rows) - rows)[source]
    people = sources.people[source]
    delay, spread, phase = delay[source], spread[source], phase[source]
    own_step = _step_at(delay + spread * (rank + phase) / people, 1, np.ceil)
    ready = np.where(by_person[source], own_step, first[source] + rank)
    share = np.divide(ready - delay, spread, out=np.ones(len(source)), where=spread > 0)
    out_by = np.where(ready < last[source], np.floor(people * share - phase) + 1, people)
    out_by = np.where(by_person[source], rank + 1, out_by.clip(0, people)).astype(np.int64)
    count = np.where(rank == 0, out_by, np.diff(out_by, prepend=0))
    return Sources(sources.node[source], count, ready=ready).take(count > 0)


def _restrictions(hazard: HazardSettings, problem: Problem, roads: Roads) -> Iterator[Restriction]:
    street = problem.arcs["street"].to_numpy()
    for position, closure in enumerate(hazard.closures):
        key = f"hazard.closures[{position}]"
        arcs = choose_streets(closure, roads, key)[street] & (street >= 0)
        if closure.capacity_share == 0 and not closure.streets:
            # Otherwise a queue could go on filing into a refuge from inside the closed zone.
            inside = first_containing(read_zone(closure, roads, key), roads.nodes.geometry) >= 0
            arcs |= (street < 0) & inside[problem.instance.arcs.tail]
        yield Restriction(arcs, closure.capacity_share, closure.from_s, closure.until_s)
    if blockages := hazard.blockages:
        arcs = _blocked(blockages, roads)[street] & (street >= 0)
        yield Restriction(arcs, blockages.capacity_share, blockages.from_s)


def _blocked(blockages: Blockages, roads: Roads) -> NDArray[np.bool_]:
    blocked = np.random.default_rng(blockages.seed).random(len(roads.streets)) < blockages.share
    return blocked & (roads.streets["width_m"] <= (blockages.max_width_m or np.inf)).to_numpy()


def restrict(
    arcs: Arcs, restrictions: Iterable[Restriction], step_s: float
) -> tuple[Arcs, Changes]:
    """Close and narrow arcs. A closure is cleared before it begins; a narrowing limits entry."""
    closes = arcs.closes.copy()
    spells = []
    for marked, share, from_s, until_s in restrictions:
        arc = np.flatnonzero(marked)
        start = _step_at(from_s, step_s)
        if share == 0 and until_s is None:
            closes[arc] = np.minimum(closes[arc], start)
        elif share < 1 and len(arc):
            start = (start - arcs.transit[arc]).clip(0) if share == 0 else start
            stop = _step_at(np.inf if until_s is None else until_s, step_s, np.ceil)
            spells.append(pd.DataFrame({"arc": arc, "start": start, "stop": stop, "share": share}))
    arcs = arcs.replace(closes=closes)
    if not spells:
        return arcs, Changes()

    table = pd.concat(spells)
    marks = table.melt("arc", ["start", "stop"], value_name="step")[["arc", "step"]]
    pairs = marks[marks["step"] != NEVER].drop_duplicates().merge(table, on="arc")
    applies = (pairs["start"] <= pairs["step"]) & (pairs["step"] < pairs["stop"])
    left = pairs["share"].where(applies, 1.0).groupby([pairs["arc"], pairs["step"]]).min()
    arc, step = (left.index.get_level_values(name).to_numpy() for name in ("arc", "step"))

    # Half of 1 a step is 1 in every 2 steps. The same rate over a longer period changes nothing.
    narrowed = arcs.capacity[arc] / arcs.lanes[arc].clip(1) * left.to_numpy()
    inexact = np.abs(narrowed - narrowed.round()) > 1e-9
    stretch = np.ones(len(arcs), np.int64)
    np.maximum.at(stretch, arc[inexact], np.ceil(_RESOLUTION / narrowed[inexact]).astype(np.int64))
    stretch = np.minimum(stretch, 10**6 // arcs.period)
    arcs = arcs.replace(capacity=arcs.capacity * stretch, period=arcs.period * stretch)
    capacity = (narrowed * stretch[arc]).round().astype(np.int64) * arcs.lanes[arc].clip(1)
    return arcs, Changes(arc, step, capacity)


def _flood(water: Water, roads: Roads, street: Ints, tail: Ints) -> tuple[Floats, dict[str, Any]]:
    """Return when each arc closes. An entrance closes when the water reaches its junction."""
    streets = roads.streets
    bridge = streets["bridge"].to_numpy(bool)
    if water.bridges:
        bridge = bridge | choose_streets(water.bridges, roads, "hazard.water.bridges")
    doors, door = np.unique(tail[street < 0], return_inverse=True)
    on_land = np.isin(doors, streets[["u", "v"]][~bridge])
    shapes = np.r_[streets.geometry.to_numpy(), roads.nodes.geometry.to_numpy()[doors]]
    found = read_flooding(water, gpd.GeoSeries(shapes, crs=roads.crs), np.r_[bridge, ~on_land])

    rows = slice(len(streets))
    outside, over_water = ~found.covered[rows], found.over_water[rows] & ~bridge
    if outside.any():
        log.warning(f"hazard.water: {outside.sum():,} streets lie off the rasters and never close.")
    if water.depth_grids and water.bridge_closing_depth_m is None and bridge.any():
        log.warning(
            f"hazard.water: {bridge.sum():,} bridges close at the same depth as streets. If the "
            "grids give the water under them, set bridge_closing_depth_m."
        )
    if over_water.any() and not water.find_bridges:
        log.warning(
            f"hazard.water: {over_water.sum():,} streets cross cells that fall below zero, as open "
            "water does, but are not known as bridges. Set find_bridges or bridges if they are."
        )
    if np.isinf(found.closes_s).all():
        log.warning("hazard.water closes no street. Check the rasters and closing_depth_m.")
    facts = {
        "grids": found.grids,
        "last_grid_s": found.last_s,
        "bridges": int((bridge | (over_water & water.find_bridges)).sum()),
        "streets_off_the_grid": int(outside.sum()),
    }
    line = street.copy()
    line[street < 0] = len(streets) + door
    return found.closes_s[line] - water.margin_s, facts


def _waiting(hazard: HazardSettings, roads: Roads) -> Places:
    limit = np.full(len(roads.nodes), UNLIMITED)
    for position, zone in enumerate(hazard.waiting):
        layer = read_zone(zone, roads, f"hazard.waiting[{position}]")
        inside = first_containing(layer, roads.nodes.geometry) >= 0
        limit[inside] = np.minimum(limit[inside], zone.people)
    return Places(np.arange(len(limit)), limit).take(limit != UNLIMITED)


def _endanger(
    hazard: HazardSettings, roads: Roads, arcs: Arcs, street: Ints, step_s: float
) -> Arcs:
    """Give each arc the survival and the exposure of the parts of its street inside the zones."""
    streets = roads.streets
    lines, length_m = streets.geometry.to_numpy(), streets.length.to_numpy()
    survival, exposure_per_s = np.ones(len(streets)), np.zeros(len(streets))
    for position, zone in enumerate(hazard.danger):
        key = f"hazard.danger[{position}]"
        layer = read_zone(zone, roads, key)
        per_km = np.full(len(layer), 1.0 if zone.survival_per_km is None else zone.survival_per_km)
        per_s = np.full(len(layer), zone.exposure_per_s or 0.0)
        if zone.survival_column:
            per_km = zone_values(zone, layer, zone.survival_column, f"{key}.survival_column", 1)
        if zone.exposure_column:
            per_s = zone_values(zone, layer, zone.exposure_column, f"{key}.exposure_column")
        row, hit = streets.sindex.query(layer.geometry, "intersects")
        inside_m = shapely.length(shapely.intersection(lines[hit], layer.geometry.to_numpy()[row]))
        np.multiply.at(survival, hit, per_km[row] ** (inside_m / 1000))
        np.add.at(exposure_per_s, hit, per_s[row] * inside_m / length_m[hit].clip(1e-9))
    return arcs.replace(
        survival=np.where(street >= 0, survival[street], 1.0),
        cost=np.where(street >= 0, exposure_per_s[street] * arcs.transit * step_s, 0.0),
    )
