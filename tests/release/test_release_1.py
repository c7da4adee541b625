"""Whatever was written against release 1, or stored by it, keeps working."""

import inspect
import json
import shutil
from importlib import import_module
from pathlib import Path

import pandas as pd
import pyogrio
import pytest
import typer

from evacflow.cli import app
from evacflow.config import load_study
from evacflow.config.schema import study_schema
from evacflow.flows import Arcs, Instance, Places, Sources, classical, solve, verify
from evacflow.flows.routes import routes
from evacflow.runner import store
from evacflow.sources.instance_file import read_instance
from evacflow.stages.pipeline import Pipeline

ROOT = Path(__file__).parents[2]
RELEASE = Path(__file__).parent / "1"
NAMES = json.loads((RELEASE / "names.json").read_text(encoding="utf-8"))
MODELS = (
    *("quickest", "earliest-arrival", "quickest-earliest", "least-time", "max-dynamic"),
    *("priority", "holding", "lossy", "lossy-earliest", "transshipment", "least-cost"),
    *("quickest-path", "nearest", "signposted"),
)


def road():
    return Instance(("s", "d"), Arcs([0], [1], 4, 6), Sources([0], 20), Places([1], 20))


def dotted(values, start=""):
    for key, value in values.items():
        yield start + key
        if isinstance(value, dict):
            yield from dotted(value, f"{start}{key}.")


@pytest.mark.parametrize("name", NAMES["python"])
def test_every_call_that_was_valid_still_binds(name):
    module, _, attribute = name.rpartition(".")
    found, released = getattr(import_module(module), attribute), NAMES["python"][name]
    if not released:
        return
    signature = inspect.signature(found)
    split = released.index("*") if "*" in released else len(released)
    positional = [one.rstrip("=") for one in released[:split]]
    assert list(signature.bind_partial(*positional).arguments) == positional
    signature.bind(**{one.rstrip("="): None for one in released if one != "*"})
    signature.bind(**{one: None for one in released if one != "*" and "=" not in one})


def test_the_commands_keep_their_flags():
    commands = typer.main.get_command(app).commands
    for name, flags in NAMES["commands"].items():
        assert set(flags) <= {flag for one in commands[name].params for flag in one.opts}, name


def test_the_config_keeps_its_keys():
    schema = study_schema()

    def keys(part, start):
        part = schema["$defs"][part["$ref"].split("/")[-1]] if "$ref" in part else part
        for key, child in part.get("properties", {}).items():
            yield start + key
            yield from keys(child, f"{start}{key}.")
        inner = [part.get("items"), part.get("additionalProperties")]
        for child in (*part.get("anyOf", ()), *part.get("oneOf", ()), *inner):
            yield from keys(child, start) if isinstance(child, dict) else ()

    released = {f"{at}.{key}".lstrip(".") for at, own in NAMES["config"].items() for key in own}
    assert released - set(keys(schema, "")) == set()


def test_the_shipped_files_stay_where_the_manual_named_them(tmp_path):
    assert [name for name in NAMES["shipped"] if not (ROOT / name).is_file()] == []
    (tmp_path / "mine.yaml").write_text("extends: package:evacflow/config/helsinki.yaml\n")
    assert "recommended" in load_study(tmp_path / "mine.yaml").plans
    assert "\nbenchmark:" in (ROOT / "Makefile").read_text(encoding="utf-8")
    assert all((ROOT / "benchmarks" / name).is_file() for name in ("growth.py", "buses.py"))


@pytest.mark.parametrize("model", MODELS)
def test_every_model_keeps_its_name_and_its_result_keys(model):
    study = load_study(
        RELEASE / "town/walk.yaml", {"plans.best": {"model": model, "horizon_s": 60}}
    )
    assert study.plans["best"].model == model
    result = solve(road(), model, horizon=12).result()
    assert {"completion_step", "cumulative", "by_refuge", "exact"} <= set(result)
    assert (result["model"], result["evacuated"]) == (model, 20)
    assert ("held" in result) == (model == "holding")


def test_the_attributes_that_the_manual_taught():
    instance = road()
    plan = solve(instance, "earliest-arrival")
    assert verify(plan)[-1] == "No plan has more people safe at any step."
    assert (plan.completion_step, plan.cumulative[-1], plan.left_behind.tolist()) == (10, 20, [0])
    assert routes(plan).departure.tolist() == [0, 1, 2, 3, 4]
    assert instance.replace(sources=instance.sources.take([])).people == 0
    assert solve(instance, "priority", horizon=7, order="sources", source_rank=[0]).evacuated == 8
    limits = {"max_streets": 1, "effort": 1, "partial": True, "switching": False}
    assert "contraflow" in solve(instance, "quickest", contraflow=True, **limits).details
    flow = classical.max_flow(instance)
    [path], _ = classical.decompose(flow)
    assert (flow.value, flow.cost(), flow.by_refuge.tolist()) == (4, 24, [4])
    assert (path.rate, path.transit, classical.min_cut(instance).arcs.tolist()) == (4, 6, [0])
    assert classical.continuous_flow(instance).completion == 11
    assert {"source", "sink", ("s", 0)} <= set(classical.time_expansion(instance, 7))


@pytest.mark.parametrize("name", ["walk", "drive"])
def test_a_study_still_writes_every_file_column_layer_and_key(name, tmp_path):
    pipeline, released = Pipeline(load_study(RELEASE / f"town/{name}.yaml"), tmp_path), NAMES[name]
    pipeline.run()
    assert [file for file in released["files"] if not (tmp_path / file).is_file()] == []
    for file, columns in released["columns"].items():
        assert set(columns) <= set(pd.read_csv(tmp_path / file).columns), file
    for layer, columns in released["layers"].items():
        fields = pyogrio.read_info(tmp_path / "plan.gpkg", layer=layer)["fields"]
        assert set(columns) <= set(fields), layer
    summary = json.loads((tmp_path / "summary.json").read_text(encoding="utf-8"))
    assert set(released["summary"]) - set(dotted(summary)) == set()
    outcome = next(iter(pipeline.case.outcomes.values()))
    assert sum(outcome.counts.values()) == 403
    assert {"people", "width_m"} <= set(outcome.streets)


def test_a_stored_output_folder_verifies(evacflow):
    done = evacflow("verify", RELEASE / "outputs")
    assert done.returncode == 0, done.stderr
    assert "saves 350 people by step 82" in done.stdout
    assert "No plan has more people safe at any step." in done.stdout


@pytest.mark.parametrize("model", ["quickest", "earliest-arrival", "quickest-earliest"])
def test_a_stored_certificate_verifies(model, evacflow):
    done = evacflow("verify", RELEASE / "outputs/instance.json.gz", RELEASE / f"{model}.json.gz")
    assert done.returncode == 0, done.stderr
    assert "No plan saves as many sooner." in done.stdout


def test_every_stored_stage_opens_whole():
    stages = RELEASE / "outputs/stages"
    found = {n: store.load(stages / n).result for n in ("roads", "people", "refuges", "instance")}
    assert round(found["roads"].streets["length_m"].sum()) == 1255
    assert found["people"].homes["people"].sum() == 403
    assert found["refuges"].sites["name"].tolist() == ["School", "Park"]
    written = read_instance(RELEASE / "outputs/instance.json.gz")
    assert found["instance"].instance.arcs.transit.tolist() == written.arcs.transit.tolist()
    assert solve(written, "quickest").completion_step == 82


def test_a_new_run_takes_over_a_stored_output_folder(tmp_path):
    out = shutil.copytree(RELEASE / "outputs", tmp_path / "out")
    asked = dict.fromkeys(("baseline", "signposts", "bottlenecks", "siting", "facility"))
    Pipeline(load_study(RELEASE / "town/walk.yaml", asked | {"report.formats": []}), out).run()
    released, new = (
        json.loads((folder / "run.json").read_text(encoding="utf-8"))
        for folder in (RELEASE / "outputs", out)
    )
    assert set(released) <= set(new)
    assert new["key"] != released["key"]
    assert pd.read_csv(out / "plans.csv")["saved"].tolist() == [350, 400]


def test_a_stored_download_cache_still_serves_an_offline_run():
    case = Pipeline(load_study(RELEASE / "town/cached.yaml")).case
    assert case.plans["plan"].evacuated == 10
