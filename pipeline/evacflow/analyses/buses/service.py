"""A bus schedule in a study's own terms: seconds, names and streets."""

from dataclasses import dataclass
from functools import cached_property

import geopandas as gpd
import numpy as np
import pandas as pd

from evacflow.analyses.buses.network import BusNetwork
from evacflow.config.buses import BusSettings
from evacflow.flows.buses import Schedule
from evacflow.flows.instance import Floats, Ints
from evacflow.flows.plan import Events
from evacflow.wording import duration


@dataclass(frozen=True, eq=False)
class Service:
    """The tables and layers of one schedule. Buses and trips are numbered from 1."""

    settings: BusSettings
    network: BusNetwork
    schedule: Schedule
    step_s: float

    @property
    def clearance_s(self) -> float:
        """The time of the last arrival at a shelter."""
        return self.schedule.completion_step * self.step_s

    @property
    def lower_bound_s(self) -> float:
        """No schedule for this walk ends sooner."""
        return self.schedule.lower_bound * self.step_s

    @property
    def lower_bound_in_words(self) -> str:
        """The bound for a reader. `duration` may round up, which would make it untrue."""
        seconds = self.lower_bound_s
        return duration(seconds - seconds % (60 if seconds >= 7200 else 1))

    @cached_property
    def _depot(self) -> Ints:
        return self.schedule.problem.depot_of_bus[self.schedule.bus]

    @cached_property
    def _is_first(self) -> np.ndarray:
        """Which trips start from the depot, and not from the shelter of the row before."""
        return np.diff(self.schedule.bus, prepend=-1) != 0

    @cached_property
    def timetable(self) -> pd.DataFrame:
        """One row per trip: the empty drive, the wait, the boarding and the loaded drive."""
        trips, network, settings = self.schedule, self.network, self.settings
        problem, first = trips.problem, self._is_first
        last_arrival, last_shelter = np.roll(trips.arrival_step, 1), np.roll(trips.shelter, 1)
        at_pickup = np.where(
            first,
            problem.depot_to_pickup[self._depot, trips.pickup],
            last_arrival + problem.shelter_to_pickup[last_shelter, trips.pickup],
        )
        table = pd.DataFrame(
            {
                "bus": trips.bus + 1,
                "depot": network.depots["name"].to_numpy()[self._depot],
                "sets_off_s": np.where(
                    first, settings.start_s, last_arrival * self.step_s + settings.alighting_s
                ),
                "pickup": network.pickups["name"].to_numpy()[trips.pickup],
                "at_pickup_s": at_pickup * self.step_s,
                "boarding_s": trips.boarding_step * self.step_s,
                "departure_s": trips.boarding_step * self.step_s + settings.boarding_s,
                "people": trips.people,
                "shelter": network.shelters["name"].to_numpy()[trips.shelter],
                "arrival_s": trips.arrival_step * self.step_s,
            }
        )
        table.insert(1, "trip", table.groupby("bus").cumcount() + 1)
        return table

    @cached_property
    def curves(self) -> pd.DataFrame:
        """The people who have reached a pickup, left on a bus, and reached a shelter, by time."""
        walk, trips = self.schedule.problem.arrivals, self.timetable
        events = {
            "collected": (walk.step * self.step_s, walk.people),
            "departed": (trips["departure_s"], trips["people"]),
            "delivered": (trips["arrival_s"], trips["people"]),
        }
        sums = {
            name: pd.Series(np.r_[0, people]).groupby(np.r_[0.0, seconds]).sum()
            for name, (seconds, people) in events.items()
        }
        table = pd.DataFrame(sums).sort_index().fillna(0).cumsum().astype(np.int64)
        return table.reset_index(names="time_s")

    @cached_property
    def streets(self) -> gpd.GeoDataFrame:
        """The streets driven, with `loaded_buses`, `empty_buses` and the `people` carried."""
        network, trips = self.network, self.schedule
        depot, pickup, shelter = (
            places["node"].to_numpy()[rows]
            for places, rows in (
                (network.depots, self._depot),
                (network.pickups, trips.pickup),
                (network.shelters, trips.shelter),
            )
        )
        before = np.where(self._is_first, depot, np.roll(shelter, 1))
        loaded = {"start": pickup, "end": shelter, "loaded_buses": 1, "people": trips.people}
        empty = {"start": before, "end": pickup, "empty_buses": 1}
        drives = pd.concat(map(pd.DataFrame, (loaded, empty))).groupby(["start", "end"]).sum()
        counts = np.zeros((len(network.streets), len(drives.columns)), np.int64)
        for ends, row in zip(drives.index, drives.to_numpy(np.int64), strict=True):
            counts[network.route(*ends)] += row
        streets = network.streets[["name", "length_m", "geometry"]]
        return streets.join(pd.DataFrame(counts, columns=drives.columns))[counts.any(axis=1)]

    @cached_property
    def depots(self) -> gpd.GeoDataFrame:
        """The depots, with their `buses`."""
        return self.network.depots.drop(columns="node").assign(buses=self.schedule.problem.buses)

    @cached_property
    def pickups(self) -> gpd.GeoDataFrame:
        """The pickup points, with the `people` who come, those `left` there, and the `trips`.

        `most_people` and `most_buses` are the most that stand there at one time.
        """
        trips, walk = self.schedule, self.schedule.problem.arrivals
        most_people, most_buses = [], []
        for pickup in range(len(trips.left_behind)):
            came, here = walk.take(walk.index == pickup), self.timetable[trips.pickup == pickup]
            people = np.r_[came.people, -here["people"]]
            most_people.append(_peak(np.r_[came.step * self.step_s, here["departure_s"]], people))
            buses = np.repeat([-1, 1], len(here))
            most_buses.append(_peak(np.r_[here["departure_s"], here["at_pickup_s"]], buses))
        return self.network.pickups.drop(columns="node").assign(
            people=trips.problem.people,
            left=trips.left_behind,
            trips=Events(trips.pickup, 0, 1).totals(len(trips.left_behind)),
            most_people=most_people,
            most_buses=np.maximum(most_buses, trips.left_behind < trips.problem.people),
        )

    @cached_property
    def shelters(self) -> gpd.GeoDataFrame:
        """The shelters, with their `capacity` and the `people` and `trips` that they receive."""
        trips = self.schedule
        columns = ["number", "name", "capacity", "to_stop_m", "geometry"]
        return self.network.shelters[columns].assign(
            people=trips.by_shelter,
            trips=Events(trips.shelter, 0, 1).totals(len(trips.by_shelter)),
        )


def _peak(seconds: Floats, changes: Ints) -> int:
    """Return the highest running total. Changes at one time count in the order given."""
    return int(np.cumsum(changes[np.argsort(seconds, kind="stable")]).max(initial=0))
