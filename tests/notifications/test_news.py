"""What each act has to tell, on trials in memory."""

from collections import Counter

from app.notifications import news
from app.notifications.items import readable, seen_by
from app.notifications.news import news_of
from app.trials import commands
from app.trials.commands import requests
from app.trials.record.events import Member
from tests.support.histories import History
from tests.support.trials import Scenario, days_ago, on_six_doses
from tests.trials.commands.test_failing_arms import fill, opened

ELSEWHERE = Member(roles=("coordinator",), site="A site with no patients")


def told(trial, action, *arguments, **keywords):
    before = trial.state.copied()
    action(*arguments, **keywords)
    found = news_of(before, trial.view)
    return {topic: " ".join(item.text for item in items) for topic, items in found.items()}


def hold_slot(trial, subject_id, site=None, days=14):
    request = requests.SlotRequest(subject_id=subject_id, site=site, expires_on=days_ago(-days))
    trial.do(commands.hold_slot, request)


def test_a_dlt_is_told_with_the_dose_that_was_received():
    trial = on_six_doses()
    trial.note(commands.record_dose, patient := trial.enrol(), dose=20)
    assert told(trial, trial.dlt, patient, "dlt")["dlt"] == (
        "SYN-001 had a DLT at Level 2 · 20 mg, counted at Level 1 · 10 mg."
    )


def test_a_dlt_a_doubt_and_a_decision_are_each_told_once():
    trial = on_six_doses().play("NNN")
    first, second, third = trial.treat("PPP")
    assert told(trial, trial.dlt, first, "dlt", term="Neutropenia", grade=4) == {
        "dlt": "SYN-004 had a DLT at Level 2 · 20 mg: Neutropenia, grade 4."
    }
    assert told(trial, trial.dlt, first, "dlt", grade=3, reason="Regraded") == {}
    assert told(trial, trial.dlt, second, "no_dlt") == {}
    assert told(trial, trial.dlt, third, "no_dlt") == {"decision_due": "A dose decision is due."}
    assert told(trial, trial.response, third, "response") == {}
    assert told(trial, trial.decide) == {
        "decision_taken": "Next cohort at Level 1 · 10 mg. Signed by Test Person."
    }

    trial = on_six_doses().play("NNN")
    trial.treat("T")
    assert "in doubt" in told(trial, trial.treat, "T")["hold"]
    assert told(trial, trial.response, "SYN-001", "response", reason="Reread") == {}


def test_a_pause_takes_a_slots_place_and_a_stop_is_told_as_one():
    trial = on_six_doses()
    assert told(trial, hold_slot, trial, "SCR-1", "North") == {}
    assert told(trial, trial.act, commands.pause) == {
        "paused": "Signed by Test Person.",
        "slot_displaced": "The slot of SCR-1 at North has no place at present.",
    }
    assert told(trial, trial.act, commands.resume).keys() == {"resumed"}
    assert "stopped" in told(trial, trial.act, commands.stop)

    trial = on_six_doses()
    trial.treat("TTT")
    assert told(trial, trial.decide)["stopped"] == "No dose is safe. Signed by Test Person."


def test_an_arm_is_told_of_each_time_that_it_holds_enrolment():
    trial = fill(opened(pause_when_unsafe=True), "NNN", "TT")
    assert "Enrolment waits" in told(trial, fill, trial, "", "T")["hold"]
    assert told(trial, trial.act, commands.continue_arm, level=3).keys() == {"decision_taken"}
    assert told(trial, fill, trial, "", "T")["hold"].count("Enrolment waits") == 1


def test_the_arms_and_the_obd_fall_due_and_are_signed():
    trial = Scenario().play("NNN NRN RNR")
    trial.treat("TRT")
    assert "the arms" in told(trial, trial.decide)["decision_due"]
    assert told(trial, trial.choose_arms)["decision_taken"].startswith("Arms chosen. Arms: Level 2")
    trial = Scenario().run_to("analysis")
    assert "OBD: Level 3" in told(trial, trial.close)["decision_taken"]


def test_in_any_history_nothing_is_missed_and_another_site_reads_no_identifier(monkeypatch):
    seen, do = Counter(), Scenario.do

    def watched(trial, *arguments, **keywords):
        before = trial.state.copied()
        answer = do(trial, *arguments, **keywords)
        state = trial.state
        identifiers = [each.subject_id for each in (*state.patients.values(), *state.held_slots)]
        found = news_of(before, trial.view)
        with monkeypatch.context() as thorough:
            thorough.setattr(news, "_is_routine", lambda event: False)
            assert news_of(before, trial.view) == found
        for topic, items in found.items():
            seen[topic] += 1
            for item in readable(seen_by(trial.view, ELSEWHERE), items):
                assert topic not in ("dlt", "decision_due", "slot_displaced")
                assert not [each for each in identifiers if each in item.text], item.text
        return answer

    monkeypatch.setattr(Scenario, "do", watched)
    for seed in range(6):
        History(seed).run(15)
    assert seen.keys() >= {"dlt", "hold", "decision_due", "decision_taken"}


def test_a_dlt_that_is_corrected_away_is_told_too():
    trial = Scenario()
    (patient,) = trial.treat("T")
    said = told(trial, trial.dlt, patient, "no_dlt", reason="Misread")
    assert said["dlt"].startswith(f"Correction: {patient} no longer counts")


def test_the_enrolment_that_fills_a_cohort_can_make_its_decision_due():
    trial = Scenario(escalation={"pending": {"min_follow_up": 0}})
    trial.treat("NN")
    assert list(told(trial, trial.enrol, enrolled_on=trial.view.today)) == ["decision_due"]
