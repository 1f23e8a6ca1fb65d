import pytest

from tests.accounts.provider import mock_provider, provider  # noqa: F401
from tests.support.trials import Scenario


@pytest.fixture
def admin(make_user):
    return make_user("Test Administrator", admin=True)


@pytest.fixture
def office(client_for, admin):
    return client_for(admin)


@pytest.fixture
def investigator(make_user):
    return make_user("Test Investigator", email="investigator@example.org")


@pytest.fixture
def trial(session, user, investigator):
    """`user` is its statistician."""
    trial = Scenario(session, user)
    trial.add_member(investigator, "investigator")
    return trial


@pytest.fixture
def configure(application):
    def change(**changes):
        application.state.settings = application.state.settings.model_copy(update=changes)
        return application.state.settings

    return change
