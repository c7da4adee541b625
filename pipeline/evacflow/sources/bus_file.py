"""The text format of bus evacuation benchmarks, described in docs/buses.md."""

import logging
import re
import unicodedata
from collections import deque
from dataclasses import dataclass
from decimal import Decimal
from pathlib import Path

import numpy as np

from evacflow.errors import InputError
from evacflow.flows.buses.problem import LONGEST_LEG, BusProblem
from evacflow.flows.instance import LARGEST
from evacflow.flows.plan import Events
from evacflow.messages import Message
from evacflow.text import read_text

log = logging.getLogger(__name__)
_DECIMALS = 3


@dataclass(frozen=True)
class BusFile:
    """A problem as read. Times with decimals become whole steps, `steps_per_unit` to the unit."""

    problem: BusProblem
    steps_per_unit: int

    def time(self, step: int) -> int | float:
        """Turn a step back into the file's unit of time."""
        return int(step) if self.steps_per_unit == 1 else int(step) / self.steps_per_unit


@dataclass(frozen=True)
class _Line:
    """One line, as the words between its colons."""

    place: str
    text: str

    def error(self, message: str) -> InputError:
        return InputError(f"{self.place}: {message}")

    def parts(self, form: str) -> list[str]:
        parts = self.text.split(":")
        if len(parts) != form.count(":") + 1:
            raise self.error(f"found {self.text[:60]!r}. Write this line as '{form}'.")
        return parts

    def numbers(self, part: str, count: int, what: str, *, times: bool = False) -> list[Decimal]:
        words = re.sub(r";|,\s|,$", " ", part).split()
        if len(words) == 1 and count > 1:
            words = words[0].split(",")
        if len(words) != count:
            raise self.error(f"found {len(words)} numbers for {what}. Give {count}.")
        return [self._number(word, what, times) for word in words]

    def counts(self, part: str, count: int, what: str) -> list[int]:
        return [int(number) for number in self.numbers(part, count, what)]

    def positive(self, part: str, what: str) -> int:
        [count] = self.counts(part, 1, what)
        if count == 0:
            raise self.error(f"{what} is 0. Give at least 1.")
        return count

    def _number(self, word: str, what: str, is_time: bool) -> Decimal:
        if is_time:
            form, most = rf"\d+(\.\d{{0,{_DECIMALS}}}0*)?", LONGEST_LEG // 10**_DECIMALS
            wanted = f"a number from 0 to {most}, with at most {_DECIMALS} decimals after a point"
        else:
            # A count such as 1.000 is refused: much of the world would mean a thousand.
            form, most = r"\d+(\.0{0,2})?", LARGEST
            wanted = f"a whole number from 0 to {most}, in digits only"
        if not re.fullmatch(form, word) or Decimal(word) > most:
            raise self.error(f"found {word[:30]!r} in {what}. Give {wanted}.")
        return Decimal(word)


class _Lines:
    """The lines that hold data. Blank lines, comments after # and a title above them do not."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self.rest: deque[_Line] = deque()
        text = unicodedata.normalize("NFKC", read_text(path))
        for number, raw in enumerate(text.splitlines(), start=1):
            visible = "".join(c for c in raw if unicodedata.category(c) != "Cf" and c != "\x1a")
            line = _Line(f"{path}, line {number}", visible.partition("#")[0].strip())
            if not self.rest and line.text[:1].isalpha():
                log.warning(Message("{place} is taken for a title and skipped.", place=line.place))
            elif line.text.strip(",; \t"):
                self.rest.append(line)

    def next(self, what: str) -> _Line:
        if not self.rest:
            raise InputError(f"{self._path} ends before {what}. See docs/buses.md for the format.")
        return self.rest.popleft()


def read_bus_file(path: Path) -> BusFile:
    """Read a problem in which everyone waits at the pickups from time 0."""
    lines = _Lines(path)
    line = lines.next("its first line, 'buses: seats'")
    first, second = line.parts("buses: seats")
    fleet = line.positive(first, "the number of buses")
    seats = line.positive(second, "the number of seats")

    line = lines.next("the line of yards")
    first, second = line.parts("yards: buses at each")
    buses = line.counts(second, line.positive(first, "the number of yards"), "the yards' buses")
    if sum(buses) != fleet:
        raise line.error(
            f"the yards hold {sum(buses)} buses, but the first line says {fleet}. Correct either."
        )
    people = _places(lines, "pickups", "people")
    room = _places(lines, "shelters", "room")
    from_yards = _times(lines, "yard", len(buses), "pickup", len(people))
    to_shelters = _times(lines, "pickup", len(people), "shelter", len(room))
    if lines.rest:
        raise lines.rest[0].error(
            f"the times of all {len(people)} pickups have been read, but the file goes on. "
            "Remove the rest, or correct the counts at the top."
        )

    exponents = [t.normalize().as_tuple().exponent for row in from_yards + to_shelters for t in row]
    scale = 10 ** -min(0, *map(int, exponents))
    first_legs, legs = (
        (np.array(rows) * scale).astype(np.int64) for rows in (from_yards, to_shelters)
    )
    full_loads = _in_full_loads(path, seats, people, room)
    arrivals = Events(np.arange(len(people)), 0, people)
    try:
        problem = BusProblem(
            seats, np.array(buses), arrivals, np.array(room), first_legs, legs, legs.T, full_loads
        )
    except InputError as error:
        raise type(error)(f"{path}: {error}") from error
    return BusFile(problem, scale)


def _places(lines: _Lines, kind: str, amount: str) -> list[int]:
    line = lines.next(f"the line of {kind}")
    count, total, each = line.parts(f"{kind}: total: {amount} at each")
    size = line.positive(count, f"the number of {kind}")
    amounts = line.counts(each, size, f"the {amount} at the {kind}")
    [stated] = line.counts(total, 1, "the total")
    if stated != sum(amounts):
        raise line.error(
            f"the total is given as {stated}, but the {kind} add up to {sum(amounts)}. "
            "Correct either."
        )
    return amounts


def _times(lines: _Lines, origin: str, rows: int, to: str, columns: int) -> list[list[Decimal]]:
    """Read one block of rows, which may come in any order."""
    found: dict[int, list[Decimal]] = {}
    while len(found) < rows:
        missing = next(row for row in range(1, rows + 1) if row not in found)
        line = lines.next(f"the times from {origin} {missing}")
        label, times = line.parts(f"{origin}: time to each {to}")
        [row] = line.counts(label, 1, f"the number of the {origin}")
        if row in found or not 1 <= row <= rows:
            raise line.error(
                f"this row is numbered {row}, but the times from {origin} {missing} are missing. "
                f"Give one row for each {origin}, numbered from 1 to {rows}."
            )
        what = f"the times from {origin} {row} to the {to}s"
        found[row] = line.numbers(times, columns, what, times=True)
        if to == "shelter" and 0 in found[row]:
            raise line.error(
                f"the trip from pickup {row} to shelter {found[row].index(Decimal(0)) + 1} "
                "takes no time. Give a time above 0, such as that for boarding."
            )
    return [found[row] for row in sorted(found)]


def _in_full_loads(path: Path, seats: int, people: list[int], room: list[int]) -> bool:
    """Keep to full loads unless that would leave people behind for whom there is room."""
    whole_room = sum(places - places % seats for places in room)
    if any(count % seats for count in people):
        cause = Message("The people at a pickup are")
    elif whole_room < min(sum(people), sum(room)):
        cause = Message("The room at a shelter is")
    else:
        return True
    log.warning(
        Message(
            "{place}: {cause} not a multiple of the {seats} seats, so buses may leave part full.",
            place=path,
            cause=cause,
            seats=seats,
        )
    )
    return False
