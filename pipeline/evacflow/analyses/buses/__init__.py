"""People walk to pickup points, and buses take them on to shelters (Adhikari 2024)."""

import logging
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from evacflow.analyses.buses.network import BusNetwork, bus_network
from evacflow.analyses.buses.service import Service
from evacflow.config.buses import BusSettings
from evacflow.errors import InputError, did_you_mean
from evacflow.flows.buses import BusProblem, schedule_buses
from evacflow.flows.buses.together import WalkAndRide, walk_and_ride
from evacflow.flows.instance import UNLIMITED, Floats, Ints
from evacflow.flows.plan import Events, Plan
from evacflow.messages import Message, tr
from evacflow.results.case import Case
from evacflow.results.finding import Finding
from evacflow.results.paths import route_tables
from evacflow.stages.people import whole_people
from evacflow.wording import count, duration

if TYPE_CHECKING:
    from matplotlib.figure import Figure

log = logging.getLogger(__name__)


def analyse(settings: BusSettings, case: Case) -> Finding:
    """Schedule the buses for the arrivals of the walk, whose refuges are the pickup points."""
    plan = _walk(settings, case)
    site_of = case.site_of(plan.instance.refuges.node)
    sites = np.unique(site_of[plan.by_refuge > 0])
    if not len(sites):
        nobody = dict.fromkeys(("collected", "delivered", "no_room", "trips"), 0)
        counts = nobody | {"not_collected": case.head_count["evacuees"]}
        return Finding(
            tr("Buses"), (tr("Nobody reaches a pickup point, so no bus sets off."),), counts
        )
    if case.study.hazard is not None:
        log.warning(Message("The hazard closes roads to those who walk, but not to the buses."))
    if settings.together:
        sites = site_of
    network = bus_network(settings, case, case.refuges.sites.loc[sites])
    walk = plan.arrivals.take(plan.arrivals.people > 0)
    pickup = pd.Index(sites).get_indexer(site_of[walk.index])
    problem = _problem(
        settings, network, Events(pickup, walk.step, walk.people, walk.span), case.step_s
    )
    effort = {"time_limit_s": settings.time_limit_s, "gap": settings.gap}
    joint = walk_and_ride(plan, problem, **effort) if settings.together else None
    schedule = joint.schedule if joint else schedule_buses(problem, **effort)
    if schedule.gap > settings.gap:
        log.warning(
            Message(
                "The bus search stopped at buses.time_limit_s with a gap of {gap:.1%}, so another "
                "run may find another schedule.",
                gap=schedule.gap,
            )
        )

    service = Service(settings, network, schedule, case.step_s)
    summary = _summary(service, case)
    places = {
        "bus_depots": service.depots,
        "bus_pickups": service.pickups,
        "bus_shelters": service.shelters,
    }
    tables = {"bus_timetable": service.timetable}
    tables |= {name: pd.DataFrame(rows.drop(columns="geometry")) for name, rows in places.items()}
    case = replace(case, credits=tuple(dict.fromkeys([*case.credits, *network.inputs.credits])))
    found = Finding(
        tr("Buses"),
        _sentences(summary, service),
        summary,
        tables | {"bus_curves": service.curves},
        places | {"bus_streets": service.streets},
        {f"bus_{name}": partial(_draw, name, service, case) for name in _FIGURES if len(schedule)},
    )
    return found if joint is None else _with_walk(found, joint, case)


def _with_walk(found: Finding, joint: WalkAndRide, case: Case) -> Finding:
    """Add the walk that was chosen for the buses, and what that gains."""
    from evacflow.figures.maps import flow_map

    outcome, step_s = case.outcome(joint.walk), case.step_s
    apart_s, end_s = (one.completion_step * step_s for one in (joint.apart, joint.schedule))
    bound_s = joint.lower_bound * step_s
    gained = (
        tr(
            "Choosing the walk with the buses gains {gain}: one after the other they take {apart}.",
            gain=duration(apart_s - end_s),
            apart=duration(apart_s),
        )
        if end_s < apart_s
        else tr("No other walk was found that lets the buses end sooner.")
    )
    bounded = tr(
        "Whatever the walk, no schedule ends before {time}.", time=duration(bound_s - bound_s % 60)
    )
    routes, paths, _ = route_tables(outcome)
    together = {"apart_s": apart_s, "gain_s": apart_s - end_s, "lower_bound_s": bound_s}
    return replace(
        found,
        sentences=(found.sentences[0], gained, bounded, *found.sentences[1:]),
        summary={**found.summary, "together": together},
        tables={**found.tables, "bus_walk_routes": routes},
        layers={**found.layers, "bus_walk_paths": paths},
        figures={
            **found.figures,
            "bus_walk": partial(flow_map, case, outcome, tr("for the buses")),
        },
    )


_FIGURES = ("curves", "routes", "gantt")


def _draw(name: str, service: Service, case: Case) -> "Figure":
    from evacflow.analyses.buses import figures  # Sweeps draw nothing, and so need no matplotlib.

    draw: Callable[[Service, Case], Figure] = getattr(figures, f"draw_{name}")
    return draw(service, case)


def _walk(settings: BusSettings, case: Case) -> Plan:
    """Return the plan by which people walk to the pickup points."""
    name = settings.plan or next(iter(case.plans))
    if name not in case.plans:
        raise InputError(f"buses.plan: there is no plan {name!r}. {did_you_mean(name, case.plans)}")
    plan = case.plans[name]
    if plan.arrivals.people.dtype.kind == "f":
        raise InputError(
            f"buses.plan: the plan {name!r} counts parts of people, but buses take whole ones. "
            "Name a plan with the model earliest-arrival."
        )
    return plan


def _problem(
    settings: BusSettings, network: BusNetwork, arrivals: Events, step_s: float
) -> BusProblem:
    def steps(seconds: Floats) -> Ints:
        """Round up, so that the timetable can be kept."""
        return np.ceil(np.round(seconds / step_s, 6)).astype(np.int64)

    depots, pickups, shelters = network.depots, network.pickups, network.shelters
    shares = np.array([depot.share for depot in settings.depots])
    return BusProblem(
        settings.seats,
        whole_people(settings.fleet * shares / shares.sum()),
        arrivals,
        np.minimum(shelters["capacity"].to_numpy(), UNLIMITED).astype(np.int64),
        steps(settings.start_s + network.drives_s(depots, pickups)),
        steps(settings.boarding_s + network.drives_s(pickups, shelters)).clip(1),
        steps(settings.alighting_s + network.drives_s(shelters, pickups)),
    )


def _summary(service: Service, case: Case) -> dict[str, Any]:
    schedule, streets, trips = service.schedule, service.streets, service.timetable
    collected = int(schedule.problem.people.sum())
    driven_m = streets["length_m"] @ (streets["loaded_buses"] + streets["empty_buses"])
    return {
        "clearance_s": service.clearance_s,
        "lower_bound_s": service.lower_bound_s,
        "gap": round(schedule.gap, 4),
        "optimal": schedule.optimal,
        "collection_s": schedule.problem.arrivals.last_step * service.step_s,
        "collected": collected,
        "delivered": int(schedule.people.sum()),
        "no_room": int(schedule.left_behind.sum()),
        "not_collected": case.head_count["evacuees"] - collected,
        "buses_used": trips["bus"].nunique(),
        "trips": len(trips),
        "shelters_used": trips["shelter"].nunique(),
        "most_people_at_pickup": int(service.pickups["most_people"].max()),
        "most_buses_at_pickup": int(service.pickups["most_buses"].max()),
        "driven_km": round(float(driven_m) / 1000, 1),
        "inputs": [
            record | {"role": record["role"].replace("refuges", "shelters")}
            for record in service.network.inputs.records
        ],
    }


def _sentences(found: dict[str, Any], service: Service) -> tuple[str, ...]:
    """Say what was found. Reports quote the first sentence or two alone."""
    settings, evacuees = service.settings, found["collected"] + found["not_collected"]
    said = [tr("No shelter has room, so no bus sets off.")]
    if found["trips"]:
        said = [
            tr(
                "Buses bring {delivered} of {evacuees} evacuees to the shelters in {time}, with a "
                "fleet of {fleet} at {seats} seats and {speed:g} km/h.",
                delivered=count(found["delivered"]),
                evacuees=count(evacuees),
                time=duration(found["clearance_s"]),
                fleet=count(settings.fleet),
                seats=count(settings.seats),
                speed=settings.speed_km_h,
            ),
            tr("Given the walk to the pickup points, no schedule ends sooner.")
            if found["optimal"]
            else tr(
                "The schedule comes from a heuristic. Given the walk to the pickup points, none "
                "can end before {bound}, a gap of {gap:.1%}.",
                bound=service.lower_bound_in_words,
                gap=found["gap"],
            ),
        ]
    if found["no_room"]:
        said.append(
            tr(
                "For lack of room, {number} stay at the pickup points.",
                number=count(found["no_room"]),
            )
        )
    if found["not_collected"]:
        said.append(
            tr(
                "No pickup point is reached by {number} evacuees.",
                number=count(found["not_collected"]),
            )
        )
    said.append(
        tr(
            "The walk ends after {time}. Up to {number} people wait at one pickup point.",
            time=duration(found["collection_s"]),
            number=count(found["most_people_at_pickup"]),
        )
    )
    if found["trips"]:
        said.append(
            tr(
                "The buses drive {km} km, with up to {buses} at one pickup point at once. They "
                "never queue or meet traffic here, so expect real times to be longer.",
                km=count(found["driven_km"]),
                buses=count(found["most_buses_at_pickup"]),
            )
        )
    return tuple(said)
