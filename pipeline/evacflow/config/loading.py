"""From YAML files to a `Study`: `extends`, overrides, and errors that say where and what."""

import logging
import os
import re
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from pydantic import TypeAdapter, ValidationError
from pydantic_core import ErrorDetails

from evacflow.config.base import LocalPath
from evacflow.config.study import Study
from evacflow.config.yaml_file import Document, Keys, read_yaml
from evacflow.errors import InputError, did_you_mean
from evacflow.messages import Message

_REMEDIES = {
    "missing": "this is required",
    "model_type": "give keys and values, such as {key: value}",
    "dict_type": "give keys and values, such as {key: value}",
    "float_parsing": "give a plain number, such as 1.5, with no unit",
    "tuple_type": "give a list, such as [a, b]",
}
#: The keys that say where a section's data comes from.
_ORIGINS = {"file", "files", "url", "source", "bbox", "polygon", "place", "lon"}
_FIRST_KEYS: dict[str | int, str] = {"plans": "model", "travel": "mode"}

log = logging.getLogger(__name__)


def load_study(path: str | Path, overrides: Mapping[str, Any] | None = None) -> Study:
    """Read a study's YAML file and those it extends.

    Parameters
    ----------
    path
        The file. Paths in it are relative to its folder.
    overrides
        Values to change by dotted key, as for `override`.

    Examples
    --------
    >>> study = load_study("config/helsinki.yaml", {"travel.speed_m_s": 0.8})
    """
    study = compose_study(Path(path), {}, "")
    return override(study, overrides) if overrides else study


def compose_study(path: Path | None, sections: Mapping[str, Any], place: str) -> Study:
    """Return the study of a file, of sections given in `place`, or of the one changed by the other.

    A section changes only the keys that it has, unless it names new data or is a set of plans.
    """
    document = Document({}, {(): place})
    if path is not None:
        document = _read_chain(path, ())
        document.values.setdefault("name", re.sub(r'[\\:*?"<>|]', "-", path.stem).strip(". ")[:40])
    dotted = {key: value for key, value in sections.items() if "." in key}
    for key in (key for key in sections if key not in dotted):
        held, value = document.values.pop(key, None), sections[key]
        if isinstance(value, dict):
            merges = isinstance(held, dict) and key != "plans" and _ORIGINS.isdisjoint(value)
            value = {k: v for k, v in (held | value if merges else value).items() if v is not None}
        if value is not None or key not in Study.model_fields:
            document.values[key] = value
        document.places = {k: v for k, v in document.places.items() if k[:1] != (key,)}
        document.places[(key,)] = place
    study = _validate(document)
    return override(study, dotted) if dotted else study


def override(study: Study, values: Mapping[str, Any]) -> Study:
    """Return a copy with values set by dotted key, such as `{"travel.speed_m_s": 0.8}`.

    A number picks a list entry from 0 (`refuges.0.capacity`), `*` stands for every entry
    (`plans.*.horizon_s`), and None restores the default.
    """
    document = Document(study.model_dump(exclude_unset=True, by_alias=True), {(): study.name})
    resolved = study.model_dump(by_alias=True)
    for key, value in values.items():
        section = key.split(".")[0]
        if section in ("roads", "population", "plans"):  # Their defaults have content.
            document.values.setdefault(section, resolved[section])
        document.values = _assign(document.values, key.split("."), value, key)
        document.places[(section,)] = f"{study.name} with {key} = {value}"
    return _validate(document)


def _assign(held: Any, keys: list[str], value: Any, dotted: str) -> Any:
    if not keys:
        return value
    key, rest = keys[0], keys[1:]
    if isinstance(held, list | tuple):
        if key != "*" and not (key.isdecimal() and int(key) < len(held)):
            raise InputError(
                f"{dotted}: this list has entries 0 to {len(held) - 1}, not {key!r}. "
                "Give one of those numbers, or * for all."
            )
        return [
            _assign(item, rest, value, dotted) if key in ("*", str(position)) else item
            for position, item in enumerate(held)
        ]
    if held is not None and not isinstance(held, dict):
        raise InputError(f"{dotted}: {held!r} has no key {key!r}. Set the whole value.")
    held = dict(held or {})
    for name in list(held) if key == "*" else [key]:
        held[name] = _assign(held.get(name), rest, value, dotted)
        if held[name] is None:
            del held[name]
    return held


def _read_chain(path: Path, children: tuple[Path, ...]) -> Document:
    if path.resolve() in children:
        raise InputError(f"{path} extends itself, directly or through others. Remove one extends.")
    document = read_yaml(path)
    parent = document.values.pop("extends", None)
    merged = Document()
    if parent is not None:
        place = document.places[("extends",)]
        base = None
        with suppress(ValidationError):
            base = TypeAdapter(LocalPath).validate_python(parent)
        if base is None or not os.path.isfile(base):  # noqa: PTH113 - takes overlong names
            raise InputError(
                f"{place}: extends is {parent!r}, but there is no such file. "
                "Give one config file, relative to this one."
            )
        merged = _read_chain(base, (*children, path.resolve()))
    dotted = {key: document.values.pop(key) for key in list(document.values) if "." in key}
    places = {k: v for k, v in merged.places.items() if k and k[0] not in document.values}
    for key in document.values.keys() & Study.model_fields.keys() - merged.values.keys():
        if document.values[key] is None:
            log.warning(
                Message(
                    "{place}: {key} is empty, so it has no effect.",
                    place=document.places[key,],
                    key=key,
                )
            )
    # A known section that is null or empty goes back to its default.
    values = {
        key: value
        for key, value in (merged.values | document.values).items()
        if value is not None or key not in Study.model_fields
    }
    for key, value in dotted.items():
        values = _assign(values, key.split("."), value, f"{document.places[(key,)]}: {key}")
    for keys, place in document.places.items():
        parts = str(keys[0]).split(".") if keys else []
        keys = (*(int(part) if part.isdecimal() else part for part in parts), *keys[1:])
        places |= {keys[:n]: places.get(keys[:n], place) for n in range(len(keys))} | {keys: place}
    return Document(values, places)


def _validate(document: Document) -> Study:
    try:
        return Study.model_validate(document.values)
    except ValidationError as error:
        # A union reports once for each of its members; an unknown key is the likeliest cause.
        found: dict[Keys, str] = {}
        for problem in sorted(error.errors(), key=lambda p: p["type"] == "unknown_key"):
            keys, message = _describe(problem, document)
            if keys not in found or problem["type"] == "unknown_key":
                found[keys] = message
        deepest = [
            message
            for keys, message in found.items()
            if not any(other != keys and other[: len(keys)] == keys for other in found)
        ]
        raise InputError("\n".join(deepest[:10])) from None


def _describe(problem: ErrorDetails, document: Document) -> tuple[Keys, str]:
    keys: Keys = ()
    held: Any = document.values
    for part in problem["loc"]:  # Skip the names that pydantic gives to the members of a union.
        in_list = isinstance(held, list | tuple) and isinstance(part, int) and part < len(held)
        if in_list or (isinstance(held, dict) and part in held):
            keys, held = (*keys, part), held[part]
    kind, given, context = problem["type"], problem["input"], problem.get("ctx", {})
    if kind == "missing":
        keys = (*keys, problem["loc"][-1])
    remedy = _REMEDIES.get(kind, problem["msg"].removeprefix("Value error, "))
    remedy = re.sub(r"^(Input|String|Tuple|Dictionary) should", "it should", remedy)
    if kind == "literal_error":
        choices = re.findall(r"'([^']+)'", context["expected"])
        remedy = f"not known. {did_you_mean(str(given), choices)}" if choices else remedy
    elif kind == "model_type" and isinstance(given, str):
        remedy = f"give keys and values, such as {{{_FIRST_KEYS.get(keys[0], 'file')}: {given}}}"
    elif kind == "unknown_key" and not keys:
        remedy = f"unknown key {context['key']!r}. {_top_level_hint(context['key'])}"
    elif kind == "too_short":
        remedy = f"give at least {context['min_length']} in the list"
    elif kind == "missing" and isinstance(keys[-1], int):
        keys, remedy = keys[:-1], f"{len(given)} values are too few"
    at = (*keys, context["key"]) if kind == "unknown_key" else keys
    while at not in document.places:
        at = at[:-1]
    label = ".".join(map(str, keys))
    if label and not isinstance(given, dict | list | tuple):
        label += " is empty" if given is None else f" is {given!r}"
    parts = [document.places[at], label, remedy + ("" if remedy[-1] in ".?" else ".")]
    return keys, ": ".join(filter(None, parts))


def _top_level_hint(key: str) -> str:
    """Suggest the section from which a key has slipped by its indentation, else a similar key."""
    for name, field in Study.model_fields.items():
        if key in getattr(field.annotation, "model_fields", ()) and key != "file":
            return f"Indent it under {name}."
    return did_you_mean(key, [*Study.model_fields, "extends"])
