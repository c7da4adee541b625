import random

import networkx as nx
import pytest

from evacflow.config import Study
from evacflow.errors import InputError
from evacflow.pipeline import Pipeline
from support.towns import block, grid, metres, road, town, write_layer

DRIVE = {"mode": "drive"}


def test_lines_meet_at_shared_vertices_only(tmp_path):
    lines = [road((0, 0), (50, 0), (100, 0)), road((50, -50), (50, 0), (50, 50))]
    roads = town(tmp_path, roads=[*lines, road((80, -20), (80, 20))]).roads
    assert sorted(roads.streets["length_m"].round()) == [40, 50, 50, 50, 50]
    assert roads.facts["pieces"] == 2


def test_a_merged_street_has_its_narrowest_width_and_its_whole_shape(tmp_path):
    parts = [road((0, 0), (30, 40), width=6), road((60, 0), (30, 40), width=1.5)]
    roads = town(tmp_path, roads=[*parts, road((60, 0), (160, 0))]).roads
    assert roads.streets[["width_m", "defaulted"]].values.tolist() == [[1.5, False]]
    assert metres(roads.streets) == [(0, 0), (30, 40), (60, 0), (160, 0)]
    assert roads.facts["defaulted_share"] == pytest.approx(0.5, abs=1e-3)


def test_streets_do_not_merge_across_a_name_or_a_bridge(tmp_path):
    parts = [road((0, 0), (10, 0), name="A"), road((10, 0), (20, 0), name="B")]
    streets = town(
        tmp_path, roads=[*parts, road((20, 0), (30, 0), name="B", bridge="yes")]
    ).roads.streets
    assert streets[["name", "bridge"]].values.tolist() == [["A", False], ["B", False], ["B", True]]


def test_widths_by_class_can_be_changed(tmp_path, caplog):
    classes = ["primary_link", "residential", "footway"]
    lines = [
        road((0, y), (100, y), highway=name) for y, name in zip((0, 50, 100), classes, strict=True)
    ]

    def widths(**given):
        streets = town(tmp_path, roads=lines, network={"width_m": given}).roads.streets
        return streets.set_index("class")["width_m"][classes].tolist()

    assert widths() == [6, 4, 2]
    assert widths(primary=9) == [9, 4, 2]
    assert widths(other=3, footway=1) == [3, 3, 1]
    assert widths(footwya=1) == [6, 4, 2]
    assert "Did you mean 'footway'" in caplog.text


def test_long_streets_and_rings_are_cut_into_equal_parts(tmp_path):
    ring = road((0, 50), (20, 50), (20, 70), (0, 70), (0, 50))
    streets = town(tmp_path, roads=[road((0, 0), (10, 0), (450, 0)), ring]).roads.streets
    assert sorted(streets["length_m"].round()) == [40, 40, 150, 150, 150]
    assert (streets["u"] != streets["v"]).all()
    assert streets.length.tolist() == pytest.approx(streets["length_m"].tolist())


def test_a_road_ends_at_the_margin_around_the_area(tmp_path):
    lines = [road((-100, 0), (150, 0)), road((300, 300), (400, 300))]
    area = [block(0, -50, 120, 50)]
    roads = town(tmp_path, roads=lines, area=area, network={"margin_m": 0}).roads
    assert metres(roads.nodes) == [(0, 0), (120, 0)]
    nodes = town(tmp_path, roads=lines, area=area, network={"margin_m": 40}).roads.nodes
    assert dict(zip(metres(nodes), nodes["edge"], strict=True)) == {(-40, 0): True, (150, 0): False}


@pytest.mark.parametrize(
    ("street", "pavement", "widths_m"),
    [({}, {}, [1, 1, 2]), ({"width": 7}, {}, [2, 2, 7]), ({}, {"width": 0.5}, [0.5, 0.5, 3])],
)
def test_a_default_width_includes_the_pavements(tmp_path, street, pavement, widths_m):
    tags = {"highway": "footway", "footway": "sidewalk", **pavement}
    lines = [road((0, 0), (100, 0), **street), *(road((0, y), (100, y), **tags) for y in (-9, 9))]
    apart = [road((0, 40), (100, 40), highway="footway"), road((50, -5), (50, 5), highway="path")]
    found = town(tmp_path, roads=lines + apart).roads.streets["width_m"]
    assert sorted(found) == sorted([*widths_m, 2, 2])


def test_mending_joins_nothing_across_a_wall(tmp_path):
    lines = [road((0, 0), (100, 0)), road((20, 3), (20, 50)), road((80, 3), (80, 50))]
    walls = [write_layer(tmp_path / "walls.geojson", [road((0, 1.5), (50, 1.5))])]
    roads = town(tmp_path, roads=lines, barriers=walls, network={"gap_tolerance_m": 5}).roads
    assert (roads.facts["gaps_mended"], roads.facts["pieces"]) == (1, 2)


@pytest.mark.parametrize("seed", range(4))
def test_merging_keeps_every_driving_distance_whatever_the_file_order(tmp_path, seed):
    chance, drawn, lines = random.Random(seed), nx.DiGraph(), []
    for a, b in nx.grid_2d_graph(range(0, 360, 60), range(0, 360, 60)).edges:
        if chance.random() < 0.6:
            a, b = chance.sample([a, b], 2)
            oneway = chance.random() < 0.5
            lines.append(road(a, b, oneway="yes" if oneway else "no"))
            drawn.add_edges_from([(a, b)] if oneway else [(a, b), (b, a)])
    roads = town(tmp_path, roads=lines, travel=DRIVE, network={"max_street_m": 1e4}).roads
    at, merged = metres(roads.nodes), nx.MultiDiGraph()
    for street in roads.streets.itertuples():
        for lanes, ends in (
            (street.lanes_forward, (street.u, street.v)),
            (street.lanes_backward, (street.v, street.u)),
        ):
            if lanes:
                merged.add_edge(*(at[end] for end in ends), weight=street.length_m)
    shared = set(merged) & set(drawn)
    assert len(merged) < len(drawn)
    for start in shared:
        blocks = nx.single_source_shortest_path_length(drawn, start)
        found = nx.single_source_dijkstra_path_length(merged, start)
        assert {end: round(found[end]) for end in shared & found.keys()} == {
            end: 60 * blocks[end] for end in shared & blocks.keys()
        }

    chance.shuffle(lines)
    again = town(tmp_path, roads=lines, travel=DRIVE, network={"max_street_m": 1e4}).roads
    assert again.streets.equals(roads.streets)


@pytest.mark.parametrize(
    ("tags", "expected"),
    [
        ({"lanes": "4"}, (2, 2, False)),
        ({"lanes": "3", "lanes:forward": "2"}, (2, 1, False)),
        ({"lanes": "1"}, (1, 1, True)),
        ({"lanes": "2", "oneway": "-1"}, (0, 2, False)),
        ({"width": "12"}, (2, 2, False)),
        ({"width": "5.5"}, (1, 1, False)),
        ({"width": "3"}, (1, 1, True)),
        ({"width": "7", "oneway": "yes"}, (2, 0, False)),
        ({"highway": "primary"}, (2, 2, False)),
    ],
)
def test_lanes_come_from_tags_then_width_then_class(tmp_path, tags, expected):
    streets = town(tmp_path, roads=[road((0, 0), (100, 0), **tags)], travel=DRIVE).roads.streets
    assert metres(streets)[0] == (0, 0)
    assert tuple(streets[["lanes_forward", "lanes_backward", "single_track"]].iloc[0]) == expected


def test_a_merged_street_takes_the_sum_of_its_parts_times(tmp_path):
    parts = [road((0, 0), (100, 0), maxspeed="36"), road((100, 0), (200, 0), maxspeed="18")]
    street = town(tmp_path, roads=parts, travel=DRIVE).roads.streets.iloc[0]
    assert street["length_m"] / street["speed_m_s"] == pytest.approx(10 + 20, abs=0.01)


def test_roads_that_the_mode_cannot_use_are_refused_with_the_cause(tmp_path):
    with pytest.raises(InputError, match=r"none of its 1 roads may be used to drive.*footway"):
        _ = town(tmp_path, roads=[road((0, 0), (9, 0), highway="footway")], travel=DRIVE).roads
    with pytest.raises(InputError, match="no usable road in the area"):
        _ = town(tmp_path, area=[block(0, 250, 100, 290)]).roads


def test_missed_junctions_are_diagnosed_and_mended(tmp_path, caplog):
    lines = [road((0, 0), (150, 0)), road((50, 1.5), (50, 100)), road((90, -80), (90, 80))]
    broken = town(tmp_path, roads=lines).roads
    assert (broken.facts["pieces"], broken.facts["suggested_gap_tolerance_m"]) == (3, 2)
    assert broken.gaps["gap_m"].tolist() == [1.5]
    assert "gap_tolerance_m: 2" in caplog.text
    assert town(tmp_path, roads=lines, network={"gap_tolerance_m": 1}).roads.facts["pieces"] == 2
    assert town(tmp_path, roads=lines, network={"gap_tolerance_m": 2}).roads.facts["pieces"] == 1


def test_mending_leaves_bridges_and_sound_networks_alone(tmp_path):
    under = [road((50, -50), (50, 50)), road((80, 1), (80, 60))]
    lines = [road((0, 0), (150, 0), bridge="yes"), *under, road((151, 0), (190, 0))]
    assert town(tmp_path, roads=lines, network={"gap_tolerance_m": 3}).roads.facts["pieces"] == 3
    sound = town(tmp_path, roads=grid(), network={"gap_tolerance_m": 3}).roads
    assert (sound.facts["gaps_mended"], sound.facts["streets"]) == (0, 24)


def test_the_suggested_tolerance_mends_the_2017_roads_of_okisu(shared):
    folder = shared / "data/tokushima"

    def facts(tolerance_m):
        study = Study(
            area={"file": folder / "okisu_area.geojson"},
            roads={"file": folder / "roads_osm2017.geojson"},
            population={"file": folder / "mesh500_population.geojson"},
            refuges={"file": folder / "okisu_refuges.csv"},
            network={"gap_tolerance_m": tolerance_m, "margin_m": 0},
        )
        return Pipeline(study).roads.facts

    broken = facts(0)
    assert broken["pieces"] > 100
    assert facts(broken["suggested_gap_tolerance_m"])["longest_piece_share"] > 0.99
