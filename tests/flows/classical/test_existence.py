import numpy as np

from evacflow.flows import classical
from evacflow.flows.instance import Places, Sources
from support.classical import example, town
from support.reference import Program


def test_the_counterexample():
    instance = example("no-earliest-arrival")
    assert classical.earliest_arrival_conflict(instance) == (2, 2, 1)
    assert classical.earliest_arrival_exists(instance.without_refuge_capacities())
    assert classical.earliest_arrival_exists(instance, horizon=1)


def test_the_answer_agrees_with_the_program():
    answers = []
    for seed in range(30):
        instance = town(seed, streets=8).replace(
            sources=Sources([0, 1], [3, 4]), refuges=Places([3, 4], [3, 4])
        )
        program = Program(instance, 5)
        totals = [program.total("arrive", by=step) for step in range(6)]
        short = np.round(program.best(*totals)) < [round(program.best(one)[0]) for one in totals]
        conflict = classical.earliest_arrival_conflict(instance, 5)
        assert (conflict and conflict.step) == (short.argmax() if short.any() else None)
        answers.append(conflict is None)
    assert set(answers) == {True, False}
