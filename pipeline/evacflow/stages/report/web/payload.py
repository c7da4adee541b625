"""The data behind the page's map and charts, packed small. data.js unpacks it."""

import base64
import json
import logging
import zlib
from typing import Any

import numpy as np
import pandas as pd
import shapely
from numpy.typing import ArrayLike

from evacflow.figures import maps, style
from evacflow.figures.basemap import names
from evacflow.figures.captions import REASONS, plan_title, say, terms
from evacflow.figures.ground import extent
from evacflow.figures.kit.labels import Label
from evacflow.flows.instance import Floats
from evacflow.messages import IN_A_PAGE, Message, tr
from evacflow.results.case import Case
from evacflow.stages.report.web.assets import scripts
from evacflow.stages.report.web.timeline import frame_times_s, timeline

_MOST_FRAMES, _FEWEST_FRAMES = 600, 12
#: Lines times frames in one plan: what a browser unpacks without a pause.
_MOST_CELLS = 6_000_000
#: Coordinates are whole numbers of this length.
_UNIT_M = 0.5
#: The page has buildings for a town of fewer streets than the first, and at most so many.
_MOST_FOR_BUILDINGS, _MOST_BUILDINGS = 8_000, 30_000


def payload(case: Case, room_bytes: int) -> dict[str, Any]:
    """Return the page's data, with as many frames as fit into `room_bytes` of JSON."""
    fixed = _ground(case)
    frames = int(np.clip(_MOST_CELLS // max(len(case.roads.streets), 1), 60, _MOST_FRAMES))
    room_bytes -= len(json.dumps(fixed))
    while True:
        times_s = frame_times_s(case, frames)
        plans = [_plan(case, name, times_s) for name in case.plans]
        size = len(json.dumps(plans))
        if size <= room_bytes or frames == _FEWEST_FRAMES:
            break
        frames = max(_FEWEST_FRAMES, int(len(times_s) * 0.8 * room_bytes / size))
    if size > room_bytes:
        logging.getLogger(__name__).warning(
            Message(
                "report.html is larger than usual and may open slowly. Fewer plans make it smaller."
            )
        )
    return {**fixed, "times": times_s.round(6).tolist(), "plans": plans}


def pack(values: ArrayLike) -> dict[str, str]:
    """Write whole numbers as differences, byte plane by byte plane, deflated, in base 64."""
    whole = np.rint(np.asarray(values, float)).astype(np.int64).ravel()
    change = np.diff(whole, prepend=0)
    # Zigzag order keeps small negative changes out of the upper bytes.
    planes = ((change << 1) ^ (change >> 63)).astype("<u8").view(np.uint8).reshape(-1, 8)
    depth = int(np.abs(change).max(initial=0)).bit_length() // 8 + 1
    content = bytes([depth]) + planes[:, :depth].T.tobytes()
    return {"packed": base64.b64encode(zlib.compress(content, 5)).decode()}


def _ground(case: Case) -> dict[str, Any]:
    bounds = np.array(extent(case).bounds)
    streets, sites = case.roads.streets, case.refuges.sites
    lines = np.r_[streets.geometry, case.refuges.entrances.geometry]
    name, street_names = pd.factorize(streets["name"])
    stranded = case.problem.stranded
    outcome = next(iter(case.outcomes.values()))
    cuts_s, labels = maps.arrival_classes(case, outcome)
    return {
        "unit": _UNIT_M,
        "bounds": bounds.round().tolist(),
        "lines": _shapes(lines),
        "streetNames": list(street_names),
        "streetName": pack(name),
        "streetWidthDm": pack(streets["width_m"].fillna(0) * 10),
        "area": _rings(case.roads.boundary.geometry),
        "grounds": _rings(sites.geometry),
        "sites": [
            {"number": number, "name": name, "capacity": None if room == np.inf else room}
            | {"x": round(point.x, 1), "y": round(point.y, 1), "colour": colour}
            | {"ink": style.ink_on(colour)}
            for (number, name, room), point, colour in zip(
                sites[["number", "name", "capacity"]].to_numpy().tolist(),
                sites.representative_point(),
                maps.catchment_colours(case, outcome).tolist(),
                strict=True,
            )
        ],
        "stranded": {
            **_points(stranded.geometry),
            "people": pack(stranded["people"]),
            "reason": pack(pd.Index(maps.REASON_MARKS).get_indexer(stranded["reason"])),
        },
        "reasons": [
            {"label": say(case, REASONS[reason]), "colour": colour}
            for reason, (colour, _) in maps.REASON_MARKS.items()
        ],
        "classes": {"cuts": cuts_s, "labels": labels, "colours": style.ramp(len(labels))},
        "terms": terms(case),
        "language": case.study.report.language,
        "words": {text: tr(text) for script in scripts() for text in IN_A_PAGE.findall(script)},
        "scenery": _scenery(case),
        "palette": style.PALETTE,
        "evacuees": case.head_count["evacuees"],
    }


def _scenery(case: Case) -> dict[str, Any]:
    scenery, coarse_m = (
        case.scenery,
        np.ptp(np.reshape(case.scenery.bounds, (2, 2)), axis=0).max() / 8000,
    )
    window = shapely.box(*case.scenery.bounds).buffer(3000 * coarse_m, join_style="mitre")

    def cut(shapes: ArrayLike) -> Any:
        parts = shapely.get_parts(shapely.clip_by_rect(np.asarray(shapes, object), *window.bounds))
        return shapely.simplify(parts, coarse_m)

    rivers, railways = (scenery.of(kind, 1).query("rank == 0") for kind in ("water", "railway"))
    buildings: Any = (
        scenery.buildings if len(case.mapped_roads.streets) < _MOST_FOR_BUILDINGS else []
    )
    found: dict[str, Any] = {
        "water": _rings(cut([scenery.water])),
        "parks": _rings(cut(scenery.of("park", 2).geometry)),
        "buildings": _rings(np.asarray(buildings[:_MOST_BUILDINGS], object)),
        "flooded": _rings(cut([scenery.flooded])),
        "rivers": _shapes(cut(rivers.geometry)),
        "railways": _shapes(cut(railways.geometry)),
        "colours": {
            "land": style.LAND,
            "water": style.WATER,
            "park": style.PARK,
            "building": style.BUILDING,
            "flood": style.FLOOD,
            "hazard": style.HAZARD,
        },
        "names": [_name(label) for label in names(scenery) if window.intersects(label.shape)],
    }
    for key, grid in (("shade", scenery.shade), ("arrivalS", scenery.arrival_s)):
        if grid is not None:
            values = grid.values * 100 if key == "shade" else np.nan_to_num(grid.values, posinf=-1)
            found[key] = {
                "values": pack(values[::-1]),
                "columns": values.shape[1],
                "bounds": np.round(grid.bounds).tolist(),
            }
    return found


def _name(label: Label) -> dict[str, Any]:
    """A name on a line runs along the middle of its longest part."""
    point, turn, length_m = label.shape.representative_point(), 0.0, None
    if shapely.get_dimensions(label.shape) == 1:
        line = max(shapely.get_parts(shapely.line_merge(label.shape)), key=lambda part: part.length)
        point, length_m = line.interpolate(line.length / 2), round(line.length)
        ends = shapely.line_interpolate_point(line, np.array([0.4, 0.6]), normalized=True)
        east, north = np.diff(shapely.get_coordinates(ends), axis=0)[0]
        turn = round(np.arctan2(north * np.sign(east or 1), abs(east)), 2)
    size_px, colour = round(1.9 * label.lettering.size_pt), label.lettering.colour
    place = {"x": round(point.x), "y": round(point.y), "turn": turn, "lengthM": length_m}
    return {"text": label.text, "size": size_px, "colour": colour, **place}


def _plan(case: Case, name: str, times_s: Floats) -> dict[str, Any]:
    outcome = case.outcomes[name]
    origins, shut = outcome.origins, maps.closures(outcome)
    frames = timeline(outcome, times_s)
    return {
        "name": name,
        "title": plan_title(case, name),
        "backward": pack(outcome.streets["backward"] > outcome.streets["forward"]),
        **{place: pack(frames[place]) for place in ("home", "street", "site")},
        "totals": np.rint(frames["totals"]).astype(np.int64).tolist(),
        "flow": pack(np.r_[outcome.streets["people"], outcome.entrances["people"]]),
        "origins": {
            **_points(origins.geometry),
            **{key: pack(origins[key]) for key in ("people", "no_room", "too_late", "site")},
            "lastMs": pack((origins["last_arrival_s"].astype(float) * 1000).fillna(-1)),
        },
        "closures": {
            "street": pack(shut["street"]),
            "first": pack(np.searchsorted(times_s, shut["from_s"])),
            "end": pack(np.searchsorted(times_s, shut["until_s"])),
        },
    }


def _points(geometries: ArrayLike) -> dict[str, Any]:
    x, y = shapely.get_coordinates(geometries).T / _UNIT_M
    return {"x": pack(x), "y": pack(y)}


def _rings(polygons: ArrayLike) -> dict[str, Any]:
    """Holes wind the other way round, so that they stay open while overlaps are filled."""
    return _shapes(shapely.get_rings(shapely.orient_polygons(shapely.get_parts(polygons))))


def _shapes(lines: ArrayLike) -> dict[str, Any]:
    simple = shapely.simplify(lines, _UNIT_M)
    return {
        **_points(simple),
        "longestM": round(shapely.length(simple).max(initial=0)),
        "starts": pack(np.r_[0, shapely.get_num_coordinates(simple).cumsum()]),
    }
