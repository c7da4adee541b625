"""The sentences and labels of figures and reports, in the language of the report.

English stands in the source, and each other language in a gettext catalogue beside this file.
A message is a whole sentence or label with named fields, since languages differ in word order.
"""

import math
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache, reduce
from numbers import Integral, Real
from pathlib import Path
from string import Formatter
from typing import Any, NamedTuple

#: Finds the messages of the page's template and scripts.
IN_A_PAGE = re.compile(r'\b(?:tr|say)\("([^"]*)"')
#: The languages that write 1.234,5 for 1,234.5.
_DECIMAL_COMMA = {"es"}
#: Those that put no space between sentences, with what they put between the items of a list.
_UNSPACED = {"ja": "、"}


class Voice(NamedTuple):
    """A `language`, and the step to which times are rounded."""

    language: str = "en"
    step_s: float = 0.0


voice: ContextVar[Voice] = ContextVar("voice", default=Voice())  # noqa: B039 - it is a tuple


@contextmanager
def speaking(language: str, step_s: float = 0.0) -> Iterator[None]:
    """Give the messages, numbers and times of the block in this language."""
    token = voice.set(Voice(language, step_s))
    try:
        yield
    finally:
        voice.reset(token)


class Message(str):
    """English text that keeps its template and fields, so that `tr` can translate it later.

    Notices and readings are such: a stage stores them, whatever language its reports will have.
    Give numbers as they are, with a format. A field that is a `Message` is translated too.
    """

    template: str
    fields: dict[str, Any]

    def __new__(cls, template: str, /, **fields: Any) -> "Message":
        """Fill in the English."""
        fields = {name: _storable(value) for name, value in fields.items()}
        with speaking("en"):
            message = super().__new__(cls, filled(template, fields))
        message.template, message.fields = template, fields
        return message

    def edited(self, edit: Callable[[str], str]) -> "Message":
        """Return the message with `edit` applied to the text in its fields."""
        fields = dict(self.fields)
        for name, value in fields.items():
            if isinstance(value, str):
                fields[name] = value.edited(edit) if isinstance(value, Message) else edit(value)
        return Message(self.template, **fields)


def _storable(value: Any) -> Any:
    """Return a field as JSON can hold it."""
    if isinstance(value, Integral):
        return int(value)
    if isinstance(value, Real) and math.isfinite(value):
        return float(value)
    return value if isinstance(value, Message) else str(value)


def joined(template: str, parts: Iterable[str]) -> str:
    """Join messages in pairs, by a template with the fields `{first}` and `{second}`."""
    first, *rest = list(parts) or [""]
    return reduce(lambda first, second: Message(template, first=first, second=second), rest, first)


def taken_apart(texts: Iterable[str]) -> dict[str, Any]:
    """Return the template and fields of each message among `texts`, to be stored beside them."""
    return {str(text): _parts(text) for text in texts if isinstance(text, Message)}


def _parts(value: Any) -> Any:
    if not isinstance(value, Message):
        return value
    return [value.template, {name: _parts(field) for name, field in value.fields.items()}]


def put_together(text: str, stored: Mapping[str, Any]) -> str:
    """Return a stored text as the message that was `taken_apart`, if it was one."""
    return _whole(stored.get(text, text))


def _whole(parts: Any) -> Any:
    if not isinstance(parts, list):
        return parts
    return Message(parts[0], **{name: _whole(field) for name, field in parts[1].items()})


def tr(message: str, /, **fields: Any) -> str:
    """Translate a message and fill in its `{fields}`. One that no catalogue has stays English."""
    if isinstance(message, Message):
        return tr(message.template, **message.fields)
    return filled(catalogue(voice.get().language).get(message, message), fields)


def tr_n(one: str, many: str, number: float, /, **fields: Any) -> str:
    """Translate the message that agrees with `number`."""
    return tr(one if round(number) == 1 else many, **fields)


def later(message: str) -> str:
    """Mark a constant for the catalogues. It is translated where it is used."""
    return message


def filled(text: str, fields: Mapping[str, Any]) -> str:
    """Fill in a translated message. Numbers get the language's separators."""
    return _Numbers().vformat(text, (), fields) if fields else text


def digits(written: str) -> str:
    """Give a number that is written the English way the language's separators."""
    if voice.get().language in _DECIMAL_COMMA:
        return written.translate(str.maketrans(",.", ".,"))
    return written


def prose(*sentences: str) -> str:
    """Join sentences. Empty ones are left out."""
    return ("" if voice.get().language in _UNSPACED else " ").join(filter(None, sentences))


def series(items: Any) -> str:
    """Join the items of a list."""
    return _UNSPACED.get(voice.get().language, ", ").join(items)


class _Numbers(Formatter):
    def format_field(self, value: Any, format_spec: str) -> str:
        if isinstance(value, str):
            return tr(value) if isinstance(value, Message) else value
        written = format(value, format_spec)
        return digits(written) if format_spec and re.search(r"[,gf%]$", format_spec) else written


@cache
def catalogue(language: str) -> Mapping[str, str]:
    """Return the translation of each English message."""
    if language == "en":
        return {}
    from babel.messages.pofile import read_po

    with Path(__file__).with_name(f"{language}.po").open("rb") as file:
        return {str(one.id): str(one.string) for one in read_po(file) if one.id and one.string}
