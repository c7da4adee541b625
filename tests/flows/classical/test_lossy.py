import pytest

from evacflow.errors import LimitError
from evacflow.flows.models import solve
from support.classical import example, network


def test_a_deadline_forces_the_risky_route():
    instance = example("flooded-shortcut")
    saved = [solve(instance, "lossy", horizon=step).evacuated for step in (1, 3, 7)]
    assert saved == [5, 12, 20]
    assert solve(instance, "lossy-earliest", horizon=7).cumulative.tolist() == [0, 5, 10]


def test_time_beyond_need_costs_no_work():
    plan = solve(example("flooded-shortcut"), "lossy", horizon=10**9)
    assert (plan.evacuated, plan.details["lost"]) == (20, 0)
    slow = network([(0, 1, 1, 1), (0, 1, 900, 1)], people=900, survival=[1, 0.5])
    assert solve(slow, "lossy", horizon=10**9).evacuated == 900


def test_an_expansion_past_the_limit_is_refused():
    with pytest.raises(LimitError, match="Give a horizon of at most"):
        solve(network([(0, 1, 1, 1)], survival=0.5), "lossy", horizon=10**9)
