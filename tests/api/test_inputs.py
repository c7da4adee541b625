import gc
import json
import re
import subprocess
import sys
from pathlib import Path

import geopandas as gpd
import networkx as nx
import numpy as np
import osmium
import osmnx as ox
import pandas as pd
import pytest
import shapely

import evacflow
from evacflow.api.inputs import Spool
from evacflow.config.loading import compose_study
from evacflow.config.roads import RoadsSettings
from evacflow.errors import InputError
from evacflow.sources.roads import read_roads
from evacflow.sweep.runs import plan_runs

MANUAL = Path(__file__).parents[2] / "docs" / "python.md"


@pytest.fixture
def run(osm_file, homes, parks):
    def run(config=None, **given):
        data = {} if config else {"roads": osm_file, "population": homes, "refuges": parks}
        return evacflow.evacuate(config, **data | given)

    return run


def answer(result):
    plan = result.summary["plans"]["plan"]
    return plan["outcomes"], result.tables["curves"]["safe_plan"].tolist()


@pytest.mark.parametrize("mode", ["walk", "drive"])
def test_every_form_of_a_graph_gives_the_answer_of_its_file(run, osm_file, tmp_path, mode):
    whole = ox.graph_from_xml(
        osm_file, bidirectional=mode == "walk", simplify=False, retain_all=True
    )
    # Left to itself, osmnx would merge streets of different kinds.
    merged = ox.simplify_graph(whole, edge_attrs_differ=["highway", "oneway", "lanes"])
    assert any(isinstance(ways, list) for *_, ways in merged.edges(data="osmid"))
    ox.save_graphml(merged, tmp_path / "town.graphml")
    forms = [whole, ox.project_graph(whole), ox.project_graph(merged), tmp_path / "town.graphml"]
    expected = answer(run(travel={"mode": mode}))
    assert expected[0]["saved"] == 650
    for roads in (*forms, ox.convert.to_undirected(merged)):
        assert answer(run(roads=roads, travel={"mode": mode})) == expected
    assert "geometry" not in next(iter(whole.edges(data=True)))[2]


def test_a_merged_edge_is_as_narrow_as_its_narrowest_part(run, osm_file):
    graph = ox.graph_from_xml(osm_file)
    for *_, tags in graph.edges(data=True):
        tags.update(width=["6", 2.125, float("nan")], name=["B", "A"])
    streets = run(roads=graph).tables["streets"].query("name != ''")
    assert {*zip(streets["name"], streets["width_m"], strict=True)} == {("A / B", 2.125)}


def test_a_real_graph_gives_the_streets_of_its_file(shared, tmp_path, monkeypatch):
    corner = shapely.box(85.310, 27.695, 85.320, 27.705)
    pbf, xml = shared / "data/kathmandu/roads_drive.osm.pbf", tmp_path / "corner.osm"
    with osmium.BackReferenceWriter(xml, pbf) as writer:
        for way in osmium.FileProcessor(pbf).with_locations():
            if way.is_way() and shapely.contains_xy(corner, way.nodes[0].lon, way.nodes[0].lat):
                writer.add(way)
    more = ["foot", "vehicle", "motor_vehicle", "motorcar", "lanes:forward", "lanes:backward"]
    monkeypatch.setattr(ox.settings, "useful_tags_way", [*ox.settings.useful_tags_way, *more])
    graph = ox.project_graph(ox.graph_from_xml(xml, simplify=False, retain_all=True))
    rest = {
        "population": corner.centroid,
        "refuges": {"lon": 85.315, "lat": 27.7, "capacity": "unlimited"},
        "travel": {"mode": "drive"},
    }
    from_file, from_graph = (evacflow.evacuate(roads=roads, **rest) for roads in (xml, graph))
    assert len(from_file.tables["streets"]) > 100
    for column in ("length_m", "width_m", "speed_m_s"):
        values = (sorted(one.tables["streets"][column]) for one in (from_file, from_graph))
        assert next(values) == pytest.approx(next(values), abs=0.11)


def test_the_edges_of_a_plain_directed_graph_are_its_one_way_rules(run, homes, parks):
    graph = nx.DiGraph([("east", "west")], crs=4326)
    for name, point in (("west", homes.geometry[0]), ("east", parks.geometry[0])):
        graph.add_node(name, x=point.x, y=point.y)
    given = {"population": homes[:1], "refuges": parks[:1], "travel": {"mode": "drive"}}
    assert answer(run(roads=graph, **given))[0]["cut_off"] == 400
    graph.add_edge("west", "east")
    assert answer(run(roads=graph, **given))[0]["saved"] == 400


def test_frames_of_every_kind_give_the_answer_of_files(run, homes, parks, tmp_path):
    homes.to_file(tmp_path / "homes.gpkg")
    parks.to_file(tmp_path / "parks.geojson")
    expected = run(population=str(tmp_path / "homes.gpkg"), refuges=tmp_path / "parks.geojson")
    table = pd.DataFrame({"lon": homes.geometry.x, "lat": homes.geometry.y, "n": homes["people"]})
    awkward = parks.to_crs(3857).set_index("name").rename_geometry("shape")
    awkward = awkward.assign(mixed=[[1, "a"], 2.5], kind=pd.Categorical(["a", None]))
    for population, refuges in (
        ({"file": table, "column": "n"}, awkward),
        ([homes[:1].to_crs(6672), homes[1:]], [parks[:1], {"file": parks[1:]}]),
    ):
        result = run(population=population, refuges=refuges)
        assert answer(result) == answer(expected)
        assert result.tables["refuges"].equals(expected.tables["refuges"])


def test_shapes_serve_as_areas_and_zones_at_any_depth(run, homes):
    west = shapely.box(134.578, 34.0595, 134.585, 34.0605)
    assert run(area=west).summary["people"]["evacuees"] == 400
    assert run(area={"bbox": np.array(west.bounds)}).summary["people"]["evacuees"] == 400
    zone = homes[:1].to_crs(6672).buffer(50)
    late = run(hazard={"delays": {"file": zone, "delay_s": np.int64(3000)}}).tables["curves"]
    assert late.query("time_s == 3000")["safe_plan"].item() == 250


def test_keywords_change_a_config(run, osm_file, homes, write):
    config = {"roads": {"file": str(osm_file)}, "population": {"file": "no.csv", "column": "no"}}
    config |= {"travel": {"step_s": 7, "speed_m_s": 2}, "baseline": True}
    study = run(
        write("mine.yaml", config),
        population=homes,
        refuges={"file": homes.geometry[0], "capacity": 9},
        travel={"speed_m_s": 0.5},
        baseline=None,
        **{"plans.*.model": "quickest"},
    ).case.study
    assert (study.name, study.travel.step_s, study.travel.speed_m_s) == ("mine", 7, 0.5)
    assert (study.baseline, study.plans["plan"].model) == (None, "quickest")


def test_a_sweep_takes_frames_as_values(osm_file, homes, parks):
    spool, sweep = Spool(), {"vary": {"population.file": [homes[:1], homes[1:]]}}
    given = {"roads": osm_file, "population": homes, "refuges": parks, "sweep": sweep}
    runs = plan_runs(compose_study(None, {k: spool.plain(v, k) for k, v in given.items()}, ""))
    assert [pd.read_parquet(one.study.population.file)["people"].item() for one in runs] == [
        400,
        250,
    ]
    assert runs[1].label == "population.file = vary.population.file.1.parquet"


def test_messages_name_the_argument(run, homes, parks, caplog):
    with pytest.raises(InputError, match=r"^refuges\.1, row 2 \(Small\) has no capacity"):
        run(refuges=[parks, parks.assign(capacity=[5, "lots"])])
    result = run(population=homes.set_crs(None, allow_override=True))
    assert "population names no coordinate system" in result.notices[0] in caplog.text
    assert "evacflow-" not in caplog.text + json.dumps(result.summary)
    for mistake, words in (
        ({"travel": homes}, "travel is a GeoDataFrame, but takes no data"),
        ({"population": homes[:0]}, "population is empty"),
        ({"roads": nx.path_graph(3)}, "roads is not a street graph with x and y"),
        ({"refuge": parks.to_dict()["name"]}, "Did you mean 'refuges'"),
        ({"travel": {"speed_m_s": -1}}, "evacuate: travel.speed_m_s is -1"),
    ):
        with pytest.raises(InputError, match=words):
            run(**mistake)
    with pytest.raises(InputError, match="first argument is the path of a config"):
        evacflow.evacuate(homes)


def test_scratch_files_last_as_long_as_the_result(run):
    result = run()
    path = result.case.study.population.file
    gc.collect()
    assert path.exists()
    del result
    gc.collect()
    assert not path.parent.exists()


def test_importing_the_package_loads_nothing_heavy():
    code = "import evacflow, evacflow.cli, sys; print(*sys.modules, *dir(evacflow))"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert "evacuate" in loaded
    assert not {"numpy", "pandas", "pydantic", "matplotlib"} & set(loaded)


def test_the_manual_runs_and_notices_are_seen(osm_file, homes, parks, tmp_path):
    (tmp_path / "town.osm").write_bytes(osm_file.read_bytes())
    homes.to_file(tmp_path / "homes.gpkg")
    parks.to_file(tmp_path / "parks.gpkg")
    blocks = re.findall(r"```python\n(.*?)```", MANUAL.read_text("utf-8"), re.DOTALL)
    assert len([line for line in blocks[0].splitlines() if line]) == 5
    code = "\n".join(blocks).replace('"nearest"}},', '"nearest"}}, report={"formats": []},')
    code += "import doctest; doctest.run_docstring_examples(evacflow.evacuate, {})"
    done = subprocess.run(
        [sys.executable, "-c", code], cwd=tmp_path, capture_output=True, text=True
    )
    assert (done.returncode, done.stdout) == (0, ""), done.stderr
    assert done.stderr.count("roads: lines with no road class are left out") == 2
    assert (tmp_path / "outputs/town/summary.json").exists()


def test_a_frame_keeps_the_nested_rules_of_overture():
    one_way = {"access_type": "denied", "when": {"heading": "backward", "mode": np.array(["car"])}}
    columns = {"subtype": "road", "class": "primary", "access_restrictions": [np.array([one_way])]}
    line = shapely.LineString([(0, 0), (0.001, 0)])
    roads = gpd.GeoDataFrame(columns, geometry=[line], crs=4326)
    spool = Spool()
    path = spool.folder / spool.plain(roads, "roads")["file"]
    assert read_roads(RoadsSettings(file=path), driving=True)["oneway"].tolist() == [True]
