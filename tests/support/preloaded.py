"""What a forked `bard` finds loaded. Only the process that it is forked from imports this."""

import pytest

from app.processes.startup import loading
from tests.support.patience import put_off_deadlines

with loading():
    import app.database.migrations
    import app.main
    import app.processes.backups
    import app.processes.server
    import app.processes.verify
    import app.processes.worker

# Few of these processes draw a chart or simulate every rule, and each does so when first asked.
app.reports.charts.warm_up = app.processes.worker.warm_up = lambda: None
put_off_deadlines(pytest.MonkeyPatch())
