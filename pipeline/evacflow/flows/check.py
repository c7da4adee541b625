"""Replay a plan against its instance. Shares no code with any solver."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from evacflow.errors import CheckError
from evacflow.flows.instance import UNLIMITED, Ints
from evacflow.flows.plan import Events, Plan
from evacflow.flows.registry import model_of

#: Models with losses count in floats, and may be off by this many people in any one sum.
TOLERANCE = 1e-6
_CELLS = 2**22


def check_plan(plan: Plan) -> None:
    """Raise `CheckError` unless people could really move as the plan says, and none is lost."""
    instance = plan.instance
    tables = (
        ("source", plan.departures, instance.sources.people, "people"),
        ("refuge", plan.arrivals, instance.refuges.capacity, "places"),
        ("shelter", plan.held, instance.shelters.capacity, "places"),
        ("arc", plan.moves, np.full(len(instance.arcs), UNLIMITED), "people"),
    )
    real = any(events.people.dtype.kind == "f" for _, events, _, _ in tables)
    slack = TOLERANCE * max(1.0, float(plan.evacuated) / 1e3) if real else 0
    for kind, events, most, unit in tables:
        known = (events.index >= 0) & (events.index < len(most))
        _require(plan, known, f"it names a {kind} that does not exist")
        sound = (events.step >= 0) & (events.span >= 1) & (events.people >= -slack)
        _require(plan, sound, f"a {kind} has a negative step or number of people")
        small = (events.people.astype(float) * events.span).sum() < 2.0**62
        _require(plan, np.array([small]), "its counts are too large to add up exactly")
        totals = events.totals(len(most))
        for row in np.flatnonzero(totals > most + slack)[:1]:
            _fail(plan, f"{kind} {row} has {most[row]} {unit}, but {totals[row]} are used")
        if plan.horizon is not None and events.last_step > plan.horizon:
            _fail(plan, f"a {kind} is used at step {events.last_step}, past the horizon")
    ready = instance.sources.ready[plan.departures.index]
    _require(plan, plan.departures.step >= ready, "people leave before they are ready")
    _check_arcs(plan, slack)
    _check_nodes(plan, slack)


def _fail(plan: Plan, reason: str) -> None:
    raise CheckError(f"The {plan.model} plan is not valid: {reason}.")


def _require(plan: Plan, holds: NDArray[np.bool_], reason: str) -> None:
    if not holds.all():
        _fail(plan, reason)


def _check_arcs(plan: Plan, slack: float) -> None:
    instance, moves = plan.instance, plan.moves
    varying = instance.varying_arcs[moves.index]
    # A capacity that varies must be compared at every step; a constant one where the load changes.
    for part in (moves.take(varying).unrolled(), moves.take(~varying) if varying.any() else moves):
        for arcs, steps, load in _rates([part], len(instance.arcs)):
            row, column = np.nonzero(load > slack)
            arc, step, people = arcs[row], steps[column], load[row, column]
            capacity = instance.capacity_at(arc, step)
            for bad in np.flatnonzero(people > capacity + slack)[:1]:
                _fail(
                    plan,
                    f"{people[bad]} people enter arc {arc[bad]} at step {step[bad]}, "
                    f"when its capacity is {capacity[bad]}",
                )


def _check_nodes(plan: Plan, slack: float) -> None:
    instance, moves = plan.instance, plan.moves
    arcs = instance.arcs
    survivors = moves.people
    if model_of(plan.model).losses:
        survivors = survivors * arcs.survival[moves.index]
    landing = moves.step + arcs.transit[moves.index]
    changes = [
        Events(arcs.head[moves.index], landing, survivors, moves.span),
        Events(arcs.tail[moves.index], moves.step, -moves.people, moves.span),
    ]
    for events, places, sign in (
        (plan.departures, instance.sources, 1),
        (plan.arrivals, instance.refuges, -1),
        (plan.held, instance.shelters, -1),
    ):
        changes.append(
            Events(places.node[events.index], events.step, sign * events.people, events.span)
        )
    limit = np.full(len(instance.nodes), UNLIMITED)
    np.minimum.at(limit, instance.waiting.node, instance.waiting.capacity)
    for nodes, steps, gain in _rates(changes, len(instance.nodes)):
        # Between two knots the waiting changes evenly, so its extremes are at the knots.
        waiting = np.cumsum(gain[:, :-1] * np.diff(steps), axis=1)
        for reason, bad in (
            ("more people have left node {!r} than have come, by step {}", waiting < -slack),
            ("too many people wait at node {!r} at step {}", waiting > limit[nodes, None] + slack),
        ):
            if bad.any():
                row, column = np.argwhere(bad)[0]
                _fail(plan, reason.format(instance.nodes[nodes[row]], steps[column + 1] - 1))
        for row in np.flatnonzero(waiting[:, -1] > slack)[:1]:
            _fail(
                plan,
                f"{waiting[row, -1]} people are stranded at node {instance.nodes[nodes[row]]!r}",
            )


def _rates(tables: list[Events], size: int) -> Iterator[tuple[Ints, Ints, NDArray[Any]]]:
    """Sum events into blocks `rate[index, knot]`: the people per step from each knot to the next.

    Yields a block's indexes, the knots' steps, and the block.
    """
    tables = [events for events in tables if len(events)]
    if not tables:
        return
    last = max(int((events.step + events.span).max()) for events in tables)
    dense = last <= 4096
    steps = np.arange(last + 1 if dense else 0)
    if not dense:
        steps = np.unique(np.concatenate([np.r_[e.step, e.step + e.span] for e in tables]))
    kind = np.result_type(*(events.people for events in tables))
    height = max(_CELLS // len(steps), 1)
    for top in range(0, size, height):
        block = np.zeros((min(height, size - top), len(steps)), kind)
        for events in tables:
            part = events.take(
                np.flatnonzero((events.index >= top) & (events.index < top + height))
            )
            for when, people in ((part.step, part.people), (part.step + part.span, -part.people)):
                knot = when if dense else np.searchsorted(steps, when)
                np.add.at(block.reshape(-1), (part.index - top) * len(steps) + knot, people)
        yield np.arange(top, top + len(block)), steps, np.cumsum(block, axis=1, out=block)
