"""Print the tables of docs/benchmarks.md, and stop if evacflow and a peer disagree.

    python benchmarks/solvers.py [FOLDER] [--only PART ...]

FOLDER holds the reference instances; the default is $EVACFLOW_SHARED/instances.
"""

import argparse
import json
import os
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import growth
import numpy as np
import peers

from evacflow.flows import Arcs, Instance, Places, Plan, Sources, solve
from evacflow.sources.instance_file import read_instance

MODELS = {
    "UN": ("earliest-arrival", False),
    "LC": ("earliest-arrival", True),
    "QC": ("quickest", True),
    "QE": ("quickest-earliest", True),
    "LT": ("least-time", True),
}
TOWNS = {"okisu": "okisu", "seaside": "seaside", "old-town": "kathmandu_old_town"}
#: Those that measure memory come first, since a child's peak starts from its parent's.
PARTS = ("studies", "growth", "scale", "core", *TOWNS)
CORE = "kathmandu_core.json.gz"
RSS_PER_GB = 1e9 if sys.platform == "darwin" else 1e6


def timed(work: Callable[[], Any]) -> tuple[float, Any]:
    """Return the least time of up to 20 runs, which stop repeating after three seconds."""
    times: list[float] = []
    while len(times) < 20 and sum(times) < 3:
        start = time.perf_counter()
        answer = work()
        times.append(time.perf_counter() - start)
    return min(times), answer


def solved(instance: Instance, work: str) -> Plan:
    """Solve, replay the plan and add up its cuts."""
    model, capacities = MODELS[work]
    return solve(instance, model, refuge_capacities=capacities, tidy=False, prove=False)


def command(*arguments: str | Path) -> tuple[float, float, bytes]:
    """Run evacflow, and return its seconds, its peak gigabytes and its output."""
    start = time.perf_counter()
    with tempfile.TemporaryFile() as output:
        child = subprocess.Popen([sys.executable, "-m", "evacflow", *arguments], stdout=output)
        _, child.returncode, usage = os.wait4(child.pid, 0)
        seconds = time.perf_counter() - start
        if child.returncode:
            sys.exit(f"evacflow {arguments[0]} failed")
        output.seek(0)
        return seconds, usage.ru_maxrss / RSS_PER_GB, output.read()


def row(*cells: str) -> None:
    """Print one line of a table."""
    print(f"| {' | '.join(cells)} |", flush=True)


def heading(words: tuple[str, ...], numbers: tuple[str, ...]) -> None:
    """Start a table."""
    print()
    row(*words, *numbers)
    print("|" + "---|" * len(words) + "--:|" * len(numbers))


def short(number: float) -> str:
    """Round to what a timing can tell."""
    return f"{number:,.0f}" if number >= 10 else f"{number:.2g}"


def agree(same: bool, what: str) -> None:
    """Stop unless two answers are the same."""
    if not same:
        sys.exit(f"{what}: the answers differ")


def town(folder: Path, name: str) -> None:
    """Compare one instance's models with the peers that solve them."""
    instance = read_instance(folder / f"{name}.json.gz")
    limited = bool((instance.refuges.capacity < instance.people).any())
    for work in ("UN", "LT") if name == "okisu" else ("UN",):
        ours_s, plan = timed(partial(solved, instance, work))
        # OR-Tools is the slower of the two, and would take minutes on the old town.
        solvers = {"LEMON": peers.lemon_curve, "OR-Tools min-cost flow": peers.ortools_curve}
        for peer in list(solvers)[: 1 if name == TOWNS["old-town"] else 2]:
            peer_s, curve = timed(partial(solvers[peer], plan.instance, plan.completion_step))
            agree(sum(curve[-1] - safe for safe in curve) == plan.person_steps, f"{name}, {work}")
            row(f"`{name}`", work, peer, *_times(ours_s, peer_s))
    if limited:
        least = solved(instance, "UN").completion_step
        ours_s, plan = timed(partial(solved, instance, "QC"))
        peer_s, step = timed(partial(peers.quickest_step, instance, least - 1, 2 * least))
        agree(step == plan.completion_step, f"{name}, QC")
        row(f"`{name}`", "QC", "bisection with OR-Tools max flow", *_times(ours_s, peer_s))


def _times(ours_s: float, peer_s: float) -> tuple[str, ...]:
    return f"{short(ours_s)} s", f"{short(peer_s)} s", short(peer_s / ours_s)


def core(folder: Path) -> None:
    """Compare whole commands with one maximum flow at the uncapacitated horizon."""
    runs = {
        "UN": command(
            "solve", folder / CORE, "--model", "earliest-arrival", "--ignore-capacities", "--json"
        ),
        "QE": command("solve", folder / CORE, "--json"),
    }
    free = read_instance(folder / CORE).without_refuge_capacities()
    result = json.loads(runs["UN"][2])
    peer_s, saved = timed(partial(peers.most_saved, free, result["completion_step"]))
    agree(saved == result["evacuated"], "kathmandu_core")
    for work, (ours_s, peak_gb, _) in runs.items():
        what = f"{work} as a command, {peak_gb:.1f} GB"
        row("`kathmandu_core`", what, "one OR-Tools max flow", *_times(ours_s, peer_s))


def joined(instance: Instance, copies: int) -> Instance:
    """Return copies in a row, each joined to the next by five streets of 6 m and 100 m."""
    nodes, arcs, sources, refuges = (
        len(instance.nodes),
        instance.arcs,
        instance.sources,
        instance.refuges,
    )

    def shifted(node: np.ndarray) -> np.ndarray:
        return (nodes * np.arange(copies)[:, None] + node).ravel()

    ends = np.random.default_rng(0).choice(sources.node, (2, 5), replace=False)
    here, there = shifted(ends[0])[:-5], shifted(ends[1])[5:]
    streets = Arcs(
        shifted(arcs.tail),
        shifted(arcs.head),
        np.tile(arcs.capacity, copies),
        np.tile(arcs.transit, copies),
    )
    return Instance(
        nodes=tuple(map(str, range(nodes * copies))),
        arcs=streets.extend(Arcs(np.r_[here, there], np.r_[there, here], 60, 10)),
        sources=Sources(shifted(sources.node), np.tile(sources.people, copies)),
        refuges=Places(shifted(refuges.node), np.tile(refuges.capacity, copies)),
    )


def _alone(folder: Path, work: str, copies: int) -> tuple[int, float, float]:
    solved(read_instance(folder / "okisu.json.gz"), work)
    instance = joined(read_instance(folder / CORE), copies)
    seconds, plan = timed(partial(solved, instance, work))
    peak_gb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / RSS_PER_GB
    return int(plan.evacuated), seconds, peak_gb


def scale(folder: Path) -> None:
    """Set what no peer finishes beside evacflow's own uncapacitated time on the core."""
    heading(("Work",), ("People", "Time", "Times UN", "Memory"))
    base_s = 0.0
    with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as pool:
        for work, copies in (("UN", 1), ("LC", 1), ("QC", 1), ("LT", 1), ("UN", 10)):
            people, seconds, peak_gb = pool.submit(_alone, folder, work, copies).result()
            base_s = base_s or seconds
            name = work if copies == 1 else f"{work}, {copies} copies"
            times = f"{short(seconds)} s", f"{seconds / base_s:.1f}"
            row(name, f"{people:,}", *times, f"{peak_gb:.1f} GB")


def studies() -> None:
    """Time whole studies, from their files to the report."""
    heading(("Study",), ("Time", "Memory"))
    config = Path(__file__).parents[1] / "config"
    runs: dict[str, tuple[str | Path, ...]] = {"`helsinki` (`evacflow demo`)": ("demo",)}
    if (config.parent / "data" / "tokushima").is_dir():
        runs["`tokushima-local`"] = "run", config / "tokushima-local.yaml", "--offline"
    for name, arguments in runs.items():
        with tempfile.TemporaryDirectory() as out:
            seconds, peak_gb, _ = command(*arguments, "--out", out)
        row(name, f"{short(seconds)} s", f"{peak_gb:.1f} GB")


def main() -> None:
    """Print the tables."""
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    shared = Path(os.environ.get("EVACFLOW_SHARED", ".")) / "instances"
    parser.add_argument("folder", nargs="?", type=Path, default=shared)
    parser.add_argument("--only", nargs="+", choices=PARTS, default=PARTS)
    options = parser.parse_args()
    folder, parts = options.folder, set(options.only)
    if not (folder / "okisu.json.gz").exists():
        parser.error(f"{folder} has no okisu.json.gz: give the folder of the instances")
    with tempfile.TemporaryDirectory() as out:  # Compile the kernels, if need be.
        for model in ("quickest-earliest", "least-time"):
            command("solve", folder / "okisu.json.gz", "--model", model, "--plan", Path(out, model))
    if "studies" in parts:
        studies()
    if "growth" in parts:
        print()
        growth.main()
    if "scale" in parts:
        scale(folder)
    if parts & {"core", *TOWNS}:
        heading(("Instance", "Work", "Peer"), ("evacflow", "Peer's time", "Ratio"))
    if "core" in parts:
        core(folder)
    for part, name in TOWNS.items():
        if part in parts:
            town(folder, name)


if __name__ == "__main__":
    main()
