"""Which few streets to reverse, judged by a steady flow: a small mixed-integer program."""

from typing import Any

import numpy as np

from evacflow import progress
from evacflow.flows.contraflow.search import Search
from evacflow.flows.graph import with_terminals
from evacflow.flows.instance import UNLIMITED

#: The program is skipped on larger networks, and its search tree is cut off at this many nodes.
MOST_ARCS, MOST_NODES = 10_000, 100
#: For each street allowed, it may choose among this many of those that the pooled plan needs most.
CANDIDATES = 5


def steady_choice(search: Search) -> None:
    """Under a limit on streets, offer the reversal that would drain all sources fastest.

    Transit times are ignored, which is nearly right when queues are long. The program sees that
    a road helps only if all its streets are reversed, which street-by-street choices miss.

    Maximise r. Each source sends r times its people, each refuge takes at most r times its room,
    an arc and its reverse share its lanes, and y[street] = 1 wherever a lane is reversed.
    """
    lanes, arcs = search.lanes, search.lanes.instance.arcs
    plan, count = search.pooled.plan, len(arcs)
    binding = search.max_streets < lanes.streets(search.most)
    if not (search.running and binding and plan.evacuated and count <= MOST_ARCS):
        return
    from scipy import sparse
    from scipy.optimize import Bounds, LinearConstraint, milp

    # The unit of flow is one person a step, and r = 1 is the pace of the pooled plan.
    steps = plan.completion_step + 1
    people = plan.departures.totals(len(plan.instance.sources)) / steps
    room = np.minimum(plan.instance.refuges.capacity / steps, people.sum())
    rate = np.where(arcs.capacity == UNLIMITED, people.sum() * 1e3, arcs.capacity / arcs.period)
    graph, streets = with_terminals(lanes.instance), lanes.street.max() + 1
    use = np.bincount(lanes.street, lanes.lacking(search.pooled.moves, lanes.none, lanes.none))
    candidates = np.argsort(-use, kind="stable")[: CANDIDATES * search.max_streets + 20]
    most = search.most * np.isin(lanes.street, candidates)

    def cells(rows: np.ndarray, height: int) -> sparse.csr_array:
        where = rows, np.arange(len(rows))
        return sparse.csr_array((np.ones(len(rows)), where), shape=(height, len(rows)))

    gain = (cells(graph.head, graph.size) - cells(graph.tail, graph.size))[:-2]
    along, sent, taken = gain[:, :count], gain[:, count : -len(room)], gain[:, -len(room) :]
    one, lane = sparse.eye_array(count), sparse.diags_array(rate / np.maximum(lanes.count, 1))
    opened = sparse.diags_array(-most.astype(float)) @ cells(lanes.street, streets).T
    # Each block of rows with its bounds. Columns: flow along, flow against, lanes, y, arrivals, r.
    blocks: list[tuple[Any, ...]] = [
        ([along, -along, None, None, taken, (sent @ people)[:, None]], 0, 0),
        ([one, None, lane, None, None, None], -np.inf, rate),
        ([None, one, -lane, None, None, None], -np.inf, 0),
        ([None, None, one, opened, None, None], -np.inf, 0),
        ([None, None, None, np.ones((1, streets)), None, None], 0, search.max_streets),
        ([None, None, None, None, sparse.eye_array(len(room)), -room[:, None]], -np.inf, 0),
    ]
    heights = (graph.size - 2, count, count, count, 1, len(room))
    low, high = (
        np.concatenate([np.broadcast_to(b[side], h) for b, h in zip(blocks, heights, strict=True)])
        for side in (1, 2)
    )
    widths = (2 * count, count, streets, len(room), 1)
    found = progress.muted()(milp)(
        np.repeat([0, 0, 1e-3 / search.max_streets, 0, -1], widths),
        integrality=np.repeat([0, 1, 1, 0, 0], widths),
        bounds=Bounds(0, np.repeat([np.inf, np.inf, 1, np.inf, 1e3], widths)),
        constraints=LinearConstraint(sparse.block_array([b[0] for b in blocks]), low, high),
        options={"node_limit": MOST_NODES, "mip_rel_gap": 0.005},
    )
    if found.x is not None:
        search.offer(found.x[2 * count : 3 * count].round().astype(np.int64).clip(0, most))
