"""A study's base map: its area, streets and numbered refuges, the same on every sheet."""

from collections.abc import Iterable, Sequence

import numpy as np
from geopandas import GeoDataFrame, GeoSeries
from pandas import Series

from evacflow.config import Study
from evacflow.figures.captions import say
from evacflow.figures.kit.sheet import Frame, Sheet
from evacflow.figures.style import GREEN, GREY, LAND, REFUGE, STREET, ink_on
from evacflow.results.case import Case

#: More numbers than this would hide the map, so the smallest refuges get a dot.
MOST_BADGES = 100


def study_title(case: Case) -> str:
    """Return what the study is called."""
    return case.study.title or case.study.name


def credit(case: Case) -> str:
    """Return the line of small print under a figure."""
    return credit_line(case.study, case.credits)


def credit_line(study: Study, sources: Iterable[str]) -> str:
    """Name the study and the sources of its data."""
    data = "; ".join(source.rstrip(".") for source in sources)
    is_named = study.title or "name" in study.model_fields_set
    title = f"{(study.title or study.name).rstrip('.')}. " if is_named else ""
    return f"{title}{f'Data: {data}. ' if data else ''}Computed with evacflow."


def extent(case: Case, *more: GeoSeries | GeoDataFrame) -> Frame:
    """Return the frame around the area, the people, the refuges with a street, and `more`."""
    sites = case.refuges.sites
    reached = sites[sites["entrances"] > 0].representative_point()
    # Without an area, the roads may reach far beyond anything that happens.
    return _frame(case, [case.roads.boundary, case.people.homes, reached, *more])


def case_map(
    case: Case,
    title: str,
    subtitle: str = "",
    *,
    include: Sequence[GeoSeries | GeoDataFrame] = (),
    focus: GeoSeries | GeoDataFrame | None = None,
    streets: bool = True,
) -> Sheet:
    """Start a sheet with the area and its streets. It takes in `include`, or zooms to `focus`."""
    frame = extent(case, *include) if focus is None else _frame(case, [focus], margin_m=150)
    sheet = Sheet(frame, title, subtitle, credit=credit(case))
    sheet.polygons(case.roads.boundary, LAND, GREY, linestyle=(0, (4, 2)))
    if streets:
        draw_streets(sheet, case)
    return sheet


def draw_streets(
    sheet: Sheet, case: Case, colour: str = STREET, *, label: str = "", alpha: float = 1.0
) -> None:
    """Draw every street, the wide ones wider, and all of them thinner on a small-scale map."""
    streets = case.mapped_roads.streets
    scale = np.clip((4 / sheet.metres_per_pt) ** 0.5, 0.45, 1.4)
    width_pt = scale * (0.2 + 0.07 * streets["width_m"].clip(upper=10).round())
    sheet.lines(streets, colour, width_pt, label=label, alpha=alpha)


def numbered(sites: GeoDataFrame, most: int = MOST_BADGES) -> GeoDataFrame:
    """Return the refuges that get a number on a map: all, or else the busiest or largest."""
    return sites.nlargest(most, "people" if "people" in sites else "capacity").sort_index()


def mark_refuges(
    sheet: Sheet,
    case: Case,
    *,
    sites: GeoDataFrame | None = None,
    grounds: bool = True,
    colour: str = REFUGE,
    full: Series | None = None,
    most: int = 25,
) -> None:
    """Mark the refuges, or the rows `sites`, and number the `most` largest of them.

    With `grounds`, their polygons are tinted too. Those that are `full` are white.
    """
    sites = case.refuges.sites if sites is None else sites
    if grounds:
        sheet.polygons(sites, GREEN, GREEN, alpha=0.3, zorder=1.0015)
    has_number = sites.index.isin(numbered(sites, most).index)
    filled, crowded = Series(False if full is None else full, sites.index), len(sites) > 25
    for kind, marker in (("refuge", "o"), ("shelter", "s")):
        chosen = sites["shelter"] == (kind == "shelter")
        for rows, shade, label in (
            (chosen & ~filled, colour, kind.capitalize()),
            (chosen & filled, "white", f"Full {kind}"),
        ):
            badged, label = sites[rows & has_number], say(case, label)
            if len(small := sites[rows & ~has_number]):
                rim = {"edgecolors": ink_on(shade), "linewidths": 0.5, "zorder": 49}
                key = "" if len(badged) else label
                sheet.points(small, shade, 4.5, marker=marker, label=key, **rim)
            sheet.badges(badged, badged["number"], shade, marker=marker, label=label, small=crowded)


def centre(case: Case) -> GeoDataFrame | None:
    """Return the homes of the crowded part, if it is too small to read on the whole map."""
    homes = case.people.homes
    xy, people = homes.get_coordinates().to_numpy(), homes["people"].to_numpy()
    if len(case.mapped_roads.streets) < 5000 or not len(homes):
        return None
    low, high = np.quantile(xy, [0.125, 0.875], axis=0, weights=people, method="inverted_cdf")
    whole_m = np.ptp(np.reshape(extent(case).bounds, (2, 2)), axis=0).max()
    inside = ((xy >= low) & (xy <= high)).all(axis=1)
    return homes[inside] if (high - low).max() < 0.45 * whole_m else None


def _frame(case: Case, layers: Sequence[GeoSeries | GeoDataFrame], margin_m: float = 0) -> Frame:
    filled = [layer for layer in layers if len(layer)] or [case.roads.streets]
    boxes = np.array([layer.geometry.to_crs(case.roads.crs).total_bounds for layer in filled])
    west, south = boxes[:, :2].min(axis=0) - margin_m
    east, north = boxes[:, 2:].max(axis=0) + margin_m
    return Frame(case.roads.crs, (west, south, east, north))
