import numpy as np
import pytest

from evacflow.flows.instance import NEVER, Arcs, Instance, Places, Sources
from evacflow.flows.planning.bottlenecks import find_bottlenecks
from evacflow.flows.planning.what_if import best_plan, scaled
from support.reference import Program, random_instance


def chain(capacities, people=40, room=None, **more):
    tails = np.arange(len(capacities))
    arcs = Arcs(tails, tails + 1, capacities, 2)
    nodes = tuple(map(str, range(len(tails) + 1)))
    return Instance(nodes, arcs, Sources([0], people), Places([len(tails)], room), **more)


@pytest.mark.parametrize("waiting", [Places(), Places([1], 0)])
def test_the_narrow_arc_is_found_and_its_gain_confirmed(waiting):
    found = find_bottlenecks(best_plan(chain([9, 2, 9], waiting=waiting)))
    [limit] = found.ranked
    assert (limit.is_refuge, limit.position, limit.people) == (False, 1, 38)
    assert (found.optimum, limit.enlarged, found.distance_only) == ((40, 25), (40, 15), (40, 6))


def test_a_limit_with_another_right_behind_it_gains_nothing():
    found = find_bottlenecks(best_plan(chain([2, 2])))
    assert found.ranked[0].enlarged == found.optimum


def test_sheer_distance_has_no_bottleneck():
    found = find_bottlenecks(best_plan(chain([50, 50])))
    assert found.ranked == ()
    assert found.distance_only == found.optimum


def test_one_person_left_behind_does_not_hide_the_jam():
    arcs = Arcs([0, 1], [2, 2], [2, 1], 1, closes=[NEVER, 3])
    instance = Instance(tuple("abc"), arcs, Sources([0, 1], [40, 3]), Places([2]))
    ranked = find_bottlenecks(best_plan(instance)).ranked
    assert [(limit.position, limit.enlarged) for limit in ranked] == [(1, (43, 20)), (0, (42, 10))]


def test_a_full_refuge_is_confirmed_in_people():
    found = find_bottlenecks(best_plan(chain([9, 9], room=15)))
    assert found.cut_horizon == NEVER
    assert found.ranked[0].is_refuge
    assert found.ranked[0].enlarged.evacuated == 30
    assert (found.no_queues.evacuated, found.distance_only.evacuated) == (15, 40)


@pytest.mark.parametrize("seed", range(30))
def test_gains_match_the_linear_program_and_nothing_outside_the_cut_helps(seed):
    instance = random_instance(seed, timed=True)
    instance = instance.replace(sources=instance.sources.replace(people=30))
    found = find_bottlenecks(best_plan(instance, 5), confirm=2, factor=3)
    arcs, refuges = np.full(len(instance.arcs), 3), np.full(len(instance.refuges), 3)
    for limit in found.ranked:
        (refuges if limit.is_refuge else arcs)[limit.position] = 1
        if limit.enlarged:
            one = [np.ones(len(arcs)), np.ones(len(refuges))]
            one[limit.is_refuge][limit.position] = 3
            assert limit.enlarged.evacuated == Program(scaled(instance, *one), 5).most_by(5)
    step = found.cut_horizon
    before, after = (Program(one, step) for one in (instance, scaled(instance, arcs, refuges)))
    assert before.most_by(step) == after.most_by(step)


def test_a_slow_arc_is_ranked_though_nobody_crosses_it_in_time():
    slow = chain([1], people=5)
    slow = slow.replace(arcs=slow.arcs.replace(period=3, transit=3))
    [limit] = find_bottlenecks(best_plan(slow, 4)).ranked
    assert (limit.position, limit.people, limit.enlarged.evacuated) == (0, 0, 1)


def test_under_a_waiting_limit_the_cut_is_not_that_of_free_waiting():
    # With free waiting the first arc would be the limit, since it closes.
    road = chain([6, 2], waiting=Places([1], 0))
    road = road.replace(arcs=road.arcs.replace(closes=[5, NEVER]))
    [limit] = find_bottlenecks(best_plan(road)).ranked
    assert (limit.position, limit.people, limit.enlarged.evacuated) == (1, 6, 12)


@pytest.mark.parametrize("waiting", [False, True])
def test_all_the_parts_that_are_not_ranked_gain_nothing_together(waiting):
    for seed in range(60):
        instance = random_instance(seed, timed=True, waiting=waiting, capacities=seed % 3 == 0)
        instance = instance.replace(arcs=instance.arcs.replace(period=1 + seed % 4))
        horizon, factor = None if seed % 5 else 6, 2 if seed % 7 else 1.5
        if waiting and seed % 4:  # People who may not wait can miss every turn of a slow arc.
            horizon = horizon or 40
        found = find_bottlenecks(best_plan(instance, horizon), confirm=0, factor=factor)
        times = [np.full(len(part), factor) for part in (instance.arcs, instance.refuges)]
        for limit in found.ranked:
            times[limit.is_refuge][limit.position] = 1
        other = best_plan(scaled(instance, *times), horizon)
        assert (other.evacuated, -other.completion_step) <= (
            found.optimum.evacuated,
            -found.optimum.completion_step,
        )
