"""Solve a model with contraflow: choose the lanes, solve on them, and measure what is left."""

import logging
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from evacflow import progress
from evacflow.errors import InputError
from evacflow.flows.contraflow import heuristics, results
from evacflow.flows.contraflow.lanes import Lanes, without_empty
from evacflow.flows.contraflow.objectives import Objective
from evacflow.flows.contraflow.schedule import Schedule, find_schedule, scheduled_network
from evacflow.flows.contraflow.search import Search, Trial
from evacflow.flows.contraflow.steady import steady_choice
from evacflow.flows.graph import path_to, shortest_paths
from evacflow.flows.instance import NEVER, UNLIMITED, Instance, Ints
from evacflow.flows.plan import Events, Plan
from evacflow.flows.registry import Model, model_of
from evacflow.flows.tidy import tidy_plan
from evacflow.messages import Message

_log = logging.getLogger(__name__)

#: The default effort is this many copies of arcs in all, within the two limits on trials.
_WORK, _FEWEST_TRIALS, _MOST_TRIALS = 10**8, 40, 2000


def solve_contraflow(
    instance: Instance,
    solver: Callable[[Instance], Plan],
    *,
    model: Model,
    horizon: int | None = None,
    max_streets: int | None = None,
    keep_open: tuple[int, int] | None = None,
    partial: bool = False,
    switching: bool = True,
    effort: int | None = None,
    street_of_arc: ArrayLike | None = None,
    setup: int = 0,
    **options: Any,
) -> Plan:
    """Return the best plan found with lanes reversed. It is never worse than with none.

    `solver` solves `model` on one network, and `options` are that model's. `max_streets` limits
    the streets with a reversal. `keep_open` is a depot and a danger zone, as node positions: one
    lane of the quickest route from the first to the second is not reversed. With `partial`, any
    whole part of a capacity may be reversed, not only whole lanes. Between two terminals, lanes
    turn over time where no fixed reversal does as well, unless `switching` is false. `effort` is
    about how many networks may be solved. Arcs with the same integer in `street_of_arc` are one
    street, and lanes never pass to another; by default, those between the same two nodes. Lanes
    that are to be reversed are shut until the step `setup`, and do not turn over time.
    """
    objective = Objective(instance, model, options)
    limits = ("max_streets", max_streets, 0), ("effort", effort, 1), ("setup", setup, 0)
    for name, value, least in limits:
        if value is not None and value < least:
            raise InputError(f"{name} is {value}. Give a whole number from {least} on.")
    route = np.empty(0, np.int64) if keep_open is None else _inbound_route(instance, *keep_open)
    lanes, most = _reversible(instance, route, street_of_arc, setup, partial=partial)
    limit = len(most) if max_streets is None else max_streets
    with progress.task("Reversing lanes", 1) as report:
        search = Search(lanes, solver, objective, most, limit, report)
        _run(search, horizon, effort)

    fixed = search.best
    schedule: Schedule = {int(arc): [(0, int(fixed.low[arc]))] for arc in np.flatnonzero(fixed.low)}
    plan, arcs, exact = _tidied(fixed.plan), fixed.arcs, search.proven
    details: dict[str, Any] = {}
    wanted = (
        switching
        and not setup
        and _one_origin(instance, model)
        and search.beats_best(search.pooled)
    )
    if wanted and (found := _switched(search)):
        schedule, plan, arcs = found
        exact, details = True, {"fixed": {**results.outline(fixed.plan), "exact": search.proven}}
        _log.warning(
            Message(
                "{fault}, so some lanes turn during the evacuation: see "
                "contraflow.reversed.schedule. contraflow.fixed gives the best result without "
                "that.",
                fault=Message("No fixed reversal reaches the optimum")
                if search.proven
                else Message("No fixed reversal that was tried reaches the optimum"),
            )
        )
    gap = objective.lead(search.pooled.plan, plan)
    rows = results.reversed_lanes(lanes, schedule, arcs)
    details = {
        "streets": len({int(lanes.street[row["arc"]]) for row in rows}),
        "lanes": sum(row["lanes"] for row in rows),
        "switching": any("schedule" in row for row in rows),
        "gap": gap.share,
        "gap_in": gap.measure,
        **({"setup": setup} if setup else {}),
        "trials": search.trials,
        "reversed": rows,
        "kept_open": route.tolist(),
        "saved_capacity": [
            None if saved == UNLIMITED else saved for saved in results.saved_capacity(plan).tolist()
        ],
        "without": results.outline(search.base.plan),
        "bound": results.outline(search.pooled.plan),
        **details,
    }
    return plan.replace(exact=exact and plan.exact, details={**plan.details, "contraflow": details})


def _run(search: Search, horizon: int | None, effort: int | None) -> None:
    base = search.base.plan
    if effort is None:
        last = horizon if model_of(base.model).losses and horizon else base.completion_step
        copies = 1 + len(base.instance.arcs) * (last + 1)
        effort = min(max(_WORK // copies, _FEWEST_TRIALS), _MOST_TRIALS)
    search.budget = effort * 2 // 3
    heuristics.repeat(search, horizon)
    heuristics.greedy(search)
    heuristics.bottleneck_relief(search)
    steady_choice(search)
    heuristics.relieve(search, search.base, effort // 6)
    heuristics.majority(search, search.pooled, 6)
    heuristics.relieve(search, search.best, effort // 6)
    search.branch_and_bound()
    search.budget = effort
    search.trim()


def _tidied(plan: Plan) -> Plan:
    """Tidying changes each arc's load, so it comes before lanes and capacity are counted."""
    return tidy_plan(plan) if model_of(plan.model).tidy else plan


def _inbound_route(instance: Instance, depot: int, danger: int) -> Ints:
    arcs, nodes = instance.arcs, instance.nodes
    if not (0 <= depot < len(nodes) and 0 <= danger < len(nodes)):
        raise InputError(f"keep_open is {depot, danger}. Give two positions below {len(nodes)}.")
    usable = np.flatnonzero(arcs.capacity > 0)
    tail = arcs.tail[usable]
    # An arc without lanes of its own, such as a single-track road, is the last resort.
    length = np.where(arcs.lanes > 0, arcs.transit, 100 * (arcs.transit + 1))[usable]
    distance, last = shortest_paths(len(nodes), tail, arcs.head[usable], length, depot)
    if distance[danger] == NEVER:
        raise InputError(
            f"No route leads from the depot at {nodes[depot]} to the danger zone at "
            f"{nodes[danger]}, so none can be kept open. Move one of them to a through street."
        )
    return usable[path_to(danger, last, tail)]


def _reversible(
    instance: Instance, route: Ints, street_of_arc: ArrayLike | None, setup: int, *, partial: bool
) -> tuple[Lanes, Ints]:
    """Return the lanes, and how many of each arc's may be reversed."""
    arcs = instance.arcs
    if partial:
        divisible = (arcs.lanes > 0) & (arcs.capacity > 0) & (arcs.capacity != UNLIMITED)
        parts = np.where(divisible, arcs.capacity, arcs.lanes)
        instance = instance.replace(arcs=arcs.replace(lanes=parts))
    lanes = Lanes(instance, street_of_arc, setup)
    most = lanes.count.copy()
    most[route] += most[route] // -np.maximum(arcs.lanes[route], 1)
    return lanes, most


def _one_origin(instance: Instance, model: Model) -> bool:
    """Whether the instance is of a kind for which the literature lets lanes turn over time."""
    refuges = instance.refuges
    as_one = (refuges.capacity == UNLIMITED).all() and not (model.ranks or model.fills_shelters)
    return len(set(instance.sources.node.tolist())) == 1 and bool(
        len(set(refuges.node.tolist())) == 1 or as_one or not instance.arcs.transit.any()
    )


def _switched(search: Search) -> tuple[Schedule, Plan, Ints] | None:
    """Return the pooled optimum as a plan on lanes that turn, if its people never meet head-on."""
    lanes, pooled = search.lanes, search.pooled
    trial = Trial(pooled.low, pooled.high, _tidied(pooled.plan), pooled.arcs)
    schedule = find_schedule(lanes, trial.moves, search.most)
    if schedule is None or len(set(lanes.street[list(schedule)].tolist())) > search.max_streets:
        return None
    network, arcs = without_empty(scheduled_network(lanes, schedule), len(search.most))
    moves = trial.moves
    moves = Events(np.searchsorted(arcs, moves.index), moves.step, moves.people, moves.span)
    return schedule, trial.plan.replace(instance=network, moves=moves), arcs
