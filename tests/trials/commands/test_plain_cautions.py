"""What is allowed but must be plain: an earlier date, a longer window, a dose BOIN would leave."""

import pytest

from app.dates import format_date
from app.trials import commands, queries, reports
from app.trials.commands import requests
from app.trials.dosing import pending, windows
from app.trials.pages.actions import Scene
from app.trials.pages.decision_actions import DECISIONS
from app.trials.queries.amendment_cautions import amendment_cautions
from app.trials.reports import findings, listings, meetings
from tests.support.follow_up import Clocked
from tests.support.trials import SEEKING_RULES, Scenario, make_design, refused, verifies

DATED = ["overdue_when_recorded", "results_after_date"]


def codes(reasons):
    return [each.code for each in reasons]


def third_missing(day=70, **options):
    trial = Clocked(**options)
    first = [trial.enrol() for _ in range(3)]
    trial.go_to(40)
    for subject_id in first[:2]:
        trial.dlt(subject_id, "no_dlt")
    return trial.go_to(day)


def test_a_backdated_rise_past_an_overdue_patient_is_grave_and_recorded():
    trial = third_missing()
    with pending.judging(trial.state, trial.day(10)):
        finding = findings.present_finding(trial.state)
        accept = DECISIONS[0].inputs(Scene(trial.view))[0].options[0]
        assert trial.warnings[:2] == DATED
    assert (finding.tone, codes(finding.warnings)) == ("danger", DATED)
    assert "would not rise" in accept[2]
    assert codes(trial.decide(as_of=trial.day(10)).payload.warnings) == DATED
    assert codes(trial.patient(trial.enrol()).enrolment.warnings)[:2] == DATED
    table = repr(listings.decisions_section(trial.state, "Decisions"))
    assert f"as of {format_date(trial.day(10))}" in table and "would not rise" in table

    trial.dlt("SYN-001", "dlt", reason="Misread")
    (flag,) = (each for each in trial.overview.warnings if each.code == "decision_flagged")
    assert f"decision of {format_date(trial.day(10))}" in flag.text
    assert verifies(trial)


def test_honest_late_entry_has_no_caution():
    trial = Clocked().with_one_pending().go_to(60)
    assert trial.decide(as_of=trial.day(50)).payload.warnings == ()


@pytest.mark.parametrize("on_paper", [False, True])
def test_a_backdated_enrolment_says_what_its_decision_passes(on_paper):
    trial = third_missing(decisions="automatic")
    day = {"enrolled_on": trial.day(10)}
    checked = commands.enrolment_warnings(trial.view, requests.Enrolment(**trial.enrolment(**day)))
    assert codes(checked)[:2] == DATED and queries.is_grave(checked[0], trial.state)
    who = trial.past(commands.record_paper_assignment, 2, **day) if on_paper else trial.enrol(**day)
    assert codes(trial.patient(who).enrolment.warnings)[:2] == DATED
    assert codes(queries.past_decisions(trial.state)[0].warnings) == DATED
    assert verifies(trial)


@pytest.mark.parametrize("afresh", [False, True])
def test_a_result_can_become_overdue_between_two_signatures(afresh):
    trial = third_missing(40)
    for user_id in (2, 3):
        trial.as_another("investigator", user_id=user_id)
    trial.sign(commands.set_signatures, requests.SignatureRule, signatures=2, reason="Charter")
    trial.decide()
    assert not meetings.waiting(trial.state).grave
    second = trial.go_to(70).as_another("investigator")
    assert meetings.waiting(trial.state).grave
    if afresh:
        second.decide(as_of=trial.day(40))
    else:
        second.sign(commands.countersign, requests.Countersignature)
    assert codes(queries.past_decisions(trial.state)[0].warnings) == DATED[:1]
    assert DATED[0] in trial.warnings and verifies(trial)


def test_results_from_a_shorter_window_are_told_of_until_it_is_past():
    trial = Clocked(escalation={"pending": None})
    first = [trial.enrol() for _ in range(3)]
    for subject_id in first:
        trial.go_to(40).dlt(subject_id, "no_dlt")
    longer = trial.state.design.model_copy(update={"dlt_window_days": 60})
    assert amendment_cautions(trial.state, longer)[0].text.startswith("3 results of “no DLT”")
    trial.amend(dlt_window_days=60)
    assert findings.present_finding(trial.state).tone == "warning"
    assert codes(trial.decide().payload.warnings) == trial.warnings == ["shorter_window"]
    assert "SYN-" not in trial.as_another("coordinator", site="Far").overview.warnings[0].text

    trial.go_to(60).dlt(first[0], "no_dlt", reason="Assessed again")
    assert trial.overview.warnings[0].value == 2
    assert trial.go_to(61).warnings == []
    told = [codes(windows.of_patient(trial.state, trial.patient(each))) for each in first[:2]]
    assert told == [[], ["shorter_window"]] and verifies(trial)


def test_a_cohort_in_boins_deescalation_zone_has_a_caution():
    escalation = {"rule": SEEKING_RULES["efftox"], "max_patients": 30}
    trial = Scenario(escalation=escalation, backfill=None, factors=[])
    trial.treat("BBR")
    assert trial.overview.recommendation.next_level == 1
    (caution,) = findings.present_finding(trial.state).warnings
    assert "de-escalation zone: 2 of 3 had a DLT" in caution.text
    assert trial.warnings == [caution.code]
    assert caution in trial.decide().payload.warnings
    assert trial.patient(trial.enrol()).enrolment.warnings.count(caution) == 1
    assert verifies(trial)


def test_the_final_report_says_that_the_mtd_is_closed_and_how_responses_count():
    trial = Scenario().run_to("randomization")
    trial.act(commands.close_level, level=3)
    report = repr(reports.final_report(trial.view).blocks)
    assert "50 mg, which the committee has closed" in report
    assert "A response that is not evaluable counts as none" in report


def test_a_stop_that_is_not_recorded_is_not_said_to_be():
    trial = Scenario(decisions="automatic")
    trial.treat("TTT")
    (reason,) = trial.overview.next_patient.reasons
    assert reason.code == "stopped" and reason.text.startswith("The rules would stop the trial")
    assert "has been stopped" in refused("no_place", trial.enrol).message


def test_a_new_site_that_resembles_a_known_one_has_a_warning():
    trial = Scenario(design=make_design(randomization={"site_weight": 1}))
    sites = ["North", "South", "Nroth"]
    found = [codes(trial.patient(trial.enrol(site=each)).enrolment.warnings) for each in sites]
    assert found == [[], [], ["similar_site"]]


def test_a_wait_says_whom_it_is_for_and_the_way_on_from_a_closed_level():
    trial = Clocked(window_from="first_dose").with_one_pending().go_to(60)
    said = "SYN-003 counts for 0 days (first dose not yet dated)."
    assert [each.text for each in trial.overview.wait.notes] == [said]
    assert said in refused("no_place", trial.enrol).message
    assert trial.as_another("coordinator", site="Far").overview.wait.notes == ()

    trial = Clocked().with_one_pending().go_to(50)
    trial.decide()
    for _ in range(3):
        trial.enrol()
    trial.act(commands.close_level, level=2)
    assert "Decide early" in trial.overview.wait.notes[-1].text
    assert queries.choices(trial.state).early_levels == [1]
