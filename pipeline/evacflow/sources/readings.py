"""The record of what each reader made of its file: which column or band, unit and default."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import NamedTuple

from evacflow.messages import Message


class Reading(NamedTuple):
    """Where one quantity came from. Each part that is words is a `Message`."""

    file: str
    """The file's name, without its folder."""
    what: str
    """The quantity, such as "width"."""
    origin: str
    """Such as "column 'W_FT'" or "band 2". Empty if the file does not have it."""
    unit: str
    default: str
    """What stands in where the file is silent, and for how much. Empty if nothing has to."""

    def __str__(self) -> str:
        read = f"{self.origin}, in {self.unit}" if self.origin and self.unit else self.origin
        default = f"; default: {self.default}" if self.default else ""
        return f"{self.what}: {read or 'not in the file'}{default}"


_collected: ContextVar[list[Reading] | None] = ContextVar("readings", default=None)


@contextmanager
def collecting() -> Iterator[list[Reading]]:
    """Yield a list that gains each reading made in this thread."""
    readings: list[Reading] = []
    token = _collected.set(readings)
    try:
        yield readings
    finally:
        _collected.reset(token)


def record(place: object, what: str, origin: str, *, unit: str = "", default: str = "") -> None:
    """Note where a quantity came from. A default alone completes an earlier note."""
    reading = Reading(
        place.name if isinstance(place, Path) else str(place), what, origin, unit, default
    )
    readings = _collected.get()
    if readings is None or reading in readings:
        return
    for position, earlier in enumerate(readings):
        if earlier[:2] == reading[:2] and not (origin or earlier.default):
            readings[position] = earlier._replace(default=default)
            return
        if earlier[:2] == reading[:2] and not (earlier.origin or earlier.default):
            readings[position] = reading
            return
    readings.append(reading)


def column(*names: object) -> str:
    """Describe the columns that were found, as an `origin`."""
    found = [repr(name) for name in dict.fromkeys(names) if name]
    if len(found) > 1:
        return Message("columns {names}", names=", ".join(found))
    return Message("column {name}", name=found[0]) if found else ""


def fallback(rule: str, missing: int, rows: int) -> str:
    """Describe the rule for the rows that lack a value, as a `default`."""
    if not missing:
        return ""
    if missing == rows:
        return rule
    return Message("{rule} for {missing:,} of {rows:,}", rule=rule, missing=missing, rows=rows)


def by_file(readings: Iterable[Reading]) -> dict[str, list[Reading]]:
    """Group readings for showing, each once and in the order in which they were made."""
    files: dict[str, list[Reading]] = {}
    for reading in dict.fromkeys(readings):
        files.setdefault(reading.file, []).append(reading)
    return files
