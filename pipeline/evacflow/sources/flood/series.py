"""A series of depth grids, from a folder, a zip or the bands of one file, in order of time."""

import logging
import re
from itertools import compress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from evacflow.config.water import Water
from evacflow.config.zones import LATEST_S
from evacflow.errors import InputError
from evacflow.messages import Message, joined
from evacflow.sources import readings
from evacflow.sources.flood import bands, times
from evacflow.sources.flood.bands import Grid
from evacflow.sources.flood.times import Times
from evacflow.sources.formats import archives
from evacflow.sources.formats.rasters import RASTER_SUFFIXES
from evacflow.wording import duration, listing

log = logging.getLogger(__name__)

_SUMMARIES = {"max", "maximum", "maxdepth", "hmax", "peak", "mean", "最大"}


class Frame(NamedTuple):
    """One moment of a flood."""

    grid: Grid
    band: int
    name: str
    """The file's name, or the band's description."""
    axis: tuple[float, str] | None = None
    """Its value on NetCDF's time axis, and the axis's unit."""
    time_s: float = 0
    """Seconds after the alarm."""


def depth_series(water: Water) -> list[Frame]:
    """Return the frames of `depth_grids` by time. Tiles of one moment share a time."""
    place = Path(str(water.depth_grids))
    grids = [bands.with_variable(one, water.variable, bands.DEPTH) for one in _grids(place)]
    bands.check_depth(grids[0], water)
    frames = [frame for grid in grids for frame in _frames(grid)]
    told = _times(frames, water, place)
    seconds = np.array(told.seconds, float)
    moments = np.unique(seconds)
    default = ""
    if water.first_s is not None:
        seconds += water.first_s - moments[0]
    # A clock that starts within one interval of zero counts from the start of the event.
    elif told.on_clock and not 0 <= moments[0] <= np.diff(moments)[:1].sum():
        first = frames[seconds.argmin()]
        seconds, default = seconds - moments[0], Message("the alarm sounds at the first grid")
        log.warning(
            Message(
                "{place}: the alarm is taken to sound at the time of the first grid, {grid}. If "
                "it does not, set hazard.water.first_s to the seconds from the alarm to that "
                "grid.",
                place=place,
                grid=first.name or Message("band {n}", n=first.band),
            )
        )
    if seconds.max() > LATEST_S and not told.on_clock:
        raise InputError(
            f"{place}: the last grid would be {seconds.max() / 86_400:,.0f} days after the alarm. "
            "Check hazard.water.time_unit, or set first_s or interval_s."
        )
    if (late := seconds > LATEST_S).any():
        log.warning(
            Message(
                "{place}: grids over a week after the alarm, left out: {n}.",
                place=place,
                n=late.sum(),
            )
        )
        frames, seconds = list(compress(frames, ~late)), seconds[~late]
    span = joined(
        "{first} to {second}", dict.fromkeys(map(_signed, (seconds.min(), seconds.max())))
    )
    origin = Message(
        "{n:,}, from {span}, by {origin}", n=len(set(seconds)), span=span, origin=told.origin
    )
    readings.record(place, Message("times"), origin, unit=told.unit, default=default)
    timed = (frame._replace(time_s=s) for frame, s in zip(frames, seconds.tolist(), strict=True))
    return sorted(timed, key=lambda frame: frame.time_s)


def _signed(seconds: float) -> str:
    time = duration(abs(seconds))
    return Message("{time} before the alarm", time=time) if seconds < 0 else time


def _grids(place: Path) -> list[Grid]:
    """List the rasters, without a model's other results that lie among those of depth."""
    if place.is_dir():
        grids = [Grid(path) for path in place.glob("[!.]*")]
    elif place.suffix.lower() == ".zip":
        grids = [Grid(place, name) for name in archives.members(place)]
    elif place.suffix.lower() in RASTER_SUFFIXES:
        return [Grid(place)]
    else:
        raise InputError(
            f"hazard.water.depth_grids: {place} is not a folder, a zip or a raster. Name the "
            "folder that holds one raster for each time, such as 30.asc and 60.asc, or one NetCDF "
            "file or GeoTIFF with a band for each. For polygons, use hazard.water.inundation."
        )
    grids = [grid for grid in grids if grid.file.suffix.lower() in RASTER_SUFFIXES]
    if not grids:
        raise InputError(f"{place} holds no raster ({', '.join(RASTER_SUFFIXES)}). Check it.")
    grids.sort(key=lambda grid: _natural(str(grid)))
    kinds = [bands.quantity(grid.file.stem) for grid in grids]
    best = next(kind for kind in ("depth", None, "level", "other") if kind in kinds)
    kept = [
        grid
        for grid, kind in zip(grids, kinds, strict=True)
        if kind == best or (best == "depth" and kind is None)
    ]
    kept = [one for one in kept if _SUMMARIES.isdisjoint(bands.words(one.file.stem))] or kept
    if others := [grid.file.name for grid in grids if grid not in kept]:
        log.warning(
            Message(
                "{place}: left out, as they are not depths at one time: {names}.",
                place=place,
                names=listing(others),
            )
        )
    return kept


def _natural(text: str) -> list[Any]:
    parts = re.split(r"(\d+(?:\.\d+)?)", text)
    return [float(part) if place % 2 else part for place, part in enumerate(parts)]


def _frames(grid: Grid) -> list[Frame]:
    if grid.file.suffix.lower() == ".asc":  # It has one band, and is slow to open.
        return [Frame(grid, 1, grid.file.name)]
    with grid.open() as raster:
        names = [grid.file.name] if raster.count == 1 else raster.descriptions
        return [
            Frame(grid, band, name or "", _on_axis(raster, band, grid))
            for band, name in enumerate(names, start=1)
        ]


def _on_axis(raster: Any, band: int, grid: Grid) -> tuple[float, str] | None:
    """Read NetCDF's time axis, which GDAL also keeps in a GeoTIFF made from it."""
    whole, own = raster.tags(), raster.tags(band)
    axes = {key.removeprefix("NETCDF_DIM_"): own[key] for key in own if "NETCDF_DIM_" in key}
    found = None
    for axis, value in axes.items():
        if (
            "time" in axis.lower()
            or axis.lower() == "t"
            or " since " in whole.get(f"{axis}#units", "")
        ):
            found = float(value), whole.get(f"{axis}#units", "")
        elif value != raster.tags(1).get(f"NETCDF_DIM_{axis}"):
            raise InputError(
                f"{grid}: {grid.variable or 'it'} varies along {axis!r}, which is not time. "
                f"Export the depths of one {axis}."
            )
    return found


def _times(frames: list[Frame], water: Water, place: Path) -> Times:
    names = [frame.name for frame in frames]
    if water.interval_s:
        order = times.dates([name.casefold() for name in names]) or list(range(len(frames)))
        steps = np.unique(order, return_inverse=True)[1]
        return Times((steps * water.interval_s).tolist(), Message("their order and interval_s"))
    if len(frames) == 1 and water.first_s is not None:
        return Times([0], "first_s")
    if len(frames) > 1 and all(axes := [frame.axis for frame in frames]):
        return times.from_axis([axis for axis in axes if axis], water.time_unit, place)
    if not all(names):
        raise InputError(
            f"{frames[names.index('')].grid} has several bands, and does not say their times. "
            "Set hazard.water.interval_s to the seconds from one band to the next."
        )
    return times.from_names(names, water.time_unit, place)
