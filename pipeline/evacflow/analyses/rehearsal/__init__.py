"""How long it might really take: a plan, that plan as a crowd carries it out, and no plan."""

import logging
import os
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any, NamedTuple

import geopandas as gpd
import numpy as np
import pandas as pd

from evacflow import progress
from evacflow.analyses.optimum import people, saves
from evacflow.analyses.rehearsal.ground import chosen_plan, empty_plan, rehearsal_of, stretches
from evacflow.config.rehearsal import RehearsalSettings
from evacflow.figures import rehearsal as draw
from evacflow.figures.captions import plan_title
from evacflow.flows.instance import Floats
from evacflow.flows.registry import model_of
from evacflow.flows.simulation import crowd
from evacflow.flows.simulation.rehearsal import Behaviour, Rehearsal
from evacflow.messages import Message, later, prose, tr, tr_n
from evacflow.results.case import Case
from evacflow.results.finding import Finding
from evacflow.results.outcome import Outcome
from evacflow.results.tables import plan_figures, with_position
from evacflow.wording import count, duration, percent

log = logging.getLogger(__name__)

_TIMES = ("half_safe_s", "ninety_percent_safe_s", "completion_s", "mean_arrival_s")
_MOST_POINTS = 2000
_MOST_THREADS = 4


class _Scale(NamedTuple):
    """Densities in `unit` are `factor` times the simulation's, and are mapped between `edges`."""

    unit: str
    factor: float
    dense: float
    edges: tuple[float, ...]


class _Record(NamedTuple):
    """What is kept of a run: its figures, the sorted arrivals, and the records of each stream."""

    figures: dict[str, float]
    safe_s: Floats
    peak: Floats
    dense_s: Floats


def analyse(settings: RehearsalSettings, case: Case) -> Finding:
    """Rehearse a plan and its absence over several seeds, and find where crowds get dense."""
    name, outcome = chosen_plan(case, settings.plan)
    plan, on_foot = outcome.plan, case.study.travel.mode == "walk"
    if (plan.instance.arcs.survival < 1).any():
        log.warning(
            Message("The rehearsal loses nobody to hazard.danger: only closures and water count.")
        )
    scale = _Scale(later("people per m²"), 1, settings.crush_per_m2, (2, 3, 4, 5))
    if not on_foot:
        scale = _Scale(later("vehicles per km of lane"), 1000, 100, (60, 80, 100, 120))
    records, places = {}, {}
    for kind, one in (("rehearsed", outcome), ("no_plan", empty_plan(case, plan))):
        rehearsal = rehearsal_of(case, one, follows=one is outcome)
        records[kind] = _repeat(rehearsal, settings, scale, case)
        places[kind] = _dense_places(case, one, rehearsal, records[kind], scale)

    runs = pd.DataFrame(
        {"case": kind, "seed": settings.seed + run, **record.figures}
        for kind, some in records.items()
        for run, record in enumerate(some)
    )
    promised = {"saved": plan.evacuated} | {key: plan_figures(outcome)[key] for key in _TIMES}
    ranges = {kind: _ranges(runs[runs["case"] == kind]) for kind in records}
    summary = {"planned": promised, **ranges}
    table = pd.DataFrame([{"case": kind, **figures} for kind, figures in summary.items()])
    curves = _curves(outcome, records)
    layer = pd.concat(places, names=["case"]).reset_index("case").reset_index(drop=True)
    label = tr("Optimum") if plan.exact else tr("Plan as computed")
    caption = _assumptions(settings)
    figures = {"rehearsal_curves": partial(draw.side_by_side, case, label, curves, table, caption)}
    for kind, key in (("rehearsed", "rehearsal_density"), ("no_plan", "rehearsal_density_no_plan")):
        if len(places[kind]):
            levels = tr(scale.unit), scale.dense, scale.edges
            figures[key] = partial(draw.density_map, case, kind, places[kind], *levels)
    sentences = [
        tr(
            "As rehearsed, the plan saves {rehearsed}. On paper it saves {planned}.",
            rehearsed=_saves(ranges["rehearsed"]),
            planned=saves(plan, case),
        ),
        tr("With no plan, the same crowd saves {result}.", result=_saves(ranges["no_plan"])),
        *_losses(ranges),
        _crowding(ranges, scale, on_foot),
        prose(
            tr(
                "This is a simulation, and no forecast. It follows the plan {name}.",
                name=plan_title(case, name) if name else tr(model_of(plan.model).title),
            ),
            caption,
        ),
    ]
    if jams := runs["gridlocks"].astype(bool).sum():
        log.warning(
            Message(
                "In {jams} of the rehearsal's {runs} runs, full streets blocked each other in a "
                "ring. How soon that clears is a guess: see the column gridlocks of "
                "rehearsal_runs.",
                jams=jams,
                runs=len(runs),
            )
        )
    return Finding(
        tr("Rehearsal"),
        tuple(sentences),
        {"plan": name, "runs": settings.runs, "density_unit": scale.unit, **summary},
        tables={
            "rehearsal": table,
            "rehearsal_runs": runs.replace(np.inf, np.nan),
            "rehearsal_curves": curves,
            "rehearsal_density": with_position(layer),
        },
        layers={"rehearsal_density": layer},
        figures=figures,
    )


def median_curve(settings: RehearsalSettings, case: Case, outcome: Outcome) -> Floats:
    """Return the sorted arrival times of a plan's rehearsal, in the run with the median end."""
    records = _repeat(rehearsal_of(case, outcome), settings, _Scale("", 1, np.inf, ()), case)
    records.sort(key=lambda record: record.figures["completion_s"])
    return records[len(records) // 2].safe_s


def _repeat(
    rehearsal: Rehearsal, settings: RehearsalSettings, scale: _Scale, case: Case
) -> list[_Record]:
    behaviour = Behaviour(settings.speed_spread, settings.ignore_share, settings.timetable)
    seeds, records = range(settings.seed, settings.seed + settings.runs), []
    record = partial(_record, rehearsal, behaviour, scale, case.head_count["evacuees"])
    threads = ThreadPoolExecutor(min(os.cpu_count() or 1, _MOST_THREADS))
    try:
        with progress.task("Rehearsing", len(seeds)) as done:
            for one in threads.map(record, seeds):
                records.append(one)
                done(len(records))
    finally:
        threads.shutdown(cancel_futures=True)
    return records


def _record(
    rehearsal: Rehearsal, behaviour: Behaviour, scale: _Scale, evacuees: int, seed: int
) -> _Record:
    run = rehearsal.run(behaviour, seed, scale.dense / scale.factor)
    arrived = run.fate == crowd.ARRIVED
    safe_s = np.sort(run.end_s[arrived & np.isin(run.node, rehearsal.instance.refuges.node)])
    peak = run.peak * scale.factor * _is_first(rehearsal)

    def time_to_save_s(share: float) -> float:
        needed = max(int(np.ceil(share * evacuees - 1e-6)), 1)
        return round(safe_s[needed - 1], 1) if needed <= len(safe_s) else np.inf

    figures = {
        "saved": len(safe_s),
        "half_safe_s": time_to_save_s(0.5),
        "ninety_percent_safe_s": time_to_save_s(0.9),
        "completion_s": round(safe_s.max(initial=0), 1),
        "mean_arrival_s": round(safe_s.mean(), 1) if len(safe_s) else np.inf,
        "held": int(arrived.sum()) - len(safe_s),
        "at_home": int((run.fate == crowd.AT_HOME).sum()),
        "caught": int((run.fate == crowd.CAUGHT).sum()),
        "no_way": int((run.fate == crowd.NO_WAY).sum()),
        "peak_density": round(peak.max(initial=0), 2),
        "dense_m": round(rehearsal.sections.streams["length_m"][peak >= scale.dense].sum()),
        "gridlocks": run.gridlocks,
    }
    return _Record(figures, safe_s, peak, run.dense_s)


def _is_first(rehearsal: Rehearsal) -> np.ndarray:
    """Mark the streams, but only the first of two that share a section."""
    shared = rehearsal.sections.streams["shared"]
    return ~(shared & np.roll(shared, 1) & (np.arange(len(shared)) % 2 == 1))


def _ranges(runs: pd.DataFrame) -> dict[str, Any]:
    """Give each figure's median, and its `_low` and `_high`. None is a share that is never safe."""
    found = {}
    for column in runs.columns.drop(["case", "seed", "gridlocks"]):
        values = sorted(runs[column].tolist())
        stem, unit = (column[:-2], column[-2:]) if column[-2:] in ("_s", "_m") else (column, "")
        for part, place in (("", len(values) // 2), ("_low", 0), ("_high", -1)):
            found[stem + part + unit] = None if values[place] == np.inf else values[place]
    return found


def _curves(outcome: Outcome, records: dict[str, list[_Record]]) -> pd.DataFrame:
    plan, step_s = outcome.plan, outcome.plan.instance.step_seconds
    ends_s = [max(record.safe_s.max(initial=0) for record in some) for some in records.values()]
    # Without a plan it may take many times as long, so each curve brings its own points.
    lasts = [plan.completion_step, *np.ceil(np.divide(ends_s, step_s))]
    points = [np.linspace(0, last, _MOST_POINTS // len(lasts)).round() for last in lasts]
    steps = np.unique(points).astype(np.int64)
    columns = {"time_s": (steps * step_s).round(6), "planned": plan.safe_by(steps)}
    for kind, some in records.items():
        safe = np.sort([np.searchsorted(one.safe_s, steps * step_s, "right") for one in some], 0)
        columns |= {kind: safe[len(safe) // 2], f"{kind}_low": safe[0], f"{kind}_high": safe[-1]}
    return pd.DataFrame(columns)


def _dense_places(
    case: Case, outcome: Outcome, rehearsal: Rehearsal, records: list[_Record], scale: _Scale
) -> gpd.GeoDataFrame:
    """Return the sections that get crowded in any run, those that are dense for longest first."""
    peaks = np.array([record.peak for record in records])
    streams = np.flatnonzero(peaks.max(axis=0) >= min(scale.edges[0], scale.dense))
    places = stretches(case, outcome, rehearsal, streams)
    places = places.assign(
        peak_density=peaks.max(axis=0)[places.index].round(2),
        dense_s=np.max([record.dense_s[places.index] for record in records], axis=0).round(),
        dense_runs=(peaks[:, places.index] >= scale.dense).sum(axis=0),
    )
    return places.sort_values(["dense_s", "peak_density"], ascending=False)


def _between(figures: dict[str, Any], stem: str, unit: str = "") -> str:
    """Word a median with its range."""
    write = {"_s": duration, "_m": lambda metres: f"{count(metres)} m", "": count}[unit]
    median, low, high = (write(figures[stem + part + unit]) for part in ("", "_low", "_high"))
    return (
        median
        if low == high
        else tr("{median} ({low} to {high})", median=median, low=low, high=high)
    )


def _saves(figures: dict[str, Any]) -> str:
    if not figures["saved_high"]:
        return tr("nobody")
    is_steady = figures["saved_low"] == figures["saved_high"]
    saved = (
        people(figures["saved"])
        if is_steady
        else tr("{amount} people", amount=_between(figures, "saved"))
    )
    text = tr("{people} in {time}", people=saved, time=_between(figures, "completion", "_s"))
    if figures["ninety_percent_safe_high_s"] is None:
        return text
    return tr(
        "{result}, and 90% are safe by {time}",
        result=text,
        time=_between(figures, "ninety_percent_safe", "_s"),
    )


def _losses(ranges: dict[str, dict[str, Any]]) -> list[str]:
    fates = {
        "caught": tr("Caught on a street as it closes"),
        "no_way": tr("Set off, and then find no way to a refuge with room"),
    }
    return [
        tr(
            "{fate}: {planned} with the plan, and {unplanned} without.",
            fate=words,
            planned=_between(ranges["rehearsed"], fate),
            unplanned=_between(ranges["no_plan"], fate),
        )
        for fate, words in fates.items()
        if any(figures[f"{fate}_high"] for figures in ranges.values())
    ]


def _crowding(ranges: dict[str, dict[str, Any]], scale: _Scale, on_foot: bool) -> str:
    level = tr("{number:g} {unit}", number=scale.dense, unit=tr(scale.unit))
    if not any(figures["dense_high_m"] for figures in ranges.values()):
        return tr("No street reaches {level}, with the plan or without.", level=level)
    planned, unplanned = (_between(figures, "dense", "_m") for figures in ranges.values())
    what = tr("A crush is possible") if on_foot else tr("Traffic jams")
    return tr(
        "{what}, at {level} or more, on {planned} of street with the plan, and {unplanned} "
        "without.",
        what=what,
        level=level,
        planned=planned,
        unplanned=unplanned,
    )


def _assumptions(settings: RehearsalSettings) -> str:
    return prose(
        tr_n(
            "Figures are from one run.",
            "Figures are the median and range of {runs} runs.",
            settings.runs,
            runs=settings.runs,
        ),
        tr("Speeds vary by {share}.", share=percent(settings.speed_spread, 1)),
        tr("{share} ignore the plan.", share=percent(settings.ignore_share, 1))
        if settings.ignore_share
        else tr("All follow the plan."),
        "" if settings.timetable else tr("It has no timetable."),
    )
