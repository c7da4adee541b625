"""The form that every kind of road data is brought into."""

from typing import NamedTuple

import numpy as np

from evacflow.config.roads import RoadsSettings
from evacflow.sources import road_classes, road_tags
from evacflow.sources.formats.numbers import plain


class Way(NamedTuple):
    """A line with OSM tags. Ways meet where they share one of their `nodes`."""

    tags: dict[str, str]
    xy: np.ndarray
    nodes: np.ndarray
    from_osm: bool = False
    """OpenStreetMap's road classes are all known, so there an unknown class is no road."""
    passable: tuple[bool, bool] = (True, True)
    """Whether a barrier on this stretch lets through people on foot, and cars."""

    def users(self) -> tuple[bool, bool]:
        """Tell whether the public may drive on it, and walk on it."""
        modes = road_tags.by_car, road_tags.on_foot
        driven, walked = (any(mode(self.tags, unknown=not self.from_osm)) for mode in modes)
        return driven, walked


def classified(tags: dict[str, str], section: RoadsSettings) -> dict[str, str]:
    """Apply the config's `classes`, and keep the class as the file wrote it."""
    written = plain(tags.get("highway"))
    for own, kind in section.classes.items():
        if plain(own) == written and (written or not road_classes.road_class(tags)):
            return {"oneway": "no"} | tags | {"highway": kind, "written_class": written}
    return tags


def named_columns(section: RoadsSettings) -> dict[str, tuple[str, str | None]]:
    """Return, by tag, the config key that may name its column, and what it names."""
    return {
        "highway": ("class_column", section.class_column),
        "width": ("width_column", section.width_column),
        "name": ("name_column", section.name_column),
    }
