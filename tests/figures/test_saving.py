import os
import subprocess
import sys
from xml.etree import ElementTree

import matplotlib as mpl
import pytest

from evacflow.figures.kit.charts import bars
from evacflow.figures.saving import save_figure
from support.drawn import ANY_SCRIPT, HOSTILE, JAPANESE, NEPALI

NAMES = [JAPANESE, NEPALI, ANY_SCRIPT, HOSTILE]
FORMATS = ("png", "pdf", "svg")


@pytest.mark.filterwarnings("error")
def test_the_same_bytes_without_system_fonts_and_whatever_the_users_settings(tmp_path):
    with mpl.rc_context({"font.size": 30, "text.usetex": True, "savefig.bbox": "tight"}):
        here = save_figure(bars(NAMES, [1, 2, 3, 4], HOSTILE), tmp_path / "v1.0", FORMATS)
        assert mpl.rcParams["font.size"] == 30
    script = f"""
from pathlib import Path
from matplotlib import font_manager, get_data_path
fonts = font_manager.fontManager.ttflist
fonts[:] = [font for font in fonts if font.fname.startswith(get_data_path())]
from evacflow.figures.kit.charts import bars
from evacflow.figures.saving import save_figure
save_figure(bars({NAMES!a}, [1, 2, 3, 4], {HOSTILE!a}), Path("bare"), {FORMATS})
"""
    # A missing glyph is a UserWarning.
    command = [sys.executable, "-W", "error::UserWarning", "-c", script]
    subprocess.run(command, cwd=tmp_path, check=True, env=os.environ | {"PYTHONHASHSEED": "7"})
    assert [path.name for path in here] == ["v1.0.png", "v1.0.pdf", "v1.0.svg"]
    for path in here:
        assert path.read_bytes() == (tmp_path / f"bare{path.suffix}").read_bytes()
    assert not ElementTree.parse(here[2]).findall(".//*[@id='injected']")


def test_a_failed_drawing_leaves_the_earlier_file(tmp_path):
    (tmp_path / "a.png").write_text("earlier")
    figure = bars(["a"], [1], "title")
    figure.axes[0].xaxis.set_major_formatter(lambda value, _: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        save_figure(figure, tmp_path / "a")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["earlier"]
