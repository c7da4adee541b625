"""What stands below a map, where it hides no data. Positions are inches from the top edge."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Polygon
from matplotlib.transforms import Affine2D
from pyproj import CRS, Proj

from evacflow.figures.kit.page import MARGIN_IN, TEXT_WIDTH_IN, from_top, shorten, text_width_in
from evacflow.figures.style import INK, MUTED, WIDTH_IN
from evacflow.flows.instance import Floats
from evacflow.wording import round_down

#: The scale bar and the north arrow take the rest of the width.
LEGEND_WIDTH_IN = TEXT_WIDTH_IN - 1.75
_RIGHT_IN = WIDTH_IN - MARGIN_IN


def legend(figure: Figure, top_in: float, keys: Sequence[tuple[Artist, str]]) -> float:
    """Draw the legend in the fewest rows, from three up, that fit. Return its height."""
    if not keys:
        return 0
    handles, labels = zip(*keys, strict=True)
    renderer = FigureCanvasAgg(figure).get_renderer()
    for columns in range(-(-len(labels) // 3), 0, -1):
        drawn = figure.legend(
            handles,
            labels,
            ncols=columns,
            loc="upper left",
            bbox_to_anchor=(MARGIN_IN, -top_in),
            bbox_transform=from_top(figure),
            borderaxespad=0,
            borderpad=0.1,
            columnspacing=1.5,
            handlelength=1.8,
            handletextpad=0.6,
        )
        box = drawn.get_window_extent(renderer)
        if box.width / figure.dpi <= LEGEND_WIDTH_IN or columns == 1:
            break
        drawn.remove()
    return box.height / figure.dpi


def name_columns(figure: Figure, top_in: float, names: Sequence[str | tuple[str, str]]) -> float:
    """List names, or names with a value on the right, in columns. Return where they end."""
    if not names:
        return top_in
    columns, size_pt = (3, 7.0) if len(names) <= 30 else (4, 5.5)
    gutter_in, row_in, rows = 0.16, size_pt / 52, -(-len(names) // columns)
    width_in = (TEXT_WIDTH_IN + gutter_in) / columns - gutter_in
    for position, entry in enumerate(names):
        name, value = (entry, "") if isinstance(entry, str) else entry
        column, row = divmod(position, rows)
        x_in, y_in = MARGIN_IN + column * (width_in + gutter_in), top_in + (row + 1) * row_in
        room_in = width_in - (text_width_in(value, size_pt) + 0.05 if value else 0)
        _write(figure, x_in, y_in, shorten(name, room_in, size_pt), size=size_pt)
        _write(figure, x_in + width_in, y_in, value, size=size_pt, ha="right", color=MUTED)
    return top_in + rows * row_in + 0.12


def scale_bar(figure: Figure, top_in: float, metres_per_pt: float) -> None:
    """Draw a bar of a round length, up to about an inch long."""
    length_m = round_down(1.15 * 72 * metres_per_pt)
    end_in, level_in = _RIGHT_IN - 0.5, top_in + 0.27
    start_in = end_in - length_m / metres_per_pt / 72
    x = np.repeat([start_in, (start_in + end_in) / 2, end_in], 3)
    y = np.tile([0, 0.045, 0], 3) - level_in
    figure.add_artist(Line2D(x, y, color=INK, lw=0.7, transform=from_top(figure), gid="scale-bar"))
    length = f"{length_m / 1000:g} km" if length_m >= 1000 else f"{length_m:g} m"
    _write(figure, start_in, level_in - 0.08, "0", size=7, ha="center")
    _write(figure, end_in, level_in - 0.08, length, size=7, ha="center", gid="scale-length")


def north_arrow(figure: Figure, top_in: float, crs: CRS, centre: Floats) -> None:
    """Draw an arrow towards true north at `centre`, which may differ from the top of the page."""
    project = Proj(crs)
    lon, lat = project(centre[0], centre[1], inverse=True)
    x, y = project(lon, lat + 1e-3) - centre
    turn = Affine2D().rotate(np.arctan2(-x, y)).translate(_RIGHT_IN - 0.1, -top_in - 0.24)
    dart = turn.transform([[0, 0.1], [0.05, -0.1], [0, -0.05], [-0.05, -0.1]])
    figure.add_artist(Polygon(dart, fc=INK, lw=0, transform=from_top(figure), gid="north-arrow"))
    _write(figure, _RIGHT_IN - 0.1, top_in + 0.1, "N", size=7, ha="center")


def _write(figure: Figure, x_in: float, top_in: float, text: str, **style: Any) -> None:
    figure.text(x_in, -top_in, text, transform=from_top(figure), **style)
