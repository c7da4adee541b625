"""Measure how time and memory grow with ten times the people, the streets and the steps.

    python benchmarks/growth.py

The town is a seeded street grid with a refuge for every 400 junctions. Each case is solved in a
process of its own, for uncapacitated earliest arrival.
"""

import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np

from evacflow.flows import Arcs, Instance, Places, Sources, solve

CASES = {
    "Base": {},
    "10 × the people": {"crowding": 10},
    "10 × the streets, with their people": {"side": 158},
    "10 × the steps (1 s, not 10 s)": {"step_s": 1},
}


def town(side: int = 50, crowding: int = 1, step_s: int = 10) -> Instance:
    """Return a grid of streets 20 to 100 m long and 2 to 6 m wide, with 30 people a junction."""
    rng = np.random.default_rng(0)
    node = np.arange(side * side).reshape(side, side)
    ends = np.c_[
        np.r_[node[:-1].ravel(), node[:, :-1].ravel()], np.r_[node[1:].ravel(), node[:, 1:].ravel()]
    ]
    ends = ends[rng.random(len(ends)) < 0.75]
    width_m, length_m = rng.choice([2, 4, 6], len(ends)), rng.uniform(20, 100, len(ends))
    capacity, transit = np.tile(width_m * step_s, 2), np.tile(np.rint(length_m / step_s), 2)
    return Instance(
        nodes=tuple(map(str, node.ravel())),
        arcs=Arcs(ends.T.ravel(), ends[:, ::-1].T.ravel(), capacity, transit),
        sources=Sources(node.ravel(), rng.integers(0, 61, node.size) * crowding),
        refuges=Places(rng.choice(node.size, node.size // 400, replace=False)),
        step_seconds=step_s,
    )


def measure(settings: dict[str, int]) -> tuple[int, int, int, float, float]:
    """Return the people, arcs, steps, seconds, and megabytes beyond those of an idle solver."""
    solve(town(side=20), "earliest-arrival", tidy=False)
    instance, idle = town(**settings), resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    start = time.perf_counter()
    plan = solve(instance, "earliest-arrival", tidy=False)
    seconds = time.perf_counter() - start
    grown = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss - idle
    megabytes = grown / (1e6 if sys.platform == "darwin" else 1e3)
    return int(plan.evacuated), len(instance.arcs), plan.completion_step, seconds, megabytes


def main() -> None:
    """Print the table."""
    print("| Case | People | Arcs | Steps | Time | Memory |\n|---|--:|--:|--:|--:|--:|")
    with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as pool:
        base = None
        for name, result in zip(CASES, pool.map(measure, CASES.values()), strict=True):
            people, arcs, steps, seconds, megabytes = result
            base = base or result
            print(
                f"| {name} | {people:,} | {arcs:,} | {steps:,} "
                f"| {seconds:.2f} s ({seconds / base[3]:.0f} ×) "
                f"| {megabytes:,.0f} MB ({megabytes / max(base[4], 1):.0f} ×) |",
                flush=True,
            )


if __name__ == "__main__":
    main()
