"""Decisions, the committee's other acts and the reports, through the pages."""

import re
from io import BytesIO

import pytest
from docx import Document

from app.trials import commands, queries
from app.trials.record import events
from tests.support.clients import PASSWORD, text_of
from tests.support.pages import links_of, options_of, press, value_of
from tests.support.trials import RULES, Scenario

TRIAL = "/trials/SYN-TRIAL"
COMMITTEE = f"{TRIAL}/committee"


def sign(client, path, button, **typed):
    return press(client, client.get(TRIAL + path), button, password=PASSWORD, **typed)


@pytest.mark.parametrize("rule", RULES)
def test_a_decision_is_shown_and_signed_under_every_rule(client, session, user, rule):
    backfill = {"backfill": None} if rule == "three_plus_three" else {}
    trial = Scenario(session, user, escalation={"rule": RULES[rule]}, **backfill)
    trial.treat("NNN")
    assert "Recommended: Escalate to Level 2 · 20 mg" in text_of(client.get(TRIAL))
    text = text_of(client.get(COMMITTEE))
    for part in ("0 of 3 (0%)", "Dose and toxicity", "If the next cohort is treated at Level 2"):
        assert part in text
    page = sign(client, "/committee", "Sign the decision")
    assert trial.state.cohort.dose == 20
    text = text_of(client.get(links_of(page)["Dose decision 1"]))
    assert f"Signed by {user.name}" in text
    assert "I approve this dose decision" in text


def test_a_wrong_password_signs_nothing_and_keeps_the_choice(client, trial):
    trial.treat("NNN")
    typed = {"next_level": "1", "reason": "More data", "password": "not the right one"}
    page = press(client, client.get(COMMITTEE), "Sign the decision", **typed)
    assert page.status_code == 422
    assert (value_of(page, "next_level"), value_of(page, "reason")) == ("1", "More data")
    assert "not the right one" not in page.text
    assert trial.state.cohort_number == 1


def test_an_override_takes_a_reason(client, trial):
    trial.treat("NNN")
    page = sign(client, "/committee", "Sign the decision", next_level="1")
    assert "Reason is required to override the recommendation" in text_of(page)
    page = press(client, page, "Sign the decision", reason="More data", password=PASSWORD)
    assert (trial.state.cohort_number, trial.state.cohort.dose) == (2, 10)
    text = text_of(client.get(links_of(page)["Dose decision 1"]))
    assert "Stay at Level 1 · 10 mg Override The rules recommended: Escalate" in text
    assert "If the next cohort is treated at Level 1" in text


def test_a_dose_that_safety_forbids_is_neither_listed_nor_accepted(client, trial):
    trial.play("NNN").treat("TTT")
    assert options_of(client.get(COMMITTEE), "next_level") == ["accept"]
    page = sign(client, "/committee", "Sign the decision", next_level="2", reason="Keen")
    assert "Decision must be chosen from the options" in text_of(page)
    assert trial.state.cohort_number == 2


@pytest.mark.parametrize("password", [PASSWORD, "wrong", ""])
def test_a_stale_page_cannot_sign_and_the_choice_must_be_made_again(client, trial, password):
    trial.play("NNN").treat("NNN")
    page = client.get(COMMITTEE)
    trial.dlt("SYN-004", "dlt", reason="Late report")
    trial.response("SYN-004", "response", reason="Read again")
    page = press(client, page, "Sign the decision", password=password)
    assert "The trial has changed since you last looked" in text_of(page)
    since = "Since then: DLT result corrected (SYN-004); Response assessment corrected (SYN-004)."
    assert since in text_of(page)
    assert "De-escalate to Level 1" in text_of(page)
    page = press(client, page, "Sign the decision", password=PASSWORD)
    assert "Choose an option for “Decision”" in text_of(page)
    assert trial.state.cohort_number == 2


def test_a_decision_that_a_colleague_has_signed_is_not_signed_twice(client, trial):
    trial.treat("NNN")
    page = client.get(COMMITTEE)
    trial.decide()
    page = press(client, page, "Sign the decision", password=PASSWORD)
    assert page.status_code == 409
    assert "nothing was recorded No decision is due" in text_of(page)


def test_pending_results_have_a_look_ahead_and_no_form(client, trial):
    trial.treat("NPP")
    text = text_of(client.get(COMMITTEE))
    assert "No decision is due" in text
    assert "When the results now awaited are in" in text
    assert "Your password" not in text


def test_pausing_and_resuming(client, trial):
    assert "Resume enrolment" not in links_of(client.get(COMMITTEE))
    assert client.get(f"{TRIAL}/resume").status_code == 409
    page = press(client, client.get(f"{TRIAL}/pause"), "Sign and pause")
    assert "Reason is required. Your password is required." in text_of(page)
    assert "Every site can read it" in text_of(page)
    sign(client, "/pause", "Sign and pause", reason="A supply problem")
    assert "A supply problem" in text_of(client.get(TRIAL))
    assert links_of(client.get("/"))["Review"] == f"{TRIAL}/resume"
    sign(client, "/resume", "Sign and resume", reason="Supplied")
    assert not trial.state.paused


def test_closing_and_reopening_levels(client, trial):
    sign(client, "/close-level", "Sign and close the level", level="3", and_above="yes", reason="X")
    assert set(trial.state.closed) == {50, 100, 200}
    assert options_of(client.get(f"{TRIAL}/close-level"), "level") == ["1", "2"]
    sign(client, "/reopen-level", "Sign and reopen the level", level="3", reason="Supplied")
    assert set(trial.state.closed) == {100, 200}


def test_with_every_level_closed_the_page_gives_a_way_forward(client, trial):
    trial.treat("NNN")
    trial.act(commands.close_level, level=1, and_above=True)
    page = client.get(COMMITTEE)
    assert "Reopen one, or end stage 1" in text_of(page)
    assert {"Reopen a level", "End stage 1 early"} <= links_of(page).keys()


def test_reinstating_after_a_correction(client, trial):
    trial.play("NNN TTT")
    assert "Reinstate levels" not in links_of(client.get(COMMITTEE))
    trial.dlt("SYN-004", "no_dlt", reason="Wrong patient")
    trial.dlt("SYN-005", "no_dlt", reason="Wrong patient")
    text = text_of(client.get(f"{TRIAL}/reinstate"))
    assert "Eliminated now Level 2 · 20 mg and above Afterwards No level" in text
    sign(client, "/reinstate", "Sign the reinstatement", reason="Data error")
    assert trial.state.eliminated_from is None


def test_ending_stage_1_and_closing_without_stage_2(client, trial):
    trial.play("NNN NNN").treat("P")
    sign(client, "/end-stage-1", "Sign and end stage 1", reason="Sponsor")
    assert "its last DLT results are awaited" in text_of(client.get(TRIAL))
    assert "Stage 1 has ended" in text_of(client.get(COMMITTEE))
    trial.dlt("SYN-007", "not_evaluable")
    sign(client, "/close-without-stage-2", "Sign and close the trial", reason="Sponsor")
    assert (trial.stage, trial.overview.mtd_level) == ("closed", 2)


def test_stopping_and_closing(client, trial):
    trial.treat("N")
    sign(client, "/stop", "Sign and stop the trial", reason="Sponsor")
    assert "The trial has been stopped" in text_of(client.get(TRIAL))
    page = sign(client, "/committee", "Sign and close the trial")
    assert "No MTD and no OBD" in text_of(page)
    assert trial.stage == "closed"


def test_a_design_with_no_stage_2_signs_its_mtd(client, session, user):
    Scenario(session, user, randomization=None).play("NNN NRN RNR TRT")
    sign(client, "/committee", "Sign and close the trial")
    assert "The MTD is Level 3 · 50 mg" in text_of(client.get(TRIAL))


def test_choosing_arms_warns_and_a_departure_takes_a_reason(client, trial):
    trial.run_to("choosing_arms")
    assert "Level 4 · 100 mg Above the MTD Caution: At level 4" in text_of(client.get(COMMITTEE))
    button = "Sign and open stage 2"
    assert "Choose an option for “Arms”" in text_of(sign(client, "/committee", button, levels=[]))
    page = sign(client, "/committee", button, levels=["3", "4"])
    assert "Reason is required to depart from the default arms" in text_of(page)
    page = press(client, page, button, reason="Exposure data", password=PASSWORD)
    assert trial.state.arms == (50, 100)
    assert "above the MTD" in text_of(client.get(links_of(page)["Arms for stage 2"]))


def test_closing_an_arm_and_ending_stage_2(client, trial):
    trial.run_to("randomization").act(commands.close_level, level=3)
    sign(client, "/close-arm", "Sign and close the arm", level="3", cause="activity", reason="X")
    assert trial.state.closed_arms == {50}
    trial.enrol()
    sign(client, "/end-stage-2", "Sign and end stage 2", reason="Sponsor")
    text = text_of(client.get(COMMITTEE))
    assert "Provisional" in text
    assert "Your password" not in text


@pytest.mark.parametrize("closing", [[], ["2"]])
def test_an_interim_look(client, session, user, closing):
    trial = Scenario(session, user, randomization={"monitoring": {"looks_at": [8]}})
    trial.run_to("randomization").treat("RR")
    assert "An interim look is due" in text_of(client.get("/"))
    page = sign(client, "/committee", "Sign the look", close_levels=closing, reason="Agreed")
    assert trial.state.last(events.LookTaken)[1].closed == (20,) * len(closing)
    assert "Results by arm" in text_of(client.get(links_of(page)["Interim look 1"]))


@pytest.mark.parametrize(
    ("chosen", "level"), [({}, 3), ({"obd_level": "2"}, 2), ({"obd_level": "none"}, None)]
)
def test_signing_the_obd(client, trial, chosen, level):
    trial.run_to("analysis")
    assert "The OBD under each rule" in text_of(client.get(COMMITTEE))
    page = sign(client, "/committee", "Sign and close the trial", **chosen)
    if chosen:
        assert "Reason is required to depart from the binding rule" in text_of(page)
        page = press(client, page, "Sign and close the trial", reason="PK", password=PASSWORD)
    assert (trial.stage, trial.overview.obd_level) == ("closed", level)
    assert "I approve this result" in text_of(page)


def test_reports_print_and_download(client, trial):
    trial.play("NNN")
    past = f"/decisions/{queries.past_decisions(trial.state)[0].event.sequence}"
    for path in ("/committee/report", f"{past}/report", "/final-report"):
        page = client.get(TRIAL + path)
        assert trial.state.head_hash in page.text
        word = Document(BytesIO(client.get(links_of(page)["Download as Word"]).content))
        assert any("SYN-TRIAL" in paragraph.text for paragraph in word.paragraphs)
    assert client.get(f"{TRIAL}/decisions/1").status_code == 404


def test_a_pause_is_not_offered_once_enrolment_has_ended(client, trial):
    trial.run_to("randomization")
    assert "Pause enrolment" in links_of(client.get(f"{TRIAL}/committee"))
    trial.act(commands.end_stage2)
    assert "Pause enrolment" not in links_of(client.get(f"{TRIAL}/committee"))


def test_titration_asks_for_a_grade_2_result_that_it_would_count_as_none(client, session, user):
    trial = Scenario(session, user, escalation={"titration": {}})
    assert "10 mg, has 1 free place. " in text_of(client.get(COMMITTEE))
    subject_id = trial.enrol()
    assert "10 mg, is full and awaits 1 DLT result." in text_of(client.get(COMMITTEE))
    assert not trial.warnings
    trial.dlt(subject_id, "no_dlt")
    assert "Whether SYN-001 had a grade 2 toxicity is not" in text_of(client.get(COMMITTEE))
    home = client.get("/")
    assert "The grade 2 toxicity result of SYN-001 is due" in text_of(home)
    page = client.get(links_of(home)["Record"] + "/grade2")
    press(client, page, "Save the result", status="no_grade2")
    assert not trial.warnings
    # A DLT ends titration, and with it the need to know.
    trial.decide()
    trial.treat("T"), trial.treat("N")
    assert not trial.warnings


def test_the_choices_after_the_recommendation_begin_with_the_nearest(client, trial):
    trial.play("NNN NNN").treat("NNN")
    page = text_of(client.get(f"/trials/{trial.code}/committee")).partition("design allows now")[2]
    assert re.findall(r"(?:to|at) Level (\d)", page)[:4] == ["4", "3", "2", "1"]
