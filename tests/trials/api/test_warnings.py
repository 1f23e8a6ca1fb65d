"""Every warning reaches REST as it reaches the page, and before the dose is drawn."""

import pytest

from tests.trials.api.driver import REASON, Driver, codes
from tests.trials.api.test_routes import readable
from tests.trials.storage.test_store import behind_the_back

STAGE_2 = {"randomization": {"patients_per_arm": 20, "reuse_stage1": False}}
FALLBACK = {
    "doses": [5, 10, 20],
    "level_names": ["DL-1", "DL1", "DL2"],
    "backfill": {"require_response": False},
}
SITES = {"factors": [{"name": "Site", "levels": ["North", "South"]}]}


@pytest.mark.parametrize("stopped", [False, True])
def test_an_obd_that_is_unsafe_alone_warns_wherever_it_is_named(api, stopped):
    trial = Driver(api, **STAGE_2).play("NNN NNN")
    trial.open_arms(1, 2)
    trial.on_arm(1, "BBBB")
    trial.on_arm(2, "RRR" + "N" * 9)
    trial.sign("stop" if stopped else "stage2-end", **REASON)
    selection, choices = trial.get("selection"), trial.get("choices")
    assert selection["binding_level"] == (None if stopped else 1)
    assert [(arm["safe"], arm["safe_alone"]) for arm in selection["arms"]] == [
        (True, False),
        (True, True),
    ]
    closed = trial.sign("closure", **REASON)
    later = [trial.get(path) for path in ("", "selection", f"decisions/{closed['sequence']}")]
    for reply in (selection, choices, closed, *later, trial.get("decisions")["decisions"][-1]):
        assert codes(reply) == ([] if stopped else ["arm_unsafe_alone"])


def test_an_untried_dose_under_the_start_warns_as_backfill_and_as_an_arm(api):
    trial = Driver(api, {"start_level": 2}, **FALLBACK, **STAGE_2)
    cohort = [trial.enrol() for _ in range(3)]
    checked = trial.check()
    assert (checked["level_name"], codes(checked)) == ("DL-1", ["backfill_untried"])
    trial.results(cohort, "NNN")
    trial.sign("stage1-end", **REASON)
    choices, opened = trial.get("choices"), trial.sign("randomization")
    assert choices["default_arms"] == opened["arm_levels"] == [1, 2]
    for reply in (choices, opened, trial.get("decisions")["decisions"][-1], trial.check()):
        about_it = [each["code"] for each in reply["warnings"] if each["level"] == 1]
        assert about_it == ["arm_untried"]


def test_a_reserve_takes_no_backfill_and_is_no_default_arm(api):
    trial = Driver(api, {"start_level": 2}, **FALLBACK, **STAGE_2, reserve_levels=[1])
    cohort = [trial.enrol() for _ in range(3)]
    trial.enrol(expect="no_place")
    trial.results(cohort, "NNN")
    assert trial.open_arms()["arm_levels"] == [2]


def test_the_arms_warnings_are_given_even_if_stage_2_is_full_at_once(api):
    trial = Driver(api, randomization={"patients_per_arm": 3}).play("NNN NNN")
    trial.treat("NTT")
    opened = trial.open_arms(2, 3)
    assert opened["stage"] == "analysis"
    assert {"arm_above_mtd", "arm_estimate_high"} <= set(codes(opened))


def test_a_flagged_decision_warns_until_an_investigator_acknowledges_it(api, api_for, make_user):
    trial, user = Driver(api).play("NNN"), make_user("Demo Coordinator")
    trial.call("POST", "members", {"email": user.email, "roles": ["coordinator"]})
    correction = {"status": "dlt", "assessed_on": trial.day(), "reason": "Graded 3 on review"}
    assert api_for(user).put("/trials/SYN/patients/SYN-1/dlt", json=correction).is_success
    (flagged,) = trial.get("audit?kind=decision_flagged")["entries"]
    assert "Demo Coordinator" not in flagged["who"] and "reviewed" not in flagged["title"]
    for reply in (trial.check(), trial.enrol()):
        assert "decision_flagged" in codes(reply)

    (task,) = (t for t in api.get("/tasks").json()["tasks"] if t["act"] == "acknowledge_flag")
    signed = trial.sign("flag-acknowledgements", decision=task["decision"], **REASON)
    assert signed["event"]["signature"]
    assert "decision_flagged" not in codes(signed) + codes(trial.check())
    decision = trial.get(f"decisions/{task['decision']}")
    assert decision["acknowledged"] and decision["flag"]


def test_a_failing_arm_warns_before_the_draw(api):
    trial = Driver(api, **STAGE_2).play("NNN NNN")
    trial.open_arms(1, 2)
    trial.on_arm(2, "T" * 10 + "NNN")
    assert codes(trial.check()) == codes(trial.enrol()) == ["arm_unsafe"]


def test_a_held_arm_goes_on_until_its_next_dlt(api):
    trial = Driver(api, randomization=STAGE_2["randomization"] | {"pause_when_unsafe": True})
    trial.play("NNN NNN").open_arms(1, 2)
    *_, last = trial.on_arm(2, "TTTP")
    assert codes(trial.check("no_place"), "reasons") == ["arm_unsafe"]
    assert trial.get("choices")["held_arms"] == [2]
    trial.sign("arm-continuations", level=2, **REASON)
    assert "arm_unsafe" in codes(trial.check())
    trial.dlt(last, "dlt")
    trial.enrol(expect="no_place")


def test_a_doubtful_date_warns_and_is_not_refused(api):
    trial = Driver(api).play("NNN")
    assert codes(trial.check()) == []
    for day in (trial.day(-1), "1925-03-01"):
        checked = trial.check(enrolled_on=day)
        assert codes(checked) == codes(trial.enrol(enrolled_on=day)) == ["doubtful_date"]
        assert codes(checked, "reminders") == ["early_date"]


def test_no_dlt_after_an_early_withdrawal_warns_until_it_is_put_right(api):
    trial = Driver(api)
    patient = trial.enrol()
    trial.put(patient, "withdrawal", withdrawn_on=trial.day(10), **REASON)
    changed = trial.dlt(patient, "no_dlt", assessed_on=trial.day(28), **REASON)
    assert codes(changed) == codes(trial.check()) == ["no_dlt_after_withdrawal"]
    assert codes(trial.dlt(patient, "not_evaluable", **REASON)) == []


def test_a_site_that_disagrees_with_its_factor_warns_once(api):
    trial, factors = Driver(api, **SITES), {"factors": {"Site": "South"}}
    for send in (trial.check, trial.enrol):
        assert codes(send(site="North", **factors)) == ["site_disagrees"]
    assert codes(trial.enrol(site="South", **factors)) == []
    moved = trial.call("PATCH", "patients/SYN-2", {"site": "North", **REASON})
    assert codes(moved) == ["site_disagrees"]


def test_a_check_says_that_the_ledger_is_broken(api, session):
    trial = Driver(api)
    behind_the_back(session, "UPDATE events SET body = replace(body, 'Synthetic', 'Real')")
    assert [each["code"] for each in trial.check("no_place")["reasons"]] == ["record_in_doubt"]
    assert codes(trial.get()) == ["ledger_broken"]


def test_no_warning_names_another_sites_patient_or_site(api, api_for, make_user):
    trial, user = Driver(api, **SITES), make_user()
    trial.call("POST", "members", {"email": user.email, "roles": ["coordinator"], "site": "North"})
    other = trial.enrol(subject_id="FAR-01", site="Faraway", factors={"Site": "South"})
    trial.put(other, "withdrawal", withdrawn_on=trial.day(10), **REASON)
    trial.dlt(other, "no_dlt", assessed_on=trial.day(28), **REASON)
    trial.put(other, "dose-received", dose=20, **REASON)
    assert "FAR-01" in str(trial.check()["warnings"])
    assert "other_dose" in codes(trial.enrol(subject_id="FAR-1", site="North"))

    trial.api = north = api_for(user)
    replies = [trial.check(subject_id="FAR-001"), trial.enrol(subject_id="FAR-001")]
    replies += [reply.text for reply in readable(north, "/trials/SYN").values()]
    assert "FAR-01" not in str(replies) and "Faraway" not in str(replies)
