"""Whatever happens, in whatever order: no safety rule breaks, and the trial can be finished."""

from app.trials import queries
from tests.support.histories import History


def test_any_history():
    happened = set()
    for seed in range(60):
        history = History(seed).run(20).finish()
        happened |= {event.payload.kind for event in history.trial.state.events}
    assert set(queries.TITLES) - happened == {"member_changed"}
