"""Departure curves, against scipy's own distributions."""

import numpy as np
import pytest
from scipy import stats

from evacflow.config.departures import Departures
from evacflow.errors import InputError
from evacflow.stages.instance import departures
from support.towns import block, home, last_s, road, town, write_layer

CURVES = [
    ({"curve": "rayleigh", "mean_s": 600}, stats.rayleigh(scale=600 / np.sqrt(np.pi / 2)).cdf),
    ({"curve": "lognormal", "median_s": 300, "sigma": 0.5}, stats.lognorm(0.5, scale=300).cdf),
    (
        {"curve": "lognormal", "mean_s": 400, "sd_s": 300},
        stats.lognorm(np.sqrt(np.log(1.5625)), scale=320).cdf,
    ),
    (
        {"table": {100: 0.2, 300: 0.2, 700: 1}},
        lambda t: np.interp(t, [0, 100, 300, 700], [0, 0.2, 0.2, 1]),
    ),
]


@pytest.mark.parametrize(("curve", "cdf"), CURVES)
@pytest.mark.parametrize(("most", "party"), [(2, 1), (30, 1), (3000, 1), (10**6, 25_000)])
def test_the_whole_follows_the_curve_and_every_home_keeps_its_people(
    monkeypatch, curve, cdf, most, party
):
    monkeypatch.setattr(departures, "_MOST_PARTIES", 10**7 if party == 1 else 10**4)
    people = np.random.default_rng(most).integers(1, most, 400)
    row, size, after_s = departures.spread_out(people, Departures(**curve))
    assert np.bincount(row, size).tolist() == people.tolist()
    for time_s in range(0, 2000, 50):
        assert size[after_s <= time_s].sum() == pytest.approx(cdf(time_s) * people.sum(), abs=party)
    halves = [np.average(after_s[own], weights=size[own]) for own in (row < 200, row >= 200)]
    assert halves[0] == pytest.approx(halves[1], rel=0.03)


def test_the_curve_starts_after_the_delay_and_those_who_stay_are_reported(tmp_path):
    hazard = {"delay_s": 600, "departures": {"curve": "rayleigh", "mean_s": 300, "stay_share": 0.1}}
    homes = [home(x, 0, 25) for x in (0, 20, 40, 60)]
    case = town(tmp_path, population=homes, hazard=hazard).case
    sources, counts = case.instance.sources, case.outcomes["plan"].counts
    assert (counts["saved"], counts["staying"], sum(counts.values())) == (90, 10, 100)
    assert np.average(case.problem.set_off, weights=sources.people) * 5 == pytest.approx(902, abs=3)
    assert case.head_count["unreachable"] == 0


def test_a_zone_keeps_the_delay_and_has_its_own_curve_and_share_who_stay(tmp_path):
    zone = write_layer(tmp_path / "zone.geojson", [block(-9, -9, 9, 9)])
    zone["departures"] = {"table": [[200, 0], [200, 1]], "stay_share": 0.5}
    hazard = {"delay_s": 50, "spread_s": 10, "delays": [zone]}
    problem = town(tmp_path, population=[home(0, 0, 8), home(50, 0, 6)], hazard=hazard).problem
    rows = zip(problem.set_off * 5, problem.instance.sources.people, strict=True)
    assert sorted(rows) == [(55, 3), (60, 3), (250, 4)]


@pytest.mark.parametrize("shape", [home(0, 0, 1), block(-5, -5, 5, 5, people=1)])
def test_each_home_may_have_its_own_time(tmp_path, shape):
    homes = [shape | {"leaves_min": 10}, home(0, 0, 1) | {"leaves_min": 0}]
    keys = {"departure_column": "leaves_min"}
    roads = [road((-5, 0), (100, 0))]
    pipeline = town(tmp_path, roads=roads, population=homes, population_keys=keys)
    assert last_s(pipeline) == 700
    assert pipeline.plans["plan"].cumulative[25] == 1


@pytest.mark.parametrize(
    ("hazard", "words"),
    [
        ({"departures": {"curve": "lognormal", "mean_s": 9}}, "takes mean_s and sd_s, or"),
        ({"departures": {"mean_s": 9}}, "name the curve"),
        ({"departures": {"table": [[9, 0.9]]}}, "must end at the share 1"),
        ({"departures": {"table": [[9, 0.5], [20, 0.2], [30, 1]]}}, r"goes back at \[20.0, 0.2\]"),
        ({"spread_s": 9, "departures": {"curve": "rayleigh", "mean_s": 9}}, "not both"),
        ({"departures": {"curve": "lognormal", "median_s": 9000, "sigma": 3}}, "after 236 days"),
        ({"departures": {"stay_share": 0.999}}, "leaves nobody"),
    ],
)
def test_a_curve_that_makes_no_sense_is_refused(tmp_path, hazard, words):
    with pytest.raises(InputError, match=words):
        _ = town(tmp_path, hazard=hazard).problem


def test_a_blank_time_is_refused_with_its_row(tmp_path):
    homes = [home(0, 0, 1) | {"t": "5"}, home(9, 0, 1) | {"t": ""}]
    with pytest.raises(InputError, match=r"population.geojson.*2.*no time within a week"):
        _ = town(tmp_path, population=homes, population_keys={"departure_column": "t"}).people
