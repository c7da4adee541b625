import pytest

from evacflow.config.area import AreaSettings
from evacflow.errors import InputError, LimitError
from evacflow.sources.area import read_area
from evacflow.sources.formats.geometry import area_km2

BOX = (134.57, 34.05, 134.61, 34.08)


@pytest.mark.parametrize(
    ("keys", "notice"),
    [
        ({"bbox": BOX}, ""),
        ({"bbox": [134.61, 34.08, 134.57, 34.05]}, "is reversed"),
        ({"bbox": [34.05, 134.57, 34.08, 134.61]}, "swapped"),
        ({"polygon": [[34.05, 134.57], [34.05, 134.61], [34.08, 134.6]]}, "swapped"),
        ({"polygon": [BOX[:2], BOX[2:], [134.61, 34.05], [134.57, 34.08]]}, "Self-intersection"),
    ],
)
def test_an_area_is_mended_with_a_notice(caplog, keys, notice):
    area = read_area(AreaSettings(**keys))
    assert area.is_valid
    assert area.bounds == BOX
    assert notice in caplog.text
    assert bool(notice) == bool(caplog.text)


@pytest.mark.parametrize(
    ("keys", "error", "message"),
    [
        ({"bbox": [1, 2, 1, 3]}, InputError, "no extent"),
        ({"bbox": [426000, 5091000, 430000, 5096000]}, InputError, "crs: EPSG"),
        ({"bbox": [134.57, 134.61, 34.05, 34.08]}, InputError, "west, south, east, north"),
        ({"bbox": [24.9, 25.0, 60.1, 60.2]}, LimitError, "order west, south"),
        ({"bbox": [130, 31, 132, 33]}, LimitError, "20,000 km²"),
        ({"bbox": [179.9, -17, -179.9, -16.9]}, LimitError, "180th meridian"),
        ({"polygon": [[0, 0], [1, 1], [2, 2]]}, InputError, "polygons are needed"),
    ],
)
def test_an_impossible_area_is_refused(keys, error, message):
    with pytest.raises(error, match=message):
        read_area(AreaSettings(**keys))


def test_chosen_polygons_are_joined_and_a_point_can_be_buffered(features):
    path = features(
        ("POLYGON ((0 0, 0.1 0, 0.1 0.1, 0 0))", {"ward": 1}),
        ("POLYGON ((0 0, 0.1 0.1, 0 0.1, 0 0))", {"ward": 2}),
        ("POINT (135 34)", {"ward": 3}),
    )
    assert read_area(AreaSettings(file=path, where={"ward": [1, 2]})).area == pytest.approx(0.01)
    around = read_area(AreaSettings(file=path, where={"ward": 3}, buffer_m=1000))
    assert area_km2(around) == pytest.approx(3.1416, rel=0.005)
