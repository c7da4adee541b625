import pytest

from evacflow.errors import LimitError
from evacflow.flows import Arcs, Instance, Places, Sources, solve
from support.classical import example, network


def test_a_deadline_forces_the_risky_route():
    instance = example("flooded-shortcut")
    saved = [solve(instance, "lossy", horizon=step).evacuated for step in (1, 3, 7)]
    assert saved == [5, 12, 20]
    assert solve(instance, "lossy-earliest", horizon=7).cumulative.tolist() == [0, 5, 10]


def test_a_late_route_is_opened_by_an_exchange_between_refuges_that_filled_earlier():
    farm, lane, mill, ford, hall, barn, hill = range(7)
    tail, head = [mill, lane, ford, mill, ford, farm], [hall, hall, hill, barn, barn, ford]
    village = Instance(
        ("farm", "lane", "mill", "ford", "hall", "barn", "hill"),
        Arcs(tail, head, 1, [0, 1, 2, 0, 1, 1], survival=[1, 1, 0.25, 1, 0.5, 1]),
        Sources([farm, lane, mill], [1, 2, 1]),
        Places([hall, hill, barn], [2, 1, 1]),
    )
    assert solve(village, "lossy-earliest", horizon=5).cumulative.tolist() == [1, 2, 3, 3.25]


def test_time_beyond_need_costs_no_work():
    plan = solve(example("flooded-shortcut"), "lossy", horizon=10**9)
    assert (plan.evacuated, plan.details["lost"]) == (20, 0)
    slow = network([(0, 1, 1, 1), (0, 1, 900, 1)], people=900, survival=[1, 0.5])
    assert solve(slow, "lossy", horizon=10**9).evacuated == 900


def test_an_expansion_past_the_limit_is_refused():
    with pytest.raises(LimitError, match="Give a horizon of at most"):
        solve(network([(0, 1, 1, 1)], survival=0.5), "lossy", horizon=10**9)
