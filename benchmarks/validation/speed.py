"""The CPU time of rehearsing the whole of Kathmandu, beside that of finding its plan."""

import time
from collections.abc import Callable
from typing import TypeVar

from pages import ROOT, Tables

from evacflow.analyses.rehearsal.ground import empty_plan, rehearsal_of
from evacflow.config import load_study
from evacflow.flows.simulation.rehearsal import Behaviour
from evacflow.pipeline import Pipeline

T = TypeVar("T")


def speed() -> Tables:
    """Time each step once. The demo goes first, so that no time includes compiling."""
    for config in ("helsinki", "kathmandu-local"):
        rows = _timed(config)
    return {"speed": [{"Step": step, "CPU": f"{cpu_s:.0f} s"} for step, cpu_s in rows.items()]}


def _timed(config: str) -> dict[str, float]:
    plans = {"plans": {"plan": {"model": "quickest-earliest"}}}
    pipeline, cpu_s = Pipeline(load_study(ROOT / "config" / f"{config}.yaml", plans)), {}

    def timed(step: str, work: Callable[[], T]) -> T:
        began_s, result = time.process_time(), work()
        cpu_s[step] = time.process_time() - began_s
        return result

    pipeline.run("instance")
    case = timed("Solve and check the default plan", lambda: pipeline.case)
    outcome, behaviour = case.outcomes["plan"], Behaviour(0.2)
    planned = timed("Find its routes and lay out the streets", lambda: rehearsal_of(case, outcome))
    timed("One run with the plan", lambda: planned.run(behaviour))
    unplanned = rehearsal_of(case, empty_plan(case, outcome.plan), follows=False)
    timed("One run with no plan", lambda: unplanned.run(behaviour))
    return cpu_s
