"""Close in on the least completion step from above and below."""

import math
import time
from dataclasses import replace
from itertools import pairwise

from evacflow import progress
from evacflow.errors import InputError
from evacflow.flows.buses.anneal import anneal
from evacflow.flows.buses.bound import lower_bound
from evacflow.flows.buses.check import check_schedule
from evacflow.flows.buses.dispatch import first_schedule
from evacflow.flows.buses.exact import schedule_by
from evacflow.flows.buses.problem import BusProblem, Schedule, timed
from evacflow.flows.plan import Events

TIME_LIMIT_S = 50.0
_FIRST_MOVES_PER_TRIP = 1_000


def schedule_buses(
    problem: BusProblem, *, time_limit_s: float = TIME_LIMIT_S, gap: float = 0.0
) -> Schedule:
    """Return the best schedule found, checked, with a proven lower bound.

    Parameters
    ----------
    problem
        The buses, people, shelters and times.
    time_limit_s
        The search ends after about this long.
    gap
        It also ends once the schedule is within this share of the bound.

    Examples
    --------
    >>> from evacflow.flows import Events
    >>> from evacflow.flows.buses import BusProblem
    >>> waiting = Events([0], step=0, people=80)
    >>> problem = BusProblem(40, [1], waiting, [100], [[2]], [[5]], [[5]])
    >>> schedule_buses(problem).arrival_step.tolist()
    [7, 17]
    """
    if not 0 < time_limit_s < math.inf:
        raise InputError(f"The time limit is {time_limit_s}. Give a number of seconds above 0.")
    if not 0 <= gap < 1:
        raise InputError(f"The gap is {gap}. Give a share from 0 to below 1, such as 0.02 for 2%.")
    if problem.to_carry == 0:
        return timed(problem, *[problem.people[:0]] * 5)
    unit = problem.seats if problem.full_loads else 1
    with progress.task("Scheduling buses"):
        found = _search(_in_busloads(problem) if unit > 1 else problem, time_limit_s, gap)
    schedule = replace(found, problem=problem, people=found.people * unit)
    check_schedule(schedule)
    return schedule


def _in_busloads(problem: BusProblem) -> BusProblem:
    """Count full loads as single riders of one-seat buses, so that none can be split."""
    pickups, steps, loads = [], [], []
    for pickup in range(len(problem.people)):
        comings, so_far = problem.gathered(pickup)
        whole = [0, *(so_far // problem.seats)]
        pickups += [pickup] * len(comings)
        steps += list(comings)
        loads += [after - before for before, after in pairwise(whole)]
    room = problem.usable_room // problem.seats
    return replace(problem, seats=1, room=room, arrivals=Events(pickups, steps, loads))


def _search(problem: BusProblem, time_limit_s: float, gap: float) -> Schedule:
    """Anneal for as long as that pays, then ask the exact solver; repeat with more of both."""
    start = time.monotonic()
    deadline = start + time_limit_s
    best = first_schedule(problem, time_limit_s / 4)
    bound = lower_bound(problem, best.completion_step, start + 0.6 * time_limit_s)
    if problem.to_carry < problem.people.sum():
        choices = best, first_schedule(problem, time_limit_s / 10, bound)
        best = min(choices, key=lambda schedule: schedule.completion_step)
    best = replace(best, lower_bound=bound)
    moves, patience_s = _FIRST_MOVES_PER_TRIP * len(best), 0.4 * time_limit_s
    while best.gap > gap and time.monotonic() < deadline:
        shorter = anneal(best, moves, gap, deadline)
        moves *= 4
        if shorter.completion_step < best.completion_step:
            best = shorter
        else:
            best = _bisect(best, gap, patience_s, deadline)
            patience_s *= 2
    return best


def _bisect(best: Schedule, gap: float, patience_s: float, deadline: float) -> Schedule:
    """Put horizons to the exact solver, starting at the bound, which is most often the answer."""
    low, high = best.lower_bound, best.completion_step - 1
    horizon, undecided = low, 0
    while low <= high and best.gap > gap and undecided < 2 and time.monotonic() < deadline:
        answer = schedule_by(best.problem, horizon, min(deadline, time.monotonic() + patience_s))
        if isinstance(answer, Schedule):
            best, high = replace(answer, lower_bound=best.lower_bound), answer.completion_step - 1
        elif answer == "impossible":
            best, low = replace(best, lower_bound=horizon + 1), horizon + 1
        elif answer == "undecided":
            low, undecided = horizon + 1, undecided + 1
        else:
            high = horizon - 1
        horizon = (low + high + 1) // 2
    return best
