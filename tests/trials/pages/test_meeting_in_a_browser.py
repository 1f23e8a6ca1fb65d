"""A committee meets, and chooses the arms on PK and tolerability, in a real browser."""

import hashlib

from playwright.sync_api import expect

from app.trials import commands, queries
from app.web.forms import UPLOAD_LIMIT
from tests.support import evidence
from tests.support.browser import PHONE
from tests.support.trials import days_ago
from tests.trials.pages.steps import answer, follow, look, press, sign

MINUTES = "Exposure is flat from 20 mg, and every patient at 50 mg had a grade 3 event."
SLIDES = b"Synthetic slides"
AUC = {10: 400, 20: 900, 50: 950, 100: 1000}


def with_evidence(trial):
    evidence.plan(trial, evidence.MEASURES[:1])
    rows = {"measurements": [], "adverse_events": [], "follow_up": []}
    for patient in trial.view.patients:
        who, dose = {"subject_id": patient.subject_id}, patient.treatment.received
        auc = {"measure": "AUC", "unit": "ng·h/mL", "visit": "C1D1", "value": AUC[dose]}
        rows["measurements"].append(who | auc)
        rows["follow_up"].append(who | {"covers": "adverse_events", "through": days_ago(10)})
        event = {"id": "AE1", "term": "Diarrhoea", "grade": 3, "onset_on": days_ago(50)}
        rows["adverse_events"] += [who | event] * (dose >= 50)
    trial.evidence(**rows)


def attach(page, folder, content):
    (file := folder / "PK slides.pdf").write_bytes(content)
    page.get_by_label("Files").set_input_files(file)


def test_a_meeting_chooses_the_arms_with_two_signatures(page, page_for, make_user, trial, tmp_path):
    with_evidence(trial.run_to("choosing_arms"))
    colleague = trial.add_member(make_user("Second Investigator"), "investigator")
    trial.act(commands.set_signatures, signatures=2)

    page.goto("/trials/SYN-TRIAL/meetings/new")
    page.get_by_label("Present").fill("The chair\nThe medical monitor")
    page.get_by_label("Minutes").fill(MINUTES)
    attach(page, tmp_path, bytes(UPLOAD_LIMIT + 1024 * 1024))
    press(page, "Record the meeting")
    expect(page.get_by_role("alert")).to_contain_text("larger than the limit of 10 MB")
    expect(page.get_by_label("Minutes")).to_have_value(MINUTES)
    look(page, "meeting-form")
    attach(page, tmp_path, SLIDES)
    press(page, "Record the meeting")
    follow(page, "Go to the committee’s page")

    answer(page).to_have_text("Take Level 2 · 20 mg and Level 3 · 50 mg into stage 2")
    by_dose = page.locator("#evidence table").first
    expect(by_dose.get_by_role("row", name="C1D1")).to_contain_text("950")
    expect(by_dose.get_by_role("row", name="Grade 3").first).to_contain_text("3 of 3")
    expect(page.get_by_role("group", name="Each DLT")).to_contain_text("SYN-010")
    arms = page.get_by_role("group", name="Arms", exact=True)
    arms.get_by_label("Level 1 · 10 mg").check()
    arms.get_by_label("Level 3 · 50 mg").uncheck()
    page.get_by_label("Reason").fill("PK and tolerability")
    look(page, "meeting-arms")
    sign(page, "Sign and open stage 2")
    expect(page.get_by_text("Nothing changes until it is signed by 1 more")).to_be_visible()
    assert trial.stage == "choosing_arms"

    phone = page_for(colleague, viewport=PHONE)
    phone.goto("/")
    phone.get_by_role("link", name="Your signature is awaited").click()
    answer(phone).to_have_text("Arms: Level 1 · 10 mg and Level 2 · 20 mg")
    chart = phone.locator(".phone-plot svg")
    assert chart.bounding_box()["width"] > 0.9 * float(chart.get_attribute("width"))
    with phone.expect_download() as saved:
        follow(phone, "PK slides.pdf")
    assert saved.value.path().read_bytes() == SLIDES
    look(phone, "meeting-second-signature")
    sign(phone, "Countersign")
    follow(phone, "Arms for stage 2")
    expect(phone.locator(".signature")).to_have_count(2)
    expect(phone.get_by_text(hashlib.sha256(SLIDES).hexdigest())).to_be_visible()
    look(phone, "meeting-decision")
    assert trial.state.arms == (10, 20)
    assert queries.meetings(trial.state)[0].acts == (trial.state.events[-1],)
