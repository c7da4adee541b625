import json
import re
import shutil
from pathlib import Path

import pytest

from evacflow.cli import app
from evacflow.runner.keys import STAGES
from support.towns import home, write_layer, write_town

ROOT = Path(__file__).parents[2]


def summary(out):
    return json.loads((out / "summary.json").read_text(encoding="utf-8"))


def test_run_prints_the_result_and_writes_under_the_study_s_name(evacflow, tmp_path):
    write_town(tmp_path)
    done = evacflow("run", "town.yaml", "--set", "travel.speed_m_s=2", cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    assert re.search(r"quickest-earliest +100 +1 min +1 min 10 s +1 min 10 s", done.stdout)
    assert summary(tmp_path / "outputs/town")["plans"]["plan"]["completion_step"] == 14


def test_bad_input_ends_with_status_2_and_writes_nothing(evacflow, tmp_path):
    config = write_town(tmp_path)
    done = evacflow("run", config, "--set", "travel.sped=2", cwd=tmp_path)
    assert (done.returncode, "speed_m_s" in done.stderr) == (2, True)
    assert not (tmp_path / "outputs").exists()


def test_the_demo_runs_anywhere(evacflow, tmp_path):
    done = evacflow("demo", cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    out = tmp_path / "outputs/helsinki"
    result = summary(out)
    assert result["plans"]["recommended"]["evacuated"] == result["people"]["evacuees"] > 10_000
    assert (out / "report.html").exists()
    assert list((out / "figures").glob("*.png"))


def test_dvc_reruns_only_what_a_change_affects(tmp_path, monkeypatch):
    repos = pytest.importorskip("dvc.repo")
    write_town(tmp_path / "config")
    config = tmp_path / "config/helsinki.yaml"
    config.write_text("extends: town.yaml")
    shutil.copy(ROOT / "dvc.yaml", tmp_path)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("DVC_NO_ANALYTICS", "1")
    monkeypatch.setenv("DVC_SITE_CACHE_DIR", str(tmp_path / "site"))
    repos.Repo.init(no_scm=True).close()
    ran = set()

    def in_this_process(_shell, command, **_):  # Spares each stage the start-up of Python.
        _, *arguments = command.split()
        ran.add(arguments[0])
        app(arguments, standalone_mode=False)

    def repro():
        ran.clear()
        with repos.Repo() as repo:
            repo.reproduce("report@helsinki")
        return ran

    monkeypatch.setattr("dvc.stage.run._run", in_this_process)
    assert repro() == set(STAGES)
    assert repro() == {"fetch"}
    write_layer(tmp_path / "config/population.geojson", [home(0, 0, 7)])
    assert repro() == set(STAGES) - {"roads", "refuges"}
    assert summary(tmp_path / "outputs/helsinki")["people"]["evacuees"] == 7
    config.write_text("extends: town.yaml\nplans: {other: {model: quickest}}")
    assert repro() == {"fetch", "solve", "report"}
