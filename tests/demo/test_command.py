from sqlalchemy import func, select

from app.plans.saved import plans_of
from app.processes.server import add_demo
from app.trials.commands.callers import Caller
from app.trials.storage import store


def test_the_demo_is_added_once_however_often_the_server_starts(session, user):
    def holdings():
        plans = session.scalar(select(func.count()).select_from(plans_of(user).subquery()))
        return plans, len(store.read_all(session, Caller.on_page(user)))

    add_demo(session, user)
    first = holdings()
    add_demo(session, user)
    assert min(first) >= 1
    assert holdings() == first
