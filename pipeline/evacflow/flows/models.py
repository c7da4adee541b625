"""Every model by name, behind one function."""

import logging
from collections.abc import Callable
from importlib import import_module
from inspect import signature
from typing import Any, NamedTuple

from evacflow.errors import InputError, did_you_mean
from evacflow.flows.certificate import verify
from evacflow.flows.instance import LARGEST, Instance
from evacflow.flows.plan import Plan

log = logging.getLogger(__name__)


class Model(NamedTuple):
    """Where a model's function lives, and how its plans are treated."""

    module: str
    function: str
    #: False where the plan's exact routes and timing are the point, or people are not whole.
    tidy: bool = True

    def load(self) -> Callable[..., Plan]:
        """Import the function, so that a run loads only the libraries that it uses."""
        return getattr(import_module(f"evacflow.flows.{self.module}"), self.function)


MODELS = {
    "quickest": Model("engine", "quickest"),
    "earliest-arrival": Model("engine", "earliest_arrival"),
    "quickest-earliest": Model("engine", "quickest_earliest"),
    "least-time": Model("engine", "least_time"),
    "max-dynamic": Model("classical.dynamic", "max_dynamic"),
    "priority": Model("classical.priority", "priority"),
    "holding": Model("classical.priority", "holding"),
    "lossy": Model("classical.lossy", "lossy", tidy=False),
    "lossy-earliest": Model("classical.lossy", "lossy_earliest", tidy=False),
    "transshipment": Model("classical.transshipment", "transshipment"),
    "least-cost": Model("classical.transshipment", "least_cost"),
    "quickest-path": Model("classical.paths", "quickest_path", tidy=False),
    "nearest": Model("simulation.nearest", "nearest", tidy=False),
    "signposted": Model("planning.signposts", "signposted", tidy=False),
}
DEFAULT_MODEL = "quickest-earliest"
ENGINE_MODELS = tuple(name for name, model in MODELS.items() if model.module == "engine")
#: Between two terminals, longer plans than this come from repeated paths and not from the engine.
_LONG_STEPS = 2000
_CONTRAFLOW_OPTIONS = ("max_streets", "keep_open", "effort", "switching", "partial")


def solve(
    instance: Instance,
    model: str = DEFAULT_MODEL,
    *,
    refuge_capacities: bool = True,
    horizon: int | None = None,
    contraflow: bool = False,
    tidy: bool = True,
    **options: Any,
) -> Plan:
    """Solve a model, make its plan fit to follow, replay it, and check its certificate.

    `options` go to the model, or to the search for lane reversals. With `tidy=False` the plan has
    the same arrivals, but may keep loops, head-on flow and needless waiting at junctions.
    """
    if model not in MODELS:
        raise InputError(f"There is no model {model!r}. {did_you_mean(model, MODELS)}")
    if horizon is not None and not 0 <= horizon <= LARGEST:
        raise InputError(f"The horizon is {horizon}. Give a step from 0 to {LARGEST:,}.")
    if not refuge_capacities:
        instance = instance.without_refuge_capacities()
    if (instance.arcs.survival < 1).any() and not model.startswith("lossy"):
        log.warning("%s counts no losses on the way: only the lossy models use survival.", model)
    function = MODELS[model].load()
    reversal = {key: options.pop(key) for key in _CONTRAFLOW_OPTIONS if key in options}
    if reversal and not contraflow:
        raise InputError(f"{', '.join(reversal)} only applies with contraflow. Turn that on too.")

    if unknown := set(options) - set(signature(function).parameters):
        raise InputError(f"{model} has no option {', '.join(sorted(unknown))}. Leave it out.")

    def solver(network: Instance) -> Plan:
        if model in ENGINE_MODELS:
            return _by_engine_or_paths(function, network, horizon).replace(model=model)
        return function(network, horizon=horizon, **options)

    if contraflow:
        from evacflow.flows.contraflow import solve_contraflow

        settings = {**reversal, **options}
        plan = solve_contraflow(instance, solver, model=model, horizon=horizon, **settings)
    else:
        plan = solver(instance)
        if tidy and MODELS[model].tidy:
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
