"""Streets as a crowd meets them: equal sections, each with a stream in either direction.

Sections are laid out along whole streets, so they do not depend on where a street is cut into arcs.
A leg of an arc that lies in one section is a piece.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from evacflow.flows.instance import Floats, Ints
from evacflow.flows.kernel import lean

#: Weidmann's relation: the density per m² at which a crowd stands, its shape, and where flow peaks.
JAM_PER_M2, GAMMA, PEAK_PER_M2 = 5.4, 1.913, 1.7507
#: Newell's relation: the lane that a standing car takes, and the time gap that a moving one keeps.
CAR_M, GAP_S = 7.5, 1.5
#: The longest section, and the least length that one counts for, on foot and by car.
_SECTION_M, _LEAST_M = (20.0, 100.0), (2.0, 2 * CAR_M)
#: A piece shorter than this is a rounding error.
_DUST_M = 1e-6

#: Streams 2i and 2i + 1 are the two directions of section i. `width` is in metres on foot, and in
#: people abreast by car. `time` and `next` are for the calendar. The queue to enter runs from
#: `front` to `back`, and up to `middle` it comes from other streams. `entered_s` is the turn of the
#: last who entered, and `awaits` a stream for which some of those inside have queued.
STREAM = np.dtype(
    [
        *((name, "f8") for name in ("length_m", "width", "speed_m_s", "critical", "entered_s")),
        *((name, "f8") for name in ("time", "peak", "dense_s", "counted_s")),
        *((name, "i4") for name in ("count", "front", "middle", "back", "next", "awaits")),
        *((name, "?") for name in ("shared", "cars", "booked")),
    ],
    align=True,
)
PIECE = np.dtype([("free_s", "f8"), ("stream", "i8")])


@dataclass(frozen=True, eq=False)
class Ground:
    """Where each arc lies: on which `street`, from `start_m` along it for `length_m`.

    An arc that is not `forward` runs that stretch from its far end. `free_s` is its time when
    empty. `width` is in metres, or in lanes if there are `people_per_vehicle`; 0 is open ground,
    which sets no limit. On a `shared` arc both directions use the same width. `most_per_s` is a
    further limit on the people who enter, where the data states one.
    """

    street: Ints
    start_m: Floats
    length_m: Floats
    forward: NDArray[np.bool_]
    free_s: Floats
    width: Floats
    shared: NDArray[np.bool_]
    most_per_s: Floats
    people_per_vehicle: float | None = None


class Sections(NamedTuple):
    """Arc `a` has `pieces[first[a]:first[a + 1]]`. `shares` are their ends along it."""

    streams: NDArray[Any]
    pieces: NDArray[Any]
    first: Ints
    shares: Floats


def lay_out(ground: Ground) -> Sections:
    """Cut the streets into sections, and the arcs into pieces. Open ground is stream -1."""
    cars, street = ground.people_per_vehicle is not None, ground.street
    end_m, limited = ground.start_m + ground.length_m, ground.width > 0
    street_m = np.full(street.max(initial=0) + 1, _DUST_M)
    np.maximum.at(street_m, street, end_m)
    sections = np.ceil(street_m / _SECTION_M[cars] - _DUST_M).clip(1).astype(np.int64)
    each_m, last = (street_m / sections)[street], sections[street] - 1
    low = np.minimum((ground.start_m + _DUST_M) // each_m, last).astype(np.int64)
    high = np.clip((end_m - _DUST_M) // each_m, low, last).astype(np.int64)
    first = np.r_[0, np.cumsum(np.where(limited, high - low + 1, 1))]

    arc = np.repeat(np.arange(len(street)), np.diff(first))
    rank, forward = np.arange(len(arc)) - first[arc], ground.forward[arc]
    place = np.where(forward, low[arc] + rank, high[arc] - rank)
    reached_m = np.where(
        forward, (place + 1) * each_m[arc] - ground.start_m[arc], end_m[arc] - place * each_m[arc]
    )
    ends = reached_m / ground.length_m[arc].clip(_DUST_M)
    ends[first[1:] - 1] = 1
    shares = np.c_[np.where(rank == 0, 0, np.roll(ends, 1)), ends]
    section = (np.cumsum(sections) - sections)[street[arc]] + place
    pieces = np.zeros(len(arc), PIECE)
    pieces["free_s"] = np.diff(shares).ravel() * ground.free_s[arc]
    pieces["stream"] = np.where(limited[arc], 2 * section + ~forward, -1)

    streams, on = np.zeros(2 * sections.sum(), STREAM), limited[arc]
    stream, arc = pieces["stream"][on], arc[on]
    streams["length_m"] = np.repeat(street_m / sections, 2 * sections).clip(_LEAST_M[cars])
    streams["width"] = np.inf
    np.minimum.at(streams["width"], stream, ground.width[arc] * (ground.people_per_vehicle or 1))
    streams["shared"][stream], streams["cars"] = ground.shared[arc], cars
    metres = np.diff(shares[on]).ravel() * ground.length_m[arc].clip(_DUST_M)
    seconds = metres / free_speeds(ground)[arc]
    metres, seconds = (np.bincount(stream, one, len(streams)) for one in (metres, seconds))
    streams["speed_m_s"] = np.divide(metres, seconds, np.ones(len(streams)), where=seconds > 0)
    streams["critical"] = _critical(streams["speed_m_s"], cars)
    streams["front"] = streams["middle"] = streams["awaits"] = -1
    streams["entered_s"] = -np.inf
    return Sections(streams, pieces, first, shares)


def free_speeds(ground: Ground) -> Floats:
    """Each arc's speed when empty. One of no length gets the usual speed of the others."""
    known = (ground.length_m > 0) & (ground.free_s > 0)
    speed_m_s = ground.length_m[known] / ground.free_s[known]
    speeds = np.full(len(known), np.median(speed_m_s) if known.any() else 1.0)
    speeds[known] = speed_m_s
    return speeds


def peak_flows(ground: Ground) -> Floats:
    """The most people a second that each arc's width passes."""
    cars, speed_m_s = ground.people_per_vehicle is not None, free_speeds(ground)
    slowed = 1 if cars else 1 - np.exp(-GAMMA * (1 / PEAK_PER_M2 - 1 / JAM_PER_M2))
    abreast = ground.width * (ground.people_per_vehicle or 1)
    return abreast * _critical(speed_m_s, cars) * speed_m_s * slowed


def _critical(speed_m_s: Floats, cars: bool) -> Floats:
    return 1 / (CAR_M + GAP_S * speed_m_s) if cars else np.full(len(speed_m_s), PEAK_PER_M2)


@lean
def speed_share(density: float, free_m_s: float, cars: bool) -> float:
    """The share of the free speed that is left at a density, per m² or per metre of lane."""
    if density <= 0:
        return 1.0
    if cars:
        return max(min((1 / density - CAR_M) / (GAP_S * free_m_s), 1.0), 0.0)
    return max(1 - np.exp(-GAMMA * (1 / density - 1 / JAM_PER_M2)), 0.0)
