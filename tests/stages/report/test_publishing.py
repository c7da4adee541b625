"""What a paper, a slide or a reader in another language needs, through the config."""

import json
import re
import shutil

import numpy as np
import pandas as pd
import pyogrio
import pytest
from PIL import Image, ImageSequence
from pypdf import PdfReader

from evacflow.config import load_study
from evacflow.errors import InputError
from evacflow.figures import style
from evacflow.figures.saving import save_figure
from evacflow.figures.style import presenting
from evacflow.pipeline import Pipeline
from evacflow.stages.report import figures
from evacflow.stages.report.figures import study_figures
from evacflow.stages.report.tables import write_latex
from support.drawn import texts
from support.towns import grid, home, refuge, ring, road, town, write_grid, write_osm, write_town

TOWN = {
    "roads": grid(),
    "population": [home(0, y, 600) for y in range(0, 301, 100)],
    "refuges": [refuge(300, 0, name="=SUM(A1) & 5% _x"), refuge(300, 300)],
}


def run(folder, report, **sections):
    config = write_town(folder, **TOWN | sections, report={"formats": [], **report})
    Pipeline(load_study(config), folder / "out").run()
    return folder / "out"


def test_width_type_size_and_titles_come_from_the_config(tmp_path):
    case = town(tmp_path, **TOWN, report={"width_mm": 90, "font_pt": 6, "titles": False}).case
    with presenting(case.study):
        figure = study_figures(case)["curves"]()
        png, pdf, svg = save_figure(figure, tmp_path / "curves", ["png", "pdf", "svg"])
    page, sizes = PdfReader(pdf).pages[0], {}

    def note(text, matrix, _place, _font, size):
        sizes[text.strip()] = size * np.hypot(*matrix[:2])

    words = page.extract_text(visitor_text=note)
    svg_pt = float(re.search(r'width="([\d.]+)pt"', svg.read_text())[1])
    widths_in = [Image.open(png).width / 300, page.mediabox.width / 72, svg_pt / 72]
    assert widths_in == pytest.approx([90 / 25.4] * 3, abs=0.01)
    assert sizes["Time (minutes)"] == pytest.approx(6, abs=0.01)
    assert figure.get_label().split(".")[0] not in words
    with pytest.raises(InputError, match="leaves no room"):
        town(tmp_path, report={"width_mm": 90, "font_pt": 12})


def test_plans_stand_side_by_side_under_readable_titles_and_to_one_scale(tmp_path):
    plans = {"QE": {}, "LC": {"model": "earliest-arrival"}, "x": {"title": "The mayor's plan"}}
    case = town(tmp_path, **TOWN, plans=plans, report={"side_by_side": ["times"]}).case
    figure = study_figures(case)["plans_times"]()
    titles = {"Quickest, then earliest (QE)", "Earliest arrival (LC)", "The mayor's plan"}
    assert titles <= set(texts(figure))
    assert len(figure.axes) == 3
    assert len({(axes.get_xlim(), round(axes.bbox.width)) for axes in figure.axes}) == 1


def test_the_workbook_and_the_latex_hold_what_the_csv_does(tmp_path):
    out = run(tmp_path, {"tables": ["xlsx", "tex"]})
    sheets = pd.read_excel(out / "tables.xlsx", sheet_name=None)
    assert set(sheets) == {path.stem for path in out.glob("*.csv")}
    pd.testing.assert_frame_equal(
        sheets["curves"], pd.read_csv(out / "curves.csv"), check_dtype=False
    )
    assert sheets["refuges"]["name"][0] == "=SUM(A1) & 5% _x"
    assert r"=SUM(A1) \& 5\% \_x" in (out / "tables/refuges.tex").read_text()


def test_latex_rows_that_start_with_a_bracket_are_guarded(tmp_path):
    write_latex({"t": pd.DataFrame({"a_b": ["[1]"], "n": [1234567.0]})}, tmp_path / "tex")
    lines = (tmp_path / "tex/t.tex").read_text().splitlines()
    assert lines[2:5] == [r"a\_b & n \\", r"\midrule", r"{}[1] & 1234567 \\"]


def test_paths_past_the_budget_keep_their_people_and_their_streets(tmp_path):
    whole = run(tmp_path / "whole", {})
    small = run(tmp_path / "small", {"paths_mb": 0.001})
    full, cut = (pd.read_csv(out / "routes.csv") for out in (whole, small))
    kept, every = (
        pyogrio.read_dataframe(out / "plan.gpkg", layer="paths") for out in (small, whole)
    )
    assert 0 < len(kept) < len(every)
    assert kept["people"].max() == every["people"].max()
    assert cut["people"].tolist() == full["people"].tolist()
    streets = pd.read_csv(small / "route_streets.csv.gz").set_index("path")["streets"]
    assert streets[cut["path"]].tolist() == full["streets"].tolist()
    assert not (whole / "route_streets.csv.gz").exists()


def test_the_water_advances_in_the_animation(tmp_path):
    for time_s, columns in ((0, 0), (200, 10), (400, 25)):
        depths = np.tile(np.arange(40) < columns, (40, 1))
        write_grid(tmp_path / "depths" / f"{time_s}.tif", depths, corner=(-50, -50))
    formats = ["gif", "mp4"] if shutil.which("ffmpeg") else ["gif"]
    out = run(tmp_path, {"animation": formats}, hazard={"water": {"depth_grids": "depths"}})
    with Image.open(out / "figures/animation_plan.gif") as film:
        frames = [np.asarray(one.convert("RGB"), int) for one in ImageSequence.Iterator(film)]
    blue = [(frame[..., 2] > frame[..., 0] + 30).mean() for frame in (frames[0], frames[-1])]
    assert len(frames) > 50
    assert blue[0] < 0.02 < 0.3 < blue[1]
    assert (out / "figures/animation_plan.mp4").exists() == ("mp4" in formats)


def test_an_mp4_without_its_encoder_is_refused_before_any_work(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", "")
    with pytest.raises(InputError, match="needs the program ffmpeg"):
        run(tmp_path, {"animation": ["mp4"]})
    assert not (tmp_path / "out/stages").exists()


@pytest.mark.parametrize(
    ("language", "headline", "warning"),
    [("ja", "2,400人全員", "言語モデル"), ("es", "2.400 personas", "modelo de lenguaje")],
)
def test_a_report_in_another_language_says_who_translated_it(language, headline, warning, tmp_path):
    roads = [
        road((0, 0), (0, 100), (0, 200), (0, 300)),
        road((0, 0), (300, 0), tunnel="yes"),
        road((300, 0), (300, 300)),
    ]
    out = run(tmp_path, {"language": language, "formats": ["svg"]}, baseline=True, roads=roads)
    page = (out / "report.html").read_text("utf-8")
    assert all(part in page for part in (f'lang="{language}"', headline, warning))
    shown = re.sub(r"(?s)<(script|style).*?</\1>", "", page)
    assert [words for words in ("best plan", "People safe", "evacuees") if words in shown] == []
    assert "Time (minutes)" not in (out / "figures/curves.svg").read_text("utf-8")
    notices = json.loads((out / "summary.json").read_text("utf-8"))["notices"]
    assert any("tunnels in 'plan': 2,400." in notice for notice in notices)


def test_notices_and_readings_are_translated_although_their_stages_are_reused(tmp_path):
    def run_in(language):
        homes = [home(0, 0, 100), home(0, 5000, 1200)]
        report = {"language": language, "formats": ["svg"]}
        study = load_study(write_town(tmp_path, population=homes, report=report))
        (pipeline := Pipeline(study, tmp_path / "out")).run()
        summary = json.loads((tmp_path / "out/summary.json").read_text("utf-8"))
        page = (tmp_path / "out/report.html").read_text("utf-8")
        return pipeline.computed, (summary["notices"], summary["readings"]), page

    _, english, page = run_in("en")
    assert "1,200 of 1,300 people are in no plan: 1,200 are over" in page
    computed, kept, page = run_in("es")
    assert (computed, kept) == (["report"], english)
    assert "1.200 de 1.300 personas no están en ningún plan: 1.200 están a más de" in page
    assert all(f">{text}" in page for text in ("ancho<", "columna ", "según la clase en el 100%"))


def test_no_input_is_read_once_the_drawing_has_been_shared_out(tmp_path, monkeypatch):
    def without_inputs(jobs, _task):
        for path in (*tmp_path.glob("*.json"), *tmp_path.glob("*.geojson")):
            path.unlink()
        return [job() for job in jobs]

    ways = [([(0, 0), (100, 0)], {"highway": "path"}), (ring(40, 9, 60, 29), {"building": "yes"})]
    case = town(tmp_path, roads=write_osm(tmp_path / "roads.json", ways)).case
    monkeypatch.setattr(figures, "shared_out", without_inputs)
    figures.write_report(case, {}, tmp_path / "out", formats=["svg"])
    assert style.BUILDING in (tmp_path / "out/figures/flow_plan.svg").read_text("utf-8")
