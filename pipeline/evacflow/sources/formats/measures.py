"""Lengths and speeds as mappers write them: with units, ranges and lists."""

import math
import re
from functools import lru_cache

from evacflow.sources.formats import units
from evacflow.sources.formats.numbers import plain

_NUMBER = r"((?:\d+(?:[.,]\d+)?|[.,]\d+)(?:e[-+]?\d\d?)?)"
_METRES = {"": 1.0, **units.LENGTH}
_KM_H = {"": 1.0, "kmh": 1.0, "kph": 1.0, **units.SPEED}
_NAMED_SPEEDS_KM_H = {"walk": 5.0, "living_street": 10.0, "urban": 50.0}


def alternatives(value: str) -> list[str]:
    """Split `2;3`, `70|100`, and the `['6', '2']` that osmnx leaves on a merged edge."""
    text = plain(value)
    if text.startswith("["):
        return [item.strip("'\" ") for item in re.split(r",\s+|'\s+'", text.strip("[]"))]
    return [item.strip() for item in re.split(r"[;|]|,\s+", text)]


def _least(numbers: list[float], low: float, high: float) -> float:
    return min((number for number in numbers if low <= number <= high), default=math.nan)


def _float(text: str) -> float:
    return float(text.replace(",", "."))


@lru_cache(maxsize=4096)
def length_m(value: str) -> float:
    """Read a length in any usual unit. Of a range or a list, the least. NaN if unreadable."""
    return _least([_one_length_m(item) for item in alternatives(value)], 0, math.inf)


def with_unit(text: str, unit: str | None) -> str:
    """Give a value its column's unit, unless it has one of its own."""
    bare = unit and re.fullmatch(r"[\d\s.,;|~<>-]*\d(e[-+]?\d+)?", plain(text))
    return re.sub(r"(?<=\d)(?=\s*[;|]|$)", f" {unit}", text) if bare else text


def _one_length_m(text: str) -> float:
    text = re.sub(r"^(?:[~≈約>]=?|ca\.?|approx\.?|about)\s*|以上$|\+$", "", text)
    text = re.sub(r"met(?:er|re)s?|メートル|m\.$", "m", text)
    text = re.sub(r"inch(?:es)?|\"|”|′′|''", "in", text)
    text = re.sub(r"feet|foot|['′’]", "ft", text)
    if under := re.fullmatch(r"<\s*(.+)|(.+)未満", text):  # Such as yh:WIDTH's narrowest class.
        return _one_length_m(under.group(1) or under.group(2)) * 2 / 3
    if imperial := re.fullmatch(rf"{_NUMBER}\s*ft\s*{_NUMBER}\s*(?:in)?", text):
        return _float(imperial[1]) * _METRES["ft"] + _float(imperial[2]) * _METRES["in"]
    measure = rf"{_NUMBER}\s*(m|cm|mm|ft|in|yd|)"
    match = re.fullmatch(rf"{measure}(?:\s*(?:[-–~〜]|to)\s*{measure})?", text)
    if not match:
        return math.nan
    first, unit, last, last_unit = match.groups()
    return min(
        _float(first) * _METRES[unit or last_unit or ""],
        _float(last) * _METRES[last_unit or unit] if last else math.inf,
    )


@lru_cache(maxsize=4096)
def speed_km_h(value: str) -> float:
    """Read a speed limit. Of several, the least. NaN for `none`, `signals` and the like."""
    speeds = []
    for item in alternatives(value):
        text = re.sub(r"^[a-z]{2}(?:-\w+)?:(?:zone:?)?", "", item)  # As in RO:urban, DE:zone30.
        match = re.fullmatch(rf"{_NUMBER}\s*(km/h|kmh|kph|mph|m/s|knots|)", text)
        named = _NAMED_SPEEDS_KM_H.get(text, math.nan)
        speeds.append(_float(match[1]) * _KM_H[match[2]] if match else named)
    return _least(speeds, 1, 200)


@lru_cache(maxsize=4096)
def lane_count(value: str) -> float:
    """Read a number of lanes. Of several, the least. NaN if there is none."""
    counts = [_float(item) // 1 for item in alternatives(value) if re.fullmatch(_NUMBER, item)]
    return _least(counts, 1, 20)
