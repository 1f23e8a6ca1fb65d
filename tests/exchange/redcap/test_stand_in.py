"""The stand-in, as PyCap sees it: an independent client written against real servers."""

from datetime import UTC, datetime, timedelta

import pytest
from redcap import Project, RedcapError
from requests.exceptions import JSONDecodeError

from tests.exchange.redcap.stand_in import BASELINE, FOLLOW_UP, OUT_OF_MEMORY, TOKEN

OVER_HTTP = True


@pytest.fixture
def project(redcap, monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    redcap.save("101", "screening", age=61, group="north")
    redcap.save("101", "enrolment", enrol_date="2026-02-02")
    redcap.save("101", "tumour_assessment", instance=2, recist=3)
    return Project(redcap.url, TOKEN)


def test_the_project_describes_itself(project):
    assert project.def_field == "study_id"
    assert project.is_longitudinal
    assert str(project.export_version()) == "14.5.0"
    assert project.export_project_info()["project_id"] == 17
    assert project.export_dags()[0]["unique_group_name"] == "north"
    assert project.export_events()[1]["unique_event_name"] == BASELINE
    assert project.export_instrument_event_mappings()[1]["form"] == "enrolment"
    assert project.export_repeating_instruments_events() == [
        {"event_name": FOLLOW_UP, "form_name": "tumour_assessment"}
    ]


def test_an_export_has_a_row_for_each_event_and_repeat(project):
    rows = project.export_records(
        records=["101"], fields=["age", "recist"], export_data_access_groups=True
    )
    assert [(r["study_id"], r["age"], r["recist"], r["redcap_repeat_instance"]) for r in rows] == [
        ("101", "61", "", ""),
        ("101", "", "", ""),
        ("101", "", "3", 2),
    ]
    assert rows[0]["redcap_data_access_group"] == "north"
    assert len(project.export_records(events=[BASELINE])) == 1
    assert project.export_records(records=["999"]) == []


def test_a_date_range_is_in_the_servers_own_time(project, redcap):
    a_minute_ago = datetime.now(UTC) - timedelta(minutes=1)
    assert project.export_records(date_begin=a_minute_ago) == []
    assert project.export_records(date_begin=a_minute_ago + redcap.offset)


def test_an_import_creates_records_and_falls_back_on_the_first_event(project, redcap):
    assert project.import_records([{"study_id": "102", "bard_dose": "10"}]) == {"count": 1}
    assert redcap.value("102", "bard_dose", event="screening_arm_1") == "10"
    assert redcap.value("102", "bard_dose", event=BASELINE) == ""


@pytest.mark.parametrize(
    ("values", "named"),
    [
        ({"prior_tx": "Yes"}, '"101","prior_tx","Yes"'),
        ({"enrol_date": "02/02/2026"}, '"101","enrol_date"'),
        ({"bard_dose": "10 mg"}, '"101","bard_dose"'),
        ({"colour": "red"}, "colour"),
        ({"redcap_event_name": "never_arm_1"}, "never_arm_1"),
    ],
)
def test_an_import_is_all_or_nothing(project, redcap, values, named):
    with pytest.raises(RedcapError, match=named):
        project.import_records([{"study_id": "103", "age": "40"}, {"study_id": "101", **values}])
    assert "103" not in redcap.records


def test_its_failures(project, redcap):
    with pytest.raises(RedcapError, match="colour"):
        project.export_records(fields=["colour"])
    redcap.may_import = False
    with pytest.raises(RedcapError, match="Import"):
        project.import_records([{"study_id": "101", "age": "40"}])
    # Neither of these is the JSON that was asked for.
    with pytest.raises(JSONDecodeError) as caught:
        Project(redcap.url, "F" * 32).export_project_info()
    assert "<hash><error>" in caught.value.doc
    redcap.intercept = lambda request: (200, OUT_OF_MEMORY, {})
    with pytest.raises(JSONDecodeError):
        project.export_records()
