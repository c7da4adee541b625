"""The command for bus evacuation files."""

import json
import logging
import time
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from evacflow.messages import Message

if TYPE_CHECKING:
    from evacflow.flows.buses import Schedule
    from evacflow.sources.bus_file import BusFile

commands = typer.Typer()
log = logging.getLogger(__name__)


@commands.command()
def buses(
    file: Annotated[Path, typer.Argument(help="Yards, pickups, shelters and travel times.")],
    as_json: Annotated[bool, typer.Option("--json", help="Print only the result.")] = False,
    time_limit: Annotated[
        float, typer.Option(help="Seconds after which to give the best schedule so far.")
    ] = 50,
    gap: Annotated[
        float, typer.Option(help="Stop within this share of the lower bound, such as 0.02.")
    ] = 0,
    timetable: Annotated[
        Path | None, typer.Option(help="Write the trips to this CSV file.", show_default=False)
    ] = None,
) -> None:
    """Schedule buses from pickups to shelters so that the last one arrives soonest."""
    start = time.monotonic()
    from evacflow.errors import InputError
    from evacflow.files import write_text
    from evacflow.flows.buses import schedule_buses
    from evacflow.sources.bus_file import read_bus_file

    if timetable and timetable.resolve() == file.resolve():
        raise InputError(f"The timetable would replace {file}. Give --timetable another name.")
    given = read_bus_file(file)
    # Loading and reading count against the limit, but the search keeps at least half of it.
    left_s = time_limit - max(0, min(time.monotonic() - start, time_limit / 2))
    result = _result(given, schedule_buses(given.problem, time_limit_s=left_s, gap=gap))
    if result["left_behind"]:
        log.warning(
            Message(
                "The shelters are full with {left_behind} people left behind.",
                left_behind=result["left_behind"],
            )
        )
    # Printed first, so that a timetable that cannot be written does not lose the result.
    print(json.dumps(result) if as_json else _in_words(result))
    if timetable:
        rows = [_TRIP_KEYS, *(trip.values() for trip in result["trips"])]
        write_text(timetable, "".join(",".join(map(str, row)) + "\n" for row in rows))


_TRIP_KEYS = ("bus", "yard", "pickup", "shelter", "people", "departure", "arrival")


def _result(given: "BusFile", schedule: "Schedule") -> dict[str, Any]:
    """Return plain JSON values, in the file's unit of time and numbered from 1 as it is."""
    yard = given.problem.depot_of_bus[schedule.bus]
    places = (schedule.bus, yard, schedule.pickup, schedule.shelter)
    columns = [(place + 1).tolist() for place in places] + [schedule.people.tolist()]
    columns += [list(map(given.time, s)) for s in (schedule.boarding_step, schedule.arrival_step)]
    return {
        "completion_time": given.time(schedule.completion_step),
        "lower_bound": given.time(schedule.lower_bound),
        "optimal": schedule.optimal,
        "gap": schedule.gap,
        "evacuated": int(schedule.people.sum()),
        "left_behind": int(schedule.left_behind.sum()),
        "trips": [dict(zip(_TRIP_KEYS, row, strict=True)) for row in zip(*columns, strict=True)],
    }


def _in_words(result: dict[str, Any]) -> str:
    routes: dict[int, str] = {}
    for trip in result["trips"]:
        so_far = routes.get(trip["bus"], f"Bus {trip['bus']}: yard {trip['yard']}")
        leg = " > P{pickup} at {departure} > S{shelter} at {arrival}".format(**trip)
        routes[trip["bus"]] = so_far + leg
    verdict = "optimal" if result["optimal"] else f"gap {result['gap']:.1%}"
    return "\n".join(
        [
            *routes.values(),
            f"{result['evacuated']:,} people delivered in {len(result['trips']):,} trips.",
            f"Completion time {result['completion_time']}, "
            f"lower bound {result['lower_bound']} ({verdict}).",
        ]
    )
