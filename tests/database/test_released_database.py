"""What each release stored still opens, whole. `make_release.py` adds a release; none is edited."""

import json
from contextlib import closing
from pathlib import Path

import pytest

from app.accounts.passwords import confirm_password
from app.accounts.users import find_user
from app.database.backup import restore_backup
from app.processes.verify import verify
from app.settings import Settings
from app.simulation.files import read_plan
from app.trials.storage.inspection import verify_all
from tests.support.clients import PASSWORD
from tests.support.trials import days_ago

RELEASES = Path(__file__).with_name("released")
SECRET_KEY = "a synthetic key for the released databases"
PAGES = ("/", "/notices", "/plans", "/trials/SYN-OPEN/redcap")
OF_EACH_TRIAL = ("", "/patients", "/committee", "/design", "/evidence", "/slots", "/audit")
# The first release kept no list of them.
FIRST_TRIALS = dict.fromkeys(("SYN-101", "SYN-101-PRACTICE", "SYN-OPEN"), True)


@pytest.fixture(params=sorted(RELEASES.glob("*")), ids=lambda path: path.name)
def release(request):
    return request.param


@pytest.fixture
def database(postgres, release):
    with postgres.database() as conninfo, closing(postgres.open(conninfo)) as database:
        restore_backup(database, release / "database.dump")
        yield database


@pytest.fixture
def settings(database):
    return Settings(DATABASE_URL=database.conninfo, secret_key=SECRET_KEY)


def within(old, new):
    """`new`, less the fields that later versions have added."""
    if isinstance(old, dict) and isinstance(new, dict):
        return {name: within(old[name], value) for name, value in new.items() if name in old}
    if isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        return list(map(within, old, new))
    return new


def assert_what_is_lacking_is_said(api, client):
    assert "its own true MTD" in " ".join(api.get("/runs/1/figures").json()["notes"])
    for lacking in ("differences", "differences.csv", "trials.csv"):
        assert api.get(f"/runs/1/{lacking}").json()["code"] == "earlier_version"
    assert "It has no figures for patients randomized" in client.get("/runs/1").text


def test_the_database_migrates_reads_the_same_and_goes_on(release, session, api_for, client_for):
    stored = json.loads((release / "replies.json").read_text("utf-8"))
    api = api_for(stored["token"])
    for path, reply in stored["replies"].items():
        assert within(reply, api.get(path).json()) == reply, path
    user = find_user(session, "investigator@example.org")
    confirm_password(session, user, PASSWORD)
    client = client_for(user)
    verified = stored.get("verified", FIRST_TRIALS)
    runs = {f"/runs/{path.split('/')[2]}" for path in stored["replies"] if "/runs/" in path}
    pages = [*PAGES, *runs, *(f"/trials/{code}{tab}" for code in verified for tab in OF_EACH_TRIAL)]
    assert {page: client.get(page).status_code for page in pages} == dict.fromkeys(pages, 200)
    if release.name == "0.1.0":
        assert_what_is_lacking_is_said(api, client)
    patient = {"subject_id": "SYN-NEXT", "enrolled_on": str(days_ago(0))}
    assert api.post("/trials/SYN-OPEN/patients", json=patient).json()["dose_level"] == 1
    assert {each.code: each.ok for each in verify_all(session)} == verified


def test_the_plan_file_and_the_archive_open(release, capsys):
    plan = json.loads(content := (release / "plan.json").read_bytes())
    assert within(plan, read_plan(content).model_dump(mode="json")) == plan
    verify(release / "archive.json")
    assert "SYN-101" in capsys.readouterr().out
