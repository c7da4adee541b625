"""What a worker does. Both tasks may be repeated, as they are when a worker dies."""

import json
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from evacflow import __version__
from evacflow.analyses import analyse
from evacflow.config import Study
from evacflow.errors import InputError
from evacflow.figures.kit.charts import plan_curve
from evacflow.files import to_json
from evacflow.messages import taken_apart
from evacflow.results.finding import Finding
from evacflow.results.tables import plan_figures
from evacflow.runner.notices import collecting
from evacflow.runner.stages import Stages
from evacflow.sweep.runs import Part, Run, run_key

#: The version of a run's result file. A file of another version is computed again.
FORMAT = 1


def prepare(run: Run, part: Part, store: Path, remote: bool) -> list[str]:
    """Compute a part that several runs share into `store`. Return the stages computed."""
    pipeline = _pipeline(run, store, remote)
    if part.plan is not None:
        pipeline = Stages(_only_plan(run.study, part.plan), store=store)
    pipeline.run(part.stage)
    return pipeline.computed


def evaluate(run: Run, store: Path, remote: bool) -> dict[str, Any]:
    """Solve and analyse one run. Return its `results` and `curves` by name, as JSON values."""
    pipeline = _pipeline(run, store, remote)
    case = pipeline.case
    with collecting() as notices:
        findings = analyse(case, run.analyses)
    results = {"people.evacuees": case.head_count["evacuees"]}
    results["people.unreachable"] = case.head_count["unreachable"]
    curves = {}
    for name, outcome in case.outcomes.items():
        figures = {**outcome.counts, **plan_figures(outcome), "exact": outcome.plan.exact}
        results |= dict(_scalars(figures, f"plans.{name}"))
        curves[f"plans.{name}"] = plan_curve(outcome.plan)
    for name, found in findings.items():
        results |= dict(_scalars(found.summary, name))
        curves |= dict(_curves(found, name))
    record = {
        "format": FORMAT,
        "key": run.key,
        "values": run.values,
        "results": results,
        "curves": curves,
        "credits": case.credits,
        "notices": [*case.notices, *notices],
        "messages": taken_apart([*case.notices, *notices]),
        "computed": pipeline.computed,
    }
    return json.loads(to_json(record))


def _pipeline(run: Run, store: Path, remote: bool) -> Stages:
    pipeline = Stages(run.study, store=store)
    if remote and run_key(pipeline, run.analyses) != run.key:
        raise InputError(
            f"A worker with evacflow {__version__} has other code or other input files than this "
            "machine. Install the same version everywhere, and share the data at the same paths."
        )
    return pipeline


def _only_plan(study: Study, name: str) -> Study:
    return study.model_copy(update={"plans": {name: study.plans[name]}})


def _scalars(held: Mapping[str, Any], prefix: str) -> Iterator[tuple[str, Any]]:
    """Yield the single values by dotted key. A list has no place in one cell."""
    for key, value in held.items():
        if isinstance(value, Mapping):
            yield from _scalars(value, f"{prefix}.{key}")
        elif not isinstance(value, list | tuple) and not getattr(value, "ndim", 0):
            yield f"{prefix}.{key}", value


def _curves(found: Finding, prefix: str) -> Iterator[tuple[str, Any]]:
    """Yield the columns of each table that holds curves over `time_s`."""
    for name, table in found.tables.items():
        if name.endswith("curves") and "time_s" in table and table["time_s"].is_unique:
            ordered = table.sort_values("time_s").select_dtypes("number").ffill().fillna(0)
            for column in ordered.columns.difference(["time_s", "step"], sort=False):
                yield f"{prefix}.{column}", (ordered["time_s"].tolist(), ordered[column].tolist())
