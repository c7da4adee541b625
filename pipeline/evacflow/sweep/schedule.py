"""Does the runs that are not done yet: first what they share, once, and then the rest."""

import json
import logging
import re
import shutil
from collections import Counter
from pathlib import Path
from typing import Any

from evacflow import progress
from evacflow.files import clear_partial, scratch_folder, write_text
from evacflow.runner import store
from evacflow.sweep.pools import Pool, dask_pool, local_pool
from evacflow.sweep.runs import WAVES, Part, Run
from evacflow.sweep.work import FORMAT, evaluate, prepare

log = logging.getLogger(__name__)

#: What `work.evaluate` returned, or why it did not.
Result = dict[str, Any] | BaseException


def complete(
    runs: list[Run], out: Path, workers: int | None, scheduler: str | None
) -> list[Result]:
    """Return each run's result. One that fails does not stop the others, and is not remembered."""
    job = _Job(runs, out, remote=scheduler is not None)
    log.info(f"sweep: {len(runs)} runs, {len(runs) - len(job.waiting())} already done")
    if job.waiting():
        with scratch_folder(job.stages):  # Fails now if the folder cannot be written.
            job.adopt(out / "stages")
        with local_pool(workers) if scheduler is None else dask_pool(scheduler) as pool:
            for wave in WAVES:
                job.share(pool, wave)
            job.finish(pool)
        counts = ", ".join(f"{stage} {number}" for stage, number in job.computed.items())
        log.info(f"sweep: computed {counts or 'no stage'}")
        job.clear_out()
    return [job.results[run.key] for run in runs]


class _Job:
    def __init__(self, runs: list[Run], out: Path, *, remote: bool) -> None:
        self.runs, self.remote = {run.key: run for run in runs}, remote
        self.stages, self.records = out / "sweep" / "stages", out / "sweep" / "runs"
        self.results: dict[str, Result] = {
            key: record for key in self.runs if (record := self._recall(key))
        }
        self.users = Counter(part.folder for run in runs for part in run.parts)
        self.computed: Counter[str] = Counter()

    def waiting(self) -> list[Run]:
        return [run for key, run in self.runs.items() if key not in self.results]

    def adopt(self, saved: Path) -> None:
        """Take over the results that `evacflow run` has left for the same settings."""
        for part in self._missing():
            source = saved / part.stage / (part.plan or "")
            if store.holds(source, part.key):
                shutil.copytree(source, self.stages / part.folder, dirs_exist_ok=True)

    def share(self, pool: Pool, wave: tuple[str, ...]) -> None:
        """Compute the parts of these stages that more than one run needs."""
        needed = {
            part.folder: (run, part)
            for part, run in self._missing(wave).items()
            if self.users[part.folder] > 1
        }
        calls = [(run, part, self.stages, self.remote) for run, part in needed.values()]
        with progress.task(f"Shared {' and '.join(wave)}", len(calls)) as done:
            for finished, (place, result) in enumerate(pool(prepare, calls), 1):
                if isinstance(result, BaseException):
                    folder = list(needed)[place]
                    for run in self.waiting():
                        if any(part.folder == folder for part in run.parts):
                            self.results[run.key] = result
                else:
                    self._count(result)
                done(finished)

    def finish(self, pool: Pool) -> None:
        """Do the runs. Each result is on disk as soon as it is known."""
        runs = self.waiting()
        with progress.task("Sweep", len(self.runs)) as done:
            for place, result in pool(evaluate, [(run, self.stages, self.remote) for run in runs]):
                run = runs[place]
                self.results[run.key] = result
                if not isinstance(result, BaseException):
                    self._count(result.pop("computed"))
                    write_text(self.records / f"{run.key}.json", json.dumps(result))
                # A thousand seeds must not leave a thousand instances and plans on the disk.
                for part in run.parts:
                    if self.users[part.folder] == 1:
                        shutil.rmtree(self.stages / part.folder, ignore_errors=True)
                done(len(self.results))

    def clear_out(self) -> None:
        """Remove the stages of earlier sweeps, and what killed workers left half written."""
        for parent in (self.stages.parent, self.stages, self.records):
            clear_partial(parent)
        for folder in self.stages.iterdir():
            ours = re.fullmatch(r"[a-z]+-[0-9a-f]{24}", folder.name)
            if ours and folder.name not in self.users:
                shutil.rmtree(folder, ignore_errors=True)

    def _missing(self, stages: tuple[str, ...] | None = None) -> dict[Part, Run]:
        """Return the parts that are needed and not in the store, each with a run that needs it."""
        parts = {part: run for run in self.waiting() for part in run.parts}
        return {
            part: run
            for part, run in parts.items()
            if (stages is None or part.stage in stages)
            and not store.holds(self.stages / part.folder, part.key)
        }

    def _count(self, stages: list[str]) -> None:
        self.computed.update(stage.split("/")[0] for stage in stages)

    def _recall(self, key: str) -> dict[str, Any] | None:
        try:
            record = json.loads((self.records / f"{key}.json").read_text(encoding="utf-8"))
            return record if (record["format"], record["key"]) == (FORMAT, key) else None
        except (OSError, ValueError, KeyError, TypeError):
            return None
