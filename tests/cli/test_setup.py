import json
import re

import numpy as np
import pytest

from evacflow.cli.starter import starter_config
from evacflow.config import load_study
from evacflow.errors import InputError
from support.osm_data import BBOX, town
from support.services import Services, mollweide, publish_tile


def test_what_init_writes_can_be_checked_and_is_not_overwritten(evacflow, tmp_path):
    box = ",".join(map(str, BBOX))
    assert evacflow("init", "--bbox", box, cwd=tmp_path).returncode == 0
    with Services(tmp_path / "cache", town()) as services:
        x, y = mollweide(*BBOX[:2])
        publish_tile(services, "R5_C31", np.ones((40, 40)), x - 2000, y + 2000)
        with (tmp_path / "study.yaml").open("a") as config:
            config.write(f"downloads: {json.dumps(services.section())}\n")
        offline = evacflow("check", "study.yaml", "--offline", cwd=tmp_path)
        assert (offline.returncode, services.requests) == (1, [])
        done = evacflow("check", "study.yaml", cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    assert re.search(r"Network pieces: 2;", done.stdout)
    assert re.search(r"Widths: +55\.\d% of the length is defaulted", done.stdout)
    assert re.search(r"Snap distances: median \d+ m", done.stdout)
    assert not (tmp_path / "outputs").exists()

    again = evacflow("init", "--bbox", box, cwd=tmp_path)
    assert again.returncode == 2
    assert "cache" in (tmp_path / "study.yaml").read_text()


def test_a_place_name_stays_one_value_and_points_to_the_policy(tmp_path):
    place = 'Café "Nord": {x} #1'
    text = starter_config(bbox=None, place=place)
    (tmp_path / "a.yaml").write_text(text, encoding="utf-8")
    assert load_study(tmp_path / "a.yaml").area.place == place
    assert "policies/nominatim" in text


def test_the_commented_keys_are_real(tmp_path):
    text = starter_config(bbox="[-15.42 28.15 -15.44 28.12]", place=None)
    (tmp_path / "a.yaml").write_text(re.sub(r"(?m)^( *)# (- |[-\w]+: )", r"\1\2", text))
    study = load_study(tmp_path / "a.yaml")
    assert study.area.bbox == (-15.44, 28.12, -15.42, 28.15)
    assert (len(study.refuges), len(study.plans), study.downloads.contact) == (
        4,
        2,
        "you@example.org",
    )


@pytest.mark.parametrize(
    ("bbox", "place"),
    [(None, None), ("1,2,3,4", "Here"), (None, " "), ("1,2,3", None), ("1,2,3,nan", None)],
)
def test_init_needs_one_clear_area(bbox, place):
    with pytest.raises(InputError, match="--bbox"):
        starter_config(bbox=bbox, place=place)


def test_roads_whose_junctions_miss_get_a_remedy_that_works(evacflow, shared, tmp_path):
    data = shared / "data" / "tokushima"
    config = {
        "area": {"file": str(data / "okisu_area.geojson")},
        "roads": {"file": str(data / "roads_osm2017.geojson")},
        "population": {"file": str(data / "census2015_small_areas.geojson")},
        "refuges": [{"file": str(data / "okisu_refuges.csv")}],
    }

    def check(**sections):
        (tmp_path / "a.yaml").write_text(json.dumps(config | sections))
        done = evacflow("check", tmp_path / "a.yaml", "--offline")
        return float(re.search(r"longest has ([\d.]+)% of the length", done.stdout)[1]), done.stderr

    share, notices = check()
    assert share < 50
    advised_m = float(re.search(r"gap_tolerance_m: ([\d.]+)", notices)[1])
    assert check(network={"gap_tolerance_m": advised_m})[0] > 95
