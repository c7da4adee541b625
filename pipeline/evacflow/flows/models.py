"""Every model behind one function, which also checks what it returns."""

import logging
from collections.abc import Callable
from inspect import signature
from typing import Any

from evacflow.errors import InputError
from evacflow.flows.certificate import MOST_COPIES, QUICK_COPIES, certified
from evacflow.flows.extensions import EXTENSIONS
from evacflow.flows.instance import LARGEST, Instance
from evacflow.flows.memory import memory_limit
from evacflow.flows.plan import Plan
from evacflow.flows.registry import DEFAULT_MODEL, MODELS, Model, find_model, no_groups
from evacflow.flows.variants import by_phase, folded
from evacflow.messages import Message, joined

log = logging.getLogger(__name__)

#: Between two terminals, longer plans than this come from repeated paths and not from the engine.
_LONG_STEPS = 2000
_CONTRAFLOW_OPTIONS = (
    "max_streets",
    "keep_open",
    "effort",
    "switching",
    "partial",
    "street_of_arc",
    "setup",
)


def solve(
    instance: Instance,
    model: str | Model | Callable[..., Plan] = DEFAULT_MODEL,
    *,
    refuge_capacities: bool = True,
    horizon: int | None = None,
    contraflow: bool = False,
    tidy: bool = True,
    prove: bool | None = None,
    memory_gb: float | None = None,
    **options: Any,
) -> Plan:
    """Solve a model, make its plan fit to follow, replay it, and prove what it claims.

    Parameters
    ----------
    instance
        The network, people and refuges.
    model
        A name from docs/models.md, or a `Model` or function of your own, which is then registered.
    refuge_capacities
        With False, every refuge has room for everyone.
    horizon
        The last step at which people may arrive.
    contraflow
        Whether lanes may be reversed.
    tidy
        With False the arrivals are the same, but loops, head-on flow and needless waiting remain.
    prove
        Whether claims that the plan's cuts leave open are tested. By default, where that is quick.
    memory_gb
        The gigabytes past which the engine refuses to go on. By default, the memory that is free.
    **options
        These go to the model, or to the search for lane reversals.

    Returns
    -------
    Plan
        Its `proved` and `unproved` say which of its claims the independent checker has confirmed.

    Examples
    --------
    >>> from evacflow.flows import Arcs, Instance, Places, Sources
    >>> road = Instance(("s", "d"), Arcs([0], [1], 4, 6), Sources([0], 20), Places([1]))
    >>> solve(road, "quickest")
    <Plan quickest: 20 safe by step 10, exact>
    """
    model = find_model(model)
    if model.needs_horizon and horizon is None:
        raise InputError(f"The model {model.name} needs a deadline. Give a horizon, in steps.")
    if horizon is not None and not 0 <= horizon <= LARGEST:
        raise InputError(f"The horizon is {horizon}. Give a step from 0 to {LARGEST:,}.")
    if instance.groups and not model.groups:
        raise InputError(f"The model {no_groups(model)}.")
    instance = _as_taken(instance, model)
    if contraflow:
        instance.with_only(["slowdowns"]).need_plain("Contraflow")
        if model.takes:
            raise InputError(
                f"Contraflow does not apply to {model.name} on an instance. Solve quickest with "
                "contraflow, and give this model that plan's instance."
            )
    if not refuge_capacities:
        instance = instance.without_refuge_capacities()
    if (instance.arcs.survival < 1).any() and not model.losses:
        log.warning(
            Message(
                "{model} counts no losses: only the lossy models use survival.", model=model.name
            )
        )
    function = model.load()
    reversal = {key: options.pop(key) for key in _CONTRAFLOW_OPTIONS if key in options}
    if reversal and not contraflow:
        raise InputError(f"{', '.join(reversal)} only applies with contraflow. Turn that on too.")

    if unknown := set(options) - set(signature(function).parameters):
        raise InputError(f"{model.name} has no option {', '.join(sorted(unknown))}. Leave it out.")

    given, origin = instance, None
    if len(instance.slowdowns):
        instance, origin = by_phase(instance)

    def solver(network: Instance) -> Plan:
        with memory_limit(memory_gb):
            if model.by_curve:
                return _by_engine_or_paths(function, network, horizon).replace(model=model.name)
            return function(network, horizon=horizon, **options).replace(model=model.name)

    if instance.groups and model.objective:
        from evacflow.flows.groups import solve_groups

        with memory_limit(memory_gb):
            plan = solve_groups(instance, model, horizon, tidy=tidy)
    elif contraflow:
        from evacflow.flows.contraflow import solve_contraflow

        settings = {**reversal, **options}
        plan = solve_contraflow(instance, solver, model=model, horizon=horizon, **settings)
    else:
        plan = solver(instance)
        if tidy and model.tidy:
            from evacflow.flows.tidy import tidy_plan

            plan = tidy_plan(plan)
    if origin is not None:
        plan = folded(plan, given, origin)
    return certified(plan, QUICK_COPIES if prove is None else MOST_COPIES if prove else 0)


def _as_taken(instance: Instance, model: Model) -> Instance:
    """Leave out the extensions that a model does not take, and say so."""
    for name in instance.extensions:
        if name not in model.extensions:
            able = (one.name for one in MODELS.values() if name in one.takes)
            log.warning(
                Message(
                    "{model} ignores the {parts}. Use {able} for them.",
                    model=model.name,
                    parts=EXTENSIONS[name].words,
                    able=joined("{first} or {second}", able),
                )
            )
    if len(instance.slowdowns) and model.takes:
        raise InputError(
            f"The model {model.name} cannot take {EXTENSIONS['slowdowns'].words}. Leave them out, "
            "or use quickest."
        )
    if len(instance.sharing) and not model.objective:
        raise InputError(f"The model {model.name} cannot share arcs between modes. Use quickest.")
    return instance.with_only(model.extensions)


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
