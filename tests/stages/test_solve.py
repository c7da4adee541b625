import threading

import pytest

from evacflow.errors import InputError
from evacflow.stages.solve import side_by_side
from support.towns import block, home, refuge, road, town, write_layer

DOOR = [refuge(100, 0, entrance_width_m=2)]
STREET = [road((0, 0), (50, 0), name="Far"), road((50, 0), (100, 0), name="Near")]


def test_a_street_empties_at_the_rate_of_its_entrance(tmp_path):
    pipeline = town(tmp_path, refuges=DOOR)
    (plan,) = pipeline.plans.values()
    assert plan.cumulative.tolist() == [0] * 20 + list(range(10, 101, 10))


def test_everyone_is_counted_under_the_reason_that_applies(tmp_path):
    roads = [road((0, 0), (100, 0)), road((0, 900), (100, 900)), road((0, 1800), (100, 1800))]
    homes = [home(0, 0, 100), home(0, 900, 30), home(0, 1800, 2), home(1900, 0, 1)]
    case = town(
        tmp_path,
        roads=roads,
        population=homes,
        refuges=[*DOOR, refuge(100, 900, 26, "Small")],
        plans={"A": {"model": "max-dynamic", "horizon_s": 124}},
    ).case
    counts = {name: count for name, count in case.outcomes["A"].counts.items() if count}
    assert counts == {
        "saved": 76,
        "too_late": 50,
        "no_room": 4,
        "cut_off": 2,
        "far_from_streets": 1,
    }


@pytest.mark.parametrize(("descending", "saved"), [(False, [30, 100]), (True, [0, 130])])
def test_priority_serves_the_zones_in_order(tmp_path, descending, saved):
    ranked = [block(40, -9, 60, 9, rank=2), block(-9, -9, 9, 9, rank=1)]
    zones = write_layer(tmp_path / "zones.geojson", ranked)
    zones |= {"column": "rank", "descending": descending}
    plans = {"A": {"model": "priority", "horizon": 22, "zones": zones}}
    homes = [home(0, 0, 100), home(50, 0, 200)]
    case = town(tmp_path, roads=STREET, population=homes, refuges=DOOR, plans=plans).case
    assert case.outcomes["A"].origins["saved"].tolist() == saved


def test_holding_fills_the_refuge_and_then_the_shelter(tmp_path):
    shelter = write_layer(tmp_path / "shelter.geojson", [refuge(0, 0, 25)]) | {"shelter": True}
    gateway = write_layer(tmp_path / "gateway.geojson", DOOR)
    plans = {"A": {"model": "holding", "horizon": 22}}
    outcome = town(tmp_path, refuges=[shelter, gateway], plans=plans).case.outcomes["A"]
    assert outcome.sites["people"].tolist() == [25, 30]
    assert (outcome.counts["held"], outcome.counts["too_late"]) == (25, 45)
    assert outcome.trips.groupby("site")["people"].sum().tolist() == [25, 30]
    with pytest.raises(InputError, match=r"plans\.A: .*shelter: true"):
        _ = town(tmp_path, plans=plans).plans


def test_contraflow_traffic_is_mapped_against_a_one_way_street(tmp_path):
    out = road((0, 0), (100, 0), oneway="yes", lanes="1", name="Out")
    back = road((100, 0), (50, 30), (0, 0), oneway="yes", lanes="1", name="Back")
    case = town(
        tmp_path,
        roads=[out, back],
        refuges=[refuge(100, 0, entrance_width_m=12)],
        travel={"mode": "drive"},
        plans={"as is": {}, "reversed": {"contraflow": True}},
    ).case
    assert case.plans["reversed"].completion_step < case.plans["as is"].completion_step
    streets = case.outcomes["reversed"].streets.set_index("name")
    assert streets["people"].sum() == 100
    assert streets["people"].min() > 40
    assert (streets["forward"] == 0).all() or (streets["backward"] == 0).all()


def test_a_preview_is_feasible_and_says_that_it_is_not_exact(tmp_path):
    plans = town(tmp_path, plans={"exact": {}, "quick": {"preview": 3}}).case.plans
    assert (plans["quick"].evacuated, plans["quick"].exact) == (100, False)
    assert plans["quick"].completion_step >= plans["exact"].completion_step


def test_plans_run_side_by_side_and_keep_their_order(monkeypatch):
    monkeypatch.setattr("os.sched_getaffinity", lambda _: {0, 1}, raising=False)
    both = threading.Barrier(2, timeout=30)
    assert list(side_by_side("ba", lambda _: both.wait())) == ["b", "a"]


def test_a_plan_sets_its_own_memory_and_proof(tmp_path):
    refuges = [refuge(100, 0, 60, "Hall"), refuge(50, 0, 60, "School")]
    plans = {"A": {"model": "priority", "horizon": 30}}
    plans["B"] = plans["A"] | {"prove": False, "memory_gb": 1}
    solved = town(tmp_path, roads=STREET, refuges=refuges, plans=plans).plans
    assert (solved["A"].unproved, solved["B"].unproved) == ((), ("by_refuge",))
    plans["B"]["memory_gb"] = 1e-7
    with pytest.raises(InputError, match=r"plans\.B: .*raise memory_gb"):
        _ = town(tmp_path, roads=STREET, refuges=refuges, plans=plans).plans
