"""Road classes: OpenStreetMap's names, what other data sets call them, and what is no road."""

import re
from collections.abc import Mapping
from functools import lru_cache

from evacflow.sources.formats.measures import alternatives
from evacflow.sources.formats.numbers import plain

Tags = Mapping[str, str]

FALSE = {"", "no", "false", "f", "n", "0", "0.0"}
PATHS = (
    *("steps", "elevator", "corridor", "path", "footway", "sidewalk", "crossing", "bridleway"),
    *("cycleway", "platform", "pier", "track", "pedestrian"),
)
_STREETS = (
    *("service", "living_street", "residential", "minor", "unclassified", "road"),
    *("tertiary", "secondary", "primary", "trunk"),
)
_NARROWEST_FIRST = (*PATHS, "busway", *_STREETS, "motorway")
_RANKS = {kind: rank for rank, kind in enumerate(_NARROWEST_FIRST)}
WALKED = {*PATHS, *_STREETS, *(f"{kind}_link" for kind in _STREETS)}
DRIVEN = {*WALKED, "motorway", "motorway_link"} - {*PATHS}

OTHER_LINE_KEYS = (
    *("railway", "waterway", "man_made", "public_transport", "route", "aerialway", "aeroway"),
    *("barrier", "power", "natural", "boundary"),
)
"""The tags that say what a line is when it has no `highway`."""

_CLOSED = {
    *("construction", "proposed", "planned", "unbuilt", "abandoned", "disused", "razed", "no"),
    *("demolished", "destroyed", "dismantled", "removed", "closed", "historic"),
    *("raceway", "bus_guideway", "bus_stop", "rest_area", "services", "escape", "emergency_bay"),
    *("ladder", "via_ferrata", "scramble", "climbing", "centroid_connector"),
    *("rail", "tram", "subway", "transit", "turntable", "ferry", "river", "canal", "stream"),
    *("drain", "ditch", "coastline", "wall", "fence", "hedge", *OTHER_LINE_KEYS),
}
_SYNONYMS = {
    # The feature class codes of the US Census Bureau's TIGER/Line files are the S1100 and so on.
    "motorway": (
        "s1100",
        "freeway",
        "interstate",
        "expressway",
        "autobahn",
        "autoroute",
        "高速道路",
    ),
    "motorway_link": ("s1630",),
    "primary": ("s1200",),
    "residential": ("s1400",),
    "road": ("unknown",),
    "service": ("s1640", "s1730", "s1740", "s1750", "s1780", "alley", "driveway", "parking_aisle"),
    "track": ("s1500", *(f"track_grade{grade}" for grade in range(1, 6))),
    "footway": ("s1710", "s1810", "footpath", "walkway"),
    "crossing": ("crosswalk",),
    "path": ("trail",),
    "steps": ("s1720", "stairs", "stairway", "escalator"),
    "cycleway": ("s1820", "bikeway"),
    "bridleway": ("s1830",),
    "rail": (
        *("r1011", "r1051", "r1052", "railway", "railroad", "rail_line", "railway_line", "鉄道"),
        *("light_rail", "narrow_gauge", "standard_gauge", "monorail", "funicular"),
    ),
    "ferry": ("l4165", "ferry_route", "ferry_crossing", "航路"),
    "river": ("h3010", "riverbank"),
    "canal": ("h3020",),
    "coastline": ("p0002", "p0003"),
    "power": ("l4010", "l4020"),
}
_STANDS_FOR = {other: kind for kind, others in _SYNONYMS.items() for other in others}


def road_class(tags: Tags) -> str:
    """Return the class in lower case, by its OSM name if it has one. Of several, the narrowest."""
    if kind := _narrowest(tags.get("highway", "")):
        return kind
    said = {key: plain(tags[key]) for key in OTHER_LINE_KEYS if key in tags}
    said = {key: value for key, value in said.items() if value not in FALSE}
    if said.get("man_made") == "pier":
        return "pier"
    if "platform" in (said.get("railway"), said.get("public_transport")):
        return "platform"
    for key, value in said.items():
        kind = _STANDS_FOR.get(value, value)
        return kind if kind in _CLOSED else "rail" if key == "railway" else key
    return ""


@lru_cache(maxsize=4096)
def _narrowest(value: str) -> str:
    # A label such as "Street, paved" is one class, and not a list of two.
    listed = alternatives(value) if value.startswith("[") else plain(value).split(";")
    return min(map(_osm_name, listed), key=lambda kind: (rank(kind), kind))


def _osm_name(label: str) -> str:
    joined = re.sub(r"[\s-]+", "_", label.strip())
    kind = _STANDS_FOR.get(joined, joined)
    if re.fullmatch(r"[hklp]\d{4}", kind):  # TIGER's other lines.
        kind = "waterway" if kind[0] == "h" else "boundary"
    if not is_known(kind) and "," in label:  # "Railway, single track" is no street.
        head = _osm_name(label.split(",")[0])
        kind = head if head == "motorway" or (is_closed(head) and head != "no") else kind
    return kind if is_known(kind) else label.strip()


def rank(kind: str) -> int:
    """Order the classes from steps up to motorways. Any other comes before them all."""
    return _RANKS.get(kind.removesuffix("_link"), -1)


def is_closed(kind: str) -> bool:
    """Tell whether a class is no road, or none today, whatever its access tags say."""
    return kind in _CLOSED or kind.endswith("_construction")


def is_known(kind: str) -> bool:
    """Tell whether it is known who may use a class."""
    return rank(kind) >= 0 or is_closed(kind)
