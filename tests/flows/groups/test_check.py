"""The checker's rules for groups, each broken in turn, and the files that hold groups."""

import json
from pathlib import Path

import numpy as np
import pytest

from evacflow.errors import CheckError, InputError
from evacflow.flows import (
    Arcs,
    Barred,
    Cut,
    Events,
    Group,
    Instance,
    Places,
    Plan,
    Sources,
    check_plan,
    solve,
    verify,
)
from evacflow.flows.checker.groups import shared_cut_bound
from evacflow.flows.records import from_records, to_records
from evacflow.runner import store
from evacflow.sources import instance_file
from support.groups import GroupProgram, grouped_instance

EXAMPLE = Path(__file__).parents[3] / "config/examples/two-speeds.json"


def pair(*, capacity=2, room=2, standing=2, closes=None, barred=None, arrive=(3, 3), leave=(0, 1)):
    """A fast and a slow person enter at step 0, and are at `d` at steps 1 and 2."""
    plain = Instance(
        ("s", "d"),
        Arcs([0], [1], capacity, 1),
        Sources([0, 0], 1),
        Places([1], room),
        waiting=Places([1], standing),
    )
    groups = [Group("fast", [1]), Group("slow", [2], closes=closes, barred=barred)]
    return Plan(
        "quickest",
        plain.with_groups(groups, [0, 1]),
        Events([0, 1], 0, 1, group=leave),
        Events([0, 0], 0, 1, group=[0, 1]),
        Events([0, 0], arrive, 1, group=[0, 1]),
    )


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        ({"capacity": 1}, "2 people enter arc 0 at step 0, when its capacity is 1"),
        ({"room": 1}, "refuge 0 has 1 places"),
        ({"standing": 1}, "too many people wait at node 'd'"),
        ({"closes": 2}, "group 'slow' enter arc 0 at step 0, when its capacity is 0"),
        ({"barred": Barred([0], 0, 1)}, "barred to them"),
        ({"arrive": (2, 1)}, "more people of group 'slow' have left node 'd'"),
        ({"leave": (1, 0)}, "members of another group"),
        ({"leave": (0, 2)}, "group that does not exist"),
    ],
)
def test_each_rule_is_enforced(fault, words):
    check_plan(pair(closes=3, barred=Barred([0], 1, 5)))
    with pytest.raises(CheckError, match=words):
        check_plan(pair(**fault))


def test_a_bound_that_its_cut_does_not_show_is_refused():
    cut = Cut(1, np.array([9, 9, 0, 2]))
    plan = pair().replace(exact=False, cuts=(cut,), details={"completion_bound": 2})
    assert "No plan saves as many before step 2." in verify(plan)
    with pytest.raises(CheckError, match="does not show"):
        verify(
            plan.replace(cuts=(Cut(2, np.array([9, 9, 0, 2])),), details={"completion_bound": 3})
        )


@pytest.mark.parametrize("seed", [3, 6, 10, 14])
def test_no_cut_is_below_the_optimum(seed):
    instance, rng = grouped_instance(seed), np.random.default_rng(seed)
    most, size = GroupProgram(instance, 4).most_by(4), len(instance.groups) * len(instance.nodes)
    cuts = (Cut(4, rng.choice([0, 2, 4, 5, 5], size)) for _ in range(200))
    assert min(shared_cut_bound(instance, cut) for cut in cuts) >= most > 0


def test_groups_survive_each_kind_of_file(tmp_path):
    instance = grouped_instance(10)
    records = to_records(instance)
    assert records["version"] == 2
    again = from_records(json.loads(json.dumps(records)), "file")
    assert to_records(again) == records
    for before, after in zip(instance.groups, again.groups, strict=True):
        assert (before.closes == after.closes).all()
        assert (before.transit == after.transit).all()
        assert sorted(before.barred.until) == sorted(after.barred.until)

    plan = solve(instance)
    instance_file.write_certificate(plan, tmp_path / "proof.json")
    assert verify(instance_file.read_certificate(tmp_path / "proof.json", again)) == verify(plan)
    store.save(tmp_path / "plan", "key", store.Saved(plan))
    assert store.holds(tmp_path / "plan", "key")
    stored = store.load(tmp_path / "plan").result
    assert (stored.result(), to_records(stored.instance)) == (plan.result(), records)


def test_the_table_of_moves_names_the_groups(tmp_path):
    instance_file.write_moves(pair(), tmp_path / "plan.csv")
    assert (tmp_path / "plan.csv").read_text() == "arc,step,people,group\n0,0,1,fast\n0,0,1,slow\n"


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        (', "group": "slow"', "", r"sources\[1\].group is missing. Give one of fast, slow"),
        (', "slow": 4', "", r"arcs\[0\].transit.slow is missing"),
        ('"slow": 4', '"slwo": 4', 'unknown group "slwo"'),
        ('["fast", "slow"]', '["fast", "fast"]', r"groups\[1\].*a name of its own"),
        ('"groups": ["fast", "slow"],', "", 'List it under "groups"'),
    ],
)
def test_a_faulty_file_is_explained(old, new, words):
    with pytest.raises(InputError, match=words):
        from_records(json.loads(EXAMPLE.read_text().replace(old, new)), "file")
