import networkx as nx
import numpy as np
import pytest

from evacflow.analyses import analyse
from evacflow.stages.instance.rounding import as_fractions
from support.towns import block, home, last_s, refuge, road, town


def street_arcs(pipeline):
    problem = pipeline.problem
    return problem.instance.arcs.take(problem.arcs["street"].to_numpy() >= 0)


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


@pytest.mark.parametrize("step_s", [5, 10, 30])
@pytest.mark.parametrize("aim", [(3000, 0), (1500, 900)])
def test_a_long_road_of_short_links_takes_its_true_time(tmp_path, step_s, aim):
    # The near refuge has no room, so that the road is also taken against the way to it.
    avenue = road(*((x, 0) for x in range(0, 3001, 30)), maxspeed="50")
    drives = [
        road((x, 0), (x, 900 if x == 1500 else 40), maxspeed="50") for x in range(30, 3000, 30)
    ]
    case = town(
        tmp_path,
        roads=[avenue, *drives],
        population=[home(0, 0, 1)],
        refuges=[refuge(*aim), refuge(90, 40, 0)],
        travel={"mode": "drive", "step_s": step_s, "vehicles_per_lane_h": 3600},
    ).case
    true_s, facts = sum(aim) / (50 / 3.6), case.outcomes["plan"].route_facts
    assert case.plans["plan"].completion_step * step_s == pytest.approx(true_s, abs=1.5 * step_s)
    assert facts["mean_travel_s"] == pytest.approx(true_s, abs=0.5)
    assert facts["mean_rounding_s"] == pytest.approx(
        case.plans["plan"].completion_step * step_s - true_s, abs=0.5
    )


@pytest.mark.parametrize("seed", range(5))
def test_every_shortest_route_is_within_half_a_step(tmp_path, seed):
    rng = np.random.default_rng(seed)
    xy = np.mgrid[:12, :12].transpose(1, 2, 0) * 9 + rng.uniform(0, 6, (12, 12, 2))
    lines = [road(*row) for row in (*xy, *xy.transpose(1, 0, 2))]
    pipeline = town(tmp_path, roads=lines, refuges=[refuge(*xy[0, 0])], travel={"step_s": 20})
    problem, arcs = pipeline.problem, pipeline.problem.instance.arcs
    graph = nx.MultiDiGraph()
    for tail, head, steps, seconds in zip(
        arcs.tail, arcs.head, arcs.transit, problem.arcs["exact_s"], strict=True
    ):
        graph.add_edge(head, tail, steps=steps, seconds=seconds)
    steps, seconds = (
        nx.single_source_dijkstra_path_length(graph, len(problem.nodes), weight=key)
        for key in ("steps", "seconds")
    )
    assert max(abs(20 * steps[node] - seconds[node]) for node in graph) <= 10.001


def test_a_step_that_is_too_coarse_for_the_routes_is_pointed_out(tmp_path, caplog):
    analyse(town(tmp_path, travel={"step_s": 10}).case)
    assert "too coarse" not in caplog.text
    analyse(town(tmp_path, travel={"step_s": 70}).case)
    assert "by 30 s on average, of 100 s" in caplog.text


def test_the_use_of_a_tunnel_is_reported_and_can_be_stopped(tmp_path, caplog):
    lines = [road((0, 0), (100, 0), tunnel="yes"), road((0, 0), (0, 150), (100, 150), (100, 0))]
    case = town(tmp_path, roads=lines).case
    analyse(case)
    assert "People who go through tunnels in 'plan': 100." in caplog.text
    closed = town(tmp_path, roads=lines, hazard={"closures": [{"kinds": "tunnel"}]}).case
    facts = closed.outcomes["plan"].route_facts
    assert (facts["through_tunnels"], round(facts["mean_travel_s"])) == (0, 400)


def test_a_route_may_leave_the_area_and_the_edge_is_named_where_it_cannot(tmp_path, caplog):
    def around_a_harbour(north_m):
        lines = [road((0, 0), (0, north_m), (600, north_m), (600, 0))]
        area = [block(-50, -50, 650, 100)]
        return town(tmp_path, roads=lines, refuges=[refuge(600, 0)], area=area)

    assert last_s(around_a_harbour(400)) == pytest.approx(1400 + 20, abs=5)
    assert around_a_harbour(700).problem.stranded["cause"].tolist() == ["edge"]
    assert "100 are cut off by the edge of the study" in caplog.text
    assert "pieces" not in caplog.text


def test_a_stated_length_speed_and_capacity_hold_for_their_own_direction(tmp_path):
    (tmp_path / "node.csv").write_text("node_id,x_coord,y_coord\n1,135,34.07\n2,135.002,34.07\n")
    (tmp_path / "config.csv").write_text("long_length,speed\nkm,kph\n")
    (tmp_path / "link.csv").write_text(
        "link_id,from_node_id,to_node_id,directed,length,lanes,capacity,free_speed\n"
        "1,1,2,1,0.3,2,1800,54\n2,2,1,1,0.3,1,720,27\n"
    )
    pipeline = town(
        tmp_path,
        roads={"file": "link.csv"},
        population=[home(0, -70, 1)],
        refuges=[{"lon": 135.002, "lat": 34.07, "capacity": 1}],
        travel={"mode": "drive", "people_per_vehicle": 1},
    )
    arcs = street_arcs(pipeline)
    driven = arcs.take(arcs.lanes > 0)
    assert sorted(zip(driven.transit, driven.capacity / driven.period, strict=True)) == [
        (4, 5),
        (8, 1),
    ]
