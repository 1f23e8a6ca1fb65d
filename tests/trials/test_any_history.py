"""Whatever happens, in whatever order: no safety rule breaks, and the trial can be finished."""

import pytest

from app.trials import queries
from tests.support.histories import History
from tests.support.seeking import SeekingHistory


def test_any_history():
    """Twenty histories, and as many more as it takes for every kind of event to have happened."""
    unseen = set(queries.TITLES)
    # These two have the rarest events: a stop, and a failing arm that goes on.
    for number, seed in enumerate(dict.fromkeys([31, 72, *range(150)])):
        if unseen or number < 20:
            history = History(seed).run(20).finish()
            unseen -= {event.payload.kind for event in history.trial.state.events}
    assert unseen == set()


@pytest.mark.parametrize(("method", "seeds"), [("boin12", (4, 5)), ("efftox", (8,))])
def test_any_history_under_a_rule_that_reads_responses(method, seeds):
    for seed in seeds:
        versions = SeekingHistory(seed, method).run(12).finish().trial.state.versions
        assert method in [each.design.escalation.rule.method for each in versions]
