"""Meetings, their files, and the signatures that carry them, through the pages."""

import hashlib
from datetime import timedelta

import pytest

from app import dates
from app.trials import commands, queries
from app.trials.commands.requests import Meeting
from app.trials.pages.meeting_choice import meeting_input
from app.web.middleware import UPLOAD_LIMIT
from tests.support.clients import PASSWORD, text_of
from tests.support.pages import forms_of, links_of, options_of, press, value_of
from tests.support.trials import Scenario, days_ago

TRIAL = "/trials/SYN-TRIAL"
COMMITTEE = f"{TRIAL}/committee"
MINUTES = "No DLT was seen. <b>Agreed</b> to escalate."


def record(client, *files, **typed):
    (form,) = [
        each for each in forms_of(client.get(f"{TRIAL}/meetings/new")) if "files" in each.inputs
    ]
    data = dict(form.form_values()) | {"attendees": "Chair\r\n\r\nStatistician", "minutes": MINUTES}
    sent = [("files", each) for each in files] or {"files": ("", b"")}
    return client.post(form.action, data=data | typed, files=sent)


def test_a_decision_carries_its_meeting_to_its_page_and_its_report(client, trial):
    trial.treat("NNN")
    assert not options_of(client.get(COMMITTEE), "meeting")
    page = record(client, ("slides.pdf", b"Synthetic slides"), ("listing.csv", b"a,b"))
    assert f"Present Chair Statistician Minutes {MINUTES}" in text_of(page)
    page = press(client, client.get(COMMITTEE), "Sign the decision", password=PASSWORD)
    address = links_of(page)["Dose decision 1"]
    for shown in (address, f"{address}/report"):
        text = text_of(client.get(shown))
        assert MINUTES in text
        assert hashlib.sha256(b"Synthetic slides").hexdigest() in text
        assert hashlib.sha256(b"a,b").hexdigest() in text
    assert address in links_of(client.get(f"{TRIAL}/meetings")).values()
    # It is still offered, but no longer comes chosen.
    page = client.get(f"{TRIAL}/pause")
    assert (len(options_of(page, "meeting")), value_of(page, "meeting")) == (2, "none")
    press(client, page, "Sign and pause", reason="Supply", password=PASSWORD)
    assert trial.state.paused and trial.state.events[-1].signature.meeting is None


def test_a_past_decision_shows_the_evidence_as_it_stood(client, trial):
    trial.treat("NNN")
    assert "Evidence by dose" not in text_of(client.get(COMMITTEE))

    def add(term):
        event = {"subject_id": "SYN-001", "id": term, "term": term, "grade": 3}
        trial.evidence(adverse_events=[event | {"onset_on": days_ago(90)}])

    add("Colitis")
    past = f"{TRIAL}/decisions/{trial.decide().sequence}"
    add("Pneumonitis")
    for path in (past, f"{past}/report", COMMITTEE, f"{COMMITTEE}/report", f"{TRIAL}/final-report"):
        text = text_of(client.get(path))
        assert "Colitis" in text and ("Pneumonitis" in text) != path.startswith(past), path


def test_an_old_meeting_does_not_come_chosen_and_is_later_not_offered():
    trial = Scenario()
    trial.do(commands.record_meeting, Meeting(held_on=dates.now().date() - timedelta(days=8)))
    assert meeting_input(trial.view, expected=True)[0].initial == "none"
    trial.wait(31)
    assert meeting_input(trial.view, expected=True) == []


def test_a_file_is_only_ever_a_download(client, trial):
    names = ["page.html", "data.json", "no ending", "gnp\u202e.ex e;"]
    page = record(client, *((name, b"<script>1</script>", "text/html") for name in names))
    for name in names:
        reply = client.get(links_of(page)[name])
        assert reply.content == b"<script>1</script>"
        assert reply.headers["content-type"] == "application/octet-stream"
        assert reply.headers["x-content-type-options"] == "nosniff"
        assert reply.headers["content-disposition"].startswith("attachment; ")
        assert "%E2%80%AE" not in reply.headers["content-disposition"]
    assert client.get(f"{page.url}/files/5").status_code == 404
    assert client.get(f"{TRIAL}/meetings/1").status_code == 404


@pytest.mark.parametrize(
    ("files", "typed", "fault"),
    [
        ([("big.pdf", 1 + UPLOAD_LIMIT)], {}, "larger than the limit of 10 MB"),
        ([(f"{n}.txt", 1) for n in range(11)], {}, "Files must be at most 10."),
        ([("good.txt", 1), ("empty.txt", 0)], {}, "Files must not be empty, as empty.txt is."),
        ([("good.txt", 1)], {"held_on": str(days_ago(-2))}, "Files must be chosen again"),
    ],
)
def test_a_refused_meeting_keeps_what_was_typed_and_records_nothing(
    client, trial, files, typed, fault
):
    page = record(client, *((name, b"x" * size) for name, size in files), **typed)
    assert (page.status_code, value_of(page, "minutes")) == (422, MINUTES)
    assert fault in text_of(page)
    assert not queries.meetings(trial.state)
