"""Junctions opened up into their turning movements, and which of those cross.

Each street that meets a node is an *arm*, with a port for the way in and one for the way out.
Around the node the ports stand in a ring, and two turns cross if their chords do.
"""

import logging
from typing import Any

import numpy as np
import pandas as pd
import shapely
from scipy.spatial import KDTree

from evacflow.flows.instance import Arcs, Conflicts, Floats, Instance, Ints
from evacflow.messages import Message
from evacflow.results.layers import Problem, Roads

log = logging.getLogger(__name__)

#: A shorter entrance has no direction worth the name. It is reached without crossing anything.
SHORTEST_ARM_M = 15.0
#: A restriction belongs to the node, and to the arms, that are within these of it.
_NEAR_M, _NEAR_RADIANS = 0.5, 0.2


def arms(mapping: pd.DataFrame, problem: Problem, roads: Roads) -> tuple[Ints, Ints, Floats]:
    """Return the arm at each arc's tail and at its head, and each arm's bearing from its node.

    Line `n` has arm `2 n` at its start and `2 n + 1` at its end. A walk from home, and a refuge's
    end of an entrance, is arm -1. Bearings turn anticlockwise from east, or are NaN.
    """
    assert problem.entrances is not None
    streets, doors = roads.streets, problem.entrances
    lines = np.r_[streets.geometry.to_numpy(), doors.geometry.to_numpy()]
    tips, inner = (
        np.stack([shapely.get_coordinates(shapely.get_point(lines, n)) for n in pair], axis=1)
        for pair in ((0, -1), (1, -2))
    )
    east, north = (inner - tips).reshape(-1, 2).T
    is_short = np.r_[np.zeros(len(streets), bool), doors.length < SHORTEST_ARM_M]
    bearing = np.where(is_short.repeat(2), np.nan, np.arctan2(north, east))
    street, forward = mapping["street"].to_numpy(), mapping["forward"].to_numpy(bool)
    line = np.where(street >= 0, street, len(streets) + mapping["entrance"])
    is_walk = np.r_[roads.added, False][street]
    at_tail = np.where(is_walk | ((street < 0) & ~forward), -1, 2 * line + ~forward)
    return at_tail, np.where(is_walk | ((street < 0) & forward), -1, 2 * line + forward), bearing


def with_turns(
    instance: Instance,
    origin: Ints,
    problem: Problem,
    roads: Roads,
    side: str | None,
    restricted: bool,
) -> tuple[Instance, dict[str, Any]]:
    """Return the instance with ports and turns after its own nodes and arcs, and the facts.

    `origin` has the row of `problem.arcs` that each arc is, or reverses. Those who start at a node
    may take any arm. With a `side`, the turns that cross are conflicts.
    """
    mapping = problem.arcs.iloc[origin].reset_index(drop=True)
    mapping["forward"] ^= np.arange(len(origin)) >= len(problem.arcs)
    arcs, (at_tail, at_head, bearing) = instance.arcs, arms(mapping, problem, roads)
    ends = {"node": np.r_[arcs.tail, arcs.head], "arm": np.r_[at_tail, at_head]}
    ends["inward"] = np.repeat([0, 1], len(arcs))
    table = pd.DataFrame(ends)
    is_port = table["arm"] >= 0
    node = table["node"].to_numpy().copy()
    node[is_port] = len(instance.nodes) + table[is_port].groupby(list(ends)).ngroup()
    ports = table[is_port].assign(port=node[is_port]).drop_duplicates("port").sort_values("port")
    # Seen from the node, right-hand traffic comes in on the anticlockwise side of its arm.
    ports["bearing"] = bearing[ports["arm"]]
    ports["beside"] = ports["inward"] ^ (side == "left")
    ring = ports.dropna().sort_values(["node", "bearing", "arm", "beside"])
    ports["place"] = ring.groupby("node").cumcount()

    inward, outward = ports[ports["inward"] == 1], ports[ports["inward"] == 0]
    turns = inward.merge(outward, on="node", suffixes=("", "_out")).query("arm != arm_out")
    barred, facts = _barred(turns, ports, roads) if restricted else (np.zeros(len(turns), bool), {})
    turns = turns[~barred].reset_index(drop=True)
    starts = np.r_[instance.sources.node, arcs.head[at_head < 0]]
    starting = outward[outward["node"].isin(starts)]
    moves = Arcs(
        np.r_[turns["port"], starting["node"]],
        np.r_[turns["port_out"], starting["port"]],
        None,
        0,
        lanes=0,
    )
    names = (
        f"{instance.nodes[at]} {'from' if is_in else 'to'} arm {arm}"
        for at, arm, is_in in ports[["node", "arm", "inward"]].to_numpy().tolist()
    )
    joined = arcs.replace(tail=node[: len(arcs)], head=node[len(arcs) :]).extend(moves)
    opened = instance.replace(nodes=(*instance.nodes, *names), arcs=joined)
    if side:
        opened = opened.replace(conflicts=Conflicts(*(len(arcs) + _crossing(turns))))
    return opened, {"turns": len(turns), "first_arc": len(arcs), **facts}


def _crossing(turns: pd.DataFrame) -> Ints:
    """Return the pairs of rows whose chords cross. Turns that share a port only merge or part."""
    places = turns[["place", "place_out"]].dropna()
    chords = turns.loc[places.index, ["node"]].assign(
        low=places.min(axis=1), high=places.max(axis=1)
    )
    pairs = chords.reset_index().merge(chords.reset_index(), on="node")
    return pairs.query("low_x < low_y < high_x < high_y")[["index_x", "index_y"]].to_numpy().T


def _barred(
    turns: pd.DataFrame, ports: pd.DataFrame, roads: Roads
) -> tuple[np.ndarray, dict[str, int]]:
    barred, applied = np.zeros(len(turns), bool), 0
    if len(roads.turns):
        xy = shapely.get_coordinates(roads.turns.geometry.to_numpy()).reshape(-1, 3, 2)
        apart_m, nodes = KDTree(roads.nodes.get_coordinates()).query(xy[:, 1])
        east, north = np.moveaxis(xy[:, [0, 2]] - xy[:, [1]], -1, 0)
        is_street = ports["arm"] < 2 * len(roads.streets)
        node, arm, arm_out = (turns[key].to_numpy() for key in ("node", "arm", "arm_out"))
        for row in np.flatnonzero(apart_m < _NEAR_M):
            here = ports[is_street & (ports["node"] == nodes[row])]
            off = here["bearing"].to_numpy()[:, None] - np.arctan2(north[row], east[row])
            off = np.abs(np.angle(np.exp(1j * off)))
            if len(here) and off.min(axis=0).max() < _NEAR_RADIANS:
                way_in, way_out = here["arm"].to_numpy()[off.argmin(axis=0)]
                onto_street = (node == nodes[row]) & (arm_out < 2 * len(roads.streets))
                is_named = arm_out == way_out
                barred |= onto_street & (arm == way_in) & (is_named ^ roads.turns["only"].iloc[row])
                applied += 1
    if unread := roads.facts.get("turn_restrictions_unread", 0):
        log.warning(
            Message(
                "Turn restrictions in or near the area that are not applied, as they span several "
                "junctions or the data lacks their ways: {unread:,}. Applied: {applied:,}.",
                unread=unread,
                applied=applied,
            )
        )
    return barred, {"restrictions": applied, "restricted_turns": int(barred.sum())}
