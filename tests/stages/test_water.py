"""Water and closures are judged where the person is."""

import numpy as np
import pytest

from evacflow.analyses import analyse
from evacflow.flows.instance import NEVER
from support.towns import block, home, last_s, refuge, road, saved, town, write_grid, write_layer

DRY = -9999
ONE = [home(0, 0, 1)]


def flooded(folder, arrival_s, **water):
    """A row or rows of cells from x = 0 on, the lowest of them astride y = 0."""
    write_grid(folder / "arrival.tif", arrival_s, corner=(0, -5))
    return {"water": {"arrival_grid": "arrival.tif", **water}}


@pytest.mark.parametrize("max_street_m", [50, 1000])
@pytest.mark.parametrize(
    ("cell", "wet_s", "escapes"), [(0, 25, 1), (20, 225, 1), (20, 205, 0), (39, 395, 0)]
)
def test_each_point_must_be_passed_before_it_floods(tmp_path, max_street_m, cell, wet_s, escapes):
    hazard = flooded(tmp_path, np.where(np.arange(40) == cell, wet_s, DRY))
    study = {"roads": [road((0, 0), (400, 0))], "refuges": [refuge(400, 0)], "population": ONE}
    assert (
        saved(town(tmp_path, **study, hazard=hazard, network={"max_street_m": max_street_m}))
        == escapes
    )


def test_a_reversed_lane_does_not_borrow_the_other_directions_time(tmp_path):
    # The lane into town floods at the far end, which traffic out of town would reach last.
    lines = [
        road((0, 0), (0, 20), (200, 20), (200, 0), oneway="yes"),
        road((200, 0), (0, 0), oneway="yes", maxspeed="9"),
    ]
    case = town(
        tmp_path,
        roads=lines,
        refuges=[refuge(200, 20)],
        hazard=flooded(tmp_path, [DRY] * 18 + [40, DRY]),
        travel={"mode": "drive"},
        plans={"turned": {"contraflow": True}},
    ).case
    streets = case.outcomes["turned"].streets
    assert streets["people"][streets["speed_m_s"] < 3].sum() == 0


@pytest.mark.parametrize(("wet_s", "escapes"), [(0, 0), (900, 1)])
@pytest.mark.parametrize("away_m", [30, 150])
@pytest.mark.parametrize("what", ["home", "refuge"])
def test_added_links_flood_like_streets(tmp_path, wet_s, escapes, away_m, what):
    places = {"population": [home(50, away_m, 1)]}
    if what == "refuge":
        places = {"population": ONE, "refuges": [refuge(50, away_m)]}
    hazard = flooded(tmp_path, [[wet_s] * 11, [DRY] * 11, [DRY] * 11])
    assert saved(town(tmp_path, **places, hazard=hazard)) == escapes
    zone = write_layer(tmp_path / "zone.geojson", [block(0, 15, 110, 25)]) | {"from_s": wet_s}
    assert saved(town(tmp_path, **places, hazard={"closures": [zone]})) == escapes


def crossing(**tags):
    lines = [road((0, 0), (104, 0)), road((104, 0), (146, 0), **tags), road((146, 0), (300, 0))]
    return {"roads": lines, "refuges": [refuge(300, 0)], "population": ONE}


@pytest.mark.parametrize("kind", ["arrival_grid", "depth_grids"])
@pytest.mark.parametrize(
    ("tags", "land_s", "escapes"),
    [({"bridge": "yes"}, 900, 1), ({"bridge": "yes"}, 120, 0), ({}, 900, 0)],
)
def test_a_bridge_is_dry_while_its_approaches_are(tmp_path, kind, tags, land_s, escapes):
    river = np.isin(np.arange(31), range(10, 15))
    hazard = flooded(tmp_path, np.where(river, 0, land_s))
    if kind == "depth_grids":
        write_grid(tmp_path / "depth/0.tif", river * 3, corner=(0, -5))
        write_grid(tmp_path / f"depth/{land_s}.tif", river * 3 + 1, corner=(0, -5))
        hazard = {"water": {"depth_grids": "depth"}}
    assert saved(town(tmp_path, **crossing(**tags), hazard=hazard)) == escapes


@pytest.mark.parametrize(("tags", "find"), [({"bridge": "yes"}, False), ({}, True)])
@pytest.mark.parametrize(("deck_m", "escapes"), [(2, 0), (4, 1)])
def test_a_bridge_closes_at_its_own_depth(tmp_path, tags, find, deck_m, escapes):
    river = np.isin(np.arange(31), range(11, 14))
    for time_s, depth_m in {0: -0.1, 30: 1, 60: 3}.items():
        write_grid(tmp_path / f"depth/{time_s}.tif", river * depth_m, corner=(0, -5))
    water = {"depth_grids": "depth", "bridge_closing_depth_m": deck_m, "find_bridges": find}
    assert saved(town(tmp_path, **crossing(**tags), hazard={"water": water})) == escapes


@pytest.mark.parametrize(("portal_s", "escapes"), [(DRY, 1), (125, 0)])
def test_a_tunnel_fills_from_a_portal_and_not_from_the_river_above(tmp_path, portal_s, escapes):
    hazard = flooded(tmp_path, [DRY] * 10 + [portal_s, DRY, 0] + [DRY] * 18)
    assert saved(town(tmp_path, **crossing(tunnel="yes"), hazard=hazard)) == escapes


def test_a_margin_closes_sooner_and_streets_off_the_raster_never(tmp_path, caplog):
    lines = [road((-90, 0), (-50, 0), name="Off"), road((-50, 0), (25, 0), name="Shore")]
    hazard = flooded(tmp_path, [500, 400, 303], margin_s=60)
    problem = town(
        tmp_path, roads=lines, refuges=[refuge(25, 0)], population=[home(-90, 0, 1)], hazard=hazard
    ).problem
    arcs, x = problem.instance.arcs, np.r_[problem.nodes.geometry.x, np.inf]
    eastward = problem.arcs[x[arcs.head] > x[arcs.tail]]
    names = problem.streets["name"].reindex(eastward["street"]).fillna("door")
    closes = dict(zip(names, arcs.closes[eastward.index], strict=True))
    assert closes == {"Shore": 48, "door": 48, "Off": NEVER}
    assert "off the rasters" in caplog.text


@pytest.mark.parametrize(
    ("tags", "apart_m", "closes"),
    [
        ({"highway": "footway", "footway": "sidewalk"}, 15, True),
        ({"highway": "cycleway", "bridge": "yes"}, 15, True),
        ({"highway": "footway", "bridge": "yes"}, 60, False),
        ({"highway": "residential", "bridge": "yes"}, 15, False),
    ],
)
@pytest.mark.parametrize("by", ["name", "zone"])
def test_closing_a_bridge_closes_its_pavements_and_no_other_way(
    tmp_path, tags, apart_m, closes, by
):
    study = crossing(bridge="yes", name="Long Bridge")
    study["roads"] += [road((x, 0), (x, apart_m), highway="footway") for x in (104, 146)]
    study["roads"].append(road((104, apart_m), (146, apart_m), **tags))
    closure = {"streets": "Long Bridge"}
    if by == "zone":
        closure = write_layer(tmp_path / "zone.geojson", [block(120, -2, 124, 2)])
    assert saved(town(tmp_path, **study, hazard={"closures": [closure]})) == (not closes)


def test_those_who_live_on_a_blocked_street_leave_by_their_own_end(tmp_path):
    study = {"roads": [road((0, 0), (300, 0))], "refuges": [refuge(0, 0), refuge(300, 0)]}
    homes = [home(60, 0, 1), home(220, 0, 1)]
    assert (
        last_s(town(tmp_path, **study, population=homes, hazard={"blockages": {"share": 1}})) == 80
    )


@pytest.mark.parametrize("own_m_s", [0.7, 1.3])
def test_the_least_speed_is_set_by_the_point_that_must_be_passed_soonest(tmp_path, own_m_s):
    arrival_s = np.full(40, DRY)
    arrival_s[[0, 19, 29]] = 101, 190, 500  # Their far sides are at 10, 200 and 300 m.
    hazard = flooded(tmp_path, arrival_s) | {"delay_s": 100}
    homes = [home(x, 0, 1) for x in (0, 99, 221, 350)]
    study = {"roads": [road((0, 0), (400, 0))], "refuges": [refuge(400, 0)], "population": homes}
    case = town(tmp_path, **study, hazard=hazard, travel={"speed_m_s": own_m_s}).case
    speeds = analyse(case)["hazard"].tables["hazard_least_speed"].sort_values("lon")
    assert speeds["least_speed_m_s"].fillna(-1).tolist() == [-1, 1.15, 0.2, 0]
