"""Studies of a bare area: the config that `evacflow init` writes, and a run with none."""

import json
import math
import re
from typing import Any

from evacflow.errors import InputError

_TEXT = """\
# An evacuation study. `evacflow check` describes its inputs, and `evacflow run` solves it.
# Paths are relative to this file. `evacflow schema` prints every key, with its default.

{area}

# Downloads are cached, so only the first run needs the internet.
roads: {{source: osm}}                        # or {{file: city.osm.pbf}}, or any layer of lines
buildings: {{source: osm}}                    # optional: people are spread by floor area
population: {{source: ghs-pop, year: 2020}}   # or {{file: census.geojson, column: people}}

# The refuges decide the result. Parks are only a start: list the places that are safe
# from your hazard.
refuges:
  - {{source: osm, tags: {{leisure: [park, pitch]}}, m2_per_person: 3.5, min_area_m2: 500}}
  # - {{source: boundary}}                  # safe on leaving the area by road
  # - {{file: refuges.csv}}                   # columns: name, lon, lat, capacity
  # - {{name: Road out of town, lon: 0.0, lat: 0.0, capacity: unlimited}}

travel:
  mode: walk          # or drive
  step_s: 5           # longer steps solve faster and round more
  # speed_m_s: 1.0
  # flow_per_m_s: 1.0 # people per metre of width per second

plans:
  best: {{model: quickest-earliest}}
  # unlimited-room: {{model: earliest-arrival, refuge_capacities: false}}

# downloads: {{contact: you@example.org}}     # lets a public service reach you
"""


def area_only(*, bbox: str | None, place: str | None) -> dict[str, Any]:
    """Return the sections of a study in which everyone leaves a box, given as text, or a place."""
    if (bbox is None) == (place is None) or not (bbox or place or "").strip():
        raise InputError('Give the area with either --bbox W,S,E,N or --place "Town, Country".')
    if place is None:
        box = _box(str(bbox))
        return {"name": "box_" + "_".join(f"{degrees:g}" for degrees in box), "area": {"bbox": box}}
    place = " ".join(place.split())
    name = re.sub(r'[\s,./\\:*?"<>|]+', "-", place.lower())[:30].strip("-")
    return {"name": name or "place", "title": place, "area": {"place": place}}


def starter_config(*, bbox: str | None, place: str | None) -> str:
    """Return a config that downloads everything for a box, given as text, or for a place."""
    given = area_only(bbox=bbox, place=place)["area"]
    if "place" in given:
        from evacflow.sources.download.osm_services import NOMINATIM_POLICY

        area = (
            f"# The name is looked up with Nominatim, whose usage policy applies to you:\n"
            f"# {NOMINATIM_POLICY}\n"
            f"area: {{place: {json.dumps(given['place'], ensure_ascii=False)}}}"
        )
    else:
        area = f"area: {{bbox: {given['bbox']}}}   # west, south, east, north"
    return _TEXT.format(area=area)


def _box(text: str) -> list[float]:
    from evacflow.config.area import AreaSettings
    from evacflow.sources.area import read_area

    try:
        west, south, east, north = map(float, re.split(r"[,;\s]+", text.strip("[]() ")))
        if not math.isfinite(west + south + east + north):
            raise ValueError
    except ValueError:
        raise InputError(
            f"--bbox is {text!r}. Give west, south, east and north in degrees, "
            "such as --bbox 134.57,34.05,134.61,34.08."
        ) from None
    return list(read_area(AreaSettings(bbox=(west, south, east, north))).bounds)
