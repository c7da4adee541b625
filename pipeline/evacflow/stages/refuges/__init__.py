"""The refuges stage: safe places, numbered and joined to the streets by their entrances."""

import logging
from collections.abc import Iterable
from dataclasses import replace

import geopandas as gpd
import numpy as np
import pandas as pd
from shapely.geometry.base import BaseGeometry

from evacflow.config import Study
from evacflow.errors import InputError
from evacflow.messages import Message
from evacflow.results.layers import Refuges, Roads
from evacflow.sources.formats.geometry import describe_extent
from evacflow.sources.refuges import read_refuges
from evacflow.stages.refuges.derived import dry_ground, exits
from evacflow.stages.refuges.entrances import find_entrances
from evacflow.wording import listing

log = logging.getLogger(__name__)

#: A refuge from a file may lie this far outside the area, as a gateway on its edge does.
MARGIN_M = 50.0


def refuges(study: Study, area: BaseGeometry | None, roads: Roads) -> Refuges:
    """Read the refuges, keep those of the area, and give each its entrances."""
    found = _gathered(study, area, roads)
    outside = np.zeros(len(found), bool)
    if roads.area is not None:
        listed = np.array([one.lon is not None or one.is_derived for one in study.refuges])
        outside = ~listed[found["entry"]] & ~found.dwithin(roads.area, MARGIN_M).to_numpy()
    if outside.all():
        raise InputError(
            f"refuges: none lies in the area. They lie at {describe_extent(found)}; the area at "
            f"{describe_extent(roads.boundary)}. Check the coordinates, or enlarge the area."
        )
    if outside.any():
        log.warning(
            Message(
                "Refuges left out as outside the area: {names}.",
                names=listing(found["name"][outside], 3),
            )
        )

    result = connect_refuges(found[~outside], roads, study)
    sites, reach_m = result.sites, study.network.refuge_reach_m
    apart = sites["entrances"] == 0
    if apart.all():
        raise InputError(
            f"refuges: none is within {reach_m:g} m of a street, on a way that no barrier blocks. "
            f"They lie at {describe_extent(sites)}; the streets at {describe_extent(roads.nodes)}. "
            "Check the coordinates, or raise network.max_snap_m."
        )
    if apart.any():
        log.warning(
            Message(
                "Refuges of no use, being behind a barrier or over {m:g} m (network.max_snap_m) "
                "from any street: {names}.",
                m=reach_m,
                names=listing(sites["name"][apart]),
            )
        )
    if gates := result.facts["gates_assumed"]:
        log.warning(
            Message(
                "Some walls or fences around refuges have no mapped way in. Gates assumed in "
                "them, nearest a street: {gates:,}.",
                gates=gates,
            )
        )
    if roads.area is not None:
        limited = sites[np.isfinite(sites["capacity"])].make_valid()
        beyond = limited.index[limited.intersection(roads.area).area < limited.area / 2]
        if len(beyond):
            log.warning(
                Message(
                    "Refuges that lie mostly outside the area, but offer it all their room: "
                    "{names}.",
                    names=listing(sites["name"][beyond], 3),
                )
            )
    return replace(result, facts=result.facts | {"outside_area": int(outside.sum())})


def _gathered(study: Study, area: BaseGeometry | None, roads: Roads) -> gpd.GeoDataFrame:
    """Return the refuges that are read and those that follow from the streets, in config order."""
    read = [entry for entry, section in enumerate(study.refuges) if not section.is_derived]
    parts = []
    if read:
        found = read_refuges([study.refuges[n] for n in read], area, near=roads.lonlat_box)
        parts.append(found.assign(entry=np.array(read)[found["entry"]]).to_crs(roads.crs))
    for entry, section in enumerate(study.refuges):
        if section.is_derived:
            found = exits(roads) if section.source == "boundary" else dry_ground(study, roads)
            found["name"] = found["name"].map(
                lambda name, s=section: f"{s.name} {name}" if s.name else name
            )
            parts.append(
                found.assign(
                    capacity=np.inf,
                    entrance_width_m=section.entrance_width_m or np.nan,
                    max_entrances=section.max_entrances or np.nan,
                    shelter=section.shelter,
                    building=False,
                    entry=entry,
                    derived=True,
                )
            )
    found = pd.concat(parts, ignore_index=True).sort_values("entry", kind="stable")
    return found.reset_index(drop=True)


def connect_refuges(found: gpd.GeoDataFrame, roads: Roads, study: Study) -> Refuges:
    """Number the rows that `read_refuges` returns, and join them to the streets."""
    sites = found.to_crs(roads.crs).reset_index(drop=True)
    sites["derived"] = sites["derived"].eq(True) if "derived" in sites else False
    sites = sites.astype({"max_entrances": float, "entrance_width_m": float})
    entrances, gates_assumed = find_entrances(sites, roads, study)
    count = np.bincount(entrances["site"], minlength=len(sites))
    capacity = sites["capacity"][count > 0]
    facts = {
        "refuges": int((~sites["shelter"]).sum()),
        "shelters": int(sites["shelter"].sum()),
        "far_from_streets": int((count == 0).sum()),
        "entrances": len(entrances),
        "longest_entrance_m": round(float(entrances["length_m"].to_numpy().max(initial=0)), 1),
        "gates_assumed": gates_assumed,
        "unlimited": int(np.isinf(capacity).sum()),
        "limited_room": int(capacity[np.isfinite(capacity)].sum()),
    }
    sites = sites.assign(number=sites.index + 1, name=_unique(sites["name"]), entrances=count)
    return Refuges(sites, entrances, facts)


def _unique(names: Iterable[str]) -> list[str]:
    """Tell equal names apart, since results are keyed by name."""
    taken: dict[str, None] = {}
    for number, name in enumerate(names, 1):
        while name in taken:
            name = f"{name} ({number})"
        taken[name] = None
    return list(taken)
