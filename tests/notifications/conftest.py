import threading

import pytest
from sqlalchemy import text

from app.database.queue import Job, tasks
from app.settings import Settings
from tests.notifications.receivers import Mailbox, Receiver
from tests.support.trials import Scenario


@pytest.fixture
def mailbox():
    return Mailbox()


@pytest.fixture
def receiver():
    receiver = Receiver()
    yield receiver
    receiver.close()


@pytest.fixture
def operator_sets(mailbox, receiver):
    return {
        "public_url": "http://bard.test",
        "mail_from": "bard@example.org",
        "smtp_host": "127.0.0.1",
        "smtp_port": mailbox.port,
        "smtp_security": "none",
        "webhook_hosts": receiver.host,
    }


@pytest.fixture
def settings(database, folder, operator_sets):
    return Settings(DATABASE_URL=database.conninfo, data_dir=folder / "data", **operator_sets)


@pytest.fixture
def attempt(database, settings):
    """Runs each queued job once, whatever its delay. Quicker than a worker."""

    def run(settings=settings, database=database):
        taken = text("DELETE FROM procrastinate_jobs RETURNING task_name, args")
        with database.engine.begin() as connection:
            jobs = connection.execute(taken).all()
        for name, arguments in jobs:
            tasks[name].function(Job(database, settings, 0, threading.Event()), **arguments)
        return len(jobs)

    return run


class Team:
    """A trial with one person in each role. `author` started it, and usually acts."""

    def __init__(self, session, user, make_user, api_for, **options):
        self.trial, self.author, self.api_for = Scenario(session, user, **options), user, api_for
        for role in ("statistician", "investigator", "monitor"):
            setattr(self, role, self.trial.add_member(make_user(f"Test {role.title()}"), role))
        for site in ("North", "South"):
            person = make_user(f"Test Coordinator {site}")
            setattr(self, site.lower(), self.trial.add_member(person, "coordinator", site=site))

    def inbox(self, person):
        return self.api_for(person).get("/notices").json()

    def kinds(self, person):
        """The oldest first."""
        return [notice["kind"] for notice in reversed(self.inbox(person)["notices"])]

    def dlt_at(self, site, **fields):
        subject_id = self.trial.enrol(site=site)
        self.trial.dlt(subject_id, "dlt", **fields)
        return subject_id


@pytest.fixture
def make_team(session, user, make_user, api_for):
    return lambda **options: Team(session, user, make_user, api_for, **options)


@pytest.fixture
def team(make_team):
    # At the lowest level, a first DLT would also put the dose in doubt.
    return make_team(escalation={"start_level": 3})
