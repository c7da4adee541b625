import numpy as np
import pytest

from evacflow.errors import CheckError
from evacflow.flows import (
    NEVER,
    Arcs,
    Changes,
    Events,
    Instance,
    Places,
    Plan,
    Sources,
    check_plan,
    engine,
    solve,
    verify,
)
from evacflow.flows.certificate import certified
from evacflow.flows.checker.rules import admitted, next_entry, rules_of
from support.reference import capacities, random_instance, tied_instance

ROAD = Instance(("s", "x", "d"), Arcs([0, 1], [1, 2], 4, [2, 1]), Sources([0], 8), Places([2], 8))
GOOD = Plan(
    "quickest",
    ROAD,
    departures=Events([0], 0, 4, span=2),
    moves=Events([0, 1], [0, 2], 4, span=2),
    arrivals=Events([0], 3, 4, span=2),
)


def on(**parts):
    return GOOD.replace(instance=ROAD.replace(**parts))


def test_a_valid_plan_passes_whether_rolled_up_or_not():
    unrolled = {
        name: getattr(GOOD, name).unrolled() for name in ("departures", "moves", "arrivals")
    }
    for plan in (GOOD, GOOD.replace(**unrolled)):
        assert verify(plan)[0] == "The plan is feasible, and saves 8 people by step 4."
        assert plan.cumulative.tolist() == [0, 0, 0, 4, 8]
        assert (plan.person_steps, plan.walking_steps) == (28, 24)


@pytest.mark.parametrize(
    ("plan", "reason"),
    [
        (on(arcs=ROAD.arcs.replace(capacity=[4, 3])), "enter arc 1 at step 2"),
        (on(arcs=ROAD.arcs.replace(closes=4)), "enter arc 1 at step 3"),
        (on(arcs=ROAD.arcs.replace(capacity=7, period=2)), "enter arc 0 at step 0"),
        (on(changes=Changes([0], 1, 3)), "enter arc 0 at step 1"),
        (on(arcs=ROAD.arcs.replace(transit=[3, 1])), "more people have left node 'x'"),
        (on(arcs=ROAD.arcs.replace(transit=1), waiting=Places([1], 3)), "too many people wait"),
        (on(sources=Sources([0], 7)), "source 0 has 7 people"),
        (on(sources=Sources([0], 8, ready=1)), "before they are ready"),
        (on(refuges=Places([2], 7)), "refuge 0 has 7 places"),
        (GOOD.replace(horizon=3), "past the horizon"),
        (GOOD.replace(arrivals=Events([0], 3, 4)), "4 people are stranded at node 'd'"),
        (GOOD.replace(arrivals=Events([0], 2, 4, span=2)), "more people have left node 'd'"),
        (GOOD.replace(arrivals=Events([1], 3, 4, span=2)), "refuge that does not exist"),
        (GOOD.replace(held=Events([0], 3, -1)), "shelter that does not exist"),
        (GOOD.replace(moves=Events([0, 0, 1], [0, 1, 2], 4, [2, 1, 2])), "8 people enter arc 0"),
        (GOOD.replace(moves=Events([0, 1], [0, 2], -4)), "negative"),
        (on(arcs=ROAD.arcs.replace(survival=0.5)).replace(model="lossy"), "more people have left"),
    ],
)
def test_each_kind_of_fault_is_caught(plan, reason):
    with pytest.raises(CheckError, match=reason):
        check_plan(plan)


def test_a_long_plan_is_checked_by_its_breakpoints():
    span = 10**9
    plan = Plan(
        "max-dynamic",
        ROAD.replace(sources=Sources([0], None), refuges=Places([2])),
        Events([0], 0, 4, span),
        Events([0, 1], [0, 2], 4, span),
        Events([0], 3, 4, span),
    )
    check_plan(plan)
    assert plan.result()["breakpoints"] == [[0, 0], [2, 0], [span + 2, 4 * span]]
    with pytest.raises(CheckError, match="stranded"):
        check_plan(plan.replace(arrivals=Events([0], 3, 4, span - 1)))


def test_the_checkers_capacities_agree_with_the_definition():
    for seed in range(60):
        instance = random_instance(seed, timed=True)
        instance = instance.replace(arcs=instance.arcs.replace(period=1 + seed % 5))
        rules = rules_of(instance)
        for arc in range(len(instance.arcs)):
            known = capacities(instance, arc, 30)
            for start in range(12):
                stop = start + (seed + arc) % 9
                assert admitted(rules, arc, start, stop) == sum(known[start:stop])
                entries = (step for step in range(start, 30) if known[step])
                assert next_entry(rules, arc, start) == next(entries, NEVER)


def test_absurd_rows_are_refused_before_any_kernel_reads_them():
    for moves in (Events([0], 2**62, 1), Events([0], 0, 1, 2**62), Events([0], 0, np.inf)):
        with pytest.raises(CheckError, match="too large"):
            check_plan(GOOD.replace(moves=moves))
    with pytest.raises(CheckError, match="does not exist"):
        check_plan(GOOD.replace(moves=Events([-1], 0, 1)))


#: The ways in which solvers could misread an instance: each gives the instance that they see.
MISREADINGS = {
    "no closures": lambda i: i.replace(arcs=i.arcs.replace(closes=None)),
    "closing late": lambda i: i.replace(arcs=i.arcs.replace(closes=i.arcs.closes.clip(0, 99) + 1)),
    "closing early": lambda i: i.replace(
        arcs=i.arcs.replace(closes=(i.arcs.closes.clip(1, 99) - 1))
    ),
    "no periods": lambda i: i.replace(arcs=i.arcs.replace(period=1)),
    "slower periods": lambda i: i.replace(arcs=i.arcs.replace(period=i.arcs.period**2)),
    "no changes": lambda i: i.replace(changes=Changes()),
    "changing late": lambda i: i.replace(changes=i.changes.replace(step=i.changes.step + 1)),
}


@pytest.mark.parametrize("fault", MISREADINGS)
def test_a_solver_that_misreads_capacities_never_gets_a_wrong_plan_through(fault):
    caught = 0
    for instance in (tied_instance(seed, timed=True) for seed in range(12)):
        plan = engine.earliest_arrival(MISREADINGS[fault](instance)).replace(instance=instance)
        try:
            verify(plan)
        except CheckError:
            caught += 1
        else:
            right = engine.earliest_arrival(instance)
            assert plan.cumulative.tolist() == right.cumulative.tolist()
    assert caught


@pytest.mark.parametrize(("by", "reason"), [(1, "when its capacity is"), (-1, "does not show")])
def test_a_fault_in_capacity_at_is_caught(by, reason, monkeypatch):
    uneven = ROAD.replace(arcs=ROAD.arcs.replace(capacity=5, period=2))
    assert solve(uneven, "quickest").unproved == ()
    right = Instance.capacity_at
    monkeypatch.setattr(Instance, "capacity_at", lambda *given: right(*given) + by)
    with pytest.raises(CheckError, match=reason):
        verify(engine.quickest(uneven))


def test_the_checker_calls_nothing_that_the_solvers_compute_with(monkeypatch):
    instances = [tied_instance(seed, timed=True, waiting=seed % 2) for seed in range(4)]
    plans = [solve(instance, "least-time") for instance in instances]
    shared = {
        Instance: ("capacity_at", "capacity_between", "capacity_intervals", "varying_arcs"),
        Events: ("totals", "grid", "unrolled", "take"),
    }
    for kind, names in shared.items():
        for name in names:
            monkeypatch.delattr(kind, name)
    for plan in plans:
        assert certified(plan).unproved == ()
