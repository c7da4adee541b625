"""Small instances for the classical models."""

from pathlib import Path

import numpy as np

from evacflow.flows.instance import UNLIMITED, Arcs, Changes, Instance, Places, Sources

ROOT = Path(__file__).parents[2]


def example(name):
    from evacflow.sources.instance_file import read_instance

    return read_instance(ROOT / "config" / "examples" / f"{name}.json")


def network(arcs, people=None, room=None, **columns):
    """Arcs as (tail, head, capacity, transit), from node 0 to the last node."""
    tail, head, capacity, transit = zip(*arcs, strict=True)
    last = max(*tail, *head)
    return Instance(
        tuple(map(str, range(last + 1))),
        Arcs(tail, head, capacity, transit, **columns),
        Sources([0], [people]),
        Places([last], [room]),
    )


def town(seed, *, varying=True, two_terminal=False, nodes=5, streets=7, endless=0.15):
    """Mostly two-way streets, with every attribute that an instance can have."""
    rng = np.random.default_rng(seed)

    def counts(size, top, unlimited):
        return np.where(
            rng.random(size) < unlimited,
            UNLIMITED,
            rng.integers(0, top, size) + (rng.random(size) < 0.8),
        )

    tail = rng.integers(0, nodes, streets)
    head = (tail + rng.integers(1, nodes, streets)) % nodes
    both = np.r_[:streets, np.flatnonzero(rng.random(streets) < 0.6)]
    size = len(both)

    def per_street(values):
        return np.where(
            rng.random(size) < 0.85, rng.choice(values, streets)[both], rng.choice(values, size)
        )

    arcs = Arcs(
        np.r_[tail, head[both[streets:]]],
        np.r_[head, tail[both[streets:]]],
        counts(size, 4, 0.05),
        per_street([0, 1, 1, 2, 3]),
        survival=per_street([1, 1, 1, 0.9, 0.81, 0.5, 0.37, 0]),
        cost=per_street([0, 1, 2.5, 7]),
        lanes=rng.choice([0, 1, 1, 1, 2, 2, 3], size),
    )
    if two_terminal:
        sources = Sources([0], counts(1, 40, endless), ready=rng.choice([0, 0, 2]))
        refuges = Places([nodes - 1], counts(1, 40, 0.7))
    else:
        some, others = rng.integers(1, 4, 2)
        sources = Sources(
            rng.integers(0, nodes - 1, some),
            counts(some, 15, endless),
            ready=rng.choice([0, 0, 2], some),
        )
        refuges = Places(rng.integers(2, nodes, others), counts(others, 15, 0.4))
    instance = Instance(
        tuple(f"n{node}" for node in range(nodes)),
        arcs,
        sources,
        refuges,
        shelters=Places(rng.integers(0, nodes, 2), counts(2, 8, 0.1)),
    )
    if not varying or seed % 3 == 0:
        return instance
    closes = np.where(rng.random(size) < 0.2, rng.integers(0, 8, size), UNLIMITED)
    return instance.replace(
        arcs=arcs.replace(closes=closes, period=rng.choice([1, 1, 1, 2, 3], size)),
        changes=Changes(rng.choice(size, 2, replace=False), rng.integers(0, 6, 2), counts(2, 5, 0)),
        waiting=Places(rng.choice(nodes, 2, replace=False), rng.integers(0, 3, 2)),
    )


def reversible(seed, **kind):
    """A town that the mixed-integer program can take: finite capacities without changes."""
    instance = town(seed, endless=0, **kind)
    arcs = instance.arcs.replace(capacity=instance.arcs.capacity.clip(0, 5))
    sources = instance.sources.replace(people=instance.sources.people * 3)
    return instance.replace(arcs=arcs, sources=sources, changes=Changes())


def assert_no_lane_is_made(instance, plan):
    """On each street, the capacities of the two directions never add up to more than before."""

    def by_street(network, step):
        arcs = network.arcs.replace(period=1, closes=None)
        rates = network.replace(arcs=arcs).capacity_at(np.arange(len(arcs)), step)
        pair = np.minimum(arcs.tail, arcs.head) * 20 + np.maximum(arcs.tail, arcs.head)
        return np.bincount(pair, rates, 400).tolist()

    for step in range(plan.completion_step + 1):
        assert by_street(plan.instance, step) == by_street(instance, step)
