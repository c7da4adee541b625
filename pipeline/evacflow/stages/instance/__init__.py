"""The instance stage: homes and refuges join the streets, and the town becomes a flow problem."""

import logging
from dataclasses import replace
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd

from evacflow.config import Study
from evacflow.config.hazard import HazardSettings
from evacflow.flows.instance import UNLIMITED, Instance, Places
from evacflow.messages import Message, joined
from evacflow.results.layers import People, Problem, Refuges, Roads
from evacflow.stages.instance.arcs import build_arcs, seconds_to_refuge, with_widths
from evacflow.stages.instance.departures import build_sources, with_delays, without_stayers
from evacflow.stages.instance.driving import with_lanes
from evacflow.stages.instance.groups import by_group, group_facts, paces, with_names
from evacflow.stages.instance.hazard import apply_hazard, exposed
from evacflow.stages.instance.homes import join_homes
from evacflow.stages.instance.origins import gather
from evacflow.stages.instance.pruning import without_idle_margin
from evacflow.stages.roads.cutting import cut

log = logging.getLogger(__name__)


def instance(study: Study, roads: Roads, people: People, refuges: Refuges) -> Problem:
    """Build the instance that every plan of the study solves, with the hazard applied."""
    travel, hazard = study.travel, study.hazard or HazardSettings()
    entrances = refuges.entrances
    roads, node = cut(roads, entrances["street"], entrances["at_m"])
    entrances = entrances.drop(columns=["street", "at_m"]).assign(node=node)
    refuges = replace(
        refuges, entrances=entrances.drop_duplicates(["site", "node"], ignore_index=True)
    )

    homes, stranded, snapping = join_homes(people.homes, roads, refuges, study)
    homes, stranded = by_group(homes, study), by_group(stranded, study)
    homes, staying = without_stayers(with_delays(homes, study, roads))
    walks = homes["line"].where(homes["street"] >= 0, None).to_numpy()
    homes = homes.assign(exposed=exposed(hazard, roads, walks))
    roads, refuges, parties, spacing_m = without_idle_margin(gather(homes, roads, refuges, study))
    refuges = replace(refuges, entrances=with_widths(refuges, roads, study))

    to_refuge_s = seconds_to_refuge(roads, refuges, travel)
    sources, group, walk_steps = build_sources(parties, to_refuge_s, travel.step_s, paces(study))
    starting = np.bincount(sources.node, sources.people, len(roads.nodes)).astype(np.int64)
    arcs, groups, mapping, rounding = build_arcs(study, roads, refuges, to_refuge_s, starting)

    sites, room = refuges.sites, refuges.sites["capacity"].to_numpy()
    room = np.where(np.isinf(room), UNLIMITED, room).astype(np.int64)
    places, shelter = Places(len(roads.nodes) + sites.index, room), sites["shelter"].to_numpy(bool)
    prefix = "n"
    while sites["name"].str.fullmatch(rf"{prefix}\d+").any():
        prefix += "n"
    built = Instance(
        nodes=(*(f"{prefix}{node}" for node in roads.nodes.index), *sites["name"]),
        arcs=arcs,
        sources=sources,
        refuges=places.take(~shelter),
        shelters=places.take(shelter),
        step_seconds=travel.step_s,
    )
    if groups:
        built = built.with_groups(groups, group)
    if study.drivers:
        built, mapping = with_lanes(built, mapping, study, roads, refuges)
    by_reason = stranded.groupby("reason")["people"].sum()
    facts = {
        "people": {
            "evacuees": int(people.homes["people"].sum()),
            "unreachable": int(by_reason.sum()),
            **{reason: int(by_reason.get(reason, 0)) for reason in ("cut_off", "far_from_streets")},
            "staying": int(staying["people"].sum()),
        },
        "nodes": len(built.nodes),
        "arcs": len(built.arcs),
        "origins": len(np.unique(sources.node)),
        "snapping": snapping | {"origin_spacing_m": round(spacing_m, 1)},
        "rounding": rounding,
        **group_facts(study, people),
    }
    _notice(facts, stranded, study)
    if len(staying):
        stranded = pd.concat([stranded, staying], ignore_index=True)
    stranded = with_names(stranded, study)
    layers = roads.nodes, roads.streets, refuges.entrances
    problem = Problem(
        built, mapping, stranded, facts, *layers, pd.DataFrame({"walk_steps": walk_steps})
    )
    return problem if study.hazard is None else apply_hazard(hazard, problem, roads)


def _notice(facts: dict[str, Any], stranded: gpd.GeoDataFrame, study: Study) -> None:
    people, network = facts["people"], study.network
    causes = {
        "edge": Message(
            "are cut off by the edge of the study, as their way out leads over {m:g} m outside "
            "the area (raise network.margin_m)",
            m=network.margin_m,
        ),
        "streets": Message("have no street that leads to a refuge"),
        "barrier": Message("are behind water, a wall or a railway with no mapped way across"),
        "distance": Message(
            "are over {m:g} m (network.max_snap_m) from any street", m=network.home_reach_m
        ),
    }
    if people["unreachable"]:
        counts = stranded.groupby("cause")["people"].sum()
        parts = [
            Message("{n:,} {cause}", n=counts[cause], cause=text)
            for cause, text in causes.items()
            if cause in counts
        ]
        log.warning(
            Message(
                "{n:,} of {all:,} people are in no plan: {causes}.",
                n=people["unreachable"],
                all=people["evacuees"],
                causes=joined("{first}; {second}", parts),
            )
        )
    if (passing := facts["snapping"]["far_past_cut_off_street"]) > 0.01 * people["evacuees"]:
        log.warning(
            Message(
                "The nearest street of {passing:,} people leads to no refuge. They walk a long "
                "way across country to one that does. Check that they could, or name `barriers`.",
                passing=passing,
            )
        )
