"""Street graphs as osmnx makes them, in memory or saved as GraphML."""

import io
import json
import logging
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import ParseError

import geopandas as gpd
import networkx as nx
import numpy as np
import pandas as pd
import shapely

from evacflow.errors import InputError
from evacflow.messages import Message
from evacflow.sources.formats.geometry import parse_crs
from evacflow.text import read_bytes

log = logging.getLogger(__name__)


def read_graphml(path: Path) -> gpd.GeoDataFrame:
    """Return the `graph_layer` of a saved graph."""
    data = read_bytes(path)
    try:
        graph = nx.read_graphml(io.BytesIO(data), force_multigraph=True)
    except (ParseError, nx.NetworkXError, KeyError, ValueError) as error:
        raise InputError(
            f"{path} is not a street graph ({error}). Save it with osmnx.save_graphml."
        ) from error
    return graph_layer(graph, path)


def graph_layer(graph: nx.Graph, place: object) -> gpd.GeoDataFrame:
    """Return a line for each edge, with its attributes as text. Two-way streets appear twice."""
    edges = list(graph.edges(data=True))
    try:
        xy = {node: (float(at["x"]), float(at["y"])) for node, at in graph.nodes(data=True)}
        lines = [_line(tags.get("geometry"), xy[tail], xy[head]) for tail, head, tags in edges]
    except (shapely.errors.ShapelyError, KeyError, ValueError, TypeError) as error:
        raise InputError(
            f"{place} is not a street graph with x and y on every node ({error}). "
            "Make it with osmnx."
        ) from error
    if str(graph.graph.get("simplified")) == "True":
        log.warning(
            Message(
                "{place} was simplified, so a street has the tags of any of its parts, and may "
                "count as wider or narrower than it is. A graph made with simplify=False avoids "
                "that.",
                place=place,
            )
        )
    table = pd.DataFrame(
        [{str(k): cell_text(v) for k, v in tags.items() if k != "geometry"} for *_, tags in edges],
        index=pd.Index([f"{tail}-{head}" for tail, head, _ in edges], name="edge"),
        dtype=object,
    )
    if graph.is_directed() and "oneway" not in table:  # Its edges alone say where one may go.
        table["oneway"] = [str(not graph.has_edge(head, tail)) for tail, head, _ in edges]
    crs = parse_crs(graph.graph["crs"], place) if "crs" in graph.graph else None
    return gpd.GeoDataFrame(table, geometry=lines, crs=crs)


def cell_text(value: Any) -> str | None:
    """Write a value as GraphML holds it. The lists of a merged edge come in no fixed order."""
    is_list = isinstance(value, list | tuple | set | np.ndarray)
    if any(isinstance(item, dict) for item in (value if is_list else [value])):  # As in Overture.
        return json.dumps(value, ensure_ascii=False, default=_plain)
    if is_list:
        return str(sorted(filter(None, map(cell_text, value))))
    if isinstance(value, float) and np.isfinite(value):
        # As 1.2340, it cannot be taken for a thousand and some.
        return f"{value:.4f}" if value == round(value, 3) != round(value, 2) else str(value)
    return None if pd.isna(value) is True else str(value)


def _plain(value: Any) -> Any:
    return value.tolist() if hasattr(value, "tolist") else str(value)


def _line(drawn: Any, start: tuple[float, float], end: tuple[float, float]) -> shapely.Geometry:
    if isinstance(drawn, shapely.Geometry):
        return drawn
    is_text = isinstance(drawn, str) and drawn
    return shapely.from_wkt(drawn) if is_text else shapely.LineString([start, end])
