"""An instance as plain lists and dictionaries: the shape of the JSON format."""

import json
import logging
from collections.abc import Collection
from typing import Any, NamedTuple

import numpy as np

from evacflow.errors import InputError, did_you_mean
from evacflow.flows.extensions import (
    Bands,
    Conflicts,
    Minimums,
    Paths,
    Sharing,
    Slowdowns,
    Storage,
)
from evacflow.flows.instance import (
    LARGEST,
    UNLIMITED,
    Arcs,
    Barred,
    Changes,
    Group,
    Instance,
    Places,
    Sources,
)
from evacflow.messages import Message

log = logging.getLogger(__name__)

VERSION = 1
#: The version for an instance with groups or extensions, which a reader of version 1 must refuse.
EXTENDED_VERSION = 2
_REQUIRED = object()
#: Free text that any object may carry. Every other unknown key is an error.
_NOTES = ("name", "id", "comment", "description", "note")


class _Number(NamedTuple):
    default: Any = _REQUIRED
    nullable: bool = False
    whole: bool = True
    least: float = 0
    most: float = LARGEST


_AMOUNT = _Number(nullable=True)
_ARC = {
    "capacity": _AMOUNT,
    "transit": _Number(),
    "period": _Number(1, least=1, most=10**6),
    "closes": _Number(None, nullable=True),
    "survival": _Number(1, whole=False, most=1),
    "cost": _Number(0, whole=False),
    "lanes": _Number(1),
}
_SOURCE = {"people": _AMOUNT, "ready": _Number(0)}
_PLACE = {"capacity": _AMOUNT}
_CHANGE = {"step": _Number(), "capacity": _AMOUNT}
_BARRED = {"step": _Number(), "until": _Number(None, nullable=True)}
#: The keys of an arc that may hold an object, with a number for each group.
_BY_GROUP = ("transit", "closes")
_PLACE_LISTS = ("refuges", "shelters", "waiting")
ARC_KEYS = (*_ARC, "changes")
#: The keys of an arc that list objects: the part of the instance that each fills, and its columns.
_LISTS: dict[str, tuple[str, Any, dict[str, _Number]]] = {
    "changes": ("changes", Changes, _CHANGE),
    "by_inflow": ("bands", Bands, {"rate": _Number(nullable=True, least=1), "transit": _Number()}),
    "by_step": ("slowdowns", Slowdowns, {"step": _Number(), "transit": _Number()}),
    "least": ("minimums", Minimums, {**_BARRED, "people": _Number()}),
    "takes": ("sharing", Sharing, {"of": _Number(), "each": _Number(least=1)}),
}
_OTHER_KEYS = (*_LISTS, "storage", "crosses")


def from_records(records: Any, place: object) -> Instance:
    """Check the records and build the instance. Errors name `place`, the key and the value."""
    if not isinstance(records, dict):
        raise InputError(f"{place} must be one object, with arcs, sources and refuges.")
    keys = ("version", "step_seconds", "groups", "nodes", "arcs", "sources", "paths", *_PLACE_LISTS)
    _known(records, keys, f"{place}")
    if records.get("version", VERSION) not in (VERSION, EXTENDED_VERSION):
        raise InputError(
            f"{place}: version is {_show(records['version'])}, but this evacflow reads version "
            f"{VERSION} or {EXTENDED_VERSION}. Upgrade evacflow."
        )
    for key in ("arcs", "sources", "refuges"):
        if key not in records:
            raise InputError(f'{place} has no "{key}". Add that list.')
    records, groups, of_source = _without_groups(records, place)
    nodes: dict[str, int] = {}
    for row, name in enumerate(_list(records.get("nodes", []), f"{place}: nodes")):
        nodes.setdefault(_name(name, f"{place}: nodes[{row}]"), len(nodes))

    def table(key: str, ends: tuple[str, ...], numbers: dict[str, _Number]) -> dict[str, Any]:
        where = f"{place}: {key}"
        rows = _list(records.get(key, []), where)
        extra = _OTHER_KEYS if key == "arcs" else ()
        columns = _columns(rows, numbers, (*ends, *extra), where)
        for row, values in enumerate(rows):
            for end in ends:
                name = values.get(end, _REQUIRED)
                if type(name) is not str or not name:
                    name = _name(name, f"{where}[{row}].{end}")
                columns[end].append(nodes.setdefault(name, len(nodes)))
        return columns

    arcs = table("arcs", ("from", "to"), _ARC)
    arcs = {key: column for key, column in arcs.items() if key not in _OTHER_KEYS}
    parts = _parts_on_arcs(records, place)
    joined = len(nodes)
    sources = Sources(**table("sources", ("node",), _SOURCE))
    places: dict[str, Any] = {key: Places(**table(key, ("node",), _PLACE)) for key in _PLACE_LISTS}
    if len(nodes) > joined and records["arcs"]:
        loose = list(nodes)[joined:]
        log.warning(
            Message(
                "{place}: no arc touches {names}. Check the spelling.",
                place=place,
                names=", ".join(loose[:5]),
            )
        )
    rule = _Number(whole=False, least=1e-6)
    seconds = _number(records.get("step_seconds", 1), rule, f"{place}: step_seconds")
    try:
        links = Arcs(arcs.pop("from"), arcs.pop("to"), **arcs)
        instance = Instance(tuple(nodes), links, sources, step_seconds=seconds, **places)
        return (instance.with_groups(groups, of_source) if groups else instance).replace(**parts)
    except InputError as error:
        raise InputError(f"{place}: {error}") from error


def _parts_on_arcs(records: dict[str, Any], place: object) -> dict[str, Any]:
    """Read the changes and the extensions."""
    arcs = records["arcs"]
    position = _Number(most=len(arcs) - 1)

    def given(key: str) -> list[tuple[int, Any, str]]:
        rows = enumerate(arcs)
        return [(at, row[key], f"{place}: arcs[{at}].{key}") for at, row in rows if key in row]

    def pairs(rows: list[tuple[int, Any, str]]) -> Any:
        found = [
            (at, _number(value, position, f"{where}[{n}]"))
            for at, values, where in rows
            for n, value in enumerate(_list(values, where))
        ]
        return np.array(found, np.int64).reshape(-1, 2).T

    parts = {}
    for key, (name, kind, numbers) in _LISTS.items():
        columns: dict[str, list[int]] = {column: [] for column in ("arc", *numbers)}
        for at, rows, where in given(key):
            found = _columns(_list(rows, where), numbers, (), where)
            for column, values in {"arc": [at] * len(rows), **found}.items():
                columns[column] += values
        parts[name] = kind(**columns)
    room = {at: _number(n, _Number(least=1), to) for at, n, to in given("storage") if n is not None}
    paths = enumerate(_list(records.get("paths", []), f"{place}: paths"))
    return parts | {
        "storage": Storage([*room], [*room.values()]),
        "conflicts": Conflicts(*pairs(given("crosses"))),
        "paths": Paths(*pairs([(at, path, f"{place}: paths[{at}]") for at, path in paths])),
    }


def _without_groups(
    records: dict[str, Any], place: object
) -> tuple[dict[str, Any], list[Group], list[int]]:
    """Return the records as if everyone moved alike, the groups, and the group of each source."""
    names = _list(records.get("groups", []), f"{place}: groups")
    for at, name in enumerate(names):
        if type(name) is not str or not name or name in names[:at]:
            raise InputError(f"{place}: groups[{at}] is {_show(name)}. Give a name of its own.")
    arcs, sources = (
        [dict(row) if isinstance(row, dict) else row for row in _list(rows, f"{place}: {key}")]
        for key, rows in (("arcs", records["arcs"]), ("sources", records["sources"]))
    )

    def position(row: dict[str, Any], where: str) -> int:
        name = row.pop("group", names[0] if len(names) == 1 else _REQUIRED)
        if name not in names:
            known = f"Give one of {', '.join(names)}" if names else 'List it under "groups"'
            raise InputError(f"{where}.group is {_show(name)}. {known}.")
        return names.index(name)

    of_source = [
        position(row, f"{place}: sources[{at}]")
        for at, row in enumerate(sources)
        if isinstance(row, dict) and (names or "group" in row)
    ]
    columns: dict[str, list[list[int]]] = {key: [] for key in _BY_GROUP}
    barred: list[list[tuple[int, int, int]]] = [[] for _ in names]
    for at, row in enumerate(arcs):
        if not (names and isinstance(row, dict)):
            continue
        for key in _BY_GROUP:
            given = row.get(key, _ARC[key].default)
            columns[key].append(_by_group(given, names, _ARC[key], f"{place}: arcs[{at}].{key}"))
            row[key] = 0
        where = f"{place}: arcs[{at}].barred"
        if spells := _list(row.pop("barred", []), where):
            found = _columns(spells, _BARRED, ("group",), where)
            for n, (step, until) in enumerate(zip(found["step"], found["until"], strict=True)):
                if until <= step:
                    raise InputError(f"{where}[{n}].until is {until}. Give a step after {step}.")
                barred[position(dict(spells[n]), f"{where}[{n}]")].append((at, step, until))
    groups = [
        Group(
            name,
            [row[at] for row in columns["transit"]],
            closes=[row[at] for row in columns["closes"]],
            barred=Barred(*np.array(barred[at], np.int64).reshape(-1, 3).T),
        )
        for at, name in enumerate(names)
    ]
    return records | {"arcs": arcs, "sources": sources}, groups, of_source


def _by_group(given: Any, names: list[str], rule: _Number, where: str) -> list[int]:
    def one(value: Any, where: str) -> int:
        return UNLIMITED if value is None and rule.nullable else _number(value, rule, where)

    if not isinstance(given, dict):
        return [one(given, where)] * len(names)
    for name in given.keys() - names:
        raise InputError(
            f"{where} has the unknown group {_show(name)}. {did_you_mean(name, names)}"
        )
    return [one(given.get(name, rule.default), f"{where}.{name}") for name in names]


def to_records(instance: Instance) -> dict[str, Any]:
    """Return the records from which `from_records` builds the same instance."""

    def rows(table: Any, ends: dict[str, str], numbers: dict[str, _Number]) -> list[dict[str, Any]]:
        result: list[dict[str, Any]] = [{} for _ in range(len(table))]
        for key, column in ends.items():
            for row, node in zip(result, getattr(table, column).tolist(), strict=True):
                row[key] = instance.nodes[node]
        for key, rule in numbers.items():
            for row, value in zip(result, getattr(table, key).tolist(), strict=True):
                value = None if value == UNLIMITED else value
                if value != rule.default:
                    row[key] = value
        return result

    arcs = rows(instance.arcs, {"from": "tail", "to": "head"}, _ARC)
    for key, (name, _, numbers) in _LISTS.items():
        part = getattr(instance, name)
        for arc, row in zip(part.arc, rows(part, {}, numbers), strict=True):
            arcs[arc].setdefault(key, []).append(row)
    for arc, people in np.c_[instance.storage.arc, instance.storage.people].tolist():
        arcs[arc]["storage"] = people
    for arc, other in np.c_[instance.conflicts.arc, instance.conflicts.other].tolist():
        arcs[arc].setdefault("crosses", []).append(other)
    seconds = float(instance.step_seconds)
    records: dict[str, Any] = {
        "version": EXTENDED_VERSION if instance.extensions else VERSION,
        "step_seconds": int(seconds) if seconds.is_integer() else seconds,
        "nodes": list(instance.nodes),
        "arcs": arcs,
        "sources": rows(instance.sources, {"node": "node"}, _SOURCE),
    }
    for key in _PLACE_LISTS:
        if key == "refuges" or len(getattr(instance, key)):
            records[key] = rows(getattr(instance, key), {"node": "node"}, _PLACE)
    if len(instance.paths):
        records["paths"] = [path.tolist() for path in instance.paths.listed()]
    if not instance.groups:
        return records

    names = [group.name for group in instance.groups]
    for source, group in zip(records["sources"], instance.sources.group, strict=True):
        source["group"] = names[group]
    for key in _BY_GROUP:
        columns = (getattr(group, key).tolist() for group in instance.groups)
        for arc, *values in zip(arcs, *columns, strict=True):
            if len(set(values)) > 1:
                arc[key] = {n: v for n, v in zip(names, values, strict=True) if v != UNLIMITED}
    for group in instance.groups:
        for at, spell in zip(group.barred.arc, rows(group.barred, {}, _BARRED), strict=True):
            arcs[at].setdefault("barred", []).append({"group": group.name, **spell})
    return {"version": EXTENDED_VERSION, "groups": names} | records | {"version": EXTENDED_VERSION}


def _columns(
    rows: list[Any], numbers: dict[str, _Number], others: tuple[str, ...], where: str
) -> dict[str, Any]:
    known = {*numbers, *others}
    for row, values in enumerate(rows):
        if not isinstance(values, dict):
            raise InputError(f"{where}[{row}] is {_show(values)}. Give an object, in braces.")
        if not known.issuperset(values):
            _known(values, known, f"{where}[{row}]")
    columns: dict[str, Any] = {key: [] for key in others}
    for key, rule in numbers.items():
        column = columns[key] = [values.get(key, rule.default) for values in rows]
        for row, value in enumerate(column):
            if value is None and rule.nullable:
                column[row] = UNLIMITED
            elif type(value) is not int or not rule.least <= value <= rule.most:
                column[row] = _number(value, rule, f"{where}[{row}].{key}")
    return columns


def _number(value: Any, rule: _Number, where: str) -> Any:
    if type(value) in (int, float) and rule.least <= value <= rule.most:
        if not rule.whole or value == int(value):
            return int(value) if rule.whole else value
    kind = "a whole number" if rule.whole else "a number"
    quotes = " without quotes" if isinstance(value, str) else ""
    null = ", or null for no limit" if rule.nullable else ""
    if isinstance(value, dict) and where.endswith(_BY_GROUP):
        null += ', or list these names under "groups"'
    span = f"from {rule.least:,} to {rule.most:,}"
    raise InputError(f"{where} is {_show(value)}. Give {kind} {span}{quotes}{null}.")


def _name(value: Any, where: str) -> str:
    if type(value) not in (str, int) or value == "":
        raise InputError(f"{where} is {_show(value)}. Give the name of a node.")
    return str(value)


def _list(value: Any, where: str) -> list[Any]:
    if not isinstance(value, list):
        raise InputError(f"{where} is {_show(value)}. Give a list, in square brackets.")
    return value


def _known(values: dict[str, Any], keys: Collection[str], where: str) -> None:
    for key in values:
        if key not in keys and key not in _NOTES and not key.startswith(("_", "$")):
            hint = did_you_mean(key, sorted(keys))
            raise InputError(f"{where} has the unknown key {_show(key)}. {hint}")


def _show(value: Any) -> str:
    if value is _REQUIRED:
        return "missing"
    text = json.dumps(value, ensure_ascii=False, default=repr)
    return text if len(text) <= 60 else f"{text[:57]}..."
