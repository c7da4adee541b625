import pytest

from evacflow.errors import InputError
from support.towns import (
    block,
    grid,
    home,
    last_s,
    metres,
    refuge,
    ring,
    road,
    saved,
    town,
    write_grid,
    write_layer,
    write_osm,
)

STREET = {"highway": "residential"}
ONE = [home(0, 0, 1)]
DRIVE = {"mode": "drive"}


def doors(pipeline):
    return sorted(metres(pipeline.problem.nodes.iloc[pipeline.problem.entrances["node"]]))


def park(*bounds, capacity="unlimited", **more):
    return block(*bounds, capacity=str(capacity), **more)


def test_a_point_has_a_door_from_the_nearest_point_of_a_street(tmp_path):
    pipeline = town(tmp_path, refuges=[refuge(60, 20)])
    assert doors(pipeline) == [(60, 0)]
    assert last_s(pipeline) == 60 + 20 + 45  # Ten people a step pass the 2 m.


@pytest.mark.parametrize("tags", [{"tunnel": "yes"}, {"bridge": "yes"}, {"highway": "motorway"}])
def test_a_point_does_not_join_a_way_that_nobody_leaves_sideways(tmp_path, tags):
    lines = [road((0, 0), (400, 0), **tags), road((400, 0), (400, 90), (200, 90))]
    assert doors(town(tmp_path, roads=lines, refuges=[refuge(200, 15)], travel=DRIVE)) == [
        (200, 90)
    ]


@pytest.mark.parametrize("tags", [{}, {"bridge": "yes"}, {"highway": "motorway"}])
def test_a_gateway_passes_what_its_road_passes(tmp_path, tags):
    lines = [road((0, 0), (100, 0), lanes="3", oneway="yes", maxspeed="36")]
    lines.append(road((100, 0), (900, 0), lanes="3", oneway="yes", maxspeed="36", **tags))
    study = {"roads": lines, "population": [home(0, 0, 600)], "travel": DRIVE}
    assert last_s(town(tmp_path, **study, refuges=[refuge(500, 1)])) == pytest.approx(410, abs=10)
    narrow = town(tmp_path, **study, refuges=[refuge(500, 1, entrance_width_m=3)])
    assert last_s(narrow) == pytest.approx(1130, abs=10)


def test_a_gateway_between_two_carriageways_is_on_both(tmp_path):
    out, back = [(0, 0), (500, 0)], [(500, 14), (0, 14), (0, 0)]
    lines = [road(*line, oneway="yes", name="Ring Road") for line in (out, back)]
    assert saved(town(tmp_path, roads=lines, refuges=[refuge(300, 12)], travel=DRIVE)) == 100


def test_every_street_that_enters_a_polygon_is_an_entrance_of_its_width(tmp_path):
    xs = range(0, 600, 100)
    lines = [road((x, 0), (x, 500), width=1 + x / 100) for x in xs]
    homes = [home(x, 0, 100 + x) for x in xs]
    pipeline = town(tmp_path, roads=lines, population=homes, refuges=[park(-50, 200, 900, 900)])
    assert doors(pipeline) == [(x, 200) for x in xs]
    assert sorted(pipeline.problem.entrances["width_m"]) == [1, 2, 3, 4, 5, 6]
    assert last_s(pipeline) == 200 + 95


def test_the_keys_for_entrances_still_limit_them(tmp_path):
    keys = {"max_entrances": 2, "entrance_width_m": 1}
    pipeline = town(tmp_path, roads=grid(), refuges=[park(105, 105, 195, 195)], refuges_keys=keys)
    first, second = doors(pipeline)
    assert abs(first[0] - second[0]) + abs(first[1] - second[1]) > 100
    assert pipeline.problem.entrances["width_m"].tolist() == [1, 1]


def test_open_ground_is_entered_from_the_street_beside_it_and_a_building_by_a_door(tmp_path):
    study = {"roads": [road((0, 0), (1000, 0))], "population": [home(700, 0, 400)]}
    assert last_s(town(tmp_path, **study, refuges=[park(100, 8, 900, 90)])) < 90
    hall = town(tmp_path, **study, refuges=[park(690, 8, 710, 30, building="school")])
    assert hall.problem.entrances["width_m"].tolist() == [2]


def test_whoever_stands_in_a_refuge_is_safe_while_it_has_room(tmp_path):
    sites = [park(-500, 50, 500, 3000, capacity=60), refuge(100, 0)]
    homes = [home(0, 2900, 20), home(0, 150, 100)]
    case = town(tmp_path, population=homes, refuges=sites).case
    curve = case.plans["plan"].cumulative
    assert (curve[0], curve[49], curve[-1]) == (60, 60, 120)


def test_a_bridge_over_a_park_is_no_way_in_until_it_lands(tmp_path):
    lines = [road((-9, 0), (0, 0)), road((0, 0), (300, 0), bridge="yes"), road((300, 0), (350, 0))]
    pipeline = town(tmp_path, roads=lines, population=ONE, refuges=[park(100, -90, 400, 90)])
    assert last_s(pipeline) == 300


@pytest.mark.parametrize(
    ("barrier", "gates", "seconds"),
    [
        ({}, {}, 30),
        ({"barrier": "fence"}, {(300, 10): {"barrier": "gate"}}, 310),
        (
            {"barrier": "fence"},
            {(300, 10): {"barrier": "gate"}, (60, 10): {"barrier": "gate", "locked": "yes"}},
            310,
        ),
    ],
)
def test_a_fenced_park_is_entered_by_its_open_gates(tmp_path, barrier, gates, seconds):
    outline = [(10, 10), (60, 10), (300, 10), (390, 10), (390, 90), (10, 90), (10, 10)]
    ways = [([(0, 0), (400, 0)], STREET), (outline, {"leisure": "park", **barrier})]
    file = write_osm(tmp_path / "town.json", ways, gates)
    sites = [file | {"tags": {"leisure": "park"}, "capacity": "unlimited"}]
    assert last_s(town(tmp_path, roads=file, population=ONE, refuges=sites)) == pytest.approx(
        seconds, abs=10
    )


def test_a_wall_with_no_mapped_gate_is_given_one_and_says_so(tmp_path, caplog):
    ways = [([(0, 0), (400, 0)], STREET), (ring(200, 20, 260, 90), {"barrier": "wall"})]
    file = write_osm(tmp_path / "town.json", ways)
    assert saved(town(tmp_path, roads=file, refuges=[refuge(230, 60)])) == 100
    assert "Gates assumed in them, nearest a street: 1." in caplog.text


@pytest.mark.parametrize(
    "tags",
    [
        {"waterway": "canal"},
        {"natural": "coastline"},
        {"railway": "rail"},
        {"highway": "motorway"},
        {"barrier": "wall"},
    ],
)
@pytest.mark.parametrize("site", [refuge(20, 14, 500), park(0, 12, 60, 90)])
def test_no_entrance_jumps_a_barrier(tmp_path, tags, site):
    around = [(0, 0), (1000, 0), (1000, 100), (0, 100)]
    file = write_osm(tmp_path / "town.json", [(around, STREET), ([(-900, 6), (990, 6)], tags)])
    assert last_s(town(tmp_path, roads=file, population=ONE, refuges=[site])) > 2000


def test_a_stray_path_does_not_isolate_a_refuge(tmp_path):
    roads = [*grid(), road((130, 135), (140, 145), highway="footway")]
    assert (100, 135) in doors(town(tmp_path, roads=roads, refuges=[refuge(131, 135)]))


def test_the_boundary_is_reached_by_roads_that_lead_on(tmp_path):
    lines = [
        road((-900, 0), (0, 0), (500, 0), name="West Road"),
        road((500, 0), (500, 190)),  # A dead end that pokes out,
        road((500, 0), (640, 10), (500, 60), (500, 0)),  # and a loop that turns back.
    ]
    study = {"roads": lines, "population": [home(500, 0, 1)], "area": [block(-100, -100, 600, 100)]}
    pipeline = town(tmp_path, **study, refuges=[{"source": "boundary"}])
    assert pipeline.refuges.sites["name"].tolist() == ["Exit by West Road"]
    assert last_s(pipeline) == 600
    with pytest.raises(InputError, match="no road leaves the area"):
        _ = town(
            tmp_path,
            **study | {"roads": [road((0, 0), (620, 0))]},
            refuges=[{"source": "boundary"}],
        ).refuges


def test_drivers_do_not_leave_by_a_road_that_only_leads_in(tmp_path):
    lines = [
        road((0, 0), (-900, 0), oneway="yes", name="Out"),
        road((900, 0), (0, 0), oneway="yes"),
    ]
    area, sites = [block(-300, -100, 50, 100)], [{"source": "boundary"}]
    pipeline = town(tmp_path, roads=lines, area=area, refuges=sites, travel=DRIVE)
    assert doors(pipeline) == [(-300, 0)]


def test_dry_ground_begins_where_the_water_ends(tmp_path):
    arrival = [900] * 8 + [-9999] + [900] * 16 + [-9999] * 35  # One dry cell is no refuge.
    write_grid(tmp_path / "arrival.tif", [arrival] * 4, corner=(0, -20))
    pipeline = town(
        tmp_path,
        roads=[road((5, 5), (590, 5), name="Hill Road")],
        population=[home(5, 5, 10), home(400, 5, 7)],
        refuges=[{"source": "dry-ground"}],
        hazard={"water": {"arrival_grid": "arrival.tif"}},
    )
    assert pipeline.refuges.sites["name"].tolist() == ["Dry ground at Hill Road"]
    assert last_s(pipeline) == 245
    assert pipeline.plans["plan"].cumulative[0] == 7


def test_dry_ground_lies_outside_a_closed_zone_and_not_on_a_bridge(tmp_path):
    zones = [block(-9, -9, 100, 9), block(200, -9, 300, 9)]
    closure = write_layer(tmp_path / "zone.geojson", zones) | {"from_s": 900}
    lines = [
        road((0, 0), (100, 0)),
        road((100, 0), (200, 0), bridge="yes"),
        road((200, 0), (500, 0)),
    ]
    study = {"roads": lines, "population": ONE, "hazard": {"closures": [closure]}}
    assert last_s(town(tmp_path, **study, refuges=[{"source": "dry-ground"}])) == 300


@pytest.mark.parametrize("source", ["boundary", "dry-ground"])
def test_a_derived_refuge_names_what_it_lacks(tmp_path, source):
    with pytest.raises(InputError, match=f"the source {source} needs a"):
        town(tmp_path, refuges=[{"source": source}])


def test_refuges_outside_the_area_or_far_from_streets_are_reported(tmp_path, caplog):
    sites = [refuge(100, 0, 30), refuge(0, 400, 500, "Hill"), refuge(400, 0, 9, "Away")]
    refuges = town(tmp_path, refuges=sites, area=[block(-10, -10, 110, 500)]).refuges
    assert refuges.sites[["number", "entrances"]].values.tolist() == [[1, 1], [2, 0]]
    assert refuges.facts["limited_room"] == 30
    assert "outside the area: 'Away'" in caplog.text
    assert "from any street: 'Hill'" in caplog.text


def test_refuges_that_all_lie_elsewhere_are_refused(tmp_path):
    with pytest.raises(InputError, match=r"none is within 200 m of a street.*lon 135"):
        _ = town(tmp_path, refuges=[refuge(5000, 0)]).refuges


def test_a_refuge_that_lies_mostly_outside_the_area_is_pointed_out(tmp_path, caplog):
    park = [block(100, 0, 200, 50, capacity=70, name="Common")]
    refuges = town(tmp_path, refuges=park, area=[block(-10, -10, 110, 60)]).refuges
    assert refuges.facts["limited_room"] == 70
    assert "all their room: 'Common'" in caplog.text
