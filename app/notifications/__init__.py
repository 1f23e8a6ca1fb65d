"""Word when something happens in a trial: in the application, by mail and by webhook."""

from app.notifications.posting import on_recorded
from app.notifications.record import heads_told, tell_of_faults
from app.trials.storage.holds import ON_FAULTS
from app.trials.storage.inspection import WITNESSES
from app.trials.storage.store import ON_RECORDED

ON_RECORDED.append(on_recorded)
ON_FAULTS.append(tell_of_faults)
WITNESSES.append(heads_told)
