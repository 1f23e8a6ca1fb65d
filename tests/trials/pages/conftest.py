import pytest

from tests.support.trials import Scenario


@pytest.fixture
def trial(session, user):
    return Scenario(session, user)


@pytest.fixture
def patient_page(trial):
    """The address of a patient's page."""
    return lambda subject_id: f"/trials/{trial.code}/patients/{trial.patient(subject_id).sequence}"
