"""Every level and amount in a reply comes with its names, and no dose is found by its amount."""

from tests.trials.api.driver import REASON, Driver, names
from tests.trials.api.test_routes import readable

SCHEDULES = {
    "doses": [50, 100, 100, 200],
    "dose_labels": ["50 mg QD", "100 mg QD", "50 mg BID", "100 mg BID"],
    "level_names": ["DL1", "DL2a", "DL2b", "DL3"],
}
ONCE, TWICE = ("DL2a", "100 mg QD"), ("DL2b", "50 mg BID")


def test_the_next_patients_dose_has_its_label(api):
    trial = Driver(api, doses=[100, 200], dose_labels=["100 mg QD", "100 mg BID"]).play("NNN")
    for reply in (trial.get()["next_patient"], trial.check(), trial.enrol()):
        assert (reply["dose"], *names(reply)) == (200, "Level 2", "100 mg BID")


def test_two_schedules_of_one_amount_are_told_apart_from_the_start_to_the_obd(api):
    stage2 = {"patients_per_arm": 6, "monitoring": {"looks_per_arm": [4]}}
    trial = Driver(api, **SCHEDULES, randomization=stage2).play("NNN")
    once = trial.treat("NNN")
    assert names(trial.get()["recommendation"]) == TWICE
    decided = trial.sign("decisions")
    assert names(decided["next_patient"]) == names(trial.check()) == TWICE
    twice = trial.treat("RRR")
    levels = trial.get("levels")["levels"]
    for patient, level, named in ((once[0], levels[1], ONCE), (twice[0], levels[2], TWICE)):
        assert names(patient) == names(patient["treatment"]) == names(level) == named
        assert (patient["dose_id"], patient["dose_level"]) == (level["dose_id"], level["level"])
    assert levels[1]["dose_id"] != levels[2]["dose_id"]
    assert names(trial.get(f"decisions/{decided['sequence']}")) == TWICE

    opened = trial.open_arms()
    assert (opened["arm_levels"], names(opened, "mtd_")) == ([2, 3], TWICE)
    for doses in (opened["arm_doses"], opened["next_patient"]["possible_doses"]):
        assert [*map(names, doses)] == [ONCE, TWICE]
    trial.on_arm(2, "TT")
    trial.sign("interim-looks", close_levels=[2], **REASON)
    trial.sign("stage2-end", **REASON)
    selection = trial.get("selection")
    assert [(*names(arm), arm["dlts"]) for arm in selection["arms"]] == [(*ONCE, 2), (*TWICE, 0)]
    assert {names(selection, rule) for rule in ("margin_", "utility_", "binding_")} == {TWICE}
    assert names(trial.sign("closure"), "obd_") == TWICE

    *_, arms, look, closure = trial.get("decisions")["decisions"]
    assert [*map(names, arms["arm_doses"])] == [*map(names, closure["counts"])] == [ONCE, TWICE]
    assert ([*map(names, look["arm_doses"])], names(closure)) == ([ONCE], TWICE)
    assert {reply.status_code for reply in readable(api, "/trials/SYN").values()} == {200}
    assert trial.get("verification")["ok"]


def test_a_look_and_an_elimination_name_their_doses(api):
    stage2 = {"patients_per_arm": 12, "monitoring": {"looks_per_arm": [6]}}
    trial = Driver(api, **SCHEDULES, randomization=stage2).play("RRR RRR RRR")
    trial.treat("TTT")
    advice = trial.get()["recommendation"]
    assert (names(advice), names(advice, "eliminated_from_")) == (TWICE, ("DL3", "100 mg BID"))
    trial.open_arms(2, 3)
    trial.on_arm(3, "TTTTTT")
    assert [*map(names, trial.get()["interim_look"]["close_doses"])] == [TWICE]


def test_a_dose_received_is_given_by_level_where_its_amount_is_shared(api):
    trial = Driver(api, **SCHEDULES)
    patient = trial.enrol()
    refused = trial.put(patient, "dose-received", "invalid", dose=100, **REASON)
    assert "DL2a · 100 mg QD and DL2b · 50 mg BID" in refused["errors"][0]["message"]
    entered = trial.put(patient, "dose-received", level=3, **REASON)
    assert (names(entered["treatment"]), entered["dose_unsigned"]) == (TWICE, True)
    assert names(entered) == names(entered["treatment"], "counts_at_") == ("DL1", "50 mg QD")
    signed = trial.sign("patients/SYN-1/dose-signature", level=3, **REASON)
    assert (names(signed["treatment"], "counts_at_"), signed["dose_unsigned"]) == (TWICE, False)
    off_ladder = trial.put(patient, "dose-received", dose=0.00003, **REASON)
    assert names(off_ladder["treatment"]) == (None, "0.00003 mg")
    never_dosed = trial.put(patient, "dose-received", dose=None, **REASON)
    assert names(never_dosed["treatment"]) == (None, None)


def test_an_inserted_dose_moves_positions_and_no_name(api):
    trial = Driver(api).play("NNN NNN")
    before = trial.get("patients/SYN-4")
    proposed = trial.amend(doses=[10, 15, 20, 40, 80, 160, 240])
    after = trial.get("patients/SYN-4")
    assert (before["dose_level"], after["dose_level"]) == (2, 3)
    assert (names(after), after["dose_id"]) == (("Level 2", "20 mg"), before["dose_id"])
    first, second = trial.get("design-versions")["versions"]
    assert proposed["levels"] == second["levels"] == trial.get("choices")["levels"]
    assert second["levels"] == trial.get()["levels"]
    assert [names(version["levels"][1]) for version in (first, second)] == [
        ("Level 2", "20 mg"),
        ("Level 1a", "15 mg"),
    ]
    decision = trial.get("decisions")["decisions"][-1]
    assert [each["level_name"] for each in (*decision["counts"], decision)] == [
        *("Level 1", "Level 2", "Level 3")
    ]
