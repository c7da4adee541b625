import os

import numpy as np
import pytest

from evacflow.errors import CheckError
from evacflow.flows import (
    Arcs,
    Cut,
    Events,
    Instance,
    Places,
    Plan,
    Sources,
    models,
    solve,
    verify,
)
from evacflow.flows.certificate import certified
from evacflow.runner import store
from support.classical import example
from support.reference import Program, tied_instance

SEEDS = max(8, int(os.environ.get("EVACFLOW_SEEDS") or 0) // 100)
ROAD = Instance(("s", "x", "d"), Arcs([0, 1], [1, 2], 4, [2, 1]), Sources([0], 8), Places([2], 8))


def test_a_certificate_cannot_vouch_for_a_worse_plan():
    best = solve(ROAD, "earliest-arrival")
    assert verify(best)[-1] == "No plan has more people safe at any step."
    later = {"arrivals": Events([0], 5, 8)}
    lumped = {"arrivals": Events([0], 4, 8)}
    fewer = {
        "departures": Events([0], 0, 4),
        "moves": Events([0, 1], [0, 2], 4),
        "arrivals": Events([0], 3, 4),
    }
    for parts, claim in ((later, "too early"), (lumped, "step 3 is the best"), (fewer, "more")):
        with pytest.raises(CheckError, match=claim):
            verify(best.replace(**parts))


def test_a_loose_cut_proves_nothing():
    best = solve(ROAD, "quickest")
    loose = Cut(3, np.array([9, 9, 9]))
    with pytest.raises(CheckError, match="too early"):
        verify(best.replace(cuts=(loose, best.cuts[-1])))


def test_a_chain_of_exchanges_through_full_refuges_is_found():
    # The third could take a place in r1 if one from a moved on to r2, and the one from b to r0.
    a, b, c, r0, r1, r2 = range(6)
    arcs = Arcs([a, a, b, b, c], [r1, r2, r2, r0, r1], 1, [0, 1, 2, 3, 2])
    nodes = ("a", "b", "c", "r0", "r1", "r2")
    town = Instance(nodes, arcs, Sources([a, b, c], [2, 1, 1]), Places([r0, r1, r2], [None, 2, 1]))
    three = Plan(
        "earliest-arrival",
        town,
        Events([0, 1], 0, [2, 1]),
        Events([0, 0, 2], [0, 1, 0], 1),
        Events([1, 1, 2], [0, 1, 2], 1),
    )
    with pytest.raises(CheckError, match="not the best"):
        verify(three)
    assert certified(three.replace(horizon=2)).unproved == ()


def rivals(instance, horizon, seed):
    """Feasible plans, many of them nearly the best: the optima of other aims, and of less."""
    for model in ("earliest-arrival", "quickest", "quickest-earliest", "least-time"):
        yield solve(instance, model, horizon=horizon, tidy=False, prove=False)
    yield solve(instance, "holding", horizon=horizon or 3, prove=False).replace(horizon=horizon)
    closes = instance.arcs.closes.copy()
    closes[seed % 7 :: 13] = 0
    less = instance.replace(arcs=instance.arcs.replace(closes=closes))
    for model in ("earliest-arrival", "least-time"):
        yield solve(less, model, horizon=horizon, prove=False).replace(instance=instance)


@pytest.mark.parametrize("family", range(4))
def test_a_claim_is_proved_if_the_linear_program_agrees_and_refuted_if_not(family):
    verdicts = set()
    for seed in range(family, 4 * SEEDS, 4):
        instance = tied_instance(seed, timed=family % 2 == 1, waiting=family > 1)
        horizon, far = (2, 2) if seed % 3 == 0 else (None, 16)
        program = Program(instance, far, shelters=True)
        best = [program.most_by(step, keep=False) for step in range(far + 1)]
        most, last = best[-1], best.index(best[-1])
        in_order = program.best(*program.arrivals)
        _, *held = program.best(program.total("arrive"), *program.each("hold", 3))
        earliest = program.lexicographic_curve()
        program.release()
        program.most_by(far)
        least = program.least_person_steps()
        program.release()
        program.most_by(last)
        both = program.lexicographic_curve()
        for plan in rivals(instance, horizon, seed):
            curve, saves_most = plan.cumulative.tolist(), plan.evacuated == most
            for model, details, is_true in (
                ("earliest-arrival", {}, curve == earliest),
                ("quickest", {}, saves_most and plan.completion_step == last),
                ("quickest", {"universally_quickest": True}, curve == best[: last + 1]),
                ("quickest-earliest", {}, curve == both),
                ("least-time", {}, saves_most and plan.person_steps == least),
                ("priority", {"order": "refuges"}, plan.by_refuge.tolist() == in_order),
                ("holding", {}, saves_most and plan.held.totals(3).tolist() == held),
            ):
                claiming = plan.replace(model=model, details=details, cuts=())
                verdicts.add((model, *details, is_true))
                if is_true:
                    assert certified(claiming).unproved == (), (seed, model)
                else:
                    with pytest.raises(CheckError, match="not the best"):
                        verify(claiming)
    assert len(verdicts) >= 13


def nobody(instance):
    return Plan("quickest", instance, Events(), Events(), Events())


def test_a_way_out_long_after_the_plan_ends_is_found():
    far = ROAD.replace(sources=Sources([0], 8, ready=10**9), arcs=ROAD.arcs.replace(period=1000))
    with pytest.raises(CheckError, match="saves more people"):
        verify(nobody(far))
    shut = far.replace(arcs=far.arcs.replace(closes=10**9 + 252))
    assert certified(nobody(shut)).unproved == ()


def test_where_nobody_may_wait_a_cycle_that_needs_waiting_refutes_nothing():
    # People reach x at even steps only, and can go on at odd steps only.
    arcs = Arcs([0, 1], [1, 2], 1, [1, 1], period=2)
    never = ROAD.replace(arcs=arcs, waiting=Places([1], 0))
    assert certified(nobody(never)).unproved == ("evacuated",)
    assert certified(nobody(never).replace(horizon=40)).unproved == ()
    with pytest.raises(CheckError, match="saves more people"):
        verify(nobody(never.replace(arcs=arcs.replace(transit=[10, 1]))))


def test_a_result_says_what_is_proved_and_what_is_not(monkeypatch):
    two = example("no-earliest-arrival")
    result = solve(two, "earliest-arrival").result()
    assert (result["proved"], result["unproved"]) == (["feasible", "evacuated", "cumulative"], [])
    assert solve(two, "earliest-arrival", prove=False).unproved == ("cumulative",)
    assert solve(two, "priority", horizon=2).unproved == ("by_source",)
    assert solve(two, "lossy", horizon=2).proof_summary() == (
        "Proved: feasible. Not proved: most people saved."
    )
    assert solve(two, "nearest").claims == ("feasible",)
    lanes = solve(example("two-way-road"), "quickest", contraflow=True)
    assert lanes.unproved == ("contraflow",)
    assert "on the lanes as reversed" in lanes.proof_summary()
    monkeypatch.setattr(models, "QUICK_COPIES", 10)
    assert solve(two, "earliest-arrival").unproved == ("cumulative",)
    assert solve(two, "earliest-arrival", prove=True).unproved == ()


def test_what_was_proved_survives_storing_but_not_a_change(tmp_path):
    plan = solve(example("no-earliest-arrival"), "priority", horizon=2)
    store.save(tmp_path / "plan", "key", store.Saved(plan))
    assert store.load(tmp_path / "plan").result.result() == plan.result()
    assert plan.replace(horizon=3).unproved == plan.claims
