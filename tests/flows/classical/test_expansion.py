import networkx as nx
import pytest

from evacflow.errors import LimitError
from evacflow.figures.expansion import draw_expansion
from evacflow.flows import classical
from evacflow.flows.models import solve
from support.classical import example, town
from support.reference import Program


@pytest.mark.parametrize("seed", range(12))
def test_a_static_flow_in_the_expansion_is_a_flow_over_time(seed):
    instance, simple = town(seed, streets=8, endless=0), nx.DiGraph()
    simple.add_nodes_from(["source", "sink"])
    for row, (tail, head, data) in enumerate(
        classical.time_expansion(instance, 5).edges(data=True)
    ):
        simple.add_edges_from([(tail, row, data), (row, head)])
    program = Program(instance, 5)
    most = program.best(program.total("arrive"))[0]
    assert nx.maximum_flow_value(simple, "source", "sink") == round(most)


def test_the_drawing_labels_each_move_with_its_people():
    instance = example("pyakurel-figure-2")
    plan = solve(instance, "max-dynamic", horizon=5)
    texts = [text.get_text() for text in draw_expansion(instance, 5, plan).axes[0].texts]
    assert sum(int(text) for text in texts if text) == plan.moves.totals(5).sum()
    with pytest.raises(LimitError, match="at most"):
        draw_expansion(instance, 31)
    with pytest.raises(LimitError, match="at most"):
        classical.time_expansion(instance, 10**6)
