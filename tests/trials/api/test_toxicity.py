"""What a DLT was, and when a response is due, over REST."""

from tests.trials.api.driver import REASON, Driver, codes, names


def test_a_dlt_has_its_details_in_every_reply_and_a_late_one_is_never_silent(api):
    trial = Driver(api)
    first, second = trial.enrol(), trial.enrol()
    after = {"assessed_on": trial.day(40)}
    assert codes(trial.dlt(first, "dlt", **after)) == ["dlt_after_window"]
    details = {"onset_on": trial.day(9), "term": "Neutropenia", "grade": 4, "related": True}
    named = trial.dlt(first, "dlt", **after, **details)
    assert (named["dlt"], codes(named)) == ({"status": "dlt", **after, **details}, [])
    # A system that knows nothing of the details repeats itself.
    assert trial.dlt(first, "dlt", **after) == named == trial.get("patients")["patients"][0]

    late = after | {"onset_on": trial.day(35)}
    refused = trial.dlt(second, "dlt", "dlt_after_window", **late)
    assert [fault["field"] for fault in refused["errors"]] == ["onset_on"]
    signed = trial.sign("patients/SYN-2/dlt-signature", **late, **REASON)
    assert (signed["late_dlt_signed"], codes(signed)) == (True, [])
    one, other = trial.get("dlts")["dlts"]
    assert (one["term"], one["study_day"], names(one)) == ("Neutropenia", 10, ("Level 1", "10 mg"))
    assert (one["after_window"], one["signed"]) == (False, None)
    assert (other["after_window"], other["signed"]["reason"]) == (True, REASON["reason"])


def test_a_response_falls_due_and_improves_with_no_reason(api):
    trial = Driver(api)
    patient = trial.enrol()
    _, response = trial.get("pending-results")["results"]
    assert (response["result"], response["status"]) == ("response", "overdue")
    assert response["due_on"] > trial.day()
    trial.put(patient, "response", status="no_response", assessed_on=trial.day(56))
    later = trial.put(patient, "response", status="response", assessed_on=trial.day(112))
    assert later["response"]["status"] == "response"
