"""A plan as a scenario for SUMO, which is an independent simulator, and its replay there."""

import logging
import os
import shutil
import subprocess
from collections.abc import Mapping
from importlib.util import find_spec
from itertools import groupby
from pathlib import Path
from typing import NamedTuple
from xml.etree import ElementTree
from xml.etree.ElementTree import Element, SubElement

import numpy as np
import shapely

from evacflow.analyses.rehearsal.ground import rehearsal_of
from evacflow.analyses.sumo.network import Network, plain_network
from evacflow.errors import EvacflowError, InputError
from evacflow.flows.instance import NEVER, Floats, Ints
from evacflow.flows.simulation.crowd import PLANNED
from evacflow.flows.simulation.rehearsal import Behaviour, Rehearsal
from evacflow.messages import Message
from evacflow.results.case import Case
from evacflow.results.outcome import Outcome

log = logging.getLogger(__name__)

CONFIG = "replay.sumocfg"
#: A jam in SUMO may never clear, so it stops at this many times the plan's end, plus an hour.
_PATIENCE = 5


class Scenario(NamedTuple):
    """For each person whom the plan moves, their `trip` in SUMO, or -1 if they use no street.

    `rest_s` is the time that they need after that trip, or with no trip when they arrive.
    """

    trip: Ints
    rest_s: Floats


class _Ways(NamedTuple):
    """Each route's legs from its `first` on a street until its `stop`, and their free times."""

    first: Ints
    stop: Ints
    before_s: Floats
    on_s: Floats
    after_s: Floats
    on_m: Floats
    crossed: Ints


def program(name: str) -> Path:
    """Find one of SUMO's programs: in its Python package, or else on the path."""
    package = find_spec("sumo")
    folder = Path(package.origin).parent / "bin" if package and package.origin else None
    found = (folder and shutil.which(name, path=folder)) or shutil.which(name)
    if not found:
        raise InputError(f'SUMO\'s {name} is not installed. Run: pip install "evacflow[sumo]"')
    return Path(found)


def export(
    case: Case, outcome: Outcome, folder: Path, behaviour: Behaviour, seed: int = 0
) -> Scenario:
    """Write a plan's network, routes and departures. People are those of that seed's rehearsal."""
    instance, rehearsal = outcome.plan.instance, rehearsal_of(case, outcome)
    if (instance.arcs.closes != NEVER).any() or len(instance.changes):
        log.warning(
            Message("SUMO gets the routes and departures, but no closure, narrowing or water.")
        )
    ways = _ways(rehearsal)
    network = plain_network(case, outcome, rehearsal.ground, ways.crossed)
    by_car = rehearsal.ground.people_per_vehicle is not None
    _write(network.nodes, folder / "plain.nod.xml")
    _write(network.edges, folder / "plain.edg.xml")
    building = {
        "node-files": "plain.nod.xml",
        "edge-files": "plain.edg.xml",
        "output-file": "network.net.xml",
        "walkingareas": str(not by_car).lower(),
        "junctions.corner-detail": "0",
    }
    _write(_options(building), folder / "network.netccfg")
    _run("netconvert", folder, "network.netccfg")
    trips, scenario = _trips(rehearsal, ways, network, _lanes(folder), behaviour, seed)
    _write(trips, folder / "plan.rou.xml")
    running = {
        "net-file": "network.net.xml",
        "route-files": "plan.rou.xml",
        "tripinfo-output": "trips.xml",
        "seed": str(seed % 2**31),
        "time-to-teleport": "-1",
        "pedestrian.striping.dawdling": "0",
        "no-step-log": "true",
    }
    _write(_options(running), folder / CONFIG)
    return scenario


def replay(scenario: Scenario, outcome: Outcome, folder: Path) -> Floats:
    """Run an exported plan. Return when each of its people arrives: infinity if they never do."""
    end_s = _PATIENCE * outcome.plan.completion_step * outcome.plan.instance.step_seconds + 3600
    _run("sumo", folder, CONFIG, "--end", f"{end_s:.0f}")
    arrival_s = np.r_[np.full(scenario.trip.max(initial=-1) + 1, np.inf), 0]
    for trip in ElementTree.parse(folder / "trips.xml").getroot():
        last = trip[-1] if trip.tag == "personinfo" else trip
        if (time_s := float(last.attrib["arrival"])) >= 0:
            arrival_s[int(trip.attrib["id"])] = time_s
    return arrival_s[scenario.trip] + scenario.rest_s


def _ways(rehearsal: Rehearsal) -> _Ways:
    routes, ground = rehearsal.routes, rehearsal.ground
    assert routes is not None
    begin, end = routes.first[:-1], routes.first[1:]
    legs = np.r_[np.flatnonzero(ground.width[routes.arcs] > 0), len(routes.arcs)]
    first = np.minimum(legs[np.searchsorted(legs, begin)], end)
    stop = np.maximum(np.r_[0, legs + 1][np.searchsorted(legs, end)], first)
    seconds, metres = (
        np.r_[0, np.cumsum(values[routes.arcs])] for values in (ground.free_s, ground.length_m)
    )
    depth = np.bincount(first, minlength=len(seconds)) - np.bincount(stop, minlength=len(seconds))
    times_s = np.diff(seconds[np.array([begin, first, stop, end])], axis=0)
    crossed = np.unique(routes.arcs[np.cumsum(depth)[:-1] > 0]).astype(np.int64)
    return _Ways(first, stop, *times_s, metres[stop] - metres[first], crossed)  # type: ignore[call-arg]


def _trips(
    rehearsal: Rehearsal,
    ways: _Ways,
    network: Network,
    lanes: Mapping[str, tuple[shapely.LineString, float]],
    behaviour: Behaviour,
    seed: int,
) -> tuple[Element, Scenario]:
    """List a trip for each walker. A car takes neighbours in order, and the middle one's route."""
    assert rehearsal.routes is not None
    people, arcs = rehearsal.people(behaviour, seed), rehearsal.routes.arcs
    follows = people["table"] == PLANNED
    route, pace = rehearsal.route[follows], people["pace"][follows].astype(float)
    start_s = people["time"][follows] + pace * ways.before_s[route]
    movers = np.flatnonzero(ways.stop[route] > ways.first[route])
    movers = movers[np.lexsort((start_s[movers], people["node"][follows][movers]))]
    per_vehicle = rehearsal.ground.people_per_vehicle
    seats, trip = max(per_vehicle or 1, 1), np.full(len(route), -1)
    trip[movers] = np.arange(len(movers)) // seats
    middles = (np.arange(trip.max(initial=-1) + 1) + 0.5) * seats
    leaders = movers[middles.astype(np.int64).clip(max=len(movers) - 1)]

    def position(arc: int, end: int) -> str:
        shape, length_m = lanes[network.edge[arc]]
        share = shape.project(network.points[arc, end], normalized=True) if shape.length else 0
        return f"{max(min(share * length_m, length_m - 0.01), 0):.2f}"

    root = Element("routes")
    kind = (
        {"vClass": "passenger"} if per_vehicle else {"vClass": "pedestrian", "desiredMaxSpeed": "1"}
    )
    SubElement(root, "vType", kind, id="evacuee", speedDev="0")
    for number in np.argsort(start_s[leaders], kind="stable").tolist():
        who = leaders[number]
        legs = arcs[ways.first[route[who]] : ways.stop[route[who]]].tolist()
        edges = " ".join(edge for edge, _ in groupby(network.edge[arc] for arc in legs))
        keys = {"id": str(number), "type": "evacuee", "depart": f"{start_s[who]:.2f}"}
        keys["departPos"], last = position(legs[0], 0), {"arrivalPos": position(legs[-1], 1)}
        if per_vehicle:
            keys |= {"speedFactor": f"{1 / pace[who]:.3f}", "departLane": "best"}
            SubElement(SubElement(root, "vehicle", keys | last), "route", edges=edges)
        else:  # A walker in SUMO has one speed, so slopes are averaged over the route.
            metres, seconds = ways.on_m[route[who]], ways.on_s[route[who]]
            keys["speedFactor"] = f"{(metres / seconds if seconds > 1e-6 else 1) / pace[who]:.3f}"
            person = SubElement(root, "person", keys)
            SubElement(person, "walk", last, edges=edges, departPosLat="random")
    return root, Scenario(trip, pace * ways.after_s[route] + np.where(trip < 0, start_s, 0))


def _lanes(folder: Path) -> dict[str, tuple[shapely.LineString, float]]:
    """Read each edge's line and length, which SUMO has shortened by its junctions."""
    root, lanes = ElementTree.parse(folder / "network.net.xml").getroot(), {}
    offset = np.array(root.findall("location")[0].attrib["netOffset"].split(","), float)
    for edge in root.iter("edge"):
        if "function" not in edge.attrib:
            lane = edge.findall("lane")[0].attrib
            points = [tuple(map(float, point.split(",")[:2])) for point in lane["shape"].split()]
            lanes[edge.attrib["id"]] = shapely.LineString(points - offset), float(lane["length"])
    return lanes


def _options(values: Mapping[str, str]) -> Element:
    root = Element("configuration")
    for name, value in {**values, "xml-validation": "never"}.items():
        SubElement(root, name, value=value)
    return root


def _write(root: Element, path: Path) -> None:
    ElementTree.indent(root)
    ElementTree.ElementTree(root).write(path, encoding="utf-8", xml_declaration=True)


def _run(name: str, folder: Path, config: str, *more: str) -> None:
    """Run a program in `folder`, where its messages are kept."""
    path, messages = program(name), folder / f"{name}.log"
    home = {"SUMO_HOME": str(path.parents[1])} if (path.parents[1] / "data").is_dir() else {}
    with messages.open("wb") as file:
        command = [str(path), "-c", config, *more]
        done = subprocess.run(command, cwd=folder, stdout=file, stderr=file, env=os.environ | home)
    if done.returncode:
        said = messages.read_text(encoding="utf-8", errors="replace").splitlines()
        reason = next((line for line in said if line.startswith("Error")), " ".join(said[-1:]))
        raise EvacflowError(f"SUMO's {name} failed with status {done.returncode}. {reason}")
