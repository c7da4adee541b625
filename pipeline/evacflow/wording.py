"""Numbers, times and lists as a reader expects them, in labels and sentences."""

import math
from collections.abc import Callable, Iterable
from itertools import pairwise

from evacflow.messages import Message, digits, later, tr, voice

_UNITS = {
    1.0: (later("seconds"), later("s")),
    60.0: (later("minutes"), later("min")),
    3600.0: (later("hours"), later("h")),
}


def count(value: float) -> str:
    """Write a number of people or vehicles: 7,445."""
    return tr("unlimited") if math.isinf(value) else digits(f"{value:,.0f}")


def duration(seconds: float) -> str:
    """Write a time span: 45 s, 12 min 45 s or 2 h 5 min. In a report, to the nearest step."""
    if (step_s := voice.get().step_s) and seconds >= step_s and seconds % 60:
        seconds = round(seconds / step_s) * step_s
    if seconds < 60:
        return tr("{s:.3g} s", s=seconds)
    whole, rest = divmod(round(seconds), 60)
    if whole < 120:
        return tr("{min} min {s} s", min=whole, s=rest) if rest else tr("{min} min", min=whole)
    hours, whole = divmod(round(seconds / 60), 60)
    return tr("{h} h {min} min", h=hours, min=whole) if whole else tr("{h} h", h=hours)


def minutes(seconds: float, rounding: Callable[[float], float] = math.ceil) -> str:
    """Write a time in whole minutes, rounded up unless told otherwise."""
    return duration(60 * rounding(round(seconds / 60, 6)))


def percent(part: float, whole: float) -> str:
    """Write a share. Only everything is 100%, and only nothing is 0%."""
    if part <= 0 or whole <= 0:
        return "0%"
    share = 100 * part / whole
    if share < 0.1:
        return tr("under 0.1%")
    if 99.9 < share < 100:
        return tr("over 99.9%")
    return digits(f"{share:.1f}%" if share < 1 or 99 < share < 100 else f"{share:.0f}%")


def time_unit(longest_s: float, *, short: bool = False) -> tuple[str, float]:
    """Return the name and the seconds of the unit that suits an axis up to `longest_s`."""
    unit_s = 1.0 if longest_s <= 180 else 60.0 if longest_s <= 4 * 3600 else 3600.0
    return tr(_UNITS[unit_s][short]), unit_s


def round_down(value: float) -> float:
    """Return the largest of ..., 1, 2, 5, 10, 20, ... that is at most `value`."""
    power = 10.0 ** math.floor(math.log10(value))
    return max(lead * power for lead in (1, 2, 5) if lead == 1 or lead * power <= value)


def samples(largest: float) -> list[float]:
    """Return up to three round values for a legend of sizes."""
    top = round_down(largest)
    return sorted({top, *(round_down(top / part) for part in (2, 10) if top >= part)})


def time_classes(longest_s: float, most: int = 8) -> tuple[list[float], list[str]]:
    """Cut the time up to `longest_s` at round values. Return the cuts in seconds, and labels."""
    unit, unit_s = time_unit(longest_s, short=True)
    least = max(longest_s / unit_s / most, 1e-3)
    power = 10.0 ** math.floor(math.log10(least))
    width = min(lead * power for lead in (1, 2, 3, 5, 10) if lead * power >= least * (1 - 1e-9))
    cuts = [width * place for place in range(1, max(math.ceil(longest_s / unit_s / width), 2))]
    between = [
        tr("{low:g} to {high:g} {unit}", low=low, high=high, unit=unit)
        for low, high in pairwise(cuts)
    ]
    labels = [
        tr("Up to {time:g} {unit}", time=cuts[0], unit=unit),
        *between,
        tr("Over {time:g} {unit}", time=cuts[-1], unit=unit),
    ]
    return [cut * unit_s for cut in cuts], labels


def listing(values: Iterable[object], most: int = 5) -> str:
    """Quote the first few values, and count the rest."""
    shown = [repr(str(value)[:60]) for value in values]
    first, rest = ", ".join(shown[:most]), len(shown) - most
    return Message("{first} and {rest:,} more", first=first, rest=rest) if rest > 0 else first


def compass(degrees: float) -> str:
    """Name the nearest of the eight points to a bearing, clockwise from north."""
    return ("N", "NE", "E", "SE", "S", "SW", "W", "NW")[round(degrees / 45) % 8]
