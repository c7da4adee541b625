"""What a road's tags mean: its width, lanes and level, and who may use it in which direction.

Access follows what the routers OSRM, Valhalla and GraphHopper have in common.
"""

import math
import re
from collections.abc import Sequence

from evacflow.sources import road_classes
from evacflow.sources.formats.measures import alternatives, lane_count, length_m
from evacflow.sources.formats.numbers import is_missing, one_line, plain
from evacflow.sources.road_classes import FALSE, Tags, road_class

PLAUSIBLE_WIDTH_M = (0.3, 50.0)
WIDTH_KEYS = ("width", "width:carriageway", "est_width", "yh:WIDTH")
FOOT_KEYS = ("foot", "access")
CAR_KEYS = ("motorcar", "motor_vehicle", "vehicle", "access")
"""The access tags of each mode, the most specific first."""
GONE_KEYS = (
    *("impassable", "demolished", "razed", "removed", "destroyed", "abandoned", "disused"),
    *("construction", "proposed"),
)

Headings = tuple[bool, bool]
"""Whether a mode may go along a line, and against it."""

_OPEN = {"yes", "designated", "permissive", "destination", "official", "use_sidepath", "public"}
_BARRED = {"no", "military"}
_PRIVATE = {"private", "permit", "restricted"}
_SPECIAL_VEHICLES = {"agricultural", "forestry", "bus", "psv", "taxi", "emergency", "foot"}
ALONG = {"yes", "true", "1", "1.0", "f", "ft", "y"}  # Geofabrik writes F, T and B.
AGAINST = {"-1", "-1.0", "reverse", "t", "tf"}
ROOFED = {"building_passage", "covered", "arcade", "colonnade", "avalanche_protector"}
_WALLS = {"wall", "fence", "city_wall", "retaining_wall", "hedge"}
_CAR_GATES = {
    *("", "no", "entrance", "arch", "height_restrictor", "cattle_grid", "kerb", "sally_port"),
    *("gate", "lift_gate", "swing_gate", "sliding_gate", "bump_gate", "hampshire_gate"),
    *("toll_booth", "border_control", "checkpoint"),
}


def width_m(tags: Tags) -> float:
    """Return the first plausible width. A square's width is not that of the way around it."""
    if tags.get("area") != "yes":
        for key in WIDTH_KEYS:
            if key in tags and PLAUSIBLE_WIDTH_M[0] <= length_m(tags[key]) <= PLAUSIBLE_WIDTH_M[1]:
                return length_m(tags[key])
    return math.nan


def lanes(tags: Tags, way: int) -> tuple[float, float, float]:
    """Return the lanes in all, forward and backward, once a one-way road has been turned forward.

    `way` is the road's `direction`. `lanes` counts both directions. A two-way road of one lane
    has that lane in either direction, and an odd lane that no tag assigns counts for neither.
    """
    total, forward, backward, middle = (
        lane_count(tags.get(f"lanes{part}", ""))
        for part in ("", ":forward", ":backward", ":both_ways")
    )
    if way:
        own, against = (forward, backward)[::way]  # A lane against a one-way road is for buses.
        count = max(total - (against if against > 0 else 0), 1) if math.isnan(own) else own
        return count, count, 0
    if plain(tags.get("oneway")) == "alternating":  # The two directions take turns.
        return 1, 1, 1
    if math.isnan(total):
        return forward + backward, forward, backward
    shared = total - (0 if math.isnan(middle) else middle)
    if math.isnan(forward):
        forward = max(shared // 2 if math.isnan(backward) else shared - backward, 1)
        backward = forward if math.isnan(backward) else backward
    return total, forward, max(shared - forward, 1) if math.isnan(backward) else backward


def name(tags: Tags) -> str:
    """Return a road's name on one line, or all the names of an edge that osmnx merged."""
    text = tags.get("name", "")
    if re.fullmatch(r"""\[['"].*['"]\]""", text):
        text = " / ".join(sorted(re.split(r"""['"],? ['"]""", text[2:-2])))
    return one_line(text)


def is_bridge(tags: Tags) -> bool:
    """Tell whether a way is carried above the ground or the water."""
    return _is_set(tags, "bridge", but={"low_water_crossing"}) or tags.get("brunnel") == "bridge"


def is_tunnel(tags: Tags) -> bool:
    """Tell whether a way is under the ground, and not merely under a roof."""
    below = plain(tags.get("level") or tags.get("layer")).startswith("-")
    return (
        _is_set(tags, "tunnel", but=ROOFED)
        or tags.get("brunnel") == "tunnel"
        or tags.get("location") == "underground"
        or (below and is_indoor(tags))
    )


def is_indoor(tags: Tags) -> bool:
    """Tell whether a way is inside a building."""
    return road_class(tags) in ("corridor", "elevator") or _is_set(tags, "indoor")


def is_sidewalk(tags: Tags) -> bool:
    """Tell whether a way is the separately mapped pavement or cycle track of a street."""
    kinds = {plain(tags.get(key)) for key in ("highway", "footway", "cycleway", "path", "subclass")}
    beside = bool(kinds & {"sidewalk", "sidepath"}) or _is_set(tags, "is_sidepath")
    return beside and road_class(tags) in road_classes.PATHS


def _is_set(tags: Tags, key: str, but: frozenset[str] | set[str] = frozenset()) -> bool:
    return key in tags and any(
        not (is_missing(value) or value in FALSE or value in but)
        for value in alternatives(tags[key])
    )


def direction(car: Headings) -> int:
    """Return 1 if cars may only follow the line, -1 if only go against it, and otherwise 0."""
    return car[0] - car[1]


def on_foot(tags: Tags, *, private: bool = False, unknown: bool = False) -> Headings:
    """Tell in which directions people may walk. `unknown` opens a class that is not known.

    Cycleways, squares and carriageways beside a separate pavement are open unless a tag bars
    them, as they would be in an evacuation.
    """
    kind = road_class(tags)
    climb = (
        plain(tags.get("sac_scale")).endswith(("mountain_hiking", "alpine_hiking"))
        or _is_set(tags, "ladder")
        or "via_ferrata_scale" in tags
    )
    if climb or _is_gone(tags, kind):
        return False, False
    usually = kind in road_classes.WALKED or (unknown and not road_classes.is_known(kind))
    along, against = _headings(tags, FOOT_KEYS, usually and tags.get("motorroad") != "yes", private)
    rule = plain(tags.get("oneway:foot") or (tags.get("oneway") if kind == "steps" else ""))
    belt = tags.get("conveying")
    return (
        along and rule not in AGAINST and belt != "backward",
        against and rule not in ALONG and belt != "forward",
    )


def by_car(tags: Tags, *, private: bool = False, unknown: bool = False) -> Headings:
    """Tell in which directions cars may drive. `unknown` opens a class that is not known."""
    kind = road_class(tags)
    known = road_classes.is_known(kind)
    if (
        _is_gone(tags, kind)
        or not (known or unknown)
        or tags.get("area") == "yes"
        or tags.get("smoothness") == "impassable"
        or plain(tags.get("oneway")) == "reversible"  # Nothing says which way it runs today.
    ):
        return False, False
    usually = (kind in road_classes.DRIVEN or not known) and tags.get(
        "service"
    ) != "emergency_access"
    along, against = _headings(tags, CAR_KEYS, usually, private)
    way = oneway(tags)
    return along and way >= 0, against and way <= 0


def oneway(tags: Tags) -> int:
    """Return the one-way rule for cars: 1 along the line, -1 against it, and 0 for none."""
    keys = (*(f"oneway:{key}" for key in CAR_KEYS[:-1]), "oneway")
    value = next((plain(tags[key]) for key in keys if tags.get(key)), "")
    if value:
        return (value in ALONG) - (value in AGAINST)
    return int(
        tags.get("junction") in ("roundabout", "circular")
        or plain(tags.get("highway")) == "motorway"
    )


def passable(node_tags: Tags, *, private: bool = False) -> tuple[bool, bool]:
    """Tell whether people on foot, and cars, get past a gate, a bollard or another barrier."""
    kind = plain(node_tags.get("barrier"))
    lowers = kind == "bollard" and node_tags.get("bollard") == "rising"

    def passes(usually: bool, keys: Sequence[str]) -> bool:
        locked = _is_set(node_tags, "locked")
        # Leave to use private ways is no key to a locked gate, nor a hole in a wall.
        verdict, _ = _access(node_tags, keys, private and usually and not locked)
        return usually and not locked if verdict is None else verdict

    return passes(kind not in _WALLS, FOOT_KEYS), passes(kind in _CAR_GATES or lowers, CAR_KEYS)


def _is_gone(tags: Tags, kind: str) -> bool:
    return (
        road_classes.is_closed(kind)
        or tags.get("status") == "impassable"
        or any(tags.get(key) == "yes" for key in GONE_KEYS)
    )


def _headings(tags: Tags, keys: Sequence[str], usually: bool, private: bool) -> Headings:
    def allowed(heading: str) -> bool:
        in_order = [name for key in keys for name in (f"{key}:{heading}", key)]
        verdict, key = _access(tags, in_order, private)
        if verdict and key.startswith(("access", "vehicle")):
            return usually  # A general tag puts no cars on a footway.
        return usually if verdict is None else verdict

    return allowed("forward"), allowed("backward")


def _access(tags: Tags, keys: Sequence[str], private: bool) -> tuple[bool | None, str]:
    """Return the verdict of the first key that has one, and that key."""
    driving = "vehicle" in keys
    restricted = _PRIVATE | {"delivery"} if driving else _PRIVATE
    for key in keys:
        if key not in tags:
            continue
        values = set(alternatives(tags[key]))
        # A mapper's list names all who may pass. That of a merged edge is its parts in a row.
        barred = values & _BARRED or (driving and values & _SPECIAL_VEHICLES)
        barred = barred or (not private and values & restricted)
        if barred and tags[key].startswith("["):
            return False, key
        if values & _OPEN or (private and values & restricted):
            return True, key
        if barred:
            return False, key
    return None, ""
