"""Roads from OpenStreetMap data, cut where a node is missing or is a barrier."""

import logging
from collections import defaultdict
from collections.abc import Iterator, Mapping
from itertools import count, pairwise
from pathlib import Path

import numpy as np
import pandas as pd
from shapely.geometry.base import BaseGeometry

from evacflow.config.roads import RoadsSettings
from evacflow.errors import InputError
from evacflow.messages import Message
from evacflow.sources import readings, road_classes, road_tags
from evacflow.sources.formats import osm
from evacflow.sources.formats.filters import filter_rows
from evacflow.sources.formats.geometry import EARTH
from evacflow.sources.networks.ways import Way, classified, named_columns

log = logging.getLogger(__name__)

_BARRIER_M = 1.0
_OPEN = (True, True)


def osm_ways(
    path: Path, section: RoadsSettings, area: BaseGeometry | None, driving: bool
) -> list[Way]:
    """Return the ways around the area, with each stretch at a barrier as a way of its own."""
    elements, gates = osm.read_ways(path, area)
    if section.where and elements:
        table = pd.DataFrame([element.tags for element in elements], dtype=object)
        elements = [elements[row] for row in filter_rows(table, section, path).index]
    renamed = {tag: given for tag, (_, given) in named_columns(section).items() if given}
    for_cars = Message("direction"), Message("lanes"), Message("speed")
    for what in (Message("class and access"), *(for_cars if driving else [Message("width")])):
        readings.record(path, what, Message("OSM tags"))
    ways, broken = [], 0
    for element in elements:
        xy, nodes = element.xy, np.array(element.nodes, dtype=np.int64)
        if len(nodes) != len(xy):
            raise InputError(f"{path}: way {element.id} lacks its nodes. Query with `out body`.")
        tags = element.tags | {t: element.tags[k] for t, k in renamed.items() if k in element.tags}
        tags = classified(tags, section)
        # A way is cut at each missing node: a line across the gap would invent a road.
        missing = np.flatnonzero(np.isnan(xy).any(axis=1))
        broken += len(missing) > 0
        for start, stop in zip([0, *(missing + 1)], [*missing, len(xy)], strict=True):
            if stop - start > 1:
                ways.append(
                    Way(
                        tags, xy[start:stop], nodes[start:stop], from_osm=not renamed.get("highway")
                    )
                )
    if broken:
        log.warning(
            Message(
                "{place}: ways with nodes that the file lacks, of which only the known parts are "
                "used: {broken}.",
                place=path,
                broken=broken,
            )
        )
    return _cut_at_barriers(_without_islands(ways), gates, section)


def _without_islands(ways: list[Way]) -> list[Way]:
    """Drop the piers and platforms that no road leads to, or people would be put on them."""
    apart = {n for n, way in enumerate(ways) if way.tags.get("highway", "platform") == "platform"}
    if len(apart) in (0, len(ways)):
        return ways
    reached = {node for n, way in enumerate(ways) if n not in apart for node in way.nodes.tolist()}
    while joined := {n for n in apart if not reached.isdisjoint(ways[n].nodes.tolist())}:
        reached.update(node for n in joined for node in ways[n].nodes.tolist())
        apart -= joined
    return [way for n, way in enumerate(ways) if n not in apart]


def _cut_at_barriers(
    ways: list[Way], gates: Mapping[int, road_classes.Tags], section: RoadsSettings
) -> list[Way]:
    stops = {
        node: passable
        for node, tags in gates.items()
        if (passable := road_tags.passable(tags, private=section.private)) != _OPEN
    }
    arms: dict[int, list[tuple[int, int]]] = defaultdict(list)
    for number, way in enumerate(ways):
        if not stops.keys().isdisjoint(nodes := way.nodes.tolist()):
            rank = road_classes.rank(road_classes.road_class(way.tags))
            for node in nodes[:-1] + nodes[1:]:
                if node in stops:
                    arms[node].append((rank, number))
    barred: dict[int, dict[int, tuple[bool, bool]]] = defaultdict(dict)
    for node, meeting in arms.items():
        meeting.sort(reverse=True)
        # A gate drawn on the junction of a side road with a larger road bars the side road.
        at_mouth = len(meeting) > 2 and meeting[1][0] > meeting[2][0]
        for _, number in meeting[2:] if at_mouth else meeting:
            barred[number][node] = stops[node]
    new_ids = count(1 + max((int(way.nodes.max()) for way in ways), default=0))
    return [
        part
        for number, way in enumerate(ways)
        for part in (_parts(way, barred[number], new_ids) if number in barred else [way])
    ]


def _parts(
    way: Way, stops: Mapping[int, tuple[bool, bool]], new_ids: Iterator[int]
) -> Iterator[Way]:
    """Yield a way in parts, of which those beside a barrier say whom it lets through."""
    xy, nodes, passable = [way.xy[0]], [way.nodes[0]], []
    for (a, start), (b, end) in pairwise(zip(way.nodes.tolist(), way.xy, strict=True)):
        if a in stops or b in stops:
            share = _BARRIER_M / max(EARTH.inv(*start, *end)[2], 3 * _BARRIER_M)
            for node, along, before in ((a, share, stops.get(a)), (b, 1 - share, _OPEN)):
                if node in stops:
                    xy.append(start + along * (end - start))
                    nodes.append(next(new_ids))
                    passable.append(before or _OPEN)
        xy.append(end)
        nodes.append(b)
        passable.append(stops.get(b, _OPEN))
    changes = [n for n in range(1, len(passable)) if passable[n] != passable[n - 1]]
    for first, last in pairwise([0, *changes, len(passable)]):
        yield way._replace(
            xy=np.array(xy[first : last + 1]),
            nodes=np.array(nodes[first : last + 1], dtype=np.int64),
            passable=passable[first],
        )
