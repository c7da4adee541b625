"""The bands of a flood's rasters: which hold the quantity wanted, and in what unit."""

import logging
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import pyproj

from evacflow.config.water import Water
from evacflow.errors import InputError
from evacflow.messages import Message
from evacflow.sources.formats import units
from evacflow.sources.formats.columns import simplified
from evacflow.sources.formats.geometry import parse_crs
from evacflow.sources.formats.rasters import open_raster, stated_crs, variables
from evacflow.wording import listing

log = logging.getLogger(__name__)

# What the models call their NetCDF variables, each list in order of preference.
DEPTH = ("waterdepth", "flowdepth", "flooddepth", "inundationdepth", "h", "depth", "wd", "hmax")
PEAK = ("maxdepth", "depthmax", "maxflowdepth", "maximumdepth", "maxwaterdepth", "hmax", *DEPTH)
ARRIVAL = ("arrivaltime", "arrival", "tarrival", "timeofarrival", "toa")

_DEPTH_WORDS = {"depth", "depths", "dep", "flowdepth", "waterdepth", "maxdepth", "h", "hmax", "wd"}
_LEVELS = {"level", "waterlevel", "wl", "stage", "eta", "zeta", "zs", "zsmax", "zmax", "ssh"}
_OTHERS = {
    *("wse", "wsel", "velocity", "vel", "speed", "u", "v", "vx", "vy", "momentum", "duration"),
    *("dem", "dtm", "terrain", "topo", "bathymetry", "elevation", "zb", "arrival"),
}


class Grid(NamedTuple):
    """A raster: a file, or a zip's `member`, and in NetCDF one `variable`."""

    path: Path
    member: str | None = None
    variable: str | None = None

    def __str__(self) -> str:
        return f"{self.path}, {self.member}" if self.member else str(self.path)

    @property
    def file(self) -> Path:
        """The raster's own name."""
        return Path(self.member or self.path.name)

    @contextmanager
    def open(self) -> Iterator[Any]:
        """Yield the open raster."""
        with open_raster(self.path, self.member, self.variable) as raster:
            yield raster


def with_variable(grid: Grid, given: str | None, usual: tuple[str, ...]) -> Grid:
    """Choose the variable of a NetCDF file: the one `given`, one of a usual name, or the only."""
    if grid.file.suffix.lower() != ".nc":
        return grid
    with grid.open() as raster:
        names = variables(raster)
    wanted = [simplified(given)] if given else usual
    found = [name for one in wanted for name in names if simplified(name) == one]
    if not found and (given or len(names) != 1):
        fault = f"has no variable {given!r}, but" if given else "has the variables"
        raise InputError(
            f"{grid} {fault} {listing(names, 20) or 'none that is a grid'}. "
            "Name the right one with hazard.water.variable."
        )
    return grid._replace(variable=(found or names)[0])


def words(name: str) -> list[str]:
    """Split a name into lower-case words and numbers."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)
    return re.findall(r"[^\W\d_]+|\d+(?:\.\d+)?", spaced.casefold())


def quantity(name: str) -> str | None:
    """Tell whether a name speaks of a `depth`, a water `level` or some `other` quantity."""
    kinds = (("depth", _DEPTH_WORDS), ("level", _LEVELS), ("other", _OTHERS))
    # The first telling word counts, as HEC-RAS ends each name with that of its terrain.
    found = (
        kind
        for word in words(re.sub(r"(?<=\d)h", "", name))
        for kind, known in kinds
        if word in known
    )
    return next(found, None)


def check_depth(grid: Grid, water: Water) -> None:
    """Refuse a raster that is named for another quantity, and point out one of water levels."""
    name = grid.variable or grid.file.stem
    kind = None if grid.variable and water.variable else quantity(name)
    if kind == "other" or (kind == "level" and grid.variable):
        remedy = "name it with hazard.water.variable" if grid.variable else "rename it"
        raise InputError(
            f"{grid}: by its name, {name!r} does not hold the depth of water over the ground. "
            f"Export the depth from the model. If this is the depth, {remedy}."
        )
    if kind == "level":
        log.warning(
            Message(
                "{place} is named like a water level, but is read as depth over the ground.",
                place=grid,
            )
        )


def crs_of(raster: Any, grid: Grid, water: Water) -> pyproj.CRS:
    """Return the coordinate system that the config or else the raster names."""
    if raster.transform.is_identity or raster.transform.is_degenerate:
        raise InputError(
            f"{grid} names no position, or is a mesh and not a regular grid. "
            "Export it as a GeoTIFF with its coordinate system."
        )
    if not (named := water.crs or stated_crs(raster)):
        raise InputError(
            f"{grid} names no coordinate system. Keep its .prj file beside it, "
            "or set hazard.water.crs, as in EPSG:32610."
        )
    return parse_crs(named, grid)


def stated_unit(raster: Any, band: int, grid: Grid, kind: units.Units, key: str) -> str | None:
    """Return the unit in a band's metadata, else in its description or its file's name."""
    tags = {name.lower(): text for name, text in (raster.tags() | raster.tags(band)).items()}
    keys = ("units", "unit", "unittype", "vertical_units", "z_units")
    written = raster.units[band - 1] or next((tags[name] for name in keys if name in tags), "")
    if written.strip().lower() not in ("", "1", "-", "none", "unknown"):
        unit = units.stated_unit(re.split(r" (?:since|after|above) ", written)[0], kind)
        if unit is None or re.search(r"/|-1| per ", written):
            raise InputError(
                f"{grid} says that its unit is {written!r}, which is none of {', '.join(kind)}. "
                f"Check that it is the right raster. If it is, set hazard.water.{key}."
            )
        return unit
    names = (raster.descriptions[band - 1] or "", grid.file.stem)
    return next(filter(None, (_named_unit(name, kind) for name in names)), None)


def _named_unit(name: str, kind: units.Units) -> str | None:
    """Find a unit that stands alone, as in depth_ft_600. In depth_5m it is the cells' size."""
    known = {
        word: unit
        for word, unit in units.spellings(kind).items()
        if word not in ("in", "min", "day")  # Also a preposition, the least, and not night.
    }
    if bracketed := re.search(r"[(\[][^)\]]*?([a-z]+)[)\]]", name.lower()):
        return units.stated_unit(bracketed[1], kind)
    found = ["", *words(name)]
    for place, word in enumerate(found):
        follows = found[place - 1] in {*_DEPTH_WORDS, "time", "arrival", "in"}
        is_last = place == len(found) - 1 and not re.search(rf"\d{word}$", name.lower())
        if (word in known and (follows or is_last)) or (
            word == "min" and follows and "min" in kind
        ):
            return known.get(word, word)
    return None
