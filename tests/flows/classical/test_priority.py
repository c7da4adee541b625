import pytest

from evacflow.errors import InputError
from evacflow.flows import classical
from evacflow.flows.instance import Places
from evacflow.flows.models import solve
from support.classical import example, town
from support.reference import Program


@pytest.mark.parametrize("seed", range(25))
def test_the_static_preflow_is_the_flow_of_one_step(seed):
    instance = town(seed, varying=False, streets=8, endless=0.5)
    arcs = instance.arcs.replace(transit=0, capacity=instance.arcs.capacity.clip(0, 5))
    instance = instance.replace(
        arcs=arcs,
        sources=instance.sources.replace(ready=0),
        refuges=instance.refuges.replace(capacity=instance.refuges.capacity.clip(0, 20)),
        shelters=instance.shelters.replace(capacity=instance.shelters.capacity.clip(0, 20)),
    )
    program, preflow = Program(instance, 0, shelters=True), classical.push_relabel_hold(instance)
    expected = program.best(program.total("arrive"), *program.each("hold", 2))
    assert [preflow.by_refuge.sum(), *preflow.by_shelter] == expected
    assert (preflow.moves.totals(len(arcs)) <= arcs.capacity).all()


def test_the_preflow_fills_the_sources_arcs_and_holds_the_surplus():
    instance = example("shelters")
    instance = instance.replace(sources=instance.sources.replace(people=None))
    preflow = classical.push_relabel_hold(instance.replace(shelters=Places()), 4)
    assert preflow.moves.totals(3)[0] == 20
    assert (preflow.by_refuge.tolist(), preflow.stopped.sum(), preflow.stopped[0]) == ([2], 18, 0)
    assert classical.push_relabel_hold(instance).by_shelter.tolist() == [2, 2]


def test_bad_orders_are_refused():
    for options in ({"order": "zones"}, {"source_rank": [1, 2]}):
        with pytest.raises(InputError, match=r"Give|must hold"):
            solve(example("stadium"), "priority", horizon=5, **options)
