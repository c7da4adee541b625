import numpy as np
import pytest

from evacflow.errors import InputError
from evacflow.flows.instance import NEVER, Arcs, Changes, Instance, Places, Sources
from evacflow.flows.models import solve
from support.reference import Program, random_instance


def network(arcs, sources, refuges, **more):
    names = tuple(f"n{node}" for node in range(max(arcs.tail.max(), arcs.head.max()) + 1))
    return Instance(names, arcs, sources, refuges, **more)


def test_everyone_queues_for_the_shortest_route():
    instance = network(Arcs([0, 0], [1, 1], [1, 9], [2, 3]), Sources([0], 10), Places([1]))
    assert solve(instance, "nearest").cumulative.tolist() == [0, 0, *range(1, 11)]
    assert solve(instance, "quickest", tidy=False).completion_step == 3


def test_people_learn_that_a_refuge_is_full_at_its_door_and_walk_back():
    # A near refuge (3) is entered from node 1. The far one (2) lies the other way from home.
    arcs = Arcs([0, 1, 1, 0], [1, 0, 3, 2], 10, [2, 2, 0, 5])
    plan = solve(network(arcs, Sources([0], 10), Places([3, 2], [4, None])), "nearest")
    assert plan.by_refuge.tolist() == [4, 6]
    assert plan.completion_step == 2 + 2 + 5
    assert not plan.exact


def test_a_queue_breaks_up_when_its_street_closes():
    arcs = Arcs([0, 0], [1, 1], [1, 9], [1, 4], closes=[4, NEVER])
    plan = solve(network(arcs, Sources([0], 8), Places([1])), "nearest")
    assert plan.cumulative.tolist() == [0, 1, 2, 3, 3, 3, 3, 8]


@pytest.mark.parametrize(("reopens", "end"), [(3, 4), (30, 6)])
def test_a_shut_street_is_waited_for_only_if_that_beats_the_detour(reopens, end):
    arcs, changes = Arcs([0, 0], [1, 1], 5, [1, 6]), Changes([0, 0], [0, reopens], [0, 5])
    instance = network(arcs, Sources([0], 5), Places([1]), changes=changes)
    assert solve(instance, "nearest").completion_step == end


def test_those_caught_on_the_way_are_left_behind_by_origin():
    # The second arc shuts at step 3, when only the first two people have reached it.
    arcs = Arcs([0, 1], [1, 2], 1, [1, 1])
    sources, shut = Sources([0, 0], [3, 2]), Changes([1], [3], [0])
    plan = solve(network(arcs, sources, Places([2]), changes=shut), "nearest")
    assert plan.left_behind.tolist() == [1, 2]
    assert plan.moves.totals(2).tolist() == [2, 2]


def test_long_idle_spans_and_large_crowds_take_no_time():
    sources = Sources([0], 10**12, ready=10**11)
    plan = solve(network(Arcs([0], [1], 10**11, 10**10), sources, Places([1])), "nearest")
    assert (plan.evacuated, plan.completion_step) == (10**12, 10**11 + 10**10 + 9)


def test_an_unlimited_source_is_refused():
    with pytest.raises(InputError, match="unlimited source"):
        solve(network(Arcs([0], [1], 1, 1), Sources([0], None), Places([1])), "nearest", horizon=5)


def test_waiting_limits_are_set_aside_with_a_notice(caplog):
    arcs = Arcs([0, 1], [1, 2], [5, 1], 1)
    plan = solve(network(arcs, Sources([0], 5), Places([2]), waiting=Places([1], 0)), "nearest")
    assert plan.evacuated == 5
    assert "ignores waiting limits" in caplog.text


@pytest.mark.parametrize("seed", range(25))
def test_on_a_tree_it_equals_the_linear_program(seed):
    """With one route each, passing people on at once is best at every step."""
    rng = np.random.default_rng(seed)
    tails = np.arange(1, 7)
    arcs = Arcs(
        tails,
        rng.integers(0, tails),
        rng.integers(1, 4, 6),
        rng.integers(0, 3, 6),
        period=rng.integers(1, 3, 6),
        closes=np.where(rng.random(6) < 0.3, rng.integers(2, 12, 6), NEVER),
    )
    sources = Sources(rng.integers(0, 7, 4), rng.integers(1, 6, 4), ready=rng.integers(0, 4, 4))
    changes = Changes(rng.integers(0, 6, 3), rng.integers(0, 8, 3), rng.integers(0, 3, 3))
    instance = network(arcs, sources, Places([0], rng.integers(5, 25)), changes=changes)
    plan, program = solve(instance, "nearest", horizon=14), Program(instance, 14)
    steps = [3, 7, 14]
    assert plan.safe_by(steps).tolist() == [program.most_by(step, keep=False) for step in steps]


@pytest.mark.parametrize("timed", [False, True])
def test_it_passes_the_checker_and_never_beats_the_optimum(timed):
    worse = 0
    for seed in range(120):
        instance = random_instance(seed, timed=timed)
        plan, best = solve(instance, "nearest"), solve(instance, "quickest", tidy=False)
        ours, theirs = ((-one.evacuated, one.completion_step) for one in (plan, best))
        assert ours >= theirs
        worse += ours > theirs
    assert worse > 5
