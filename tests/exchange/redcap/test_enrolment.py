"""When a record enrols, and above all when it does not."""

import threading
from datetime import timedelta

import pytest

from app import dates
from app.exchange.redcap import exchange, link, tasks
from app.trials import commands
from app.trials.storage import holds
from tests.exchange.redcap.stand_in import BASELINE, CYCLE_1, OUT_OF_MEMORY, field, running
from tests.support.servers import PATIENCE
from tests.support.trials import behind_the_back, days_ago


def fail_imports(redcap, reply):
    redcap.intercept = lambda request: reply if "data" in request else None


def hours_pass(monkeypatch, hours):
    now = dates.now
    monkeypatch.setattr(dates, "now", lambda: now() + timedelta(hours=hours))


def test_a_complete_form_enrols_and_the_dose_goes_back_to_its_event(study, redcap):
    study.enrol("007", status=1)
    assert (study.enrolled, study.record("007")["state"], redcap.imports) == ([], "waiting", [])
    study.enrol("007", age=70, prior_tx=2)
    patient = study.trial.patient("007")
    assert patient.details.factors == {"Prior therapy": "yes", "Age": 70}
    assert (patient.details.site, patient.details.enrolled_on) == ("North Hospital", days_ago(100))
    event = study.trial.state.events[-1]
    assert (event.source, event.actor.name) == ("redcap", "REDCap user demo_coordinator")
    written = {
        "study_id": "007",
        "redcap_event_name": BASELINE,
        "bard_dose": "10",
        "bard_level": "1",
        "bard_assignment": "e",
        "bard_message": "Assigned Level 1 · 10 mg (escalation).",
    }
    assert redcap.imports == [[written]]
    study.enrol("007", age=70, prior_tx=2)
    study.poll()
    assert (study.trial.state.events[-1], len(redcap.imports)) == (event, 1)
    assert not any("patient_name" in request.values() for request in redcap.requests)


def test_a_trigger_needs_the_secret_and_the_project_and_its_addresses_are_not_called(study):
    posted = study.fill_in("101")
    assert study.outside.post("/redcap/triggers/guess", data=posted).status_code == 404
    assert study.fire(posted | {"project_id": "18"}).json()["code"] == "redcap_other_project"
    assert study.fire({"record": "101"}).status_code == 422
    study.work()
    assert study.enrolled == []
    with running() as other:
        study.settings = study.settings.model_copy(update={"redcap_hosts": ("127.0.0.1",)})
        study.tell(posted | {"redcap_url": other.url, "project_url": other.url})
        assert (study.enrolled, other.requests) == (["101"], [])
    study.call("POST", "/trigger-url")
    assert study.fire(posted).status_code == 404


def test_a_trigger_for_a_record_that_does_not_exist_creates_none(study, redcap):
    study.tell(study.fill_in("101") | {"record": "999"})
    assert "999" not in redcap.records
    assert study.call("GET", "/records")["records"] == []
    assert "no such record" in study.activity("failed")[0]


@pytest.mark.parametrize("offset", [-12, 14])
def test_polling_finds_a_lost_trigger_in_any_time_zone(study, redcap, offset):
    redcap.offset = timedelta(hours=offset)
    study.fill_in("102", enrol_date=days_ago(5))
    study.fill_in("101", enrol_date=days_ago(6))
    redcap.requests.clear()
    study.poll()
    assert "dateRangeBegin" in redcap.requests[1]
    assert study.enrolled == ["101", "102"]
    assert redcap.value("102", "bard_dose") == "10"


def test_the_last_place_goes_to_the_first_form_saved(study, redcap):
    study.trial.treat("PP")
    study.fire(study.fill_in("202"))
    study.fire(study.fill_in("201"))
    study.save("202", "screening", age=51)
    assert study.enrolled[2:] == ["202"]


def test_after_an_outage_results_come_before_any_dose(study_for, redcap, monkeypatch):
    monkeypatch.setattr(exchange, "_BATCH", 2)
    study = study_for(decisions="automatic").start()
    for name in ("101", "102", "103"):
        study.enrol(name)
        study.save(name, "dlt_assessment", tox=1, tox_date=days_ago(60))
    redcap.intercept = lambda request: (503, "", {})
    study.enrol("104")
    redcap.save("103", "dlt_assessment", tox=2)
    redcap.intercept = lambda request: None
    study.poll()
    # With no DLT in three, this patient would have had the next dose up.
    assert redcap.value("104", "bard_dose") == "10"


@pytest.fixture
def turned_away(study, redcap):
    """Record 101 found no place, and now there is one."""
    study.trial.act(commands.pause)
    study.enrol("101")
    assert study.record("101")["state"] == "refused"
    assert redcap.value("101", "bard_message").startswith("Not enrolled. There is no place")
    study.trial.act(commands.resume)
    return study


def test_nothing_but_a_save_or_a_request_retries_a_refusal(turned_away, redcap):
    study = turned_away
    study.poll()
    study.call("POST", "/polls")
    study.save("101", "screening", age=51)
    study.save("101", "visit_notes", comment="Rang the site")
    study.call("POST", "/pause")
    study.start().poll()
    assert (study.enrolled, len(redcap.imports)) == ([], 1)
    study.save("101", "enrolment")
    assert study.enrolled == ["101"]
    assert redcap.value("101", "bard_message") == "Assigned Level 1 · 10 mg (escalation)."


def test_a_refusal_asks_for_attention_for_a_week(turned_away, monkeypatch):
    assert turned_away.status["needing_attention"] == 1
    hours_pass(monkeypatch, 8 * 24)
    assert turned_away.status["needing_attention"] == 0


def test_a_person_can_ask(turned_away):
    turned_away.ask("101")
    actor = turned_away.trial.state.events[-1].actor
    assert (turned_away.enrolled, actor.name) == (
        ["101"],
        "REDCap, at the request of Test Statistician",
    )


def test_a_changed_enrolment_form_is_a_save_even_if_its_trigger_is_lost(turned_away, redcap):
    redcap.save("101", "enrolment", enrol_date=days_ago(1))
    turned_away.poll()
    assert turned_away.enrolled == ["101"]


def test_bad_values_are_refused_with_their_cause_on_both_sides(study, redcap):
    for values, cause in [
        ({"enrol_date": ""}, "Enrolled on is required."),
        ({"enrol_date": days_ago(-3)}, "Enrolled on must not be in the future"),
        ({"prior_tx": 7}, "Prior therapy has the code “7”, to which the mapping gives no meaning."),
        ({"age": "old"}, "Age must be a number."),
    ]:
        study.enrol("101", **values)
        assert cause in study.record("101")["reason"]
        assert cause in redcap.value("101", "bard_message")
    assert study.enrolled == []


def test_nobody_is_randomized_with_a_missing_factor(study, redcap):
    study.trial.run_to("randomization")
    study.enrol("101", age="UNK")
    assert "Age is required in stage 2." in study.record("101")["reason"]
    study.enrol("101", age=60)
    assert redcap.value("101", "bard_assignment") == "r"


def test_records_complete_before_the_start_or_during_a_pause_wait_for_a_person(unconnected, redcap):
    study = unconnected
    study.fill_in("101")
    study.start().poll()
    study.call("POST", "/pause")
    study.enrol("102")
    study.call("POST", "/start")
    study.poll()
    assert (study.enrolled, redcap.imports) == ([], [])
    study.save("101", "enrolment", status=1)
    study.save("101", "enrolment", prior_tx=2)
    assert [study.record(name)["state"] for name in ("101", "102")] == ["held", "held"]
    assert "A coordinator can release it" in redcap.value("101", "bard_message")
    study.ask("102")
    assert study.enrolled == ["102"]


def test_forms_saved_long_before_bard_could_read_them_do_not_enrol(study, redcap, monkeypatch):
    redcap.intercept = lambda request: (503, "", {})
    study.enrol("101")
    study.fill_in("102")
    hours_pass(monkeypatch, 5)
    redcap.intercept = lambda request: None
    study.poll()
    study.poll()
    assert study.enrolled == []
    assert all("within 4 hours" in study.record(name)["reason"] for name in ("101", "102"))
    study.save("102", "enrolment")
    assert study.enrolled == ["102"]


def test_a_renamed_record_is_not_enrolled_twice(study, redcap):
    study.enrol("101")
    for table in (redcap.records, redcap.group_of, redcap.modified):
        table["201"] = table.pop("101")
    study.poll()
    assert study.enrolled == ["101"]
    assert [study.record(name)["state"] for name in ("101", "201")] == ["missing", "held"]
    assert "101" not in redcap.records


def test_a_patient_whom_bard_already_has_is_matched_only_if_both_agree(study, redcap):
    for name in ("101", "102", "103"):
        study.trial.enrol(name)
    study.enrol("101")
    study.enrol("102", enrol_date=days_ago(7))
    study.enrol("103", bard_dose=50)
    assert [study.record(n)["state"] for n in study.enrolled] == ["assigned", "held", "held"]
    assert [redcap.value(n, "bard_dose") for n in study.enrolled] == ["10", "", "50"]


def test_a_subject_field_and_a_gate(unconnected, redcap):
    redcap.fields += [
        field("subjid", "enrolment", "Subject number"),
        field("go", "enrolment", "Ready to enrol?", "yesno"),
    ]
    study = unconnected.start()
    study.enrol("1", subjid="SYN-001", go=0)
    assert study.record("1")["reason"] == "The patient is not marked as ready to enrol."
    study.enrol("1", subjid="SYN-001", go=1)
    study.enrol("2", subjid="syn-001", go=1)
    assert study.enrolled == ["SYN-001"]
    assert study.record("2")["reason"] == "SYN-001 is already enrolled, from record 1."
    assert redcap.value("2", "bard_dose") == ""
    study.save("1", "enrolment", subjid="SYN-009")
    assert study.enrolled == ["SYN-001"]
    assert "was enrolled as SYN-001" in study.record("1")["data_problems"][0]


def test_a_classic_project_with_a_repeating_enrolment_form(unconnected, redcap):
    redcap.events, redcap.groups, redcap.repeating = {}, {}, {"enrolment"}
    study = unconnected.start()
    study.enrol("101", instance=1, enrol_date="")
    study.enrol("101", instance=2)
    study.enrol("101", instance=3, enrol_date=days_ago(9))
    study.poll()
    assert study.trial.patient("101").details.enrolled_on == days_ago(100)
    assert [redcap.value("101", "bard_dose", instance=n) for n in (1, 2, 3)] == ["", "10", ""]
    assert len(redcap.imports) == 2


def test_the_dose_can_go_to_a_form_at_another_event(unconnected, redcap):
    redcap.field("bard_dose")["form_name"] = "dlt_assessment"
    study = unconnected.start()
    study.enrol("101")
    study.poll()
    (rows,) = redcap.imports
    assert {"study_id": "101", "redcap_event_name": CYCLE_1, "bard_dose": "10"} in rows


def test_each_arm_enrols_and_is_written_to_in_its_own_event(unconnected, redcap):
    redcap.events["expansion_arm_2"] = ["enrolment"]
    study = unconnected.start()
    study.enrol("101", event="expansion_arm_2")
    assert redcap.value("101", "bard_dose", event="expansion_arm_2") == "10"


def test_the_enrolment_form_at_another_event_enrols_nobody(unconnected, redcap):
    redcap.events[CYCLE_1].append("enrolment")
    study = unconnected.start()
    study.enrol("101", event=CYCLE_1)
    study.poll()
    assert study.enrolled == []


@pytest.mark.parametrize("reply", [(200, OUT_OF_MEMORY, {}), (None, "", {})])
def test_a_write_that_fails_is_tried_until_it_succeeds(study, redcap, reply):
    fail_imports(redcap, reply)
    study.enrol("101")
    assert (study.status["awaiting_write"], study.record("101")["written_at"]) == (1, None)
    fail_imports(redcap, None)
    study.poll()
    assert (study.status["awaiting_write"], study.status["problem"]) == (0, None)
    assert (study.enrolled, redcap.value("101", "bard_dose")) == (["101"], "10")


def test_a_refused_write_says_why_and_waits_before_trying_again(study, redcap, monkeypatch):
    redcap.may_import = False
    study.enrol("101")
    study.poll()
    assert "API Import right" in study.record("101")["write_problem"]
    assert (len(redcap.imports), study.status["needing_attention"]) == (1, 1)
    redcap.may_import = True
    hours_pass(monkeypatch, 0.1)
    study.poll()
    assert (redcap.value("101", "bard_dose"), study.status["needing_attention"]) == ("10", 0)


def test_a_record_deleted_before_its_write_is_not_created_again(study, redcap):
    def delete_once_enrolled(request):
        if study.enrolled:
            redcap.records.clear()

    redcap.intercept = delete_once_enrolled
    study.enrol("101")
    assert (redcap.records, study.record("101")["state"]) == ({}, "missing")


def test_a_dose_that_is_blanked_or_changed_in_redcap_is_restored(study, redcap):
    study.enrol("101")
    study.save("101", "enrolment", bard_dose=100, bard_message="Not enrolled, said a stale page.")
    assert redcap.value("101", "bard_dose") == "10"
    assert redcap.value("101", "bard_message").startswith("Assigned")
    assert "Assigned dose: 10, in place of 100." in study.activity("sent")[-1]
    study.save("101", "enrolment", bard_message="Assigned Level 1 ? 10 mg (escalation).")
    assert len(redcap.imports) == 2
    study.save("101", "enrolment", bard_dose="")
    assert redcap.value("101", "bard_dose") == "10"


def test_an_amendment_that_moves_the_levels_writes_no_position(study, redcap):
    study.enrol("101")
    study.poll()
    redcap.modified["101"] = "2020-01-01 00:00:00"
    study.trial.amend(doses=[5, 10, 20, 50, 100, 200], escalation={"start_level": 2})
    study.poll()
    assert (redcap.value("101", "bard_dose"), redcap.value("101", "bard_level")) == ("10", "1")
    problem = study.record("101")["write_problem"]
    assert "number its doses differently" in problem and "It still holds “1”" in problem


def test_nothing_is_locked_while_redcap_is_answering(study, redcap):
    open_transactions = []
    query = "SELECT count(*) FROM pg_stat_activity WHERE datname = current_database() "
    query += "AND state LIKE 'idle in transaction%'"
    redcap.intercept = lambda request: open_transactions.extend(study.sql(query))
    study.enrol("101")
    study.call("POST", "/pause")
    study.start().poll()
    assert len(open_transactions) > 10
    assert set(open_transactions) == {0}


def test_a_pause_while_redcap_is_answering_stops_the_enrolment(study, redcap):
    study.fire(study.fill_in("101"))
    redcap.intercept = lambda request: study.call("POST", "/pause") and None
    study.work()
    assert study.enrolled == []


def test_two_workers_with_the_same_job_assign_once(study, redcap):
    study.fire(study.fill_in("101"))
    (arguments,) = study.sql("SELECT args FROM procrastinate_jobs")
    both_reading = threading.Barrier(2, timeout=PATIENCE)

    def meet(request):
        both_reading.wait()
        redcap.intercept = lambda request: None

    redcap.intercept = meet
    run = threading.Thread(target=tasks.exchange.function, args=[study._job()], kwargs=arguments)
    run.start()
    study.work()
    run.join()
    assert (study.enrolled, redcap.value("101", "bard_dose")) == (["101"], "10")
    assert study.activity("recorded") == ["Enrolled at Level 1 · 10 mg (escalation)."]


def test_requests_stay_under_the_limit_and_nothing_is_lost(study, redcap):
    redcap.requests.clear()
    study.poll()
    assert len(redcap.requests) == 2
    # As if the minute's allowance were spent, whenever that minute ends.
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(link, "REQUESTS_A_MINUTE", 0)
        study.enrol("101")
    assert len(redcap.requests) == 2
    assert "limit on requests" in study.status["problem"]
    study.sql("UPDATE redcap_request_counts SET requests = 500, minute = minute - interval '1 min'")
    study.poll()
    assert study.enrolled == ["101"]
    assert 1 <= study.sql("SELECT requests FROM redcap_request_counts")[0] < len(redcap.requests)


def test_a_trial_whose_record_has_failed_enrols_nobody(study, session):
    behind_the_back(session, "UPDATE trial_members SET roles = roles || '{monitor}'")
    holds.examine(session, study.trial.state.id)
    study.enrol("101")
    assert (study.enrolled, study.record("101")["state"]) == ([], "refused")
    assert "failed verification" in str(study.record("101"))
