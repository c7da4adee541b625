"""The lengths, speeds and capacities that a layer states, in units that it often does not."""

import logging
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import geopandas as gpd
import numpy as np
import pandas as pd

from evacflow.config.roads import RoadsSettings
from evacflow.errors import InputError
from evacflow.messages import Message
from evacflow.sources import readings
from evacflow.sources.formats import units
from evacflow.sources.formats.columns import find_measure, notice_lookalikes, simplified
from evacflow.sources.formats.geometry import lengths_m
from evacflow.sources.formats.measures import with_unit
from evacflow.sources.formats.numbers import as_text, read_numbers

log = logging.getLogger(__name__)

Column = tuple[str, Sequence[str]]
"""A tag, and its value for each row."""

_LENGTHS = ("length_m", "length", "distance", "link_length", "len", "dist")
_SPEEDS = (
    *("maxspeed", "制限速度", "free_speed", "free_flow_speed", "speed_limit", "posted_speed"),
    *("speed", "spd_limit"),
)
_TIMES = ("free_flow_time", "fftt", "fft", "free_flow_travel_time")
_LANES = ("lanes", "車線数", "num_lanes", "number_of_lanes", "n_lanes", "lane_count", "permlanes")
_CAPACITIES = ("capacity", "capacity_veh_h", "link_capacity", "lane_capacity", "cap")
_HEADINGS = {"forward": ("forward", "ab"), "backward": ("backward", "ba")}
_LANE_VEH_H = (5, 3000)  # Outside this, a capacity is for a second or for a day.
_WIDEST_LANES = 4


@dataclass(frozen=True)
class Traffic:
    """Reads the columns that matter to cars, and the length of links."""

    layer: gpd.GeoDataFrame
    section: RoadsSettings
    links: bool
    """Whether the rows are the links of a traffic model."""
    settings: Mapping[str, str]
    """What GMNS's config.csv states."""
    driving: bool

    def columns(self) -> Iterator[Column]:
        """Yield the tags for each row."""
        length_m, unit = self._lengths()
        drawn_m = lengths_m(self.layer.geometry)
        straight = (self.layer.count_coordinates() == 2).to_numpy()
        adds = straight & (straight.all() | (length_m > 1.05 * drawn_m))
        yield "link_length_m", _texts(np.where(adds, length_m, np.nan))
        lanes = {}
        for suffix, column, _ in self._find(self.section.lanes_column, _LANES, {}, "lanes"):
            lanes[suffix] = pd.to_numeric(self.layer[column], errors="coerce").to_numpy(float)
            self._record(Message("lanes"), column)
            yield f"lanes{suffix}", self.layer[column].map(as_text).tolist()
        speeds = list(self._speeds(np.where(np.isnan(length_m), drawn_m, length_m), unit))
        yield from speeds
        for key, word, found in (
            ("lanes_column", "lanes", lanes),
            ("speed_column", "speed", speeds),
        ):
            if self.driving and not found and getattr(self.section, key) is None:
                notice_lookalikes(self._filled, word, key=key, place=self.section.file)
        if self.driving:
            yield from self._capacities(lanes)

    def _find(
        self, given: str | Literal[False] | None, usual: Sequence[str], kind: units.Units, key: str
    ) -> Iterator[tuple[str, str, str | None]]:
        """Yield the tag's suffix, the column and its unit: for both directions, then for each."""
        sides = {"": (given, usual)}
        for heading, marks in _HEADINGS.items() if given is None else ():
            forms = ("{0}_{1}", "{1}_{0}")
            named = [form.format(name, mark) for name in usual for mark in marks for form in forms]
            sides[f":{heading}"] = None, named
        for suffix, (name, names) in sides.items():
            if name is not False:
                column, unit = find_measure(
                    self.layer if name else self._filled,
                    *(name, names, kind),
                    key=f"{key}_column",
                    place=self.section.file,
                )
                if column in self._filled:
                    yield suffix, str(column), unit

    @cached_property
    def _filled(self) -> pd.DataFrame:
        """The columns that have a value."""
        return self.layer.loc[:, [any(map(as_text, cells)) for _, cells in self.layer.items()]]

    def _numbers(self, column: str) -> np.ndarray:
        cells = self.layer[column]
        decimal = self.section.decimal or self.layer.attrs.get("decimal") or "."
        numbers = read_numbers(cells, self.section.file, kind="any", decimal=decimal)
        return numbers.where(numbers > 0).to_numpy()

    def _record(self, what: str, column: str, unit: str = "") -> None:
        if self.driving:
            readings.record(self.section.file, what, readings.column(column), unit=unit)

    def _lengths(self) -> tuple[np.ndarray, str | None]:
        """Return stated lengths. Their unit is that in which few are shorter than their lines."""
        place, given = self.section.file, self.section.length_column
        nothing = np.full(len(self.layer), np.nan), None
        found = next(self._find(given, _LENGTHS, units.DISTANCE, "length"), None)
        if found is None or not (self.links or given):
            return nothing
        _, column, unit = found
        stated, drawn_m = self._numbers(column), lengths_m(self.layer.geometry)
        known = (stated > 0) & (drawn_m > 0)
        if not known.any():
            return nothing
        ratio = np.quantile(stated[known] / drawn_m[known], 0.25, method="lower")
        fitting = [name for name, size in units.DISTANCE.items() if 0.85 <= ratio * size <= 2.5]
        if len(fitting) > 1 and ratio * units.DISTANCE[fitting[0]] > 1.25:
            fitting = []
        unit = self.section.length_unit or unit or next(iter(fitting), None)
        if unit is None and (given or self.layer.attrs.get("undrawn")):
            raise InputError(
                f"{place}: the unit of {column!r} cannot be told, as it is about "
                f"{ratio * 1000:.3g} for each km between the nodes. Check `crs`. Then set "
                "`length_unit`, or `length_column: false` to measure the straight lines."
            )
        if unit is None:
            default = Message("as drawn, which {column!r} does not fit", column=column)
            readings.record(place, Message("length"), "", default=default)
            return nothing
        readings.record(place, Message("length"), readings.column(column), unit=unit)
        return stated * units.DISTANCE[unit], unit

    def _speeds(self, length_m: np.ndarray, length_unit: str | None) -> Iterator[Column]:
        given = self.section.speed_column
        found = list(self._find(given, _SPEEDS, units.SPEED, "speed"))
        named = self.section.speed_unit or units.stated_unit(
            self.settings.get("speed"), units.SPEED
        )
        if self.driving and self.links and given is None and not (found and (named or found[0][2])):
            for _, column, unit in self._find(None, _TIMES, units.TIME, "speed"):
                per_unit = 3.6 * length_m / self._numbers(column)
                if np.isnan(per_unit).all():
                    continue
                # Units of time differ sixtyfold, so at most one gives the speeds of a road.
                for name in [unit] if unit else ("s", "min", "h"):
                    if 4 <= np.nanmedian(speeds := per_unit / units.TIME[name]) < 200:
                        self._record(Message("time to drive"), column, name)
                        yield "maxspeed", _texts(speeds)
                        return
        for suffix, column, unit in found:
            texts = self.layer[column].map(as_text)
            unit = self.section.speed_unit or unit or named or self._speed_unit(texts, length_unit)
            if unit:
                self._record(Message("speed"), column, unit)
                yield f"maxspeed{suffix}", [with_unit(text, unit) for text in texts]

    def _speed_unit(self, texts: pd.Series, length_unit: str | None) -> str | None:
        bare = pd.to_numeric(texts, errors="coerce").dropna()
        if simplified(texts.name).startswith("maxspeed") or bare.empty:  # OSM's rule.
            return "km/h"
        if texts.name == "freespeed":  # MATSim's name.
            return "m/s"
        if length_unit in ("ft", "mi"):
            return "mph"
        converted = length_unit and (bare % 5 > 0).mean() > 0.1
        if converted or not units.may_be_imperial(self.layer.total_bounds):
            return "km/h"
        if self.driving:
            raise InputError(
                f"{self.section.file}: {texts.name} has speeds such as {bare.max():g} "
                "with no unit. Set `speed_unit: mph` or `speed_unit: km/h`."
            )
        return None

    def _capacities(self, lanes: Mapping[str, np.ndarray]) -> Iterator[Column]:
        section = self.section
        gmns = {"linkid", "tonodeid"} <= set(map(simplified, self.layer.columns))
        for suffix, column, _ in self._find(section.capacity_column, _CAPACITIES, {}, "capacity"):
            stated = self._numbers(column)
            count = lanes.get(suffix, lanes.get("", np.full(len(stated), np.nan)))
            by_name = "lane" in column.lower() or (gmns and "link" not in column.lower())
            in_a_lane = {"lane": stated} if by_name else {}
            in_a_lane["link"] = stated / np.where(count > 0, count, _WIDEST_LANES)
            trusted = section.capacity_column or np.isnan(stated).all()
            plausible = (
                per
                for per, veh_h in in_a_lane.items()
                if trusted or _LANE_VEH_H[0] <= np.nanmedian(veh_h) <= _LANE_VEH_H[1]
            )
            per = next(plausible, None) if section.capacity_per is None else section.capacity_per
            if per is None:
                log.warning(
                    Message(
                        "{place}: {column} is about {value:,g}, which is not what a road carries "
                        "in "
                        "an hour, so lanes decide the capacity. To use it, set `capacity_per` to "
                        "lane or link.",
                        place=section.file,
                        column=column,
                        value=np.nanmedian(stated),
                    )
                )
                continue
            veh_h = stated * np.fmax(count, 1) if per == "lane" else stated
            self._record(
                Message("capacity"),
                column,
                Message("vehicles an hour for each lane")
                if per == "lane"
                else Message("vehicles an hour for each link"),
            )
            for heading in [suffix] if suffix else (":forward", ":backward"):
                yield f"veh_h{heading}", _texts(veh_h)


def _texts(numbers: np.ndarray) -> list[str]:
    return ["" if np.isnan(number) else f"{number:.3f}" for number in numbers]
