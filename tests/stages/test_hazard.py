import geopandas as gpd
import numpy as np
import pytest
import shapely

from evacflow.errors import InputError
from evacflow.flows.instance import NEVER
from evacflow.flows.models import solve
from support.reference import Program
from support.towns import CRS, ORIGIN, block, grid, home, refuge, road, town, write_layer

# 100 m apart, 4 m wide: 20 steps long, and 20 people a step.
TWO_STREETS = [
    road((0, 0), (100, 0), name="High Street"),
    road((100, 0), (200, 0), name="Mill Lane"),
]


def instance_with(folder, hazard, **sections):
    defaults = {"roads": TWO_STREETS, "refuges": [refuge(200, 0, entrance_width_m=20)]}
    pipeline = town(folder, hazard=hazard, **defaults | sections)
    names = pipeline.problem.streets["name"].reindex(pipeline.problem.arcs["street"]).fillna("door")
    return pipeline.problem.instance, {name: np.flatnonzero(names == name) for name in set(names)}


def zone(folder, *rows, name="zone"):
    return write_layer(folder / f"{name}.geojson", rows)


def box(west, south, east, north):
    shape = shapely.box(*(np.array([west, south, east, north]) + np.tile(ORIGIN, 2)))
    return gpd.GeoSeries([shape], crs=CRS).to_crs(4326).total_bounds.tolist()


def test_a_delay_is_rounded_up_and_shifts_the_plan(tmp_path):
    plain, _ = instance_with(tmp_path, {})
    late, _ = instance_with(tmp_path, {"delay_s": 61})
    assert late.sources.ready.tolist() == [13]
    assert solve(late).completion_step == solve(plain).completion_step + 13


def test_zones_have_their_own_delays_and_the_first_listed_holds(tmp_path):
    by_file = zone(tmp_path, block(-10, -10, 110, 10, wait="30")) | {"column": "wait"}
    delays = [{"bbox": box(-10, -10, 10, 10), "delay_s": 100}, by_file]
    homes = [home(0, 0, 1), home(100, 0, 2), home(200, 0, 3)]
    sources = instance_with(tmp_path, {"delay_s": 5, "delays": delays}, population=homes)[0].sources
    assert dict(zip(sources.people, sources.ready, strict=True)) == {1: 20, 2: 6, 3: 1}


def test_a_street_closed_by_name_must_be_left_before_then(tmp_path):
    instance, arcs = instance_with(
        tmp_path, {"closures": [{"streets": "MILL lane", "from_s": 214}]}
    )
    assert set(instance.arcs.closes[arcs["Mill Lane"]]) == {42}
    assert set(instance.arcs.closes[np.r_[arcs["High Street"], arcs["door"]]]) == {NEVER}
    assert solve(instance).evacuated == 40  # Those who leave it at steps 40 and 41.


def test_a_closed_zone_shuts_the_entrances_in_it(tmp_path):
    closure = {"bbox": box(150, -10, 250, 10), "from_s": 50}
    instance, arcs = instance_with(tmp_path, {"closures": [closure]})
    assert instance.arcs.closes[arcs["door"]].tolist() == [10]
    # Whoever leaves the zone by then has the street's other half, ten steps, in hand.
    assert sorted(instance.arcs.closes[arcs["Mill Lane"]]) == pytest.approx([10, 20], abs=1)
    assert set(instance.arcs.closes[arcs["High Street"]]) == {NEVER}


def test_overlapping_restrictions_give_a_capacity_for_each_step(tmp_path):
    closures = [
        {"streets": "High Street", "from_s": 50, "capacity_share": 0.5},
        {"streets": "High Street", "from_s": 25, "until_s": 75, "capacity_share": 0.75},
        {"streets": "High Street", "from_s": 200, "until_s": 250},
    ]
    instance, arcs = instance_with(tmp_path, {"closures": closures})
    expected = [20] * 5 + [15] * 5 + [10] * 10 + [0] * 30 + [10] * 5
    assert instance.capacity_at(arcs["High Street"][0], np.arange(55)).tolist() == expected


def test_a_narrowing_below_one_a_step_is_not_rounded_away(tmp_path):
    closure = {"streets": "High Street", "from_s": 50, "capacity_share": 0.015}
    instance, arcs = instance_with(tmp_path, {"closures": [closure]})
    steps = instance.capacity_at(arcs["High Street"][0], np.arange(1010))
    assert steps[:10].tolist() == [20] * 10
    assert steps[10:].sum() == pytest.approx(300, rel=0.03)


def test_blockages_are_seeded_and_grow_with_the_share(tmp_path):
    def blocked(**keys):
        closes = instance_with(tmp_path, {"blockages": keys}, roads=grid(6))[0].arcs.closes
        return set(np.flatnonzero(closes == 0))

    some = blocked(share=0.3, seed=1)
    assert some == blocked(share=0.3, seed=1) != blocked(share=0.3, seed=2)
    assert set() < some < blocked(share=0.6, seed=1)
    assert not blocked(share=1, max_width_m=3)


def test_danger_counts_only_the_part_of_a_street_inside_it(tmp_path):
    harms = {"survival_column": "alive", "exposure_per_s": 2}
    danger = [zone(tmp_path, block(50, -10, 300, 10, alive=0.5)) | harms]
    instance, arcs = instance_with(tmp_path, {"danger": danger})
    first = [arcs[name][0] for name in ("High Street", "Mill Lane", "door")]
    assert instance.arcs.survival[first] == pytest.approx([0.5**0.05, 0.5**0.1, 1], rel=1e-4)
    assert instance.arcs.cost[first] == pytest.approx([100, 200, 0], rel=1e-3)
    survivors = solve(instance, "lossy", horizon=60).evacuated
    assert survivors == pytest.approx(100 * 0.5**0.15, rel=1e-4)


@pytest.mark.parametrize("model", ["quickest", "quickest-earliest", "least-time", "max-dynamic"])
def test_everything_at_once_agrees_with_the_linear_program(tmp_path, model):
    hazard = {
        "delay_s": 20,
        "spread_s": 100,
        "closures": [
            {"bbox": box(150, 150, 250, 250), "from_s": 500},
            {"streets": ["Row 200", "Column 200"], "from_s": 240, "capacity_share": 0.1},
        ],
        "blockages": {"share": 0.2, "seed": 4, "from_s": 120},
        "waiting": [{"people": 9}, {"bbox": box(-10, -10, 110, 110), "people": 0}],
    }
    places = {"population": [home(0, 0, 300), home(100, 0, 50)], "refuges": [refuge(200, 200)]}
    instance, _ = instance_with(tmp_path, hazard, roads=grid(3), travel={"step_s": 20}, **places)
    assert set(instance.waiting.capacity) == {0, 9}
    plan, program = solve(instance, model, horizon=30), Program(instance, 30)
    assert 0 < plan.evacuated == program.most_by(30, keep=False) < 350


@pytest.mark.parametrize(
    ("hazard", "message"),
    [
        ({"closures": [{"streets": "Mil Lane"}]}, "Did you mean 'Mill Lane'"),
        ({"closures": [{"from_s": 5}]}, "say which streets"),
        ({"closures": [{"streets": "Mill Lane", "from_s": 9, "until_s": 9}]}, "later than"),
        ({"closures": [{"bbox": [10, 10, 11, 11]}]}, r"closures\[0\] lies at lon"),
        ({"delays": [{"file": "zone.geojson", "column": "wait"}]}, "wait is .*-5"),
        ({"danger": [{"file": "zone.geojson"}]}, "give survival_per_km or exposure_per_s"),
        ({"water": {"arrival_grid": "a.tif", "closing_depth_m": 1}}, "holds no depths"),
    ],
)
def test_mistakes_are_named(tmp_path, hazard, message):
    zone(tmp_path, block(0, 0, 9, 9, wait=-5))
    with pytest.raises(InputError, match=message):
        instance_with(tmp_path, hazard)


def test_a_zone_that_touches_nothing_gets_a_notice(tmp_path, caplog):
    instance_with(tmp_path, {"closures": [{"bbox": box(0, 50, 20, 70)}]})
    assert "touches no street" in caplog.text
