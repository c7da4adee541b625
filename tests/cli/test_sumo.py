"""Plans of small towns, replayed in the real SUMO."""

from xml.etree import ElementTree

import pandas as pd
import pytest
from typer.testing import CliRunner

from evacflow.analyses import sumo
from evacflow.cli import app
from evacflow.errors import InputError
from support.towns import block, grid, home, refuge, road, write_town

# Homes join along streets, one has a long walk to its street, and one is in the park.
HOMES = [home(0, 30, 40), home(3, 170, 30), home(140, 97, 20), home(-90, 250, 9), home(250, 350, 1)]
REFUGES = [refuge(205, 40, 50, "School"), block(220, 290, 280, 380, name="Park", capacity="50")]


def run(folder, *options, **sections):
    config = write_town(folder, **({"roads": grid(), "population": HOMES} | sections))
    arguments = ["sumo", str(config), "--out", str(folder / "out"), *options]
    CliRunner().invoke(app, arguments, catch_exceptions=False)
    return folder / "out" / "sumo"


def test_walkers_take_as_long_in_sumo_as_in_the_rehearsal(tmp_path):
    folder = run(tmp_path, refuges=REFUGES, rehearsal=True, travel={"speed_m_s": 0.8})
    table = pd.read_csv(folder / "comparison.csv", index_col="model")
    assert table["arrived"].tolist() == [100] * 3
    assert table.loc["sumo"].tolist() == pytest.approx(table.loc["rehearsal"].tolist(), rel=0.06)
    assert table.loc["sumo", "last_s"] > 1.2 * table.loc["plan", "last_s"]


def test_cars_use_reversed_lanes_and_an_export_removes_the_old_replay(tmp_path):
    town = {
        "roads": [road((0, 0), (600, 0), lanes=2, name="A <&> B")],
        "population": [home(0, 0, 400), home(250, 0, 100)],
        "refuges": [refuge(600, 0, entrance_width_m=6)],
        "travel": {"mode": "drive"},
        "plans": {"today": {}, "turned": {"model": "quickest", "contraflow": True}},
    }
    folder = run(tmp_path, "--plan", "turned", **town)
    table = pd.read_csv(folder / "comparison.csv", index_col="model")
    assert table.loc["sumo"].tolist() == pytest.approx(table.loc["plan"].tolist(), rel=0.1)
    assert len(ElementTree.parse(folder / "plan.rou.xml").findall("vehicle")) == 200
    street = ElementTree.parse(folder / "plain.edg.xml").findall("edge[@name='A <&> B']")[-1]
    assert street.get("numLanes") == "2"

    run(tmp_path, "--export-only", **town)
    assert not (folder / "comparison.csv").exists()
    edges = ElementTree.parse(folder / "plain.edg.xml").findall("edge[@name]")
    assert [(edge.get("id"), edge.get("numLanes")) for edge in edges] == [("1", "1"), ("-1", "1")]


def test_an_unknown_plan_and_a_missing_sumo_are_told_before_any_work(tmp_path, monkeypatch):
    with pytest.raises(InputError, match="Did you mean 'plan'"):
        run(tmp_path, "--plan", "plna")
    monkeypatch.setattr(sumo, "find_spec", lambda name: None)
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(InputError, match=r"pip install.*sumo"):
        run(tmp_path)
    assert not (tmp_path / "out").exists()
