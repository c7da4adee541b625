"""The maximum dynamic flow: the most people by a deadline."""

from evacflow.flows.classical.repeated import shortcut, temporally_repeated
from evacflow.flows.instance import UNLIMITED, Instance
from evacflow.flows.plan import Plan


def max_dynamic(instance: Instance, *, horizon: int) -> Plan:
    """Return a plan with the most people in refuges by the horizon.

    With constant capacities, and either no limits on people and room or just two terminals, the
    work does not depend on the horizon.
    """
    limits = instance.sources.people, instance.refuges.capacity
    if all((limit == UNLIMITED).all() for limit in limits) and not instance.varying_arcs.any():
        return temporally_repeated(instance, horizon)
    plan = shortcut(instance, horizon)
    if plan is None:
        from evacflow.flows.engine import quickest

        plan = quickest(instance, horizon=horizon)
    return plan.replace(model="max-dynamic", cuts=plan.cuts[-1:], details={})
