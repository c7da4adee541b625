"""Plans of real places, carried out by the same people in the rehearsal and in SUMO."""

import os
import shutil
import subprocess
import tempfile
import time
from collections.abc import Callable
from hashlib import sha256
from importlib.metadata import version
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from pages import ROOT, Row, Tables

from evacflow.analyses.rehearsal.ground import rehearsal_of
from evacflow.analyses.sumo import CONFIG, export, program, replay
from evacflow.analyses.sumo.comparison import compare, own_arrivals
from evacflow.config import load_study
from evacflow.files import atomic
from evacflow.flows.instance import Floats
from evacflow.flows.simulation.rehearsal import Behaviour
from evacflow.pipeline import Pipeline
from evacflow.results.case import Case

OUT = ROOT / "outputs" / "validation"


class Trial(NamedTuple):
    """A row of a table. To find the cause of a difference, `change` alters SUMO's files."""

    label: str
    behaviour: Behaviour
    change: Callable[[Path], None] | None = None


def _no_right_of_way(folder: Path) -> None:
    nodes = folder / "plain.nod.xml"
    nodes.write_text(nodes.read_text().replace("<node ", '<node type="unregulated" '))
    command = [program("netconvert"), "-c", "network.netccfg"]
    subprocess.run(command, cwd=folder, check=True, capture_output=True)


def _short_jams(folder: Path) -> None:
    path, option = folder / CONFIG, '<pedestrian.striping.jamtime value="10" />'
    path.write_text(path.read_text().replace("<no-step-log", f"{option}<no-step-log"))


ALIKE = Trial("All alike", Behaviour())
VARIED = Trial("Speeds vary by 20%", Behaviour(0.2))
AT_ONCE = Trial("No timetable", Behaviour(timetable=False))
UNREGULATED = Trial("All alike, and in SUMO nobody gives way", Behaviour(), _no_right_of_way)
SHORT_JAMS = Trial("All alike, and in SUMO jams break after 10 s", Behaviour(), _short_jams)

_QUICKEST = {"plans": {"plan": {"model": "quickest-earliest"}}}
_BRIDGES = [
    {"name": name, "lon": lon, "lat": lat, "capacity": "unlimited", "entrance_width_m": 6}
    for name, lon, lat in (
        ("North bridge", 134.57912, 34.07466),
        ("Middle bridge", 134.58158, 34.06766),
        ("South bridge", 134.57982, 34.05999),
    )
]
_BY_CAR = {"travel": {"mode": "drive"}, "refuges": _BRIDGES}
_ASAN = {"area": {"bbox": [85.3100, 27.7045, 85.3150, 27.7085]}, "network.margin_m": 100}
#: For each table: its config, the changes to that, and its rows.
CASES: dict[str, tuple[str, dict[str, Any], list[Trial]]] = {
    "okisu-walk": ("tokushima-local", {}, [ALIKE, VARIED]),
    "okisu-drive": ("tokushima-local", _BY_CAR, [ALIKE, AT_ONCE, UNREGULATED]),
    "kathmandu": ("kathmandu-local", _ASAN, [ALIKE, AT_ONCE, SHORT_JAMS]),
}


def solved(name: str) -> Case:
    """Return one of `CASES` with its plan."""
    config, changes, _ = CASES[name]
    study = load_study(ROOT / "config" / f"{config}.yaml", _QUICKEST | changes)
    return Pipeline(study, OUT / name).case


def beside_sumo(name: str) -> Tables:
    """Return a row for each trial."""
    case = solved(name)
    return {name: [row_of(case, trial) for trial in CASES[name][2]]}


def row_of(case: Case, trial: Trial) -> Row:
    """Set the rehearsal's times beside SUMO's."""
    outcome = case.outcomes["plan"]
    arrivals = own_arrivals(rehearsal_of(case, outcome), trial.behaviour)  # Loads the kernel, too.
    began_s = time.process_time()
    rehearsal_of(case, outcome).run(trial.behaviour)
    own_s = time.process_time() - began_s
    arrivals["sumo"], sumo_s = _replayed(case, trial)
    table, row = compare(arrivals).set_index("model"), {"": trial.label}
    for heading, column in zip(("50%", "90%", "Last"), table.columns[1:], strict=True):
        ours, theirs = table.loc[["rehearsal", "sumo"], column]
        row[heading] = f"{ours:,.0f} / {theirs:,.0f} s ({ours / theirs - 1:+.0%})"
        if np.isnan(theirs):
            row[heading] = f"{ours:,.0f} s / never"
    if stuck := table.loc["rehearsal", "arrived"] - table.loc["sumo", "arrived"]:
        row["Last"] = f"{ours:,.0f} s / {stuck:,} people stuck"
    return row | {"CPU": f"{own_s:.2f} / {sumo_s:.0f} s"}


def _replayed(case: Case, trial: Trial) -> tuple[Floats, float]:
    """Return SUMO's arrivals and CPU time. They are kept for as long as its input is the same."""
    outcome = case.outcomes["plan"]
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        scenario = export(case, outcome, folder, trial.behaviour)
        if trial.change:
            trial.change(folder)
        # The network that netconvert builds from these holds the date.
        inputs = sorted([*folder.glob("pla*.xml"), *folder.glob("*cfg")])
        digest = sha256(b"".join(map(Path.read_bytes, inputs)) + version("eclipse-sumo").encode())
        kept = OUT / f"sumo-{digest.hexdigest()[:16]}.npz"
        if not kept.exists():
            began_s = sum(os.times()[2:4])
            arrivals_s = replay(scenario, outcome, folder)
            with atomic(kept) as path:
                np.savez(path, arrivals_s=arrivals_s, cpu_s=sum(os.times()[2:4]) - began_s)
            shutil.copy(folder / "sumo.log", kept.with_suffix(".log"))
    with np.load(kept) as found:
        return found["arrivals_s"], float(found["cpu_s"])
