"""Flows over time with fixed demands, and with costs."""

import logging

import numpy as np

from evacflow.errors import InputError
from evacflow.flows.classical.expansion import ARRIVE, expand
from evacflow.flows.classical.repeated import shortcut
from evacflow.flows.graph import cheapest_flow, maximum_flow, need_horizon
from evacflow.flows.instance import UNLIMITED, Arcs, Floats, Instance, Ints, Places
from evacflow.flows.plan import Events, Plan
from evacflow.messages import Message

_log = logging.getLogger(__name__)


def transshipment(instance: Instance, *, horizon: int | None = None) -> Plan:
    """Return the quickest plan that fills each limited refuge, its capacity being its demand.

    Unlimited refuges take the other people, unless these are unlimited too. If the demands cannot
    all be met, as much of them as possible is, and `unmet_demand` gives the rest.
    """
    refuges, people = instance.refuges, instance.people
    limited = refuges.capacity != UNLIMITED
    demand = sum(refuges.capacity[limited].tolist())
    if people is None and not limited.any():
        raise InputError(
            "A transshipment needs fixed amounts. Give the sources people, or a refuge a capacity."
        )
    if people is None or limited.all():
        plan = _with_rest(instance, 0, horizon)
    elif not limited.any():
        plan = _quickest(instance, horizon)
    else:
        plan = _with_rest(instance, max(0, people - demand), horizon)
        if plan.evacuated < people or people < demand:
            met = _with_rest(instance, 0, horizon).evacuated
            plan = _with_rest(instance, int(_quickest(instance, horizon).evacuated - met), horizon)
    unmet = demand - int(plan.by_refuge[limited].sum())
    if unmet:
        _log.warning(
            Message("The refuges' demands cannot all be met: {n:,} places stay empty.", n=unmet)
        )
    return plan.replace(model="transshipment", cuts=(), details={"unmet_demand": unmet})


def _quickest(instance: Instance, horizon: int | None) -> Plan:
    from evacflow.flows.engine import quickest

    return shortcut(instance, horizon) or quickest(instance, horizon=horizon)


def _with_rest(instance: Instance, rest: int, horizon: int | None) -> Plan:
    """Return the quickest plan in which the unlimited refuges take at most `rest` between them."""
    refuges, arcs, common = instance.refuges, len(instance.arcs), len(instance.nodes)
    free = np.flatnonzero(refuges.capacity == UNLIMITED)
    if not free.size:
        return _quickest(instance, horizon)
    limited = np.flatnonzero(refuges.capacity != UNLIMITED)
    links = Arcs(refuges.node[free], common, None, 0)
    joined = instance.replace(
        nodes=(*instance.nodes, ""),
        arcs=instance.arcs.extend(links),
        refuges=refuges.take(limited).extend(Places([common], rest)),
    )
    plan = _quickest(joined, horizon)
    # Entering a link is arriving at its refuge.
    linked = plan.moves.take(plan.moves.index >= arcs)
    direct = plan.arrivals.take(plan.arrivals.index < len(limited))
    arrivals = Events(
        np.r_[limited[direct.index], free[linked.index - arcs]],
        *(np.r_[getattr(direct, n), getattr(linked, n)] for n in ("step", "people", "span")),
    )
    moves = plan.moves.take(plan.moves.index < arcs)
    return plan.replace(instance=instance, moves=moves, arrivals=arrivals)


def least_cost(instance: Instance, *, horizon: int | None = None) -> Plan:
    """Return the plan with the most people by the horizon, and among those the least total cost.

    Each person pays the `cost` of each arc they enter, and waiting is free. Ties go to the least
    sum of arrival steps. Without a horizon, that of the quickest plan is taken.
    """
    last = _quickest(instance, None).completion_step if horizon is None else horizon
    if not instance.arcs.cost.any():
        from evacflow.flows.engine import least_time

        _log.warning(
            Message("No arc has a cost, so least-cost gives the plan with the least total time.")
        )
        plan = least_time(instance, horizon=last)
        return plan.replace(model="least-cost", horizon=horizon, cuts=(), details={"cost": 0.0})
    expansion = expand(instance, need_horizon(last, "least-cost"))
    graph = expansion.graph
    people = sum(maximum_flow(graph)[graph.head == graph.sink].tolist())
    # A residual cycle visits each refuge once, so it changes the arrival steps by less than this.
    weight = len(instance.refuges) * last + 1
    # OR-Tools multiplies costs by the number of nodes, and adds them up along paths.
    units, error = _whole_costs(instance.arcs.cost, 2**56 // (graph.size * weight))
    cost = expansion.on_moves(units * weight, 0) + expansion.step * (expansion.kind == ARRIVE)
    plan = expansion.plan("least-cost", cheapest_flow(graph, cost, people))
    total = float(plan.moves.people @ instance.arcs.cost[plan.moves.index])
    details = {"cost": total}
    if error:
        # With every cost within a share `error` of its rounded value, so is every plan's total.
        details["cost_lower_bound"] = total * max(0, 1 - error) / (1 + error)
    return plan.replace(horizon=horizon, exact=error < 5e-7, details=details)


def _whole_costs(cost: Floats, most: int) -> tuple[Ints, float]:
    """Scale costs to whole numbers up to `most`. Also return the largest relative rounding."""
    paid = cost > 0
    if not paid.any():
        return np.zeros(len(cost), np.int64), 0.0
    most = min(max(most, 1), 10**12)
    for scale in (*(10.0**digits for digits in range(13)), 1 / cost[paid].min()):
        scaled = cost * scale
        if scaled.max() <= most and np.allclose(scaled, scaled.round(), rtol=1e-13, atol=0):
            units = scaled.round().astype(np.int64)
            return units // np.gcd.reduce(units), 0.0
    scaled = cost * (most / cost.max())
    units = np.where(paid, np.maximum(scaled.round(), 1), 0).astype(np.int64)
    return units, float(np.abs(scaled[paid] / units[paid] - 1).max())
