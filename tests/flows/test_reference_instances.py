import json

import pytest

from evacflow.flows import solve, verify
from evacflow.sources.instance_file import read_instance


@pytest.fixture(scope="module")
def load(shared):
    expected = json.loads((shared / "instances" / "expected.json").read_text())
    return lambda name: (read_instance(shared / "instances" / f"{name}.json.gz"), expected[name])


@pytest.mark.parametrize("name", ["okisu", "seaside", "kathmandu_old_town"])
def test_without_capacities(load, name):
    instance, answers = load(name)
    expected = answers["without_capacities"]
    plan = solve(instance, "earliest-arrival", refuge_capacities=False)
    assert plan.cumulative.tolist() == expected["earliest_arrival_curve"]
    assert plan.completion_step == expected["quickest_step"]
    assert len(verify(plan)) == 4
    if least := expected.get("least_walking_person_steps"):
        assert least <= plan.walking_steps <= 1.03 * least


@pytest.mark.parametrize("name", ["okisu", "kathmandu_old_town"])
def test_quickest_with_capacities(load, name):
    instance, answers = load(name)
    plan = solve(instance, "quickest-earliest", tidy=False)
    assert plan.evacuated == answers["people"]
    assert plan.completion_step == answers["with_capacities"]["quickest_step"]
    assert plan.proved == ("feasible", "evacuated", "completion_step", "cumulative")


def test_okisu_with_capacities(load):
    instance, answers = load("okisu")
    expected = answers["with_capacities"]
    assert (
        solve(instance, "earliest-arrival").cumulative.tolist()
        == expected["earliest_arrival_curve"]
    )
    assert solve(instance, "least-time").person_steps == expected["least_time_person_steps"]
    quickest = solve(instance, "quickest")
    assert quickest.completion_step == expected["quickest_step"]
    # No one is counted later than they come in by the entrance.
    entrances = instance.arcs.capacity[
        (instance.arcs.head[:, None] == instance.refuges.node).any(1)
    ]
    assert quickest.arrivals.people.max() <= entrances.max()
