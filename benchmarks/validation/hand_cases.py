"""The verification cases for evacuation models that streets can express, run as studies."""

from collections.abc import Iterable, Iterator
from typing import Any

import geopandas as gpd
import numpy as np
import shapely
from corridors import SPEED_M_S, walk
from pages import Row, Tables

import evacflow
from evacflow.analyses.rehearsal.ground import rehearsal_of
from evacflow.analyses.sumo.comparison import own_arrivals
from evacflow.flows import Arcs, Instance, Places, Sources, solve
from evacflow.flows.instance import Floats
from evacflow.flows.simulation.rehearsal import Behaviour
from evacflow.flows.simulation.sections import speed_share


def _layer(shapes: Any, **columns: Any) -> gpd.GeoDataFrame:
    placed = gpd.GeoSeries(shapes, crs="EPSG:32653").translate(500_000, 3_770_000)
    return gpd.GeoDataFrame(columns, geometry=placed, index=placed.index)


def _study(
    marks_m: list[float],
    width_m: float,
    homes: dict[str, Any],
    doors: list[tuple[float, float]],
    speed_m_s: float = SPEED_M_S,
    kind: str = "footway",
    **sections: Any,
) -> list[Floats]:
    """Return the arrivals by the plan and in the rehearsal, on streets between marks on a line.

    `homes` has the columns `x`, `people` and perhaps `start_s`. `doors` are (x, width).
    """
    ends = np.c_[marks_m, np.zeros(len(marks_m))]
    lines = shapely.linestrings(np.stack([ends[:-1], ends[1:]], axis=1))
    names = [f"Part {number}" for number in range(len(lines))]
    population = {"file": _layer(shapely.points(homes["x"], 0), **homes), "column": "people"}
    population |= {"departure_column": "start_s"} if "start_s" in homes else {}
    case = evacflow.evacuate(
        roads=_layer(lines, highway=kind, width=width_m, name=names),
        population=population,
        refuges=[
            {"file": _layer([shapely.Point(x, 0)], name=f"Door {n}", capacity="unlimited")}
            | {"entrance_width_m": door_m}
            for n, (x, door_m) in enumerate(doors)
        ],
        travel={"speed_m_s": speed_m_s, "step_s": 1},
        **sections,
    ).case
    arrivals = own_arrivals(rehearsal_of(case, case.outcomes["plan"]), Behaviour(timetable=False))
    return [np.sort(times_s) for times_s in arrivals.values()]


def _row(
    case: str, expected: str, values: Iterable[float], form: str, low: float, high: float
) -> Row:
    """Word the results, the plan's first. They pass if all are from `low` to `high`."""
    values = list(values)
    texts = ["", *map(form.format, values)][-2:]
    return _cells(case, expected, *texts, all(low <= value <= high for value in values))


def _cells(case: str, expected: str, plan: str, rehearsal: str, passes: bool) -> Row:
    results = {"Plan": plan, "Rehearsal": rehearsal, "Met": "Yes" if passes else "No"}
    return {"Case": case, "Expected": expected, **results}


def _last(arrivals: list[Floats]) -> list[float]:
    return [times_s[-1] for times_s in arrivals]


def _flows(arrivals: list[Floats]) -> list[float]:
    return [(len(times_s) - 1) / np.ptp(times_s) for times_s in arrivals]


def one_at_a_time() -> Iterator[Row]:
    """Speeds, delays and a closure, which people meet on their own. A step of 1 s is allowed."""
    one, seconds = {"x": [0], "people": 1}, "{:.1f} s"
    ends_s = _last(_study([0, 40], 2, one, [(40, 2)], 1))
    yield _row("IMO 1: 40 m at 1 m/s", "40 s", ends_s, seconds, 39, 41)
    ends_s = _last(_study([0, 40], 2, one, [(40, 2)], 1.33))
    yield _row("RiMEA 1: 40 m at 1.33 m/s", "26 to 34 s", ends_s, seconds, 26, 34)
    stair = _study([0, 10], 2, one, [(10, 2)], 2, "steps", network={"stair_speed_share": 0.5})
    yield _row("IMO 3: 10 m of stair at 1 m/s", "10 s", _last(stair), seconds, 9, 11)

    start_s = np.random.default_rng(0).uniform(10, 100, 10).round(1)
    late = _study([0, 8], 5, {"x": [0] * 10, "people": 1, "start_s": start_s}, [(8, 1)], 1)
    errors_s = [np.abs(times_s - 8 - np.sort(start_s)).max() for times_s in late]
    case = "RiMEA 5: 10 people with delays of 10 to 100 s"
    yield _row(case, "Each leaves on time", errors_s, "Within {:.1f} s", 0, 1)

    shut = {"closures": [{"streets": "Part 0", "from_s": 1}]}
    detour = _study([0, 4, 5, 15], 2, {"x": [5], "people": 1}, [(0, 1), (15, 1)], 1, hazard=shut)
    case = "NIST 4.1: the way to an exit 5 m off shuts at 1 s; another is 10 m off"
    yield _row(case, "The other is used: 10 s", _last(detour), seconds, 9, 11)


def in_crowds() -> Iterator[Row]:
    """Doors and opposite streams."""
    room = _study([0, 8], 5, {"x": [1, 3, 5, 7], "people": 25}, [(8, 1)])
    case = "IMO 4: 100 people leave a room of 8 by 5 m by a door of 1 m"
    yield _row(case, "At most 1.33 a second", _flows(room), "{:.2f}", 0, 1.33)

    hall, doors = {"x": np.arange(1.5, 30, 3), "people": 100}, [(7.5, 1), (22.5, 1)]
    four, two = (_last(_study([0, 30], 20, hall, doors * sides)) for sides in (2, 1))
    case = "IMO 9: the time to clear a hall of 30 by 20 m by two exits, over that by four"
    yield _row(case, "1.5 to 2.5", np.divide(two, four), "{:.2f}", 1.5, 2.5)

    rooms = [(10, 10), (10, 2), (10, 10)]
    ends_s = [walk(rooms, [0] * 100, SPEED_M_S, n).max() for n in (0, 10, 50, 100)]
    case = "NIST 2.8: 100 people pass 0, 10, 50 and 100 others in a corridor of 2 m"
    found = ", ".join(f"{end_s:.0f}" for end_s in ends_s) + " s"
    yield _cells(case, "The time grows", "", found, min(np.diff(ends_s)) > 0)


def cell_transmission() -> Iterator[Row]:
    """Two linear programs of TABenchmark, as instances in which each link takes a step."""
    two_ways = Arcs([0, 1, 2, 1, 3, 4], [1, 2, 5, 3, 4, 5], [10, 1, 1, 2, 2, 2], 1)
    one_way = Arcs([0, 1, 2], [1, 2, 3], [10, 1, 1], 1)
    for name, arcs, best in (("two routes", two_ways, 25), ("one route", one_way, 33)):
        nodes = tuple(map(str, range(arcs.head.max() + 1)))
        instance = Instance(nodes, arcs, Sources([0], 6), Places([len(nodes) - 1]))
        total = (6 - solve(instance, "least-time").cumulative).sum()
        case = f"Cell transmission program, {name}, with ample storage: the total time"
        yield _cells(case, str(best), str(total), "", total == best)


def beside_sfpe() -> Iterator[Row]:
    """SFPE's hand method is another model, and sets no tolerance. Within 10% counts as met."""
    crossing_s = 20 / (SPEED_M_S * speed_share(2.0, SPEED_M_S, False))
    case = "SFPE: 20 m at 2 people per m², by the speed-density relation alone"
    yield _row(case, "30.5 s", [crossing_s], "{:.1f} s", 0.9 * 30.5, 1.1 * 30.5)
    room = _study([0, 8], 5, {"x": [1, 3, 5, 7], "people": 25}, [(8, 1)])
    case = "SFPE: the time to clear the room of IMO 4"
    yield _row(case, "107 s", _last(room), "{:.0f} s", 0.9 * 107.4, 1.1 * 107.4)
    room = _study([0, 8], 5, {"x": [1, 3, 5, 7], "people": 25}, [(8, 0.7)])
    case = "The same, with the 0.15 m that SFPE takes off each side of the door"
    yield _row(case, "107 s", _last(room)[1:], "{:.0f} s", 0.9 * 107.4, 1.1 * 107.4)
    stair = _study([0, 10], 1, {"x": [0], "people": 200}, [(10, 5)], kind="steps")
    case = "SFPE: the flow on a stair of 1 m, here with the defaults for stairs"
    yield _row(case, "1.01 a second", _flows(stair), "{:.2f}", 0.9 * 1.01, 1.1 * 1.01)


def hand_cases() -> Tables:
    """Return a row for each case."""
    return {"hand": [*one_at_a_time(), *in_crowds(), *cell_transmission(), *beside_sfpe()]}
