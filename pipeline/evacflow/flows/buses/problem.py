"""The bus evacuation problem, with people who reach the pickups over time (Adhikari 2024)."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from evacflow.errors import InputError, LimitError
from evacflow.flows.instance import LARGEST, UNLIMITED, Ints
from evacflow.flows.plan import Events
from evacflow.flows.reprs import short_repr

MOST_BUSES = 10_000
MOST_LOADS = 100_000
LONGEST_LEG = 10**9


@dataclass(frozen=True, eq=False)
class BusProblem:
    """Carry as many people as the shelters hold, with the last arrival as early as possible.

    `buses[d]` buses stand at depot `d` at step 0. A trip takes from 1 to `seats` people (exactly
    `seats` with `full_loads`) from one pickup to one shelter. The bus then goes on to any pickup,
    where it may wait, or stops. `arrivals` says who reaches which pickup when, and `room` is in
    people. Times are whole steps: `depot_to_pickup[d, p]`, `pickup_to_shelter[p, s]`, which
    includes boarding, and `shelter_to_pickup[s, p]`, which includes alighting.
    """

    seats: int
    buses: Ints
    arrivals: Events
    room: Ints
    depot_to_pickup: Ints
    pickup_to_shelter: Ints
    shelter_to_pickup: Ints
    full_loads: bool = False

    __repr__ = short_repr

    def __post_init__(self) -> None:
        depots, shelters = np.size(self.buses), np.size(self.room)
        pickups = len(self.pickup_to_shelter)
        if not (depots and pickups and shelters):
            raise InputError("Give at least one depot, one pickup and one shelter.")
        self._store("seats", (), 1, LARGEST)
        self._store("buses", (depots,), 0, LARGEST)
        self._store("room", (shelters,), 0, UNLIMITED)
        self._store("depot_to_pickup", (depots, pickups), 0, LONGEST_LEG)
        # Every trip takes time, so that the network of trips over time has no cycle.
        self._store("pickup_to_shelter", (pickups, shelters), 1, LONGEST_LEG)
        self._store("shelter_to_pickup", (shelters, pickups), 0, LONGEST_LEG)

        rows = self.arrivals.unrolled()
        _whole(rows.index, "arrivals.index", (len(rows),), 0, pickups - 1)
        _whole(rows.step, "arrivals.step", (len(rows),), 0, LONGEST_LEG)
        people = _whole(rows.people, "arrivals.people", (len(rows),), 0, LARGEST)
        order = np.argsort(rows.step, kind="stable")
        rows = Events(rows.index, rows.step, people).take(order[people[order] > 0])
        object.__setattr__(self, "arrivals", rows)
        object.__setattr__(self, "seats", int(self.seats))
        self._check_totals()

    def _store(self, name: str, shape: tuple[int, ...], low: int, high: int) -> None:
        object.__setattr__(self, name, _whole(getattr(self, name), name, shape, low, high))

    def _check_totals(self) -> None:
        fleet, loads = int(self.buses.sum()), self.to_carry // self.seats
        if fleet == 0:
            raise InputError("There is no bus at any depot. Give at least one.")
        if fleet > MOST_BUSES:
            raise LimitError(f"There are {fleet:,} buses. Give at most {MOST_BUSES:,}.")
        if loads > MOST_LOADS:
            raise LimitError(
                f"The people fill {loads:,} busloads, and the limit is {MOST_LOADS:,}. "
                "Check the number of seats, or split the area."
            )
        if self.full_loads and (self.people % self.seats).any():
            raise InputError(
                f"The people at a pickup are not a multiple of the {self.seats} seats. "
                "Allow part loads with full_loads=False."
            )

    @cached_property
    def people(self) -> Ints:
        """Everyone who ever reaches each pickup."""
        return self.arrivals.totals(len(self.pickup_to_shelter))

    @cached_property
    def usable_room(self) -> Ints:
        """The room of each shelter that could be filled. Unlike `room`, it is safe to sum."""
        room = np.minimum(self.room, self.people.sum())
        return room - room % self.seats if self.full_loads else room

    @cached_property
    def to_carry(self) -> int:
        """How many people a complete schedule delivers."""
        return int(min(self.people.sum(), self.usable_room.sum()))

    @cached_property
    def depot_of_bus(self) -> Ints:
        """Buses are numbered from 0, depot by depot."""
        return np.repeat(np.arange(len(self.buses)), self.buses)

    def gathered(self, pickup: int) -> tuple[Ints, Ints]:
        """Return the steps at which people reach `pickup`, and how many have come by each."""
        rows = self.arrivals.take(self.arrivals.index == pickup)
        last_of_step = np.diff(rows.step, append=-1) != 0
        return rows.step[last_of_step], np.cumsum(rows.people)[last_of_step]

    def release_steps(self, pickup: Ints, people: Ints, turn: Ints) -> Ints:
        """Return the step from which each load is there, if loads fill in order of `turn`."""
        release, order = np.zeros(len(pickup), np.int64), np.argsort(turn, kind="stable")
        for place in np.unique(pickup):
            steps, so_far = self.gathered(place)
            here = order[pickup[order] == place]
            release[here] = steps[np.searchsorted(so_far, np.cumsum(people[here]))]
        return release


def _whole(values: ArrayLike, name: str, shape: tuple[int, ...], low: int, high: int) -> Ints:
    given = np.asarray(values)
    if given.shape != shape or given.dtype.kind not in "iuf":
        raise InputError(f"{name} is not an array of numbers of shape {shape}. Give one that is.")
    bad = ~((given >= low) & (given <= high) & (given == np.round(given)))
    if bad.any():
        place = np.argwhere(bad)[0].tolist() if shape else ""
        raise InputError(
            f"{name}{place} is {given[bad][0]}. Give a whole number from {low} to {high:,}."
        )
    return given.astype(np.int64, order="C")


@dataclass(frozen=True, eq=False)
class Schedule:
    """One row per trip, ordered by bus and then by time. No schedule ends before `lower_bound`.

    Boarding starts at `boarding_step`, and the bus reaches the shelter at `arrival_step`.
    """

    problem: BusProblem
    bus: Ints
    pickup: Ints
    shelter: Ints
    people: Ints
    boarding_step: Ints
    arrival_step: Ints
    lower_bound: int = 0

    __repr__ = short_repr

    def __len__(self) -> int:
        return len(self.bus)

    @property
    def completion_step(self) -> int:
        """The step of the last arrival at a shelter, or 0 if there is none."""
        return int(self.arrival_step.max(initial=0))

    @property
    def gap(self) -> float:
        """The most by which this schedule can be longer than the best, as a share of its length."""
        return (self.completion_step - self.lower_bound) / max(self.completion_step, 1)

    @property
    def optimal(self) -> bool:
        """Whether it is proven that no schedule ends sooner."""
        return self.completion_step == self.lower_bound

    @property
    def by_shelter(self) -> Ints:
        """The people in each shelter at the end."""
        return Events(self.shelter, 0, self.people).totals(len(self.problem.room))

    @property
    def left_behind(self) -> Ints:
        """The people at each pickup for whom no shelter has room."""
        waiting = self.problem.people
        return waiting - Events(self.pickup, 0, self.people).totals(len(waiting))


def timed(
    problem: BusProblem, bus: Ints, pickup: Ints, shelter: Ints, people: Ints, release: Ints
) -> Schedule:
    """Run trips, given by bus and in order, as early as their buses and `release` steps allow."""
    boarding, arrival = np.zeros_like(bus), np.zeros_like(bus)
    for trip, place in enumerate(pickup):
        if trip and bus[trip] == bus[trip - 1]:
            there = arrival[trip - 1] + problem.shelter_to_pickup[shelter[trip - 1], place]
        else:
            there = problem.depot_to_pickup[problem.depot_of_bus[bus[trip]], place]
        boarding[trip] = max(there, release[trip])
        arrival[trip] = boarding[trip] + problem.pickup_to_shelter[place, shelter[trip]]
    return Schedule(problem, bus, pickup, shelter, people, boarding, arrival)
