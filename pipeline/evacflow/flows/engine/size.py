"""How many steps fit in memory, and refusing early what cannot be finished in them."""

import numpy as np

from evacflow.errors import LimitError
from evacflow.flows.engine.terminals import Wiring
from evacflow.flows.free_flow import free_flow_arrivals
from evacflow.flows.graph import maximum_flow, with_terminals
from evacflow.flows.instance import LARGEST, NEVER, UNLIMITED, Instance, Ints

#: Measured over a whole run of the default model, with its tidying and checking.
BYTES_PER_COPY = 20
#: The most steps that are solved one by one.
MOST_STEPS = 200_000


def most_steps(network: Instance, gigabytes: float, step: int = 0) -> int:
    """Return how many steps of a network can be held, or refuse if `step` is not among them."""
    size = max(len(network.arcs) + len(network.nodes), 1)
    most = int(gigabytes * 1e9 / (BYTES_PER_COPY * size))
    remedy = "Use longer steps, a smaller area or a horizon"
    if step >= MOST_STEPS:
        raise LimitError(f"The evacuation needs more than {MOST_STEPS:,} steps. {remedy}.")
    if step >= most:
        raise LimitError(
            f"The evacuation needs more than {most:,} steps, which is all that {gigabytes:.3g} GB "
            f"of memory hold for a network of {size:,} arcs and nodes. {remedy}, or raise "
            "memory_gb (--memory-gb)."
        )
    return min(most, MOST_STEPS)


def foresee(wiring: Wiring, gone: Ints, inside: Ints) -> tuple[int, int]:
    """Return how many more people have a route to a place, and a step that saving them must reach.

    `gone` have left and `inside` are safe. It holds only where no arc closes or changes.
    """
    instance = wiring.instance
    arcs, refuges, left = instance.arcs, instance.refuges, wiring.supply - gone
    rate = np.where(arcs.capacity == UNLIMITED, UNLIMITED, -(-arcs.capacity // arcs.period))
    rest = instance.replace(
        arcs=arcs.replace(capacity=rate, period=1),
        sources=instance.sources.replace(people=left.clip(max=LARGEST)),
    )
    wide = rest.replace(
        arcs=arcs.replace(capacity=np.where(rate > 0, UNLIMITED, 0), period=1),
        refuges=refuges.replace(capacity=(refuges.capacity - inside).clip(max=LARGEST)),
    )
    people, per_step = (
        sum(maximum_flow(with_terminals(network))[len(arcs) + len(left) :].tolist())
        for network in (wide, rest)
    )
    queueing = (people - 1) // max(per_step, 1)
    if sum(refuges.capacity.tolist()) < wiring.total:
        return people, queueing
    arrival = free_flow_arrivals(rest)
    return people, int(arrival[(arrival < NEVER) & (left > 0)].max(initial=queueing))
