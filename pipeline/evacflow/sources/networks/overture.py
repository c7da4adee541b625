"""Overture's segments, whose rules may hold for a part of a segment or for one heading."""

import ast
import json
from collections.abc import Iterator, Mapping
from itertools import pairwise
from typing import Any, NamedTuple

import geopandas as gpd
import numpy as np
import shapely

from evacflow.config.roads import RoadsSettings
from evacflow.errors import InputError
from evacflow.messages import Message
from evacflow.sources import readings
from evacflow.sources.formats.columns import locate
from evacflow.sources.formats.geometry import EARTH
from evacflow.sources.formats.numbers import as_text
from evacflow.sources.networks.topology import DECIMALS
from evacflow.sources.networks.ways import Way, classified, named_columns

_READ = {
    Message("class"): ("subtype", "class", "subclass", "subclass_rules"),
    Message("name"): ("names", "names.primary", "name"),
    Message("junctions"): ("connectors",),
    Message("access and direction"): ("access_restrictions",),
    Message("bridges and tunnels"): ("road_flags", "rail_flags", "level_rules"),
    Message("width"): ("width_rules",),
    Message("speed"): ("speed_limits",),
}
_SUBTYPES = {"rail": "rail", "water": "ferry"}
_FLAGS = {
    "is_bridge": "bridge",
    "is_tunnel": "tunnel",
    "is_indoor": "indoor",
    "is_abandoned": "abandoned",
    "is_under_construction": "construction",
}
_MODES = {"foot": "foot", "car": "motorcar", "motor_vehicle": "motor_vehicle", "vehicle": "vehicle"}
_CONDITIONS = {
    **dict.fromkeys(("as_private", "as_employee", "as_student", "as_disabled"), "private"),
    **dict.fromkeys(("at_destination", "as_customer"), "destination"),
    "to_deliver": "delivery",
    "to_farm": "agricultural",
    "for_forestry": "forestry",
}
_SAME_PLACE_M = 0.5


class _Rule(NamedTuple):
    """Tags that hold between two shares of a segment's length."""

    tags: dict[str, str]
    start: float = 0.0
    stop: float = 1.0


def is_overture(layer: gpd.GeoDataFrame) -> bool:
    """Tell Overture's segments from other lines."""
    if "theme" in layer and (layer["theme"].map(as_text) == "transportation").all():
        return not {"class", "subtype", "road"}.isdisjoint(layer.columns)
    if not {"connectors", "access_restrictions", "road_flags"}.isdisjoint(layer.columns):
        return "class" in layer or "subtype" in layer
    subtypes = set(layer["subtype"].map(as_text)) if "subtype" in layer else set()
    return "class" in layer and bool(subtypes) and subtypes <= {"road", *_SUBTYPES}


def overture_ways(layer: gpd.GeoDataFrame, section: RoadsSettings) -> list[Way]:
    """Return a way for each stretch over which a segment's rules stay the same."""
    if "road" in layer and "access_restrictions" not in layer:
        raise InputError(
            f"{section.file} has its rules in a column `road`, as Overture's releases had until "
            "mid-2024. Download the segments from a later release."
        )
    for what, names in _READ.items():
        readings.record(section.file, what, readings.column(*(n for n in names if n in layer)))
    ids: dict[object, int] = {}
    ways: list[Way] = []
    for row, cells in zip(layer.index, layer.to_dict("records"), strict=True):
        try:
            rules = list(_rules(cells))
            own = {t: as_text(cells.get(c)) for t, (_, c) in named_columns(section).items() if c}
            rules.append(_Rule({tag: text for tag, text in own.items() if text}))
            parts = shapely.get_parts(cells["geometry"])
            if len(parts) > 1:
                parts = shapely.get_parts(shapely.line_merge(cells["geometry"], directed=True))
            for line in parts:
                ways += _stretches(shapely.get_coordinates(line), cells, rules, ids, section)
        except (ValueError, SyntaxError, TypeError, LookupError, AttributeError) as error:
            raise InputError(
                f"{locate(section.file, layer, row)}: its rules are not as Overture writes them "
                f"({error}). Download the segments as GeoJSON or GeoParquet."
            ) from None
    return ways


def _nested(cell: Any) -> Any:
    """Return a list or a mapping, which formats without nesting hold as text. None if blank."""
    if isinstance(cell, np.ndarray | list | Mapping):
        return cell.tolist() if isinstance(cell, np.ndarray) else cell
    if not (text := as_text(cell)):
        return None
    try:
        return json.loads(text)
    except ValueError:
        return ast.literal_eval(text)


def _rules(cells: Mapping[str, Any]) -> Iterator[_Rule]:
    def each(column: str) -> Iterator[tuple[Any, Any, list[float]]]:
        for rule in _nested(cells.get(column)) or ():
            rule = {"values": [rule]} if isinstance(rule, str) else rule  # A bare flag.
            when = {key: _listed(value) for key, value in (rule.get("when") or {}).items()}
            if not (when.get("during") or when.get("vehicle")):  # Hours and sizes are not known.
                yield rule, when, _nested(rule.get("between")) or [0.0, 1.0]

    kind = _SUBTYPES.get(as_text(cells.get("subtype"))) or as_text(cells.get("class"))
    names = _nested(cells.get("names")) or {}
    name = names.get("primary") or as_text(cells.get("names.primary")) or as_text(cells.get("name"))
    subclass = as_text(cells.get("subclass"))
    yield _Rule({"highway": kind, "name": name, "oneway": "no", "subclass": subclass})
    for column, tag in (
        ("subclass_rules", "subclass"),
        ("level_rules", "layer"),
        ("width_rules", "width"),
    ):
        for rule, _, between in each(column):
            yield _Rule({tag: as_text(rule["value"])}, *between)
    for rule, _, between in (*each("road_flags"), *each("rail_flags")):
        yield _Rule({_FLAGS[f]: "yes" for f in _listed(rule["values"]) if f in _FLAGS}, *between)
    for rule, when, between in each("speed_limits"):
        if (limit := rule.get("max_speed")) and _keys(when) - {"foot"}:
            yield _Rule(
                {f"maxspeed{_heading(when)}": f"{limit['value']} {limit['unit']}"}, *between
            )
    for rule, when, between in each("access_restrictions"):
        yield _Rule(_access(rule["access_type"], when), *between)


def _listed(value: Any) -> list[Any]:
    return [] if value is None else [value] if isinstance(value, str) else list(value)


def _keys(when: Mapping[str, list[str]]) -> set[str]:
    return (
        {_MODES[mode] for mode in when["mode"] if mode in _MODES}
        if when.get("mode")
        else {"access"}
    )


def _heading(when: Mapping[str, list[str]]) -> str:
    return "".join(f":{heading}" for heading in when.get("heading", ()))


def _access(verdict: str, when: Mapping[str, list[str]]) -> dict[str, str]:
    """Turn a rule back into the OSM tags from which Overture makes it."""
    conditions = [*when.get("using", ()), *when.get("recognized", ())]
    if verdict != "denied":
        value = ";".join(_CONDITIONS.get(c, "unknown") for c in conditions) or "yes"
    elif conditions:
        return {}
    elif when.get("heading") and not when.get("mode"):  # A one-way street, which binds no walker.
        rule = "yes" if when["heading"] == ["backward"] else "-1"
        return {"oneway": rule, f"vehicle{_heading(when)}": "no"}
    else:
        value = "no"
    return {f"{key}{_heading(when)}": value for key in _keys(when)}


def _stretches(
    xy: np.ndarray,
    cells: Mapping[str, Any],
    rules: list[_Rule],
    ids: dict[object, int],
    section: RoadsSettings,
) -> Iterator[Way]:
    along_m = np.r_[0, np.cumsum(EARTH.line_lengths(*xy.T))]
    # A piece of a segment that has been split keeps the rules of the whole.
    first, last = (
        float(as_text(cells.get(k)) or n) for n, k in enumerate(("split_from", "split_to"))
    )
    scale_m, marks = along_m[-1] / (last - first), along_m.tolist()

    def mark(share: float) -> float | None:
        """Return how far along a share lies, at a vertex if one is near. None if off the line."""
        at_m = (share - first) * scale_m
        nearest = min(marks, key=lambda other: abs(other - at_m))
        for tip_m in (0.0, along_m[-1]):
            if abs(tip_m - at_m) <= min(_SAME_PLACE_M, along_m[-1] / 3):
                return tip_m
        if not 0 < at_m < along_m[-1]:
            return None
        if abs(nearest - at_m) <= _SAME_PLACE_M:
            return nearest
        marks.append(at_m)
        return at_m

    connectors = [c for c in _nested(cells.get("connectors")) or () if isinstance(c, Mapping)]
    joints = {mark(c["at"]): c["connector_id"] for c in connectors}
    cuts = {0.0, along_m[-1], *(mark(share) for rule in rules for share in rule[1:])} - {None}
    at_m = np.unique(marks)
    points = np.column_stack([np.interp(at_m, along_m, axis) for axis in xy.T]).round(DECIMALS)
    nodes = []
    for n, (mark_m, point) in enumerate(zip(at_m.tolist(), points.tolist(), strict=True)):
        # Segments that list connectors meet nowhere else, even where they share a vertex.
        alone = connectors and 0 < n < len(at_m) - 1
        nodes.append(
            ids.setdefault(joints.get(mark_m) or (object() if alone else tuple(point)), len(ids))
        )
    for start, stop in pairwise(
        np.searchsorted(at_m, sorted(cut for cut in cuts if cut is not None))
    ):
        middle = first + (at_m[start] + at_m[stop]) / 2 / scale_m
        held = (rule.tags for rule in rules if rule.start <= middle <= rule.stop)
        tags = classified({tag: text for tags in held for tag, text in tags.items()}, section)
        yield Way(tags, points[start : stop + 1], np.array(nodes[start : stop + 1], np.int64))
