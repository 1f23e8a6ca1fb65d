import pytest

from app.plans.saved import create_plan, load_plan
from app.simulation.files import presets


@pytest.fixture
def paper():
    return presets()["paper-boin"]


@pytest.fixture
def saved(session, user, paper):
    return create_plan(session, user, paper)


@pytest.fixture
def stored(session, user, saved):
    """`stored()` is the plan as it now is in the database."""
    return lambda: load_plan(session, user, saved.id).plan
