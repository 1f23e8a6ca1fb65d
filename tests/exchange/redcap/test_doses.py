"""Named doses and schedules: what is written means the dose assigned, and nothing is guessed."""

import pytest

from app.exchange.redcap import outputs
from app.exchange.redcap.items import items_of
from app.trials import commands
from tests.exchange.redcap.stand_in import field
from tests.exchange.redcap.test_mapping import project_of
from tests.support.trials import make_design

NAMES = ["DL-1", "DL1", "DL2", "DL3", "DL4"]
ON_DL1 = {"escalation": {"start_level": 2}}
SCHEDULES = {
    "doses": [100, 100, 200],
    "dose_labels": ["100 mg QD", "50 mg BID", "100 mg BID"],
    "level_names": ["DL1a", "DL1b", "DL2"],
}
LISTED = "1, 100 mg QD|2, 50 mg BID|3, 100 mg BID"


def add_name_fields(redcap):
    redcap.fields += [
        field("bard_level_name", "enrolment", "Name of the level"),
        field("bard_dose_name", "enrolment", "Name of the dose"),
    ]


def written(redcap, record, *names):
    return tuple(redcap.value(record, f"bard_{name}") for name in names)


@pytest.mark.parametrize("setting", ["level_names", "dose_labels"])
@pytest.mark.parametrize("output", ["dose_level", "level_name"])
@pytest.mark.parametrize(
    ("about", "wanted"),
    [
        ({}, "DL1"),
        ({"kind": "radio", "choices": "0, DL-1|1, DL1|2, DL2|3, DL3|4, DL4"}, "1"),
        ({"kind": "radio", "choices": "1, 1|2, 2|3, 3|4, 4|5, 5"}, None),
        ({"kind": "radio", "choices": "|".join(f"{n}, Level {n}" for n in range(1, 6))}, None),
        ({"validation": "integer"}, None),
    ],
)
def test_dl1_is_written_by_its_name_or_not_at_all(redcap, setting, output, about, wanted):
    design = make_design(**{setting: NAMES})
    redcap.fields.append(field("target", "enrolment", "Target", **about))
    target = project_of(redcap).named["target"]
    if wanted:
        assert outputs.encoded(output, 2, target, design) == wanted
    else:
        with pytest.raises(ValueError, match=r"no choice|only a number|no validation"):
            outputs.encoded(output, 2, target, design)
    assert any(outputs.obstacles(output, target, design)) == (wanted is None)


def test_the_names_are_written_and_a_numeric_level_is_refused(study_for, redcap):
    add_name_fields(redcap)
    study = study_for(level_names=NAMES, **ON_DL1).start()
    study.enrol("101")
    assert written(redcap, "101", "level_name", "dose_name", "level") == ("DL1", "20 mg", "")
    study.save("101", "enrolment", bard_level_name="DL-1")
    assert written(redcap, "101", "level_name") == ("DL1",)
    mapping = study.call("GET", "/mapping")["mapping"]
    mapping["write"]["dose_level"] = {"field": "bard_level"}
    (fault,) = study.call("PUT", "/mapping", json=mapping, expect=[422])["errors"]
    assert fault["field"] == "write.dose_level.field"


def test_a_record_with_only_a_name_in_it_already_has_a_dose(study_for, redcap):
    add_name_fields(redcap)
    study = study_for(level_names=NAMES, **ON_DL1).start()
    study.enrol("101", bard_level_name="DL2")
    assert (study.record("101")["state"], study.enrolled) == ("held", [])


def test_an_amount_that_two_schedules_share_is_never_written_alone(study_for, redcap):
    def only_the_amount(mapping):
        del mapping["write"]["dose_level"]

    study = study_for(doses=[100, 200], dose_labels=["100 mg QD", "100 mg BID"])
    study.start(only_the_amount)
    study.trial.amend(**SCHEDULES, **ON_DL1)
    study.enrol("101")
    assert "does not tell DL1b · 50 mg BID from" in study.record("101")["write_problem"]
    assert written(redcap, "101", "dose") == ("",)
    assert "Assigned DL1b · 50 mg BID" in redcap.value("101", "bard_message")
    mapping = study.call("GET", "/mapping")["mapping"]
    (fault,) = study.call("PUT", "/mapping", json=mapping, expect=[422])["errors"]
    assert fault["field"] == "write.dose.field"

    add_name_fields(redcap)
    mapping["write"]["dose_name"] = {"field": "bard_dose_name"}
    study.call("PUT", "/mapping", json=mapping)
    study.call("POST", "/polls")
    study.work()
    assert written(redcap, "101", "dose", "dose_name") == ("100", "50 mg BID")
    text_field = project_of(redcap).named["bard_dose_name"]
    assert outputs.encoded("dose", 2, text_field, study.trial.state.design) == "50 mg BID"


@pytest.mark.parametrize(("name", "state"), [("DL1b", "assigned"), ("DL1a", "held"), ("", "held")])
def test_a_patient_is_matched_only_on_their_own_schedule(study_for, redcap, name, state):
    add_name_fields(redcap)
    study = study_for(**SCHEDULES, **ON_DL1).start()
    study.trial.enrol("101")
    study.enrol("101", bard_dose=100, bard_level_name=name)
    assert study.record("101")["state"] == state


def test_an_amount_received_that_fits_two_levels_is_reported(study_for, redcap, client):
    add_name_fields(redcap)
    study = study_for(**SCHEDULES, **ON_DL1).start()
    study.enrol("101")
    study.save("101", "end_of_study", given=100)
    (problem,) = study.record("101")["data_problems"]
    assert "DL1a · 100 mg QD or DL1b · 50 mg BID" in problem
    assert study.trial.patient("101").treatment.status == "as_assigned"
    assert "DL1b · 50 mg BID\n" in client.get(study.path).text


def test_a_choice_of_the_dose_received_means_a_level(study_for, redcap):
    add_name_fields(redcap)
    redcap.field("given").update(field_type="radio", select_choices_or_calculations=LISTED)
    study = study_for(**SCHEDULES, **ON_DL1).start()
    codes = study.call("GET", "/mapping")["mapping"]["read"]["dose_received"]["codes"]
    assert codes == {"1": "DL1a", "2": "DL1b", "3": "200"}
    study.enrol("101")
    study.save("101", "end_of_study", given=2)
    assert not study.trial.patient("101").history
    study.save("101", "end_of_study", given=1)
    patient = study.trial.patient("101")
    assert (study.trial.state.level(patient.treatment.received_id), patient.dose_unsigned) == (
        1,
        True,
    )
    assert study.activity("recorded")[-1] == "Dose received: DL1a · 100 mg QD."


def test_a_second_schedule_does_not_make_an_old_value_new(study_for, redcap):
    redcap.field("given")["text_validation_type_or_show_slider_number"] = ""
    study = study_for(doses=[100, 200], dose_labels=["100 mg QD", "100 mg BID"]).start()
    study.enrol("101")
    study.save("101", "end_of_study", given="100 mg QD")
    study.trial.note(commands.record_dose, "101", level=2)
    study.trial.amend(doses=SCHEDULES["doses"], dose_labels=SCHEDULES["dose_labels"])
    study.poll()
    assert study.trial.patient("101").treatment.received == 200
    assert "in REDCap but" in study.record("101")["data_problems"][0]


def test_each_meaning_reads_back_as_its_own_dose_where_names_look_like_amounts():
    item = items_of(make_design(doses=[1, 2, 4], level_names=["0", "1", "2"]))["dose_received"]
    assert [item.parse(meaning) for meaning in item.meanings] == [1, 2, 4, 0]
    with pytest.raises(ValueError, match="two of the doses"):
        item.parse("2")
