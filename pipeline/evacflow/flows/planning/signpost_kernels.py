"""The compiled search behind the signposted plan: annealing over zones' goals and arrows.

A goal is the node of a refuge. Each goal has a tree of arrows, one per junction, and each zone
has one goal. A move turns an arrow, or sends a zone to another goal. Moves are judged by a
`SurrogateCost`.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from evacflow.flows.free_flow import HERE, NOWHERE
from evacflow.flows.instance import NEVER, Floats, Ints
from evacflow.flows.kernel import kernel, lean


class Network(NamedTuple):
    """The arcs and the people. Nobody enters an arc from step `stop` on.

    The arcs that leave node `v` are `leaving[leaving_at[v]:leaving_at[v + 1]]`. The sources
    (`node`, `people`, `ready`) of zone `z` lie between `zone_at[z]` and `zone_at[z + 1]`, and
    `choices[z]` are the goals near it.
    """

    head: Ints
    transit: Ints
    stop: Ints
    leaving: Ints
    leaving_at: Ints
    node: Ints
    people: Floats
    ready: Ints
    zone_at: Ints
    choices: Ints


class SurrogateCost(NamedTuple):
    """A stand-in for the completion time that needs only loads, not a simulation.

    On an arc each person pays `walk`, and a power of `crowding` times its load. A source's
    `lateness` is multiplied by `growth` on each arc and paid at the goal: it is exponential in the
    route's length, so the longest routes weigh most. Each person who finds no `room`, or the way
    closed, pays `loss`. A route that stays open until step `end` counts as open for good.
    """

    walk: Floats
    crowding: Floats
    growth: Floats
    lateness: Floats
    room: Floats
    loss: float
    end: int


class Signs(NamedTuple):
    """What is searched for: the `arrow[goal, node]` and the `goal[zone]`."""

    arrow: NDArray[np.int32]
    goal: Ints


class Loads(NamedTuple):
    """The `people[goal, node]` who pass, their `lateness` there, and the people `on_arc`."""

    people: Floats
    lateness: Floats
    on_arc: Floats


@lean
def _crowding_cost(people: float, crowding: float) -> float:
    return people * (people * crowding) ** 4


@lean
def _carry(
    network: Network,
    cost: SurrogateCost,
    signs: Signs,
    loads: Loads,
    goal: int,
    node: int,
    people: float,
    lateness: float,
) -> float:
    """Add people, or take them away, from `node` to the goal. Returns the change in cost."""
    change = 0.0
    while True:
        before, arc = loads.people[goal, node], signs.arrow[goal, node]
        loads.people[goal, node] += people
        loads.lateness[goal, node] += lateness
        if arc == HERE:
            excess = before - cost.room[goal]
            return change + lateness + cost.loss * (max(excess + people, 0) - max(excess, 0))
        load, crowding = loads.on_arc[arc], cost.crowding[arc]
        change += _crowding_cost(load + people, crowding) - _crowding_cost(load, crowding)
        change += people * cost.walk[arc]
        loads.on_arc[arc] += people
        lateness *= cost.growth[arc]
        node = network.head[arc]


@lean
def _latest(network: Network, arrow: NDArray[np.int32], arc: int, avoid: int) -> int:
    """The last step at which to enter `arc` and follow the arrows; -NEVER if they pass `avoid`."""
    latest, walked = NEVER, 0
    while arc != HERE:
        if arc == NOWHERE or network.head[arc] == avoid:
            return -NEVER
        latest = min(latest, network.stop[arc] - 1 - walked)
        walked += network.transit[arc]
        arc = arrow[network.head[arc]]
    return latest


@lean
def _carry_zone(
    network: Network, cost: SurrogateCost, signs: Signs, loads: Loads, zone: int, sign: float
) -> float:
    goal, change = signs.goal[zone], 0.0
    for source in range(network.zone_at[zone], network.zone_at[zone + 1]):
        node, people = network.node[source], sign * network.people[source]
        first = signs.arrow[goal, node]
        if first == NOWHERE:
            change += 3 * people * cost.loss
            continue
        # Those who are too late anyway are still sent where they come closest to making it.
        late = network.ready[source] - _latest(network, signs.arrow[goal], first, -1)
        if late > 0:
            change += people * cost.loss * (1 + 0.1 * late / (late + cost.end))
        lateness = sign * cost.lateness[source]
        change += _carry(network, cost, signs, loads, goal, node, people, lateness)
    return change


@lean
def _send(
    network: Network, cost: SurrogateCost, signs: Signs, loads: Loads, zone: int, goal: int
) -> float:
    change = _carry_zone(network, cost, signs, loads, zone, -1.0)
    signs.goal[zone] = goal
    return change + _carry_zone(network, cost, signs, loads, zone, 1.0)


@lean
def _turn(
    network: Network,
    cost: SurrogateCost,
    signs: Signs,
    loads: Loads,
    goal: int,
    node: int,
    arc: int,
) -> float:
    people, lateness = loads.people[goal, node], loads.lateness[goal, node]
    change = _carry(network, cost, signs, loads, goal, node, -people, -lateness)
    signs.arrow[goal, node] = arc
    return change + _carry(network, cost, signs, loads, goal, node, people, lateness)


@lean
def _pick(draw: float, begin: int, end: int) -> int:
    return begin + int(draw * (end - begin))


@lean
def _try_turn(
    network: Network, cost: SurrogateCost, signs: Signs, loads: Loads, draw: Floats, slack: float
) -> None:
    """Turn one arrow on the route of a random source, unless that closes the way sooner."""
    zone = _pick(draw[0], 0, len(signs.goal))
    goal = signs.goal[zone]
    arrow = signs.arrow[goal]
    start = network.node[_pick(draw[1], network.zone_at[zone], network.zone_at[zone + 1])]
    node, arcs = start, 0
    while arrow[node] >= 0:
        node, arcs = network.head[arrow[node]], arcs + 1
    if arcs == 0:
        return
    node = start
    for _ in range(_pick(draw[2] ** 2, 0, arcs)):  # Routes merge, so the far end needs less care.
        node = network.head[arrow[node]]
    former: Any = np.int64(arrow[node])  # One integer type, so each kernel compiles once.
    arc = network.leaving[_pick(draw[3], network.leaving_at[node], network.leaving_at[node + 1])]
    if arc == former:
        return
    needed = min(_latest(network, arrow, former, -1), cost.end)
    if _latest(network, arrow, arc, node) >= needed:
        change = _turn(network, cost, signs, loads, goal, node, arc)
        if not change < slack:
            _turn(network, cost, signs, loads, goal, node, former)


@lean
def _try_send(
    network: Network, cost: SurrogateCost, signs: Signs, loads: Loads, draw: Floats, slack: float
) -> None:
    """Send a random zone to another goal, and half the time one of that goal's zones away."""
    zones, width = network.choices.shape
    zone = _pick(draw[0], 0, zones)
    former, goal = signs.goal[zone], network.choices[zone, _pick(draw[1] ** 2, 0, width)]
    if goal == former:
        return
    other = _pick(draw[2], 0, zones)
    for _ in range(200):
        if signs.goal[other] != goal:
            other = (other + 7919) % zones
    ousted = draw[3] < 0.5 and signs.goal[other] == goal
    change = _send(network, cost, signs, loads, zone, goal)
    if ousted:
        choice = network.choices[other, _pick((4 * draw[3] % 1) ** 2, 0, width)]
        change += _send(network, cost, signs, loads, other, former if draw[3] < 0.25 else choice)
    if not change < slack:
        if ousted:
            _send(network, cost, signs, loads, other, goal)
        _send(network, cost, signs, loads, zone, former)


@kernel
def anneal(
    network: Network,
    cost: SurrogateCost,
    signs: Signs,
    loads: Loads,
    draws: Floats,
    slack: Floats,
    send_share: float,
) -> None:
    """Fill the empty `loads`. Then try a move for each row of uniform `draws`.

    A move is kept if it adds less than its `slack` to the cost.
    """
    for zone in range(len(signs.goal)):
        _carry_zone(network, cost, signs, loads, zone, 1.0)
    for move in range(len(slack)):
        if draws[move, 4] < send_share:
            _try_send(network, cost, signs, loads, draws[move], slack[move])
        else:
            _try_turn(network, cost, signs, loads, draws[move], slack[move])
