"""Replay a plan against its instance. Shares no code with any solver."""

import numpy as np

from evacflow.errors import CheckError
from evacflow.flows.checker import replay
from evacflow.flows.checker.rules import admitted, rules_of, waiting_limits
from evacflow.flows.instance import NEVER
from evacflow.flows.plan import Events, Plan
from evacflow.flows.registry import model_of

#: Models with losses count in floats, and may be off by this many people in any one sum.
TOLERANCE = 1e-6


def check_plan(plan: Plan) -> None:
    """Raise `CheckError` unless people could really move as the plan says, and none is lost.

    Parameters
    ----------
    plan
        Any plan. It is replayed on its own `instance`; `verify` also tests that it is the best.

    Examples
    --------
    >>> from evacflow.flows import Arcs, Events, Instance, Places, Plan, Sources
    >>> road = Instance(("s", "d"), Arcs([0], [1], 4, 6), Sources([0], 20), Places([1]))
    >>> check_plan(Plan("mine", road, Events([0], 0, 4), Events([0], 0, 4), Events([0], 6, 4)))
    """
    instance, losses = plan.instance, model_of(plan.model).losses
    places = (
        ("source", plan.departures, instance.sources.people, "people"),
        ("refuge", plan.arrivals, instance.refuges.capacity, "places"),
        ("shelter", plan.held, instance.shelters.capacity, "places"),
    )
    tables = plan.departures, plan.moves, plan.arrivals, plan.held
    real = losses or any(events.people.dtype.kind == "f" for events in tables)
    slack = TOLERANCE * max(1.0, float(plan.evacuated) / 1e3) if real else 0
    for kind, events, most, unit in places:
        _check_rows(plan, kind, events, len(most), slack)
        totals = replay.totals(events, len(most))
        for row in np.flatnonzero(totals > most + slack)[:1]:
            _fail(plan, f"{kind} {row} has {most[row]} {unit}, but {totals[row]} are used")
    _check_rows(plan, "arc", plan.moves, len(instance.arcs), slack)
    if (plan.departures.step < instance.sources.ready[plan.departures.index]).any():
        _fail(plan, "people leave before they are ready")

    rules = rules_of(instance)
    ledger = replay.ledger_of(plan, np.float64 if real else np.int64, losses=losses)
    arc, step, people = replay.overloaded_arc(rules, ledger, slack)
    if arc >= 0:
        capacity = admitted(rules, arc, step, step + 1)
        _fail(
            plan, f"{people} people enter arc {arc} at step {step}, when its capacity is {capacity}"
        )
    node, fault, step, people = replay.unbalanced_node(
        rules, ledger, waiting_limits(instance), slack
    )
    if node >= 0:
        name = instance.nodes[node]
        reasons = {
            replay.NEGATIVE: f"more people have left node {name!r} than have come, by step {step}",
            replay.CROWDED: f"too many people wait at node {name!r} at step {step}",
            replay.STRANDED: f"{people} people are stranded at node {name!r}",
        }
        _fail(plan, reasons[fault])


def _check_rows(plan: Plan, kind: str, events: Events, size: int, slack: float) -> None:
    """The kernels check no bounds, so only rows that pass here may reach them."""
    if not len(events):
        return
    index, step, people, span = events.index, events.step, events.people, events.span
    if index.min() < 0 or index.max() >= size:
        _fail(plan, f"it names a {kind} that does not exist")
    if not (step.min() >= 0 and span.min() >= 1 and people.min() >= -slack):
        _fail(plan, f"a {kind} has a negative step or number of people")
    latest = int(step.max()) + int(span.max()) - 1
    if latest >= NEVER // 2 or not np.multiply(people, span, dtype=float).sum() < 2.0**62:
        _fail(plan, "its counts are too large to add up exactly")
    if plan.horizon is not None and latest > plan.horizon:
        if (last := (step + span - 1)[people > 0].max(initial=0)) > plan.horizon:
            _fail(plan, f"a {kind} is used at step {last}, past the horizon")


def _fail(plan: Plan, reason: str) -> None:
    raise CheckError(f"The {plan.model} plan is not valid: {reason}.")
