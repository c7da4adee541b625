"""The map sheet: a frame with layers, and below it legend, scale bar, north arrow and credit."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
import shapely
from geopandas import GeoDataFrame, GeoSeries
from matplotlib.artist import Artist
from matplotlib.collections import LineCollection, PathCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.path import Path
from numpy.typing import ArrayLike, NDArray
from pyproj import CRS

from evacflow.figures.kit import margin
from evacflow.figures.kit.badges import spread
from evacflow.figures.kit.page import MARGIN_IN, TEXT_WIDTH_IN, footnote, heading, shorten
from evacflow.figures.kit.shapes import line_paths, polygon_paths
from evacflow.figures.style import BLUE, INK, MUTED, REFUGE, STREET, WIDTH_IN, ink_on
from evacflow.wording import count, samples

#: A GeoSeries or GeoDataFrame in any CRS, or shapely geometries in the sheet's own.
Shapes: TypeAlias = GeoSeries | GeoDataFrame | Sequence[Any] | NDArray[Any]

_TALLEST_IN = 6.6
#: Layers with more vertices than this go into a PDF as an image, which viewers open at once.
_MOST_VECTORS = 300_000


@dataclass(frozen=True)
class Frame:
    """What a sheet shows: `bounds` (west, south, east, north) in the metric `crs`."""

    crs: CRS
    bounds: tuple[float, float, float, float]


class Sheet:
    """One map. Add layers from the bottom up, then call `finish`. Use it under `styled()`.

    A layer with a `label` gets a legend entry. `axes` takes anything else, in the frame's CRS.
    """

    def __init__(self, frame: Frame, title: str, subtitle: str = "", *, credit: str = "") -> None:
        self.crs, self._credit = frame.crs, credit
        self.figure = Figure(figsize=(WIDTH_IN, WIDTH_IN))
        self._top_in = heading(self.figure, title, subtitle)
        low, high = np.reshape(frame.bounds, (2, 2))
        span_m = np.maximum(high - low, 50) * 1.06
        self._height_in = float(np.clip(TEXT_WIDTH_IN * span_m[1] / span_m[0], 3, _TALLEST_IN))
        size_pt = np.array([TEXT_WIDTH_IN, self._height_in]) * 72
        self.metres_per_pt = float((span_m / size_pt).max())
        half_m, self._centre = size_pt * self.metres_per_pt / 2, (low + high) / 2
        self.bounds = np.r_[self._centre - half_m, self._centre + half_m]
        self.axes = self.figure.add_axes((0, 0, 1, 1), xticks=[], yticks=[])
        self.axes.set(xlim=self.bounds[::2], ylim=self.bounds[1::2], autoscale_on=False)
        self.axes.spines[:].set(visible=True, color=STREET, zorder=100)
        self._keys: list[tuple[Artist, str]] = []
        self._badges = np.empty((0, 2))
        self._layers = 0

    def lines(
        self,
        shapes: Shapes,
        colour: str = STREET,
        width_pt: ArrayLike = 0.5,
        *,
        label: str = "",
        **style: Any,
    ) -> None:
        """Draw lines in one colour, with one width or a width each."""
        lines = self._project(shapes)
        widths = np.broadcast_to(np.round(np.asarray(width_pt, float) * 20) / 20, len(lines))
        groups = [(width, line_paths(lines[widths == width])) for width in np.unique(widths)]
        self._add(
            [path for _, paths in groups for path in paths],
            linewidths=[width for width, paths in groups for _ in paths] or 0,
            **{"capstyle": "round", "joinstyle": "round", **style},
            edgecolors=colour,
            facecolors="none",
        )
        key_pt = np.clip(np.median(widths), 0.8, 3) if len(widths) else 1
        dashes = style.get("linestyle", "solid")
        self.key(Line2D([], [], color=colour, linewidth=key_pt, linestyle=dashes), label)

    def flows(
        self,
        shapes: Shapes,
        amounts: ArrayLike,
        colour: str = BLUE,
        *,
        unit: str = "people",
        largest: float = 0,
    ) -> None:
        """Draw lines as wide as their `amounts`. Sheets given one `largest` share their scale."""
        values = np.asarray(amounts, float)
        used = values > 0
        if not used.any():
            return
        widest_pt, thinnest_pt = (10, 0.35) if len(values) < 10_000 else (7, 0.1)
        largest = max(largest, values.max())
        slope = widest_pt / largest
        self.lines(self._project(shapes)[used], colour, thinnest_pt + slope * values[used])
        for value in samples(largest):
            width_pt = thinnest_pt + slope * value
            line = Line2D([], [], color=colour, linewidth=width_pt, solid_capstyle="butt")
            self.key(line, f"{count(value)} {unit}")

    def polygons(
        self, shapes: Shapes, colour: str, edge: str = "none", *, label: str = "", **style: Any
    ) -> None:
        """Fill polygons in one colour ("none" for outlines only)."""
        style = {"facecolor": colour, "edgecolor": edge, "linewidth": 0.5, **style}
        self._add(polygon_paths(self._project(shapes)), **style)
        self.key(Patch(**style), label)

    def fill_within(self, shapes: Shapes, outline: Any, colour: str, *, label: str = "") -> None:
        """Fill abutting polygons as far as they lie within `outline`, in the sheet's CRS."""
        # The edge closes the hairline that viewers leave between neighbours.
        self.polygons(shapes, colour, colour, label=label, linewidth=0.2)
        window = Path.make_compound_path(*polygon_paths(np.array([outline])))
        self.axes.collections[-1].set_clip_path(window, self.axes.transData)

    def points(
        self,
        shapes: Shapes,
        colour: str = INK,
        size_pt: ArrayLike = 4,
        *,
        marker: str = "o",
        label: str = "",
        **style: Any,
    ) -> None:
        """Mark each shape with a symbol `size_pt` across."""
        style = {"edgecolors": "white", "linewidths": 0.3, "zorder": self._next_layer(), **style}
        self._scatter(self.anchors(shapes), size_pt, color=colour, marker=marker, **style)
        self.key(_symbol(colour, marker, 5, style["edgecolors"]), label)

    def badges(
        self,
        shapes: Shapes,
        texts: Sequence[Any],
        colour: str | Sequence[str] = REFUGE,
        *,
        marker: str = "o",
        label: str = "",
        small: bool = False,
    ) -> None:
        """Number places, above all layers. Crowded numbers move aside, on a leader line."""
        anchors, words = self.anchors(shapes), [str(text) for text in texts]
        colours = np.broadcast_to(colour, len(words))
        seen = ((anchors >= self.bounds[:2]) & (anchors <= self.bounds[2:])).all(axis=1)
        anchors, colours, words = anchors[seen], colours[seen], np.array(words)[seen].tolist()
        if not words:
            return
        font_pt = 5.5 if small or len(words) > 25 else 7
        across_pt = font_pt * (1.65 if max(map(len, words)) < 3 else 2.1)
        spots = spread(anchors, across_pt / 2 * self.metres_per_pt, self.bounds, self._badges)
        self._badges = np.vstack([self._badges, spots])
        moved = (spots != anchors).any(axis=1)
        leaders = list(np.stack([anchors, spots], axis=1)[moved])
        self.axes.add_collection(LineCollection(leaders, colors=INK, linewidths=0.5, zorder=50))
        self._scatter(anchors[moved], 2, color=INK, linewidths=0, zorder=50)
        inks = [ink_on(shade) for shade in colours]
        discs: dict[str, Any] = {"linewidths": 0.6, "marker": marker, "zorder": 51}
        self._scatter(spots, across_pt, color=list(colours), edgecolors=inks, **discs)
        for (x, y), word, ink in zip(spots, words, inks, strict=True):
            baseline = y - 0.36 * font_pt * self.metres_per_pt
            self.axes.text(x, baseline, word, size=font_pt, color=ink, ha="center", zorder=52)
        shade = colours[0] if len(set(colours)) == 1 else MUTED
        self.key(_symbol(shade, marker, 7, ink_on(shade)), label)

    def key(self, handle: Artist, label: str) -> None:
        """Add a legend entry, unless `label` is empty."""
        if label:
            self._keys.append((handle, shorten(label, margin.LEGEND_WIDTH_IN - 0.6)))

    def anchors(self, shapes: Shapes) -> NDArray[np.float64]:
        """Return x and y of a point on each shape."""
        return shapely.get_coordinates(shapely.point_on_surface(self._project(shapes)))

    def finish(self, names: Sequence[str | tuple[str, str]] = ()) -> Figure:
        """Add the margin and return the figure. `names`, or (name, value), explain the badges."""
        below_in = self._top_in + self._height_in + 0.08
        margin.scale_bar(self.figure, below_in, self.metres_per_pt)
        margin.north_arrow(self.figure, below_in, self.crs, self._centre)
        legend_in = max(margin.legend(self.figure, below_in, self._keys), 0.4)
        end_in = margin.name_columns(self.figure, below_in + legend_in + 0.06, names)
        total_in = footnote(self.figure, self._credit, end_in)
        self.figure.set_figheight(total_in)
        bottom = 1 - (self._top_in + self._height_in) / total_in
        self.axes.set_position(
            (MARGIN_IN / WIDTH_IN, bottom, TEXT_WIDTH_IN / WIDTH_IN, self._height_in / total_in)
        )
        return self.figure

    def _project(self, shapes: Shapes) -> NDArray[Any]:
        if isinstance(shapes, GeoSeries | GeoDataFrame):
            shapes = shapes.geometry
            shapes = shapes if shapes.crs is None else shapes.to_crs(self.crs)
        return np.asarray(shapes, dtype=object)

    def _scatter(self, xy: NDArray[np.float64], size_pt: ArrayLike, **style: Any) -> None:
        self.axes.scatter(xy[:, 0], xy[:, 1], np.square(size_pt), **style)

    def _next_layer(self) -> float:
        self._layers += 1
        return 1 + self._layers / 1000

    def _add(self, paths: list[Any], **style: Any) -> None:
        layer = PathCollection(paths, **{"zorder": self._next_layer(), **style})
        layer.set_rasterized(sum(len(path.vertices) for path in paths) > _MOST_VECTORS)
        self.axes.add_collection(layer, autolim=False)


def _symbol(colour: str, marker: str, size_pt: float, rim: str) -> Line2D:
    return Line2D([], [], color=colour, marker=marker, ms=size_pt, mec=rim, mew=0.5, linestyle="")
