"""A setting has its effect, or is refused with the cause. A full disk says that it is one."""

from contextlib import closing

import pytest
from psycopg.conninfo import conninfo_to_dict
from sqlalchemy import event, text

from app.database.connection import Database
from app.errors import Invalid
from app.outbound import is_allowed
from app.settings import load_settings
from tests.support.trials import Scenario


@pytest.mark.parametrize(
    ("name", "value", "cause"),
    [
        ("TRUSTED_PROXIES", "nginx", "“nginx”"),
        ("TRUSTED_PROXIES", "127.0.0.1,10.0.0.5/24", "“10.0.0.5/24”"),
        ("TRUSTED_PROXIES", "*,10.0.0.5", "stands alone"),
        ("REDCAP_HOSTS", "https://redcap.example.org/api/", "not a host name alone"),
        ("REDCAP_HOSTS", "a.example.org b.example.org", "not a host name alone"),
        ("WEBHOOK_HOSTS", "*.example.org", "no wildcards"),
        ("WEBHOOK_HOSTS", "example.org:99999", "not a host name alone"),
        ("WEBHOOK_HOSTS", "me:secret@example.org", "has an entry,"),
        ("PUBLIC_URL", "https://bard.example.org?a=b", "a host alone"),
        ("OWNER_DATABASE_URL", "postgresql://owner@db.example.org/bard", "needs DATABASE_URL"),
    ],
)
def test_a_setting_that_could_have_no_effect_is_refused(name, value, cause, monkeypatch):
    monkeypatch.setenv(f"BARD_{name}", value)
    with pytest.raises(Invalid) as refusal:
        load_settings()
    (fault,) = refusal.value.faults
    assert fault.field == f"BARD_{name}" and cause in fault.message


def test_each_host_that_is_accepted_can_be_called(monkeypatch):
    hosts = ["A.example.org", "b.example.org:8443", "[::1]:8000", "bücher.example"]
    monkeypatch.setenv("BARD_REDCAP_HOSTS", " , ".join(hosts))
    monkeypatch.setenv("BARD_TRUSTED_PROXIES", "10.0.0.0/24, ::1")
    assert all(is_allowed(f"https://{host}/api", load_settings().redcap_hosts) for host in hosts)


def test_no_startup_option_is_sent_but_the_operator_s_own(database, monkeypatch):
    """A pooler refuses them."""
    with database.engine.connect() as connection:
        assert connection.connection.driver_connection.info.options == ""
    assert "options" not in conninfo_to_dict(database.conninfo)
    monkeypatch.setenv("PGOPTIONS", "-c statement_timeout=4321 -c timezone=Asia/Tokyo")
    with closing(Database(database.conninfo)) as again, again.session() as session:
        session.execute(text("SELECT 1"))
        session.rollback()
        shown = [session.scalar(text(f"SHOW {name}")) for name in ("statement_timeout", "timezone")]
    assert shown == ["4321ms", "UTC"]


def test_a_full_disk(database, session, user, api):
    trial = Scenario(session, user, code="SYN-1")
    patient = trial.enrolment() | {"enrolled_on": str(trial.view.today)}
    health = api.base_url.join("/healthz")

    def no_room(_connection, cursor, statement, *_):
        if "INSERT INTO events" in statement or "work_mem" in statement:
            cursor.execute("DO 'BEGIN RAISE disk_full; END'")

    event.listen(database.engine, "before_cursor_execute", no_room)
    try:
        replies = [api.post("/trials/SYN-1/patients", json=patient), api.get(health)]
    finally:
        event.remove(database.engine, "before_cursor_execute", no_room)
    assert [(each.status_code, each.json()["code"]) for each in replies] == [
        (503, "database_full")
    ] * 2
    assert api.get(health).is_success
    assert api.post("/trials/SYN-1/patients", json=patient).status_code == 201
