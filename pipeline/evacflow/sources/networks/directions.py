"""Which way the rows of a layer run: by a column of one-way rules, or one direction to a row."""

import logging
import math

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from evacflow.config.roads import RoadsSettings
from evacflow.errors import InputError
from evacflow.messages import Message
from evacflow.sources import readings, road_tags
from evacflow.sources.formats.columns import find_column, its_columns, simplified
from evacflow.sources.formats.measures import alternatives
from evacflow.sources.formats.numbers import is_missing, plain
from evacflow.sources.networks.topology import Topology
from evacflow.wording import listing

log = logging.getLogger(__name__)

_COLUMNS = ("oneway", "一方通行")
# These may hold a part of a street's name, such as N or SW, so all their values must make sense.
_OTHER_COLUMNS = (
    *("dir_travel", "travel_dir", "travel_direction", "direction", "dir", "trafdir"),
    "directionality",
)
_RULES = {"forward": "yes", "backward": "-1", "both": "no"}
_TWO_WAY = ("both", "two-way", "two way", "twoway", "two_way", "2-way", "bidirectional", "tw")
_WORDS = {
    **dict.fromkeys((*road_tags.ALONG, "forward", "ab", "one-way", "one way", "oneway"), "yes"),
    **dict.fromkeys((*road_tags.AGAINST, "backward", "ba"), "-1"),
    **dict.fromkeys((*_TWO_WAY, "no", "n", "false", "0", "0.0", "b"), "no"),
    "indirection": "yes",
    "inoppositedirection": "-1",
    "bothdirections": "no",  # INSPIRE
    "reversible": "reversible",
    "alternating": "alternating",
}
_COMPASS = {"east": (1, 0), "west": (-1, 0), "north": (0, 1), "south": (0, -1)}
_DIRECTED_SHARE = 1 / 3  # Of rows with an opposite. A town has more two-way streets than that.
_STRAY_SHARE = 0.05


def oneway_rules(
    layer: gpd.GeoDataFrame, topology: Topology, section: RoadsSettings, driving: bool
) -> tuple[list[str], bool]:
    """Return each row's `oneway` tag, empty if it has none, and whether rows are directions."""
    place = section.file
    onward = np.where(topology.flipped, "-1", "yes")
    flag = find_column(layer, None, ["directed"], key="directed", place=place)
    directed, origin = section.directed, Message("one to a row")
    if directed is None and flag and not section.oneway_column:
        two_way = layer[flag].map(plain).isin(["0", "0.0", "false", "f", "no", "n"])
        _record(
            section, Message("one to a row, by the {column}", column=readings.column(flag)), driving
        )
        return np.where(two_way, "no", onward).tolist(), True
    if not directed and (rules := _from_column(layer, section, driving)):
        return rules, False
    if directed is None and (rules := _from_costs(layer, section, driving)):
        return rules, False
    if directed is None:
        directed = _are_directions(topology, section, driving)
    _record(section, origin if directed else "", driving)
    return onward.tolist() if directed else [""] * len(layer), directed


def _record(section: RoadsSettings, origin: str, driving: bool) -> None:
    if driving:
        default = "" if origin else Message("both ways")
        readings.record(section.file, Message("direction"), origin, default=default)


def _are_directions(topology: Topology, section: RoadsSettings, driving: bool) -> bool:
    if [simplified(name) for name in topology.columns] == ["initnode", "termnode"]:  # TNTP
        return True
    share = topology.opposed_share()
    found = Message(
        "{place}: {share:.0%} of the rows have an opposite row", place=section.file, share=share
    )
    if driving and share >= _DIRECTED_SHARE:
        log.warning(
            Message(
                "{found}, so each is read as one direction. If they are not, set `directed: "
                "false`.",
                found=found,
            )
        )
    elif driving and topology.columns and share > _STRAY_SHARE:
        raise InputError(
            f"{found}, so a row may be one direction or a whole road. "
            "Set `directed: true` or `directed: false`."
        )
    return share >= _DIRECTED_SHARE


def _from_column(layer: gpd.GeoDataFrame, section: RoadsSettings, driving: bool) -> list[str]:
    place, given = section.file, section.oneway_column
    if given is False:
        return []
    certain = find_column(layer, given, _COLUMNS, key="oneway_column", place=place)
    column = certain or find_column(layer, None, _OTHER_COLUMNS, key="oneway_column", place=place)
    if column is None:
        if section.oneway_values:
            raise InputError(
                f"{place}: name the column that `oneway_values` explains with `oneway_column`. "
                + its_columns(layer)
            )
        return []
    values = layer[column].map(plain)
    own = {plain(code): _RULES[meaning] for code, meaning in section.oneway_values.items()}
    present = set(values) - {""}
    words = dict(_WORDS)
    if present & {"t", "f"} and present <= {"t", "f"} and "fclass" not in layer:
        del words["t"], words["f"]  # True and false, or Geofabrik's to and from?
    words |= own
    rules = values.map({value: _rule(value, words) for value in {*present, ""}})
    if certain or not present.isdisjoint(_TWO_WAY):
        rules = rules.fillna(_by_compass(layer, values))
    if (unknown := rules.isna()).any():
        if not (certain or own or present & {"ft", "tf"}):
            return []
        fault = Message(
            "{place}: {column} has values whose meaning is not certain: {names}",
            place=place,
            column=column,
            names=listing(values[unknown].unique(), 10),
        )
        example = "`oneway_values: {X: forward, Y: backward, Z: both}`"
        if driving and unknown.mean() > _STRAY_SHARE:
            raise InputError(f"{fault}. Say what they mean, as in {example}.")
        if driving:
            log.warning(
                Message(
                    "{fault}. They count as two-way, unless explained as in {example}.",
                    fault=fault,
                    example=example,
                )
            )
    if not present:
        return []
    _record(section, readings.column(column), driving)
    return rules.fillna("no").tolist()


def _from_costs(layer: gpd.GeoDataFrame, section: RoadsSettings, driving: bool) -> list[str]:
    """Read pgRouting's costs, which bar a direction by being negative or a million."""
    names = ["cost", "reverse_cost"]
    if section.oneway_column is False or not set(names) <= set(layer.columns):
        return []
    costs = layer[names].apply(pd.to_numeric, errors="coerce").to_numpy(float)
    along, against = ~((costs < 0) | (costs >= 1e6)).T
    _record(section, readings.column(*names), driving)
    return np.where(along == against, "no", np.where(along, "yes", "-1")).tolist()


def _rule(value: str, words: dict[str, str]) -> str | None:
    if value in words:
        return words[value]
    rules = {"" if is_missing(part) else words.get(part) for part in alternatives(value)}
    return rules.pop() if len(rules) == 1 else None


def _by_compass(layer: gpd.GeoDataFrame, values: pd.Series) -> pd.Series:
    """Read east or northbound as the direction in which the line comes nearest to that."""
    rules = pd.Series(None, index=values.index, dtype=object)
    for row, (value, line) in enumerate(zip(values, layer.geometry, strict=True)):
        if heading := _COMPASS.get(value.removesuffix("bound")):
            (x0, y0), *_, (x1, y1) = shapely.get_coordinates(line)
            along = np.dot(heading, ((x1 - x0) * math.cos(math.radians(y0)), y1 - y0))
            rules.iloc[row] = "yes" if along > 0 else "-1" if along < 0 else None
    return rules
