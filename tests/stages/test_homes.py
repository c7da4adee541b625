import numpy as np
import pytest
import shapely

from evacflow.errors import InputError
from support.towns import (
    ORIGIN,
    block,
    grid,
    home,
    last_s,
    metres,
    refuge,
    ring,
    road,
    town,
    write_layer,
    write_osm,
)

STREET = {"highway": "residential"}
LONG = [road((0, 0), (1000, 0))]


@pytest.mark.parametrize("away_m", [0, 30, 180, 700])
@pytest.mark.parametrize("room", [0, 1])
def test_people_walk_to_the_nearest_point_and_then_either_way(tmp_path, away_m, room):
    sites = [refuge(0, 0, room), refuge(1000, 0)]
    pipeline = town(tmp_path, roads=LONG, population=[home(330, away_m, 1)], refuges=sites)
    assert last_s(pipeline) == away_m + (330 if room else 670)


def test_the_nearest_street_counts_and_not_the_nearest_node(tmp_path):
    lines = [road((100, 0), (1000, 0), (1000, 60), (0, 60))]
    assert last_s(town(tmp_path, roads=lines, population=[home(100, 65, 1)])) == 1865


def test_with_the_papers_simplification_people_start_at_a_junction(tmp_path):
    study = {"roads": grid(), "population": [home(130, 110, 1)], "refuges": [refuge(300, 100)]}
    assert last_s(town(tmp_path, **study)) == 180
    assert last_s(town(tmp_path, **study, network={"join": "node"})) == 200


def test_nobody_climbs_onto_a_bridge_that_passes_their_home(tmp_path):
    over = road((100, 0), (100, 300), bridge="yes")
    roads = [road((0, 0), (100, 0)), over, road((0, 0), (0, 150))]
    assert last_s(town(tmp_path, roads=roads, population=[home(90, 150, 5)])) == 90 + 250


def test_a_stray_path_traps_nobody_and_the_rest_are_counted(tmp_path):
    roads = [*grid(), road((120, 120), (140, 140)), road((0, 900), (100, 900))]
    homes = [home(121, 120, 3), home(50, 0, 1), home(0, 890, 20), home(2000, 0, 400)]
    problem = town(tmp_path, roads=roads, population=homes).problem
    assert problem.instance.people == 4
    assert problem.facts["people"] == {
        "evacuees": 424,
        "staying": 0,
        "unreachable": 420,
        "cut_off": 20,
        "far_from_streets": 400,
    }
    assert sorted(metres(problem.stranded)) == [(0, 890), (2000, 0)]


def test_nobody_walks_farther_than_the_limit_that_is_set(tmp_path):
    homes = [home(50, 29, 1), home(50, 31, 2)]
    assert town(tmp_path, population=homes, network={"max_snap_m": 30}).problem.instance.people == 1


def test_people_who_all_live_elsewhere_are_refused(tmp_path):
    with pytest.raises(InputError, match=r"nobody is within 1000 m.*same place"):
        _ = town(tmp_path, population=[home(9000, 0, 5)]).problem


@pytest.mark.parametrize(
    ("tags", "bars"),
    [
        ({"waterway": "river"}, True),
        ({"natural": "cliff"}, True),
        ({"barrier": "fence"}, True),
        ({"railway": "rail"}, True),
        ({"highway": "motorway"}, True),
        ({"railway": "tram"}, False),
        ({"railway": "rail", "bridge": "yes"}, False),
        ({"waterway": "stream", "tunnel": "culvert"}, False),
    ],
)
def test_no_walk_jumps_a_barrier(tmp_path, tags, bars):
    ways = [([(0, 0), (1000, 0), (1000, 100), (0, 100)], STREET), ([(-900, 10), (990, 10)], tags)]
    study = {"roads": write_osm(tmp_path / "town.json", ways), "population": [home(100, 20, 1)]}
    assert last_s(town(tmp_path, **study)) == (80 + 1900 if bars else 20)
    assert last_s(town(tmp_path, **study, network={"osm_barriers": False})) == 20


def test_a_layer_that_the_user_names_strands_those_behind_it(tmp_path, caplog):
    river = [write_layer(tmp_path / "river.geojson", [block(-2000, 20, 2000, 60)])]
    homes = [home(50, 70, 3), home(50, 25, 1)]  # The second lives on a boat by the near bank.
    problem = town(tmp_path, population=homes, barriers=river).problem
    assert problem.stranded[["people", "reason", "cause"]].values.tolist() == [
        [3, "cut_off", "barrier"]
    ]
    assert "3 are behind water" in caplog.text


def test_a_walk_goes_round_the_end_of_a_wall_or_through_its_gate(tmp_path):
    def seconds(gates):
        wall = [(200, 10), (460, 10), (560, 10)]
        ways = [([(0, 0), (1000, 0)], STREET), (wall, {"barrier": "wall"})]
        file = write_osm(tmp_path / "town.json", ways, gates)
        study = {
            "population": [home(480, 70, 1)],
            "refuges": [refuge(0, 0)],
            "travel": {"step_s": 1},
        }
        return last_s(town(tmp_path, roads=file, **study))

    assert seconds({}) == pytest.approx(100 + 10 + 560, abs=3)
    private = {"barrier": "gate", "access": "private"}  # Residents have the key.
    assert seconds({(460, 10): private}) == pytest.approx(63 + 10 + 460, abs=3)


def test_a_walled_yard_with_no_mapped_gate_has_one(tmp_path):
    ways = [([(0, 0), (100, 0)], STREET), (ring(20, 10, 40, 40), {"barrier": "wall"})]
    file = write_osm(tmp_path / "town.json", ways)
    problem = town(tmp_path, roads=file, population=[home(30, 30, 5)]).problem
    assert (problem.instance.people, problem.facts["snapping"]["gates_assumed"]) == (5, 1)


@pytest.mark.parametrize("seed", range(4))
def test_no_added_line_crosses_a_random_wall(tmp_path, seed):
    rng = np.random.default_rng(seed)
    starts = rng.uniform(0, 300, (40, 2))
    walls = shapely.linestrings(np.stack([starts, starts + rng.uniform(-40, 40, (40, 2))], axis=1))
    pipeline = town(
        tmp_path,
        roads=grid(2, 300),
        population=[home(*xy, 1) for xy in rng.uniform(60, 240, (30, 2))],
        refuges=[refuge(*rng.uniform(50, 250, 2))],
        barriers=[write_layer(tmp_path / "walls.geojson", [{"geometry": wall} for wall in walls])],
    )
    problem = pipeline.problem
    lines = np.r_[problem.streets.geometry[problem.streets["added"]], problem.entrances.geometry]
    met = shapely.intersection(
        shapely.transform(lines, lambda xy: xy - ORIGIN), shapely.union_all(walls)
    )
    x, y = shapely.get_coordinates(met).T
    assert problem.facts["snapping"]["around_barriers"] > 5
    assert (np.minimum(np.minimum(x, 300 - x), np.minimum(y, 300 - y)) < 0.5).all()  # On a street.


@pytest.mark.parametrize("seed", range(3))
def test_the_length_of_streets_hardly_changes_a_result(tmp_path, seed):
    rng = np.random.default_rng(seed)
    homes = [home(*xy, 3) for xy in rng.uniform(0, 900, (150, 2))]
    sites = [refuge(10, 450, 200), block(600, 610, 700, 700, capacity="unlimited")]
    means = [
        town(
            tmp_path,
            roads=grid(4, 300),
            population=homes,
            refuges=sites,
            network={"max_street_m": most_m},
        )
        .plans["plan"]
        .person_steps
        for most_m in (40, 200, 1000)
    ]
    assert max(means) / min(means) < 1.005


def test_origins_are_thinned_to_a_budget_without_moving_the_mean(tmp_path, monkeypatch):
    rng = np.random.default_rng(0)
    study = {
        "roads": grid(4, 300),
        "population": [home(*xy, 1) for xy in rng.uniform(0, 900, (400, 2))],
    }
    fine = town(tmp_path, **study)
    fine_steps = fine.plans["plan"].person_steps
    monkeypatch.setattr("evacflow.stages.instance.origins.MORE_NODES", 40)
    coarse = town(tmp_path, **study)
    assert coarse.problem.facts["origins"] < fine.problem.facts["origins"] / 2
    assert coarse.plans["plan"].person_steps == pytest.approx(fine_steps, rel=0.01)


@pytest.mark.parametrize(("railing", "seconds"), [(False, 120), (True, 515)])
def test_people_step_off_a_pavement_unless_a_railing_stops_them(tmp_path, railing, seconds):
    pavement = {"highway": "footway", "footway": "sidewalk"}
    lines = [road((0, 0), (300, 0)), road((300, 0), (285, 8), (90, 8), **pavement)]
    wall = [{"geometry": shapely.LineString([(-100, 4), (280, 4)])}]
    barriers = [write_layer(tmp_path / "walls.geojson", wall)] if railing else []
    study = {"roads": lines, "population": [home(100, 18, 1)], "refuges": [refuge(0, -1)]}
    assert last_s(town(tmp_path, **study, barriers=barriers)) == pytest.approx(seconds, abs=5)


def test_each_house_of_a_walled_terrace_has_its_own_gate(tmp_path):
    # The outer wall misses its own start by 20 cm, as drawn walls do.
    wall = shapely.LineString([(10, 5), (290, 5), (290, 25), (10, 25), (10, 5.2)])
    problem = town(
        tmp_path,
        roads=[road((0, 0), (300, 0))],
        population=[home(x, 15, 1) for x in (50, 150, 250)],
        barriers=[write_layer(tmp_path / "walls.geojson", [{"geometry": wall}])],
    ).problem
    walks = problem.facts["snapping"]
    assert (walks["gates_assumed"], walks["max_m"]) == (3, pytest.approx(15, abs=0.1))
