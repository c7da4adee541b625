"""A stage's result on disk: a folder of Parquet tables, and `stage.json` to vouch for them."""

import json
import shutil
from collections.abc import Collection, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, fields
from functools import partial
from itertools import chain
from pathlib import Path
from typing import Any

import geopandas as gpd
import pandas as pd

from evacflow.errors import InputError
from evacflow.files import scratch_folder, sha256, to_json
from evacflow.flows.extensions import EXTENSIONS
from evacflow.flows.instance import Arcs, Barred, Changes, Group, Instance, Places, Sources
from evacflow.flows.plan import Cut, Events, Plan
from evacflow.messages import put_together, taken_apart
from evacflow.results.layers import People, Problem, Refuges, Roads
from evacflow.sources.readings import Reading

#: The version of this layout. A folder of another version is computed again.
FORMAT = 1
#: The version for an instance with groups or extensions, which has more tables and columns.
EXTENDED_FORMAT = 2
_RESULTS = {kind.__name__: kind for kind in (Roads, People, Refuges, Problem)}
_INSTANCE_PARTS = {
    "arcs": Arcs,
    "sources": Sources,
    "refuges": Places,
    "shelters": Places,
    "waiting": Places,
    "changes": Changes,
}
_PLAN_PARTS = ("departures", "moves", "arrivals", "held")

Tables = dict[str, pd.DataFrame]


@dataclass(frozen=True)
class Saved:
    """A stage's result, with the notices given and the inputs read while it was computed."""

    result: Any
    notices: list[str] = field(default_factory=list)
    readings: list[Reading] = field(default_factory=list)


def save(folder: Path, key: str, saved: Saved) -> None:
    """Replace `folder` as a whole. Several processes may save the same result at once."""
    tables, values = _taken_apart(saved.result)
    with scratch_folder(folder.parent) as scratch:
        new = scratch / "new"
        new.mkdir()
        for name, table in tables.items():
            table.to_parquet(new / f"{name}.parquet", index=False, compression="zstd")
        record = {
            "format": EXTENDED_FORMAT if {"groups", "extensions"} & set(values) else FORMAT,
            "key": key,
            "type": type(saved.result).__name__,
            "tables": {name: sha256(new / f"{name}.parquet") for name in tables},
            "layers": [name for name in tables if isinstance(tables[name], gpd.GeoDataFrame)],
            "values": values,
            "notices": saved.notices,
            "readings": [reading._asdict() for reading in saved.readings],
            "messages": taken_apart(chain(saved.notices, *saved.readings)),
        }
        (new / "stage.json").write_text(to_json(record), encoding="utf-8")
        if holds(folder, key):
            return
        if folder.exists() and any(not _is_ours(file) for file in folder.iterdir()):
            raise InputError(f"{folder} holds other files. Move them, or choose another --out.")
        with suppress(FileNotFoundError):
            folder.rename(scratch / "old")
        try:
            new.rename(folder)
        except OSError:
            if not holds(folder, key):
                raise


def holds(folder: Path, key: str) -> bool:
    """Whether `folder` has the whole result for `key`, unchanged since it was saved."""
    try:
        record = _record(folder)
        is_current = record["format"] in (FORMAT, EXTENDED_FORMAT) and record["key"] == key
        return is_current and all(
            sha256(folder / f"{name}.parquet") == digest
            for name, digest in record["tables"].items()
        )
    except (OSError, ValueError, KeyError, TypeError):
        return False


def load(folder: Path) -> Saved:
    """Read a folder that `holds` a result."""
    record = _record(folder)
    tables = {
        name: (gpd if name in record["layers"] else pd).read_parquet(folder / f"{name}.parquet")
        for name in record["tables"]
    }
    result = _put_together(record["type"], tables, record["values"])
    said = partial(put_together, stored=record.get("messages", {}))
    readings = [Reading(*map(said, Reading(**one))) for one in record.get("readings", ())]
    return Saved(result, list(map(said, record["notices"])), readings)


def stored_plans(out: Path) -> dict[str, Plan]:
    """Read the plans in a study's output folder as they stand, whatever their checksums."""
    plans = {}
    for folder in _plan_folders(out):
        try:
            plans[folder.name] = load(folder).result
        except (OSError, ValueError, KeyError, TypeError) as error:
            raise InputError(f"{folder} is damaged: {error}. Run the study again.") from error
    if not plans:
        raise InputError(f"{out} holds no plans. Give the folder that evacflow run wrote.")
    return plans


def drop_other_plans(out: Path, names: Collection[str]) -> None:
    """Remove the saved plans that the study no longer has."""
    for folder in _plan_folders(out):
        if folder.name not in names and all(map(_is_ours, folder.iterdir())):
            shutil.rmtree(folder)


def _plan_folders(out: Path) -> list[Path]:
    return sorted(record.parent for record in (out / "stages" / "solve").glob("*/stage.json"))


def _record(folder: Path) -> dict[str, Any]:
    return json.loads((folder / "stage.json").read_text(encoding="utf-8"))


def _is_ours(file: Path) -> bool:
    return file.suffix == ".parquet" or file.name == "stage.json" or file.name.startswith(".")


def _table(columns: Any) -> pd.DataFrame:
    table = pd.DataFrame({part.name: getattr(columns, part.name) for part in fields(columns)})
    return table.drop(columns="group") if "group" in table and not table["group"].any() else table


def _columns(kind: Any, table: pd.DataFrame) -> Any:
    return kind(**{name: table[name].to_numpy() for name in table})


def _taken_apart(result: Any) -> tuple[Tables, dict[str, Any]]:
    tables: Tables = {}
    values: dict[str, Any] = {}
    for name in (part.name for part in fields(result)):
        value = getattr(result, name)
        if isinstance(value, pd.DataFrame):
            tables[name] = value
        elif isinstance(value, Events):
            tables[name] = _table(value)
        elif isinstance(value, Instance):
            tables["instance_nodes"] = pd.DataFrame({"name": value.nodes})
            tables |= {f"instance_{part}": _table(getattr(value, part)) for part in _INSTANCE_PARTS}
            values["step_seconds"] = value.step_seconds
            for part in value.extensions:
                values.setdefault("extensions", []).append(part)
                tables[f"instance_{part}"] = _table(getattr(value, part))
            for at, group in enumerate(value.groups):
                values.setdefault("groups", []).append(group.name)
                own = {"transit": group.transit, "closes": group.closes}
                tables[f"group_{at}_arcs"] = pd.DataFrame(own)
                tables[f"group_{at}_barred"] = _table(group.barred)
        elif name == "cuts":
            rows = {"horizon": [c.horizon for c in value], "earliest": [c.earliest for c in value]}
            tables[name] = pd.DataFrame(rows)
        else:
            values[name] = dict(value) if isinstance(value, Mapping) else value
    return tables, values


def _put_together(kind: str, tables: Tables, values: dict[str, Any]) -> Any:
    if "instance_nodes" in tables:
        groups = []
        for at, name in enumerate(values.pop("groups", ())):
            own, barred = tables.pop(f"group_{at}_arcs"), tables.pop(f"group_{at}_barred")
            barred = _columns(Barred, barred)
            groups.append(Group(name, own["transit"], closes=own["closes"], barred=barred))
        parts = {name: EXTENSIONS[name].kind for name in values.pop("extensions", ())}
        parts |= _INSTANCE_PARTS
        values["instance"] = Instance(
            groups=tuple(groups),
            nodes=tuple(tables.pop("instance_nodes")["name"]),
            step_seconds=values.pop("step_seconds"),
            **{n: _columns(k, tables.pop(f"instance_{n}")) for n, k in parts.items()},
        )
    if kind != "Plan":
        return _RESULTS[kind](**tables, **values)
    cuts = tuple(Cut(int(horizon), earliest) for horizon, earliest in tables["cuts"].to_numpy())
    events = {name: _columns(Events, tables[name]) for name in _PLAN_PARTS}
    return Plan(cuts=cuts, **events, **values)
