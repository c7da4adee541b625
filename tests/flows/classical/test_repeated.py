import json
from fractions import Fraction

import numpy as np
import pytest

from evacflow.errors import InputError, LimitError
from evacflow.flows import classical
from evacflow.flows.certificate import cut_terms, verify
from evacflow.flows.check import check_plan
from evacflow.flows.models import solve
from support.classical import ROOT, example, network, town
from support.reference import Program, Unbounded


@pytest.mark.parametrize(("name", "saved"), [("pyakurel-figure-2", 14), ("survey-example-1", 10)])
def test_the_papers_printed_numbers(name, saved):
    assert solve(example(name), "max-dynamic", horizon=5).evacuated == saved


def test_a_million_steps_from_the_command_line(evacflow):
    file = ROOT / "config/examples/pyakurel-figure-2.json"
    done = evacflow("solve", file, "--model", "max-dynamic", "--horizon", 10**6, "--json")
    result = json.loads(done.stdout)
    assert result["evacuated"] == 9 * (10**6 + 1) - 40
    steps, safe = zip(*result["breakpoints"], strict=True)
    assert np.interp([2, 3, 4, 5, 10**6], steps, safe).tolist() == [0, 1, 5, 14, 8_999_969]


@pytest.mark.parametrize("seed", range(40))
def test_unlimited_terminals_agree_with_the_program(seed):
    instance = town(seed, varying=False, nodes=6, streets=9, endless=1).without_refuge_capacities()
    program = Program(instance, 7)
    try:
        (most,) = program.best(program.total("arrive"))
    except Unbounded:
        with pytest.raises(InputError, match="no best plan"):
            solve(instance, "max-dynamic", horizon=7)
    else:
        assert solve(instance, "max-dynamic", horizon=7).evacuated == round(most)


@pytest.mark.parametrize("seed", range(25))
def test_two_terminal_flows_are_best_at_every_step(seed):
    instance = town(seed, varying=False, two_terminal=True, nodes=6, streets=10, endless=0)
    plan = classical.earliest_arrival_flow(instance)
    verify(plan)
    assert [cut_terms(instance, cut).bound for cut in plan.cuts] == plan.cumulative.tolist()
    for step in {2, 4, plan.completion_step}:
        program = Program(instance, step)
        assert plan.safe_by(step) == round(program.best(program.total("arrive"))[0])
        early = classical.earliest_arrival_flow(instance, step)
        verify(early)
        assert early.evacuated == plan.safe_by(step)
    quickest = classical.quickest_flow(instance)
    check_plan(quickest)
    assert (quickest.evacuated, quickest.completion_step) == (plan.evacuated, plan.completion_step)


def test_a_later_path_takes_back_the_flow_of_an_earlier_one():
    plan = classical.earliest_arrival_flow(
        network([(0, 1, 1, 1), (1, 2, 1, 1), (2, 3, 1, 1), (0, 2, 1, 4), (1, 3, 1, 4)]), 12
    )
    check_plan(plan)
    assert plan.cumulative.tolist() == [0, 0, 0, 1, 2, 3, 4, 6, 8, 10, 12, 14, 16]
    assert plan.moves.totals(5)[1] == 4


@pytest.mark.parametrize("seed", range(20))
def test_continuous_time_is_the_limit_of_shorter_steps(seed):
    """With the step cut into as many parts as the denominator, discrete time is exact too."""
    instance = town(seed, varying=False, two_terminal=True, streets=8, endless=0)
    arcs = instance.arcs.replace(capacity=instance.arcs.capacity.clip(1, 3))
    instance = instance.replace(arcs=arcs, sources=instance.sources.replace(people=11))
    instance = instance.without_refuge_capacities()
    flow = classical.continuous_flow(instance)
    if not flow.paths:
        assert classical.max_flow(instance).value == 0
        return
    parts, steps = flow.completion.denominator, flow.completion.numerator
    sources = instance.sources.replace(people=None, ready=instance.sources.ready * parts)
    fine = instance.replace(arcs=arcs.replace(transit=arcs.transit * parts), sources=sources)
    program = Program(fine, steps - 1)
    assert round(program.best(program.total("arrive"))[0]) == 11 * parts
    assert flow.safe_by(flow.completion) == flow.safe_by(99) == 11


def test_the_natural_transformation():
    instance = example("pyakurel-figure-2")
    plan = classical.earliest_arrival_flow(instance, 8)
    for time in (0, Fraction(7, 2), 6, Fraction(25, 3)):
        most = classical.continuous_flow(instance, time).safe_by(time)
        assert classical.natural_safe_by(plan, time) == most
    assert classical.natural_safe_by(plan, 6) == 14


def test_a_billion_people_take_no_longer():
    plan = solve(network([(0, 1, 3, 6)], people=10**9), "quickest")
    assert plan.completion_step == 333_333_339
    assert plan.details["continuous_completion"] == "1000000018/3"


def test_refusals():
    with pytest.raises(InputError, match="needs a deadline"):
        solve(example("stadium"), "max-dynamic")
    with pytest.raises(LimitError, match="more than"):
        solve(network([(0, 1, 10**12, 1)]), "max-dynamic", horizon=10**12)
    with pytest.raises(InputError, match="give a horizon"):
        classical.quickest_flow(example("pyakurel-figure-2"))
    with pytest.raises(InputError, match="one source"):
        classical.quickest_flow(example("no-earliest-arrival"))
    with pytest.raises(InputError, match="no rate"):
        classical.continuous_flow(network([(0, 1, None, 2)], people=5))
