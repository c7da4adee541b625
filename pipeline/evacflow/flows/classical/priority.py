"""Lexicographic maximum flows over time: refuges, sources and shelters served in order."""

from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from evacflow.errors import InputError
from evacflow.flows.instance import Instance, Places
from evacflow.flows.plan import Events, Plan

Order = Literal["refuges", "sources", "both"]


def priority(
    instance: Instance,
    *,
    horizon: int,
    order: Order = "both",
    source_rank: ArrayLike | None = None,
) -> Plan:
    """By the horizon, bring the most into the first refuge, then into the second, and so on.

    Likewise take the most out of the first source, then out of the second. The two orders never
    compete (Minieka 1973), and the total is the maximum. `order` can waive one of them, which is
    quicker. `source_rank` gives each source a number in place of its position: the lowest go
    first, and equal ones count as one zone.
    """
    from evacflow.flows.engine import lexicographic_flow

    refuges, sources = priority_groups(instance, order, source_rank)
    plan = lexicographic_flow(instance, horizon, refuge_groups=refuges, source_groups=sources)
    details: dict[str, Any] = {"order": order}
    if source_rank is not None and sources is not None:
        moved = plan.departures.totals(len(instance.sources))
        details["by_zone"] = [int(moved[zone].sum()) for zone in sources]
    return plan.replace(model="priority", horizon=horizon, details=details)


def priority_groups(
    instance: Instance, order: Order = "both", source_rank: ArrayLike | None = None
) -> tuple[list[list[int]] | None, list[list[int]] | None]:
    """Return the groups of refuges and of sources in order, or None where order is waived."""
    if order not in ("refuges", "sources", "both"):
        raise InputError(f"The order is {order!r}. Give refuges, sources or both.")
    count = len(instance.sources)
    rank = np.arange(count) if source_rank is None else np.asarray(source_rank)
    if rank.shape != (count,) or rank.dtype.kind not in "iuf" or np.isnan(rank).any():
        raise InputError(f"source_rank must hold {count} numbers, one for each source.")
    if source_rank is not None and order == "refuges":
        raise InputError("source_rank has no effect on the order refuges. Give sources or both.")
    by_rank = np.argsort(rank, kind="stable")
    zones = np.split(by_rank, np.unique(rank[by_rank], return_index=True)[1][1:])
    return (
        None if order == "sources" else [[refuge] for refuge in range(len(instance.refuges))],
        None if order == "refuges" else [zone.tolist() for zone in zones],
    )


def holding(instance: Instance, *, horizon: int) -> Plan:
    """By the horizon, bring the most into refuges, then the most into each shelter in order.

    Shelters may have a finite capacity. To the flow they are refuges of a lower rank.
    """
    from evacflow.flows.engine import lexicographic_flow

    refuges = len(instance.refuges)
    groups = [list(range(refuges)), *([refuges + at] for at in range(len(instance.shelters)))]
    plan = lexicographic_flow(
        shelters_as_refuges(instance), horizon, refuge_groups=[g for g in groups if g]
    )
    held = plan.arrivals.take(plan.arrivals.index >= refuges)
    return Plan(
        "holding",
        instance,
        plan.departures,
        plan.moves,
        plan.arrivals.take(plan.arrivals.index < refuges),
        Events(held.index - refuges, held.step, held.people, held.span),
        horizon,
    )


def shelters_as_refuges(instance: Instance) -> Instance:
    """Return the instance with its shelters listed after its refuges."""
    return instance.replace(refuges=instance.refuges.extend(instance.shelters), shelters=Places())
