"""What the committee reads first, and figures that would mislead without a word."""

import re

from app.trials import queries, reports
from app.trials.reports.findings import present_finding
from tests.reports.samples import rows_of, text_in
from tests.support.trials import ANY_PATIENT, Scenario

NAMES = ["DL1", "DL2", "DL3", "DL4", "DL5"]


def named(**changes):
    return Scenario(level_names=NAMES, escalation={"max_patients": 30}, **changes)


def test_the_answer_gives_the_results_and_the_move_before_and_after_it_is_signed():
    trial, answer = named().play("NNN NNN"), "2 of 3 had a DLT: de-escalate to DL2 · 20 mg"
    trial.treat("TTN")
    finding = present_finding(trial.state)
    assert (finding.answer, finding.further[0].code) == (answer, "deescalate")
    signed = trial.decide().sequence
    assert reports.committee_report(trial.view, signed).blocks[0].title == answer


def test_the_answer_names_a_lower_dose_whose_dlts_hold_the_trial_back():
    trial = named(backfill=ANY_PATIENT).play("NNN")
    trial.treat("NNNTTN")
    assert present_finding(trial.state).answer == (
        "2 of 6 had a DLT at DL1, and 0 of 3 at DL2: stay at DL2 · 20 mg"
    )


def test_the_answer_names_the_dlts_of_a_dose_that_it_goes_back_up_to():
    trial = named().play("NNN TTN")
    trial.treat("NNN")
    assert present_finding(trial.state).answer == (
        "0 of 6 had a DLT at DL1, and 2 of 3 at DL2: escalate to DL2 · 20 mg"
    )


def test_what_overrules_the_count_is_said_with_the_answer():
    trial = named().play("NNN TTT")
    trial.treat("NNN")
    notice = present_finding(trial.state).notice
    assert notice.title == "0 of 6 had a DLT: stay at DL1 · 10 mg"
    assert notice.text.startswith("DL1 (10 mg) is the highest level that is not eliminated.")


def test_the_obds_deciding_reason_comes_first_and_once():
    trial = Scenario().run_to("analysis")
    documents = [reports.committee_report(trial.view), reports.final_report(trial.view)]
    trial.close()
    for document in (*documents, reports.final_report(trial.view)):
        assert document.blocks[0].text.startswith("The utility rule selects level 3")
        assert text_in(document).count("The utility rule selects") == 1
        assert text_in(document).count("so it passes the") == 4


def test_an_estimate_far_from_its_own_rate_says_what_it_is_pooled_with():
    trial = named().play("NNN")
    trial.treat("TNN"), trial.decide(3, "The committee's reason"), trial.treat("NNN")
    table = reports.dose_data(trial.state)
    assert [row[3].partition("\n")[2] for row in rows_of(table)[:3]] == ["", "pooled with DL3", ""]
    assert "may not fall as the dose rises" in table.note
    assert "may not fall" not in reports.dose_data(named().play("NNN").state).note


def test_chances_are_percentages_and_no_check_passes_on_no_result():
    trial = Scenario(randomization={"reuse_stage1": False}).run_to("randomization")
    subject_id = trial.enrol()
    trial.dlt(subject_id, "no_dlt")
    table = reports.arm_data(trial.state)
    safety, activity = (row[1:] for row in table.cells if "at most" in row[0].text)
    assert {(cell.text, cell.tone) for cell in activity} == {("No response assessed", None)}
    assert [cell.tone == "success" for cell in safety] == [
        arm.evaluated > 0 for arm in queries.selection_of(trial.state).arms
    ]
    assert not re.search(
        r"\b0\.\d\d", str(rows_of(table) + rows_of(reports.dose_data(trial.state)))
    )
