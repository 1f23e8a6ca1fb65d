"""Markup typed into any field stays text, on every page of a trial and in its Word files."""

from io import BytesIO
from urllib.parse import quote

from docx import Document
from lxml import html

from app.trials import commands, queries
from app.trials.commands import requests
from app.trials.storage import creation, meetings, members
from tests.support.clients import text_of
from tests.support.pages import crawl, press
from tests.support.trials import Scenario, days_ago, make_design


def marked(field):
    return f"'\"><kbd data-typed>{field}&amp;{{{{7*7}}}}"


def test_markup_in_every_field_stays_text(client_for, make_user, session):
    user = make_user(marked("person"))
    design = make_design(
        name=marked("design"),
        doses=[10, 20],
        dose_unit=marked("unit"),
        dose_labels=[marked("low"), marked("high")],
        level_names=[marked("rung"), marked("top")],
        factors=[{"name": marked("factor"), "levels": [marked("one"), marked("two")]}],
    )
    trial = Scenario(session, user, design=design)
    trial.code = marked("code")
    run = {"id": marked("run"), "label": marked("label")}
    started = requests.NewTrial(code=trial.code, title=marked("title"), design=design, run=run)
    creation.create_trial(session, trial.caller, started)
    trial.add_member(make_user(marked("member")), "coordinator", site=marked("site"))
    members.issue_token(session, trial.view, marked("token"))
    subject_id = trial.enrol(marked("subject"), site=marked("site"), factors={})
    trial.dlt(subject_id, "no_dlt", reason=marked("note"))
    trial.treat("NN")
    held = requests.Meeting(
        held_on=days_ago(0), attendees=[marked("chair")], minutes=marked("said")
    )
    files = [(marked("file"), b"Synthetic")]
    meeting = meetings.record_meeting(session, trial.caller, trial.code, held, files)[0].sequence
    trial.decide(1, marked("override"), meeting=meeting)
    trial.hold(marked("screened"), site=marked("site"))
    trial.hold(marked("failed"))
    trial.do(commands.release_slot, marked("failed"), requests.SlotRelease(reason=marked("unfit")))
    trial.note(commands.record_dose, subject_id, dose=15)
    trial.sign(commands.pause, requests.SignedAct, reason=marked("pause"))
    amended = design.model_dump() | {"dose_labels": [marked("low"), marked("higher")]}
    trial.do(commands.propose_amendment, requests.Amendment(design=amended, reason=marked("why")))

    client, address = client_for(user), f"/trials/{quote(trial.code, safe='')}"
    pages = crawl(client, address) | {path: client.get(path) for path in ("/", "/trials")}
    typed = {"subject_id": marked("paper"), "reason": marked("outage"), "dose": "d1"}
    typed["stage2_eligible"] = "yes"
    pages["faults"] = press(client, pages[f"{address}/paper"], "Continue", **typed)
    pages["check"] = press(
        client, pages["faults"], "Continue", assignment="escalation", enrolled_on=str(days_ago(1))
    )
    assert "Check the answers" in pages["check"].text
    for name, page in pages.items():
        assert not html.fromstring(page.text).xpath("//kbd | //*[@data-typed]"), name
    text = " ".join(map(text_of, pages.values()))
    fields = (
        "person design unit low higher rung factor one code title label member site token subject"
    )
    fields += " screened failed unfit"
    for field in [
        *fields.split(),
        "chair",
        "said",
        "file",
        "note",
        "override",
        "pause",
        "why",
        "paper",
        "outage",
    ]:
        assert marked(field) in text, field

    decision = queries.past_decisions(trial.state)[0].event.sequence
    for path in (f"/decisions/{decision}/report/word", "/final-report/word"):
        word = "".join(
            Document(BytesIO(client.get(address + path).content)).element.xpath("//w:t/text()")
        )
        for field in ("code", "title", "person", "low", "subject", "override", "chair", "file"):
            assert marked(field) in word, field
