"""Link tables, such as those of GMNS and TNTP: their ends, their shapes and their side files."""

import re
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from evacflow.config.layer import Layer
from evacflow.config.roads import RoadsSettings
from evacflow.errors import InputError
from evacflow.messages import Message, joined
from evacflow.sources import readings
from evacflow.sources.formats import archives, columns, positions
from evacflow.sources.formats.columns import find_column, its_columns, locate, simplified
from evacflow.sources.formats.geometry import LONLAT, POINTS, keep_shapes, parse_crs
from evacflow.sources.formats.layers import read_layer
from evacflow.sources.formats.numbers import as_text
from evacflow.sources.formats.tables import read_table

_SIDES = (
    *(("from", "to"), ("init", "term"), ("a", "b"), ("start", "end"), ("source", "target")),
    *(("tail", "head"), ("u", "v"), ("f", "t"), ("i", "j"), ("begin", "end"), ("1", "2")),
)
_ID_FORMS = ("{}nodeid", "{}node", "node{}", "{}id", "{}")
_XY_FORMS = (
    *(("{}x", "{}y"), ("x{}", "y{}"), ("{}lon", "{}lat"), ("lon{}", "lat{}")),
    *(("{}lng", "{}lat"), ("{}longitude", "{}latitude")),
)
_NODE_IDS = ("node_id", "node", "id", "osmid", "n", "no", "name")
_LINKS = re.compile(r"link|edge|arc|(?<![a-z])net(?:work)?", re.IGNORECASE)
_TABLES = (".csv", ".tsv", ".txt", ".tntp", ".xlsx")


def end_columns(table: pd.DataFrame) -> tuple[str, str] | None:
    """Return the columns that name the node at which each link starts, and ends."""
    return _paired(
        table, [(form.format(a), form.format(b)) for form in _ID_FORMS for a, b in _SIDES]
    )


def _paired(table: pd.DataFrame, choices: list[tuple[str, ...]]) -> tuple | None:
    present = {simplified(name): name for name in table.columns}
    if "fromnode" in present and "tonodeid" in present:  # GMNS by way of a shapefile.
        present.setdefault("fromnodeid", present["fromnode"])
    found = (names for names in choices if all(name in present for name in names))
    return next((tuple(present[name] for name in names) for names in found), None)


def node_ids(column: pd.Series) -> pd.Series:
    """Return ids as text that is the same whichever type a file gave them."""
    return column.map(lambda cell: as_text(cell).removesuffix(".0"))


def side_files(section: RoadsSettings) -> list[Path]:
    """List the files beside a link table that may be read with it."""
    found = (_beside(section, word) for word in ("node", "geometry", "config"))
    return [side.file for side in found if side and side.file and side.file != section.file]


def _beside(section: RoadsSettings, word: str) -> Layer | None:
    """Find the table whose name is that of the links, with `word` in place of link."""
    path = section.file
    assert path is not None
    zipped = path.suffix.lower() == ".zip"
    own = Path(section.layer or "" if zipped else path.name)
    matches = list(_LINKS.finditer(own.stem))
    if not matches or not path.is_file() or not (zipped or archives.suffix(path) in _TABLES):
        return None
    before, after = own.stem[: matches[-1].start()], own.stem[matches[-1].end() :]
    stems = {
        f"{before}{word}{end}".lower() for end in (after, f"s{after}", after.removeprefix("s"))
    }
    names = (
        archives.members(path) if zipped else sorted(file.name for file in path.parent.iterdir())
    )
    for name in sorted(names, key=lambda name: Path(name).suffix != own.suffix):
        endings = (*_TABLES, ".geojson") if word == "node" else (".csv",)
        if Path(name).stem.lower() in stems and Path(name).suffix.lower() in endings:
            return Layer(file=path, layer=name) if zipped else Layer(file=path.parent / name)
    return None


def _table_beside(section: RoadsSettings, word: str) -> pd.DataFrame:
    side = _beside(section, word)
    if side is None or side.file is None:
        return pd.DataFrame()
    if side.layer is None:
        return read_table(side.file).rename(columns=str.lower)
    with archives.unpacked(side.file, side.layer) as plain_file:
        return read_table(plain_file).rename(columns=str.lower)


def stated_settings(section: RoadsSettings) -> dict[str, str]:
    """Return what GMNS's config.csv says of the tables beside it, such as `crs` and `speed`."""
    table = _table_beside(section, "config")
    return {key: as_text(cell) for key, cell in table.iloc[0].items()} if len(table) else {}


def link_layer(table: pd.DataFrame, section: Layer, place: object) -> gpd.GeoDataFrame:
    """Give each link its own shape, else a straight line between its nodes."""
    assert isinstance(section, RoadsSettings)
    corners = _paired(
        table,
        [
            tuple(form.format(side) for side in sides for form in forms)
            for forms in _XY_FORMS
            for sides in _SIDES
        ],
    )
    ends = end_columns(table)
    if not (ends or corners):
        return positions.table_layer(table, section, place)
    wkt = find_column(table, None, columns.WKT, key="file", place=place)
    shapes = positions.from_wkt(table[wkt], place) if wkt else np.full(len(table), None)
    origins = [readings.column(wkt)] if shapes.any() else []
    courses = _table_beside(section, "geometry")
    if "geometry_id" in table and {"geometry_id", "geometry"} <= set(courses.columns):
        lines = positions.from_wkt(courses["geometry"], f"the geometry table of {place}")
        by_id = dict(zip(node_ids(courses["geometry_id"]), lines, strict=True))
        for row, name in enumerate(node_ids(table["geometry_id"])):
            shapes[row] = shapes[row] or by_id.get(name)
        origins.append(Message("the geometry table"))
    if (bare := shapely.is_missing(shapes)).any():
        rest = table[bare]
        if corners:
            pair = [
                positions.points(rest[x], rest[y], place) for x, y in (corners[:2], corners[2:])
            ]
            origins.append(
                Message("straight lines from the {columns}", columns=readings.column(*corners))
            )
        elif ends and (nodes := _node_table(section, place, needed=bare.all())):
            pair = _node_points(rest, ends, nodes, place)
            origins.append(
                Message(
                    "straight lines between the nodes of {file}", file=nodes.layer or _name(nodes)
                )
            )
        else:
            pair = [shapes[bare]] * 2
        shapes[bare] = shapely.shortest_line(*pair)
    readings.record(place, Message("course"), joined("{first}, else {second}", origins))
    layer = gpd.GeoDataFrame(
        table.drop(columns=[wkt, "geometry"], errors="ignore"), geometry=list(shapes), crs=LONLAT
    )
    layer.attrs = table.attrs | {"undrawn": bool(bare.all())}
    return layer


def _name(section: Layer) -> str:
    return section.file.name if section.file else ""


def _node_table(section: RoadsSettings, place: object, needed: bool) -> Layer | None:
    nodes = Layer(file=section.nodes) if section.nodes else _beside(section, "node")
    if nodes is None and needed:
        raise InputError(
            f"{place} lists links, with no geometry. Name the table of their nodes with `nodes`."
        )
    shared = ("crs", "encoding", "decimal", "lon_column", "lat_column")
    return nodes and nodes.model_copy(update={key: getattr(section, key) for key in shared})


def _node_points(
    links: pd.DataFrame, ends: tuple[str, str], section: Layer, place: object
) -> list[np.ndarray]:
    """Return the points at which links start, and end, in the coordinate system of the links."""
    nodes = keep_shapes(read_layer(section), section.file, POINTS)
    if not section.crs and len(nodes) > 2 and not (nodes.get_coordinates() % 1).any(axis=None):
        raise InputError(
            f"{section.file} has only whole degrees, so it is a sketch and not a map. "
            "Use the nodes' true positions, and `crs` if they are not longitude and latitude."
        )
    nodes = nodes.to_crs(parse_crs(section.crs or LONLAT, place))
    column = find_column(nodes, None, _NODE_IDS, key="nodes", place=section.file)
    if column is None:
        raise InputError(f"{section.file} has no column node_id. {its_columns(nodes)} Rename one.")
    at = pd.Series(np.array(nodes.geometry.array, dtype=object), index=node_ids(nodes[column]))
    at = at[~pd.DataFrame({"id": at.index, "at": shapely.to_wkb(at.array)}).duplicated().to_numpy()]
    for name in at.index[at.index.duplicated()]:
        raise InputError(f"{section.file} has the node {name!r} in two places. Keep one.")
    pair = []
    for end in ends:
        names = node_ids(links[end])
        for row, name in names[~names.isin(at.index)].items():
            raise InputError(
                f"{locate(place, links, row)}: {end} is {repr(name) if name else 'blank'}, which "
                f"has no position in {section.file}. Check that the two tables belong together."
            )
        pair.append(at[names].to_numpy())
    return pair
