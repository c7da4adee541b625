"""Arahama 2011: evacflow beside the stored run of an agent model, person by person."""

from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
from pages import ROOT, Tables
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

from evacflow.config import load_study
from evacflow.flows.free_flow import free_flow_arrivals
from evacflow.pipeline import Pipeline
from evacflow.results.case import Case

CONFIG = ROOT / "config" / "arahama.yaml"
#: The share who escaped in 2011, and the people in the school, as Mas and others report them.
OBSERVED = "90%", "520"


def solved(**changes: Any) -> Case:
    """Solve the study with some keys changed."""
    return Pipeline(load_study(CONFIG, changes)).case


def sources_of(agents: gpd.GeoDataFrame, case: Case) -> pd.Series:
    """Give each agent a place in the nearest source that sets off in the same step."""
    sources = case.instance.sources
    places = np.repeat(np.arange(len(sources)), sources.people)
    xy = case.roads.nodes.get_coordinates().to_numpy()[sources.node]
    found = pd.Series(-1, agents.index)
    for step, own in agents.groupby(np.ceil((agents["departure_min"] * 60 / case.step_s).round(6))):
        free = places[case.problem.set_off[places] == step]
        agent, place = linear_sum_assignment(cdist(own.get_coordinates(), xy[free]))
        found[own.index[agent]] = free[place]
    return found


def arahama() -> Tables:
    """Compare the fates and the walks, and show what the departure times decide."""
    study = load_study(CONFIG)
    agents = pd.read_csv(str(study.population.file)).query("kind != 'car'")
    school = {"file": str(study.refuges[0].file), "where": {"name": {"contains": "School"}}}
    as_stored = {"refuges": [school | {"capacity_column": False, "capacity": "unlimited"}]}
    case = solved(**as_stored)
    points = gpd.points_from_xy(agents["lon"], agents["lat"], crs=4326)
    agents = gpd.GeoDataFrame(agents, geometry=points).to_crs(case.roads.crs)
    source = sources_of(agents, case)
    if (source < 0).any():
        raise SystemExit(f"{(source < 0).sum()} agents are in no plan, and cannot be compared.")
    ours = source.groupby(source).cumcount() >= case.plans["plan"].left_behind[source]
    theirs = agents["casualty"] == 0
    fates = [
        {"": f"evacflow: {label}"}
        | {"Agent model: saved": f"{(rows & theirs).sum():,}"}
        | {"Agent model: dies": f"{(rows & ~theirs).sum():,}"}
        for label, rows in (("saved", ours), ("left", ~ours))
    ]

    both = ours & theirs
    steps = free_flow_arrivals(case.instance) - case.problem.set_off
    walks = (
        steps[source[both]] * case.step_s / 60,
        (agents["end_min"] - agents["departure_min"])[both],
    )
    walked = {"Here": f"{walks[0].mean():.1f} min", "Agent model": f"{walks[1].mean():.1f} min"}
    walked["Correlation"] = f"{np.corrcoef(*walks)[0, 1]:.2f}"

    mean_s = round(agents["departure_min"].mean() * 60)
    alike = {"population.departure_column": None}
    curve = {"curve": "rayleigh", "mean_s": mean_s}
    variants = {
        "The agents' own times, to the school only": case,
        "The agents' own times, with the two exits too": solved(),
        "A Rayleigh curve of the same mean": solved(**alike, **{"hazard.departures": curve}),
        "An even spread of the same mean": solved(**alike, **{"hazard.spread_s": 2 * mean_s}),
        f"Everyone after the mean, {mean_s:,} s": solved(**alike, **{"hazard.delay_s": mean_s}),
    }
    headings, rows = ("Departures", "Saved", "Share", "In the school"), []
    for label, one in variants.items():
        sites, saved = one.outcomes["plan"].sites, one.plans["plan"].evacuated
        inside = sites["people"][sites["name"].str.contains("School")].sum()
        rows.append((label, f"{saved:,}", f"{saved / len(agents):.1%}", f"{inside:,}"))
    rows.append(("**Observed in 2011**, as Mas and others report it", "", *OBSERVED))
    same = f"The same fate for {(ours == theirs).sum():,} of {len(agents):,} people"
    shares = f"{rows[1][2]} saved against {OBSERVED[0]}, with departure times from that model"
    return {
        "arahama": [
            {"Beside": "One run of an agent model", "Result": same},
            {"Beside": "What was observed in 2011", "Result": shares},
        ],
        "arahama-fates": fates,
        "arahama-walks": [walked],
        "arahama-departures": [dict(zip(headings, row, strict=True)) for row in rows],
    }
