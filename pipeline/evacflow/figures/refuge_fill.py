"""How full each refuge ends up, plan beside plan."""

from collections.abc import Mapping
from functools import partial

import numpy as np
from geopandas import GeoDataFrame
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from evacflow.figures.captions import say
from evacflow.figures.ground import credit
from evacflow.figures.kit.charts import THOUSANDS, canvas
from evacflow.figures.kit.page import shorten
from evacflow.figures.style import BLUE, FAINT, INK, MUTED, SKY, VERMILION, ink_on, styled
from evacflow.flows.instance import Floats
from evacflow.results.case import Case
from evacflow.results.outcome import Outcome
from evacflow.wording import count

#: The plans that fit side by side, and the refuges that fit on a page.
MOST_PLANS = 5
_MOST_ROWS = 64
_NAMES_IN = 2.5
_STATES = {"Room left": SKY, "Full": BLUE, "Over capacity": VERMILION}


@styled()
def refuge_fill(case: Case, outcomes: Mapping[str, Outcome]) -> Figure:
    """Draw the people in each refuge over its capacity, a panel for each plan."""
    sites = case.refuges.sites
    people = np.array([outcome.sites["people"] for outcome in outcomes.values()], float)
    shown = np.sort(np.argsort(-people.max(axis=0), kind="stable")[:_MOST_ROWS])
    subtitle = "People in each refuge at the end, against its capacity."
    if len(shown) < len(sites):
        subtitle += f" The {len(shown)} busiest of {count(len(sites))} are shown."
    sites, people = sites.iloc[shown], people[:, shown]
    room = sites["capacity"].to_numpy()
    row_in, size_pt = (0.2, 7.5) if len(sites) <= 30 else (0.125, 6)
    title, height_in = say(case, "Refuge fill"), 0.8 + row_in * len(sites)
    figure = canvas(title, say(case, subtitle), height_in=height_in, credit=credit(case))
    widths_in = [_NAMES_IN, *[4.3 / len(outcomes)] * len(outcomes)]
    names, *panels = figure.subplots(1, len(widths_in), width_ratios=widths_in)
    # One huge, nearly empty park must not shrink every other bar to nothing.
    most = max(people.max(), 1)
    limit = 1.04 * np.clip(room[np.isfinite(room)].max(initial=0), most, 2 * most)
    states = np.array(list(_STATES))[np.sign(np.round(people - room, 6)).astype(int) + 1]
    _list_names(names, sites, size_pt)
    for axes, name, filled, state in zip(panels, outcomes, people, states, strict=True):
        axes.set(xlim=(0, limit), ylim=names.get_ylim(), yticks=[], xlabel="People")
        axes.set_title(shorten(name, widths_in[-1], 9))
        ticks = MaxNLocator(max(2, 7 // len(panels)), integer=True, steps=[1, 2, 5, 10])
        axes.xaxis.set(major_locator=ticks, major_formatter=THOUSANDS)
        axes.tick_params(labelsize=7)
        _bars(axes, filled, room, list(state), size_pt - 1)
    keys = [
        Patch(color=colour, label=state) for state, colour in _STATES.items() if state in states
    ]
    keys.append(Patch(color=FAINT, label="Capacity"))
    figure.legend(handles=keys, loc="upper right", ncols=4, handlelength=1, columnspacing=1.2)
    return figure


def _list_names(axes: Axes, sites: GeoDataFrame, size_pt: float) -> None:
    axes.set(xticks=[], yticks=[], ylim=(len(sites) - 0.4, -0.6), frame_on=False)
    axes.set_title("Capacity", loc="right", size=7.5, color=MUTED)
    for row, (number, name, room) in enumerate(sites[["number", "name", "capacity"]].to_numpy()):
        write = partial(axes.text, y=row + 0.2, size=size_pt, in_layout=False)
        write(x=0.07, s=str(number), ha="right", color=MUTED)
        write(x=0.09, s=shorten(name, 0.66 * _NAMES_IN, size_pt))
        write(x=1, s=count(room), ha="right", color=MUTED)


def _bars(axes: Axes, people: Floats, room: Floats, states: list[str], size_pt: float) -> None:
    rows, over = np.arange(len(people)), people > room
    axes.barh(rows, np.where(np.isfinite(room), room, 0), 0.8, color=FAINT)
    axes.barh(rows, people, 0.6, color=[_STATES[state] for state in states])
    axes.vlines(room[over], rows[over] - 0.4, rows[over] + 0.4, INK, linewidth=0.7)
    for row, value, state in zip(rows, people, states, strict=True):
        inside = value > axes.get_xlim()[1] * 0.6
        axes.annotate(
            count(value),
            (value, row),
            (-2 if inside else 2.5, -0.36 * size_pt),
            textcoords="offset points",
            ha="right" if inside else "left",
            size=size_pt,
            color=ink_on(_STATES[state]) if inside else INK,
            in_layout=False,
        )
