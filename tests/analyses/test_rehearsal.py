"""The rehearsal of small towns, as a study asks for it."""

import json

import geopandas as gpd
import pytest

from evacflow.analyses import analyse
from evacflow.config import load_study
from evacflow.errors import InputError
from evacflow.pipeline import Pipeline
from support.towns import home, metres, refuge, road, town, write_town

# Home is at 0. A lane leads east to a small school, and an avenue west to a hill.
STREETS = [road((0, 0), (100, 0), width=20), road((0, 0), (-200, 0), width=20)]
REFUGES = [
    refuge(100, 0, 60, "School", entrance_width_m=20),
    refuge(-200, 0, name="Hill", entrance_width_m=20),
]
ALIKE = {"speed_spread": 0, "runs": 1}


def rehearse(folder, settings, **sections):
    parts = {"roads": STREETS, "refuges": REFUGES, "rehearsal": settings} | sections
    return analyse(town(folder, **parts).case)["rehearsal"].summary


def test_the_plan_spares_people_the_walk_to_a_full_refuge(tmp_path):
    found = rehearse(tmp_path, ALIKE)
    ends_s = [found[kind]["completion_s"] for kind in ("planned", "rehearsed", "no_plan")]
    assert ends_s == pytest.approx([200, 200, 400], abs=8)
    assert found["rehearsed"]["saved"] == found["no_plan"]["saved"] == 100
    ignored = rehearse(tmp_path, ALIKE | {"ignore_share": 1})
    assert ignored["rehearsed"] == ignored["no_plan"]


def test_seeds_give_a_range_and_everyone_is_accounted_for(tmp_path):
    hazard = {"closures": [{"from_s": 230, "streets": "Avenue"}]}
    streets = [STREETS[0], STREETS[1] | {"name": "Avenue"}]
    found = rehearse(tmp_path, True, roads=streets, hazard=hazard)["rehearsed"]
    assert found["saved_low"] < found["saved_high"] < 100
    one = rehearse(tmp_path, {"runs": 1}, roads=streets, hazard=hazard)["rehearsed"]
    assert one["caught"] > 0
    assert sum(one[fate] for fate in ("saved", "held", "at_home", "caught", "no_way")) == 100


def test_reversed_lanes_carry_cars_only_with_the_plan(tmp_path):
    found = rehearse(
        tmp_path,
        ALIKE | {"plan": "turned", "timetable": False},
        roads=[road((0, 0), (300, 0), lanes=2)],
        population=[home(0, 0, 2000)],
        refuges=[refuge(300, 0, entrance_width_m=12)],
        travel={"mode": "drive"},
        plans={"turned": {"model": "quickest", "contraflow": True}},
    )
    one_lane_s = 2000 / 2.5 * (1.5 + 7.5 / (30 / 3.6))
    assert found["no_plan"]["completion_s"] == pytest.approx(one_lane_s + 36, rel=0.02)
    assert found["rehearsed"]["completion_s"] == pytest.approx(one_lane_s / 2 + 36, rel=0.02)


def test_the_report_maps_the_crush_before_a_narrow_door(tmp_path):
    config = write_town(
        tmp_path,
        roads=[road((0, 0), (200, 0), width=4, name="High Street")],
        population=[home(0, 0, 900)],
        refuges=[refuge(200, 0, entrance_width_m=1)],
        travel={"flow_per_m_s": 0.8},
        rehearsal={"runs": 2},
    )
    pipeline = Pipeline(load_study(config), tmp_path / "out")
    pipeline.run()
    found = json.loads((tmp_path / "out" / "summary.json").read_text())["analyses"]["rehearsal"]
    assert "on 0 m of street with the plan" in " ".join(found["sentences"])
    crush_m = found["no_plan"]["dense_low_m"]
    assert 20 <= crush_m <= 60
    places = gpd.read_file(tmp_path / "out" / "plan.gpkg", layer="rehearsal_density")
    crush = places[places["dense_runs"] == 2]
    assert crush[["case", "name"]].to_numpy().tolist() == [["no_plan", "High Street"]] * (
        crush_m // 20
    )
    assert (min(metres(crush)), max(metres(crush))) == ((200 - crush_m, 0), (200, 0))
    figures = pipeline.analysed[1]["rehearsal"].figures
    assert list(figures) == ["rehearsal_curves", "rehearsal_density_no_plan"]
    assert all(draw().axes for draw in figures.values())


def test_an_unknown_plan_is_refused_with_the_config(tmp_path):
    with pytest.raises(InputError, match=r"rehearsal\.plan.*'plna'.*Did you mean 'plan'"):
        load_study(write_town(tmp_path, rehearsal={"plan": "plna"}))
