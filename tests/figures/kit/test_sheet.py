import numpy as np
import pytest
import shapely
from geopandas import GeoSeries
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from pyproj import CRS, Proj
from scipy.spatial.distance import pdist

from evacflow.figures.kit.badges import spread
from evacflow.figures.kit.panel import drawing_on
from evacflow.figures.kit.sheet import Frame, Sheet
from evacflow.figures.style import styled
from support.drawn import colours_at, legend_of

UTM = CRS.from_epsg(32635)


@pytest.fixture(autouse=True)
def _house_style():
    with styled():
        yield


def part(figure, name):
    return figure.findobj(lambda artist: artist.get_gid() == name)[0]


@pytest.mark.parametrize(("width_m", "height_m"), [(300, 200), (900, 9000), (40_000, 500)])
def test_the_scale_bar_is_true_in_both_directions(width_m, height_m):
    bounds = (500_000, 6_600_000, 500_000 + width_m, 6_600_000 + height_m)
    figure = Sheet(Frame(UTM, bounds), "Title").finish(["a name"] * 7)
    number, unit = part(figure, "scale-length").get_text().split()
    length_m = float(number) * {"m": 1, "km": 1000}[unit]
    bar = part(figure, "scale-bar")
    pixels = np.ptp(bar.get_transform().transform(bar.get_xydata())[:, 0])
    low, high = figure.axes[0].transData.transform([[0, 0], [length_m, length_m]])
    assert high - low == pytest.approx([pixels, pixels])


def test_the_arrow_points_to_true_north():
    figure = Sheet(Frame(UTM, (349_000, 6_999_000, 351_000, 7_001_000)), "Title").finish()
    tip, _, notch, *_ = part(figure, "north-arrow").get_xy()
    factors = Proj(UTM).get_factors(*Proj(UTM)(350_000, 7_000_000, inverse=True))
    assert abs(factors.meridian_convergence) > 2
    clockwise = np.degrees(np.arctan2(*(tip - notch)))
    assert clockwise == pytest.approx(-factors.meridian_convergence, abs=0.01)


def test_holes_stay_open():
    sheet = Sheet(Frame(UTM, (0, 0, 300, 300)), "Title")
    same_way_round = shapely.box(100, 100, 200, 200).exterior
    sheet.polygons([shapely.Polygon(shapely.box(0, 0, 300, 300).exterior, [same_way_round])], "red")
    assert colours_at(sheet.finish(), [(50, 50), (150, 150)]) == ["#ff0000", "#ffffff"]


def test_the_legend_of_flows_matches_the_lines():
    sheet = Sheet(Frame(UTM, (0, 0, 300, 300)), "Title")
    lines = [shapely.LineString([(0, y), (300, y)]) for y in (0, 100, 200)]
    sheet.flows(lines, [0, 500, 1000], largest=1300)
    keys = legend_of(sheet.finish())
    expected = [keys[label].get_linewidth() for label in ("500 people", "1,000 people")]
    assert sheet.axes.collections[0].get_linewidths() == pytest.approx(expected, abs=0.03)


def test_crowded_badges_move_apart_and_a_lone_one_stays():
    anchors = np.vstack([np.random.default_rng(1).normal(5, 2, (15, 2)), [[80, 80]]])
    spots = spread(anchors, 3, np.array([0, 0, 100, 100]), np.empty((0, 2)))
    assert pdist(spots).min() >= 6
    assert spots.min() >= 3
    assert spots[-1].tolist() == [80, 80]


def test_filled_regions_stay_within_a_small_panel():
    canvas = FigureCanvasAgg(Figure(figsize=(10, 10), dpi=20))
    ground = GeoSeries([shapely.box(-100, -100, 200, 200)], crs=32610)
    with drawing_on(canvas.figure.add_axes((0.4, 0.4, 0.2, 0.2))):
        Sheet(Frame(ground.crs, (0, 0, 100, 100)), "").fill_within(ground, ground[0], "black")
    canvas.draw()
    assert np.asarray(canvas.buffer_rgba())[100, [100, 130], 0].tolist() == [0, 255]
