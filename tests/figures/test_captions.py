from dataclasses import replace

from evacflow.figures import captions


def test_a_plan_is_told_with_everyone_it_leaves(case):
    told = " ".join(captions.plan_sentences(case, case.outcomes["tight"]))
    assert told.startswith("250 of 312 people (80%) are safe after ")
    for words in ("50 find no room", "7 have no street", "5 are too far", "Every refuge is full"):
        assert words in told
    assert "nine in ten" not in told


def test_a_plan_that_ignores_capacities_says_so(case):
    free, tight = case.outcomes["_free $x$"], case.outcomes["tight"]
    assert "capacities ignored" in captions.plan_label(case, free)
    assert "capacities ignored" not in captions.plan_label(case, tight)
    assert "cannot be carried out" in captions.plan_sentences(case, free)[-1]


def test_a_heuristic_says_so(case):
    guess = case.outcome(case.plans["tight"].replace(exact=False))
    assert captions.plan_label(case, guess).endswith("not proven optimal")


def test_nobody_is_called_safe_at_a_bus_stop(case):
    by_bus = replace(case, study=case.study.model_copy(update={"buses": object()}))
    told = " ".join(captions.plan_sentences(by_bus, case.outcomes["tight"]))
    assert "are at a pickup point after" in told
    assert "safe" not in told
    assert "refuge" not in told
