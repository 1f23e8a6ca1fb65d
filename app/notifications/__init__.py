"""Word when something happens in a trial: in the application, by mail and by webhook."""

from app.notifications.posting import on_recorded
from app.trials.storage.store import ON_RECORDED

ON_RECORDED.append(on_recorded)
