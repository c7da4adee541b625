import numpy as np
import pytest

from evacflow.errors import InputError, LimitError
from evacflow.flows import Arcs, Instance, Places, Sources, engine
from evacflow.flows.certificate import cut_terms, verify
from evacflow.flows.engine import earliest
from evacflow.flows.engine.augmenter import Augmenter
from evacflow.flows.engine.deadline import Deadline
from evacflow.flows.engine.refine import lexicographic
from evacflow.flows.engine.terminals import wire
from evacflow.sources.instance_file import read_instance
from support.reference import Program, random_instance, street_grid

KINDS = {
    "unlimited": {"capacities": False},
    "capacities": {},
    "timed": {"timed": True},
    "waiting": {"timed": True, "waiting": True},
}


def compare_with_linear_programs(instance, horizon, far=45):
    far = far if horizon is None else horizon
    plans = [
        solver(instance, horizon=horizon)
        for solver in (
            engine.earliest_arrival,
            engine.quickest,
            engine.quickest_earliest,
            engine.least_time,
        )
    ]
    earliest, quickest, both, least = plans
    for plan in plans:
        verify(plan)
    curve = Program(instance, far).lexicographic_curve()
    assert earliest.cumulative.tolist() == curve

    program = Program(instance, far)
    best = [program.most_by(step, keep=False) for step in range(quickest.completion_step + 1)]
    most = program.most_by(far)
    assert quickest.evacuated == least.evacuated == most
    assert quickest.completion_step == best.index(most)
    assert least.person_steps == program.least_person_steps()
    for plan in plans:
        assert plan.details["universally_quickest"] == (plan.cumulative.tolist() == best)
    assert quickest.cuts or len(instance.waiting)

    program = Program(instance, quickest.completion_step)
    program.most_by(far)
    assert both.cumulative.tolist() == program.lexicographic_curve()
    return plans


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("seed", range(25))
def test_models_agree_with_step_by_step_linear_programs(seed, kind):
    horizon = seed // 4 if seed % 4 == 3 else None
    compare_with_linear_programs(random_instance(seed, **KINDS[kind]), horizon)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("seed", range(10))
def test_lexicographic_flow_is_best_in_both_orders(seed, kind):
    instance, horizon = random_instance(seed, **KINDS[kind]), 1 + seed % 5
    refuges, sources = np.arange(len(instance.refuges)), np.arange(len(instance.sources))
    plan = engine.lexicographic_flow(
        instance, horizon, refuge_groups=refuges[:, None], source_groups=sources[:, None]
    )
    verify(plan)
    program = Program(instance, horizon)
    assert plan.by_refuge.tolist() == [program.maximise(row) for row in program.arrivals]
    program = Program(instance, horizon)
    gone = plan.departures.totals(len(sources)).tolist()
    assert gone == [program.maximise(row) for row in program.departures]
    assert all(cut_terms(instance, cut).bound == plan.evacuated for cut in plan.cuts)


@pytest.mark.parametrize("seed", range(6))
def test_crowded_streets_agree_with_linear_programs(seed):
    instance = street_grid(seed, 4)
    far = engine.earliest_arrival(instance).completion_step + 12
    compare_with_linear_programs(instance, None, far)


@pytest.mark.parametrize("seed", range(150))
def test_groups_that_leave_one_node_at_different_steps(seed):
    # A later group can take the place of an earlier one that was waiting, which then leaves sooner.
    instance = random_instance(seed, timed=True, capacities=seed % 2)
    more = instance.sources.replace(people=3, ready=2 + seed % 3)
    instance = instance.replace(sources=instance.sources.extend(more))
    verify(engine.earliest_arrival(instance))
    assert verify(engine.quickest(instance))[2] == "No plan saves as many sooner."
    each = np.arange(len(instance.refuges))[:, None]
    verify(engine.lexicographic_flow(instance, 7, refuge_groups=each))


@pytest.mark.parametrize(
    ("name", "curve"), [("four-people", [1, 2, 3, 4]), ("fifteen-people", [7, 12, 14, 15])]
)
def test_a_chain_of_swaps_through_full_refuges_is_found(shared, name, curve):
    instance = read_instance(shared / "cases" / "solver" / f"{name}.json")
    for solver in (engine.earliest_arrival, engine.quickest_earliest):
        assert solver(instance).cumulative.tolist() == curve


@pytest.mark.parametrize("seed", range(40))
def test_cuts_hold_for_the_dead_ends_that_no_search_enters(seed):
    rng, nodes = np.random.default_rng(seed), np.arange(1, 24)
    tail, head = np.r_[nodes, 0, 1], np.r_[rng.integers((nodes - 4).clip(0), nodes), 3, 4]
    size = 2 * len(tail)
    closes = rng.integers(4, 40, size) if seed % 2 else None
    width, transit = rng.integers(1, 4, size), rng.integers(0, 3, size)
    instance = Instance(
        nodes=tuple(map(str, range(24))),
        arcs=Arcs(np.r_[tail, head], np.r_[head, tail], width, transit, closes=closes),
        sources=Sources(nodes, rng.integers(0, 6, 23), ready=rng.integers(0, 4, 23)),
        refuges=Places(rng.choice(8, 3, replace=False), rng.integers(5, 40, 3)),
    )
    assert len(wire(instance, None).needless)
    for solver in (engine.earliest_arrival, engine.quickest_earliest, engine.least_time):
        for network in (instance, instance.without_refuge_capacities()):
            assert len(verify(solver(network))) >= 2


def road(capacity, transit, people, room=None):
    return Instance(
        ("s", "d"), Arcs([0], [1], capacity, transit), Sources([0], people), Places([1], room)
    )


def test_counts_past_32_bits_stay_exact():
    plan = engine.quickest(road(3 * 10**9, 1, 10**10))
    assert plan.cumulative.tolist() == [0, 3 * 10**9, 6 * 10**9, 9 * 10**9, 10**10]


def test_an_unlimited_source_needs_something_to_end_it():
    assert engine.quickest(road(4, 1, None, room=10)).cumulative.tolist() == [0, 4, 8, 10]
    assert engine.quickest(road(4, 1, None), horizon=2).evacuated == 8
    with pytest.raises(InputError, match="Give a horizon"):
        engine.quickest(road(4, 1, None))
    with pytest.raises(InputError, match="a capacity"):
        engine.quickest(road(None, 1, None), horizon=2)


def test_an_unlimited_source_that_is_ready_too_late_does_not_count():
    instance = road(1, 1, 3).replace(sources=Sources([0, 1], [3, None], ready=[0, 5]))
    assert engine.quickest(instance, horizon=2).evacuated == 2


def test_an_expansion_past_the_limit_is_refused():
    with pytest.raises(LimitError, match="longer steps"):
        engine.quickest(road(1, 10**9, 5))


def test_a_queue_too_long_for_the_limit_is_refused_long_before_it(monkeypatch):
    steps, add_step = [], earliest._Sweep.add_step
    monkeypatch.setattr(
        earliest._Sweep, "add_step", lambda sweep, step: steps.append(step) or add_step(sweep, step)
    )
    for people, horizon in ((10**9, None), (None, 10**6)):
        with pytest.raises(LimitError, match="longer steps"):
            engine.quickest(road(1, 1, people), horizon=horizon)
    assert max(steps) < 2000


def test_a_long_queue_that_room_or_the_horizon_cuts_short_is_solved():
    assert engine.quickest(road(1, 1, 10**9, room=1500)).completion_step == 1500
    assert engine.quickest(road(1, 1, 10**9), horizon=1500).evacuated == 1500


def test_with_no_people_or_no_refuge_the_plan_is_empty():
    for instance in (road(1, 1, 0), road(1, 1, 5).replace(refuges=Places())):
        for solver in (engine.earliest_arrival, engine.quickest_earliest, engine.least_time):
            assert solver(instance).cumulative.tolist() == [0]


@pytest.mark.parametrize("seed", range(5))
def test_refining_any_maximum_flow_reaches_the_earliest_arrival_curve(seed):
    # Too large for linear programs, but the two algorithms share no logic above the search.
    instance = street_grid(seed, 14)
    wiring, earliest = wire(instance, None), engine.earliest_arrival(instance)
    deadline = Deadline(Augmenter(wiring))
    deadline.move_to(earliest.completion_step)
    deadline.fill()
    start = deadline.flow.result()._replace(end=earliest.completion_step)
    assert wiring.plan("", start, None).person_steps > earliest.person_steps
    refined = wiring.plan("", lexicographic(wiring, start), None)
    verify(refined)
    assert refined.cumulative.tolist() == earliest.cumulative.tolist()
