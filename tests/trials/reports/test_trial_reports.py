import random
from dataclasses import replace

import pytest

from app.dates import format_time
from app.errors import Forbidden, NotFound
from app.trials import commands, queries, reports
from app.trials.commands import requests
from app.trials.commands.permissions import Access
from app.trials.record import events
from tests.reports.samples import (
    MARKUP,
    eventful_trial,
    finish,
    opened,
    rows_of,
    table_in,
    text_in,
    word_table,
    word_text,
)
from tests.support.trials import RULES, Scenario
from tests.trials.mishaps import failing_arm, unsafe_obd, untried_arm

BOTH = (reports.committee_report, reports.final_report)


@pytest.fixture(scope="module")
def waiting():
    return eventful_trial()


@pytest.fixture(scope="module")
def closed():
    return finish(eventful_trial())


def headline(document):
    return document.blocks[0].title


def test_a_waiting_decision_opens_with_the_recommendation_and_its_reasons(waiting):
    document = reports.committee_report(waiting.view)
    assert document.title == "Committee report: dose decision"
    assert headline(document) == "0 of 3 had a DLT: escalate to Level 4 · 100 mg"
    for reason in [*waiting.overview.recommendation.reasons, *waiting.overview.warnings]:
        assert reason.text in text_in(document)
    assert not any(block.kind == "signature" for block in document.blocks)


def test_the_data_is_given_with_intervals(waiting):
    level_two = rows_of(reports.dose_data(waiting.state))[1]
    # The lower end is 1 − 0.975^(1/6).
    assert level_two[1:3] == ["1 of 6 (16.7%)\n0.4–64.1%", "1"]


def test_deviations_corrections_amendments_and_overrides_are_listed(waiting):
    document = reports.committee_report(waiting.view)

    def column(caption, at):
        return [row[at] for row in rows_of(table_in(document, caption))]

    assert column("Deviations", 1) == [
        "SYN-007: Dose received recorded",
        "SYN-015: Assigned on paper",
        "SYN-002: Withdrawal recorded",
    ]
    assert column("Corrections", 4) == ["The source notes show a grade 3 event"]
    assert column("Amendments", 2) == ["Backfill: Backfill cap: 6 → 9"]
    assert column("Other acts", 1) == ["Enrolment paused", "Enrolment resumed"]
    first, second, _ = column("Decisions", 4)
    assert first.startswith("A later correction would have changed this.")
    assert second.startswith("Overrides the recommendation: De-escalate to Level 1 · 10 mg.")
    assert column("Patients", 0) == [patient.subject_id for patient in waiting.view.patients]
    assert column("Patients", 4)[6] == "Never dosed"


@pytest.mark.parametrize("dlts", range(4))
@pytest.mark.parametrize("rule", ["boin", "crm"])
def test_the_next_cohort_leads_where_the_look_ahead_said(rule, dlts):
    trial = Scenario(escalation={"rule": RULES[rule], "pause_when_unsafe": False})
    trial.treat("NNN")
    (table,) = reports.look_ahead(trial.state)
    trial.decide()
    trial.treat("T" * dlts + "N" * (3 - dlts))
    said = [advice for counts, advice in rows_of(table) if int(counts[0]) <= dlts][-1]
    assert said.split(";")[0] == trial.overview.recommendation_text


def test_the_look_ahead_covers_pending_backfill(waiting):
    _, pending = reports.look_ahead(waiting.state)
    assert pending.header[:2] == ["New DLTs at Level 1 · 10 mg", "New DLTs at Level 2 · 20 mg"]
    trial = eventful_trial()
    trial.dlt("SYN-014", "dlt")
    trial.dlt("SYN-015", "dlt")
    assert rows_of(pending)[-1][-1].split(";")[0] == trial.overview.recommendation_text


def test_during_titration_a_dlt_fills_the_cohort_before_the_decision():
    trial = Scenario(escalation={"titration": {}})
    trial.enrol()
    (table,) = reports.look_ahead(trial.state)
    assert rows_of(table) == [
        ["0 of 1", "Escalate to Level 2 · 20 mg"],
        ["1–2 of 3", "Stay at Level 1 · 10 mg"],
        ["3 of 3", "Stop the trial: no dose is safe"],
    ]
    assert "would end titration" in table.note


def test_a_past_decision_is_shown_as_it_stood_with_its_signature(closed):
    event = queries.past_decisions(closed.state)[1].event
    document = reports.committee_report(closed.view, event.sequence)
    text = text_in(document)
    assert headline(document) == "Stay at Level 2 · 20 mg"
    assert "recommendation of the rules: De-escalate to Level 1 · 10 mg" in text
    assert f"Signed by: Test Person, investigator\nTime: {format_time(event.at)}\n" in text
    assert "Meaning: I approve this dose decision" in text
    assert "If the next cohort is treated at Level 2 · 20 mg" in text
    # Neither the later correction of SYN-001, nor any later patient.
    assert rows_of(table_in(document, "Stage 1 results"))[0][1].startswith("0 of 3")
    assert "SYN-007" not in text
    assert closed.state.head_hash in document.footer


def test_a_decision_that_a_correction_would_have_changed_says_so(closed):
    first = queries.past_decisions(closed.state)[0]
    assert first.flag in reports.committee_report(closed.view, first.event.sequence).blocks[1].text


@pytest.mark.parametrize("sequence", [0, 1, 2, 10_000])
def test_an_event_that_is_no_decision_has_no_report(closed, sequence):
    with pytest.raises(NotFound):
        reports.committee_report(closed.view, sequence)


def test_the_final_report_has_the_result_the_balance_and_every_signature(closed):
    document = reports.final_report(closed.view)
    file = opened(document)
    assert (headline(document), document.mark) == ("The OBD is Level 4 · 100 mg", "")
    assert word_table(file, "The OBD under each rule")[1:] == [
        ["Utility rule", "Level 4 · 100 mg", "Binding"],
        ["Margin rule", "Level 4 · 100 mg", "Supporting"],
    ]
    arms = queries.selection_of(closed.state).arms
    _, _, without, with_therapy, *_ = word_table(file, "Balance")
    for at, arm in enumerate(arms, 1):
        assert int(without[at].split()[0]) + int(with_therapy[at].split()[0]) == arm.patients
    signed = [event for event in closed.state.events if event.signature]
    assert [row[2:] for row in word_table(file, "Every signature")[1:]] == [
        [format_time(event.at).replace(", ", "\n"), event.signature.meaning] for event in signed
    ]
    assert closed.state.head_hash in file.sections[0].footer.paragraphs[0].text


def test_a_departure_from_the_binding_rule_is_shown_beside_both_rules():
    trial = Scenario().run_to("analysis")
    trial.close(obd_level=2, reason="Fewer late toxicities")
    document = reports.final_report(trial.view)
    assert headline(document) == "The OBD is Level 2 · 20 mg"
    assert "recommendation of the rules: Level 3 · 50 mg." in document.blocks[0].text
    assert "The OBD is Level 3" not in text_in(document)
    assert "Reason: Fewer late toxicities" in text_in(document)
    assert rows_of(table_in(document, "The OBD under"))[0][1] == "Level 3 · 50 mg"


@pytest.mark.parametrize("report", BOTH)
def test_nothing_foretells_the_next_arm(report):
    trial = Scenario().run_to("randomization")
    enrolment = trial.patient(*trial.treat("N")).enrolment
    text = text_in(report(trial.view))
    for secret in (
        "Factors and notes",
        "Balance of",
        "Imbalance",
        f"{enrolment.draw:.4f}",
        "each rule",
    ):
        assert secret not in text


def test_the_arms_and_an_interim_look_have_their_reports():
    stage2 = {"patients_per_arm": 12, "monitoring": {"looks_at": [20]}}
    trial = Scenario(randomization=stage2).run_to("choosing_arms")
    arms = "Take Level 2 · 20 mg and Level 3 · 50 mg into stage 2"
    assert headline(reports.committee_report(trial.view)) == arms
    trial.choose_arms()
    while not trial.overview.look:
        subject_id = trial.enrol()
        trial.results(subject_id, "T" if trial.level_of(subject_id) == 3 else "R")
    document = reports.committee_report(trial.view)
    assert document.title == "Committee report: interim look 1"
    assert headline(document) == "Close Level 3 · 50 mg"
    trial.sign(commands.sign_look, requests.LookOutcome)
    assert reports.arm_data(trial.state).header[2] == "Level 3 · 50 mg\nClosed"


def test_a_stopped_trial_reports_no_obd():
    trial = Scenario().run_to("randomization")
    trial.act(commands.stop)
    trial.close()
    text = text_in(reports.final_report(trial.view))
    assert "The committee stopped the trial: The committee's reason" in text
    assert "The OBD is" not in text


@pytest.mark.parametrize("report", BOTH)
def test_practice_drafts_and_broken_records_are_marked(report):
    view = replace(Scenario(practice=True).view, intact=False)
    document = report(view)
    assert document.mark.startswith("Practice trial")
    assert ("Draft" in document.mark) == (report is reports.final_report)
    assert headline(document) == "The record cannot be trusted"
    assert reports.file_name(view, document).startswith("SYN-TRIAL (practice) ")


@pytest.mark.parametrize("report", BOTH)
def test_a_coordinator_of_one_site_gets_no_report(waiting, report):
    access = Access(events.Member(roles=("coordinator",), site="Site A"))
    with pytest.raises(Forbidden):
        report(replace(waiting.view, access=access))


def test_typed_markup_stays_text_in_word():
    trial = Scenario(dose_unit=MARKUP)
    trial.results(trial.enrol(MARKUP, site=MARKUP), "N")
    trial.dlt(MARKUP, "dlt", reason=f"{MARKUP}\nand a second line")
    file = opened(reports.committee_report(trial.view))
    assert word_table(file, "Patients, in order")[1][:2] == [MARKUP, MARKUP]
    assert f"{MARKUP}\nand a second line" in word_text(file)


@pytest.mark.parametrize("rule", RULES)
def test_every_kind_of_moment_in_a_trial_has_both_reports(rule):
    chance = random.Random(rule)
    trial = Scenario(
        escalation={"rule": RULES[rule], "titration": chance.choice([None, {}])},
        backfill=None if rule == "three_plus_three" else {},
        randomization=None if rule == "crm" else {"patients_per_arm": 5},
        decisions="automatic" if rule == "keyboard" else "committee",
    )
    seen = set()
    while trial.stage != "closed":
        waiting = [patient.subject_id for patient in trial.view.patients if patient.dlt_pending]
        moment = trial.stage, bool(waiting), bool(trial.overview.recommendation)
        for report in BOTH if moment not in seen else ():
            assert trial.state.head_hash in text_in(report(trial.view))
        seen.add(moment)
        if trial.overview.next_patient.assignment:
            trial.enrol()
        elif waiting:
            for subject_id in waiting:
                trial.results(subject_id, chance.choice("NNNRRRRTX"))
        elif trial.overview.recommendation:
            trial.decide()
        elif queries.choices(trial.state).default_arms:
            trial.choose_arms()
        else:
            trial.close(reason="The end")
    for decision in queries.past_decisions(trial.state)[-3:]:
        said = headline(reports.committee_report(trial.view, decision.event.sequence))
        assert said.lower().endswith(decision.outcome.lower())
    assert reports.final_report(trial.view).mark == ""


def remarks(trial):
    return [row[-1] for row in rows_of(table_in(reports.final_report(trial.view), "Decisions"))]


def test_an_obd_that_fails_alone_is_never_simply_said_to_pass():
    trial, alone = unsafe_obd(), "Only pooling with a higher arm"
    drafts = [report(trial.view) for report in BOTH]
    trial.close()
    for document in (*drafts, *(report(trial.view) for report in BOTH)):
        opening = "The recommended OBD" if document in drafts else "The OBD"
        assert headline(document) == f"{opening} is Level 1 · 10 mg"
        assert alone in document.blocks[0].text
        (safety,) = [r for r in rows_of(table_in(document, "by arm")) if r[0].startswith("Safety")]
        assert safety[1:] == ["Fails on its own results\nPasses only when pooled", "Passes"]
        assert all("Unsafe" in row[1] for row in rows_of(table_in(document, "under each rule")))
    assert alone in remarks(trial)[-1]


@pytest.mark.parametrize("hold", [True, False])
def test_the_committees_report_leads_with_a_failing_arm(hold):
    document = reports.committee_report(failing_arm(hold=hold).view)
    assert headline(document) == "The arm at Level 3 · 50 mg fails the safety check"
    assert ("Enrolment waits" in document.blocks[0].text) == hold


def test_the_committees_report_leads_with_a_cohort_in_doubt():
    trial = Scenario().play("NNN")
    trial.treat("TT")
    document = reports.committee_report(trial.view)
    assert headline(document) == "The cohort at Level 2 · 20 mg is in doubt"
    assert text_in(document).count("the rules would de-escalate") == 1


def test_the_cautions_on_arms_are_reported():
    trial = untried_arm()
    assert "has never been tried" in reports.committee_report(trial.view).blocks[0].text
    signed = trial.choose_arms().sequence
    assert "has never been tried" in reports.committee_report(trial.view, signed).blocks[0].text
    assert remarks(trial)[-1] == "Warning: DL-1 (10 mg) has never been tried."


def test_an_inserted_dose_takes_no_other_doses_name():
    trial = Scenario(escalation={"max_patients": 30}).play("NNN NNN NNN")
    trial.treat("TTN")
    trial.amend(doses=[10, 20, 50, 75, 100, 200])
    trial.decide()
    trial.treat("N")
    document = reports.final_report(trial.view)
    outcomes = [row[2] for row in rows_of(table_in(document, "Decisions"))]
    assert outcomes[2:] == ["Escalate to Level 4 · 100 mg", "De-escalate to Level 3a · 75 mg"]
    doses = [row[3] for row in rows_of(table_in(document, "Patients, in"))]
    assert doses[-2:] == ["Level 4 · 100 mg", "Level 3a · 75 mg"]


def test_an_early_end_overrides_nothing_and_skipping_stage_2_was_not_recommended():
    trial = Scenario().play("NNN TTN")
    ended = trial.act(commands.end_stage1).sequence
    text = text_in(reports.committee_report(trial.view, ended))
    assert "no decision was due, so it overrides nothing" in text
    assert "departs" not in text and "rules recommended" not in text
    trial.close(reason="The sponsor's decision")
    early, closure = remarks(trial)[2:]
    assert early.startswith("Decided early") and closure.startswith("Stage 2 was not run")


def test_a_first_doses_date_is_listed_and_is_no_correction():
    trial = Scenario(window_from="first_dose")
    subject_id, day = trial.enrol(), trial.view.today
    trial.do(commands.correct_patient, subject_id, requests.Correction(first_dose_on=day))
    document = reports.final_report(trial.view)
    assert "no corrections" in text_in(document)
    assert "First dose" in table_in(document, "Patients, in").header
    trial.note(commands.correct_patient, subject_id, first_dose_on=None)
    assert len(rows_of(table_in(reports.final_report(trial.view), "Corrections"))) == 1


def test_an_acknowledged_flag_stays_in_the_report():
    trial = Scenario().play("NNN")
    trial.dlt("SYN-001", "dlt", reason="Regraded")
    trial.act(commands.acknowledge_flag, decision=min(trial.state.flags))
    assert "would have changed" in remarks(trial)[0]
    assert "Acknowledged by Test Person" in remarks(trial)[0]
