"""Street graphs saved by osmnx."""

import io
import logging
from pathlib import Path
from xml.etree.ElementTree import ParseError

import geopandas as gpd
import networkx as nx
import pandas as pd
import shapely

from evacflow.errors import InputError
from evacflow.sources.formats.geometry import parse_crs
from evacflow.text import read_bytes

log = logging.getLogger(__name__)


def read_graphml(path: Path) -> gpd.GeoDataFrame:
    """Return a line for each edge, with its attributes. Two-way streets appear twice."""
    data = read_bytes(path)
    try:
        graph = nx.read_graphml(io.BytesIO(data), force_multigraph=True)
        xy = {node: (float(at["x"]), float(at["y"])) for node, at in graph.nodes(data=True)}
        edges = list(graph.edges(data=True))
        lines = [
            shapely.from_wkt(tags.pop("geometry"))
            if tags.get("geometry")
            else shapely.LineString([xy[tail], xy[head]])
            for tail, head, tags in edges
        ]
    except (
        ParseError,
        nx.NetworkXError,
        shapely.errors.ShapelyError,
        KeyError,
        ValueError,
    ) as error:
        raise InputError(
            f"{path} is not a street graph with x and y on every node ({error}). "
            "Save it with osmnx.save_graphml."
        ) from error
    if str(graph.graph.get("simplified")) == "True":
        log.warning(
            "%s was simplified, so a street has the tags of any of its parts, and may count as "
            "wider than it is. A graph made with simplify=False avoids that.",
            path,
        )
    table = pd.DataFrame(
        [tags for *_, tags in edges],
        index=pd.Index([f"{tail}-{head}" for tail, head, _ in edges], name="edge"),
        dtype=object,
    )
    crs = parse_crs(graph.graph["crs"], path) if "crs" in graph.graph else None
    return gpd.GeoDataFrame(table, geometry=lines, crs=crs)
