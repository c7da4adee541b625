"""Flows over time in which only a share of those who enter an arc get through.

People are real numbers here: expected survivors. Waiting costs no lives, a capacity counts those
who enter an arc, and a refuge's room counts those who arrive (Gross and Skutella 2012).
"""

import numpy as np
from numpy.typing import ArrayLike

from evacflow import progress
from evacflow.errors import CheckError, InputError
from evacflow.flows.classical import gains
from evacflow.flows.classical.expansion import ARRIVE, ROOM, ExplicitExpansion, expand
from evacflow.flows.graph import unbounded, with_terminals
from evacflow.flows.instance import UNLIMITED, Floats, Instance
from evacflow.flows.plan import Plan

#: Routes whose survival differs by less than this share count as equally safe.
TIE = 1e-10
#: A much longer horizon is approached by doubling this one.
_FIRST_HORIZON = 400
_TIE_UNITS = round(TIE * gains.LOSS_UNITS)


def lossy(instance: Instance, *, horizon: int) -> Plan:
    """Return the plan with the most survivors in refuges by the horizon."""
    # A plan that saves as many as are saved with no limit on time needs no more time.
    ample = np.inf if instance.varying_arcs.any() else _timeless_bound(instance)
    last = horizon if ample == np.inf or horizon < 2 * _FIRST_HORIZON else _FIRST_HORIZON
    while True:
        plan = _lossy(instance, last)
        if last == horizon or plan.evacuated >= ample * (1 - TIE):
            return plan.replace(horizon=horizon)
        last = horizon if horizon < 4 * last else 2 * last


def _lossy(instance: Instance, horizon: int) -> Plan:
    expansion = expand(instance, horizon)
    net = gains.residual_network(expansion.graph, expansion.on_moves(instance.arcs.survival, 1))
    with progress.task("Safest routes"):
        _maximise(net, expansion.graph.sink)
    plan = _plan("lossy", expansion, net)
    bound = _dual_bound(expansion, net)
    if abs(bound - plan.evacuated) > 1e-7 * max(1, bound):
        raise CheckError(f"The lossy plan saves {plan.evacuated}, but its bound is {bound}.")
    return plan


def _timeless_bound(instance: Instance) -> float:
    """Return the most survivors when there is time for everyone to take the safest route."""
    arcs = instance.arcs
    graph = with_terminals(
        instance.replace(arcs=arcs.replace(capacity=UNLIMITED * (arcs.capacity > 0)))
    )
    ends = len(graph.tail) - len(arcs)
    net = gains.residual_network(graph, np.r_[arcs.survival, np.ones(ends)])
    try:
        _maximise(net, graph.sink)
    except InputError:
        return np.inf
    return float(_flow(net)[graph.head == graph.sink].sum())


def lossy_earliest(instance: Instance, *, horizon: int) -> Plan:
    """Return the plan with the most survivors by step 0, then by step 1, and so on.

    With one unlimited source and refuge, that is the most by every step at once. Otherwise a
    quick route may cost lives that a slow one would have saved.

    The steps are opened in turn. The labels that end a step are an optimal dual solution, so by
    complementary slackness its optimum is kept exactly if the arcs that are not tight keep their
    flow, and later arrivals go only from unlabelled nodes into refuges that lose nothing.
    """
    expansion = expand(instance, horizon)
    graph = expansion.graph
    net = gains.residual_network(graph, expansion.on_moves(instance.arcs.survival, 1))
    arrivals, sink_arcs = (np.flatnonzero(expansion.kind == kind) for kind in (ARRIVE, ROOM))
    sink_edges = net.along[sink_arcs]
    _allow(net, net.along[arrivals], False)
    spent = np.zeros(graph.size, bool)
    receiving = np.ones(len(sink_arcs), bool)
    sources = np.flatnonzero(net.people)
    bounds = np.searchsorted(expansion.step[arrivals], np.arange(expansion.horizon + 2))
    count, searching_all = 0, False
    with progress.task("Earliest survivors", expansion.horizon) as report:
        for step in range(expansion.horizon + 1):
            if not (receiving.any() and net.people[sources].any()):
                break
            arcs = arrivals[bounds[step] : bounds[step + 1]]
            _allow(
                net, net.along[arcs], receiving[expansion.index[arcs]] & ~spent[graph.tail[arcs]]
            )
            found = True
            while found:
                # Earlier steps matter once a full refuge could pass its people on to another. A
                # phase without them would take worse routes, and leave a cycle that gains people.
                if not searching_all and (receiving & (net.residual[sink_edges] <= 0)).any():
                    searching_all, net.skipped[:] = True, False
                count, found = _phase(net, graph.sink, count)
            labelled = net.labelled[:count]
            _freeze(net, labelled)
            receiving &= net.label[graph.tail[sink_arcs]] <= _TIE_UNITS
            spent[labelled] = True
            spent[graph.tail[sink_arcs]] = spent[graph.sink] = False
            searching_all &= bool((receiving & (net.residual[sink_edges] <= 0)).any())
            # A spent node that has lost its label may yet carry an exchange between full refuges.
            if not searching_all:
                net.skipped[labelled] = spent[labelled]
            report(step)
    return _plan("lossy-earliest", expansion, net)


def _maximise(net: gains.ResidualNetwork, sink: int) -> None:
    """Run phases until no source can reach the sink."""
    count, found = 0, True
    while found:
        count, found = _phase(net, sink, count)


def _phase(net: gains.ResidualNetwork, sink: int, count: int) -> tuple[int, bool]:
    """Fill the safest routes. Return the number of labelled nodes, and whether there was one."""
    count, found = gains.global_relabel(net, sink, count)
    if found and not gains.saturate(net, sink):
        raise unbounded()
    return count, found


def _freeze(net: gains.ResidualNetwork, labelled: np.ndarray) -> None:
    """Fix the flow on the arcs at these nodes that are not tight."""
    degree = net.first[labelled + 1] - net.first[labelled]
    offset = np.repeat(net.first[labelled] - np.cumsum(degree) + degree, degree)
    edges = offset + np.arange(len(offset))
    tail, head = net.start[edges], np.repeat(labelled, degree)
    slack = np.abs(net.label[tail] - net.label[head] - net.loss[edges])
    _allow(net, edges[(slack > _TIE_UNITS) & ~net.skipped[tail] & ~net.skipped[head]], False)


def _allow(net: gains.ResidualNetwork, edges: np.ndarray, usable: ArrayLike) -> None:
    net.usable[edges] = net.usable[net.back[edges]] = usable


def _flow(net: gains.ResidualNetwork) -> Floats:
    """Return the people who enter each arc."""
    return net.residual[net.back[net.along]] / net.gain[net.along]


def _dual_bound(expansion: ExplicitExpansion, net: gains.ResidualNetwork) -> float:
    """Price a person at each node by their best chance. No flow beats the capacities' worth."""
    graph = expansion.graph
    worth = np.where(net.label == gains.NO_LABEL, 0, np.exp(-net.label / gains.LOSS_UNITS))
    worth[graph.source] = 0
    gain = expansion.on_moves(expansion.instance.arcs.survival, 1)
    profit = gain * (gain >= gains.LEAST_GAIN) * worth[graph.head] - worth[graph.tail]
    gaining = profit > 1e-11 * worth[graph.head]
    capacity = np.where(graph.capacity == UNLIMITED, np.inf, graph.capacity)
    return float(profit[gaining] @ capacity[gaining])


def _plan(model: str, expansion: ExplicitExpansion, net: gains.ResidualNetwork) -> Plan:
    plan = expansion.plan(model, _flow(net))
    lost = plan.moves.people @ (1 - plan.instance.arcs.survival[plan.moves.index])
    return plan.replace(details={"lost": float(lost)})
