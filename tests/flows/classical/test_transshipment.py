import numpy as np
import pytest

from evacflow.errors import InputError
from evacflow.flows.instance import Places
from evacflow.flows.models import solve
from support.classical import network


def test_a_far_demand_is_met_though_a_gateway_is_near():
    instance = network([(0, 1, 9, 1), (0, 2, 1, 5)], people=9)
    instance = instance.replace(refuges=Places([1, 2], [None, 3]))
    plan = solve(instance, "transshipment")
    assert (plan.by_refuge.tolist(), plan.completion_step) == ([6, 3], 7)
    with pytest.raises(InputError, match="fixed amounts"):
        solve(network([(0, 1, 1, 1)]), "transshipment")


def test_costs_that_must_be_rounded_come_with_a_bound():
    instance = network(
        [(0, 1, 1, 1), (0, 1, 9, 1), (0, 1, 9, 1)], people=9, cost=[1 / 3, 2**0.5, np.pi]
    )
    plan = solve(instance, "least-cost", horizon=3)
    assert plan.exact
    assert plan.details["cost"] == pytest.approx(1 + 6 * 2**0.5)
    assert 1 - 1e-9 < plan.details["cost_lower_bound"] / plan.details["cost"] < 1
    extreme = instance.replace(arcs=instance.arcs.replace(cost=[1e-9 / 3, 2**0.5, 1e9]))
    assert not solve(extreme, "least-cost", horizon=3).exact
