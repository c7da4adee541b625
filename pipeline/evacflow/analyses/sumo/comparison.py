"""The arrivals of a plan's people on paper, in the rehearsal and in SUMO."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from evacflow.flows.instance import Floats
from evacflow.flows.simulation import crowd
from evacflow.flows.simulation.rehearsal import Behaviour, Rehearsal


def own_arrivals(rehearsal: Rehearsal, behaviour: Behaviour, seed: int = 0) -> dict[str, Floats]:
    """Return when each person whom the plan moves arrives by the `plan` and in the `rehearsal`."""
    assert rehearsal.routes is not None
    run, moved = rehearsal.run(behaviour, seed), rehearsal.route >= 0
    return {
        "plan": rehearsal.routes.arrival[rehearsal.route[moved]] * rehearsal.instance.step_seconds,
        "rehearsal": np.where(run.fate == crowd.ARRIVED, run.end_s, np.inf)[moved],
    }


def compare(arrivals: Mapping[str, Floats]) -> pd.DataFrame:
    """Give how many arrive in each model, and by when half, 90% and the last of them do."""
    rows = []
    for model, times_s in arrivals.items():
        ordered, arrived = np.r_[np.sort(times_s), np.inf], np.isfinite(times_s)
        half_s, ninety_s = ordered[np.ceil(np.array([0.5, 0.9]) * len(times_s)).astype(int) - 1]
        rows.append((model, arrived.sum(), half_s, ninety_s, times_s[arrived].max(initial=0)))
    table = pd.DataFrame(rows, columns=["model", "arrived", "half_s", "ninety_percent_s", "last_s"])
    return table.replace(np.inf, np.nan).round()
