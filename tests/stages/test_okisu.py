"""The studies of Okisu: the shipped configs, and the example that outside scripts rely on."""

import json
from pathlib import Path

import numpy as np
import pytest

from evacflow.config import load_study
from evacflow.pipeline import Pipeline
from support.osm_data import LAT, LON, town
from support.services import Services, mollweide, publish_tile

CONFIG = Path(__file__).parents[2] / "config"
EXAMPLE = """
name: okisu
extends: other.yaml
area: {file: okisu_area.geojson}
roads: {file: roads.geojson, class_column: class}
buildings: {file: buildings.geojson, max_floors: 3}
population: {file: census.geojson, column: JINKO, total: 7445}
refuges:
  - {file: okisu_refuges.csv}
  - {name: North bridge, lon: 134.57912, lat: 34.07466, capacity: unlimited}
  - {source: osm, tags: {leisure: park}, m2_per_person: 3.5}
travel: {mode: walk, speed_m_s: 1.0, step_s: 5, flow_per_m_s: 1.0}
plans:
  QN: {model: quickest, refuge_capacities: false}
  QC: {model: quickest}
  UN: {model: earliest-arrival, refuge_capacities: false}
  LC: {model: earliest-arrival}
"""
FILES = {
    "okisu_area.geojson": "okisu_area.geojson",
    "okisu_refuges.csv": "okisu_refuges.csv",
    "roads.geojson": "roads_osm2021.geojson",
    "buildings.geojson": "buildings_osm2021.geojson",
    "census.geojson": "census2015_small_areas.geojson",
}


@pytest.fixture
def services(tmp_path):
    with Services(tmp_path / "cache", town()) as running:
        yield running


def test_the_example_runs_as_written(shared, services, tmp_path):
    for name, real in FILES.items():
        (tmp_path / name).symlink_to(shared / "data/tokushima" / real)
    other = {"downloads": services.section(), "report": {"formats": []}}
    (tmp_path / "other.yaml").write_text(json.dumps(other))
    (tmp_path / "okisu.yaml").write_text(EXAMPLE)
    Pipeline(load_study(tmp_path / "okisu.yaml"), tmp_path / "out").run()
    summary = json.loads((tmp_path / "out/summary.json").read_text(encoding="utf-8"))
    assert (summary["people"]["evacuees"], summary["people"]["unreachable"]) == (7445, 0)
    assert [plan["evacuated"] for plan in summary["plans"].values()] == [7445] * 4
    assert summary["plans"]["LC"]["by_refuge"]["沖洲公園"] > 0


def test_tokushima_agrees_with_an_independent_build(shared):
    folder = shared / "data/tokushima"
    local = {
        "roads.file": folder / FILES["roads.geojson"],
        "buildings.file": folder / FILES["buildings.geojson"],
        "population.file": folder / FILES["census.geojson"],
    }
    plans = Pipeline(load_study(CONFIG / "tokushima-local.yaml", local)).plans
    seconds = {name: 5 * plans[name].completion_step for name in ("QN", "QC", "LC")}
    assert seconds == pytest.approx({"QN": 765, "QC": 1115, "LC": 1915}, rel=0.05)


def test_tokushima_downloads_by_default(services):
    x, y = mollweide(LON, LAT)
    publish_tile(services, "R5_C31", np.ones((120, 120)), x - 6000, y + 6000)
    pipeline = Pipeline(load_study(CONFIG / "tokushima.yaml", {"downloads": services.section()}))
    assert pipeline.problem.facts["people"]["evacuees"] == 7445
    assert len(services.requests) == 3
