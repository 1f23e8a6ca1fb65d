"""Meetings with their files, several signatures and addenda, over REST."""

import hashlib
import re

from sqlalchemy import func, select

from app.trials.storage.models import AttachmentRow
from app.web.forms import UPLOAD_LIMIT
from tests.support.trials import Scenario, days_ago
from tests.trials.api.driver import REASON, Driver, codes, names

MEETINGS, HELD = "/trials/SYN/meetings", {"held_on": str(days_ago(1))}


def parts(*files):
    return [("files", each) for each in files]


def test_a_file_comes_back_whole_and_only_as_a_download(api):
    Driver(api)
    given = ["page.html", "drawing.svg", "data.json", "C:\\x\\Ünï 患者.pdf", "README", "a.b; c='d'"]
    files = [(name, f"<b>{name}</b>".encode(), "text/html") for name in given]
    fields = HELD | {"attendees": ["Chair", "Safety physician"], "minutes": "One\r\nTwo"}
    first, again = (api.post(MEETINGS, data=fields, files=parts(*files)) for _ in "12")
    assert (first.status_code, again.status_code, again.json()) == (201, 200, first.json())
    (meeting,) = api.get(MEETINGS).json()["meetings"]
    assert (meeting["attendees"], meeting["minutes"]) == (fields["attendees"], "One\nTwo")
    saved_as = []
    for listed, (_, content, _) in zip(meeting["attachments"], files, strict=True):
        reply = api.get(f"/trials/SYN/attachments/{listed['sha256']}")
        assert (reply.content, listed["sha256"]) == (content, hashlib.sha256(content).hexdigest())
        assert reply.headers["Content-Type"] == "application/octet-stream"
        assert reply.headers["X-Content-Type-Options"] == "nosniff"
        form = r"""attachment; filename="([\w .-]+)"; filename\*=UTF-8''[\w%.-]+"""
        saved_as.append(re.fullmatch(form, reply.headers["Content-Disposition"], re.ASCII)[1])
    assert saved_as == [*given[:3], "Uni .pdf", "README.bin", "a.b- c-d.bin"]


def test_a_meeting_that_is_refused_leaves_nothing(api, session):
    trial, good = Driver(api), ("Slides.pdf", b"Slides")
    before = trial.get()["sequence"]

    def faults(**sent):
        reply = api.post(MEETINGS, **sent)
        assert reply.status_code == 422, reply.text
        return [fault["field"] for fault in reply.json()["errors"]]

    assert faults(data=HELD, files=parts(good, ("Empty.pdf", b""))) == ["files"]
    assert faults(data=HELD, files=parts(*[good] * 11)) == ["files"]
    assert faults(data=HELD, files={"file": good}) == ["file"]
    assert faults(data=HELD | {"files": "Slides.pdf"}, files=parts(good)) == ["files"]
    assert faults(data={"held_on": str(days_ago(-2))}, files=parts(good)) == ["held_on"]
    assert faults(data={"colour": "red"}, files=parts(good)) == ["held_on", "colour"]
    assert faults(json=HELD | {"files": ["Slides.pdf"]}) == ["files"]
    assert faults() == faults(content="Minutes") == []
    for size in (UPLOAD_LIMIT - len(good[1]) + 1, 2 * UPLOAD_LIMIT):
        reply = api.post(MEETINGS, data=HELD, files=parts(good, ("Scan.pdf", bytes(size))))
        assert (reply.status_code, "10 MB" in reply.json()["detail"]) == (413, True)
    assert trial.get()["sequence"] == before
    assert session.scalar(select(func.count()).select_from(AttachmentRow)) == 0


def test_a_decision_is_not_in_force_until_its_last_signature(api, api_for, make_user):
    trial = Driver(api)
    second, site = (api_for(make_user(name, email=f"{name}@example.org")) for name in "ab")
    trial.call("POST", "members", {"email": "a@example.org", "roles": ["investigator"]})
    trial.call("POST", "members", {"email": "b@example.org", "roles": ["coordinator"], "site": "N"})
    trial.sign("signature-rule", signatures=2, **REASON)
    patients = trial.treat("NNN")
    meeting = trial.call("POST", "meetings", HELD)

    trial.sign("decisions")
    trial.put(patients[0], "response", status="response", assessed_on=trial.day(9))
    assert (trial.get()["waiting_act"], trial.get()["void_act"]["act"]) == (None, "decide")
    first = trial.sign("decisions", meeting=meeting["sequence"])
    assert (first["in_force"], codes(first)) == (False, ["not_in_force"])
    assert first["waiting_act"]["text"] == "Next cohort at Level 2 · 20 mg"
    assert first["waiting_act"] == trial.get()["waiting_act"]
    assert site.get("/trials/SYN").json()["waiting_act"] is None
    assert "signature_given" not in site.get("/trials/SYN/events").text
    trial.enrol(expect="no_place")
    assert trial.get("decisions")["decisions"] == []

    last = second.post("/trials/SYN/waiting-act/signature", json={"sequence": first["sequence"]})
    assert (last.status_code, trial.enrol()["dose_level"]) == (201, 2)
    (decision,) = trial.get("decisions")["decisions"]
    assert [each["who"] for each in decision["signatures"]] == ["Test Statistician", "a"]
    carried = {each["signature"]["meeting"]["hash"] for each in decision["signatures"]}
    assert carried == {meeting["hash"]} == {decision["meeting"]["hash"]}
    assert trial.get("meetings")["meetings"][0]["acts"] == [decision["sequence"]]
    assert trial.sign("decisions", early=True, next_level=1, **REASON)["in_force"]
    assert trial.sign("pause", **REASON)["paused"]


def test_an_addendum_says_that_the_rules_would_differ_and_leaves_the_obd(api, session, user):
    trial = Scenario(session, user).run_to("closed")
    revisions = [
        {"subject_id": subject_id, "response": "response" if level == 2 else "no_response"}
        for subject_id in (patient.subject_id for patient in trial.view.patients)
        if (level := trial.level_of(subject_id)) > 1
    ]
    body = {"sequence": trial.state.sequence, "title": "Review", "revisions": revisions, **REASON}
    signed = api.post("/trials/SYN-TRIAL/addenda", json=body).json()
    assert (signed["obd_level"], "obd_differs" in codes(signed)) == (3, True)
    (listed,) = api.get("/trials/SYN-TRIAL/addenda").json()["addenda"]
    assert (listed["selected_level"], names(listed, "selected_")) == (2, ("Level 2", "20 mg"))
    assert "obd_differs" in codes(listed, "differences")
