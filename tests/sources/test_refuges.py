from math import inf

import geopandas as gpd
import pytest
import shapely

from evacflow.config.refuges import RefugeSettings
from evacflow.errors import InputError
from evacflow.sources.refuges import read_refuges
from support.osm_data import node, town, write_osm


def read(path, area=None, **keys):
    return read_refuges([RefugeSettings(file=path, **keys)], area)


def plot(west_m, side_m):
    square = shapely.box(500_000 + west_m, 3_700_000, 500_000 + west_m + side_m, 3_700_000 + side_m)
    return gpd.GeoSeries([square], crs=32653).to_crs(4326)[0]


@pytest.mark.parametrize(
    "missing", [None, "", -1, "-1", -999, "<Null>", "不明", "as many as is safe"]
)
def test_a_missing_capacity_must_be_settled_by_the_user(features, missing):
    path = features(
        (plot(0, 10), {"capacity": 7}), (plot(50, 10), {"name": "Hall", "capacity": missing})
    )
    with pytest.raises(
        InputError, match=r"feature 2 \(Hall\).*1 of 2.*`capacity`.*`m2_per_person`"
    ):
        read(path)
    assert read(path, capacity=30)["capacity"].tolist() == [7, 30]
    assert read(path, capacity="Unlimited")["capacity"].tolist() == [7, inf]
    assert read(path, m2_per_person=3.5)["capacity"].tolist() == [7, 28]
    assert read(path, m2_per_person=2, capacity_column=False)["capacity"].tolist() == [50, 50]


def test_a_capacity_is_needed_only_near_the_area(features):
    path = features((plot(0, 10), {"capacity": 7}), (plot(5000, 10), {"capacity": -1}))
    assert read(path, plot(0, 100))["capacity"].tolist() == [7]


def test_stated_values(write, caplog):
    rows = ["a,UNLIMITED,6 m", "b,0,", "c,10.9,"]
    path = write(
        "a.csv", "name,capacity,entrance_width_m,lon,lat\n" + "".join(f"{r},1,2\n" for r in rows)
    )
    found = read(path, entrance_width_m=3)
    assert found[["capacity", "entrance_width_m"]].to_numpy().tolist() == [
        [inf, 6],
        [0, 3],
        [10, 3],
    ]
    assert "line 3: capacity is 0" in caplog.text


@pytest.mark.parametrize(
    "row", [{"capacity": -5}, {"capacity": 1e30}, {"capacity": 5, "entrance_width_m": 0}]
)
def test_impossible_values_are_refused(features, row):
    with pytest.raises(InputError, match=r"feature 1: \w+ is"):
        read(features(("POINT (1 2)", row)))


def test_shared_ground_counts_once_and_a_stated_area_wins(features, caplog):
    path = features(
        (plot(15, 10), {}),
        (plot(0, 20), {}),
        (plot(2, 5), {}),
        (plot(90, 20), {"usable_area_m2": 60}),
    )
    assert read(path, m2_per_person=0.999)["capacity"].tolist() == [50, 400, 60]
    assert "overlap by 75 m²" in caplog.text
    assert len(read(path, m2_per_person=1, min_area_m2=150)) == 2


@pytest.mark.filterwarnings("ignore")
def test_usual_columns_are_found_after_a_shapefile_has_cut_their_names(tmp_path):
    columns = {"usable_area_m2": [60], "entrance_width_m": [5]}
    gpd.GeoDataFrame(columns, geometry=[plot(0, 20)], crs=4326).to_file(tmp_path / "a.shp")
    found = read(tmp_path / "a.shp", m2_per_person=1)
    assert found.loc[0, ["capacity", "entrance_width_m"]].tolist() == [60, 5]


def test_names_become_unique_and_a_repeated_row_adds_no_room(write, caplog):
    rows = ["Hall,1", "Hall,1", "Hall,2", "Hall (2),3", ",4", '"Two\nlines",5']
    path = write("a.csv", "name,lon,lat,capacity\n" + "".join(f"{r},2,10\n" for r in rows))
    found = read_refuges(
        [RefugeSettings(file=path), RefugeSettings(name="Hall", lon=6, lat=2, capacity=1)]
    )
    assert found["name"].tolist() == [
        "Hall",
        "Hall (3)",
        "Hall (2)",
        "Refuge 4",
        "Two lines",
        "Hall (4)",
    ]
    assert found["entry"].tolist() == [0, 0, 0, 0, 0, 1]
    assert "line 3 repeats" in caplog.text
    assert "share the names 'Hall'" in caplog.text


def test_a_refuge_without_a_position_is_reported(write, caplog):
    path = write("a.csv", "name,lon,lat,capacity\na,1,2,5\nb,,,5\nc,0,0,5\n")
    assert read(path)["name"].tolist() == ["a"]
    assert "line 3 has no position" in caplog.text


@pytest.mark.parametrize("name", ["a.json", "a.osm", "a.pbf"])
def test_an_osm_park_loses_its_pond_and_a_mere_point_has_no_room(tmp_path, caplog, name):
    path = write_osm([*town(), node(900, 1, 1, leisure="park", capacity="40")], tmp_path / name)
    (park,) = read(path, tags={"leisure": "park"}, m2_per_person=1).to_dict("records")
    assert park["name"] == "沖洲公園"
    assert park["capacity"] == pytest.approx((0.8**2 - 0.2**2) * 92.3 * 110.9, rel=0.003)
    assert "mapped as points" in caplog.text
    assert read(path, tags={"leisure": True}, capacity=5)["name"][0] == "OSM node 900"
    with pytest.raises(InputError, match="nothing tagged leisure=pitch"):
        read(path, tags={"leisure": "pitch"}, capacity=5)


@pytest.mark.parametrize(
    "keys",
    [
        {"lon": 1, "lat": 2},
        {"lon": 1, "capacity": 5},
        {"source": "osm"},
        *({"file": "a", "capacity": c} for c in (-1, 2.5, True, "many")),
    ],
)
def test_an_incomplete_entry_is_refused(keys):
    with pytest.raises(ValueError, match=r"give|say"):
        RefugeSettings(**keys)


def test_real_lists(shared):
    tables = shared / "data/tables"
    funabashi = read(tables / "funabashi_hinanbasyo.csv", capacity=0)
    assert (len(funabashi), *funabashi.loc[0, ["name", "capacity"]]) == (145, "船橋小学校", 2054)
    with pytest.raises(InputError, match="121 of 121"):
        read(tables / "122033_103_evacuation_space.csv")
    assert read(tables / "122033_103_evacuation_space.csv", capacity=9)["name"][0] == "県立国分高校"


@pytest.mark.parametrize(
    ("name", "value", "capacity"), [("a.shp", 70, 70), ("a.shp", 1, 5), ("a.gpkg", 70, 5)]
)
def test_only_a_shapefile_cuts_names_to_ten_letters(tmp_path, name, value, capacity):
    sites = gpd.GeoDataFrame({"evacuation": [value]}, geometry=[plot(0, 10)], crs=4326)
    sites.to_file(tmp_path / name)
    assert read(tmp_path / name, capacity=5)["capacity"].tolist() == [capacity]


@pytest.mark.parametrize(
    ("area", "value"), [("Usable area (sq ft)", 10_764), ("AREA_HA", 0.1), ("USABLEAREAM2", 1000)]
)
def test_units_in_the_names_of_columns(features, area, value):
    path = features(("POINT (1 1)", {area: value, "entranceWidthFt": 10, "building": "school"}))
    (refuge,) = read(path, m2_per_person=2).to_dict("records")
    assert (refuge["capacity"], refuge["entrance_width_m"], refuge["building"]) == (
        500,
        3.048,
        True,
    )
