"""What a project says of its own values is honoured, or asked about. No database is needed."""

from datetime import date

import pytest

from app.exchange.redcap import mapping_form
from app.exchange.redcap.checks import dictionary_questions, mapping_faults
from app.exchange.redcap.client import Client
from app.exchange.redcap.guesses import guess_mapping
from app.exchange.redcap.items import items_of
from app.exchange.redcap.link import Layout, with_labels
from app.exchange.redcap.mapping import FieldMapping, FieldSource
from app.exchange.redcap.reading import fields_to_export, read_record
from tests.exchange.redcap.stand_in import TOKEN, field
from tests.exchange.redcap.test_mapping import project_of
from tests.support.trials import make_design

PLAIN = make_design()
NAMED = make_design(level_names=["DL-1", "DL1", "DL2", "DL3", "DL4"])
SPLIT = make_design(doses=[50, 100, 200], dose_labels=["25 mg BID", "100 mg QD", "100 mg BID"])
PR, SD, PD, NE = 2, 3, 4, 9


def guessed(redcap, design=PLAIN):
    project = project_of(redcap)
    return with_labels(guess_mapping(project, design), project)


def exported(redcap, layout):
    return Client(redcap.url, TOKEN, [redcap.host], lambda host: None).export(
        fields_to_export(layout)
    )


def read(redcap, design=PLAIN, mapping=None, answer=None):
    """`answer` is given to every question."""
    layout = Layout(project_of(redcap), mapping or guessed(redcap, design))
    reading = read_record(layout, items_of(design), "1", exported(redcap, layout))
    if answer is None:
        return reading
    assert reading.questions.asked and reading.faults
    answers = dict.fromkeys(reading.questions.asked, answer)
    return read(redcap, design, layout.mapping.model_copy(update={"answers": answers}))


def dose_field(redcap, label="Dose given", *beside, **about):
    at = redcap.fields.index(redcap.field("given"))
    about = {"validation": "" if "choices" in about else "number"} | about
    redcap.fields[at : at + 1] = [
        field("given", "end_of_study", label, **about),
        *(field(name, "end_of_study", text) for name, text in beside),
    ]


def dose(redcap, design=PLAIN, answer=None, **values):
    """The dose received, or why it is held."""
    redcap.save("1", "end_of_study", **values)
    reading = read(redcap, design, answer=answer)
    return reading.faults.get("dose_received") or reading.value("dose_received")


@pytest.mark.parametrize(
    ("label", "note", "unit"),
    [
        ("Dose given (mg/kg)", "", "mg/kg"),
        ("Dose given [mg/m^2]", "", "mg/m^2"),
        ("Dose given", "In micrograms", "micrograms"),
        ("Dose given (mg)", "mg per day", "mg per day"),
    ],
)
def test_another_unit_in_a_label_or_note_is_a_question_from_the_start(redcap, label, note, unit):
    dose_field(redcap, label, note=note)
    mapping, project = guessed(redcap), project_of(redcap)
    (question,) = dictionary_questions(mapping, project, PLAIN)
    assert [f.field for f in mapping_faults(mapping, project, PLAIN)] == [f"answers.{question.id}"]
    assert f"is in {unit}, not mg. It is held" in dose(redcap, given=20)
    assert dose(redcap, answer="design") == 20


def test_a_unit_field_is_honoured_and_only_a_prefix_is_converted(redcap):
    dose_field(redcap, "Dose given", ("u", "Unit"))
    assert dose(redcap, given=20, u="MG") == 20
    assert "is in mcg, not mg" in dose(redcap, given=20000, u="mcg")
    assert dose(redcap, answer="stated") == 20
    assert "is in mg/kg" in dose(redcap, answer="stated", u="mg/kg")


def test_another_numbers_unit_is_neither_taken_nor_exported(redcap):
    redcap.fields += [
        field("weight", "end_of_study", "Weight", validation="number"),
        field("u", "end_of_study", "Units"),
        field("weight_unit", "end_of_study", "Unit of weight"),
    ]
    assert dose(redcap, given=20, u="kg", weight_unit="kg") == 20
    assert {"u", "weight_unit"}.isdisjoint(redcap.requests[-1].values())


def test_an_answer_lapses_when_its_label_changes(redcap):
    dose_field(redcap, "Dose given (g)")
    (question,) = dictionary_questions(guessed(redcap), project_of(redcap), PLAIN)
    mapping = guessed(redcap).model_copy(update={"answers": {question.id: "stated"}})
    redcap.save("1", "end_of_study", given=0.05)
    assert read(redcap, mapping=mapping).value("dose_received") == 50
    redcap.field("given")["field_label"] = "Dose given (µg)"
    assert "held" in read(redcap, mapping=mapping).faults["dose_received"]


@pytest.mark.parametrize(
    ("validation", "typed", "meant"),
    [
        ("number_comma_decimal", "1,250", 1.25),
        ("number_3dp_comma_decimal", "9,375", 9.375),
        ("number", "9.375", 9.375),
        ("", "1,250", "Dose received must be a dose in mg, written with no thousands separator."),
    ],
)
def test_the_validation_says_which_mark_is_the_decimal_one(redcap, validation, typed, meant):
    dose_field(redcap, validation=validation)
    assert dose(redcap, given=typed) == meant


def test_a_factor_in_a_comma_decimal_field(redcap):
    redcap.field("age")["text_validation_type_or_show_slider_number"] = "number_comma_decimal"
    redcap.save("1", "screening", age="64,125")
    assert read(redcap).value("factors.Age") == 64.125


def test_a_schedule_in_the_next_field_tells_the_level(redcap):
    dose_field(redcap, "Dose given", ("freq", "Frequency"))
    assert dose(redcap, SPLIT, given=100, freq="Once daily") == 100
    assert "could be Level 2 · 100 mg QD or Level 3" in dose(redcap, SPLIT, freq="BID")
    assert dose(redcap, SPLIT, answer="200") == 200
    assert dose(redcap, PLAIN) == 100


@pytest.mark.parametrize(("typed", "answer"), [("100", "100"), ("100 mg", "100"), ("25", "50")])
def test_a_bare_amount_that_begins_another_label_is_a_question(redcap, typed, answer):
    dose_field(redcap, validation="")
    assert "It is held" in dose(redcap, SPLIT, given=typed)
    assert dose(redcap, SPLIT, answer) == float(answer)
    assert (dose(redcap, SPLIT, given=200), dose(redcap, SPLIT, given="25 mg BID")) == (200, 50)


def test_a_list_of_amounts_goes_with_its_schedule_too(redcap):
    dose_field(redcap, "Dose given", ("freq", "Dose frequency"), kind="radio", choices="1, 100 mg")
    mapping = guessed(redcap, SPLIT).model_dump()
    assert mapping["read"]["dose_received"]["codes"] == {}
    mapping["read"]["dose_received"]["codes"] = {"1": "100"}
    redcap.save("1", "end_of_study", given=1, freq="BID")
    assert read(redcap, SPLIT, FieldMapping(**mapping), "200").value("dose_received") == 200


def test_a_name_wins_and_a_levels_number_is_no_amount(redcap):
    dose_field(redcap, "Dose given", validation="")
    assert dose(redcap, NAMED, given="DL1") == 20
    dose_field(redcap, "Dose given (level)", validation="integer")
    assert dose(redcap, PLAIN, given=2) == 20
    assert "write the name" in dose(redcap, NAMED, given=2)
    dose_field(redcap, "Dose given", kind="radio", choices="1, DL-1|2, DL1|10, DL2")
    assert [dose(redcap, NAMED, given=code) for code in (1, 2, 10)] == [10, 20, 50]


@pytest.mark.parametrize(("label", "note"), [("DLT (1=No, 2=Yes)", ""), ("DLT", "1 = No; 2 = Yes")])
def test_a_key_in_a_label_or_note_is_followed(redcap, label, note):
    redcap.field("tox").update(field("tox", "dlt_assessment", label, note=note))
    # As it was saved before keys were read.
    uncoded = guessed(redcap).model_copy(update={"read": {"dlt": FieldSource(field="tox")}})
    for code, status in ((1, "no_dlt"), (2, "dlt"), (0, None)):
        redcap.save("1", "dlt_assessment", tox=code)
        assert read(redcap).value("dlt") == read(redcap, mapping=uncoded).value("dlt") == status
    assert "the code “0”" in read(redcap).faults["dlt"]


def test_a_numbers_key_is_no_list_of_its_values(redcap):
    redcap.field("age")["field_note"] = "0=under one, 999=unknown"
    dose_field(redcap, note="1=10 mg, 2=20 mg")
    assert dose(redcap, given=2) == 20
    for typed, age in ((0, 0), (50, 50), (999, None)):
        redcap.save("1", "screening", age=typed)
        reading = read(redcap)
        assert (reading.value("factors.Age"), reading.faults) == (age, {})


def test_a_code_is_never_a_factors_level_by_coincidence(redcap):
    design = make_design(factors=[{"name": "ECOG", "levels": ["0", "1", "2"]}])
    redcap.fields.append(field("ecog", "screening", "ECOG", "radio", "", "1, 0 | 2, 1 | 0"))
    assert guessed(redcap, design).read["factors.ECOG"].codes == {"1": "0", "2": "1"}
    redcap.save("1", "screening", ecog=1)
    assert read(redcap, design).value("factors.ECOG") == "0"
    redcap.save("1", "screening", ecog=0)
    assert "no meaning" in read(redcap, design).faults["factors.ECOG"]


@pytest.mark.parametrize(
    ("change", "status"),
    [
        ({"select_choices_or_calculations": "1, Yes | 2, No"}, None),
        ({"select_choices_or_calculations": "1, Not yet clear | 2, Yes"}, None),
        ({"field_type": "text"}, None),
        ({"select_choices_or_calculations": "1, No DLT | 2, DLT"}, "no_dlt"),
    ],
)
def test_a_code_whose_label_has_changed_is_held_unless_it_means_the_same(redcap, change, status):
    mapping = guessed(redcap)
    redcap.field("tox").update(change)
    redcap.save("1", "dlt_assessment", tox=1)
    reading = read(redcap, mapping=mapping)
    assert reading.value("dlt") == status
    assert ("was “No” when it was mapped" in reading.faults.get("dlt", "")) == (status is None)
    assert bool(mapping_faults(mapping, project_of(redcap), PLAIN)) == (status is None)


@pytest.mark.parametrize(
    ("validation", "sent", "day"),
    [
        ("date_mdy", "2026-01-05", date(2026, 1, 5)),
        ("datetime_seconds_dmy", "2026-01-05 23:59:59", date(2026, 1, 5)),
        # Typed before the field had its validation, which REDCap then exports as it stands.
        ("date_dmy", "05/01/2026", None),
    ],
)
def test_a_date_is_exported_year_first_however_it_is_shown(redcap, validation, sent, day):
    redcap.field("enrol_date")["text_validation_type_or_show_slider_number"] = validation
    redcap.save("1", "enrolment", enrol_date=sent)
    reading = read(redcap)
    assert (reading.value("enrolled_on"), "enrolled_on" in reading.faults) == (day, not day)


def scans(redcap, *assessments):
    redcap.save("1", "enrolment", enrol_date="2026-02-01")
    for instance, (code, month, *status) in enumerate(assessments, 1):
        told = {"recist": code, "scan_date": date(2026, month, 2), "status": (*status, 2)[0]}
        redcap.save("1", "tumour_assessment", instance=instance, **told)


@pytest.mark.parametrize(
    ("assessments", "best"),
    [
        ([(SD, 3), (PR, 4), (PR, 5), (PD, 6)], ("response", 4)),
        ([(SD, 3), (PR, 4, 0), (PR, 5, 1)], ("no_response", 3)),
        ([(SD, 1), (NE, 3)], ("not_evaluable", 3)),
    ],
    ids=["the best", "unfinished forms", "a baseline"],
)
def test_the_best_assessment_on_treatment_counts(redcap, assessments, best):
    scans(redcap, *assessments)
    found = read(redcap).found["response"]
    assert (found.value, found.day.month) == best


def test_a_response_before_treatment_or_after_progression_is_not_simply_counted(redcap):
    scans(redcap, (PR, 1), (SD, 3))
    assert "before the treatment began" in read(redcap).faults["response"]
    assert read(redcap, answer="leave").value("response") == "no_response"
    scans(redcap, (PD, 3), (PR, 4))
    assert read(redcap, answer="yes").value("response") == "response"
    assert read(redcap, answer="no").value("response") == "no_response"


def test_a_label_that_changes_while_the_page_is_open_loses_its_meaning(redcap):
    form = mapping_form.form_of(guessed(redcap))
    form.set("read.dlt.labels.1", "No")
    form.set("read.dlt.labels.2", "Yes")
    redcap.field("tox")["select_choices_or_calculations"] = "1, Suspected | 2, Yes"
    assert mapping_form.read_mapping(form, project_of(redcap), PLAIN).read["dlt"].codes == {
        "2": "dlt"
    }
