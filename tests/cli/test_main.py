import json

import pytest
from typer.testing import CliRunner

from evacflow.cli import app
from support.drawn import JAPANESE


@pytest.mark.parametrize("command", [[], ["run"], ["solve"]])
def test_help_gives_a_flag_no_type(command):
    shown = CliRunner().invoke(app, [*command, "--help"]).output
    assert "--help" in shown
    assert "<bool>" not in shown


def test_an_output_encoding_that_lacks_a_name_keeps_it_as_an_escape(evacflow, write):
    name = f"{JAPANESE}𠮷"
    street = {
        "arcs": [{"from": "s", "to": name, "capacity": 1, "transit": 1}],
        "sources": [{"node": "s", "people": 2}],
        "refuges": [{"node": name, "capacity": None}],
    }
    windows = {"PYTHONIOENCODING": "cp1252"}
    done = evacflow("solve", write("street.json", street), "--json", env=windows)
    assert json.loads(done.stdout)["by_refuge"] == {name: 2}
    done = evacflow("init", write(JAPANESE, "").with_suffix(".yaml"), "--place=x", env=windows)
    assert json.dumps(JAPANESE)[1:-1] in done.stdout
