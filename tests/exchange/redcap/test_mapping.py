"""Guessing a mapping, and refusing one that could read or write the wrong thing."""

import pytest

from app.exchange.redcap import outputs
from app.exchange.redcap.checks import mapping_faults
from app.exchange.redcap.client import Client
from app.exchange.redcap.guesses import guess_mapping
from app.exchange.redcap.mapping import FieldMapping
from app.exchange.redcap.project import fetch_project
from tests.exchange.redcap.stand_in import BASELINE, CYCLE_1, TOKEN, field
from tests.support.trials import make_design

DESIGN = make_design(doses=[2.5, 20, 50, 100, 200])


def project_of(redcap):
    return fetch_project(Client(redcap.url, TOKEN, [redcap.host], lambda host: None))


def test_the_guess_goes_by_names_and_labels_and_never_by_codes(redcap):
    project = project_of(redcap)
    guess = guess_mapping(project, DESIGN)
    assert (guess.enrolment_form, mapping_faults(guess, project, DESIGN)) == ("enrolment", [])
    assert {key: source.field for key, source in guess.read.items()} == {
        "enrolled_on": "enrol_date",
        "site": "redcap_data_access_group",
        "dose_received": "given",
        "factors.Prior therapy": "prior_tx",
        "factors.Age": "age",
        "dlt": "tox",
        "dlt_assessed_on": "tox_date",
        "response": "recist",
        "response_assessed_on": "scan_date",
        "withdrawn_on": "left_on",
    }
    assert guess.read["dlt"].codes == {"1": "no_dlt", "2": "dlt", "3": "not_evaluable", "4": None}
    assert list(guess.read["response"].codes.values()) == [
        *("response", "response", "no_response", "no_response", "not_evaluable")
    ]
    assert guess.read["factors.Prior therapy"].codes == {"1": "no", "2": "yes"}
    assert [target.field for target in guess.write.values()] == [
        *("bard_dose", "bard_level", "bard_assignment", "bard_message")
    ]


def test_where_two_fields_fit_alike_neither_is_guessed(redcap):
    redcap.fields.append(field("tox2", "dlt_assessment", "Did the patient have a DLT?", "yesno"))
    assert "dlt" not in guess_mapping(project_of(redcap), DESIGN).read


def test_a_field_that_sites_fill_in_is_not_guessed_as_one_to_overwrite(redcap):
    redcap.fields = [each for each in redcap.fields if not each["field_name"].startswith("bard")]
    redcap.fields += [field("dose", "visit_notes", "Dose"), field("dl", "enrolment", "Dose level")]
    assert guess_mapping(project_of(redcap), DESIGN).write == {}


@pytest.mark.parametrize(
    ("about", "written"),
    [
        ({}, ["2.5 mg", "20 mg"]),
        ({"validation": "number"}, ["2.5", "20"]),
        ({"validation": "number_2dp", "low": "0", "high": "[other]"}, ["2.50", "20.00"]),
        ({"validation": "number_1dp_comma_decimal"}, ["2,5", "20,0"]),
        ({"kind": "radio", "choices": "1, 200 mg|2, 100|3, 50 mg|4, 20 mg|5, 2,5 mg"}, ["5", "4"]),
        (
            {
                "kind": "dropdown",
                "choices": "a, Level 1 (2.5 mg)|b, DL2: 20 mg|c, 50 mg (level 3)|d, 100|e, 200",
            },
            ["a", "b"],
        ),
        ({"validation": "integer"}, "has too few decimal places for 2.5"),
        ({"validation": "number", "high": "150"}, "has a range that leaves out 200"),
        ({"validation": "date_ymd"}, "must be validated as a number, or not at all"),
        ({"kind": "calc"}, "is calculated, so nothing can be written to it"),
        ({"kind": "checkbox"}, "must be a text field or a notes box"),
        ({"kind": "radio", "choices": "1, 2.5 g"}, "has no choice for Level 1 · 2.5 mg"),
        ({"kind": "radio", "choices": "1, Level 2 (2.5 mg)"}, "has no choice for Level 1 · 2.5 mg"),
        ({"kind": "radio", "choices": "1, 2.5|2, 2.5"}, "has several choices for Level 1 · 2.5 mg"),
    ],
)
def test_a_field_must_be_able_to_hold_every_dose(redcap, about, written):
    redcap.fields.append(field("target", "enrolment", "Target", **about))
    target = project_of(redcap).named["target"]
    if isinstance(written, str):
        assert next(outputs.obstacles("dose", target, DESIGN)) == written
    else:
        assert list(outputs.obstacles("dose", target, DESIGN)) == []
        assert [outputs.encoded("dose", level, target, DESIGN) for level in (1, 2)] == written


@pytest.mark.parametrize(
    ("path", "value", "at", "words"),
    [
        ("read/enrolled_on", None, "read.enrolled_on.field", "is required"),
        ("read/factors.Age", None, "read.factors.Age.field", "missing factor"),
        ("read/dlt_assessed_on", None, "read.dlt_assessed_on.field", "after the window"),
        ("read/colour", {"field": "age"}, "read.colour", "is not one of"),
        ("read/enrolled_on", {"field": "age"}, "read.enrolled_on.field", "as a date"),
        ("read/dlt/field", "gone", "read.dlt.field", "is not a field"),
        ("read/dlt/event", BASELINE, "read.dlt.event", "has the form “DLT assessment”"),
        ("read/dlt/codes/2", None, "read.dlt.codes.2", "needs a meaning"),
        ("read/dlt/codes/2", "perhaps", "read.dlt.codes.2", "must be one of"),
        ("read/dlt_assessed_on/field", "scan_date", "read.dlt_assessed_on.field", "same form"),
        ("enrolment_event", CYCLE_1, "enrolment_event", "has the form"),
        ("write", {}, "write.dose.field", "is required"),
        ("write/dose/field", "study_id", "write.dose.field", "identifier"),
        ("write/dose/field", "given", "write.dose.field", "nothing else"),
        ("write/message/field", "short", "write.message.field", "no validation"),
        ("write/message/event", CYCLE_1, "write.message.event", "has the form"),
        ("write/message/field", "scan_note", "write.message.event", "repeats"),
        ("write/dose/field", "grams", "write.dose.field", "another unit"),
        ("write/dose/field", "by_area", "write.dose.field", "another unit"),
        ("write/dose/field", "by_weight", "write.dose.field", "another unit"),
        (
            "write/message",
            {"field": "comment", "event": "visit_arm_2"},
            "write.message.event",
            "arm",
        ),
    ],
)
def test_each_fault_is_named_by_its_field(redcap, path, value, at, words):
    redcap.events["visit_arm_2"] = ["visit_notes"]
    redcap.fields += [
        field("scan_note", "tumour_assessment", "Remark", "notes"),
        field("grams", "enrolment", "Amount (g)", validation="number"),
        field("by_area", "enrolment", "Amount", validation="number", note="in mg/m^2"),
        field(
            "by_weight", "enrolment", "Amount, mg/kg", "radio", "", "1,2.5|2,20|3,50|4,100|5,200"
        ),
        field("short", "enrolment", "Count", validation="integer"),
    ]
    project = project_of(redcap)
    mapping = holder = guess_mapping(project, DESIGN).model_dump()
    *parents, last = path.split("/")
    for parent in parents:
        holder = holder[parent]
    holder.pop(last) if value is None else holder.update({last: value})
    (fault,) = mapping_faults(FieldMapping(**mapping), project, DESIGN)
    assert fault.field == at
    assert words in fault.message


def test_a_dose_added_by_an_amendment_is_written_once_its_choice_exists(unconnected, redcap):
    listed = "1, 10 mg|2, 20 mg|3, 50 mg|4, 100 mg|5, 200 mg"
    redcap.field("bard_dose").update(field_type="radio", select_choices_or_calculations=listed)
    redcap.field("bard_level")["text_validation_type_or_show_slider_number"] = ""
    study = unconnected.start()
    study.trial.amend(doses=[10, 15, 20, 50, 100, 200])
    study.trial.play("NNN")
    study.enrol("101")
    assert "no choice for Level 1a · 15 mg" in study.record("101")["write_problem"]
    assert "Assigned Level 1a · 15 mg" in redcap.value("101", "bard_message")
    redcap.field("bard_dose")["select_choices_or_calculations"] += "|6, 15 mg"
    study.call("POST", "/polls")
    study.work()
    assert (redcap.value("101", "bard_dose"), study.record("101")["write_problem"]) == ("6", None)
    assert redcap.value("101", "bard_level") == "Level 1a"


def test_a_field_removed_from_the_project_is_named(study, redcap, client):
    redcap.fields.remove(redcap.field("age"))
    study.enrol("101")
    assert "are not valid: ['age']" in study.status["problem"]
    study.call("POST", "/pause")
    assert study.call("POST", "/start", expect=[409])["code"] == "redcap_mapping_outdated"
    assert "Age is not a field of this project." in client.get(study.path + "/mapping").text
