import numpy as np
import pytest

from evacflow.stages.report.web.timeline import frame_times_s, timeline
from support.towns import refuge, road, town, write_layer


def test_the_timeline_agrees_with_following_each_group_along_its_route(case):
    outcome, times_s = case.outcomes["tight"], frame_times_s(case, 25)
    steps, routes = times_s / case.step_s, outcome.routes
    on_street = np.zeros((len(case.roads.streets), len(steps)))
    in_refuge = np.zeros((3, len(steps)))
    at_home = np.full(len(steps), 312)
    for row, people in enumerate(routes.people):
        at_home -= people * (routes.departure[row] <= steps)
        in_refuge[routes.refuge[row]] += people * (routes.arrival[row] <= steps)
        legs = slice(*routes.first[row : row + 2])
        for arc, entry in zip(routes.arcs[legs], routes.steps[legs], strict=True):
            if (street := outcome.arcs["street"][arc]) >= 0:
                leaves = entry + case.instance.arcs.transit[arc]
                on_street[street] += people * ((entry <= steps) & (steps < leaves))
    found = timeline(outcome, times_s)
    assert on_street.any()
    assert (found["street"][: len(on_street)] == on_street).all()
    assert (found["site"] == in_refuge).all()
    assert (found["totals"][0] == at_home).all()
    assert (found["totals"].sum(axis=0) == 312).all()
    assert found["totals"][:, -1].tolist() == [62, 0, 250, 0]


def test_frames_reach_the_end_of_the_longest_plan(case):
    end_s = max(plan.completion_step for plan in case.plans.values()) * case.step_s
    for most in (3, 7, 12, 10_000):
        times_s = frame_times_s(case, most)
        assert len(times_s) <= most
        assert times_s[0] < 0 == times_s[1]
        assert times_s[-2] < end_s <= times_s[-1]


def test_those_in_shelters_and_those_lost_are_not_left_on_the_way(tmp_path):
    stops = [refuge(100, 0, 20), refuge(0, 50, 30)]
    layers = [write_layer(tmp_path / f"{row}.geojson", [stop]) for row, stop in enumerate(stops)]
    case = town(
        tmp_path,
        roads=[road((0, 50), (0, 0), (100, 0))],
        refuges=[layers[0], layers[1] | {"shelter": True}],
        hazard={"danger": [{"survival_per_km": 0.1}]},
        plans={name: {"model": name, "horizon_s": 300} for name in ("holding", "lossy")},
    ).case
    times_s = frame_times_s(case, 100)
    holding, lossy = (timeline(outcome, times_s)["totals"] for outcome in case.outcomes.values())
    assert holding[:, -1].tolist() == [50, 0, 20, 30]
    assert lossy[1:, -1] == pytest.approx([0, 20, 0], abs=1e-6)
    assert lossy[0, -1] < 80
    assert lossy.min() > -1e-6
