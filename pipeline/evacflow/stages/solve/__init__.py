"""The solve stage: each plan that the study asks for, solved and checked."""

import logging
import os
from collections.abc import Callable, Iterable
from importlib import import_module
from queue import SimpleQueue
from threading import Semaphore, Thread
from typing import Any, TypeVar

import numpy as np

from evacflow.config.plans import PlanSettings, Zones
from evacflow.errors import InputError
from evacflow.flows import models
from evacflow.flows.bounds import finish
from evacflow.flows.condense import preview
from evacflow.flows.instance import Instance, Ints
from evacflow.flows.memory import memory_limit
from evacflow.flows.plan import Plan
from evacflow.flows.registry import MODELS
from evacflow.messages import Message
from evacflow.results.layers import Problem, Roads
from evacflow.stages.roads.zones import first_containing, read_zone, zone_values
from evacflow.stages.solve.contraflow import contraflow_options, reversible
from evacflow.stages.solve.crowding import usual_curve, with_bands, with_storage
from evacflow.stages.solve.turns import with_turns

log = logging.getLogger(__name__)
T = TypeVar("T")

#: Each plan being solved holds its own flow over time, so memory limits this more than cores do.
MOST_AT_ONCE = 4


def load_models(plans: Iterable[PlanSettings]) -> None:
    """Import what the plans need. Threads that import a large package at once can deadlock."""
    for module in ("engine", "classical.repeated"):
        import_module(f"evacflow.flows.{module}")
    for settings in plans:
        MODELS[settings.model].load()
        if settings.contraflow or MODELS[settings.model].takes:
            import_module("evacflow.flows.contraflow")
            import_module("scipy.optimize")


def solve_plan(settings: PlanSettings, problem: Problem, roads: Roads) -> Plan:
    """Solve one plan. The independent checker has replayed what this returns."""
    instance, model = problem.instance, MODELS[settings.model]
    roads = problem.network(roads)
    options: dict[str, Any] = {
        "refuge_capacities": settings.refuge_capacities,
        "horizon": settings.horizon_steps(instance.step_seconds),
    }
    if settings.contraflow:
        instance = reversible(problem)
        options |= {"contraflow": True, **contraflow_options(settings.contraflow, problem, roads)}
    if settings.zones:
        rank = zone_ranks(settings.zones, roads)[instance.sources.node]
        if len(np.unique(rank)) < 2:
            log.warning(
                Message(
                    "{place} gives everyone the same rank, so sets no order.",
                    place=settings.zones.file,
                )
            )
        options |= {"order": "sources", "source_rank": rank}
    elif model.ranks:
        options["order"] = "refuges"
    if model.fills_shelters and not len(instance.shelters):
        raise InputError(
            f"The model {model.name} needs shelters. Mark some refuges with shelter: true."
        )
    if "bands" in model.takes and (model.crowding or settings.speed_flow):
        curve = settings.speed_flow or usual_curve(roads.facts["mode"])
        instance = with_bands(problem, roads, curve)
    if "storage" in model.takes:
        instance = with_storage(problem, roads)
    with memory_limit(settings.memory_gb):
        if settings.preview:
            return preview(instance, settings.preview, settings.model, **options)
        if settings.has_turns:
            return _with_turns(instance, settings, problem, roads, options)
        return models.solve(instance, settings.model, prove=settings.prove, **options)


def _with_turns(
    instance: Instance,
    settings: PlanSettings,
    problem: Problem,
    roads: Roads,
    options: dict[str, Any],
) -> Plan:
    """Settle the lanes first, since they decide which turns there are."""
    lanes, origin = None, np.arange(len(instance.arcs))
    if settings.contraflow:
        from evacflow.flows.contraflow import origin_of_arcs

        model = "quickest" if settings.side else settings.model
        lanes = models.solve(instance, model, prove=False, **options)
        instance, origin = lanes.instance, origin_of_arcs(lanes)
        options = {k: v for k, v in options.items() if k in ("horizon", "order", "source_rank")}
    restricted = settings.turn_restrictions is not False
    instance, facts = with_turns(instance, origin, problem, roads, settings.side, restricted)
    plan = models.solve(instance, settings.model, prove=settings.prove, **options)
    details, exact = {**plan.details, "turns": facts}, plan.exact
    if lanes is not None:
        found = details["contraflow"] = dict(lanes.details["contraflow"])
        del found["saved_capacity"]  # It is that of the plan without turns.
        exact &= lanes.exact and model == "quickest" and finish(plan) == finish(lanes)
    return plan.replace(details=details, exact=exact, proved=plan.proved)


def zone_ranks(zones: Zones, roads: Roads) -> Ints:
    """Rank each node from 0 by the best-ranked zone that covers it. Nodes in none come last."""
    layer = read_zone(zones, roads, "zones")
    values = (
        zone_values(zones, layer, zones.column, "column") if zones.column else range(len(layer))
    )
    rank = np.unique(np.array(values) * (-1 if zones.descending else 1), return_inverse=True)[1]
    order = np.argsort(rank, kind="stable")
    return np.r_[rank[order], rank.max() + 1][
        first_containing(layer.iloc[order], roads.nodes.geometry)
    ]


def side_by_side(names: Iterable[str], work: Callable[[str], T]) -> dict[str, T]:
    """Do the work for each plan's name on threads, which the kernels allow, keeping their order.

    The threads are daemons, so that Ctrl-C or one plan's failure need not wait for the others.
    """
    names = list(names)
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    slots = Semaphore(min(cores or 1, MOST_AT_ONCE))
    finished: SimpleQueue[tuple[str, Any]] = SimpleQueue()
    results: dict[str, T] = {}
    wanted = set(names)

    def run(name: str) -> None:
        with slots:
            try:
                finished.put((name, work(name) if name in wanted else None))
            except BaseException as error:
                finished.put((name, error))

    try:
        for name in names:
            Thread(target=run, args=(name,), daemon=True).start()
        for _ in names:
            name, result = finished.get()
            if isinstance(result, InputError):
                raise type(result)(f"plans.{name}: {result}") from result
            if isinstance(result, BaseException):
                raise result
            results[name] = result
    finally:
        wanted.clear()
    return {name: results[name] for name in names}
