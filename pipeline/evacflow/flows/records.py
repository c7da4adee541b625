"""An instance as plain lists and dictionaries: the shape of the JSON format."""

import json
import logging
from collections.abc import Collection
from typing import Any, NamedTuple

from evacflow.errors import InputError, did_you_mean
from evacflow.flows.instance import LARGEST, UNLIMITED, Arcs, Changes, Instance, Places, Sources

log = logging.getLogger(__name__)

VERSION = 1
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
_PLACE_LISTS = ("refuges", "shelters", "waiting")
ARC_KEYS = (*_ARC, "changes")


def from_records(records: Any, place: object) -> Instance:
    """Check the records and build the instance. Errors name `place`, the key and the value."""
    if not isinstance(records, dict):
        raise InputError(f"{place} must be one object, with arcs, sources and refuges.")
    keys = ("version", "step_seconds", "nodes", "arcs", "sources", *_PLACE_LISTS)
    _known(records, keys, f"{place}")
    if records.get("version", VERSION) != VERSION:
        raise InputError(
            f"{place}: version is {_show(records['version'])}, but this evacflow reads version "
            f"{VERSION}. Upgrade evacflow."
        )
    for key in ("arcs", "sources", "refuges"):
        if key not in records:
            raise InputError(f'{place} has no "{key}". Add that list.')
    nodes: dict[str, int] = {}
    for row, name in enumerate(_list(records.get("nodes", []), f"{place}: nodes")):
        nodes.setdefault(_name(name, f"{place}: nodes[{row}]"), len(nodes))

    def table(key: str, ends: tuple[str, ...], numbers: dict[str, _Number]) -> dict[str, Any]:
        where = f"{place}: {key}"
        rows = _list(records.get(key, []), where)
        extra = ("changes",) if key == "arcs" else ()
        columns = _columns(rows, numbers, (*ends, *extra), where)
        for row, values in enumerate(rows):
            for end in ends:
                name = values.get(end, _REQUIRED)
                if type(name) is not str or not name:
                    name = _name(name, f"{where}[{row}].{end}")
                columns[end].append(nodes.setdefault(name, len(nodes)))
        return columns

    arcs = table("arcs", ("from", "to"), _ARC)
    changes: dict[str, list[Any]] = {"arc": [], "step": [], "capacity": []}
    for arc, values in enumerate(records["arcs"]):
        if "changes" in values:
            where = f"{place}: arcs[{arc}].changes"
            found = _columns(_list(values["changes"], where), _CHANGE, (), where)
            for key, column in {"arc": [arc] * len(found["step"]), **found}.items():
                changes[key] += column
    del arcs["changes"]
    joined = len(nodes)
    sources = Sources(**table("sources", ("node",), _SOURCE))
    places = {key: Places(**table(key, ("node",), _PLACE)) for key in _PLACE_LISTS}
    if len(nodes) > joined and records["arcs"]:
        loose = list(nodes)[joined:]
        log.warning("%s: no arc touches %s. Check the spelling.", place, ", ".join(loose[:5]))
    rule = _Number(whole=False, least=1e-6)
    return Instance(
        nodes=tuple(nodes),
        arcs=Arcs(arcs.pop("from"), arcs.pop("to"), **arcs),
        sources=sources,
        changes=Changes(**changes),
        step_seconds=_number(records.get("step_seconds", 1), rule, f"{place}: step_seconds"),
        **places,
    )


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
    for arc, change in zip(instance.changes.arc, rows(instance.changes, {}, _CHANGE), strict=True):
        arcs[arc].setdefault("changes", []).append(change)
    seconds = float(instance.step_seconds)
    records = {
        "version": VERSION,
        "step_seconds": int(seconds) if seconds.is_integer() else seconds,
        "nodes": list(instance.nodes),
        "arcs": arcs,
        "sources": rows(instance.sources, {"node": "node"}, _SOURCE),
    }
    for key in _PLACE_LISTS:
        if key == "refuges" or len(getattr(instance, key)):
            records[key] = rows(getattr(instance, key), {"node": "node"}, _PLACE)
    return records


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
