import hashlib
import json

import pandas as pd
import pytest

from evacflow import __version__
from evacflow.config import load_study
from evacflow.errors import InputError
from evacflow.flows.certificate import verify
from evacflow.pipeline import Pipeline
from evacflow.runner import keys
from evacflow.runner.store import stored_plans
from support.towns import grid, home, refuge, write_layer, write_town

HOMES = [home(0, 0, 90), home(300, 0, 40), home(5000, 0, 3)]
EVERYTHING = {"roads", "people", "refuges", "instance", "solve/A", "solve/B", "report"}
FROM_INSTANCE = EVERYTHING - {"roads", "people", "refuges"}


@pytest.fixture
def config(tmp_path):
    sites = [refuge(100, 100, 50), refuge(300, 300)]
    plans = {"A": {}, "B": {"model": "quickest", "refuge_capacities": False}}
    return write_town(tmp_path, roads=grid(), population=HOMES, refuges=sites, plans=plans)


def run(config, overrides=None, out="out"):
    pipeline = Pipeline(load_study(config, overrides), config.parent / out)
    pipeline.run()
    return set(pipeline.computed)


def published(out):
    return {path.name: path.read_bytes() for path in out.iterdir() if path.is_file()}


def test_a_change_reruns_only_the_stages_that_it_affects(config):
    assert run(config) == EVERYTHING
    assert run(config) == set()
    changes = {}
    for key, value, affected in [
        ("title", "Another", {"report"}),
        ("plans.B.model", "earliest-arrival", {"solve/B", "report"}),
        ("travel.speed_m_s", 0.5, FROM_INSTANCE),
        ("refuges.0.entrance_width_m", 1, FROM_INSTANCE | {"refuges"}),
        ("network.width_m", {"other": 1}, EVERYTHING),
    ]:
        changes[key] = value
        assert run(config, changes) == affected, key
    write_layer(config.parent / "population.geojson", HOMES[:1])
    assert run(config, changes) == FROM_INSTANCE | {"people"}


def test_damaged_results_are_redone_and_give_what_a_fresh_run_gives(config, caplog):
    out = config.parent / "out"
    run(config)
    (out / "stages/people/homes.parquet").write_bytes(b"half a fi")
    (out / "routes.csv").unlink()
    caplog.clear()
    assert run(config) == {"people", "report"}
    assert "3 of 133 people are in no plan" in caplog.text

    run(config, out="fresh")
    reused, fresh = published(out), published(config.parent / "fresh")
    for name in fresh.keys() - {"plan.gpkg", "run.json"}:  # A GeoPackage holds the time.
        assert reused[name] == fresh[name], name


def test_a_run_records_its_version_config_and_checksums(config):
    run(config)
    record = json.loads((config.parent / "out/run.json").read_text())
    roads = config.parent / "roads.geojson"
    assert record["version"] == __version__
    assert record["config"]["travel"]["step_s"] == 5
    checksums = {entry["path"]: entry["sha256"] for entry in record["inputs"]}
    assert checksums[str(roads)] == hashlib.sha256(roads.read_bytes()).hexdigest()
    assert len(checksums) == 3


@pytest.mark.parametrize("failure", [OSError, KeyboardInterrupt])
def test_a_failed_run_leaves_the_earlier_outputs_whole(config, monkeypatch, failure):
    run(config)
    before = published(config.parent / "out")

    def fail(*_):
        raise failure

    monkeypatch.setattr("evacflow.stages.report.write_instance", fail)
    with pytest.raises(failure):
        run(config, {"travel.step_s": 10})
    assert published(config.parent / "out") == before
    assert not list((config.parent / "out").rglob(".partial*"))


def test_a_run_removes_its_own_stale_files_and_no_others(config):
    out = config.parent / "out"
    run(config)
    record = json.loads((out / "run.json").read_text())
    (out / "run.json").write_text(json.dumps(record | {"outputs": {"old.csv": ""}}))
    for name in ("old.csv", "mine.csv"):
        (out / name).write_text("x")
    run(config)
    assert [(out / name).exists() for name in ("old.csv", "mine.csv")] == [False, True]


def test_an_input_is_never_overwritten(config):
    table = config.parent / "refuges.csv"
    pd.DataFrame({"lon": [135], "lat": [34.07], "capacity": [9]}).to_csv(table, index=False)
    before = table.read_bytes()
    with pytest.raises(InputError, match="is an input of this study"):
        run(config, {"refuges.0.file": table}, out=".")
    assert table.read_bytes() == before


def test_studies_share_a_store(config, tmp_path):
    def computed(speed_m_s):
        pipeline = Pipeline(
            load_study(config, {"travel.speed_m_s": speed_m_s}), store=tmp_path / "s"
        )
        pipeline.run("solve")
        return set(pipeline.computed)

    assert computed(1) == EVERYTHING - {"report"}
    assert computed(2) == FROM_INSTANCE - {"report"}
    assert computed(1) == set()


def test_the_output_folder_holds_the_current_plans_with_their_proofs(config):
    run(config, {"plans.C.model": "quickest"})
    pipeline = Pipeline(load_study(config), config.parent / "out")
    solved, stored = Pipeline(pipeline.study).plans, pipeline.plans
    assert list(stored_plans(config.parent / "out")) == ["A", "B"]
    assert pipeline.computed == []
    assert stored["B"].result() == solved["B"].result()
    assert verify(stored["B"]) == verify(solved["B"])


def test_a_stage_cannot_read_a_setting_that_its_key_leaves_out(config):
    study = load_study(config)
    shown = keys.visible("roads", study)
    assert (shown.travel.mode, shown.roads) == ("walk", study.roads)
    for section, key in [(shown, "hazard"), (shown.travel, "step_s"), (shown, "population")]:
        with pytest.raises(AttributeError):
            getattr(section, key)
    assert keys.visible("instance", study).travel == study.travel


def test_a_section_that_no_table_lists_counts_for_every_stage(config, monkeypatch):
    monkeypatch.delitem(keys.READ_BY, "title")
    run(config)
    assert run(config, {"title": "Another"}) == EVERYTHING


def test_the_table_of_readers_names_only_keys_that_exist(tmp_path):
    study = load_study(write_town(tmp_path, hazard={}))
    for key in keys.READ_BY:
        assert key.split(".")[-1] in dict(
            getattr(study, key.split(".")[0]) if "." in key else study
        )
