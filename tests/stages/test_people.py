import numpy as np
import pytest

from evacflow.errors import InputError
from evacflow.stages.people import whole_people
from support.towns import block, home, metres, road, town


def placed(people):
    return dict(zip(metres(people.homes), people.homes["people"], strict=True))


def test_rounding_keeps_every_running_total():
    shares = np.random.default_rng(1).uniform(0, 0.45, 5000)
    assert np.abs(np.cumsum(whole_people(shares)) - np.cumsum(shares)).max() <= 0.501


def test_people_follow_floor_area_and_those_in_tall_buildings_stay(tmp_path):
    buildings = [
        block(0, 0, 10, 10, floors=1),
        block(20, 0, 40, 10, floors=2),
        block(50, 0, 60, 10, floors=5),
    ]
    study = {"population": [block(-10, -10, 100, 50, people=100)], "buildings": buildings}
    assert placed(town(tmp_path, **study).people) == {(5, 5): 10, (30, 5): 40, (55, 5): 50}

    low = town(tmp_path, **study, buildings_keys={"max_floors": 3}).people
    assert placed(low) == {(5, 5): 10, (30, 5): 40}
    assert low.facts["in_tall_buildings"] == 50

    scaled = town(
        tmp_path, **study, buildings_keys={"max_floors": 3}, population_keys={"total": 15}
    )
    assert placed(scaled.people) == {(5, 5): 3, (30, 5): 12}


def test_each_zone_keeps_its_own_whole_total(tmp_path):
    buildings = [block(x, y, x + 5, y + 5) for x in range(0, 90, 10) for y in range(0, 90, 10)]
    zones = [block(-2, y - 2, 99, y + 8, people=y // 10 + 1) for y in range(0, 90, 10)]
    people = placed(town(tmp_path, population=zones, buildings=buildings).people)
    rows = np.bincount([y // 10 for _, y in people], list(people.values()))
    assert rows.tolist() == list(range(1, 10))


def test_a_zone_that_reaches_past_the_area_keeps_its_share(tmp_path):
    people = town(
        tmp_path,
        area=[block(0, -50, 100, 50)],
        population=[block(0, -50, 400, 50, people=1000), block(-900, -50, 0, 50, people=70)],
        buildings=[block(10, 10, 20, 20)],
    ).people
    assert placed(people) == {(15, 15): 250}
    assert (people.facts["read"], people.facts["outside_area"]) == (1070, 820)


def test_people_can_be_estimated_from_buildings(tmp_path):
    buildings = [block(0, 0, 20, 10, floors=3)]
    estimate = {"source": "buildings", "m2_per_person": 30}
    assert placed(town(tmp_path, population=estimate, buildings=buildings).people) == {(10, 5): 20}


def test_nobody_to_evacuate_is_refused_with_the_cause(tmp_path):
    with pytest.raises(InputError, match="nobody to evacuate in the area"):
        _ = town(tmp_path, area=[block(-9, -9, 110, 9)], population=[home(0, 90, 5)]).people
    with pytest.raises(InputError, match="max_floors"):
        _ = town(
            tmp_path,
            population=[block(0, 0, 50, 50, people=5)],
            buildings=[block(1, 1, 9, 9, floors=9)],
            buildings_keys={"max_floors": 3},
        ).people


def test_a_town_on_a_grid_is_not_taken_for_a_clipped_layer(tmp_path):
    buildings = [block(x, y, x + 4, y + 4) for x in range(0, 320, 10) for y in range(0, 320, 10)]
    ward = [block(0, 0, 1500, 320, people=15_000)]
    streets = [road((0, 5), (1500, 5))]
    people = placed(town(tmp_path, roads=streets, population=ward, buildings=buildings).people)
    assert sum(count for (x, _), count in people.items() if x < 320) == 15_000


def test_those_assigned_outside_are_counted_unless_the_buildings_tell(tmp_path, caplog):
    study = {
        "area": [block(0, -50, 100, 50)],
        "population": [block(0, -50, 1000, 50, people=1000)],
        "buildings": [block(10, 10, 40, 20), block(900, 10, 910, 20)],
    }
    facts = town(tmp_path, **study).people.facts
    assert (facts["evacuees"], facts["assigned_outside"]) == (100, 900)
    assert "900 people of the polygons" in caplog.text
    assert placed(town(tmp_path, **study, buildings_keys={"complete": True}).people) == {
        (25, 15): 750
    }


@pytest.mark.parametrize("max_street_m", [30, 500])
def test_without_buildings_people_live_along_the_streets_of_their_zone(tmp_path, max_street_m):
    zones = [block(-10, -10, 41, 10, people=50), block(900, 0, 920, 20, people=7)]
    streets, network = [road((0, 0), (99, 0))], {"max_street_m": max_street_m}
    people = town(tmp_path, roads=streets, population=zones, network=network).people
    assert placed(people) == {(10, 0): 25, (30, 0): 25, (910, 10): 7}
