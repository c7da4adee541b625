"""What a road's tags mean: widths, lanes, speeds, directions, and who may use it."""

import math
import re
from collections.abc import Mapping
from functools import lru_cache

from evacflow.sources.formats.numbers import one_line, plain

Tags = Mapping[str, str]

PLAUSIBLE_WIDTH_M = (0.3, 50.0)
WIDTH_KEYS = ("width", "width:carriageway", "est_width", "yh:WIDTH")

_NUMBER = r"(\d+(?:[.,]\d+)?|[.,]\d+)"
_METRES = {"": 1.0, "m": 1.0, "cm": 0.01, "mm": 0.001, "ft": 0.3048, "in": 0.0254, "yd": 0.9144}
_KM_H = {"": 1.0, "km/h": 1.0, "kmh": 1.0, "kph": 1.0, "mph": 1.609344, "knots": 1.852}
_NAMED_SPEEDS_KM_H = {"walk": 5.0, "living_street": 10.0, "urban": 50.0}

# Not roads, or not now. The later ones are classes of OpenMapTiles' transportation layer.
_CLOSED = {
    *("construction", "proposed", "planned", "abandoned", "disused", "razed", "no", "raceway"),
    *("bus_guideway", "bus_stop", "platform", "rest_area", "services", "escape", "via_ferrata"),
    *("rail", "railway", "transit", "subway", "tram", "ferry", "aerialway", "turntable"),
}
_CARS_ONLY = {"motorway", "motorway_link"}
_NO_CARS = (
    *("steps", "elevator", "escalator", "corridor", "path", "trail", "footway", "sidewalk"),
    *("crossing", "bridleway", "cycleway", "pier", "track", "pedestrian", "busway"),
)
_NARROWEST_FIRST = (
    *_NO_CARS,
    *("service", "living_street", "residential", "minor", "unclassified", "road"),
    *("tertiary", "secondary", "primary", "trunk", "motorway"),
)
_OPEN = {"yes", "designated", "permissive", "destination", "official", "use_sidepath"}
_BARRED = {"no", "military"}
_SPECIAL_VEHICLES = {"agricultural", "forestry", "bus", "psv", "emergency"}
_PRIVATE = {"private", "permit"}
_FALSE = {"", "no", "false", "f", "n", "0"}


def _alternatives(value: str) -> list[str]:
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
    return _least([_one_length_m(item) for item in _alternatives(value)], 0, math.inf)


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


def width_m(tags: Tags) -> float:
    """Return the first plausible width. A square's width is not that of the way around it."""
    if tags.get("area") != "yes":
        for key in WIDTH_KEYS:
            if key in tags and PLAUSIBLE_WIDTH_M[0] <= length_m(tags[key]) <= PLAUSIBLE_WIDTH_M[1]:
                return length_m(tags[key])
    return math.nan


@lru_cache(maxsize=4096)
def speed_km_h(value: str) -> float:
    """Read a speed limit. Of several, the least. NaN for `none`, `signals` and the like."""
    speeds = []
    for item in _alternatives(value):
        text = re.sub(r"^[a-z]{2}(?:-\w+)?:(?:zone:?)?", "", item)  # As in RO:urban, DE:zone30.
        match = re.fullmatch(rf"{_NUMBER}\s*(km/h|kmh|kph|mph|knots|)", text)
        named = _NAMED_SPEEDS_KM_H.get(text, math.nan)
        speeds.append(_float(match[1]) * _KM_H[match[2]] if match else named)
    return _least(speeds, 1, 200)


@lru_cache(maxsize=4096)
def _lane_count(value: str) -> float:
    counts = [_float(item) // 1 for item in _alternatives(value) if re.fullmatch(_NUMBER, item)]
    return _least(counts, 1, 20)


def direction(tags: Tags) -> int:
    """Return 1 if cars may only follow the line, -1 if only go against it, and 0 for both ways."""
    value = plain(tags.get("oneway", ""))
    if value in ("yes", "true", "1", "f", "ft", "y"):  # Geofabrik writes F, T and B.
        return 1
    if value in ("-1", "reverse", "t", "tf"):
        return -1
    implied = tags.get("junction") in ("roundabout", "circular") or road_class(tags) == "motorway"
    return int(implied and not value)


def lanes(tags: Tags) -> tuple[float, float, float]:
    """Return the lanes in all, forward and backward, once a one-way road has been turned forward.

    `lanes` counts both directions. A two-way road of one lane has that lane in either direction,
    and an odd lane that no tag assigns counts for neither.
    """
    total, forward, backward, middle = (
        _lane_count(tags.get(f"lanes{part}", ""))
        for part in ("", ":forward", ":backward", ":both_ways")
    )
    if way := direction(tags):
        own, against = (forward, backward)[::way]  # A lane against a one-way road is for buses.
        count = max(total - (against if against > 0 else 0), 1) if math.isnan(own) else own
        return count, count, 0
    if math.isnan(total):
        return forward + backward, forward, backward
    shared = total - (0 if math.isnan(middle) else middle)
    if math.isnan(forward):
        forward = max(shared // 2 if math.isnan(backward) else shared - backward, 1)
        backward = forward if math.isnan(backward) else backward
    return total, forward, max(shared - forward, 1) if math.isnan(backward) else backward


def road_class(tags: Tags) -> str:
    """Return the class in lower case. Of several, the narrowest."""
    return _narrowest(tags.get("highway", ""))


@lru_cache(maxsize=4096)
def _narrowest(value: str) -> str:
    ranks = {kind: rank for rank, kind in enumerate(_NARROWEST_FIRST)}
    return min(
        _alternatives(value), key=lambda kind: (ranks.get(kind.removesuffix("_link"), -1), kind)
    )


def name(tags: Tags) -> str:
    """Return a road's name on one line, or all the names of an edge that osmnx merged."""
    text = tags.get("name", "")
    if re.fullmatch(r"""\[['"].*['"]\]""", text):
        text = " / ".join(sorted(re.split(r"""['"],? ['"]""", text[2:-2])))
    return one_line(text)


def is_set(tags: Tags, key: str) -> bool:
    """Tell whether a road is a `bridge` or a `tunnel`."""
    return plain(tags.get(key, "")) not in _FALSE or tags.get("brunnel") == key


def users(tags: Tags, *, private: bool = False) -> tuple[bool, bool]:
    """Tell whether people may walk on a road, and whether cars may drive on it.

    The most specific access tag decides. Cycleways, squares and carriageways beside a separate
    pavement are open to walkers unless a tag bars them, as they would be in an evacuation.
    """
    kind = road_class(tags)
    if kind in _CLOSED or kind.endswith("_construction"):
        return False, False

    def allowed(usually: bool, *keys: str) -> bool:
        for key in keys:
            value = plain(tags.get(key, ""))
            if value in _BARRED or (value in _PRIVATE and not private):
                return False
            if value in _SPECIAL_VEHICLES and "foot" not in keys:
                return False
            if value in _OPEN or value in _PRIVATE:  # A general tag puts no cars on a footway.
                return usually or key not in ("access", "vehicle")
        return usually

    walkable = kind not in _CARS_ONLY and tags.get("motorroad") != "yes"
    drivable = kind not in _NO_CARS and not kind.startswith("track_")
    car = allowed(drivable, "motorcar", "motor_vehicle", "vehicle", "access")
    return allowed(walkable, "foot", "access"), car and tags.get("area") != "yes"
