import json

import geopandas as gpd
import pytest
import shapely

from evacflow.config.roads import RoadsSettings
from evacflow.errors import InputError
from evacflow.sources.roads import read_roads

LINE = "LINESTRING (0 0, 0.01 0)"
ROAD = {"subtype": "road", "class": "residential"}


def read(path):
    return read_roads(RoadsSettings(file=path))


def rule(verdict, **when):
    return {"access_type": verdict, "when": when or None}


@pytest.mark.parametrize(
    ("rules", "foot", "car", "oneway"),
    [
        ([rule("denied", heading="backward")], True, True, True),
        ([rule("denied", heading="backward", mode=["bicycle"])], True, True, False),
        ([rule("denied", heading="forward", mode=["car"])], True, True, True),
        ([rule("denied"), rule("allowed", mode=["foot"])], True, False, False),
        ([rule("denied", mode=["motor_vehicle"], during="Mo-Fr")], True, True, False),
        ([rule("denied", vehicle=[{"dimension": "height"}])], True, True, False),
        ([rule("allowed", recognized=["as_private"])], False, False, False),
        ([rule("allowed", using=["at_destination"], mode=["motor_vehicle"])], True, True, False),
    ],
)
def test_access_rules(features, rules, foot, car, oneway):
    roads = read(
        features((LINE, ROAD | {"access_restrictions": rules}), ("LINESTRING (0 1, 1 1)", ROAD))
    )
    assert roads.loc[0, ["foot", "car", "oneway"]].tolist() == [foot, car, oneway]


@pytest.mark.parametrize("form", ["parquet", json.dumps, repr])
def test_rules_for_a_part_cut_the_segment_and_connectors_join_it(tmp_path, form):
    nested = {
        "names": [{"primary": "High Street"}, None],
        "connectors": [[{"connector_id": "a", "at": 0.25}], [{"connector_id": "a", "at": 0.0}]],
        "road_flags": [[{"values": ["is_bridge"], "between": [0.5, 1.0]}], None],
        "speed_limits": [[{"max_speed": {"value": 20, "unit": "mph"}}], None],
        "access_restrictions": [[rule("denied", heading="forward", mode=["car", "hgv"])], None],
    }
    if form != "parquet":
        nested = {key: [cell and form(cell) for cell in cells] for key, cells in nested.items()}
    lines = shapely.from_wkt([LINE, "LINESTRING (0.002501 0, 0.0025 0.01)"])
    layer = gpd.GeoDataFrame(ROAD | nested, geometry=lines, crs=4326)
    path = tmp_path / ("a.parquet" if form == "parquet" else "a.gpkg")
    (layer.to_parquet if form == "parquet" else layer.to_file)(path)
    street, bridge, side = read(path).to_dict("records")
    assert (street["name"], round(street["speed_km_h"]), street["bridge"]) == (
        "High Street",
        32,
        False,
    )
    assert (bridge["bridge"], list(bridge["geometry"].coords)) == (True, [(0.01, 0), (0.005, 0)])
    assert street["nodes"][1] == side["nodes"][0]


def test_railways_and_ferries_stay_as_obstacles(features):
    kinds = [
        {"subtype": "rail", "class": "unknown"},
        {"subtype": "water"},
        ROAD | {"class": "unknown"},
    ]
    roads = read(features(*((f"LINESTRING (0 {n}, 1 {n})", kind) for n, kind in enumerate(kinds))))
    assert dict(zip(roads["class"], roads["foot"], strict=True)) == {
        "rail": False,
        "ferry": False,
        "road": True,
    }


def test_rules_that_cannot_be_read_are_refused(features):
    with pytest.raises(InputError, match="feature 1: its rules are not as Overture writes them"):
        read(features((LINE, ROAD | {"access_restrictions": "[{'access_type': 'den"})))
    with pytest.raises(InputError, match="later release"):
        read(features((LINE, ROAD | {"road": {"restrictions": {}}})))


def test_the_pieces_of_split_segments_get_the_rules_that_reach_them(shared):
    path = shared / "data/networks/overture_segments.geojson"
    roads = read(path).to_crs(27700)
    want_m = {"oneway": 0, "bridge": 0}
    for feature in json.loads(path.read_text())["features"]:
        cells = feature["properties"]
        first, last = cells["split_from"], cells["split_to"]
        for item in (cells["access_restrictions"] or []) + (cells["road_flags"] or []):
            start, stop = item["between"] or (0, 1)
            length_m = (
                max(min(stop, last) - max(start, first), 0) / (last - first) * cells["length"]
            )
            want_m["oneway"] += length_m * ("backward" in str(item))
            want_m["bridge"] += length_m * ("is_bridge" in str(item))
    assert {key: roads[roads[key]].length.sum() for key in want_m} == pytest.approx(want_m, abs=2)
