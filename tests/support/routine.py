"""The ordinary steps of a seeded trial of any design, with each enrolment checked."""

from contextlib import contextmanager
from datetime import timedelta
from random import Random

from app.errors import BardError
from app.trials import commands, queries
from app.trials.commands import requests
from app.trials.commands.patients import counting_choices
from app.trials.dosing import screening, standing
from tests.support.any_design import any_trial
from tests.support.trials import days_ago


class Routine:
    def __init__(self, seed):
        self.random = random = Random(seed)
        self.pick, self.trial = random.choice, any_trial(random)
        self.toxicity = random.choice([0.05, 0.15, 0.5])
        self.go_to(days_ago(1800))

    def go_to(self, day):
        """With results pending, the trial is read and decided as of the history's own day."""
        self.day = self.trial.state.judged_on = day

    @contextmanager
    def attempt(self):
        """A refusal is in order, if it leaves nothing behind but an automatic decision."""
        before = self.trial.state.sequence
        try:
            yield
        except BardError:
            left = [event.payload for event in self.trial.state.events[before:]]
            assert all(fact.kind == "decided" and fact.origin == "automatic" for fact in left)

    def place(self):
        return queries.next_patient(self.trial.state, self.day)

    def details(self):
        first_dose = self.pick([None, self.day, self.day + timedelta(2)])
        return {"enrolled_on": self.day, "first_dose_on": first_dose}

    def enrol(self, offered, **fields):
        """The limits, checked from the patients themselves."""
        trial, state = self.trial, self.trial.state
        before = list(state.patients.values())
        placed = screening.with_a_place(state, self.day)
        patient = trial.patient(trial.enrol(**self.details() | fields))
        given, others = patient.enrolment, {s for s in placed if s.subject_id != patient.subject_id}
        if not state.arm_ids:
            assert others <= set(screening.with_a_place(state, self.day)), "a held place was taken"
        design, dose, level = state.design, given.dose_id, state.level(given.dose_id)
        assert offered.assignment == given.assignment and level in offered.levels
        assert not (state.paused or state.stopped or state.is_closed)
        assert state.eliminated_id is None or level < state.level(state.eliminated_id)
        assert dose not in state.closed_ids and dose not in state.closed_arm_ids
        assert not any(each.dose_unsigned and each.dlt.status == "dlt" for each in before)
        holding = [p for p in before if p.counted and p.dlt.status != "not_evaluable"]
        if given.assignment == "randomized":
            assert not state.stage2_ended and len(given.details.factors) == len(design.factors)
            return
        assert not state.stage1_ended
        if given.assignment == "backfill":
            assert level < state.cohort_level
            assert sum(p.treatment.counts_at_id == dose for p in holding) < design.backfill.cap
            backfilled = sum(p.enrolment.assignment == "backfill" for p in holding)
            assert backfilled < (design.backfill.total_cap or 1000)
            return
        escalation = design.escalation
        members = [p for p in holding if standing.holds_cohort_place(p)]
        assert (
            sum(not state.cohorts[p.enrolment.cohort - 1].skips for p in members)
            < escalation.max_patients
        )
        members = [p for p in members if p.enrolment.cohort == given.cohort]
        assert len(members) < max(
            state.cohort.places, escalation.max_cohort_size or escalation.cohort_size
        )
        if members and escalation.stagger and escalation.stagger.every_cohort:
            first = next(p for p in before if standing.in_open_cohort(state, p)).details
            assert (self.day - (first.first_dose_on or first.enrolled_on)).days >= 7

    def give_results(self, patient):
        trial, subject_id, with_response = self.trial, patient.subject_id, True
        self.date_first_dose(patient)
        if patient.dlt.status == "pending":
            with_response = self.random.random() < 0.4
            trial.dlt(subject_id, "dlt" if self.random.random() < self.toxicity else "no_dlt")
        if with_response and patient.response.status == "pending":
            trial.response(subject_id, self.pick(["response", "no_response"]))

    def date_first_dose(self, patient):
        if self.trial.state.start_of(patient.details) is None:
            request = requests.Correction(first_dose_on=patient.details.enrolled_on)
            self.trial.do(commands.correct_patient, patient.subject_id, request)

    def step_forward(self):
        """One ordinary step, of those that the pages offer. Never a stop, nor an early end."""
        trial, view, state = self.trial, self.trial.view, self.trial.state
        self.go_to(min(self.day + timedelta(self.pick([0, 1, 4, 9])), days_ago(60)))
        patients, place = list(state.patients.values()), self.place()
        unsigned = [each for each in patients if each.dose_unsigned]
        pending = [
            p for p in patients if p.counted and "pending" in (p.dlt.status, p.response.status)
        ]
        goes_on = self.random.random() < 0.7
        if state.motion:
            self.second().sign(commands.countersign, requests.Countersignature)
        elif state.held_slots and not (goes_on and place.assignment):
            self.screening_ends(self.pick(state.held_slots).subject_id)
        elif state.paused and view.can("resume"):
            trial.act(commands.resume)
        elif place.assignment and (goes_on or not (pending or unsigned)):
            self.enrol(place)
        elif unsigned and (goes_on or not pending):
            self.sign_dose(unsigned[0])
        elif not (pending and self.random.random() < 0.5) and self.sign_what_is_due():
            pass
        elif pending:
            awaited = [each for each in pending if each.dlt.status == "pending"] or pending
            awaited = self.random.sample(awaited, min(3, len(awaited)))
            for patient in awaited:
                self.give_results(patient)
        else:
            assert "staggered" in [reason.code for reason in place.reasons]
            for patient in filter(lambda each: each.counted, patients):
                self.date_first_dose(patient)

    def second(self):
        self.trial.as_another("investigator", user_id=3)
        return self.trial.as_another("investigator")

    def screening_ends(self, subject_id):
        place = queries.next_patient(self.trial.state, self.day, subject_id)
        if place.assignment and self.random.random() < 0.8:
            self.enrol(place, subject_id=subject_id)
        else:
            self.trial.note(commands.release_slot, subject_id)

    def sign_dose(self, patient):
        trial, subject_id = self.trial, patient.subject_id
        if self.random.random() < 0.2:
            rejection = {"level": None, "reject": True, "reason": "Why"}
            with self.attempt():
                trial.sign(commands.sign_dose, requests.DoseCounting, subject_id, **rejection)
        else:
            trial.sign_dose(subject_id, self.pick(counting_choices(trial.state, patient)))

    def sign_what_is_due(self):
        trial, view, state = self.trial, self.trial.view, self.trial.state
        lacking = standing.lacking_factors(state, state.ladder.ids)
        if view.can("sign_look"):
            trial.sign(commands.sign_look, requests.LookOutcome)
        elif held := standing.held_arms(state):
            cause = self.pick([{}, {"cause": "toxicity"}])
            trial.act(
                commands.close_arm if cause else commands.continue_arm, level=held[0].level, **cause
            )
        elif (advice := standing.due_recommendation(state)) and not standing.has_unsigned_dlt(
            state
        ):
            if advice.action == "wait":
                trial.act(commands.reopen_level, level=1, and_above=True)
            else:
                trial.decide(as_of=self.day)
        elif not (view.can("choose_arms") or view.can("close_trial")):
            return False
        elif lacking and not state.stopped:
            trial.note(commands.correct_patient, lacking[0].subject_id, stage2_eligible=False)
        elif view.can("choose_arms"):
            choices = queries.choices(state)
            trial.choose_arms(choices.default_arms or choices.arm_levels[-2:], "Why")
            self.toxicity = self.pick([self.toxicity, 0.7])
        else:
            trial.close()
        return True
