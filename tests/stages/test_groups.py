"""Groups in a study, on towns whose answers can be worked out by hand."""

import json

import numpy as np
import pandas as pd
import pytest

from evacflow.analyses import analyse
from evacflow.analyses.rehearsal.ground import rehearsal_of
from evacflow.errors import InputError
from evacflow.flows.simulation.rehearsal import Behaviour
from support.towns import block, grid, home, last_s, refuge, road, town

FRAIL = {"frail": {"share": 0.2, "speed_m_s": 0.5}, "others": {}}
BY_AGE = {"old": {"column": "over65", "speed_m_s": 0.5}}


def by_group(case, plan="plan"):
    return analyse(case, ["groups"])["groups"].summary[plan]


def test_each_group_takes_its_own_time(tmp_path):
    case = town(tmp_path, population=[home(0, 0, 10)], groups=FRAIL).case
    found = by_group(case)
    assert [(row["saved"], row["completion_s"]) for row in found.values()] == [(2, 200), (8, 100)]
    facts = case.outcomes["plan"].route_facts
    assert (facts["mean_travel_s"], facts["largest_rounding_s"]) == (120, 0)


def test_groups_share_the_street(tmp_path):
    """A street of 2 m lets 10 in at each step of 5 s, whichever group they are in."""
    sections = {"roads": [road((0, 0), (100, 0), width=2)], "population": [home(0, 0, 1000)]}
    sections |= {"refuges_keys": {"entrance_width_m": 10}}
    assert last_s(town(tmp_path / "one", **sections)) == 595
    assert last_s(town(tmp_path / "two", groups=FRAIL, **sections)) == 595
    slow = {"frail": {"share": 0.9, "speed_m_s": 0.5}, "others": {"share": 0.1}}
    assert last_s(town(tmp_path / "slow", groups=slow, **sections)) == 645


def test_the_walk_to_the_street_is_slower_too(tmp_path):
    assert last_s(town(tmp_path, population=[home(0, 30, 10)], groups=FRAIL)) == 260


def test_shares_hold_over_homes_of_one_person(tmp_path):
    groups = {"a": {"share": 0.15}, "b": {"share": 0.25}, "c": {"share": 0.6}}
    case = town(tmp_path, population=[home(x, 0, 1) for x in range(100)], groups=groups).case
    assert [row["saved"] for row in by_group(case).values()] == [15, 25, 60]
    assert case.plans["plan"].exact


def test_a_column_counts_a_group_where_it_lives_and_shares_divide_the_rest(tmp_path):
    homes = [home(0, 0, 50) | {"over65": 0}, home(60, 0, 50) | {"over65": 20}]
    wide = [road((0, 0), (100, 0), width=20)]
    found = by_group(town(tmp_path / "a", roads=wide, population=homes, groups=BY_AGE).case)
    assert {name: row["saved"] for name, row in found.items()} == {"old": 20, "others": 80}
    assert found["old"]["completion_s"] == 80
    groups = BY_AGE | {"quick": {"share": 0.25}, "usual": {}}
    found = by_group(town(tmp_path / "b", population=homes, groups=groups).case)
    assert [row["saved"] for row in found.values()] == [20, 20, 60]


def test_with_no_total_the_columns_are_added_up(tmp_path):
    zones = [block(0, -5, 90, 5, pop_old=30, pop_young=45)]
    groups = {"old": {"column": "pop_old"}, "young": {"column": "pop_young"}}
    found = by_group(town(tmp_path, population=zones, groups=groups).case)
    assert [row["saved"] for row in found.values()] == [30, 45, 0]


def test_a_group_has_its_own_delay_curve_and_share_who_stay(tmp_path):
    late = {"share": 0.5, "delay_s": 100, "spread_s": 50, "departures": {"stay_share": 0.2}}
    case = town(tmp_path, groups={"late": late, "others": {}}, hazard={"delay_s": 60}).case
    found, set_off_s = by_group(case), case.problem.set_off * case.step_s
    assert [(row["saved"], row["staying"]) for row in found.values()] == [(40, 10), (50, 0)]
    is_late = case.instance.sources.group == 0
    assert (set_off_s[is_late].min(), set_off_s[is_late].max()) == (165, 210)
    assert set(set_off_s[~is_late]) == {60}


def test_the_slow_miss_a_street_that_the_others_clear(tmp_path):
    hazard = {"closures": [{"streets": "Mill", "from_s": 150}]}
    roads = [road((0, 0), (100, 0), name="Mill")]
    case = town(tmp_path, roads=roads, groups=FRAIL, hazard=hazard, baseline=True).case
    assert [(row["saved"], row["too_late"]) for row in by_group(case).values()] == [
        (0, 20),
        (80, 0),
    ]
    findings = analyse(case)
    assert findings["hazard"].summary["too_late_alone"] == 20
    assert findings["baseline"].summary["free_flow"]["saved"] == 80
    assert findings["hazard"].layers["hazard_least_speed"]["least_speed_m_s"].tolist() == [0.7]

    hazard["closures"][0]["until_s"] = 400
    found = by_group(town(tmp_path / "later", roads=roads, groups=FRAIL, hazard=hazard).case)
    assert (found["frail"]["completion_s"], found["frail"]["saved"]) == (600, 20)
    assert found["others"]["completion_s"] < 150


def test_a_rehearsal_gives_each_group_its_speed(tmp_path):
    case = town(tmp_path, population=[home(0, 0, 5)], groups=FRAIL).case
    run = rehearsal_of(case, case.outcomes["plan"]).run(Behaviour())
    assert np.sort(run.end_s) == pytest.approx([100] * 4 + [200], rel=0.03)


def test_everyone_is_accounted_for_in_every_output(tmp_path):
    homes = [home(x, y, 30) for x in (0, 150, 300) for y in (0, 100)] + [home(0, 3000, 10)]
    pipeline = town(
        tmp_path,
        roads=grid(),
        population=homes,
        refuges=[refuge(300, 300, 100), refuge(0, 300, 50)],
        groups=FRAIL,
        baseline=True,
        rehearsal={"runs": 2},
        report={"formats": ["png"]},
    )
    out = tmp_path / "out"
    pipeline = type(pipeline)(pipeline.study, out)
    pipeline.run()
    groups, routes, origins, stranded = (
        pd.read_csv(out / f"{name}.csv") for name in ("groups", "routes", "origins", "unreachable")
    )
    groups = groups.set_index("group")
    assert groups["evacuees"].tolist() == [38, 152]
    assert groups[["saved", "no_room", "far_from_streets"]].sum().tolist() == [150, 30, 10]
    assert routes.groupby("group")["people"].sum().to_dict() == groups["saved"].to_dict()
    assert stranded.groupby("group")["people"].sum().to_dict() == {"frail": 2, "others": 8}
    assert origins["left_frail"].sum() == groups.loc["frail", "no_room"]
    assert "groups" in json.dumps(json.loads((out / "summary.json").read_text()))
    assert {"groups_curves_plan.png", "groups_left_plan.png"} <= {
        path.name for path in (out / "figures").iterdir()
    }
    again = type(pipeline)(pipeline.study, out).case
    assert by_group(again) == by_group(pipeline.case)


@pytest.mark.parametrize(
    ("sections", "message"),
    [
        ({"groups": {"a": {"share": 0.2}, "b": {"share": 0.7}}}, "add up to 0.9"),
        ({"groups": {"a": {"share": 0.8}, "b": {"share": 0.7}, "c": {}}}, "add up to 1.5"),
        ({"groups": {"a": {}, "b": {}}}, "Only one group can be the rest"),
        ({"groups": {"a": {"share": 1, "column": "x"}}}, "share or column, not both"),
        ({"groups": FRAIL, "travel": {"mode": "drive"}}, "groups.frail: vehicles"),
        ({"groups": FRAIL, "bottlenecks": True}, "bottlenecks takes everyone to move alike"),
        ({"groups": FRAIL, "plans": {"p": {"model": "signposted"}}}, "cannot take groups"),
        ({"groups": BY_AGE}, "groups.old.column"),
        ({"groups": BY_AGE, "population": [home(0, 0, 5) | {"over65": 9}]}, "5 people, but 9"),
        ({"groups": BY_AGE, "population": [home(0, 0, 50) | {"over65": 0.3}]}, "like a share"),
        ({"groups": BY_AGE, "population": [home(0, 0, 50) | {"over65": -3}]}, "over65 is -3"),
        (
            {
                "groups": {"a": {"column": "pct_65"}},
                "population": [home(0, 0, 90) | {"pct_65": 30}],
            },
            "sounds like a share",
        ),
    ],
)
def test_a_fault_is_refused_with_its_place(tmp_path, sections, message):
    with pytest.raises(InputError, match=message):
        town(tmp_path, **sections).run("people")
