"""Random instances, and their optima by linear programs on a plain time expansion."""

import numpy as np
from ortools.linear_solver import pywraplp

from evacflow.flows.instance import NEVER, UNLIMITED, Arcs, Changes, Instance, Places, Sources


def random_instance(seed, *, capacities=True, timed=False, waiting=False, nodes=6, arcs=14):
    """A small instance with zero transits, parallel arcs and people who start at a refuge."""
    rng = np.random.default_rng(seed)
    nodes, arcs = rng.integers(3, nodes + 1), rng.integers(arcs // 2, arcs + 1)
    sources, refuges = rng.integers(1, 5), rng.integers(1, 5)

    def sometimes(share, values, otherwise):
        return np.where(rng.random(len(values)) < share, values, otherwise)

    changes = rng.integers(0, 5) * timed
    limited = rng.integers(1, nodes + 1) * waiting
    return Instance(
        nodes=tuple(f"n{node}" for node in range(nodes)),
        arcs=Arcs(
            rng.integers(0, nodes, arcs),
            rng.integers(0, nodes, arcs),
            rng.integers(1, 4, arcs),
            rng.integers(0, 4, arcs),
            period=sometimes(0.15 * timed, rng.integers(2, 4, arcs), 1),
            closes=sometimes(0.3 * timed, rng.integers(0, 10, arcs), NEVER),
        ),
        sources=Sources(
            rng.integers(0, nodes, sources),
            rng.integers(0, 9, sources),
            ready=sometimes(0.5 * timed, rng.integers(0, 5, sources), 0),
        ),
        refuges=Places(
            rng.integers(0, nodes, refuges),
            sometimes(0.8 * capacities, rng.integers(0, 9, refuges), UNLIMITED),
        ),
        waiting=Places(rng.permutation(nodes)[:limited], rng.integers(0, 3, limited)),
        changes=Changes(
            rng.integers(0, arcs, changes), rng.integers(0, 8, changes), rng.integers(0, 4, changes)
        ),
    )


def tied_instance(seed, *, timed=False, waiting=False):
    """Many refuges of 1 to 3 places, several doors to each, and transits of 0 to 2."""
    rng = np.random.default_rng(seed)
    junctions, refuges = rng.integers(5, 13), rng.integers(6, 15)
    doors = np.repeat(np.arange(refuges), rng.integers(2, 4, refuges) + rng.integers(2))
    streets = rng.integers(1, 7)
    size, nodes = len(doors) + streets, junctions + refuges
    tail = rng.integers(0, junctions, size)
    head = np.r_[junctions + doors, rng.integers(0, junctions, streets)]
    if rng.random() < 0.2:  # The first refuge lies on a street.
        tail[-1] = junctions
    room, transit = rng.integers(1, 4, refuges), rng.integers(0, 3, size)
    people = rng.multinomial(room.sum() + rng.integers(-3, 3), [1 / junctions] * junctions)
    if rng.random() < 0.4:  # The last has room for all, and lies a little farther off.
        room[-1] = UNLIMITED
        transit[head == nodes - 1] += 2

    def sometimes(share, values, otherwise):
        return np.where(timed & (rng.random(len(values)) < share), values, otherwise)

    changes, limited = timed * rng.integers(0, 5), waiting * rng.integers(1, nodes + 1)
    return Instance(
        nodes=tuple(f"n{node}" for node in range(nodes)),
        arcs=Arcs(
            tail,
            head,
            1 + (rng.random(size) < 0.1),
            transit,
            period=sometimes(0.1, rng.integers(2, 4, size), 1),
            closes=sometimes(0.25, rng.integers(1, 6, size), NEVER),
            cost=rng.integers(0, 3, size),
        ),
        sources=Sources(
            np.arange(junctions), people, ready=sometimes(0.3, rng.integers(1, 3, junctions), 0)
        ),
        refuges=Places(junctions + np.arange(refuges), room),
        shelters=Places(rng.integers(0, junctions, 3), rng.integers(1, 4, 3)),
        waiting=Places(rng.permutation(nodes)[:limited], rng.choice([0, 0, 1], limited)),
        changes=Changes(
            rng.integers(0, size, changes), rng.integers(0, 5, changes), rng.integers(0, 3, changes)
        ),
    )


def capacities(instance, arc, steps, rate=None):
    """The people who may enter an arc at each step. `rate` replaces its first capacity."""
    arcs, changes = instance.arcs, instance.changes
    rates = [int(arcs.capacity[arc] if rate is None else rate)] * steps
    for row in sorted(np.flatnonzero(changes.arc == arc), key=changes.step.__getitem__):
        rates[changes.step[row] :] = [int(changes.capacity[row])] * (steps - changes.step[row])
    period, shut = int(arcs.period[arc]), int(arcs.closes[arc] - arcs.transit[arc])
    return [
        (step < shut) * (r if r == UNLIMITED else (step + 1) * r // period - step * r // period)
        for step, r in enumerate(rates)
    ]


class Unbounded(Exception):  # noqa: N818
    pass


class Program:
    """All plans that end by `horizon`, as a linear program that uses none of evacflow's logic.

    Variables are keyed (kind, position, step), and an objective maps keys to weights. With
    `reversals`, each arc has one binary variable for each number of lanes reversed.
    """

    def __init__(
        self, instance, horizon, *, losses=False, shelters=False, reversals=False, max_streets=None
    ):
        self.instance, self.steps, self.losses = instance, range(horizon + 1), losses
        self.solver = solver = pywraplp.Solver.CreateSolver("SCIP" if reversals else "GLOP")
        self.is_mixed = reversals
        self.variables, self.kept = {}, []
        balance = [[solver.Constraint(0, 0) for _ in self.steps] for _ in instance.nodes]

        def add(kind, at, step, most, source=None, target=None, gain=1):
            if most:
                variable = solver.NumVar(0, min(most, 1e5), "")
                self.variables.setdefault(kind, {})[kind, at, step] = variable
                if source is not None:
                    source.SetCoefficient(variable, -1)
                if target is not None:
                    target.SetCoefficient(variable, gain - (source is target))

        arcs = instance.arcs
        for a, (u, v, transit) in enumerate(np.c_[arcs.tail, arcs.head, arcs.transit].tolist()):
            gain, room = arcs.survival[a] if losses else 1, capacities(instance, a, horizon + 1)
            for kind, tail, head in [("move", u, v), ("back", v, u)][: 1 + reversals]:
                for t in range(horizon + 1 - transit):
                    most = UNLIMITED if reversals else room[t]
                    add(kind, a, t, most, balance[tail][t], balance[head][t + transit], gain)
        limits = np.c_[instance.waiting.node, instance.waiting.capacity].tolist()
        for node, copies in enumerate(balance):
            most = min([UNLIMITED, *(limit for at, limit in limits if at == node)])
            for t in range(horizon):
                add("wait", node, t, most, copies[t], copies[t + 1])
        sources = instance.sources
        for at, (node, people, ready) in enumerate(
            np.c_[sources.node, sources.people, sources.ready].tolist()
        ):
            for t in self.steps[ready:]:
                add("leave", at, t, UNLIMITED, target=balance[node][t])
            self.require(self.total("leave", [at]), 0, people)
        ends = {"arrive": instance.refuges} | ({"hold": instance.shelters} if shelters else {})
        for kind, places in ends.items():
            for at, (node, room) in enumerate(np.c_[places.node, places.capacity].tolist()):
                for t in self.steps:
                    add(kind, at, t, UNLIMITED, source=balance[node][t])
                self.require(self.total(kind, [at]), 0, room)
        if reversals:
            self._choose_lanes(max_streets)

    def _choose_lanes(self, max_streets):
        """Only for finite capacities that do not change, other than by period and closing."""
        arcs, solver, streets = self.instance.arcs, self.solver, {}
        for a, (lanes, whole) in enumerate(np.c_[arcs.lanes, arcs.capacity].tolist()):
            options = [solver.BoolVar("") for _ in range(lanes + 1)]
            street = streets.setdefault(frozenset((arcs.tail[a], arcs.head[a])), solver.BoolVar(""))
            solver.Add(sum(options) == 1)
            solver.Add(options[0] + street >= 1)
            back = [whole * turned // max(lanes, 1) for turned in range(lanes + 1)]
            for kind, rates in (("move", [whole - rate for rate in back]), ("back", back)):
                room = [capacities(self.instance, a, len(self.steps), rate) for rate in rates]
                for key in self.total(kind, [a]):
                    allowed = sum(by[key[2]] * one for by, one in zip(room, options, strict=True))
                    solver.Add(self.variables[kind][key] <= allowed)
        if max_streets is not None:
            solver.Add(sum(streets.values()) <= max_streets)

    def total(self, kind, positions=None, *, by=np.inf, weight=lambda _at, _step: 1):
        positions = None if positions is None else set(map(int, positions))
        return {
            key: float(weight(key[1], key[2]))
            for key in self.variables.get(kind, ())
            if key[2] <= by and (positions is None or key[1] in positions)
        }

    def each(self, kind, size):
        return [self.total(kind, [position]) for position in range(size)]

    @property
    def arrivals(self):
        return self.each("arrive", len(self.instance.refuges))

    @property
    def departures(self):
        return self.each("leave", len(self.instance.sources))

    def require(self, terms, least, most=UNLIMITED):
        row = self.solver.Constraint(least, np.inf if most == UNLIMITED else most)
        for key, weight in terms.items():
            row.SetCoefficient(self.variables[key[0]][key], weight)
        return row

    def maximise(self, terms, *, keep=True):
        """With `keep`, later objectives may not lower this one, until `release`."""
        objective = self.solver.Objective()
        objective.Clear()
        objective.SetMaximization()
        for key, weight in terms.items():
            objective.SetCoefficient(self.variables[key[0]][key], weight)
        parameters = pywraplp.MPSolverParameters()
        parameters.SetDoubleParam(parameters.RELATIVE_MIP_GAP, 0)
        # Without presolve, each objective of a linear program starts from the last one's basis.
        parameters.SetIntegerParam(parameters.PRESOLVE, int(self.is_mixed))
        status = self.solver.Solve(parameters)
        assert status == self.solver.OPTIMAL, status
        value = objective.Value() if self.losses else round(objective.Value(), 4)
        if value > 1e4:
            raise Unbounded
        if keep and self.losses and not self.is_mixed:
            self._keep_to_the_optimal_face()
        elif keep:
            self.kept.append(self.require(terms, value - 1e-5 * self.losses))
        return value

    def _keep_to_the_optimal_face(self):
        """Fix for good all that has a price. A row of rounded floats could leave no plan at all."""
        solver = self.solver
        fixed = [
            (v, v.solution_value()) for v in solver.variables() if abs(v.reduced_cost()) > 1e-9
        ]
        fixed += [(row, row.ub()) for row in solver.constraints() if row.dual_value() > 1e-9]
        fixed += [(row, row.lb()) for row in solver.constraints() if row.dual_value() < -1e-9]
        for part, value in fixed:
            part.SetBounds(value, value)

    def release(self):
        while self.kept:
            self.kept.pop().SetLb(-1e7)

    def best(self, *objectives):
        """Maximise the objectives in turn, each within the optima of those before it."""
        values = [self.maximise(terms) for terms in objectives]
        self.release()
        return values

    def most_by(self, step, *, keep=True):
        return self.maximise(self.total("arrive", by=step), keep=keep)

    def lexicographic_curve(self):
        """The most by step 0, then by step 1, ..., up to the last arrival."""
        curve = []
        for step in self.steps:
            curve.append(self.most_by(step))
            idle = step and curve[-1] == curve[-2]
            if idle and self.most_by(np.inf, keep=False) == curve[-1]:
                break
        return curve[: curve.index(curve[-1]) + 1]

    def least_person_steps(self):
        return -self.maximise(self.total("arrive", weight=lambda _, step: -step))


def street_grid(seed, side):
    """Two-way streets, crowded enough to queue, with refuges that fill up and one that does not."""
    rng = np.random.default_rng(seed)
    node = np.arange(side * side).reshape(side, side)
    tail = np.r_[node[:-1].ravel(), node[:, :-1].ravel()]
    head = np.r_[node[1:].ravel(), node[:, 1:].ravel()]
    width, transit = rng.integers(1, 5, len(tail)), rng.integers(0, 4, len(tail))
    room = [*rng.integers(side, side * side, 4), UNLIMITED if seed % 5 else side * side]
    return Instance(
        nodes=tuple(map(str, node.ravel())),
        arcs=Arcs(np.r_[tail, head], np.r_[head, tail], np.tile(width, 2), np.tile(transit, 2)),
        sources=Sources(node.ravel(), rng.integers(0, 8, node.size)),
        refuges=Places(rng.choice(node.size, 5, replace=False), room),
    )
