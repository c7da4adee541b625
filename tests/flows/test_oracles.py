"""Every exact model against a linear program, mostly on instances full of ties.

EVACFLOW_SEEDS sets the seeds of the four curve models. The others get a share, above their usual.
"""

import os
from contextlib import contextmanager

import numpy as np
import pytest

from evacflow.errors import InputError
from evacflow.flows import UNLIMITED, Arcs, Changes, Instance, Places, Sources, classical, solve
from support.classical import assert_no_lane_is_made, reversible, town
from support.reference import Program, Unbounded, random_instance, tied_instance

SEEDS = int(os.environ.get("EVACFLOW_SEEDS") or 0)
BATCH = 100
#: Without a horizon, the program gets this many steps more than any plan took.
SPARE_STEPS = 6


def seeds(usual, one_in):
    """Run a comparison on batches of seeds, and name every seed on which it fails."""
    count = max(usual, SEEDS // one_in)

    def decorate(compare):
        @pytest.mark.parametrize("first", range(0, count, BATCH))
        def test(first):
            failures = {}
            for seed in range(first, min(first + BATCH, count)):
                try:
                    compare(seed)
                except (Exception, pytest.fail.Exception) as error:
                    failures[seed] = error
            if failures:
                raise AssertionError(f"seeds {list(failures)}") from failures[min(failures)]

        return test

    return decorate


def tied(seed):
    """Four families by turns: plain, with closures, with waiting limits, and with both."""
    return tied_instance(seed, timed=seed % 2 == 1, waiting=seed % 4 > 1)


def mixed(seed, **kind):
    """One in five is a town, which has unlimited counts and places that share a node."""
    return tied(seed) if seed % 5 else town(seed // 5, streets=8, **kind)


def solved(instance, model, horizon=None, **options):
    return solve(instance, model, horizon=horizon, tidy=False, **options)


@contextmanager
def refused_if_unbounded(instance, model, horizon):
    try:
        yield
    except Unbounded:
        with pytest.raises(InputError):
            solve(instance, model, horizon=horizon)


@seeds(300, 1)
def test_the_four_curve_models(seed):
    instance = tied(seed) if seed % 9 else random_instance(seed, timed=True, waiting=seed % 2)
    horizon = 1 + seed % 3 if seed % 7 == 0 else None
    models = "earliest-arrival", "quickest", "quickest-earliest", "least-time"
    earliest, quickest, both, least = plans = [solved(instance, m, horizon) for m in models]
    far = horizon or max(plan.completion_step for plan in plans) + SPARE_STEPS
    program, last = Program(instance, far), quickest.completion_step

    best = [program.most_by(step, keep=False) for step in range(last + 1)]
    most = program.most_by(far)
    assert quickest.evacuated == least.evacuated == most
    assert last == best.index(most)
    assert least.person_steps == program.least_person_steps()
    for plan in plans:
        assert plan.details["universally_quickest"] == (plan.cumulative.tolist() == best)
        assert plan.exact
    program.release()
    assert earliest.cumulative.tolist() == program.lexicographic_curve()
    program.release()
    program.most_by(last)
    assert both.cumulative.tolist() == program.lexicographic_curve()


def test_a_latecomer_gets_in_by_exchanges_between_full_refuges():
    """Whoever comes from the farm takes a place in the hall, by two others moving on."""
    lane, mill, farm, hill, hall, barn = range(6)
    tail, head = [mill, farm, lane, lane, mill], [hill, hall, hall, barn, barn]
    village = Instance(
        ("lane", "mill", "farm", "hill", "hall", "barn"),
        Arcs(tail, head, 1, transit=[3, 2, 0, 1, 2]),
        Sources([lane, mill, farm], [2, 1, 1]),
        Places([hill, hall, barn], [None, 2, 1]),
    )
    assert solved(village, "earliest-arrival", prove=False).cumulative.tolist() == [1, 2, 3, 4]


def test_the_default_model_is_early_where_its_end_is_set_by_someone_far_off():
    corner, farm, home, barn, hall, loft, hill = range(7)
    tail, head = [corner, home, corner, corner, farm, home], [barn, hall, hall, loft, hill, corner]
    village = Instance(
        ("corner", "farm", "home", "barn", "hall", "loft", "hill"),
        Arcs(tail, head, 1, transit=[1, 2, 0, 0, 5, 1]),
        Sources([farm, home], [1, 3]),
        Places([barn, hall, loft, hill], [1, 1, 1, None]),
    )
    assert solve(village, prove=False).cumulative.tolist() == [0, 1, 2, 3, 3, 4]


@seeds(200, 10)
def test_max_dynamic_and_priority(seed):
    instance, horizon = mixed(seed), 1 + seed % 3 + 3 * (seed % 10 == 0)
    program, sources = Program(instance, horizon), len(instance.sources)
    with refused_if_unbounded(instance, "priority", horizon):
        most = program.most_by(horizon, keep=False)
        assert solved(instance, "max-dynamic", horizon).evacuated == most
        plan = solved(instance, "priority", horizon)
        assert plan.by_refuge.tolist() == program.best(*program.arrivals)
        assert plan.departures.totals(sources).tolist() == program.best(*program.departures)
        rank = np.random.default_rng(seed).integers(0, 3, sources)
        zones = [program.total("leave", np.flatnonzero(rank == zone)) for zone in np.unique(rank)]
        plan = solved(instance, "priority", horizon, order="sources", source_rank=rank)
        assert plan.details["by_zone"] == program.best(*zones)


@seeds(200, 10)
def test_holding_and_the_preflow(seed):
    instance, horizon = mixed(seed), seed % 3 + 4 * (seed % 10 == 0)
    program, shelters = Program(instance, horizon, shelters=True), len(instance.shelters)
    with refused_if_unbounded(instance, "holding", horizon):
        held = program.best(program.total("arrive"), *program.each("hold", shelters))
        plan = solved(instance, "holding", horizon)
        assert [plan.evacuated, *plan.held.totals(shelters)] == held
        preflow = classical.push_relabel_hold(instance, horizon)
        assert [preflow.by_refuge.sum(), *preflow.by_shelter] == held
        assert instance.people in (None, sum(held) + preflow.stopped.sum())


@seeds(200, 10)
def test_transshipment(seed):
    instance, horizon = mixed(seed, endless=0), 2 if seed % 7 == 0 else None
    limited = np.flatnonzero(instance.refuges.capacity != UNLIMITED)
    plan = solved(instance, "transshipment", horizon)
    program = Program(instance, horizon or plan.completion_step + 2 * SPARE_STEPS)

    def most(step):
        return program.best(*(program.total("arrive", at, by=step) for at in (limited, None)))

    reached = [plan.by_refuge[limited].sum(), plan.evacuated]
    assert reached == most(np.inf) != most(plan.completion_step - 1) or not plan.evacuated
    assert plan.evacuated or most(np.inf) == [0, 0]
    assert plan.details["unmet_demand"] == instance.refuges.capacity[limited].sum() - reached[0]


@seeds(200, 10)
def test_least_cost(seed):
    instance, horizon = mixed(seed, endless=0), 1 + seed % 7
    program = Program(instance, horizon)
    best = program.best(
        program.total("arrive"),
        program.total("move", weight=lambda arc, _: -instance.arcs.cost[arc]),
        program.total("arrive", weight=lambda _, step: -step),
    )
    plan = solved(instance, "least-cost", horizon)
    assert plan.exact
    assert [plan.evacuated, -plan.details["cost"], -plan.person_steps] == best


def with_losses(instance, seed):
    survival = np.random.default_rng(seed).choice([1, 1, 1, 0.5, 0.25, 0.9], len(instance.arcs))
    return instance.replace(arcs=instance.arcs.replace(survival=survival))


@seeds(200, 10)
def test_both_lossy_models(seed):
    instance, horizon = with_losses(tied(seed), seed) if seed % 5 else mixed(seed), 2 + seed % 7
    program, steps = Program(instance, horizon, losses=True), np.arange(horizon + 1)
    with refused_if_unbounded(instance, "lossy", horizon):
        most = program.most_by(horizon, keep=False)
        plan = solve(instance, "lossy", horizon=horizon)
        assert plan.evacuated == pytest.approx(most, abs=1e-6)
        assert plan.departures.people.sum() == pytest.approx(plan.evacuated + plan.details["lost"])
        curve = [program.most_by(step) for step in steps]
        early = solve(instance, "lossy-earliest", horizon=horizon)
        assert early.safe_by(steps) == pytest.approx(curve, abs=1e-5)


def two_way(seed):
    """A tied instance with more people, and a lane back along some of its arcs."""
    instance = tied(seed)
    arcs = instance.arcs
    back = arcs.take(np.random.default_rng(seed).choice(len(arcs), 4, replace=False))
    return instance.replace(
        arcs=arcs.replace(lanes=0).extend(back.replace(tail=back.head, head=back.tail)),
        changes=Changes(),
    )


CONTRAFLOW = (
    *("max-dynamic", "lossy", "priority", "quickest", "holding", "least-time"),
    *("quickest-earliest", "earliest-arrival", "lossy-earliest"),
)


@seeds(27, 100)
def test_the_best_fixed_reversal(seed):
    model, limit = CONTRAFLOW[seed % 9], (None, None, 1, 2, None)[seed % 5]
    losses, is_town = model in ("lossy", "lossy-earliest"), seed // 9 % 3 == 0
    instance, horizon = (reversible(seed), 5) if is_town else (two_way(seed), 1 + seed % 3)
    instance = with_losses(instance, seed) if losses else instance
    search = {"contraflow": True, "switching": False, "max_streets": limit, "effort": 10**5}
    plan = solved(instance, model, horizon, **search)
    found = plan.details["contraflow"]
    assert plan.exact
    assert limit is None or found["streets"] <= limit
    assert_no_lane_is_made(instance, plan)
    shelters = len(instance.shelters) * (model == "holding")
    program = Program(
        instance, horizon, losses=losses, shelters=shelters, reversals=True, max_streets=limit
    )

    def agrees(ours, terms):
        return ours == pytest.approx(program.maximise(terms), abs=1e-3)

    everyone, steps, without = program.total("arrive"), range(horizon + 1), found["without"]
    # A reversal is only taken if it leaves nobody behind who is saved without one.
    if model != "lossy-earliest":
        program.require(everyone, without["evacuated"] - 1e-6)
    if model == "priority":
        assert all(map(agrees, plan.by_refuge, program.arrivals))
    elif model not in ("earliest-arrival", "lossy-earliest"):
        assert agrees(plan.evacuated, everyone)
    assert all(map(agrees, plan.held.totals(shelters), program.each("hold", shelters)))
    if model in ("quickest", "quickest-earliest") and plan.evacuated:
        assert program.most_by(plan.completion_step - 1, keep=False) < plan.evacuated
        program.most_by(plan.completion_step)
    room = instance.refuges.capacity
    as_one = len(room) == 1 or (room == UNLIMITED).all()
    if model == "least-time" or (model == "quickest-earliest" and as_one):
        assert plan.person_steps == program.least_person_steps()
    elif model.endswith("earliest") or (model == "earliest-arrival" and not as_one):
        assert all(agrees(plan.safe_by(t), program.total("arrive", by=t)) for t in steps)
