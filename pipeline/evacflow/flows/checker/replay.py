"""A plan's people added up by arc and by node, step by step."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from evacflow.flows.checker.rules import Rules, frozen, rate_at, share
from evacflow.flows.instance import UNLIMITED, Ints
from evacflow.flows.kernel import lean
from evacflow.flows.plan import Events, Plan

#: A longer plan is replayed only at the steps where something changes.
_DENSE_STEPS = 4096
NEGATIVE, CROWDED, STRANDED = range(3)


class Groups(NamedTuple):
    """The rows with key `k` are `order[first[k]:first[k + 1]]`."""

    first: Ints
    order: Ints


class Rows(NamedTuple):
    """So many `people` in each of `span` steps from `step` on, by arc or by node."""

    groups: Groups
    step: Ints
    people: NDArray[Any]
    span: Ints


class Ledger(NamedTuple):
    """A plan. `ends` are its departures, and with a minus sign its arrivals, by node.

    No load changes between one of the `knots` and the next. `change` is scratch, by knot.
    """

    moves: Rows
    ends: Rows
    leaving: Groups
    entering: Groups
    survival: NDArray[Any]
    knots: Ints
    change: NDArray[Any]


def ledger_of(plan: Plan, dtype: type, *, losses: bool = False, dense: bool = False) -> Ledger:
    """Sort a plan's rows, whose indexes must all exist. With `dense`, every step is a knot."""
    instance, moves, nodes = plan.instance, plan.moves, len(plan.instance.nodes)
    arcs = instance.arcs
    tables = (
        (plan.departures, instance.sources, 1),
        (plan.arrivals, instance.refuges, -1),
        (plan.held, instance.shelters, -1),
    )
    parts = [(at.node[e.index], e.step, sign * e.people, e.span) for e, at, sign in tables]
    node, step, people, span = map(np.concatenate, zip(*parts, strict=True))
    landing = moves.step + arcs.transit[moves.index]
    last = max((landing + moves.span).max(initial=0), (step + span).max(initial=0))
    if dense or last <= _DENSE_STEPS:
        knots = np.arange(last + 1)
    else:
        starts = np.r_[moves.step, landing, step]
        knots = np.unique(np.r_[starts, starts + np.r_[moves.span, moves.span, span]])
    by_arc = _grouped(moves.index, len(arcs))
    return Ledger(
        Rows(by_arc, frozen(moves.step), frozen(moves.people, dtype), frozen(moves.span)),
        Rows(_grouped(node, nodes), frozen(step), frozen(people, dtype), frozen(span)),
        _grouped(arcs.tail, nodes),
        _grouped(arcs.head, nodes),
        frozen(arcs.survival if losses else np.ones(len(arcs)), dtype),
        frozen(knots),
        np.zeros(len(knots), dtype),
    )


def totals(events: Events, size: int) -> NDArray[Any]:
    """Sum a table over all steps, for each index below `size`."""
    people = np.zeros(size, events.people.dtype)
    np.add.at(people, events.index, events.people * events.span)
    return people


def _grouped(keys: Ints, size: int) -> Groups:
    first, order = np.zeros(size + 2, np.int64), np.empty(len(keys), np.int64)
    _counting_sort(frozen(keys), first, order)
    return Groups(first[:-1], order)


@lean
def _counting_sort(keys: Ints, first: Ints, order: Ints) -> None:
    for key in keys:
        first[key + 2] += 1
    for key in range(2, len(first)):
        first[key] += first[key - 1]
    for row, key in enumerate(keys):
        order[first[key + 1]] = row
        first[key + 1] += 1


@lean
def add_rows(
    rows: Rows, key: int, delay: int, weight: Any, knots: Ints, change: NDArray[Any]
) -> tuple[int, int]:
    """Add one key's rows to `change`. Return the first and the last knot that they touch."""
    low, high, sparse = len(knots), -1, knots[-1] >= len(knots)
    for at in range(rows.groups.first[key], rows.groups.first[key + 1]):
        row = rows.groups.order[at]
        start = rows.step[row] + delay
        stop = start + rows.span[row]
        if sparse:
            start, stop = _position(knots, start), _position(knots, stop)
        change[start] += weight * rows.people[row]
        change[stop] -= weight * rows.people[row]
        low, high = min(low, start), max(high, stop)
    return low, high


@lean
def _position(knots: Ints, step: int) -> int:
    low, high = 0, len(knots) - 1
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if knots[middle] < step else (low, middle)
    return low


@lean
def add_node(rules: Rules, ledger: Ledger, node: int) -> tuple[int, int]:
    """Add to `change` who comes to a node, less who leaves. Return the knots as `add_rows` does."""
    knots, change, leaving, entering = ledger.knots, ledger.change, ledger.leaving, ledger.entering
    low, high = add_rows(ledger.ends, node, 0, 1, knots, change)
    for arc in leaving.order[leaving.first[node] : leaving.first[node + 1]]:
        start, stop = add_rows(ledger.moves, arc, 0, -1, knots, change)
        low, high = min(low, start), max(high, stop)
    for arc in entering.order[entering.first[node] : entering.first[node + 1]]:
        transit, survival = rules.transit[arc], ledger.survival[arc]
        start, stop = add_rows(ledger.moves, arc, transit, survival, knots, change)
        low, high = min(low, start), max(high, stop)
    return low, high


@lean
def overloaded_arc(rules: Rules, ledger: Ledger, slack: Any) -> tuple[int, int, Any]:
    """Find an arc, a step and more people who enter than it admits. The arc is -1 if none."""
    knots, change = ledger.knots, ledger.change
    for arc in range(len(rules.tail)):
        low, high = add_rows(ledger.moves, arc, 0, 1, knots, change)
        load, period, rate, least, until = 0 * slack, rules.period[arc], 0, 0, 0
        for knot in range(low, high + 1):
            load += change[knot]
            change[knot] = 0
            step = knots[knot]
            while knot < high and load > slack and step < knots[knot + 1]:
                if step >= until:
                    rate, until = rate_at(rules, arc, step)
                    least = rate if rate == UNLIMITED else rate // period
                if load <= least + slack:
                    step = until
                elif load <= share(rate, period, step, step + 1) + slack:
                    step += 1
                else:
                    return arc, step, load
    return -1, 0, slack


@lean
def unbalanced_node(
    rules: Rules, ledger: Ledger, limit: Ints, slack: Any
) -> tuple[int, int, int, Any]:
    """Find a node, its kind of fault, the step and the people there. The node is -1 if none."""
    knots, change = ledger.knots, ledger.change
    for node in range(len(limit)):
        low, high = add_node(rules, ledger, node)
        gain = waiting = 0 * slack
        for knot in range(low, high):
            gain += change[knot]
            change[knot] = 0
            # Between two knots the people waiting change evenly, so the extremes are at the knots.
            waiting += gain * (knots[knot + 1] - knots[knot])
            if waiting < -slack or waiting > limit[node] + slack:
                return node, NEGATIVE if waiting < 0 else CROWDED, knots[knot + 1] - 1, waiting
        change[high] = 0
        if waiting > slack:
            return node, STRANDED, knots[high] - 1, waiting
    return -1, 0, 0, slack
