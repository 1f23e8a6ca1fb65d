"""Whatever happens, in whatever order: no safety rule breaks, and the trial can be finished."""

from app.trials import queries
from tests.support.histories import History


def test_any_history():
    """Thirty histories, and as many more as it takes for every kind of event to have happened."""
    unseen = set(queries.TITLES)
    for seed in range(150):
        if unseen or seed < 30:
            history = History(seed).run(20).finish()
            unseen -= {event.payload.kind for event in history.trial.state.events}
    assert unseen == set()
