import pytest

from evacflow.config.people import BuildingsSettings
from evacflow.sources.buildings import read_buildings
from support.osm_data import node, square, town, way, write_osm


@pytest.mark.parametrize("name", ["a.json", "a.osm", "a.pbf"])
def test_osm_buildings(tmp_path, caplog, name):
    elements = [
        *town(),
        *square(300, 5, 0, 0.5, building="garage", height="9 m"),
        *square(310, 6, 0, 0.5, **{"building": "yes", "building:levels": "5", "height": "9"}),
        *square(320, 7, 0, 0.5, building="no"),
        node(330, 8, 0, building="yes"),
        way(340, [300, 301, 999, 300], building="yes"),
    ]
    found = read_buildings(BuildingsSettings(file=write_osm(elements, tmp_path / name)))
    assert found["floors"].fillna(0).tolist() == [0, 0, 0, 0, 3, 5]
    assert found["residential"].tolist() == [True] * 4 + [False, True]
    assert "nodes missing: 1, such as way 340" in caplog.text


def test_a_drawing_height_is_not_a_height_and_odd_storeys_are_unknown(features, caplog):
    rows = [{"階数": "３階"}, {"階数": 9999}, {"階数": -1, "height_m": 1.2}, {"render_height": 30}]
    path = features(*(("POLYGON ((0 0, 1 0, 1 1, 0 0))", row) for row in rows))
    assert read_buildings(BuildingsSettings(file=path))["floors"].fillna(0).tolist() == [3, 0, 1, 0]
    assert "2 ('9999', '-1')" in caplog.text


def test_overture_classes_and_heights_in_feet(features):
    rows = [{"class": "house", "HEIGHT_FT": 30}, {"class": "warehouse"}, {"subtype": "education"}]
    path = features(*(("POLYGON ((0 0, 1 0, 1 1, 0 0))", row) for row in rows))
    found = read_buildings(BuildingsSettings(file=path))
    assert found["residential"].tolist() == [True, False, False]
    assert found["floors"][0] == 3


def test_gdals_export_keeps_the_storeys_among_its_other_tags(features):
    row = {"building": "yes", "other_tags": '"building:levels"=>"5","roof:shape"=>"flat"'}
    path = features(("POLYGON ((0 0, 1 0, 1 1, 0 0))", row))
    assert read_buildings(BuildingsSettings(file=path))["floors"].tolist() == [5]
