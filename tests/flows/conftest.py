import pytest

from evacflow.flows.registry import MODELS


@pytest.fixture
def own_registry():
    """Forget the models that a test registers."""
    before = dict(MODELS)
    yield
    MODELS.clear()
    MODELS.update(before)
