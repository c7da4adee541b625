from math import nan

import pytest

from evacflow.sources import road_tags
from evacflow.sources.formats.measures import speed_km_h
from evacflow.sources.road_classes import road_class


def tags(text):
    return dict(pair.split("=") for pair in text.split())


def users(tags, **rules):
    return any(road_tags.on_foot(tags, **rules)), any(road_tags.by_car(tags, **rules))


WIDTHS_M = {
    **dict.fromkeys(
        ["3", "3 m", "3m", "3 Meters", "~3", "ca. 3", "３ｍ", "300 cm", "3-4", "3 to 4 m", "4;3"], 3
    ),
    "2,5": 2.5,
    ".8": 0.8,
    "12 ft": 3.6576,
    "30'": 9.144,
    "6'6\"": 1.9812,
    "10-12 ft": 3.048,
    "['6', '2']": 2,
    "[6.0, 2.5]": 2.5,
    "narrow;2": 2,
    **dict.fromkeys(["narrow", "0", "-3", "64", "0.1", "", "3 furlongs", "2x3"], nan),
}


@pytest.mark.parametrize("value", WIDTHS_M)
def test_widths_as_mappers_write_them(value):
    assert road_tags.width_m({"width": value}) == pytest.approx(WIDTHS_M[value], nan_ok=True)


@pytest.mark.parametrize(
    ("text", "width_m"),
    [
        ("yh:WIDTH=1.5m未満", 1),
        ("yh:WIDTH=1.5m〜3.0m", 1.5),
        ("yh:WIDTH=5.5m～13.0m", 5.5),
        ("yh:WIDTH=13.0m以上", 13),
        ("width=4 est_width=9 yh:WIDTH=13.0m以上", 4),
        ("width=wide est_width=9", 9),
        ("width=29 area=yes", nan),
    ],
)
def test_other_width_tags(text, width_m):
    assert road_tags.width_m(tags(text)) == pytest.approx(width_m, nan_ok=True)


@pytest.mark.parametrize(
    ("value", "km_h"),
    {
        "50": 50,
        "30 mph": 48.28032,
        "70|100": 70,
        "RO:urban": 50,
        "DE:zone30": 30,
        "walk": 5,
        "none": nan,
        "0": nan,
        "70100": nan,
    }.items(),
)
def test_speeds(value, km_h):
    assert speed_km_h(value) == pytest.approx(km_h, nan_ok=True)


@pytest.mark.parametrize(
    ("text", "direction", "lanes"),
    [
        ("highway=primary", 0, (nan, nan, nan)),
        ("lanes=4", 0, (4, 2, 2)),
        ("lanes=3", 0, (3, 1, 1)),
        ("lanes=1", 0, (1, 1, 1)),
        ("lanes=1.5", 0, (1, 1, 1)),
        ("lanes=4;2", 0, (2, 1, 1)),
        ("lanes=0", 0, (nan, nan, nan)),
        ("lanes=3 lanes:forward=2", 0, (3, 2, 1)),
        ("lanes=3 lanes:backward=2", 0, (3, 1, 2)),
        ("lanes=5 lanes:both_ways=1 lanes:forward=3", 0, (5, 3, 1)),
        ("lanes:forward=1 lanes:backward=2", 0, (3, 1, 2)),
        ("lanes=2 oneway=yes", 1, (2, 2, 0)),
        ("lanes=3 lanes:backward=2 oneway=-1", -1, (2, 2, 0)),
        ("lanes=3 lanes:backward=1 oneway=yes", 1, (2, 2, 0)),
        ("oneway=T", -1, (nan, nan, 0)),
        ("junction=roundabout", 1, (nan, nan, 0)),
        ("highway=motorway", 1, (nan, nan, 0)),
        ("highway=motorway oneway=no lanes=2", 0, (2, 1, 1)),
        ("oneway=alternating lanes=2", 0, (1, 1, 1)),
        ("lanes=2 motor_vehicle:forward=no", -1, (2, 2, 0)),
        ("access=no motorcar:forward=yes", 1, (nan, nan, 0)),
        ("oneway=yes oneway:motor_vehicle=no", 0, (nan, nan, nan)),
    ],
)
def test_direction_and_lanes(text, direction, lanes):
    assert road_tags.direction(road_tags.by_car(tags(text), unknown=True)) == direction
    assert road_tags.lanes(tags(text), direction) == pytest.approx(lanes, nan_ok=True)


@pytest.mark.parametrize(
    ("text", "foot", "car"),
    [
        ("highway=residential foot=unknown", True, True),
        ("highway=primary sidewalk=separate foot=use_sidepath", True, True),
        ("highway=primary foot=no", False, True),
        ("highway=motorway access=yes", False, True),
        ("highway=motorway foot=yes", True, True),
        ("highway=trunk motorroad=yes", False, True),
        ("highway=cycleway foot=designated", True, False),
        ("highway=cycleway foot=no", False, False),
        ("highway=pedestrian area=yes", True, False),
        ("highway=footway access=yes", True, False),
        ("highway=service access=no", False, False),
        ("highway=service access=private", False, False),
        ("highway=service access=no foot=yes", True, False),
        ("highway=service access=no motor_vehicle=yes", False, True),
        ("highway=service access=bus", True, False),
        ("highway=construction foot=yes", False, False),
        ("highway=ferry", False, False),
        ("highway=minor_construction", False, False),
        ("highway=市道", False, False),
        ("highway=市道 foot=yes motorcar=yes", True, False),
        ("highway=demolished", False, False),
        ("highway=residential demolished=yes", False, False),
        ("highway=residential construction=minor", True, True),
        ("highway=residential impassable=yes foot=yes", False, False),
        ("highway=residential smoothness=impassable", True, False),
        ("highway=residential ford=yes", True, True),
        ("highway=ladder foot=yes", False, False),
        ("highway=path sac_scale=alpine_hiking", False, False),
        ("highway=path sac_scale=hiking", True, False),
        ("highway=path via_ferrata_scale=2", False, False),
        ("highway=primary oneway=reversible", True, False),
        ("highway=service service=emergency_access", True, False),
        ("highway=service access=no;private", False, False),
        ("highway=service motor_vehicle=agricultural;forestry", True, False),
        ("highway=service motor_vehicle=agricultural;destination", True, True),
        ("highway=service access=no motor_vehicle=odd", False, False),
        ("highway=busway", False, False),
        ("highway=platform", True, False),
        ("railway=platform", True, False),
        ("public_transport=platform access=no", False, False),
        ("man_made=pier", True, False),
        ("railway=rail foot=yes", False, False),
    ],
)
def test_who_may_use_a_road(text, foot, car):
    assert users(tags(text)) == (foot, car)


def test_private_roads_can_be_opened():
    assert users(tags("highway=service access=private"), private=True) == (True, True)
    assert users(tags("highway=service access=no"), private=True) == (False, False)


def test_a_merged_edge_is_as_closed_as_any_of_its_parts():
    assert users({"highway": "service", "access": "['yes', 'no']"}) == (False, False)


@pytest.mark.parametrize(
    ("text", "headings"),
    [
        ("highway=residential oneway=yes", (True, True)),
        ("highway=footway oneway:foot=yes", (True, False)),
        ("highway=footway oneway:foot=-1", (False, True)),
        ("highway=footway foot:forward=no", (False, True)),
        ("highway=steps conveying=backward", (False, True)),
        ("highway=steps conveying=reversible", (True, True)),
        ("highway=steps oneway=yes", (True, False)),
    ],
)
def test_directions_on_foot(text, headings):
    assert road_tags.on_foot(tags(text)) == headings


@pytest.mark.parametrize(
    ("text", "usually", "if_private"),
    [
        ("barrier=gate", (True, True), (True, True)),
        ("barrier=gate access=private", (False, False), (True, True)),
        ("barrier=gate access=private locked=yes", (False, False), (False, False)),
        ("barrier=gate locked=yes foot=yes", (True, False), (True, False)),
        ("barrier=bollard", (True, False), (True, False)),
        ("barrier=bollard bollard=rising", (True, True), (True, True)),
        ("barrier=bollard motor_vehicle=yes", (True, True), (True, True)),
        ("barrier=wall", (False, False), (False, False)),
        ("barrier=fence access=private", (False, False), (False, False)),
        ("barrier=toll_booth", (True, True), (True, True)),
    ],
)
def test_barriers_by_mode(text, usually, if_private):
    assert road_tags.passable(tags(text)) == usually
    assert road_tags.passable(tags(text), private=True) == if_private


@pytest.mark.parametrize(
    ("text", "kinds"),
    [
        ("tunnel=yes", "tunnel"),
        ("tunnel=building_passage", ""),
        ("layer=-1", ""),
        ("layer=-1 location=underground", "tunnel"),
        ("highway=corridor level=-1", "tunnel indoor"),
        ("highway=footway indoor=yes level=1", "indoor"),
        ("highway=cycleway is_sidepath=yes bridge=viaduct", "bridge sidewalk"),
        ("highway=footway footway=sidewalk bridge=unknown", "sidewalk"),
        ("highway=primary cycleway=sidepath", ""),
    ],
)
def test_where_a_way_runs(text, kinds):
    all_kinds = ("bridge", "tunnel", "indoor", "sidewalk")
    assert [k for k in all_kinds if getattr(road_tags, f"is_{k}")(tags(text))] == kinds.split()


@pytest.mark.parametrize(
    ("tags", "kind"),
    [
        ({"highway": "S1100"}, "motorway"),
        ({"highway": "['primary', 'steps']"}, "steps"),
        ({"highway": "Street, paved"}, "street, paved"),
        ({"waterway": "river"}, "river"),
        ({"railway": "monorail"}, "rail"),
        ({"route": "ferry"}, "ferry"),
        ({"power": "line"}, "power"),
        ({"highway": "primary", "railway": "tram"}, "primary"),
    ],
)
def test_classes_get_their_osm_names(tags, kind):
    assert road_class(tags) == kind
