from app.trials import queries
from app.trials.storage import inspection, store
from tests.support.trials import Scenario


def test_a_trial_runs_from_its_first_patient_to_its_obd(session, user):
    trial = Scenario(session, user).run_to("closed")

    view = trial.view
    assert view.trial.arms == (20, 50)
    assert (trial.overview.mtd_level, trial.overview.obd_level) == (3, 3)
    assert [decision.outcome for decision in queries.past_decisions(view.trial)] == [
        "Escalate to Level 2 · 20 mg",
        "Escalate to Level 3 · 50 mg",
        "Escalate to Level 4 · 100 mg",
        "End stage 1",
        "Arms at Level 2 · 20 mg and Level 3 · 50 mg",
        "The OBD is Level 3 · 50 mg",
    ]
    assert sum(rung.patients for rung in queries.ladder(view.trial)) == 22
    assert all(queries.describe(view.trial, event).changes for event in view.events)
    assert store.released_key(session, view) is not None
    (verified,) = inspection.verify_all(session)
    assert (verified.failures, verified.notes, verified.assignments_derived) == ([], [], 22)
