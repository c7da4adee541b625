"""The report stage: tables, layers, the summary, figures and report.html, published together."""

import gzip
import json
import logging
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import geopandas as gpd
import pandas as pd
import pyogrio
import shapely

from evacflow import __version__, progress
from evacflow.errors import EvacflowError, InputError
from evacflow.files import files_in, replace_together, scratch_folder, sha256, to_json
from evacflow.messages import Message
from evacflow.results.case import Case
from evacflow.results.finding import Finding
from evacflow.results.tables import outputs, plan_figures
from evacflow.sources.formats.parts import joint_sha256, parts
from evacflow.sources.formats.tables import write_csv
from evacflow.sources.instance_file import write_instance
from evacflow.stages.report.tables import write_latex, write_workbook

log = logging.getLogger(__name__)

#: The version of summary.json and run.json. Keys are only ever added within a version.
FORMAT = 1


def summary(case: Case, findings: Mapping[str, Finding]) -> dict[str, Any]:
    """Return the content of summary.json."""
    facts = {key: value for key, value in case.problem.facts.items() if key != "people"}
    return {
        "format": FORMAT,
        "name": case.study.name,
        "version": __version__,
        "step_seconds": case.step_s,
        "people": case.people.facts | case.head_count,
        "plans": {
            name: outcome.plan.result() | plan_figures(outcome) | {"outcomes": outcome.counts}
            for name, outcome in case.outcomes.items()
        },
        "roads": case.roads.facts,
        "refuges": case.refuges.facts,
        "instance": facts,
        "analyses": {
            name: {**finding.summary, "sentences": finding.sentences}
            for name, finding in findings.items()
        },
        "notices": list(case.notices),
        "readings": [reading._asdict() for reading in case.readings],
    }


def tables_and_layers(
    case: Case, findings: Mapping[str, Finding]
) -> tuple[dict[str, pd.DataFrame], dict[str, gpd.GeoDataFrame]]:
    """Return those of the plans and of the analyses by name, the layers in the study's CRS."""
    tables, layers = outputs(case)
    for section, finding in findings.items():
        if clash := (tables.keys() & finding.tables) | (layers.keys() & finding.layers):
            raise EvacflowError(f"The analysis {section} would overwrite {', '.join(clash)}.")
        tables |= finding.tables
        layers |= finding.layers
    return tables, {name: layer.to_crs(case.roads.crs) for name, layer in layers.items()}


def report(
    case: Case, findings: Mapping[str, Finding], out: Path, record: Mapping[str, Any]
) -> list[Path]:
    """Write the outputs, and `record` as run.json. `out` changes only once all are done."""
    with scratch_folder(out) as scratch:
        with progress.task("Writing tables and layers"):
            _write_data(case, findings, scratch)
        if case.study.report.formats or case.study.report.animation:
            from evacflow.stages.report.figures import write_report

            write_report(case, findings, scratch, formats=case.study.report.formats)
        names = files_in(scratch)
        written = {name: sha256(scratch / name) for name in names}
        run = {"format": FORMAT, "version": __version__, **record, "outputs": written}
        (scratch / "run.json").write_text(to_json(run), encoding="utf-8")
        inputs = {Path(entry["path"]) for entry in record.get("inputs", ())}
        _publish(scratch, out, [*names, "run.json"], inputs)
    return [out / name for name in names]


def is_current(out: Path, key: str) -> bool:
    """Whether `out` holds all that the run with this key wrote, unchanged."""
    run = _last_run(out)
    return run.get("key") == key and all(
        (out / name).is_file() and joint_sha256(parts(out / name)) == written
        for name, written in run["outputs"].items()
    )


def _last_run(out: Path) -> dict[str, Any]:
    """Return the run.json in `out`, or nothing if there is none to go by."""
    try:
        run = json.loads((out / "run.json").read_text(encoding="utf-8"))
        inside = all(
            (out / name).resolve().is_relative_to(out.resolve()) for name in run["outputs"]
        )
        return run if inside and run["format"] == FORMAT else {}
    except (OSError, ValueError, KeyError, TypeError):
        return {}


def _write_data(case: Case, findings: Mapping[str, Finding], folder: Path) -> None:
    tables, layers = tables_and_layers(case, findings)
    for name, table in tables.items():
        write_csv(table, path := folder / f"{name}.csv")
        if name == "route_streets":
            path.with_suffix(".csv.gz").write_bytes(gzip.compress(path.read_bytes(), 4, mtime=0))
            path.unlink()
            log.warning(
                Message(
                    "The layer paths and routes.csv have the lines and streets of the busiest "
                    "paths only. All are in route_streets.csv.gz. For more, raise "
                    "report.paths_mb."
                )
            )
    if "xlsx" in case.study.report.tables:
        write_workbook(tables, folder / "tables.xlsx")
    if "tex" in case.study.report.tables:
        write_latex(tables, folder / "tables")
    for name, layer in layers.items():
        for suffix, part in _by_kind(layer):
            pyogrio.write_dataframe(
                part, folder / "plan.gpkg", layer=name + suffix, dataset_options={"VERSION": "1.3"}
            )
    write_instance(case.instance, folder / "instance.json.gz")
    (folder / "summary.json").write_text(to_json(summary(case, findings)), encoding="utf-8")


def _by_kind(layer: gpd.GeoDataFrame) -> Iterable[tuple[str, gpd.GeoDataFrame]]:
    """Give each kind of shape its own layer, as QGIS expects: points for all, then outlines."""
    dimension = shapely.get_dimensions(layer.geometry.to_numpy())
    if {0, 2} <= set(dimension):
        yield "", layer.set_geometry(layer.representative_point())
        yield "_outlines", layer[dimension == 2]
    elif len(layer):
        yield "", layer


def _publish(scratch: Path, out: Path, names: list[str], inputs: set[Path]) -> None:
    """Move the new files in, and remove those that only the run before wrote."""
    for target in (out / name for name in names):
        if target.resolve() in inputs:
            raise InputError(f"{target} is an input of this study. Choose another --out.")
        if target.is_dir() or target.parent.is_file():
            raise InputError(f"{target} cannot be written. Move it, or choose another --out.")
    stale = {out / name for name in _last_run(out).get("outputs", ()) if name not in names}
    replace_together(scratch, out, names, [path for path in stale if path.resolve() not in inputs])
