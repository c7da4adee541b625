"""A whole study: its stages, then the analyses, the sweep and the report."""

import logging

from evacflow.analyses import analyse
from evacflow.runner.notices import collecting
from evacflow.runner.stages import Stages

log = logging.getLogger(__name__)


class Pipeline(Stages):
    """All seven stages of a study."""

    def report(self) -> None:
        """Run the report stage, with the analyses and the sweep, unless its outputs are current."""
        from evacflow.stages.report import is_current, report  # Loads matplotlib.

        study, key = self.study, self.key("report")
        if self.out is None:
            raise ValueError("The report stage needs a Pipeline with an output folder.")
        case = self.case
        if study.sweep is None and is_current(self.out, key):
            log.info("report: unchanged")
            return
        with collecting() as notices:
            findings = analyse(case)
            if study.sweep is not None:
                from evacflow.sweep import run_sweep

                findings["sweep"] = run_sweep(study, self.out)
        record = {"key": key, "config": study.model_dump(mode="json"), "inputs": self.records()}
        report(case.with_notices(notices), findings, self.out, record)
        self.computed.append("report")

    def run(self, stage: str = "report") -> None:
        """Run everything up to one stage."""
        super().run("fetch" if stage == "report" else stage)
        if stage == "report":
            self.report()
