import csv
import gzip
import json

import pytest

from evacflow.errors import InputError
from evacflow.sources.instance_file import read_instance
from support.classical import ROOT

ROAD = {
    "step_seconds": 5,
    "arcs": [{"from": "s", "to": "d", "capacity": 4, "transit": 6}],
    "sources": [{"node": "s", "people": 20}],
    "refuges": [{"node": "d", "capacity": None}],
}


def written(tmp_path, **changes):
    path = tmp_path / "road.json"
    path.write_text(json.dumps({**ROAD, **changes}))
    return path


def arc(**changes):
    return {"arcs": [{**ROAD["arcs"][0], **changes}]}


def test_solve_prints_the_result_and_writes_a_plan_that_verifies(tmp_path, evacflow):
    path, plan, proof = tmp_path / "road.json.gz", tmp_path / "plan.csv", tmp_path / "proof.json"
    path.write_bytes(gzip.compress(json.dumps(ROAD).encode()))
    options = ("--model", "quickest", "--json", "--plan", plan, "--certificate", proof)
    result = json.loads(evacflow("solve", path, *options).stdout)
    assert result["cumulative"] == [0] * 6 + [4, 8, 12, 16, 20]
    assert (result["evacuated"], result["completion_step"]) == (20, 10)
    assert (result["model"], result["by_refuge"]) == ("quickest", {"d": 20})
    rows = list(csv.reader(plan.read_text().splitlines()))
    assert rows == [["arc", "step", "people"], *(["0", str(step), "4"] for step in range(5))]

    assert "No plan saves as many sooner" in evacflow("verify", path, proof).stdout
    wider = evacflow("verify", written(tmp_path, **arc(capacity=5)), proof)
    assert wider.returncode == 1
    assert "does not show" in wider.stderr


def test_a_plan_without_cuts_has_a_certificate_too(tmp_path, evacflow):
    rivals, proof = ROOT / "config/examples/no-earliest-arrival.json", tmp_path / "proof.json"
    done = evacflow("solve", rivals, "--model", "least-time", "--certificate", proof)
    assert "Proved: most people saved, least total time." in done.stdout
    done = evacflow("verify", rivals, proof)
    assert (done.returncode, "Not proved" in done.stdout) == (0, False)
    record = json.loads(proof.read_text())
    record["arrivals"]["step"][-1] += 1
    proof.write_text(json.dumps(record))
    done = evacflow("verify", rivals, proof)
    assert (done.returncode, "is not the best" in done.stderr) == (1, True)


def test_too_little_room_is_a_result(tmp_path, evacflow):
    done = evacflow("solve", written(tmp_path, refuges=[{"node": "d", "capacity": 7}]))
    assert done.returncode == 0
    assert "7 of 20 people safe by step 7" in done.stdout
    assert "13 stay at home" in done.stdout


def test_bad_input_exits_with_2_and_keeps_the_earlier_plan(tmp_path, evacflow):
    plan = tmp_path / "plan.csv"
    plan.write_text("earlier")
    done = evacflow("solve", written(tmp_path), "--model", "quickets", "--plan", plan, "--json")
    assert (done.returncode, done.stdout, plan.read_text()) == (2, "", "earlier")
    assert "Did you mean 'quickest'?" in done.stderr


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (arc(capacity=-1), r"road.json: arcs\[0\].capacity is -1. Give a whole number"),
        (arc(capacity=2.5), r"capacity is 2.5"),
        (arc(capacity=True), r"capacity is true"),
        (arc(capacity="4"), "without quotes"),
        (arc(capacity=10**30), "1,000,000,000,000"),
        (arc(transit=None), "transit is null"),
        (arc(transit=float("nan")), "transit is NaN"),
        (arc(survival=1.5), "survival is 1.5"),
        (arc(closse=3), "Did you mean 'closes'"),
        (arc(to=None), "Give the name of a node"),
        ({"refuges": [{"node": "d"}]}, r"refuges\[0\].capacity is missing.*null for no limit"),
        ({"sources": {"s": 20}}, "Give a list"),
        ({"step_seconds": 0}, "step_seconds is 0"),
        ({"version": 3}, "Upgrade evacflow"),
    ],
)
def test_a_fault_is_named_with_its_place_and_remedy(tmp_path, changes, message):
    with pytest.raises(InputError, match=message):
        read_instance(written(tmp_path, **changes))


def test_memory_gb_sets_the_size_limit(tmp_path, evacflow):
    rivals = ROOT / "config/examples/no-earliest-arrival.json"
    refused = evacflow("solve", rivals, "--memory-gb", 1e-7)
    assert (refused.returncode, "raise memory_gb" in refused.stderr) == (2, True)
    assert "Give a positive number" in evacflow("solve", rivals, "--memory-gb", 0).stderr
