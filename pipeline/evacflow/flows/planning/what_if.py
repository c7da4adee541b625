"""What the analyses share: solving a changed instance, and reading the cuts of the answer."""

import numpy as np
from numpy.typing import ArrayLike

from evacflow.errors import InputError
from evacflow.flows.check import check_plan
from evacflow.flows.engine import quickest
from evacflow.flows.instance import LARGEST, UNLIMITED, Instance, Ints, Places
from evacflow.flows.plan import Cut, Plan


def best_plan(instance: Instance, horizon: int | None = None) -> Plan:
    """Return the checked quickest plan: the most people by `horizon`, then the earliest end."""
    if instance.people is None and horizon is None:
        raise InputError("An unlimited source is never emptied. Give a horizon.")
    plan = quickest(instance, horizon=horizon)
    check_plan(plan)
    return plan


def cuts_of(plan: Plan) -> tuple[Cut, ...]:
    """Return a quickest plan's minimum cuts: a step before it ends, and at its horizon.

    Under waiting limits these are the cuts of free waiting, which still bound every plan.
    """
    if not plan.cuts:
        return best_plan(plan.instance.replace(waiting=Places()), plan.horizon).cuts
    sooner = [cut for cut in plan.cuts if cut.horizon == plan.completion_step - 1]
    return (*sooner, plan.cuts[-1])


def scaled(instance: Instance, arcs: ArrayLike = 1.0, refuges: ArrayLike = 1.0) -> Instance:
    """Multiply the capacity of each arc, at every step, and the room of each refuge.

    Results are rounded away from the old value, so that no change is lost.
    """
    by_arc = np.broadcast_to(arcs, len(instance.arcs))
    changes = instance.changes
    return instance.replace(
        arcs=instance.arcs.replace(capacity=_times(instance.arcs.capacity, by_arc)),
        changes=changes.replace(capacity=_times(changes.capacity, by_arc[changes.arc])),
        refuges=instance.refuges.replace(capacity=_times(instance.refuges.capacity, refuges)),
    )


def _times(capacity: Ints, factor: ArrayLike) -> Ints:
    factor = np.asarray(factor, float)
    exact = np.round(capacity * factor.clip(max=LARGEST), 6)
    whole = np.where(factor < 1, np.floor(exact), np.ceil(exact)).clip(max=LARGEST)
    endless = (factor > 0) & (capacity > 0) & ((capacity == UNLIMITED) | np.isinf(factor))
    return np.where(endless, UNLIMITED, whole.astype(np.int64))
