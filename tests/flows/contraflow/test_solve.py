import json

import numpy as np
import pytest

from evacflow.errors import InputError
from evacflow.flows.contraflow import origin_of_arcs, saved_capacity
from evacflow.flows.instance import Arcs, Places, Sources
from evacflow.flows.models import solve
from support.classical import ROOT, assert_no_lane_is_made, example, network, reversible, town


@pytest.mark.parametrize("seed", range(15))
def test_two_terminals_attain_the_pooled_bound(seed):
    instance = reversible(seed, varying=False, two_terminal=True, nodes=6, streets=10)
    arcs = instance.arcs.replace(lanes=instance.arcs.lanes.clip(1))
    instance = instance.replace(arcs=arcs)
    pooled = instance.replace(arcs=arcs.extend(arcs.replace(tail=arcs.head, head=arcs.tail)))
    best = solve(pooled, "earliest-arrival")
    for model, horizon in (("max-dynamic", 6), ("priority", 6), ("quickest", None)):
        plan = solve(instance, model, horizon=horizon, contraflow=True, effort=1)
        assert not plan.details["contraflow"]["switching"]
        assert plan.exact
        assert plan.evacuated == best.safe_by(horizon or plan.completion_step)
    assert plan.completion_step == best.completion_step
    plan = solve(instance, "earliest-arrival", contraflow=True)
    assert plan.cumulative.tolist() == best.cumulative.tolist()
    assert_no_lane_is_made(instance, plan)


@pytest.mark.parametrize("seed", range(10))
def test_a_heuristic_reversal_is_never_worse_at_any_step(seed):
    instance = town(seed, nodes=8, streets=14, endless=0).without_refuge_capacities()
    base = solve(instance, "earliest-arrival")
    plan = solve(instance, "earliest-arrival", contraflow=True, effort=8)
    steps = np.arange(base.completion_step + 1)
    bound = plan.details["contraflow"]["bound"]["cumulative"]
    assert (plan.safe_by(steps) >= base.cumulative).all()
    assert (plan.safe_by(np.arange(len(bound))) <= bound).all()


def test_a_lane_that_must_turn_gets_a_schedule(evacflow):
    file = ROOT / "config/examples/turning-lane.json"
    done = evacflow(
        "solve", file, "--model", "earliest-arrival", "--horizon", 12, "--contraflow", "--json"
    )
    result = json.loads(done.stdout)
    assert result["cumulative"] == result["contraflow"]["bound"]["cumulative"]
    assert result["contraflow"]["fixed"]["evacuated"] < result["evacuated"]
    assert "turn during the evacuation" in done.stderr
    (row,) = result["contraflow"]["reversed"]
    assert (row["from"], row["to"]) == ("x", "y")
    assert [turn["lanes"] for turn in row["schedule"]][:2] == [0, 1]


def test_only_the_lanes_needed_are_reversed():
    plan = solve(example("two-way-road"), "quickest", contraflow=True)
    found = plan.details["contraflow"]
    assert (found["without"]["completion_step"], plan.completion_step, found["gap"]) == (22, 12, 0)
    assert [(row["arc"], row["lanes"], row["of"]) for row in found["reversed"]] == [
        (1, 1, 2),
        (3, 1, 1),
    ]
    assert found["saved_capacity"] == [0, 2, 0, 0]


def test_partial_reversal_with_zero_transit_times():
    """One source and two pickup points, at depth two: an earliest-arrival flow exists."""
    streets = [(0, 1, 3, 0), (1, 0, 5, 0), (1, 2, 2, 0), (2, 1, 1, 0), (1, 3, 2, 0), (3, 1, 0, 0)]
    instance = network(streets, people=20).replace(refuges=Places([2, 3], [12, 8]))
    plan = solve(instance, "earliest-arrival", contraflow=True, partial=True)
    assert plan.cumulative.tolist() == [5, 10, 15, 20]
    assert plan.instance.arcs.capacity.tolist() == [5, 3, 3, 0, 2, 0]
    assert saved_capacity(plan).tolist() == [0, 3, 0, 0, 0, 0]


def test_a_reversed_lane_keeps_its_own_transit():
    plan = solve(network([(0, 1, 1, 5), (1, 0, 1, 2)]), "max-dynamic", horizon=5, contraflow=True)
    assert plan.cumulative.tolist() == [0, 0, 1, 2, 3, 5]
    assert origin_of_arcs(plan).tolist() == [0, 1, 1]


def test_an_inbound_lane_is_kept_open():
    instance = example("two-way-road")
    depot, danger = instance.nodes.index("d"), instance.nodes.index("s")
    plan = solve(instance, "quickest", contraflow=True, keep_open=(depot, danger))
    assert plan.details["contraflow"]["kept_open"] == [3, 1]
    assert (saved_capacity(plan)[[3, 1]] > 0).all()
    with pytest.raises(InputError, match="No route leads"):
        solve(network([(0, 1, 1, 1)], people=1), "quickest", contraflow=True, keep_open=(1, 0))


def test_a_million_steps():
    instance = example("two-way-road")
    instance = instance.replace(sources=instance.sources.replace(people=None))
    assert solve(instance, "max-dynamic", horizon=10**6, contraflow=True).evacuated == 6 * 999_998


def test_many_sources_report_their_gap():
    """Each source is best served by the one lane between them, in opposite directions."""
    arcs = Arcs([0, 0, 1], [1, 2, 3], [5, 5, 5], 1, lanes=[1, 0, 0], closes=[None, 4, None])
    instance = network([(0, 3, 1, 1)]).replace(
        arcs=arcs, sources=Sources([1, 0], [10, 10], ready=[0, 9]), refuges=Places([2, 3], 10)
    )
    plan = solve(instance, "max-dynamic", horizon=20, contraflow=True)
    found = plan.details["contraflow"]
    assert (plan.evacuated, plan.exact, found["gap"], found["gap_in"]) == (
        10,
        True,
        0.5,
        "evacuated",
    )


def test_refusals():
    with pytest.raises(InputError, match="does not apply to least-cost"):
        solve(example("stadium"), "least-cost", contraflow=True)
    with pytest.raises(InputError, match="max_streets is -1"):
        solve(example("stadium"), "quickest", contraflow=True, max_streets=-1)


@pytest.mark.parametrize("seed", range(12))
def test_turning_lanes_reach_the_bound_and_carry_nobody_head_on(seed):
    rng = np.random.default_rng(seed)
    middle, (ahead, back, far) = rng.integers(0, 3), rng.integers(1, 4, 3)
    wide = ahead + back
    streets = [(1, 2, ahead, middle), (2, 1, back, middle), (0, 1, wide, 1), (2, 3, wide, 1)]
    streets += [(0, 2, 3 * wide, 3 + far), (1, 3, 3 * wide, 3 + far)]
    lanes = [ahead if seed % 2 else 1, 1, 0, 0, 0, 0]
    instance = network(streets, people=60 * wide, lanes=lanes, period=1 + (seed % 4 == 0))
    plan = solve(instance, "earliest-arrival", contraflow=True)
    found = plan.details["contraflow"]
    assert found["switching"]
    assert plan.cumulative.tolist() == found["bound"]["cumulative"]
    assert_no_lane_is_made(instance, plan)
    arcs, moves = plan.instance.arcs, plan.moves.unrolled()
    east, west = (
        moves.step[(arcs.tail[moves.index] == a) & (arcs.head[moves.index] == b)]
        for a, b in ((1, 2), (2, 1))
    )
    assert np.abs(east[:, None] - west).min() >= max(middle, 1)


def test_two_streets_between_the_same_nodes_keep_their_own_lanes():
    carriageways = network([(0, 1, 2, 1), (1, 0, 2, 1)], people=40)
    one, two = (
        solve(carriageways, "quickest", contraflow=True, street_of_arc=labels)
        for labels in (None, [7, -1])
    )
    assert one.cumulative.tolist() == two.cumulative.tolist()
    by_given_arc = [
        np.bincount(origin_of_arcs(plan), plan.moves.totals(len(plan.instance.arcs)), 2).tolist()
        for plan in (one, two)
    ]
    assert by_given_arc == [[40, 0], [20, 20]]


def test_a_limit_on_streets_counts_their_labels():
    parallel = network([(0, 1, 1, 1), (1, 0, 1, 1)] * 2, people=12)
    chain = network([(0, 1, 1, 1), (1, 0, 1, 1), (1, 2, 1, 0), (2, 1, 1, 0)], people=12)
    for instance, labels, steps in ((parallel, [0, 0, 1, 1], [3, 4]), (chain, [5] * 4, [12, 6])):
        plans = [
            solve(instance, "quickest", contraflow=True, max_streets=1, street_of_arc=given)
            for given in (None, labels)
        ]
        assert [plan.completion_step for plan in plans] == steps
    for wrong in ([0, 1], [0.5] * 4):
        with pytest.raises(InputError, match="one integer for each of the 4 arcs"):
            solve(chain, "quickest", contraflow=True, street_of_arc=wrong)
