"""The out-of-kilter method, for a door whose reduced cost has become negative.

Send people round a cycle through that door, over links of zero reduced cost. When there is none,
shift the levels on one side of the cut that the search found, until the door's is zero too.
"""

import numpy as np

from evacflow.flows.engine.copy_search import DOOR_DEPTH, covering, keep_distances, trace
from evacflow.flows.engine.label_search import FAR, Labels, find_home, mark_detours, survey
from evacflow.flows.engine.residual import (
    EXHAUSTED,
    HIGH,
    LATE,
    LOW,
    NODE,
    OVER_BUDGET,
    PATIENCE,
    Array,
    Grid,
    Levels,
    augment,
    bar,
    joined_until,
    last_usable,
    push,
    reduced_cost,
)
from evacflow.flows.kernel import kernel, lean

_FIRST_BUDGET = 1024


@lean
def _pays(grid: Grid, levels: Levels, door: int, step: int) -> bool:
    frozen = last_usable(grid.usable, door, step, step) != step
    return not frozen and reduced_cost(grid, levels, door, step) < 0


@kernel
def out_of_kilter(grid: Grid, levels: Levels, doors: Array, step: int) -> list[int]:
    """List the refuges whose door at `step` has a negative reduced cost."""
    return [refuge for refuge in range(len(doors)) if _pays(grid, levels, doors[refuge], step)]


@lean
def advance(grid: Grid, labels: Labels, levels: Levels, door: int, step: int) -> bool:
    """Find most of a door's cycles with the fast search. Return False if it must be called again.

    The hall's next copy stands in as the one home, so a path from there closes a cycle.
    """
    node, hall = grid.other[door], grid.other[grid.mate[door]]
    if joined_until(levels, hall, step, step + 1) == step:
        return True
    grid.ready[hall] = step + 1
    work, done = 0, False
    while not done and work < PATIENCE:
        found, size = find_home(grid, labels, node, step, levels, labels.credit[0])
        for seen in labels.tree[:size, NODE]:
            labels.latest[seen] = labels.dead[seen]
        work += size
        if found >= 0:
            mark_detours(labels, found)
            people = augment(grid, labels.tree, found, step + 1, False, 2**62)
            push(grid, door, step, people)
            grid.waiting[hall, step] += people
            labels.credit[0] -= size
        elif found == OVER_BUDGET:
            cost = survey(grid, labels, levels, node, step)
            labels.credit[0] = max(cost, 2 * size) + 1000
            work += cost
            done = labels.scratch[0, node] > step
        else:
            done = True
    grid.ready[hall] = LATE
    return done


def settle(
    grid: Grid, levels: Levels, labels: Labels, halls: Array, door: int, step: int, end: int
) -> None:
    """Put a door at `step` in kilter."""
    node, hall = grid.other[door], grid.other[grid.mate[door]]
    back, ahead, when = np.array([node], np.int64), np.array([hall], np.int64), np.array([step])
    budget = _FIRST_BUDGET
    while _pays(grid, levels, door, step):
        allowed, first_try = max(labels.credit[0], budget), budget == _FIRST_BUDGET
        grid.ready[hall] = step
        found, size = trace(grid, levels, labels, back, when, grid.ready, end, False, allowed)
        grid.ready[hall] = LATE
        if found >= 0:
            mark_detours(labels, found)
            most = int(grid.room[door, step])
            push(grid, door, step, augment(grid, levels.tree, found, step, False, most))
            labels.credit[0] -= size
            budget = _FIRST_BUDGET
        elif found == EXHAUSTED:
            _shift(levels, size, 1)
        elif first_try and len(halls) and _survey_in_two(grid, levels, labels, halls, door, step):
            budget *= 2
        else:
            # Try the other side. It is the smaller side of a cut, or else a survey to steer by.
            budget = 4 * allowed
            most = 16 * allowed
            found, size = trace(grid, levels, labels, ahead, when, grid.ready, end, True, most)
            if covering(levels, size, int(node), step) >= 0:
                labels.distance[:] = FAR
                keep_distances(levels, labels, size)
                labels.credit[0] = 2 * size
            elif found == EXHAUSTED:
                _shift(levels, size, -1)


def _survey_in_two(
    grid: Grid, levels: Levels, labels: Labels, halls: Array, door: int, step: int
) -> bool:
    """Survey, at a tenth of the cost, for the usual cycle that the fast search cannot see.

    It makes room by moving an earlier arrival to another hall, and goes on from there by later
    arrivals. Returns whether there is such a cycle.
    """
    node, hall = int(grid.other[door]), np.array([grid.other[grid.mate[door]]], np.int64)
    budget = 2 * len(grid.ready)
    _, size = trace(grid, levels, labels, hall, np.array([step]), grid.ready, step, True, budget)
    takers = halls[np.isin(halls, levels.tree[:size, NODE]) & (halls != hall)]
    if not len(takers):
        return False
    grid.ready[takers] = step + 1
    cost = survey(grid, labels, levels, node, step)
    grid.ready[takers] = LATE
    np.minimum(labels.distance + DOOR_DEPTH, FAR, out=labels.distance)
    keep_distances(levels, labels, size)
    if labels.scratch[0, node] > step:
        return False
    labels.credit[0] = size + cost // 4
    return True


@lean
def _shift(levels: Levels, size: int, change: int) -> None:
    moved = levels.moved
    for row in levels.tree[:size]:
        for step in range(row[LOW], row[HIGH] + 1):
            levels.level[row[NODE], step] += change
        moved[row[NODE], 0] = min(moved[row[NODE], 0], row[LOW])
        moved[row[NODE], 1] = max(moved[row[NODE], 1], row[HIGH])


@lean
def freeze(grid: Grid, levels: Levels, end: int) -> None:
    """Fix the flow on every arc at the moved copies whose reduced cost is no longer zero."""
    moved = levels.moved
    for node in range(len(moved)):
        low, high = moved[node, 0], moved[node, 1]
        moved[node, 0], moved[node, 1] = LATE, -1
        for step in range(max(low - 1, 0), min(high + 1, end)):
            if levels.level[node, step] != levels.level[node, step + 1]:
                levels.frozen[step >> 6, node] |= np.uint64(1) << np.uint64(step & 63)
        for link in range(grid.first[node], grid.first[node + 1]):
            shift = grid.shift[link]
            for step in range(max(low, -shift), min(high, end - shift) + 1):
                if reduced_cost(grid, levels, link, step) != 0:
                    bar(grid.usable, link, step)
                    bar(grid.usable, grid.mate[link], step + shift)
