"""BARD's own deadlines, put off so that a busy machine cannot miss them.

A test of one of them sets its own.
"""

from tests.support.servers import PATIENCE

DEADLINES = (
    "app.accounts.provider._TIMEOUT_SECONDS",
    "app.exchange.redcap.client.TIMEOUT_SECONDS",
    "app.mail._TIMEOUT_SECONDS",
    "app.notifications.webhooks._TIMEOUT_SECONDS",
    "app.trials.storage.store.LOCK_SECONDS",
    "app.web.dependencies._LANE_SECONDS",
)


def put_off_deadlines(patch):
    for name in DEADLINES:
        patch.setattr(name, PATIENCE)
