import numpy as np
import pytest

from evacflow.errors import InputError
from evacflow.stages.instance.arcs import as_fractions
from support.towns import grid, home, metres, refuge, road, town


def street_arcs(pipeline):
    problem = pipeline.problem
    return problem.instance.arcs.take(problem.arcs["street"].to_numpy() >= 0)


def supplies(pipeline):
    sources = pipeline.problem.instance.sources
    return dict(zip(metres(pipeline.roads.nodes.iloc[sources.node]), sources.people, strict=True))


def test_capacity_and_transit_follow_width_flow_speed_and_step(tmp_path):
    travel = {"speed_m_s": 1.25, "step_s": 10, "flow_per_m_s": 1.3}
    arcs = street_arcs(
        town(tmp_path, roads=[road((0, 0), (100, 0), width=3, oneway="yes")], travel=travel)
    )
    assert (arcs.capacity.tolist(), arcs.transit.tolist()) == ([39, 39], [8, 8])


def test_rounding_transit_has_no_bias_and_allows_zero(tmp_path):
    lengths = np.random.default_rng(0).uniform(0.5, 40, 400)
    lines = [road((0, y), (length, y)) for y, length in enumerate(lengths)]
    rounding = town(tmp_path, roads=lines).problem.facts["rounding"]
    assert abs(rounding["total_time_change"]) < 0.02
    assert rounding["zero_transit_arcs"] >= 2 * (lengths < 2.5).sum() > 0


def test_the_parts_of_a_long_street_add_up_to_its_time(tmp_path):
    pipeline = town(tmp_path, roads=[road((0, 0), (1010, 0))], network={"max_street_m": 170})
    assert street_arcs(pipeline).transit.sum() == 2 * 202


def test_a_stray_path_traps_nobody_and_the_rest_are_counted(tmp_path):
    roads = [*grid(), road((120, 120), (140, 140)), road((0, 900), (100, 900))]
    homes = [home(121, 120, 3), home(50, 0, 1), home(0, 890, 20), home(2000, 0, 400)]
    pipeline = town(tmp_path, roads=roads, population=homes)
    assert supplies(pipeline)[100, 100] == 3
    assert pipeline.problem.instance.people == 4
    assert pipeline.problem.facts["people"] == {
        "evacuees": 424,
        "unreachable": 420,
        "cut_off": 20,
        "far_from_streets": 400,
    }
    assert sorted(metres(pipeline.problem.stranded)) == [(0, 890), (2000, 0)]


def test_nobody_is_snapped_farther_than_the_limit(tmp_path):
    homes = [home(0, 29, 1), home(0, 31, 2)]
    assert supplies(town(tmp_path, population=homes, network={"max_snap_m": 30})) == {(0, 0): 1}


def test_people_who_all_live_elsewhere_are_refused(tmp_path):
    with pytest.raises(InputError, match=r"nobody is within 200 m.*same place"):
        _ = town(tmp_path, population=[home(9000, 0, 5)]).problem


def test_a_refuge_cannot_take_the_name_of_a_node(tmp_path):
    nodes = town(tmp_path, refuges=[refuge(100, 0, name="n1")]).problem.instance.nodes
    assert len(set(nodes)) == len(nodes) == 3


@pytest.mark.parametrize("step_s", [0.5, 1, 3, 5, 10])
def test_a_lane_carries_its_hourly_rate_at_any_step(tmp_path, step_s):
    travel = {
        "mode": "drive",
        "step_s": step_s,
        "vehicles_per_lane_h": 600,
        "people_per_vehicle": 1,
    }
    lines = [road((0, 0), (100, 0), lanes="3", oneway="yes")]
    instance = town(tmp_path, roads=lines, travel=travel).problem.instance
    assert instance.arcs.lanes.tolist() == [3, 0]
    assert instance.arcs.capacity[0] % 3 == 0
    hour = np.arange(round(3600 / step_s))
    assert instance.capacity_at(0, hour).sum() == pytest.approx(1800, rel=0.01)


def test_drivers_obey_one_way_streets_and_speed_limits(tmp_path):
    lines = [
        road((0, 0), (100, 0), oneway="yes", maxspeed="18"),
        road((100, 0), (600, 0), oneway="yes"),
    ]
    study = {
        "roads": lines,
        "population": [home(0, 0, 1), home(600, 0, 5)],
        "network": {"max_street_m": 100},
    }
    pipeline = town(tmp_path, **study, travel={"mode": "drive", "step_s": 1})
    assert sorted(street_arcs(pipeline).transit) == [12, 12, 12, 12, 12, 20]
    assert pipeline.problem.facts["people"]["cut_off"] == 5
    slow = town(tmp_path, **study, travel={"mode": "drive", "step_s": 1, "speed_m_s": 4})
    assert street_arcs(slow).transit.tolist() == [25] * 6


def test_fractions_stay_within_the_tolerance_and_whole_where_they_can():
    rates = np.random.default_rng(0).lognormal(0, 2, 500)
    people, period = as_fractions(rates, 0.1)
    assert np.abs(people / period / rates - 1).max() <= 0.1 + 1e-9
    assert (period[rates >= 5] == 1).all()


def test_nobody_climbs_onto_a_bridge_that_passes_their_home(tmp_path):
    over = road((100, 0), (100, 300), bridge="yes")
    roads = [road((0, 0), (100, 0)), over, road((0, 0), (0, 150))]
    assert supplies(town(tmp_path, roads=roads, population=[home(90, 150, 5)])) == {(0, 150): 5}
