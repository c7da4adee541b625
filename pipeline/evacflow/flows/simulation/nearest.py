"""The `nearest` baseline: what happens with no plan. A simulation, not an optimum."""

from evacflow.flows.instance import Instance
from evacflow.flows.plan import Plan
from evacflow.flows.simulation.point_queue import for_simulation, simulate


def nearest(instance: Instance, *, horizon: int | None = None) -> Plan:
    """Simulate everyone heading for the nearest refuge. Those who never arrive are left behind.

    Each sets off when ready, on the shortest route as the streets are at step 0, and queues first
    come, first served. Those who find their refuge full or their street shut learn how things
    stand at that moment, and take the shortest route to a refuge that has room.
    """
    return simulate("nearest", for_simulation(instance, "nearest"), horizon).plan
