"""Between decisions: a cohort in doubt, a failing arm, a flag, and an OBD that fails alone."""

from lxml import html

from app.trials import commands, queries
from tests.support.clients import PASSWORD, text_of
from tests.support.pages import links_of, options_of, press, value_of
from tests.support.trials import Scenario
from tests.trials.mishaps import failing_arm, unsafe_obd, untried_arm

TRIAL = "/trials/SYN-TRIAL"
COMMITTEE = f"{TRIAL}/committee"
ALONE = "Only pooling with a higher arm lets it pass the check."


def answer(page):
    return " ".join(html.fromstring(page.text).find_class("answer")[0].text_content().split())


def marked(page, name):
    """The options that carry a danger tag, with its words."""
    options = html.fromstring(page.text).xpath("//input[@name=$name]", name=name)
    tags = {each.get("value"): each.getparent().find_class("danger") for each in options}
    return {value: found[0].text_content() for value, found in tags.items() if found}


def errand(client):
    return client.get(links_of(client.get("/"))["Review"])


def sign(client, page, button, **typed):
    return press(client, page, button, password=PASSWORD, **typed)


def test_a_cohort_in_doubt_leads_the_page_and_is_decided_early(client, trial):
    trial.play("NNN").treat("TT")
    page, button = errand(client), "Sign the early decision"
    assert answer(page) == "The cohort at Level 2 · 20 mg is in doubt"
    assert text_of(page).count("the rules would de-escalate") == 1
    assert (options_of(page, "next_level"), value_of(page, "next_level")) == (["1", "2"], None)
    assert marked(page, "next_level") == {"2": "The dose in doubt"}
    page = sign(client, page, button, next_level="1")
    assert "Reason is required" in text_of(page)
    page = sign(client, page, button, reason="Two DLTs", places="2")
    assert (trial.state.cohort_level, trial.state.cohort.places) == (1, 2)
    assert "De-escalate to Level 1 · 10 mg, with 2 patients Decided early" in text_of(page)
    text = text_of(client.get(links_of(page)["Dose decision 2"]))
    assert "no decision was due, so it overrides nothing" in text
    assert "Override" not in text and "rules recommended" not in text


def test_a_held_cohort_says_so_once_on_the_overview(client, session, user):
    trial = Scenario(session, user, escalation={"early_review": True, "cohort_size": 4})
    trial.play("NNNN").treat("TTP")
    text = text_of(client.get(TRIAL))
    assert "Free place On hold" in text
    assert text.count("the rules would de-escalate") == 1
    assert "It is on hold, and an investigator can decide early" in text_of(client.get(COMMITTEE))


def test_deciding_early_is_offered_quietly_and_only_while_nothing_is_due(client, trial):
    trial.treat("NN")
    page = client.get(links_of(client.get(COMMITTEE))["Decide early"])
    assert "On 2 DLT results, from a cohort that is not complete" in text_of(page)
    page = sign(client, page, "Sign the early decision", next_level="2", reason="Slow accrual")
    assert "where 3 were planned" in text_of(client.get(links_of(page)["Dose decision 1"]))
    trial.treat("NNN")
    assert "Decide early" not in links_of(client.get(COMMITTEE))
    assert client.get(f"{COMMITTEE}/early").status_code == 409


def test_a_bolder_override_comes_last_and_is_marked(client, trial):
    trial.play("NNN NNN").treat("TTN")
    page = client.get(COMMITTEE)
    assert options_of(page, "next_level") == ["accept", "1", "3", "4"]
    assert marked(page, "next_level") == dict.fromkeys("34", "Bolder than the rules")
    assert "At the lower dose of 50 mg, 2 of 3 had a DLT" in text_of(page)
    assert "Reason Needed only to depart from the recommendation." in text_of(page)


def test_the_next_cohorts_size_is_folded_away_until_it_is_used(client, trial):
    trial.treat("NNN")
    page, button = client.get(COMMITTEE), "Sign the decision"
    folded = "//details[not(@open)]//input[@name='places']"
    assert html.fromstring(page.text).xpath(folded)
    for places, fault in (("2.5", "whole number"), ("0", "next cohort must"), ("5", "Reason is")):
        page = sign(client, page, button, places=places)
        assert fault in text_of(page)
        assert not html.fromstring(page.text).xpath(folded)
    sign(client, page, button, reason="Two more are screened")
    assert (trial.state.cohort_level, trial.state.cohort.places) == (2, 5)


def test_a_failing_arm_leads_the_page_with_the_hold_off(client, session, user):
    trial = failing_arm(session, user, hold=False)
    page = errand(client)
    assert answer(page) == "The arm at Level 3 · 50 mg fails the safety check"
    assert "No decision is due" not in text_of(page)
    assert "Go on with a failing arm" not in links_of(page)
    page = client.get(links_of(page)["Close an arm"])
    page = sign(client, page, "Sign and close the arm", level="3", cause="toxicity", reason="DLTs")
    assert answer(page) == "No decision is due"
    assert queries.choices(trial.state).open_arms == [2]


def test_a_failing_arm_holds_enrolment_until_it_is_signed_for(client, session, user):
    failing_arm(session, user, hold=True)
    assert "Enrolment waits until an investigator closes the arm" in text_of(client.get(TRIAL))
    page = client.get(links_of(errand(client))["Go on with a failing arm"])
    page = sign(client, page, "Sign and go on with the arm", reason="All were reversible")
    assert answer(page) == "The arm at Level 3 · 50 mg fails the safety check"
    assert "An investigator has signed to go on" in text_of(page)
    assert "Enrol a patient" in links_of(client.get(TRIAL))


def test_an_obd_that_fails_alone_takes_a_reason_and_never_loses_its_warning(client, session, user):
    trial = unsafe_obd(session, user)
    page, button = client.get(COMMITTEE), "Sign and close the trial"
    assert answer(page) == "The recommended OBD is Level 1 · 10 mg"
    assert ALONE in text_of(page)
    assert marked(page, "obd_level") == {"1": "Unsafe on its own results"}
    page = sign(client, page, button)
    assert "Reason is required" in text_of(page)
    page = sign(client, page, button, reason="The DLTs were unrelated")
    assert trial.overview.obd_level == 1
    for path in ("/", TRIAL, COMMITTEE, f"{COMMITTEE}/report", f"{TRIAL}/final-report"):
        assert ALONE in text_of(client.get(path)), path
    for path in ("/trials", f"{TRIAL}/audit"):
        assert "Unsafe on its own results" in text_of(client.get(path)), path


def test_an_untried_default_arm_is_cautioned_before_and_after_it_is_signed(client, session, user):
    untried_arm(session, user)
    caution, page = "DL-1 (10 mg) has never been tried.", client.get(COMMITTEE)
    assert f"into stage 2 {caution}" in text_of(page)
    page = sign(client, page, "Sign and open stage 2")
    text = text_of(client.get(links_of(page)["Arms for stage 2"]))
    assert f"Cautions when it was signed {caution}" in text


def test_a_flag_is_bards_own_and_an_investigator_acknowledges_it(client, make_user, user, trial):
    trial.play("NNN")
    coordinator = trial.add_member(make_user("Demo Coordinator"), "coordinator")
    trial.dlt("SYN-001", "dlt", reason="Regraded", by=coordinator)
    text = text_of(client.get(f"{TRIAL}/audit?kind=decision_flagged"))
    assert "BARD Automatic · Page Decision flagged after a correction" in text
    page = sign(client, errand(client), "Sign and acknowledge", reason="The dose stands")
    assert f"Acknowledged by {user.name}" in text_of(page)
    assert "Your password" not in text_of(page)
    assert "Nothing is waiting on you" in text_of(client.get("/"))
    assert client.get(f"{page.url.path}/acknowledge").status_code == 409


def test_an_imported_decision_that_skips_a_level_is_confirmed(client, user, trial):
    for level in (1, 1, 1, 3):
        trial.results(trial.past(commands.import_assignment, level, assignment="escalation"), "N")
    tasks = html.fromstring(client.get("/").text).xpath("//a[contains(@aria-label, 'skips')]/@href")
    page = client.get(tasks[0])
    assert "Its cohort counts as a dosing error" in text_of(page)
    assert trial.state.cohort_level == 1
    page = sign(client, page, "Sign and confirm", reason="Minutes of the second meeting")
    assert f"Confirmed by {user.name}" in text_of(page)
    assert trial.state.cohort_level == 3


def test_a_paper_assignment_that_departs_is_signed_for_or_left_out(client, trial, patient_page):
    subject_id = trial.past(commands.record_paper_assignment, 4, enrolled_on=trial.view.today)
    assert "Not signed for" in text_of(client.get(f"{TRIAL}/patients"))
    page = errand(client)
    assert "which would have given Level 1 · 10 mg" in text_of(page)
    assert options_of(page, "level") == ["4", "none"]
    page = sign(client, page, "Sign", level="none", reason="A transcription error")
    assert "Level 4 · 100 mg, left out of the counts" in text_of(page)
    trial.dlt(subject_id, "dlt")
    page = client.get(f"{patient_page(subject_id)}/sign-dose")
    assert options_of(page, "level") == ["4"]
    assert "cannot be left out" in text_of(page)


def test_an_mtd_at_two_dlts_in_two_is_not_put_forward_as_an_arm(client, trial):
    trial.treat("TT")
    trial.act(commands.end_stage1)
    page = client.get(COMMITTEE)
    text = text_of(page)
    assert "would be an arm, but had 2 DLTs in 2" in text and "Had 2 DLTs in 2" in text
    assert "Reason is required" in text_of(sign(client, page, "Sign and open stage 2", levels="1"))


def test_an_investigator_rejects_a_reduction_that_was_entered_as_the_first_dose(client, trial):
    patient, _ = trial.play("NNN").treat("TT")
    trial.note(commands.record_dose, patient, dose=10)
    page = client.get(f"{TRIAL}/patients/{trial.patient(patient).sequence}/sign-dose")
    assert "This takes the DLT away from Level 2" in text_of(page)
    assert "Choose an option" in text_of(sign(client, page, "Sign", reason="Seen"))
    sign(client, page, "Sign", level="rejected", reason="It was reduced on day 10")
    assert trial.patient(patient).treatment.status == "as_assigned"
