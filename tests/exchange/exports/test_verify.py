import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sqlalchemy import select

from app.cli import main
from app.exchange.exports.archive import read_archive, verify_archive, write_archive
from app.trials.commands import requests
from app.trials.record.chain import canonical, hash_of, signed_content_hash
from app.trials.storage import creation
from app.trials.storage.models import TrialRow
from tests.support.trials import Scenario, behind_the_back

KEY = b"k" * 32


@pytest.fixture(scope="module")
def closed():
    """The archive of a closed trial."""
    trial = Scenario()
    request = requests.NewTrial(code="SYN-Ü", title="Synthetic", design=trial.state.design)
    trial.ledger = creation.new_ledger(trial.caller, request, KEY, trial.ledger.now)
    return write_archive(trial.run_to("closed").view, KEY)


def failures(archive):
    result = verify_archive(read_archive(json.dumps(archive).encode()))
    return " ".join(map(str, result.failures))


def payload(archive, kind, **wanted):
    facts = (event["payload"] for event in archive["events"])
    return next(f for f in facts if f["kind"] == kind and wanted.items() <= f.items())


def rehashed(archive):
    """As a forger would leave it: every hash fits again."""
    previous = archive["events"][0]["previous_hash"]
    for event in archive["events"]:
        del event["hash"]
        event["previous_hash"] = previous
        if event["signature"]:
            event["signature"]["content_hash"] = signed_content_hash(event)
        previous = event["hash"] = hash_of(canonical(event))
    return archive | {"hash": previous}


def test_the_key_is_in_the_archive_only_once_the_trial_is_closed(session, user, api, bard, folder):
    trial = Scenario(session, user).run_to("analysis")
    key = session.scalar(select(TrialRow.randomization_key)).hex()
    reply = api.get("/trials/SYN-TRIAL/exports/archive.json")
    assert key not in reply.text
    assert failures(reply.json()) == ""
    trial.close()
    reply = api.get("/trials/SYN-TRIAL/exports/archive.json")
    assert reply.json()["randomization_key"] == key

    (folder / "archive.json").write_bytes(reply.content)
    done = bard.run("verify", "archive.json", DATABASE_URL=None)
    assert (done.returncode, done.stderr) == (0, "")
    assert done.stdout.splitlines() == [
        "SYN-TRIAL: verified",
        f"  Events: {trial.state.sequence}",
        f"  Assignments derived again: {len(trial.state.patients)}",
        "  Random draws: checked against the key",
        f"  Latest hash: {trial.state.head_hash}",
    ]
    assert not (folder / "data").exists(), "no database was started"


def test_an_event_edited_behind_the_application_s_back(session, user, api, bard):
    Scenario(session, user, code="KEPT").play("NNN")
    trial = Scenario(session, user, code="EDITED").play("NTN")
    sequence = next(e.sequence for e in trial.state.events if '"status":"dlt"' in e.body)
    behind_the_back(session, """UPDATE events SET body = replace(body, '"dlt"', '"no_dlt"')""")

    done = bard.run("verify")
    assert done.returncode == 1
    assert f"EDITED: FAILED\n  Failure: Event {sequence}: Its content does not" in done.stdout
    assert "KEPT: verified" in done.stdout
    reply = api.get("/trials/EDITED/exports/patients.csv")
    assert (reply.status_code, reply.json()["code"]) == (409, "ledger_broken")


@pytest.mark.parametrize(
    ("tamper", "cause"),
    [
        (lambda a: payload(a, "dlt_recorded")["new"].update(status="dlt"), "not match its hash"),
        (lambda a: a["events"].pop(5), "does not follow"),
        (lambda a: a["events"].pop(), "should end at event"),
        (lambda a: a["events"].insert(4, a["events"].pop(5)), "does not follow"),
        (lambda a: a["events"].clear(), "no events"),
        (lambda a: a.update(randomization_key="ab" * 32), "key is not the one"),
        (lambda a: a.update(randomization_key=None), "key has been removed"),
        (lambda a: a.update(practice=True), "“practice” is not"),
        (lambda a: a.update(code="OTHER"), "“code” is not"),
    ],
)
def test_a_tampered_archive_fails(closed, tamper, cause):
    archive = json.loads(closed)
    tamper(archive)
    assert cause in failures(archive)


def test_a_forgery_whose_hashes_fit_still_fails(closed):
    assert failures(rehashed(json.loads(closed))) == ""
    archive = json.loads(closed)
    payload(archive, "patient_enrolled", dose=20).update(dose=50)
    assert "but the rules give Level 2" in failures(rehashed(archive))
    archive = json.loads(closed)
    payload(archive, "patient_enrolled", assignment="randomized")["draw"] += 1e-9
    assert "not the one that the key gives" in failures(rehashed(archive))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_an_archive_saved_again_by_another_tool_verifies(closed, encoding):
    document = json.loads(closed, parse_int=float)
    again = json.dumps(document, sort_keys=True, indent=4, ensure_ascii=True)
    content = again.replace("\\u00dc", "Ü").replace("\n", "\r\n").encode(encoding)
    assert verify_archive(read_archive(content)).ok


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda content: content[:-40], "not JSON at line"),
        (lambda content: b"[]", "“format” is not"),
        (lambda content: b"[" * 100_000, "not JSON text"),
        (lambda content: content.replace(b'"version": 1', b'"version": 2', 1), "a newer BARD"),
        (lambda content: content.replace(b'"dose": 10', b'"dose": 9, "dose": 10'), "occurs twice"),
        (lambda content: content.replace(b'"sequence"', b'"count"', 1), "sequence: is required"),
    ],
)
def test_what_is_no_archive_gets_a_clear_line(closed, change, cause, tmp_path, capsys, monkeypatch):
    monkeypatch.setattr("signal.signal", lambda *_: None)
    (tmp_path / "file").write_bytes(change(closed))
    with pytest.raises(SystemExit, match="1"):
        main(["verify", str(tmp_path / "file")])
    assert cause in capsys.readouterr().err


def leaves(value, path=()):
    if not isinstance(value, dict | list):
        yield path
        return
    for name, item in value.items() if isinstance(value, dict) else enumerate(value):
        yield from leaves(item, (*path, name))


@settings(derandomize=True, max_examples=30, deadline=None, database=None)
@given(st.data(), st.sampled_from([None, -1, 1e308, 10**30, "", "\ud800", [], {}, float("nan")]))
def test_any_changed_value_of_an_event_fails(closed, data, value):
    archive = json.loads(closed)
    place = archive["events"][data.draw(st.integers(0, len(archive["events"]) - 1))]
    *path, last = data.draw(st.sampled_from(list(leaves(place))))
    for name in path:
        place = place[name]
    changed, place[last] = place[last] != value, value
    assert bool(failures(archive)) == changed
