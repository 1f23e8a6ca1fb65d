"""The first dose, cohorts of a range of sizes, and staggering. Day 0 was 200 days ago."""

import pytest

from app.trials import commands, queries
from app.trials.checking import verification
from app.trials.commands import requests
from tests.support.trials import ANY_PATIENT, days_ago, on_six_doses, refused


def day(number):
    return days_ago(200 - number)


def enrol(trial, *days, **fields):
    """Gives the last patient's identifier."""
    return [trial.enrol(enrolled_on=day(number), **fields) for number in days][-1]


def turned_away(trial, number):
    error = refused("no_place", enrol, trial, number)
    return error.details["reasons"], error.details.get("place_expected_on")


def waits_until(trial, number):
    (reason, *_), expected = turned_away(trial, number - 1)
    return (reason["code"], expected) == ("staggered", day(number).isoformat())


def dose_first(trial, patient, number, **more):
    request = requests.Correction(first_dose_on=day(number), **more)
    return trial.do(commands.correct_patient, patient, request)


def finish_cohort(trial, letters):
    pending = [each.subject_id for each in trial.view.patients if each.dlt_pending]
    for patient, letter in zip(pending, letters, strict=True):
        trial.results(patient, letter)
    trial.decide()


def test_the_window_counts_from_the_first_dose_and_only_no_dlt_waits_for_it():
    trial = on_six_doses(window_from="first_dose")
    first, second = enrol(trial, 0), enrol(trial, 0)
    refused("window_open", trial.dlt, first, "no_dlt")
    trial.dlt(second, "dlt", assessed_on=day(1))
    assert [task.subject_id for task in queries.tasks(trial.view) if task.act == "record"] == [
        first
    ]
    refused("invalid", dose_first, trial, first, -1)

    dose_first(trial, first, 5)

    assert queries.describe(trial.state, trial.state.events[-1]).title == "First dose recorded"
    refused("window_open", trial.dlt, first, "no_dlt", assessed_on=day(32))
    trial.dlt(first, "no_dlt", assessed_on=day(33))
    refused("reason_required", dose_first, trial, first, 4)
    refused("invalid", dose_first, trial, first, 6, reason="It would cut the window short")
    refused("invalid", trial.note, commands.correct_patient, first, first_dose_on=None)


def test_by_default_the_first_dose_moves_no_window():
    trial = on_six_doses()
    trial.dlt(enrol(trial, 0, first_dose_on=day(5)), "no_dlt", assessed_on=day(28))
    assert trial.patient("SYN-001").details.first_dose_on == day(5)


def test_an_enrolment_may_be_repeated_after_its_first_dose_is_added():
    trial = on_six_doses()
    request = requests.Enrolment(**trial.enrolment(enrolled_on=day(0)))
    trial.do(commands.enrol, request)
    dose_first(trial, "SYN-001", 2)
    assert not trial.do(commands.enrol, request).created


def test_a_withdrawal_before_any_first_dose_is_within_the_window():
    trial = on_six_doses(window_from="first_dose")
    patient = trial.note(commands.withdraw, enrol(trial, 0), withdrawn_on=day(40))
    assert patient.dlt.status == "not_evaluable"


def ranged(**escalation):
    trial = on_six_doses(backfill=ANY_PATIENT, escalation={"max_cohort_size": 5} | escalation)
    trial.play("NNN")
    enrol(trial, 0, 1, 10)
    return trial


def kind(trial, number):
    return queries.next_patient(trial.state, day(number)).assignment


def test_extra_places_come_before_backfill_for_so_many_days_and_patients():
    trial = ranged()
    assert (kind(trial, 24), kind(trial, 25)) == ("escalation", "backfill")
    enrol(trial, 24, 24)
    assert kind(trial, 24) == "backfill"
    assert verification.verify([event.document for event in trial.state.events]).ok


def test_the_decision_waits_for_the_extra_member_but_not_for_a_replacement():
    trial = ranged()
    extra = enrol(trial, 11)
    for number, letter in zip("456", "NNX", strict=True):
        trial.results(f"SYN-00{number}", letter)
    assert not trial.view.can("decide")
    trial.results(extra, "N")
    assert trial.view.can("decide") and kind(trial, 11) == "backfill"


@pytest.mark.parametrize("limit", [{"max_patients": 6}, {"extra_days": 0}])
def test_extra_places_keep_within_the_limits(limit):
    assert kind(ranged(**limit), 11) == "backfill"


def test_extra_places_close_when_the_best_case_is_to_go_down():
    trial = ranged()
    trial.dlt("SYN-004", "dlt")
    assert kind(trial, 11) == "backfill"

    lowest = on_six_doses(escalation={"max_cohort_size": 5})
    lowest.dlt(enrol(lowest, 0, 0, 0), "dlt")
    assert "extra_places_closed" in [reason["code"] for reason in turned_away(lowest, 1)[0]]


def test_titration_has_no_extra_places():
    trial = on_six_doses(escalation={"max_cohort_size": 5, "titration": {}})
    enrol(trial, 0)
    assert kind(trial, 0) is None


@pytest.mark.parametrize(("places", "explained"), [(2, True), (3, False), (5, False), (6, True)])
def test_a_decision_sets_the_next_cohorts_size(places, explained):
    trial = on_six_doses(escalation={"max_cohort_size": 5})
    trial.treat("NNN")
    if explained:
        refused("reason_required", trial.decide, places=places)

    assert trial.decide(None, "Why", places=places).payload.overridden == explained

    enrol(trial, *[0] * places)
    assert kind(trial, 0) == ("escalation" if places == 3 else None)


def test_a_decision_that_opens_no_cohort_takes_no_size():
    trial = on_six_doses(escalation={"max_patients": 3})
    trial.treat("NNN")
    refused("invalid", trial.decide, places=3)


def staggered(stagger=(), **changes):
    return on_six_doses(escalation={"stagger": dict(stagger)}, **changes)


def test_the_second_waits_for_the_sentinel_and_each_later_one_for_the_one_before():
    trial = staggered({"between_days": 2})
    enrol(trial, 0, first_dose_on=day(1))
    assert waits_until(trial, 8)
    enrol(trial, 8)
    assert waits_until(trial, 10)
    enrol(trial, 10)
    assert verification.verify([event.document for event in trial.state.events]).ok


def test_the_overview_gives_the_first_date_that_will_do():
    trial = staggered()
    trial.enrol(enrolled_on=days_ago(2))
    assert trial.overview.place_expected_on == days_ago(-5)


def test_a_patient_who_comes_too_soon_is_offered_backfill():
    trial = staggered(backfill=ANY_PATIENT)
    enrol(trial, 0, 7, 7)
    finish_cohort(trial, "NNN")
    enrol(trial, 40)
    assert (kind(trial, 46), kind(trial, 47)) == ("backfill", "escalation")


def test_under_first_dose_the_next_member_waits_for_the_date():
    trial = staggered(window_from="first_dose")
    sentinel = enrol(trial, 0)
    (reason, *_), expected = turned_away(trial, 100)
    assert (reason["code"], expected) == ("staggered", None)
    dose_first(trial, sentinel, 3)
    assert waits_until(trial, 10)


@pytest.mark.parametrize("received", [None, 20])
def test_a_sentinel_who_was_never_dosed_there_is_replaced(received):
    trial = staggered()
    trial.note(commands.record_dose, sentinel := enrol(trial, 0), dose=received)
    if received:
        assert turned_away(trial, 50)[0][0]["code"] == "staggered"
        trial.sign_dose(sentinel, 2)
    enrol(trial, 2)
    assert waits_until(trial, 9)


@pytest.mark.parametrize("every_cohort", [False, True])
def test_a_level_is_staggered_once_unless_every_cohort_is(every_cohort):
    trial = staggered({"every_cohort": every_cohort})
    enrol(trial, 0, 7, 7)
    finish_cohort(trial, "NNN")
    enrol(trial, 40, 47, 47)
    finish_cohort(trial, "TTN")
    enrol(trial, 80)
    assert kind(trial, 80) == (None if every_cohort else "escalation")


def test_no_date_is_promised_for_an_extra_place_that_closes_first():
    sizes = {"max_cohort_size": 4, "extra_days": 2, "stagger": {"between_days": 3}}
    trial = on_six_doses(escalation=sizes)
    enrol(trial, 0, 7, 10)
    reasons, expected = turned_away(trial, 11)
    assert expected is None and "staggered" not in [reason["code"] for reason in reasons]


def test_a_sentinels_dlt_is_pointed_out_to_whoever_enrols_the_second():
    trial = staggered()
    enrol(trial, 0, 7, 7)
    finish_cohort(trial, "NNN")
    trial.dlt(enrol(trial, 40), "dlt")
    assert trial.warnings == ["sentinel_dlt"]


def test_a_sentinel_who_withdrew_undated_is_still_asked_about():
    trial = staggered(window_from="first_dose")
    trial.note(commands.withdraw, sentinel := enrol(trial, 0), withdrawn_on=day(1))
    assert [task.subject_id for task in queries.tasks(trial.view)] == [sentinel]


def test_staying_early_does_not_get_round_the_sentinel():
    trial = staggered()
    enrol(trial, 0)
    trial.decide(1, "A new cohort", early=True)
    assert waits_until(trial, 7)


def test_a_paper_assignment_that_comes_too_soon_needs_a_signature():
    trial = staggered()
    enrol(trial, 0)
    early = trial.past(commands.record_paper_assignment, 1, enrolled_on=day(3))
    assert trial.patient(early).dose_unsigned


def warned(trial, **fields):
    request = requests.Enrolment(**trial.enrolment(**fields))
    before = [each.code for each in commands.enrolment_warnings(trial.view, request)]
    recorded = trial.do(commands.enrol, request).patient.enrolment.warnings
    assert [each.code for each in recorded] == before
    return before


def test_a_doubtful_date_warns_and_is_not_refused():
    trial = on_six_doses()
    assert warned(trial, enrolled_on=day(0).replace(year=1925, day=1)) == ["doubtful_date"]
    assert warned(trial, enrolled_on=day(100)) == []
    assert warned(trial, enrolled_on=day(5)) == ["doubtful_date"]
    for number in "123":
        trial.dlt(f"SYN-00{number}", "no_dlt", assessed_on=day(128))
    trial.decide()
    assert warned(trial, enrolled_on=day(127)) == ["doubtful_date"]
    assert warned(trial, enrolled_on=day(128)) == []


def test_no_dlt_after_an_early_withdrawal_warns():
    trial = on_six_doses()
    trial.note(commands.withdraw, patient := enrol(trial, 0), withdrawn_on=day(10))
    trial.dlt(patient, "no_dlt", assessed_on=day(28), reason="Telephoned")
    assert trial.warnings == ["no_dlt_after_withdrawal"] == warned(trial, enrolled_on=day(30))
    assert patient not in trial.patient("SYN-002").enrolment.warnings[0].text


@pytest.mark.parametrize("name", ["Site", "Study centre"])
def test_a_site_factor_that_disagrees_with_the_site_warns(name):
    trial = on_six_doses(factors=[{"name": name, "levels": ["North", "South"]}])
    assert warned(trial, site="north", factors={name: "North"}) == []
    assert warned(trial, site="North", factors={name: "South"}) == ["site_disagrees"]


@pytest.mark.parametrize(("site", "named"), [("north", True), ("South", False), (None, False)])
def test_a_lookalike_is_named_only_to_its_own_site(site, named):
    trial = on_six_doses()
    trial.enrol("SYN-7", site="North")
    (warning,) = trial.patient(trial.enrol("SYN007", site=site)).enrolment.warnings
    assert warning.code == "similar_subject" and ("SYN-7" in warning.text) == named
