"""Recording evidence and naming measures: bad input, repeats, reasons, roles and units."""

import pytest

from app.trials import commands
from app.trials.commands import evidence as recording
from app.trials.commands.evidence_checks import same_unit
from app.trials.commands.requests import IdentifierCorrection
from app.trials.queries.evidence import entries_of
from tests.support.evidence import MEASURES, made_up, plan
from tests.support.trials import Scenario, refused, verifies
from tests.trials.evidence_rows import ONE, THREE, TWO, change, day, event, followed, value

AUC, MARKER, SCORE = MEASURES


@pytest.fixture
def trial():
    trial = Scenario()
    trial.enrol(site="North", first_dose_on=day(3))
    trial.enrol(site="South")
    trial.enrol()
    plan(trial)
    return trial


def entries(trial, subject_id=ONE):
    return entries_of(trial.state, trial.patient(subject_id))


def faults(error):
    return {fault.field: fault.message for fault in error.faults}


@pytest.mark.parametrize(
    ("name", "rows", "field", "words"),
    [
        ("adverse_events", [event("SYN-999")], "subject_id", "not a patient"),
        ("adverse_events", [event(on=2)], "onset_on", "before the first dose"),
        ("adverse_events", [event(TWO, on=0)], "onset_on", "before the enrolment"),
        ("adverse_events", [event(on=103)], "onset_on", "in the future"),
        ("adverse_events", [event(ended_on=day(4))], "ended_on", "before it began"),
        ("adverse_events", [event(grade=5, serious=False)], "serious", "fatal"),
        ("adverse_events", [event(), event(grade=3)], "subject_id", "twice"),
        ("dose_changes", [change("reduction", 9)], "dose", "is required"),
        ("dose_changes", [change("interruption", 9, dose=5)], "dose", "is only"),
        ("dose_changes", [change("reduction", 9, 12, dose=5)], "ended_on", "an interruption"),
        ("dose_changes", [change("reduction", 9, dose=10)], "dose", "under the dose before"),
        ("dose_changes", [change("increase", 9, dose=5)], "dose", "over the dose before"),
        ("dose_changes", [change("reduction", 9, dose=5, unit="g")], "unit", "must be mg"),
        (
            "dose_changes",
            [change("discontinuation", 9), change("interruption", 12)],
            "started_on",
            "after the discontinuation",
        ),
        ("measurements", [value("AUC", "C1D1", 4) | {"unit": "µg·h/mL"}], "unit", "converts no"),
        ("measurements", [value("AUC", "C1D1", 4) | {"unit": None}], "unit", "is required"),
        ("measurements", [value("AUC", "C1D1", 4) | {"measure": "Cmax"}], "measure", "AUC"),
        ("measurements", [value("AUC", "C1D1", -4)], "value", "negative"),
        ("measurements", [value("Symptom burden", "Week 5", 1)], "visit", "Week 4"),
        (
            "measurements",
            [value("ctDNA", "Baseline", 1) | {"taken_on": day(4)}],
            "taken_on",
            "after",
        ),
        ("follow_up", followed("dosing", 2), "through", "before the first dose"),
    ],
)
def test_a_bad_row_is_named_and_nothing_is_recorded(trial, name, rows, field, words):
    sequence, request = trial.state.sequence, {"adverse_events": [event(THREE)]}
    request[name] = [*request.get(name, []), *rows]
    found = faults(refused("invalid", trial.evidence, **request))
    assert list(found) == [path := f"{name}.{len(request[name]) - 1}.{field}"]
    assert words in found[path]
    assert trial.state.sequence == sequence


def test_the_same_rows_again_change_nothing_and_the_record_verifies():
    trial = Scenario().play("NNN NRN")
    plan(trial)
    rows = made_up(trial.view)
    total, before = sum(map(len, rows.values())), trial.state.sequence
    assert trial.evidence(**rows) == recording.EvidenceOutcome(total, 0, 0, 0)
    assert trial.evidence(**rows) == recording.EvidenceOutcome(0, 0, 0, total)
    assert trial.state.sequence == before + 6
    assert verifies(trial)


def test_a_change_or_removal_takes_a_reason_but_filling_a_blank_does_not(trial):
    trial.evidence(adverse_events=[event(related=False)], follow_up=followed("dosing", 20))
    filled = trial.evidence(
        adverse_events=[event(ended_on=day(9))], follow_up=followed("dosing", 30)
    )
    assert filled.changed == 2 and entries(trial)[0].related is False
    for request in (
        {"adverse_events": [event(TWO), event(grade=3)]},
        {"adverse_events": [event(related=None)]},
        {"adverse_events": [event(remove=True)]},
        {"follow_up": followed("dosing", 25)},
    ):
        refused("reason_required", trial.evidence, **request)
    assert entries(trial, TWO) == []
    assert trial.evidence(adverse_events=[event(remove=True)], reason="Wrong patient").removed == 1
    assert trial.evidence(adverse_events=[event(remove=True)]).unchanged == 1
    assert [each.type for each in entries(trial)] == ["follow_up"]


def test_a_source_that_spells_a_name_in_another_case_repeats_the_entry(trial):
    trial.evidence(adverse_events=[event()], measurements=[value("AUC", "C1D1", 4)])
    again = value("AUC", "c1d1", 4, "syn-001") | {"measure": "auc", "unit": "hr*ng/ml"}
    assert trial.evidence(adverse_events=[event(term="RASH")], measurements=[again]).unchanged == 2


def test_a_removal_may_not_leave_the_other_changes_of_dose_senseless(trial):
    down, up = change("reduction", 9, dose=5), change("increase", 20, dose=10)
    trial.evidence(dose_changes=[up, down])
    error = refused(
        "invalid", trial.evidence, dose_changes=[down | {"remove": True}], reason="Error"
    )
    assert "the recorded increase" in faults(error)["dose_changes.0"]


def test_entries_follow_a_corrected_identifier(trial):
    trial.evidence(adverse_events=[event()])
    trial.do(
        commands.correct_identifier, ONE, IdentifierCorrection(subject_id="SYN-101", reason="Typo")
    )
    assert trial.evidence(adverse_events=[event("SYN-101")]).unchanged == 1
    error = refused("invalid", trial.evidence, adverse_events=[event()])
    assert "corrected to SYN-101" in faults(error)["adverse_events.0.subject_id"]


def test_a_patient_who_was_never_dosed_takes_no_entry_but_can_lose_one(trial):
    baseline = value(MARKER["name"], "Baseline", 5, TWO)
    trial.evidence(measurements=[baseline])
    trial.note(commands.record_dose, TWO, dose=None)
    error = refused("invalid", trial.evidence, adverse_events=[event(TWO, on=9)])
    assert "never dosed" in faults(error)["adverse_events.0.subject_id"]
    assert trial.evidence(measurements=[baseline | {"remove": True}], reason="Error").removed == 1


def test_who_may_record_and_for_which_site(trial):
    north = trial.as_another("coordinator", site="North")
    assert north.evidence(adverse_events=[event()]).added == 1
    hidden = refused("invalid", north.evidence, adverse_events=[event(TWO)])
    assert faults(hidden) == {
        "adverse_events.0.subject_id": f"is not a patient of this trial: {TWO}"
    }
    refused("forbidden", plan, north)
    also_monitor = trial.as_another("coordinator", "monitor", site="North")
    refused("other_site", also_monitor.evidence, adverse_events=[event(TWO)])
    for role in ("monitor", "investigator"):
        refused("forbidden", trial.as_another(role).evidence, adverse_events=[event(TWO)])
    assert trial.as_another("statistician").evidence(adverse_events=[event(TWO)]).added == 1


def test_a_request_past_the_trials_limit_is_refused_whole(trial, monkeypatch):
    monkeypatch.setattr(recording, "MAX_EVIDENCE_CHANGES", 2)
    trial.evidence(adverse_events=[event()])
    refused("evidence_limit", trial.evidence, adverse_events=[event(TWO), event(THREE)])
    assert entries(trial, TWO) == []


@pytest.mark.parametrize(
    ("one", "other", "same"),
    [
        ("ng·h/mL", "hr*ng/ml", True),
        ("ng.h/mL", "h × ng / mL", True),
        ("µg/L", "mcg/l", True),
        ("ug/mL", "μg/mL", True),
        ("10⁹/L", "10^9/L", True),
        ("mg/m²", "mg/m2", True),
        ("10⁹/L", "109/L", False),
        ("ng/mL", "µg/mL", False),
        ("ng/mL", "mL/ng", False),
        ("ng·h/mL", "ng/mL", False),
        ("mIU/L", "MIU/L", False),
        ("mM", "mm", False),
    ],
)
def test_a_unit_may_be_spelt_another_way_but_never_be_another(one, other, same):
    assert same_unit(one, other) is same


@pytest.mark.parametrize(
    ("measures", "field"),
    [
        ([*MEASURES, AUC | {"name": "auc"}], "measures.3.name"),
        ([*MEASURES, {"name": "Cmax", "kind": "exposure"}], "measures.3.unit"),
        ([*MEASURES, {"name": "Pain", "kind": "score"}], "measures.3.severe_at"),
        ([AUC, MARKER | {"severe_at": 2}], "measures.1.severe_at"),
        ([AUC, SCORE | {"visits": [{"name": "A"}, {"name": "a"}]}], "measures.1.visits"),
        ([MARKER], "measures"),
        ([AUC | {"unit": "µg·h/mL"}], "measures.0.unit"),
        ([AUC | {"kind": "marker"}], "measures.0.kind"),
        ([AUC | {"visits": [{"name": "C2D1"}]}], "measures.0.visits"),
        ([AUC | {"visits": [{"name": "C2D1"}], "baseline_visit": "C1D1"}], "measures.0.visits"),
    ],
)
def test_measures_must_make_sense_and_keep_the_meaning_of_their_values(trial, measures, field):
    trial.evidence(measurements=[value("AUC", "C1D1", 4)])
    assert list(faults(refused("invalid", plan, trial, measures))) == [field]


def test_a_baseline_that_has_values_cannot_be_lost_by_renaming_it(trial):
    trial.evidence(measurements=[value("Symptom burden", "Baseline", 1)])
    refused("invalid", plan, trial, [SCORE | {"baseline_visit": "Screening"}])
