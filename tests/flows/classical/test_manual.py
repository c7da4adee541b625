import doctest
import json

import pytest

from evacflow.flows import classical
from evacflow.flows.models import solve
from evacflow.flows.registry import MODELS
from evacflow.sources.instance_file import read_instance
from support.classical import ROOT


@pytest.mark.parametrize("page", ["models", "contraflow"])
@pytest.mark.usefixtures("own_registry")
def test_the_examples_in_the_manual(page, monkeypatch):
    monkeypatch.chdir(ROOT)
    result = doctest.testfile(f"docs/{page}.md", module_relative=False, encoding="utf-8")
    assert result.attempted > 5
    assert result.failed == 0


def test_the_python_example_of_the_instances_page():
    page = (ROOT / "docs/instances.md").read_text(encoding="utf-8")
    names = {}
    exec(page.split("```python")[1].split("```")[0], names)
    assert names["plan"].evacuated == 20


def test_the_manual_lists_every_model_and_function():
    page = (ROOT / "docs/models.md").read_text(encoding="utf-8")
    listed = "".join(row.split("|")[1] for row in page.splitlines() if row.startswith("| `"))
    assert [name for name in (*MODELS, *classical.__all__) if f"`{name}`" not in listed] == []


def test_with_no_losses_the_lossy_models_give_okisus_known_answers(shared):
    instance = read_instance(shared / "instances/okisu.json.gz")
    known = json.loads((shared / "instances/expected.json").read_text())["okisu"]["with_capacities"]
    curve = solve(instance, "lossy-earliest", horizon=400).cumulative
    assert curve.tolist() == known["earliest_arrival_curve"]
    saved = [solve(instance, "lossy", horizon=known["quickest_step"] - n).evacuated for n in (0, 1)]
    assert saved[0] == instance.people > saved[1]
