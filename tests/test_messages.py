import ast
import json
import pickle
import re
from pathlib import Path
from string import Formatter

import numpy as np
import pytest

import evacflow
from evacflow.cli.catalogues import messages
from evacflow.files import to_json
from evacflow.messages import Message, catalogue, prose, put_together, speaking, taken_apart, tr
from evacflow.wording import count, duration, listing, minutes, percent


def fields(text):
    return {(name, spec) for _, name, spec, _ in Formatter().parse(text) if name is not None}


@pytest.mark.parametrize("language", ["ja", "es"])
def test_every_message_is_translated_with_the_same_fields_and_numbers(language):
    known = catalogue(language)
    assert sorted(known) == messages()
    assert [text for text in known if fields(text) != fields(known[text])] == []
    numbers = re.compile(r"\d{3,}|\d+(?=%)")
    lost = [text for text in known if not all(n in known[text] for n in numbers.findall(text))]
    assert [text for text in lost if "90%" not in text] == []  # Japanese counts in tenths.


@pytest.mark.parametrize(
    ("language", "written"),
    [
        ("en", ["12,345", "2 min 5 s", "3 min", "A. B."]),
        ("es", ["12.345", "2 min 5 s", "3 min", "A. B."]),
        ("ja", ["12,345", "2分5秒", "3分", "A.B."]),
    ],
)
def test_numbers_and_times_follow_the_language(language, written):
    with speaking(language):
        assert [count(12345), duration(125), minutes(125), prose("A.", "", "B.")] == written
        assert tr("In no catalogue: {n}", n=1) == "In no catalogue: 1"
    assert count(12345) == "12,345"


def test_times_are_no_more_precise_than_the_step():
    with speaking("es", step_s=30):
        assert (duration(127.3), percent(1, 10_000)[-4:]) == ("2 min", "0,1%")


def test_a_message_is_english_until_it_is_translated_with_its_parts():
    with speaking("es"):
        names = listing(range(1201), 1)
        message = Message("Refuges left out as outside the area: {names}.", names=names)
        assert message == "Refuges left out as outside the area: '0' and 1,200 more."
        assert tr(message) == "Refugios excluidos por estar fuera del área: '0' y 1.200 más."


@pytest.mark.parametrize(
    ("value", "written"), [(np.float32(-0.5), "-0,5"), (np.int16(-9), "-9"), (-np.inf, "-inf")]
)
def test_a_message_can_be_stored_and_sent_to_a_worker(value, written):
    row = Message("{place}, line {row}", place=Path("{a}.csv"), row=3)
    message = Message("{place}: {value:g}", place=row, value=value)
    stored = json.loads(to_json(taken_apart([message, "plain"])))
    with speaking("es"):
        for copy in (put_together(str(message), stored), pickle.loads(pickle.dumps(message))):
            assert (copy, tr(copy)) == (message, f"{{a}}.csv, línea 3: {written}")
        assert tr(put_together("plain {text}", stored)) == "plain {text}"


@pytest.fixture(scope="module")
def calls():
    sources = (path.read_text("utf-8") for path in Path(evacflow.__file__).parent.rglob("*.py"))
    nodes = (node for source in sources for node in ast.walk(ast.parse(source)))
    return [node for node in nodes if isinstance(node, ast.Call)]


def test_no_notice_is_written_past_the_catalogues(calls):
    given = [call.args[0] for call in calls if getattr(call.func, "attr", "") == "warning"]
    plain = [ast.unparse(one) for one in given if isinstance(one, ast.Constant | ast.JoinedStr)]
    assert (plain, len(given) > 100) == ([], True)


def test_every_message_is_given_its_fields(calls):
    given = [
        (call.args[0].value, {keyword.arg for keyword in call.keywords})
        for call in calls
        if getattr(call.func, "id", "") == "Message" and isinstance(call.args[0], ast.Constant)
    ]
    wrong = [text for text, names in given if {name for name, _ in fields(text)} != names]
    assert (wrong, len(given) > 200) == ([], True)
