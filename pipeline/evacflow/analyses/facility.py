"""Where a facility that takes part of a street costs the least flow."""

from functools import partial

import numpy as np
from numpy.typing import NDArray

from evacflow.analyses.optimum import deadline_step, optimum, people
from evacflow.config.planning import FacilitySettings
from evacflow.errors import InputError
from evacflow.figures import planning as draw
from evacflow.flows.plan import Plan
from evacflow.flows.planning.flowloc import place_facilities, place_facility
from evacflow.messages import series, tr
from evacflow.results.case import Case
from evacflow.results.finding import Finding
from evacflow.results.tables import with_position
from evacflow.stages.roads.cutting import is_middle_part
from evacflow.stages.roads.zones import choose_streets, street_labels
from evacflow.wording import count, duration


def analyse(settings: FacilitySettings, case: Case) -> Finding:
    """Rank the candidate streets by how many fewer people are safe by the deadline."""
    streets, street = case.roads.streets, case.problem.arcs["street"].to_numpy()
    allowed = choose_streets(settings.candidates, case.roads, "facility.candidates")
    width_m = streets["width_m"].to_numpy()
    widths_m = np.atleast_1d(settings.width_m)
    taken_m = widths_m.max()
    fits = allowed & (width_m >= taken_m)
    if not fits.any():
        widest = f"The widest is {width_m[allowed].max():g} m. " if allowed.any() else ""
        raise InputError(
            f"facility: no candidate street is {taken_m:g} m wide. {widest}"
            "Give a smaller width_m, or other candidates."
        )
    deadline = deadline_step(settings.deadline_s, case)
    best = optimum(case, deadline)
    horizon = best.completion_step if deadline is None else deadline
    if len(widths_m) > 1:
        return _several(settings, case, allowed, best, horizon)
    # The parts of a street between two junctions are one candidate, at their middle.
    shapes = streets.loc[fits, ["link", "geometry"]].dissolve("link").line_merge()
    fits[fits] = is_middle_part(streets[fits])
    found = place_facility(
        best,
        horizon,
        np.where((street >= 0) & fits[street], street, -1),
        (1 - taken_m / width_m.clip(taken_m))[street],
        max_solves=settings.max_solves,
    )
    ranked = streets.iloc[found.streets]
    ranked = ranked.set_geometry(shapes[ranked["link"]].to_numpy(), crs=streets.crs)
    ranked = ranked[["width_m", "geometry"]].reset_index(names="street")
    ranked.insert(0, "rank", ranked.index + 1)
    ranked.insert(1, "name", street_labels(streets).to_numpy()[found.streets])
    ranked = ranked.assign(
        people_passing=found.passing, cost_at_least=found.least, cost_at_most=found.most
    )

    first, by = ranked.iloc[0], duration(horizon * case.step_s)
    cost = people(found.most[0])
    cost = cost if found.least[0] == found.most[0] else tr("at most {people}", people=cost)
    sentences = [
        tr(
            "A facility that takes {width:g} m of a street is best placed on {name} (A on the "
            "map). There it costs {cost} by {time}, and {passing} use that street without it.",
            width=taken_m,
            name=first["name"],
            cost=cost if found.most[0] else tr("nobody"),
            time=by,
            passing=count(found.passing[0]),
        ),
        tr(
            "Of {all} candidate streets, {free} are shown to cost nothing, and {costly} to cost "
            "people. Not settled: {open}.",
            all=count(len(ranked)),
            free=count((found.most == 0).sum()),
            costly=count((found.least > 0).sum()),
            open=count(((found.least == 0) & (found.most > 0)).sum()),
        ),
    ]
    if found.least.max():
        worst = ranked.iloc[found.least.argmax()]
        sentences.append(
            tr(
                "Avoid {name} (rank {rank:,}): there it costs at least {people}.",
                name=worst["name"],
                rank=worst["rank"],
                people=people(found.least.max()),
            )
        )
    if not found.exact:
        sentences.append(
            tr(
                "The search stopped at facility.max_solves. No street costs less than {people}.",
                people=people(found.least.min()),
            )
        )
    summary = {
        "street": int(first["street"]),
        "name": first["name"],
        "deadline_s": horizon * case.step_s,
        "cost_at_most": int(found.most[0]),
        "least_possible_cost": int(found.least.min()),
        "exact": found.exact,
        "solves": found.solves,
    }
    return Finding(
        tr("Where to put a facility"),
        tuple(sentences),
        summary,
        tables={"facility": with_position(ranked)},
        layers={"facility": ranked},
        figures={"facility": partial(draw.facility_map, case, ranked, sentences[0])},
    )


def _several(
    settings: FacilitySettings, case: Case, allowed: NDArray[np.bool_], best: Plan, horizon: int
) -> Finding:
    streets, street = case.roads.streets, case.problem.arcs["street"].to_numpy()
    taken_m, width_m = np.array(settings.width_m)[:, None], streets["width_m"].to_numpy()
    allowed = allowed & (width_m >= taken_m.min())
    allowed[allowed] = is_middle_part(streets[allowed])
    found = place_facilities(
        best,
        horizon,
        np.where((street >= 0) & allowed[street], street, -1),
        np.where(width_m >= taken_m, 1 - taken_m / width_m.clip(1e-9), np.nan)[:, street],
        per_street=settings.per_street,
        max_solves=settings.max_solves,
    )
    rows = list(found.streets)
    placed = streets.iloc[rows][["width_m", "geometry"]].reset_index(names="street")
    placed.insert(0, "facility", placed.index + 1)
    placed.insert(1, "name", street_labels(streets).to_numpy()[rows])
    passing = case.outcome(best).streets["people"].to_numpy()[rows]
    placed = placed.assign(takes_m=taken_m[:, 0], people_passing=passing)
    sentences = (
        tr(
            "The {number} facilities cost {people} by {time}, on these streets: {names}.",
            number=len(rows),
            people=people(found.cost),
            time=duration(horizon * case.step_s),
            names=series(placed["name"]),
        ),
        tr("No choice costs less.")
        if found.exact
        else tr(
            "The search stopped at facility.max_solves. No choice costs less than {people}.",
            people=people(found.least),
        ),
    )
    summary = {
        "streets": rows,
        "deadline_s": horizon * case.step_s,
        "cost_at_most": found.cost,
        "least_possible_cost": found.least,
        "exact": found.exact,
        "solves": found.solves,
    }
    return Finding(
        tr("Where to put the facilities"),
        sentences,
        summary,
        tables={"facility": with_position(placed)},
        layers={"facility": placed},
        figures={"facility": partial(draw.facilities_map, case, placed, sentences[0])},
    )
