"""Sweeps: one study repeated for every combination of some config values.

`runs` lists the combinations, `work` does one, `pools` finds processes to do them on, `schedule`
orders and remembers the work, and `results` gathers it.
"""

from pathlib import Path

from evacflow.config import Study
from evacflow.results.finding import Finding
from evacflow.sweep.results import finding
from evacflow.sweep.runs import plan_runs
from evacflow.sweep.schedule import complete

__all__ = ["run_sweep"]


def run_sweep(
    study: Study, out: Path, *, workers: int | None = None, scheduler: str | None = None
) -> Finding:
    """Run the study's `sweep` on local processes, or on the Dask cluster at `scheduler`.

    Finished runs are kept under `out/sweep`, and are not done again.
    """
    runs = plan_runs(study)
    return finding(study, runs, complete(runs, out.absolute(), workers, scheduler))
