"""Where to build: the best new refuges among candidate sites."""

import logging
from functools import partial

import geopandas as gpd
import numpy as np
import pandas as pd

from evacflow.analyses.baseline import curve_table
from evacflow.analyses.optimum import deadline_step, figures_of, gain, gain_columns, is_gain, saves
from evacflow.config.planning import SitingSettings
from evacflow.errors import InputError
from evacflow.figures import planning as draw
from evacflow.flows import models
from evacflow.flows.planning.siting import Siting, choose_refuges
from evacflow.messages import Message, prose, speaking, tr
from evacflow.results.case import Case
from evacflow.results.finding import Finding
from evacflow.results.tables import with_position
from evacflow.stages.fetch import fetch_for_siting
from evacflow.stages.instance import instance
from evacflow.stages.refuges import connect_refuges, refuges
from evacflow.wording import count, duration, listing

log = logging.getLogger(__name__)


def analyse(settings: SitingSettings, case: Case) -> Finding:
    """Choose the sites, and say what they gain and whether any other choice could do better."""
    existing, horizon = case.mapped_refuges.sites, deadline_step(settings.deadline_s, case)
    candidates = _candidates(settings, case).assign(candidate=True)
    everything = pd.concat([existing.assign(candidate=False), candidates])
    joined = connect_refuges(everything, case.mapped_roads, case.study)
    widened = instance(case.study, case.mapped_roads, case.people, joined).instance
    positions = np.flatnonzero(widened.refuges.node >= len(widened.nodes) - len(candidates))
    found = choose_refuges(
        widened, positions, settings.choose, horizon=horizon, max_solves=settings.max_solves
    )
    # The search needs only the ends of the curves. These plans also save people as early as can be.
    before, after = (
        models.solve(plan.instance, "quickest-earliest", horizon=horizon, tidy=False)
        for plan in (found.before, found.plan)
    )
    sites = joined.sites.iloc[len(existing) :].reset_index(drop=True)
    sites = sites[["name", "geometry"]].assign(
        capacity=sites["capacity"].mask(np.isinf(sites["capacity"])).astype("Int64"),
        chosen=sites.index.isin(found.sites),
        people=after.by_refuge[positions],
    )
    sites.insert(0, "site", sites.index + 1)
    chosen = sites[sites["chosen"]]
    trials = pd.DataFrame(
        {"sites": " ".join(str(site + 1) for site in trial.sites), **figures_of(trial, case)}
        for trial in found.trials
    ).sort_values(["saved", "completion_s"], ascending=[False, True], kind="stable")

    shown = "; ".join(chosen["name"].head(10)) + "; …" * (len(chosen) > 10)
    results = {
        "before": saves(before, case),
        "after": saves(after, case),
        "gain": gain(before, after, case),
    }
    sentences = (
        tr(
            "Of {all} candidate sites, build {number} ({gain}): {sites}.",
            all=count(len(sites)),
            number=len(chosen),
            gain=results["gain"],
            sites=shown,
        ),
        prose(
            tr("The deadline is {time}.", time=duration(horizon * case.step_s))
            if horizon is not None
            else "",
            tr(
                "Today the best plan saves {before}. With the new refuges it saves {after}: "
                "{gain}.",
                **results,
            ),
        ),
        _proof(found, case),
    )
    summary = {
        "chosen": list(chosen["name"]),
        "remedy": sentences[0] * is_gain(before, after),
        "candidates": len(sites),
        "exact": found.exact,
        "solves": len(found.trials),
        "before": figures_of(before, case),
        "after": figures_of(after, case),
        "most_saved": found.most_evacuated,
        "earliest_completion_s": found.earliest_step * case.step_s,
    } | gain_columns(before, after, case)
    curves = {tr("With the new refuges"): after, tr("Now"): before}
    return Finding(
        tr("Where to build"),
        sentences,
        summary,
        tables={
            "siting": with_position(sites.sort_values("chosen", ascending=False, kind="stable")),
            "siting_trials": trials,
            "siting_curves": curve_table({"before": before, "after": after}, case),
        },
        layers={"siting": sites},
        figures={
            "siting": partial(draw.siting_map, case, sites, sentences[1]),
            "siting_curves": partial(
                draw.comparison, case, curves, tr("What the new refuges gain")
            ),
        },
    )


@speaking("en")  # The stages' readers write times and numbers for English text.
def _candidates(settings: SitingSettings, case: Case) -> gpd.GeoDataFrame:
    """Read the sites as the refuges stage would, and keep those that could be built and reached."""
    if any(entry.shelter for entry in settings.candidates):
        raise InputError("siting.candidates: a shelter saves nobody. Remove `shelter: true`.")
    inputs = fetch_for_siting(case.study.model_copy(update={"siting": settings}))
    try:
        sites = refuges(inputs.study, inputs.area, case.mapped_roads).sites
    except InputError as error:
        raise type(error)(f"siting.candidates: {error}") from error
    apart_m = sites.distance(case.refuges.sites.union_all())
    if (close := apart_m < settings.min_distance_m).any():
        log.warning(
            Message(
                "Candidate sites left out as within {m:g} m of a refuge: {names}.",
                m=settings.min_distance_m,
                names=listing(sites["name"][close], 3),
            )
        )
    sites = sites[~close & (sites["entrances"] > 0)]
    if len(sites) < settings.choose:
        raise InputError(
            f"siting.choose is {settings.choose}, but only {len(sites)} candidate sites are in the "
            "area and near a street. Choose fewer, or add sites."
        )
    return sites


def _proof(found: Siting, case: Case) -> str:
    tried = count(len(found.trials))
    if found.exact:
        return tr(
            "No other choice does better, as the cuts prove after solving {tried} of the choices. "
            "Others may do as well.",
            tried=tried,
        )
    return tr(
        "This is a heuristic answer: the search stopped after solving {tried} of the choices "
        "(siting.max_solves). No choice saves more than {most}, and none that saves as many as "
        "this one ends before {time}.",
        tried=tried,
        most=count(found.most_evacuated),
        time=duration(found.earliest_step * case.step_s),
    )
