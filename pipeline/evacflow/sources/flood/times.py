"""The times in the names of a flood's grids. A number is a time only if that is certain."""

import logging
import re
from collections.abc import Sequence
from datetime import UTC, datetime
from typing import NamedTuple

import numpy as np
import pandas as pd

from evacflow.config.zones import LATEST_S
from evacflow.errors import InputError
from evacflow.messages import Message, joined
from evacflow.sources.formats import units
from evacflow.wording import duration, listing

log = logging.getLogger(__name__)

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_CLOCK = r"(?:[ _t-]{0,2}(?P<H>\d\d)(?:[ _:.h-]?(?P<M>[0-5]\d)(?:[ _:.m-]?(?P<S>[0-5]\d))?)?)?"
_DATES = tuple(
    re.compile(rf"(?<!\d){day}{_CLOCK}(?!\d)")
    for day in (
        rf"(?P<d>\d\d?)[ _-]?(?P<m>{'|'.join(_MONTHS)})[ _-]?(?P<Y>\d{{4}})",  # HEC-RAS
        r"(?P<Y>(?:19|20)\d\d)(?P<mark>[ _.-]?)(?P<m>\d\d)(?P=mark)(?P<d>\d\d)",
    )
)
_NUMBER = r"\d+(?:\.\d+)?"
_HOURS_MINUTES_SECONDS = re.compile(r"(?<!\d)(\d{1,3})([ _:.-])([0-5]\d)\2([0-5]\d)(?!\2?\d)")
_HOURS_MINUTES = re.compile(r"(?<!\d)(\d{1,3})(?::|h(?:ours?|rs?)?_?|時)([0-5]?\d)(?:m(?:in)?|分)?")
_MINUTES_SECONDS = re.compile(r"(?<![\dh])(\d+)(?:m(?:in)?_?|分)([0-5]?\d)(?:s|秒)")
_SECONDS = re.compile(r"_?([0-5]?\d)(?:s|秒)")
_TIME_WORDS = ("t", "time", "at", "after")
#: Words beside which a number counts something else.
_BEFORE = {
    *("rp", "return", "period", "ari", "aep", "q", "hq", "tr", "year", "yr", "slr", "rcp", "ssp"),
    *("scenario", "case", "mw", "tile", "epsg", "utm", "wgs", "nad", "jgd", "step", "frame"),
}
_AFTER = {"y", "yr", "yrs", "year", "years", "年", "m", "cm", "ft", "pct", "percent", "%", "aep"}
_RETURN_PERIODS = {2, 5, 10, 20, 25, 30, 50, 75, 100, 150, 200, 250, 500, 1000, 2500, 10_000}
_REMEDY = (
    "If they are moments of one flood, set hazard.water.time_unit, or interval_s if they are "
    "evenly spaced. If each is the greatest depth of a flood, name one as max_depth_grid, with "
    "arrival_s."
)


class Times(NamedTuple):
    """A time for each grid, and how it was told."""

    seconds: list[float]
    origin: str
    unit: str = ""
    on_clock: bool = False
    """Whether they are dates or times of day, which say nothing of when the alarm sounds."""


def from_names(names: Sequence[str], unit: str | None, place: object) -> Times:
    """Read dates, clock times or else numbers, which are in `unit` unless they have their own."""
    lower = [name.casefold() for name in names]
    for reader, origin in (
        (dates, Message("the dates in the names")),
        (_clocks, Message("the clock times in the names")),
    ):
        seconds = reader(lower)
        # One date on all the names is that of the event, and a number gives the time.
        if seconds and len(set(seconds)) > 1:
            return Times(seconds, origin, on_clock=True)
    return _numbers(names, unit, place)


def from_axis(values: Sequence[tuple[float, str]], given: str | None, place: object) -> Times:
    """Read the values of a time axis, each with a unit such as `hours since 2030-01-01`."""
    seconds, epochs, found = [], [], []
    for value, written in values:
        amount, _, since = written.partition(" since ")
        unit = given or units.stated_unit(amount, units.TIME)
        if unit is None:
            raise InputError(
                f"{place}: the unit of its time axis is {written or 'not stated'}. "
                "Set hazard.water.time_unit, or interval_s."
            )
        seconds.append(round(value * units.TIME[unit], 3))
        epochs.append(since)
        found.append(unit)
    if len(set(epochs)) > 1:  # The files of a series may each count from their own start.
        starts = pd.to_datetime(epochs, errors="coerce", utc=True, format="mixed")
        if starts.hasnans:
            raise InputError(
                f"{place}: its files count time from {listing(dict.fromkeys(epochs))}, which "
                "cannot be compared. Set hazard.water.interval_s."
            )
        seconds = (seconds + (starts - starts.min()).total_seconds()).tolist()
    # Japan's standard for flood maps counts the minutes since the breach from the year 1.
    dated = any(since and not re.match(r"0*[01]-", since) for since in epochs)
    return Times(seconds, Message("the time axis"), ", ".join(dict.fromkeys(found)), dated)


def dates(names: Sequence[str]) -> list[float] | None:
    """Return the date and time in each lower-case name as seconds, if they all have one."""
    seconds = []
    for name in names:
        found = next(filter(None, (form.search(name) for form in _DATES)), None)
        if found is None:
            return None
        month = int(found["m"]) if found["m"].isdecimal() else _MONTHS.index(found["m"]) + 1
        hour, minute, second = (int(found[part] or 0) for part in "HMS")
        try:
            day = datetime(int(found["Y"]), month, int(found["d"]), tzinfo=UTC)
        except ValueError:
            return None
        # HEC-RAS ends a day at 24:00. Two digits after a date may as well be the time's number.
        if hour > 24 or re.match(r"_?(s|sec|min)(?![a-z])", name[found.end() :]):
            return None
        if found["H"] and not found["M"] and not re.search(r"\d{10}|t\d\d$", found[0]):
            return None
        seconds.append(day.timestamp() + hour * 3600.0 + minute * 60 + second)
    return seconds


def _clocks(names: Sequence[str]) -> list[float] | None:
    found = [match for name in names if (match := _HOURS_MINUTES_SECONDS.search(name))]
    # A date such as 01-02-30 has no 00 in its day or its month.
    if len(found) == len(names) and any(m[2] == ":" or "00" in m.group(1, 3, 4) for m in found):
        return _within_a_day(
            found, [int(m[1]) * 3600.0 + int(m[3]) * 60 + int(m[4]) for m in found]
        )
    found, seconds = [], []
    for name in names:
        if match := _HOURS_MINUTES.search(name):
            rest = _SECONDS.match(name, match.end())
            seconds.append(
                int(match[1]) * 3600.0 + int(match[2]) * 60 + int(rest[1] if rest else 0)
            )
        elif match := _MINUTES_SECONDS.search(name):
            seconds.append(int(match[1]) * 60.0 + int(match[2]))
        else:
            return None
        found.append(match)
    return _within_a_day(found, seconds)


def _within_a_day(found: list[re.Match[str]], seconds: list[float]) -> list[float] | None:
    """Return clock times, unless a number before them differs too: that would be the day."""
    days = {tuple(re.findall(r"\d+", match.string[: match.start()])) for match in found}
    return seconds if len(days) == 1 else None


class _Number(NamedTuple):
    before: str
    digits: str
    after: str

    @property
    def unit(self) -> str | None:
        known = units.spellings(units.TIME)
        before = known.get(self.before) if len(self.before) > 1 else None  # h_30 is a depth.
        return known.get(self.after) or before


def _numbers_in(name: str) -> list[_Number]:
    def beside(pattern: str, text: str) -> str:
        return found[1] if (found := re.search(pattern, text)) else ""

    return [
        _Number(
            beside(r"([^\W\d_]+)[\W_]*$", name[: found.start()]),
            found[0],
            beside(r"^[ _-]?([^\W\d_]+|%)", name[found.end() :]),
        )
        for found in re.finditer(_NUMBER, name)
    ]


def _numbers(names: Sequence[str], given: str | None, place: object) -> Times:
    rows = [_numbers_in(name.casefold()) for name in names]
    sample = joined("{first} and {second}", dict.fromkeys((names[0], names[-1])))
    if len(names) == 1:
        return _only_grid(rows[0], names[0], given, place)
    for name, row in zip(names, rows, strict=True):
        if not row or len(row) != len(rows[0]):
            raise InputError(
                f"{place}: the time cannot be told from the name {name}. Name every grid alike, "
                "such as depth_1800s.tif, and move other rasters away, or set "
                "hazard.water.interval_s."
            )
    varying = [
        column for column in zip(*rows, strict=True) if len({float(n.digits) for n in column}) > 1
    ]
    if len(varying) != 1:
        raise InputError(
            f"{place}: the names, such as {sample}, do not give each grid one time of its own. "
            "Rename them, as in depth_1800s.tif, or set hazard.water.interval_s."
        )
    numbers = varying[0]
    values = np.array([float(number.digits) for number in numbers])
    if all(own := [number.unit for number in numbers]):
        if given and given not in own:
            log.warning(
                Message(
                    "{place}: the names state their unit, so time_unit is not used.", place=place
                )
            )
        seconds = values * [units.TIME[str(unit)] for unit in own]
        return Times(
            seconds.tolist(), Message("the names"), ", ".join(dict.fromkeys(map(str, own)))
        )
    if given is None and (doubt := _doubt(numbers, np.unique(values))):
        raise InputError(f"{place}: the numbers in {sample} may be {doubt}, not seconds. {_REMEDY}")
    odd = values.max() <= 120 or _on_the_hour(numbers) or _RETURN_PERIODS.issuperset(values)
    if given is None and odd:
        log.warning(
            Message(
                "{place}: the numbers in {sample} are read as seconds, so the last grid is at "
                "{time}. If that is wrong, set hazard.water.time_unit or interval_s.",
                place=place,
                sample=sample,
                time=duration(values.max()),
            )
        )
    return Times((values * units.TIME[given or "s"]).tolist(), Message("the names"), given or "s")


def _on_the_hour(numbers: Sequence[_Number]) -> bool:
    return all(re.fullmatch(r"[0-2]\d00(00)?", number.digits) for number in numbers) and any(
        number.digits[0] == "0" for number in numbers
    )


def _doubt(numbers: Sequence[_Number], values: np.ndarray) -> str | None:
    """Say what else some numbers with no unit may be. `values` are theirs, in order."""
    steps, first = np.diff(values), numbers[0]
    even = np.allclose(steps, steps[0])
    if first.after in _AFTER or first.before in _BEFORE:
        return f"what {first.after if first.after in _AFTER else first.before!r} stands for"
    if values[-1] < 10 or np.median(steps) <= 1:
        return "hours, or the grids' places in the series"
    if values[-1] > LATEST_S:
        return "dates"
    if all(re.fullmatch(r"[0-2]\d[0-5]\d([0-5]\d)?", number.digits) for number in numbers):
        in_minutes = np.diff(values // 100 * 60 + values % 100)
        hourly = _on_the_hour(numbers) and steps[0] in (100, 10_000)
        if (
            hourly
            or (not even and np.ptp(in_minutes) == 0)
            or (len(first.digits) == 6 and not (values % 100).any() and not even)
        ):
            return "times of day"
    if values[0] >= 1900 and values[-1] <= 2200 and (values % 30).any():
        return "years"
    is_series = even and (len(values) > 2 or steps[0] == values[0] < 100)
    if _RETURN_PERIODS.issuperset(values) and first.before and not is_series:
        return "return periods"
    return None


def _only_grid(numbers: list[_Number], name: str, given: str | None, place: object) -> Times:
    """With nothing to compare, a number needs a unit, or to be all that the name has."""
    timed = [one for one in numbers if one.unit or one.before in _TIME_WORDS]
    # A design storm is named for how long it lasts, as in 100yr_24h.
    if re.search(r"(?i)max|peak|最大|\d_?y(ea)?r", name):
        timed = []
    elif not timed and re.fullmatch(rf"(?i)(depth_?)?{_NUMBER}(\.\w+)?", name):
        timed = numbers
    if len(timed) != 1:
        raise InputError(
            f"{place}: {name} is the only grid, and its time cannot be told from its name. If it "
            "has the greatest depths, give it as hazard.water.max_depth_grid, with arrival_s: "
            "the seconds from the alarm until the water comes."
        )
    unit = timed[0].unit or given or "s"
    time_s = float(timed[0].digits) * units.TIME[unit]
    if time_s:
        log.warning(
            Message(
                "{place}: {name} is the only grid, and is read as the water {time} after the "
                "alarm. If its number is no time, give it as hazard.water.max_depth_grid, with "
                "arrival_s.",
                place=place,
                name=name,
                time=duration(time_s),
            )
        )
    return Times([time_s], Message("the name"), unit)
