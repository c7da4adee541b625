"""When people set off, and when that brings them to their node."""

import logging

import geopandas as gpd
import numpy as np
import pandas as pd
from scipy.special import ndtri

from evacflow.config import Study
from evacflow.config.departures import Departures
from evacflow.config.groups import GroupSettings
from evacflow.config.hazard import HazardSettings
from evacflow.config.zones import LATEST_S
from evacflow.errors import InputError
from evacflow.flows.instance import Floats, Ints, Sources
from evacflow.messages import Message
from evacflow.results.layers import Roads
from evacflow.stages.instance.rounding import nearest, step_at
from evacflow.stages.people import whole_people
from evacflow.stages.roads.zones import first_containing, read_zone, zone_values

log = logging.getLogger(__name__)

#: Past this many people, a curve moves them in small parties, to keep its arrays small.
_MOST_PARTIES = 10_000_000


def with_delays(homes: gpd.GeoDataFrame, study: Study, roads: Roads) -> gpd.GeoDataFrame:
    """Give each home its `delay_s`, the `curve` that follows it, as JSON, and its `stay_share`.

    A zone's settings replace the hazard's, and those of the home's `group` replace the zone's,
    except that a group's delay is added.
    """
    hazard, groups = study.hazard or HazardSettings(), [*study.groups.values()] or [GroupSettings()]
    default = _departures(Departures(), hazard.spread_s or None, hazard.departures)
    delay_s, entry = np.full(len(homes), hazard.delay_s, float), np.full(len(homes), -1)
    for position, zone in reversed(list(enumerate(hazard.delays))):
        key = f"hazard.delays[{position}]"
        layer = read_zone(zone, roads, key)
        values = np.full(len(layer), hazard.delay_s if zone.delay_s is None else zone.delay_s)
        if zone.column:
            values = zone_values(zone, layer, zone.column, f"{key}.column", LATEST_S)
        row = first_containing(layer, homes.geometry)
        if (row < 0).all():
            log.warning(Message("{key} holds no home, so it changes nothing.", key=key))
        delay_s[row >= 0], entry[row >= 0] = values[row[row >= 0]], position
    zones = [*(_departures(default, z.spread_s, z.departures) for z in hazard.delays), default]
    own = [_departures(zone, g.spread_s, g.departures) for zone in zones for g in groups]
    curves = [one.model_dump_json(exclude={"stay_share"}) for one in own]
    group = homes["group"].to_numpy()
    entry = entry % len(zones) * len(groups) + group
    return homes.assign(
        delay_s=delay_s + homes.get("departure_s", 0) + np.take([g.delay_s for g in groups], group),
        curve=np.array(curves, object)[entry],
        stay_share=np.array([one.stay_share for one in own])[entry],
    )


def _departures(
    default: Departures, spread_s: float | None, given: Departures | None
) -> Departures:
    """Return the default, with the curve and the share who stay replaced where they are given."""
    curve = default if spread_s is None else Departures(table=((0, 0), (spread_s, 1)))
    curve = given if given and given.shape else curve
    stays = given if given and "stay_share" in given.model_fields_set else default
    return curve.model_copy(update={"stay_share": stays.stay_share})


def without_stayers(homes: gpd.GeoDataFrame) -> tuple[gpd.GeoDataFrame, gpd.GeoDataFrame]:
    """Split off those who never leave, as rows of `Problem.stranded`. In a refuge all are safe."""
    expected = homes["people"] * homes["stay_share"] * (homes["site"] < 0)
    rounded = expected.groupby(homes["group"]).transform(lambda own: whole_people(own.to_numpy()))
    staying = rounded.to_numpy(np.int64)
    if staying.any() and staying.sum() == homes["people"].sum():
        raise InputError("departures: stay_share leaves nobody to evacuate. Lower it.")
    left = homes[["geometry", "group"]].assign(people=staying, reason="staying", cause="choice")
    homes = homes.assign(people=homes["people"] - staying)
    return homes[homes["people"] > 0].reset_index(drop=True), left[staying > 0]


def build_sources(
    parties: pd.DataFrame, to_refuge_s: Floats, step_s: float, paces: Floats
) -> tuple[Sources, Ints, Ints]:
    """Return the sources, each one's group, and the steps of walking that its ready step includes.

    A delay is rounded up. The walk is rounded as an arc is, together with the way on from there.
    """
    parties = parties.sort_values(["node", "walk_s"], kind="stable", ignore_index=True)
    node, group = parties["node"].to_numpy(), parties["group"].to_numpy(np.int64)
    onward = np.nan_to_num(to_refuge_s[node] / step_s, posinf=0) * paces[group]
    walk = parties["walk_s"].to_numpy() / step_s * paces[group]
    walk_steps, parts = nearest(onward + walk) - nearest(onward), [np.empty((3, 0), np.int64)]
    for (text, _), own in parties.groupby(["curve", "group"]):
        row, people, after_s = spread_out(
            own["people"].to_numpy(), Departures.model_validate_json(str(text))
        )
        ready = step_at(own["delay_s"].to_numpy()[row] + after_s, step_s, np.ceil)
        parts.append(np.array([own.index[row], ready, people]))
    party, ready, people = np.concatenate(parts, axis=1)
    steps = ready.max(initial=0) + 1
    keys, source = np.unique(party * steps + ready, return_inverse=True)
    (party, ready), people = np.divmod(keys, steps), np.bincount(source, people).astype(np.int64)
    walk_steps = walk_steps[party].astype(np.int64)
    return Sources(node[party], people, ready=ready + walk_steps), group[party], walk_steps


def spread_out(people: Ints, departures: Departures) -> tuple[Ints, Ints, Floats]:
    """Give each person a moment on the curve. Return parties: their row, size and seconds.

    Together they take evenly spaced quantiles, so the whole follows the curve to within a person.
    Each row's people are spread over all of them, starting at a phase of the row's own.
    """
    if departures.shape is None:
        return np.arange(len(people)), people, np.zeros(len(people))
    parties = -(-people // -(-people.sum() // _MOST_PARTIES))
    row = np.repeat(np.arange(len(people)), parties)
    rank = np.arange(len(row)) - (np.cumsum(parties) - parties)[row]
    size = (people[row] + rank) // parties[row]
    phase = (0.5 + row * 0.6180339887498949) % 1
    order = np.argsort((rank + phase) / parties[row], kind="stable")
    row, size = row[order], size[order]
    after_s = _quantiles(departures, (np.cumsum(size) - size / 2) / size.sum())
    if after_s[-1] > LATEST_S:
        raise InputError(
            f"departures: on this {departures.shape} curve the last person sets off after "
            f"{after_s[-1] / 86_400:,.0f} days. Check its values, which are in seconds."
        )
    return row, size, after_s


def _quantiles(curve: Departures, share: Floats) -> Floats:
    if curve.table:
        times_s, shares = np.array([(0, 0), *curve.table]).T
        return np.interp(share, shares, times_s)
    mean_s = curve.mean_s or np.nan
    if curve.shape == "rayleigh":
        return mean_s * np.sqrt(-4 / np.pi * np.log1p(-share))
    sigma = curve.sigma or np.sqrt(np.log1p(((curve.sd_s or 0) / mean_s) ** 2))
    return (curve.median_s or mean_s * np.exp(-(sigma**2) / 2)) * np.exp(sigma * ndtri(share))
