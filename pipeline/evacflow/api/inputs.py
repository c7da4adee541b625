"""Arguments as config values. Data in memory becomes a scratch file, read like any other."""

import io
import os
import re
import shutil
import tempfile
import weakref
from collections.abc import Iterator, Mapping
from contextlib import AbstractContextManager
from pathlib import Path
from types import UnionType
from typing import Annotated, Any, Union, get_args, get_origin

import geopandas as gpd
import networkx as nx
import numpy as np
import pandas as pd
from pyproj import CRS
from ruamel.yaml import YAML
from shapely.geometry.base import BaseGeometry

from evacflow.config import Study
from evacflow.config.base import Located
from evacflow.errors import InputError
from evacflow.files import files_in, replace_together, scratch_folder, write_text
from evacflow.runner.notices import renaming
from evacflow.sources.formats import osm
from evacflow.sources.formats.graphml import cell_text, graph_layer

_DATA = (pd.DataFrame, gpd.GeoSeries, BaseGeometry, nx.Graph)
_HEADER = "# Written by evacflow. To repeat the run: evacflow run study.yaml\n"


class Spool:
    """A scratch folder, which lasts as long as this object, and the arguments written to it."""

    def __init__(self) -> None:
        self.folder = Path(tempfile.mkdtemp(prefix="evacflow-")).resolve()
        weakref.finalize(self, shutil.rmtree, self.folder, ignore_errors=True)
        #: The argument that each file stands for, by its path.
        self.names: dict[str, str] = {}

    def named(self) -> AbstractContextManager[None]:
        """Have the notices and errors of a block name arguments, not scratch files."""
        return renaming(self.names)

    def plain(self, value: Any, key: str) -> Any:
        """Return the value of a dotted key as a YAML file would give it."""
        kinds = _kinds_at(key)
        is_file = isinstance(value, (*_DATA, str, os.PathLike))
        keys = {name for kind in kinds for name in getattr(kind, "model_fields", ())}
        if isinstance(value, np.ndarray | np.generic | pd.Series) and not is_file:
            value = value.tolist()
        if _takes_files(_kinds_at(f"{key}.0")) and (is_file or isinstance(value, Mapping)):
            return [self.plain(value, f"{key}.*")]
        if "file" in keys and is_file and Path not in kinds:
            value = {"file": value}
        elif "files" in keys and isinstance(value, list | tuple):
            value = {"files": value}
        if isinstance(value, Mapping):
            if isinstance(value.get("polygon"), _DATA):
                value = {"file" if name == "polygon" else name: one for name, one in value.items()}
            if isinstance(graph := value.get("file"), nx.Graph) and "OSMnx" in str(graph.graph):
                value = {"credit": osm.CREDIT, **value}
            return {str(name): self.plain(one, f"{key}.{name}") for name, one in value.items()}
        if isinstance(value, list | tuple | range):
            return [self.plain(one, f"{key}.{place}") for place, one in enumerate(value)]
        if isinstance(value, _DATA):
            return self._spooled(value, key, kinds)
        if isinstance(value, os.PathLike):
            return os.fspath(value)
        return value.to_string() if isinstance(value, CRS) else value

    def keep(self, study: Study, folder: Path) -> None:
        """Copy the scratch files to `folder`, with a config that reads them there."""
        values = study.model_dump(mode="json", exclude_unset=True, by_alias=True)
        YAML().dump(self.moved(values, Path()), text := io.StringIO())
        with scratch_folder(folder) as new:
            for path in self.names:
                shutil.copy(path, new)
            write_text(new / "study.yaml", _HEADER + text.getvalue())
            replace_together(new, folder, files_in(new))

    def check_free(self, folder: Path) -> None:
        """Refuse a folder in which `keep` would replace a file that it did not write."""
        config = folder / "study.yaml"
        if config.is_file() and config.read_bytes().startswith(_HEADER.encode()):
            return
        for path in (config, *(folder / Path(name).name for name in self.names)):
            if path.exists():
                raise InputError(f"{path} is in the way. Move it, or save to another folder.")

    def moved(self, held: Any, folder: Path) -> Any:
        """Return JSON values with the path of each scratch file changed to one in `folder`."""
        if isinstance(held, dict):
            return {key: self.moved(value, folder) for key, value in held.items()}
        if isinstance(held, list):
            return [self.moved(value, folder) for value in held]
        is_ours = isinstance(held, str) and held in self.names
        return str(folder / Path(held).name) if is_ours else held

    def _spooled(self, data: Any, key: str, kinds: list[Any]) -> str:
        name = re.sub(r"^sweep\.|\.\*|\.file$", "", key)
        if Path not in kinds:
            raise InputError(
                f"{name} is a {type(data).__name__}, but takes no data. Data goes where a config "
                'takes a file, as in population=frame or population={"file": frame}.'
            )
        if isinstance(data, nx.Graph):
            data = graph_layer(data, name)
        elif isinstance(data, BaseGeometry):
            data = gpd.GeoSeries([data], crs=4326)
        if isinstance(data, gpd.GeoSeries):
            data = data.to_frame("geometry")
        if not len(data):
            raise InputError(f"{name} is empty. Give at least one row.")
        is_layer = isinstance(data, gpd.GeoDataFrame) and data.active_geometry_name in data
        table = _storable(data, data.active_geometry_name if is_layer else None, name)
        path = self.folder / (re.sub(r"[^\w.]", "_", name) + (".parquet" if is_layer else ".csv"))
        if is_layer:
            gpd.GeoDataFrame(table, geometry=data.geometry.array).to_parquet(path, index=False)
        else:
            table.to_csv(path, index=False, float_format=cell_text)
        self.names[str(path)] = name
        # A sweep shows its values as they were given, so the folder is kept out of sight.
        relative = Located(path.name)
        relative.folder = self.folder
        return relative


def _storable(frame: pd.DataFrame, geometry: str | None, name: str) -> pd.DataFrame:
    """Return the columns and any named index, with text for whatever is not a number."""
    table = pd.DataFrame(frame).drop(
        columns=[geometry, "geometry"] if geometry else [], errors="ignore"
    )
    levels = [level for level in table.index.names if level is not None and level not in frame]
    table = (table.reset_index(levels) if levels else table).reset_index(drop=True)
    table.columns = table.columns.map(str)
    for column in table.columns[table.columns.duplicated()]:
        raise InputError(f"{name} has two columns called {column!r}. Drop or rename one.")
    for column in table.select_dtypes(exclude=["number", "bool"]):
        table[column] = table[column].astype(object).map(cell_text).astype(object)
    return table


def _kinds_at(key: str) -> list[Any]:
    """Return the types that the config allows at a dotted key."""
    if varied := re.fullmatch(r"sweep\.vary\.(.+?)\.\d+(\.(?!.*\.\d+).*)?", key):
        key = varied[1] + (varied[2] or "")  # One of the values that a sweep gives to a key.
    kinds: list[Any] = [Study]
    for part in key.split("."):
        kinds = [member for kind in kinds for member in _members(_inside(kind, part))]
    return kinds


def _inside(kind: Any, part: str) -> Any:
    if get_origin(kind) is tuple:
        return get_args(kind)[0] if part == "*" or part.isdecimal() else None
    if get_origin(kind) is dict:
        return get_args(kind)[1]
    field = getattr(kind, "model_fields", {}).get(part)
    return field and field.annotation


def _members(kind: Any) -> Iterator[Any]:
    if get_origin(kind) is Annotated:
        yield from _members(get_args(kind)[0])
    elif get_origin(kind) in (Union, UnionType):
        for member in get_args(kind):
            yield from _members(member)
    elif kind is not None:
        yield kind


def _takes_files(kinds: list[Any]) -> bool:
    return any(kind is Path or "file" in getattr(kind, "model_fields", ()) for kind in kinds)
