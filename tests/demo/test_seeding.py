from app.demo import CODE, seed_demo
from app.trials import queries
from app.trials.commands.callers import Caller
from app.trials.storage import inspection, store
from tests.support.clients import text_of


def test_the_demo_has_a_decision_to_sign_and_a_ledger_that_verifies(session, user):
    seed_demo(session, user)
    view = store.read(session, Caller.on_page(user), CODE)
    overview = queries.overview(view)
    assert (overview.recommendation.next_level, overview.next_patient.assignment) == (4, "backfill")
    assert view.trial.practice
    board = queries.slot_board(view)
    assert ([slot.has_place for slot in board.held], board.ended) == (
        [True] * 2,
        {"screen_failure": 1},
    )
    assert [len(each.acts) for each in queries.meetings(view.trial)] == [1, 1, 1]
    assert all(patient.evidence for patient in view.patients)
    assert {event.actor.name for event in view.events if event.signature} == {"Synthetic demo data"}
    assert inspection.verify_stored(session, view.trial.id).ok


def test_the_demo_plan_is_simulated(session, user, client, run_jobs):
    seed_demo(session, user)
    run_jobs()
    run = store.read(session, Caller.on_page(user), CODE).trial.run
    page = text_of(client.get(f"/runs/{run.id}"))
    assert "Synthetic demonstration plan" in page
    assert "ECOG status" in page
    assert "Correct OBD" in page
