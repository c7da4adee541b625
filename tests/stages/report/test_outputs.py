import json

import geopandas as gpd
import pandas as pd
import pytest

from evacflow.config import load_study
from evacflow.flows.models import solve
from evacflow.pipeline import Pipeline
from evacflow.sources.instance_file import read_instance
from support.towns import block, grid, home, refuge, road, write_town


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    folder = tmp_path_factory.mktemp("town")
    config = write_town(
        folder,
        roads=grid(),
        network={"max_snap_m": 200},
        population=[home(0, 0, 200), home(300, 0, 70), home(100, 200, 31), home(900, 0, 4)],
        refuges=[
            refuge(103, 104, 120, "=1+1"),
            block(205, 205, 295, 295, capacity="150", name="公園"),
        ],
        plans={"full": {}, "free": {"refuge_capacities": False}},
    )
    Pipeline(load_study(config), folder / "out").run()
    return folder / "out"


@pytest.fixture(scope="module")
def summary(out):
    return json.loads((out / "summary.json").read_text(encoding="utf-8"))


def test_the_summary_accounts_for_everyone(summary):
    assert (summary["people"]["evacuees"], summary["people"]["unreachable"]) == (305, 4)
    assert summary["plans"]["full"]["by_refuge"] == {"=1+1": 120, "公園": 150}
    assert summary["plans"]["full"]["outcomes"]["no_room"] == 31
    assert [sum(plan["outcomes"].values()) for plan in summary["plans"].values()] == [305, 305]


def test_the_written_instance_gives_the_same_curve(out, summary):
    plan = solve(read_instance(out / "instance.json.gz"))
    assert plan.cumulative.tolist() == summary["plans"]["full"]["cumulative"]


@pytest.mark.parametrize("plan", ["full", "free"])
def test_the_routes_add_up_to_every_other_table(out, plan):
    def table(name):
        rows = pd.read_csv(out / f"{name}.csv")
        return rows[rows["plan"] == plan] if "plan" in rows else rows

    routes, curves, streets = table("routes"), table("curves"), table("streets")
    arrived = [routes["people"][routes["arrival_s"] <= time].sum() for time in curves["time_s"]]
    assert arrived == curves[f"safe_{plan}"].tolist()
    for key, other, column in (
        ("origin", table("origins").set_index("origin"), "saved"),
        ("refuge", table("refuges").set_index("number"), f"people_{plan}"),
    ):
        assert (
            routes.groupby(key)["people"].sum().to_dict()
            == other[column][other[column] > 0].to_dict()
        )
    legs = routes.assign(street=routes["streets"].astype(str).str.split()).explode("street")
    carried = legs.groupby(legs["street"].astype(int))["people"].sum()
    assert (
        carried.reindex(streets["street"], fill_value=0).tolist()
        == streets[f"people_{plan}"].tolist()
    )


def test_each_path_runs_from_its_origin_to_its_refuge(out):
    def layer(name):
        return gpd.read_file(out / "plan.gpkg", layer=name)

    paths, nodes, entrances = layer("paths"), layer("nodes"), layer("entrances")
    assert paths.groupby("plan")["people"].sum().to_dict() == {"free": 301, "full": 270}
    assert paths.length.tolist() == pytest.approx(paths["length_m"].tolist(), abs=0.1)
    for path in paths.itertuples():
        assert path.geometry.coords[0] == nodes.geometry[path.origin].coords[0]
        doors = entrances.geometry[entrances["refuge"] == path.refuge]
        assert path.geometry.coords[-1] in [door.coords[-1] for door in doors]
    assert set(layer("refuges").geom_type) == {"Point"}
    assert layer("refuges_outlines")["name"].tolist() == ["公園"]


def test_a_name_is_never_a_formula(out):
    assert pd.read_csv(out / "refuges.csv")["name"].tolist() == ["'=1+1", "公園"]


@pytest.mark.parametrize(
    ("sections", "outcome"),
    [
        ({"plans": {"plan": {"horizon": 0}}}, "too_late"),
        ({"refuges": [refuge(100, 0, 0)]}, "no_room"),
        ({"population": [home(0, 900, 100)]}, "cut_off"),
    ],
)
def test_saving_nobody_is_a_result(tmp_path, sections, outcome):
    roads = [road((0, 0), (100, 0)), road((0, 900), (100, 900))]
    Pipeline(load_study(write_town(tmp_path, roads=roads, **sections)), tmp_path / "out").run()
    assert pd.read_csv(tmp_path / "out/plans.csv")[["saved", outcome]].values.tolist() == [[0, 100]]
