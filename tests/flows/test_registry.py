import subprocess
import sys
from inspect import signature

import pytest
from pydantic import ValidationError

from evacflow.config.plans import PlanSettings
from evacflow.config.schema import study_schema
from evacflow.errors import CheckError, InputError
from evacflow.figures import captions
from evacflow.flows import Model, engine, register, solve, verify
from evacflow.flows.registry import MODELS
from evacflow.sources.instance_file import read_certificate, write_certificate
from support.classical import example
from support.towns import town

pytestmark = pytest.mark.usefixtures("own_registry")


def half_time(instance, *, horizon):
    """Use only the first half of the time."""
    return engine.quickest(instance, horizon=horizon // 2).replace(exact=False, details={})


TOY = Model("toy", half_time, "All who need half the time", needs_horizon=True)


def test_one_entry_serves_solve_the_config_and_the_captions(tmp_path):
    with pytest.raises(ValidationError, match="not known"):
        PlanSettings(model="toy", horizon=3)
    register(TOY)
    assert solve(example("one-street"), "toy", horizon=14).result()["evacuated"] == 8
    with pytest.raises(InputError, match="toy needs a deadline"):
        solve(example("one-street"), "toy")
    with pytest.raises(ValidationError, match="toy needs a deadline"):
        PlanSettings(model="toy")
    assert "toy" in study_schema()["$defs"]["PlanSettings"]["properties"]["model"]["enum"]
    case = town(tmp_path, plans={"mine": {"model": "toy", "horizon": 44}}).case
    assert (case.plans["mine"].model, case.plans["mine"].evacuated) == ("toy", 60)
    assert captions.plan_label(case, case.outcomes["mine"]).startswith(TOY.label)


def test_solve_takes_an_entry_or_a_function_and_checks_its_plan():
    street = example("one-street")
    assert solve(street, TOY, horizon=14).model == "toy"
    assert solve(street, half_time, horizon=14).model == "half-time"
    assert solve(street, engine.least_time).model == "least-time"

    def cheat(instance, *, horizon):
        wider = instance.replace(arcs=instance.arcs.replace(capacity=5))
        return engine.quickest(wider).replace(instance=instance)

    with pytest.raises(CheckError, match="cheat plan is not valid"):
        solve(street, cheat)
    with pytest.raises(InputError, match="another name"):
        solve(street, Model("quickest", cheat))


def test_a_stored_plan_verifies_where_its_model_is_not_registered(tmp_path):
    street = example("one-street")
    write_certificate(solve(street, TOY, horizon=14), tmp_path / "proof.json")
    del MODELS["toy"]
    assert "saves 8 people" in verify(read_certificate(tmp_path / "proof.json", street))[0]


def test_every_entry_has_a_label_and_agrees_with_its_function():
    for model in MODELS.values():
        parameters = signature(model.load()).parameters
        assert model.label
        assert model.needs_horizon == (parameters["horizon"].default is not None), model.name
        assert model.ranks == ("source_rank" in parameters), model.name


def test_the_help_lists_the_models_without_a_numerical_library():
    command = [sys.executable, "-X", "importtime", "-m", "evacflow", "solve", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert [name for name in MODELS if name not in done.stdout] == []
    imported = {line.split("|")[-1].strip() for line in done.stderr.splitlines()}
    assert "evacflow.flows.registry" in imported
    assert imported.isdisjoint({"numpy", "numba"})
