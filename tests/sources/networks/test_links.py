import pytest

from evacflow.config.roads import RoadsSettings
from evacflow.errors import InputError
from evacflow.sources import readings
from evacflow.sources.networks.links import side_files
from evacflow.sources.roads import read_roads
from support.services import zipped

# Each node lies 1,000 m from the next.
NODES = "node_id,x_coord,y_coord\n1,10,0\n2,10.008983,0\n3,10.008983,0.009044\n"
GMNS = "link_id,from_node_id,to_node_id,directed,length,lanes,free_speed,capacity,allowed_uses\n"
TNTP = """<NUMBER OF ZONES> 1
<FIRST THRU NODE> 2
<NUMBER OF LINKS> 2
<END OF METADATA>

~ \tInit node \tTerm node \tCapacity \tLength \tFree Flow Time \tB\t;
\t1\t2\t9000\t3281\t0\t0.15\t;
\t3\t2\t1800\t4000\t{time}\t0.15\t;
"""


def drive(path, **keys):
    return read_roads(RoadsSettings(file=path, **keys), driving=True)


def test_each_direction_of_a_gmns_road_keeps_its_own_numbers(write):
    rows = ["1,1,2,1,1.0,2,60,900,auto;walk", "2,2,1,1,1.0,1,30,700,auto;walk"]
    rows += ["3,2,3,1,1.5,0,5,,walk", "4,3,2,1,1.5,1,40,800,auto"]
    nodes, links = write("node.csv", NODES), write("link.csv", GMNS + "\n".join(rows))
    with readings.collecting() as found:
        both, one = drive(links).to_dict("records")
    by_direction = ("lanes_{}", "capacity_{}_veh_h")
    assert [both[c.format(to)] for c in by_direction for to in ("forward", "backward")] == [
        2,
        1,
        1800,
        700,
    ]
    assert (both["oneway"], both["speed_km_h"], both["speed_backward_km_h"]) == (False, 60, 30)
    assert (one["oneway"], one["foot"], one["length_m"], one["speed_km_h"]) == (
        True,
        True,
        1500,
        40,
    )
    assert one["geometry"].coords[0] == (10.008983, 0.009044)
    assert "length: column 'length', in km" in map(str, found)
    assert side_files(RoadsSettings(file=links)) == [nodes]


def test_a_zipped_gmns_network_with_its_settings_and_courses(write):
    files = {
        "node.csv": "node_id,x_coord,y_coord\n1,500000,0\n2,501000,0\n",
        "link.csv": "from_node_id,to_node_id,directed,geometry_id,dir_flag,speed\n2,1,TRUE,7,-1,50",
        "geometry.csv": 'geometry_id,geometry\n7,"LINESTRING (500000 0, 500500 500, 501000 0)"',
        "config.csv": "dataset_name,speed,crs\ntown,mph,32632\n",
    }
    (road,) = drive(write("a.zip", zipped(files)), layer="link").to_dict("records")
    assert [round(x, 3) for x, _ in road["geometry"].coords] == [9.009, 9.004, 9]
    assert (road["oneway"], round(road["speed_km_h"])) == (True, 80)


@pytest.mark.parametrize("time", [2, 2 / 60])
def test_tntp_in_feet_with_minutes_or_hours_and_a_zone(write, time):
    write("Town_node.tntp", "Node\tX\tY\t;\n" + NODES.split("\n", 1)[1].replace(",", "\t"))
    roads = drive(write("Town_net.tntp", TNTP.format(time=time)))
    assert roads[["car", "oneway", "capacity_forward_veh_h"]].to_numpy().tolist() == [
        [False, True, 9000],
        [True, True, 1800],
    ]
    assert roads.loc[1, ["length_m", "speed_km_h"]].tolist() == pytest.approx([1219.2, 36.576])


def test_named_nodes_join_lines_that_miss_and_part_those_on_two_levels(features):
    lines = {
        (1, 2): "LINESTRING (0 0, 0.01 0)",
        (3, 2): "LINESTRING (0.01000001 0.00001, 0.02 0)",  # Drawn backwards, and a metre off.
        (4, 5): "LINESTRING (0.01 0.01, 0.01 0)",
    }
    path = features(*((line, {"A": a, "B": b}) for (a, b), line in lines.items()))
    first, second, over = (set(nodes) for nodes in drive(path)["nodes"])
    assert first & second
    assert not over & (first | second)


def test_a_row_drawn_backwards_runs_from_its_first_node(features):
    rows = [("LINESTRING (0 0, 1 0)", 1, 2), ("LINESTRING (2 0, 1 0)", 2, 3)]
    path = features(*((line, {"init_node": a, "term_node": b}) for line, a, b in rows))
    assert [line.coords[0][0] for line in drive(path).geometry] == [0, 1]


def test_cross_streets_are_not_nodes(features):
    rows = [("LINESTRING (0 0, 1 0)", "A St", "B St"), ("LINESTRING (0 1, 1 1)", "A St", "B St")]
    roads = drive(features(*((line, {"from": a, "to": b}) for line, a, b in rows)))
    assert len({node for nodes in roads["nodes"] for node in nodes}) == 4


def test_a_table_with_the_positions_of_both_ends(write):
    roads = drive(write("a.csv", "x1,y1,x2,y2,lanes\n10,50,10.01,50,4\n"))
    assert (roads.total_bounds.tolist(), roads["lanes_forward"][0]) == ([10, 50, 10.01, 50], 2)


def test_a_daily_capacity_is_not_taken_for_an_hourly_one(write, caplog):
    write("node.csv", NODES)
    links = write("link.csv", GMNS + "1,1,2,1,1000,2,50,15000,auto")
    assert drive(links)["capacity_forward_veh_h"].isna().all()
    assert "is about 15,000, which is not what a road carries" in caplog.text
    assert drive(links, capacity_per="link")["capacity_forward_veh_h"][0] == 15000
    for_both_lanes = write("link.csv", GMNS + "1,1,2,1,1000,2,50,3600,auto")
    assert drive(for_both_lanes)["capacity_forward_veh_h"][0] == 3600


@pytest.mark.parametrize(
    ("nodes", "row", "message", "remedy"),
    [
        (NODES, "1,1,2,1,55,1,50,,", "unit of 'length'.*`length_unit`", {"length_column": False}),
        (
            NODES.replace(",10", ",-80").replace(",0", ",30"),
            "1,1,2,1,,1,35,,",
            "`speed_unit: mph`",
            {"speed_unit": "mph"},
        ),
        (NODES, "1,1,9,1,,,,,", "line 2: to_node_id is '9'", None),
        (NODES + "1,11,0\n", "1,1,2,1,,,,,", "'1' in two places", None),
        ("node_id,x,y\n1,0,7\n2,3,7\n3,0,6\n", "1,1,2,1,,,,,", "a sketch", None),
        (None, "1,1,2,1,,,,,", "no geometry.*`nodes`", None),
    ],
)
def test_doubts_name_the_key_that_settles_them(write, nodes, row, message, remedy):
    if nodes:
        write("node.csv", nodes)
    links = write("link.csv", GMNS + row)
    with pytest.raises(InputError, match=message):
        drive(links)
    if remedy:
        assert len(drive(links, **remedy)) == 1


def test_a_tntp_file_that_is_cut_off_is_refused(write):
    with pytest.raises(InputError, match="has 1 links, but its first lines say 2"):
        drive(write("a_net.txt", TNTP.rsplit("\t3\t2", 1)[0]))


def test_cambridge_has_about_500_one_way_streets(shared):
    roads = drive(shared / "data/networks/gmns_cambridge_link.csv")
    assert (roads["car"] & roads["oneway"]).sum() == 512
