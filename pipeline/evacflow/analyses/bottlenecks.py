"""Where the jam is: the streets, entrances and refuges that hold the evacuation back."""

from functools import partial
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from evacflow.analyses.optimum import (
    deadline_step,
    figures_of,
    gain,
    gain_columns,
    optimum,
    people,
    saves,
)
from evacflow.config.planning import BottleneckSettings
from evacflow.figures import planning as draw
from evacflow.flows.instance import NEVER
from evacflow.flows.planning.bottlenecks import Bottleneck, Diagnosis, find_bottlenecks
from evacflow.results.case import Case
from evacflow.results.finding import Finding
from evacflow.results.tables import with_position
from evacflow.stages.roads.zones import street_labels
from evacflow.wording import count, duration

_COLUMNS = ["rank", "kind", "name", "street", "refuge", "width_m", "people_in_cut"]
_CONFIRMED = ["people_gained", "time_gained_s", "if_enlarged"]


def analyse(settings: BottleneckSettings, case: Case) -> Finding:
    """Rank the parts of the minimum cut, and say how much is sheer distance."""
    street, entrance = (case.problem.arcs[kind].to_numpy() for kind in ("street", "entrance"))
    # The parts of a street between two junctions are widened together, under its first row.
    link = case.roads.streets["link"].to_numpy()
    street = np.where(street >= 0, np.searchsorted(link, link)[street], -1)
    found = find_bottlenecks(
        optimum(case, deadline_step(settings.deadline_s, case)),
        np.where(street >= 0, street, len(case.roads.streets) + entrance),
        confirm=settings.confirm,
        factor=settings.factor,
    )
    labels = street_labels(case.roads.streets)
    rows = [
        {"rank": rank, "people_in_cut": limit.people}
        | _describe(limit, case, labels)
        | _confirmation(limit, found, case)
        for rank, limit in enumerate(found.ranked, 1)
    ]
    ranked = gpd.GeoDataFrame(
        pd.DataFrame(rows, columns=[*_COLUMNS, *_CONFIRMED, "geometry"]), crs=case.roads.crs
    ).astype({"street": "Int64", "refuge": "Int64", "people_gained": "Int64"})
    ranked = ranked.astype({"time_gained_s": float, "width_m": float}).fillna({"if_enlarged": ""})
    lifted = {
        "distance_only": found.distance_only,
        "no_queues": found.no_queues,
        "optimum": found.optimum,
    }
    causes = pd.DataFrame({"case": name, **figures_of(one, case)} for name, one in lifted.items())
    limited_by = "distance" if found.distance_only == found.optimum else "capacity"
    summary: dict[str, Any] = {name: figures_of(one, case) for name, one in lifted.items()} | {
        "limited_by": limited_by,
        "cut_s": None if found.cut_horizon == NEVER else found.cut_horizon * case.step_s,
        "parts_in_cut": len(ranked),
    }
    if found.together:
        summary["together"] = gain_columns(found.optimum, found.together, case)
    figures = {"bottleneck_causes": partial(draw.cause_bars, case, causes)}
    if len(ranked):
        figures = {"bottlenecks": partial(draw.bottleneck_map, case, ranked, settings)} | figures
    return Finding(
        "What holds the evacuation back",
        (*_causes(found, case, settings), *_remedies(found, ranked, case, settings)),
        summary,
        tables={"bottlenecks": with_position(ranked), "bottleneck_causes": causes},
        layers={
            "bottleneck_streets": ranked[ranked["kind"] != "refuge"],
            "bottleneck_refuges": ranked[ranked["kind"] == "refuge"],
        },
        figures=figures,
    )


def _describe(limit: Bottleneck, case: Case, labels: pd.Series) -> dict[str, Any]:
    streets, sites = case.roads.streets, case.refuges.sites
    if limit.is_refuge:
        site = sites.iloc[case.site_of(case.instance.refuges.node)[limit.position]]
        return {"kind": "refuge", "refuge": site["number"], **site[["name", "geometry"]]}
    if limit.position < len(streets):
        parts = streets[streets["link"] == streets["link"].iloc[limit.position]]
        row = {"width_m": parts["width_m"].min(), "geometry": shapely.line_merge(parts.union_all())}
        return {"kind": "street", "name": labels[limit.position], "street": limit.position, **row}
    door = case.refuges.entrances.iloc[limit.position - len(streets)]
    site = sites.iloc[door["site"]]
    named = {"kind": "entrance", "name": site["name"], "refuge": site["number"]}
    return named | dict(door[["width_m", "geometry"]])


def _confirmation(limit: Bottleneck, found: Diagnosis, case: Case) -> dict[str, Any]:
    if limit.enlarged is None:
        return {}
    words = gain(found.optimum, limit.enlarged, case)
    return {**gain_columns(found.optimum, limit.enlarged, case), "if_enlarged": words}


def _causes(found: Diagnosis, case: Case, settings: BottleneckSettings) -> list[str]:
    best, wide, free = found.optimum, found.no_queues, found.distance_only
    by = (
        ""
        if settings.deadline_s is None
        else f"With a deadline of {duration(settings.deadline_s)}, "
    )
    opening = f"{by}the best plan saves {saves(best, case)}."
    sentences = [opening[0].upper() + opening[1:]]
    if free == best:
        return [
            *sentences,
            "The limit is sheer distance: no wider street and no larger refuge would save more "
            "people or end sooner. Only a nearer refuge, or an earlier or faster start, would.",
        ]
    if free.evacuated == best.evacuated:
        far, room, queues = np.diff([0, *(one.completion_step for one in (free, wide, best))])
        far, room, queues = (duration(steps * case.step_s) for steps in (far, room, queues))
        sentences.append(
            f"Distance and delays alone take {far}. Full refuges, which send people farther, "
            f"add {room}, and queues add {queues}."
        )
    else:
        far = (case.instance.people or 0) - free.evacuated
        sentences.append(
            f"Distance alone leaves {people(far)} behind. Full refuges leave "
            f"{count(free.evacuated - wide.evacuated)} more, and queues "
            f"{count(wide.evacuated - best.evacuated)}. With neither, the best plan would save "
            f"{saves(free, case)}."
        )
    return sentences


def _remedies(
    found: Diagnosis, ranked: pd.DataFrame, case: Case, settings: BottleneckSettings
) -> list[str]:
    if found.distance_only == found.optimum:
        return []
    if ranked.empty:
        return ["The minimum cut has no street or refuge in it: the limit is on waiting."]
    kinds = ranked["kind"].value_counts()
    parts = ", ".join(f"{count(n)} {kind}{'s' * (n > 1)}" for kind, n in kinds.items())
    sentences = [f"The minimum cuts, which prove that no plan does better, have {parts}."]
    tried = ranked.dropna(subset="people_gained")
    helpful = tried[tried["if_enlarged"] != "no gain"]
    times = "twice" if settings.factor == 2 else f"{settings.factor:g} times"
    for row in helpful.head(3).itertuples():
        what = {"refuge": "the room of", "entrance": "the width of an entrance to"}
        sentences.append(
            f"With {times} {what.get(row.kind, 'the width of')} {row.name} (rank {row.rank}): "
            f"{row.if_enlarged}."
        )
    if len(helpful) < len(tried):
        sentences.append(
            f"Of the top {len(tried)}, {len(tried) - len(helpful)} gain nothing if enlarged alone, "
            "because another limit binds as well."
        )
    if found.together:
        together = gain(found.optimum, found.together, case)
        sentences.append(f"With the top {len(tried)} all {times} as large: {together}.")
    return sentences
