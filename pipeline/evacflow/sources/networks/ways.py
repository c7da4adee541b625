"""The form that every kind of road data is brought into."""

from typing import NamedTuple

import numpy as np

from evacflow.config.roads import RoadsSettings


class Way(NamedTuple):
    """A line with OSM tags. Ways meet where they share one of their `nodes`."""

    tags: dict[str, str]
    xy: np.ndarray
    nodes: np.ndarray
    from_osm: bool = False
    """OpenStreetMap's road classes are all known, so there an unknown class is no road."""
    passable: tuple[bool, bool] = (True, True)
    """Whether a barrier on this stretch lets through people on foot, and cars."""


def named_columns(section: RoadsSettings) -> dict[str, tuple[str, str | None]]:
    """Return, by tag, the config key that may name its column, and what it names."""
    return {
        "highway": ("class_column", section.class_column),
        "width": ("width_column", section.width_column),
        "name": ("name_column", section.name_column),
    }
