"""Every model behind one function, which also checks what it returns."""

import logging
from collections.abc import Callable
from inspect import signature
from typing import Any

from evacflow.errors import InputError
from evacflow.flows.certificate import verify
from evacflow.flows.instance import LARGEST, Instance
from evacflow.flows.plan import Plan
from evacflow.flows.registry import DEFAULT_MODEL, Model, find_model

log = logging.getLogger(__name__)


#: Between two terminals, longer plans than this come from repeated paths and not from the engine.
_LONG_STEPS = 2000
_CONTRAFLOW_OPTIONS = ("max_streets", "keep_open", "effort", "switching", "partial")


def solve(
    instance: Instance,
    model: str | Model | Callable[..., Plan] = DEFAULT_MODEL,
    *,
    refuge_capacities: bool = True,
    horizon: int | None = None,
    contraflow: bool = False,
    tidy: bool = True,
    **options: Any,
) -> Plan:
    """Solve a model, make its plan fit to follow, replay it, and check its certificate.

    `model` is a name, or a `Model` or function of your own, which is then registered. `options` go
    to the model, or to the search for lane reversals. With `tidy=False` the plan has the same
    arrivals, but may keep loops, head-on flow and needless waiting at junctions.
    """
    model = find_model(model)
    if model.needs_horizon and horizon is None:
        raise InputError(f"The model {model.name} needs a deadline. Give a horizon, in steps.")
    if horizon is not None and not 0 <= horizon <= LARGEST:
        raise InputError(f"The horizon is {horizon}. Give a step from 0 to {LARGEST:,}.")
    if not refuge_capacities:
        instance = instance.without_refuge_capacities()
    if (instance.arcs.survival < 1).any() and not model.losses:
        log.warning(f"{model.name} counts no losses: only the lossy models use survival.")
    function = model.load()
    reversal = {key: options.pop(key) for key in _CONTRAFLOW_OPTIONS if key in options}
    if reversal and not contraflow:
        raise InputError(f"{', '.join(reversal)} only applies with contraflow. Turn that on too.")

    if unknown := set(options) - set(signature(function).parameters):
        raise InputError(f"{model.name} has no option {', '.join(sorted(unknown))}. Leave it out.")

    def solver(network: Instance) -> Plan:
        if model.by_curve:
            return _by_engine_or_paths(function, network, horizon).replace(model=model.name)
        return function(network, horizon=horizon, **options).replace(model=model.name)

    if contraflow:
        from evacflow.flows.contraflow import solve_contraflow

        settings = {**reversal, **options}
        plan = solve_contraflow(instance, solver, model=model, horizon=horizon, **settings)
    else:
        plan = solver(instance)
        if tidy and model.tidy:
            from evacflow.flows.tidy import tidy_plan

            plan = tidy_plan(plan)
    verify(plan)
    return plan


def _by_engine_or_paths(
    function: Callable[..., Plan], instance: Instance, horizon: int | None
) -> Plan:
    """Between two terminals one plan is best for all four models, and its length costs nothing."""
    if min(len(instance.sources), len(instance.refuges)) > 1 and instance.people is not None:
        return function(instance, horizon=horizon)
    from evacflow.flows.classical.repeated import shortcut

    repeated = shortcut(instance, horizon)
    if repeated is None:
        return function(instance, horizon=horizon)
    if repeated.completion_step > _LONG_STEPS:
        return repeated.replace(details={"universally_quickest": True, **repeated.details})
    plan = function(instance, horizon=horizon)  # It has a cut for every step.
    return plan.replace(details={**plan.details, **repeated.details})
