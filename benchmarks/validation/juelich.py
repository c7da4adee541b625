"""Nine runs of people through a corridor at Jülich, beside Weidmann's published constants."""

import pandas as pd
from corridors import SPEED_M_S, walk
from pages import ROOT, Tables

from evacflow.flows.simulation.sections import PEAK_PER_M2, speed_share

FOLDER = ROOT / "data" / "measured"
#: The length of the corridor over which people were timed.
TIMED_M = 8


def corridor_runs() -> Tables:
    """Simulate each run from the measured times of entry, and from the widths alone.

    To find the cause of a difference, the narrowest place is then widened until the model passes
    the flow that was measured there.
    """
    passages = pd.read_csv(FOLDER / "juelich_corridor_passages.csv").groupby("run")
    peak_flow = PEAK_PER_M2 * SPEED_M_S * speed_share(PEAK_PER_M2, SPEED_M_S, False)
    rows = []
    for run in pd.read_csv(FOLDER / "juelich_corridor_runs.csv").itertuples():
        timed = passages.get_group(run.run)
        enter_s = timed["enter_s"].to_numpy() - timed["enter_s"].min()
        measured_s, at_once = timed["leave_s"].max() - timed["enter_s"].min(), 0 * enter_s
        parts = [(0, run.entrance_m), (TIMED_M, run.corridor_m), (0, run.exit_m)]
        widened = [(length_m, max(width, run.flow_s / peak_flow)) for length_m, width in parts]
        ends_s = {
            "From the widths": walk(parts, at_once, SPEED_M_S).max(),
            "From the entry times": walk(parts[1:], enter_s, SPEED_M_S).max(),
            "Given the measured flow": walk(widened, at_once, SPEED_M_S).max(),
        }
        row = {
            "Entrance, exit (m)": f"{run.entrance_m:g}, {run.exit_m:g}",
            "People": str(len(timed)),
            "Observed flow (/m/s)": f"{run.flow_per_narrowest_m_s:.2f}",
            "Observed": f"{measured_s:.0f} s",
        }
        rows.append(row | {k: f"{s:.0f} s ({s / measured_s - 1:+.0%})" for k, s in ends_s.items()})
    return {"juelich": rows}
