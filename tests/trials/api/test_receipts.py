"""The check of benchmarks/kills.py can fail."""

from dataclasses import replace

from sqlalchemy import text

from benchmarks.receipts import Receipts, run_faults, trial_faults
from tests.support.trials import Scenario


def test_what_is_lost_doubled_or_half_written_is_found(application, session, user):
    trial = Scenario(session, user).play("NTN")
    decisions = {trial.state.sequence: True}
    true = Receipts(trial.code, True, {"SYN-001": 1}, {"SYN-002": "dlt"}, decisions)

    def kinds(**changes):
        return [kind for kind, _ in trial_faults(session, replace(true, **changes))]

    assert kinds() == []
    assert kinds(code="OTHER") == kinds(levels={"SYN-001": 2}) == ["lost"]
    assert kinds(results={"SYN-009": "dlt"}) == kinds(decisions=decisions | {99: True}) == ["lost"]
    assert kinds(file=["SYN-009"], is_imported=True) == ["lost"]
    assert kinds(file=["SYN-003", "SYN-004"]) == ["half written"]
    assert kinds(decisions={}) == ["doubled"]
    session.execute(text("UPDATE notifications SET items = items || items WHERE kind = 'dlt'"))
    assert kinds() == ["doubled"]
    assert list(run_faults(session, {1}, [])) == [("lost", "run 1")]
