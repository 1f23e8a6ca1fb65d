"""Adverse events, dose changes and measurements from repeating forms, with the trial in memory."""

import json

import pytest

from app.exchange.redcap.checks import mapping_faults
from app.exchange.redcap.entries import read_repeats
from app.exchange.redcap.entry_updates import EntryUpdate
from app.exchange.redcap.guesses import guess_mapping
from app.exchange.redcap.link import Layout
from app.trials import commands
from app.trials.commands.evidence_requests import EvidenceSettings
from app.trials.record.evidence import present_entries
from tests.exchange.redcap.stand_in import CYCLE_1, FOLLOW_UP, add_evidence_forms, field
from tests.exchange.redcap.test_mapping import project_of
from tests.exchange.redcap.test_reading import exported
from tests.support.trials import Scenario, days_ago

AUC = EvidenceSettings(measures=[{"name": "AUC", "kind": "exposure", "unit": "ng·h/mL"}])
RASH = {"ae_term": "Rash", "ae_grade": "b", "ae_start": days_ago(90)}


class Record:
    def __init__(self, redcap):
        self.redcap, self.trial, self.seen = redcap, Scenario(), {}
        self.trial.do(commands.plan_evidence, AUC)
        self.trial.enrol("1")

    def layout(self):
        project, trial = project_of(self.redcap), self.trial.state
        return Layout(project, guess_mapping(project, trial.design, trial.evidence_plan.measures))

    def sync(self, asked=False):
        """Twice, since the second must change nothing. Gives the problems."""
        layout, ledger = self.layout(), self.trial.ledger
        for again in (False, True):
            repeats = read_repeats(layout, ledger.trial, "1", exported(self.redcap, layout))
            update = EntryUpdate(
                ledger, ledger.patient("1"), "REDCap", asked and not again, layout.mapping.read
            )
            assert not (update.run(repeats, self.seen) and again)
            self.seen = json.loads(json.dumps(update.seen))
        return " ".join(filter(None, (each["problem"] for each in self.seen.values())))

    def save(self, form, **values):
        self.redcap.save("1", form, **values)
        return self.sync()

    def held(self, *names):
        entries = present_entries(self.trial.patient("1").evidence).values()
        return [tuple(getattr(entry, name) for name in names) for entry in entries]


@pytest.fixture
def record(redcap):
    add_evidence_forms(redcap)
    return Record(redcap)


def test_an_event_arrives_once_and_each_edit_corrects_it(record):
    assert record.save("ae", **RASH, status=0) == "" and record.held("term") == []
    assert record.save("ae", ae_serious=1, ae_end=days_ago(80)) == ""
    assert record.held("term", "grade", "serious") == [("Rash", 2, False)]
    record.save("ae", ae_grade="c", ae_end="")
    assert record.held("grade", "ended_on") == [(3, None)]
    record.save("ae", ae_term="Dermatitis", ae_start=days_ago(91))
    assert record.held("term", "onset_on") == [("Dermatitis", days_ago(91))]
    assert len(record.trial.patient("1").evidence) == 3
    assert record.trial.state.events[-1].reason == "REDCap, form Ae, event Cycle 1, repeat 1."


def test_a_repeat_at_fault_is_shown_and_holds_up_no_other(record, redcap):
    redcap.save("1", "ae", instance=1, **RASH | {"ae_start": days_ago(200)})
    redcap.save("1", "ae", instance=2, **RASH | {"ae_grade": ""})
    problems = record.save("ae", instance=3, **RASH | {"ae_term": "Nausea"})
    assert "repeat 1 was not recorded. Onset must not be before" in problems
    assert "repeat 2 was not recorded. Grade: A value is required" in problems
    assert record.held("term") == [("Nausea",)]


def test_two_repeats_are_two_events_unless_they_say_the_same(record):
    record.save("ae", **RASH)
    record.save("ae", instance=2, **RASH)
    assert record.held("grade") == [(2,)]
    assert record.save("ae", instance=2, ae_grade="c") == ""
    record.save("ae", instance=1, ae_grade="a")
    assert record.held("grade") == [(1,), (3,)]


def test_an_event_that_a_file_brought_is_not_doubled_or_overwritten(record):
    event = {"subject_id": "1", "term": "rash", "onset_on": days_ago(90), "id": "7"}
    record.trial.evidence(adverse_events=[event | {"grade": 3, "related": True}])
    assert "differs from its entry in BARD" in record.save("ae", **RASH)
    assert record.held("grade") == [(3,)]
    assert record.sync(asked=True) == ""
    assert record.held("id", "grade", "related") == [("7", 2, True)]


def test_neither_side_undoes_the_other(record, redcap):
    record.save("ae", **RASH)
    assert "no longer on a complete form" in record.save("ae", status=0)
    assert (record.sync(asked=True), record.held("term")) == ("", [("Rash",)])
    assert record.save("ae", ae_term="Itch") == "" and record.held("term") == [("Itch",)]
    event = {"subject_id": "1", "term": "Itch", "grade": 2, "onset_on": days_ago(90)}
    record.trial.evidence(adverse_events=[event | {"remove": True}], reason="Not an event")
    assert "has been removed in BARD" in record.sync() and record.held("term") == []


def test_a_form_that_is_no_longer_mapped_raises_no_alarm(record, redcap):
    record.save("ae", **RASH)
    redcap.field("ae_term")["field_label"] = redcap.field("ae_term")["field_name"] = "other"
    assert (record.sync(), record.held("term")) == ("", [("Rash",)])


def test_dose_changes_are_held_against_each_other_and_their_unit(record, redcap):
    redcap.save("1", "dosing", instance=2, change=2, change_on=days_ago(70), new_dose="2,500")
    record.save("dosing", instance=1, change=2, change_on=days_ago(80), new_dose="5", dose_unit=1)
    assert sorted(record.held("dose")) == [(2.5,), (5,)]
    assert "must be mg, not mg/kg" in record.save("dosing", dose_unit=2)
    assert record.save("dosing", change=1, new_dose="", dose_unit="") == ""
    assert sorted(record.held("kind", "dose")) == [("interruption", None), ("reduction", 2.5)]


def test_a_measurement_takes_its_visit_from_its_event_and_needs_its_unit(record, redcap):
    redcap.save("1", "pk", event=CYCLE_1, auc="1.250")
    assert record.save("pk", event=FOLLOW_UP, auc=900) == ""
    assert record.held("visit", "value") == [("Cycle 1", 1.25), ("Follow up", 900)]
    redcap.field("auc")["field_note"] = "in µg·h/mL"
    assert "must be ng·h/mL, not µg·h/mL" in record.save("pk", event=CYCLE_1, auc=2)
    redcap.field("auc")["field_note"] = ""
    assert "Say that AUC is in ng·h/mL" in record.sync()
    assert record.held("value") == [(1.25,), (900,)]


def test_a_form_that_names_its_measure(redcap):
    redcap.events, redcap.repeating = {}, {"lab"}
    redcap.fields += [
        field("test", "lab", "Test", "dropdown", choices="1, Cmax | 2, AUC"),
        field("result", "lab", "Result", validation="number"),
        field("uom", "lab", "Units"),
        field("visit", "lab", "Visit", "radio", choices="1, Day 8"),
    ]
    record = Record(redcap)
    assert record.save("lab", test=2, result=7, uom="hr*ng/ml", visit=1) == ""
    assert "names no measure Cmax" in record.save("lab", instance=2, test=1, result=7, visit=1)
    assert "has the same entry" in record.save("lab", instance=2, test=2, uom="ng·h/mL", result=8)
    assert record.held("measure", "visit", "value") == [("AUC", "Day 8", 7)]


@pytest.mark.parametrize(
    ("key", "moved", "words"),
    [("adverse_events.grade", None, "is required"), ("adverse_events.ended_on", "left_on", "form")],
)
def test_an_entry_comes_whole_from_one_form(record, key, moved, words):
    layout, trial = record.layout(), record.trial.state
    read = dict(layout.mapping.read)
    source = read.pop(key)
    read |= {key: source.model_copy(update={"field": moved})} if moved else {}
    mapping = layout.mapping.model_copy(update={"read": read})
    (fault,) = mapping_faults(mapping, layout.project, trial.design, trial.evidence_plan.measures)
    assert (fault.field, words in fault.message) == (f"read.{key}.field", True)
