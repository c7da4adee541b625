"""Whole studies from loopback services, against the same data read from files."""

import hashlib
import json
import sqlite3
from pathlib import Path

import geopandas as gpd
import numpy as np
import pytest
import shapely

from evacflow import __version__
from evacflow.config import load_study
from evacflow.errors import InputError
from evacflow.pipeline import Pipeline
from evacflow.sources.download.osm_services import download_osm
from evacflow.sources.formats import osm
from evacflow.stages.fetch import fetch
from evacflow.sweep import run_sweep
from support.osm_data import BBOX, LAT, LON, town, write_osm
from support.services import Services, as_json, geotiff, mollweide, publish_tile

PARKS = {"tags": {"leisure": "park"}, "m2_per_person": 3.5}


@pytest.fixture
def services(tmp_path):
    with Services(tmp_path / "cache", town()) as running:
        yield running


@pytest.fixture
def study(tmp_path, services):
    def study(offline=False, **sections):
        downloads = services.section(offline=offline)
        config = {"area": {"bbox": BBOX}, "report": {"formats": []}, "downloads": downloads}
        (tmp_path / "town.yaml").write_text(json.dumps(config | sections))
        return load_study(tmp_path / "town.yaml")

    return study


def publish_people(services, tile, lon, lat, folder):
    x, y = mollweide(lon, lat)
    counts = np.random.default_rng(1).uniform(0, 9, (60, 60))
    (folder / "tile.zip").write_bytes(publish_tile(services, tile, counts, x - 3000, y + 3000))


def tables(study, out):
    Pipeline(study, out).run()
    found = {path.name: path.read_bytes() for path in out.rglob("*.csv")}
    assert len(found) > 2
    return found


def test_downloads_give_the_tables_that_files_give_and_are_made_once(services, study, tmp_path):
    publish_people(services, "R5_C31", *BBOX[:2], tmp_path)
    online = {"buildings": {"source": "osm"}, "refuges": [{"source": "osm", **PARKS}]}
    downloaded = tables(study(**online), tmp_path / "first")
    assert len(services.requests) == 4
    assert tables(study(**online), tmp_path / "second") == downloaded
    assert tables(study(offline=True, **online), tmp_path / "offline") == downloaded

    extract = {"file": write_osm(town(), tmp_path / "town.pbf").name}
    local = study(
        roads=extract, buildings=extract, population={"file": "tile.zip"}, refuges=[extract | PARKS]
    )
    assert tables(local, tmp_path / "local") == downloaded
    assert len(services.requests) == 4
    summary = json.loads((tmp_path / "first" / "summary.json").read_text())
    assert summary["plans"]["plan"]["evacuated"] == summary["people"]["evacuees"] > 100

    run = json.loads((tmp_path / "first" / "run.json").read_text())
    assert __version__ in json.dumps(run)
    assert run["config"]["population"]["source"] == "ghs-pop"
    people = next(record for record in run["inputs"] if record["role"] == "population")
    assert people["sha256"] == hashlib.sha256((tmp_path / "tile.zip").read_bytes()).hexdigest()
    assert people["url"].endswith("R5_C31.zip")
    assert people["licence"] == "CC BY 4.0"


def test_a_real_overpass_reply_gives_what_its_pbf_gives(services, study, tmp_path, shared):
    data = shared / "data" / "kathmandu"
    publish_people(services, "R6_C26", 85.31, 27.7, tmp_path)
    services.script.append(as_json(json.loads((data / "roads_drive_overpass.json").read_bytes())))
    centre = {
        "area": {"bbox": [85.305, 27.695, 85.32, 27.708]},
        "refuges": [{"name": "Tundikhel", "lon": 85.3148, "lat": 27.7015, "capacity": "unlimited"}],
    }
    local = study(
        roads={"file": str(data / "roads_drive.osm.pbf")}, population={"file": "tile.zip"}, **centre
    )
    assert tables(study(**centre), tmp_path / "downloaded") == tables(local, tmp_path / "local")
    assert len(services.requests) == 2


def test_a_place_and_worldpop_need_no_box_and_no_country(services, study, tmp_path):
    services.places = [{"display_name": "Okisu", "geojson": shapely.box(*BBOX).__geo_interface__}]
    folder = "/worldpop/Global_2015_2030/R2025A/2020/JPN/v1/100m/constrained"
    grid = f"{folder}/jpn_pop_2020_CN_100m_R2025A_v1.tif"
    services.files[grid] = geotiff(np.ones((20, 20)), 134.57, 34.07, 0.001, "EPSG:4326")
    refuges = [{"source": "osm", **PARKS, "credit": "The parks office"}]
    pipeline = Pipeline(
        study(area={"place": "Okisu"}, population={"source": "worldpop"}, refuges=refuges)
    )
    assert pipeline.people.facts["evacuees"] == 25  # 16 whole cells, 16 halves and 4 quarters.
    inputs = pipeline.inputs
    assert inputs.credits[:2] == ["© OpenStreetMap contributors", "The parks office"]
    assert "WorldPop" in inputs.credits[2]


def test_a_missing_local_file_is_found_before_any_download(services, study):
    with pytest.raises(InputError, match=r"refuges\.csv does not exist"):
        fetch(study(refuges=[{"file": "refuges.csv"}]))
    assert services.requests == []


def test_the_tokushima_study_downloads_by_default(services, tmp_path):
    publish_people(services, "R5_C31", *BBOX[:2], tmp_path)
    config = Path(__file__).parents[2] / "config" / "tokushima.yaml"
    inputs = fetch(load_study(config, {"downloads": services.section()}))
    assert [record["role"] for record in inputs.records] == ["roads", "buildings", "population"]
    assert len(services.requests) == 3


@pytest.mark.parametrize("option", ["--bbox", "--place"])
def test_an_area_alone_gives_a_clearance_time(services, evacflow, tmp_path, option):
    inner = [134.5805, 34.0605, 134.5825, 34.0625]
    services.places = [{"display_name": "Okisu", "geojson": shapely.box(*inner).__geo_interface__}]
    publish_people(services, "R5_C31", *BBOX[:2], tmp_path)
    area = "Okisu" if option == "--place" else ",".join(map(str, inner))
    settings = [f"--set=downloads={json.dumps(services.section())}", "--set=report.formats=[]"]
    done = evacflow("run", option, area, "--out", tmp_path / "out", *settings)
    assert done.returncode == 0, done.stderr
    summary = json.loads((tmp_path / "out" / "summary.json").read_text())
    (plan,) = summary["plans"].values()
    assert plan["evacuated"] == summary["people"]["evacuees"] > 5
    assert 60 <= plan["completion_s"] <= 200  # The box is 184 by 222 m.


def test_offline_the_roads_that_release_1_cached_still_serve(services, study, caplog):
    download_osm("roads", shapely.box(*BBOX), osm.ROADS, study().downloads)
    people = {"file": "people.csv"}
    (services.cache.parent / "people.csv").write_text("lon,lat,people\n134.581,34.061,5\n")
    assert len(Pipeline(study(offline=True, population=people)).roads.streets) > 20
    assert len(services.requests) == 1
    assert "hold no water, walls or railways" in caplog.text


HILL = {"lon": LON, "lat": LAT, "capacity": "unlimited"}


def test_what_the_analyses_download_is_fetched_for_a_sweep(services, study, tmp_path):
    depots = [{"name": "Yard", "lon": LON, "lat": LAT}]
    one = study(
        roads={"source": "osm", "date": "2020-05-01"},
        population={"source": "buildings"},
        refuges=[HILL],
        buses={"depots": depots, "shelters": [{"source": "osm", **PARKS}], "fleet": 1},
        siting={"candidates": [{"source": "osm", "tags": {"building": True}, "capacity": 5}]},
        network={"max_snap_m": 600},
        sweep={"vary": {"buses.fleet": [1, 2]}, "analyses": ["buses"]},
    )
    table = run_sweep(one, tmp_path / "out", workers=1).tables["sweep"]
    assert table["error"].tolist() == ["", ""]
    assert (table["buses.driven_km"] > 0).all()
    dated = ['[date:"2020-05-01T00:00:00Z"]' in asked.fields["data"] for asked in services.requests]
    assert dated == [True, True, False, False]
    roles = [record["role"] for record in fetch(one).records]
    assert roles == ["roads", "buildings", "buses.refuges", "siting.refuges"]


def test_people_are_estimated_from_the_buildings_in_the_roads_file(study, tmp_path):
    extract = {"file": write_osm(town(), tmp_path / "town.pbf").name}
    keys = {"roads": extract, "population": {"source": "buildings"}, "refuges": [HILL]}
    named = Pipeline(study(**keys, buildings=extract)).people.facts
    assert Pipeline(study(**keys)).people.facts == named
    (tmp_path / "lines.json").write_text('{"features": []}')
    with pytest.raises(InputError, match="the roads are not OSM data"):
        fetch(study(**keys | {"roads": {"file": "lines.json"}}))


def test_every_file_that_is_read_decides_whether_a_result_is_reused(study, tmp_path):
    (tmp_path / "link.csv").write_text("from_node_id,to_node_id\n1,2\n")
    nodes = f"node_id,x,y\n1,{LON},{LAT}\n2,{LON + 0.001},{LAT}\n"
    (tmp_path / "node.csv").write_text(nodes)
    homes = gpd.GeoDataFrame({"people": [5]}, geometry=[shapely.Point(LON, LAT)], crs=4326)
    homes.to_file(tmp_path / "homes.gpkg", SPATIAL_INDEX="NO")
    homes.to_file(tmp_path / "sites.gdb", driver="OpenFileGDB")
    one = study(
        roads={"file": "link.csv"},
        population={"file": "homes.gpkg"},
        refuges=[{"file": "sites.gdb", "capacity": 9}],
    )

    def run():
        pipeline = Pipeline(one, tmp_path / "out")
        pipeline.run("instance")
        return pipeline

    assert run().people.facts["evacuees"] == 5
    assert run().computed == []
    (tmp_path / "node.csv").write_text(nodes.replace(str(LON + 0.001), str(LON + 0.002)))
    assert "roads" in run().computed
    qgis = sqlite3.connect(tmp_path / "homes.gpkg", isolation_level=None)
    qgis.execute("pragma journal_mode=wal")
    run()
    qgis.execute("update homes set people = 7")
    assert run().people.facts["evacuees"] == 7
    qgis.close()
