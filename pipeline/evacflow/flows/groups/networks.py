"""The groups' networks side by side, and the way back from plans without groups."""

from collections.abc import Sequence
from functools import reduce

import numpy as np

from evacflow.flows.instance import (
    Arcs,
    Changes,
    Instance,
    Places,
    Sources,
)
from evacflow.flows.one_group import alone, joined, merged
from evacflow.flows.plan import Events, Plan
from evacflow.flows.routes import routes


def side_by_side(instance: Instance, layers: Sequence[Instance]) -> Instance:
    """Return each group's own copy of the network, joined only by the refuges that they share."""
    nodes, count, refuges = len(instance.nodes), len(instance.arcs), instance.refuges
    shared = len(layers) * nodes + np.arange(len(refuges))
    copies = [
        one.arcs.replace(tail=one.arcs.tail + at * nodes, head=one.arcs.head + at * nodes)
        for at, one in enumerate(layers)
    ]
    doors = [Arcs(refuges.node + at * nodes, shared, None, 0) for at in range(len(layers))]
    changes = [
        one.changes.replace(arc=one.changes.arc + at * count) for at, one in enumerate(layers)
    ]
    sources = instance.sources
    return Instance(
        nodes=instance.nodes * len(layers) + ("",) * len(refuges),
        arcs=reduce(Arcs.extend, copies + doors),
        sources=Sources(sources.node + sources.group * nodes, sources.people, ready=sources.ready),
        refuges=Places(shared, refuges.capacity),
        changes=reduce(Changes.extend, changes),
    )


def taken_apart(plan: Plan, instance: Instance) -> list[Plan]:
    """Return each group's own plan, from a plan for `side_by_side`."""
    count, refuges, groups = len(instance.arcs), len(instance.refuges), len(instance.groups)

    def block(start: int, size: int) -> Events:
        rows = plan.moves.take((start <= plan.moves.index) & (plan.moves.index < start + size))
        return Events(rows.index - start, rows.step, rows.people, rows.span)

    return [
        Plan(
            plan.model,
            merged(instance, [group]),
            plan.departures.take(instance.sources.group[plan.departures.index] == group),
            block(group * count, count),
            block(groups * count + group * refuges, refuges),
            horizon=plan.horizon,
        )
        for group in range(groups)
    ]


def dealt_out(plan: Plan, instance: Instance) -> list[Plan]:
    """Return each group's part of a plan for all as one, by who takes each of its routes."""
    found, parts = routes(plan), []
    of_route = instance.sources.group[found.source]
    route = np.repeat(np.arange(len(found)), np.diff(found.first))
    for group in range(len(instance.groups)):
        own = of_route == group
        tables = (
            Events(found.source, found.departure, found.people).take(own),
            Events(found.arcs, found.steps, found.people[route]).take(own[route]),
            Events(found.refuge, found.arrival, found.people).take(own),
        )
        parts.append(Plan(plan.model, alone(instance, group), *tables, horizon=plan.horizon))
    return parts


def put_together(parts: Sequence[Plan], instance: Instance) -> Plan:
    """Return the plan of all groups, from each one's own in their order."""
    tables = {
        name: joined([getattr(part, name) for part in parts])
        for name in ("departures", "moves", "arrivals")
    }
    return parts[0].replace(instance=instance, exact=False, cuts=(), details={}, **tables)
