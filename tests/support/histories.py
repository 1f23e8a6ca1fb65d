"""Seeded histories of every event and setting, in any order. A long run, on all cores:

python -m tests.support.histories 100000
"""

import gc
import json
import sys
import traceback
from collections import Counter
from contextlib import contextmanager, suppress
from dataclasses import replace
from datetime import timedelta
from multiprocessing import Pool
from random import Random

from numpy.testing import assert_equal
from pydantic import ValidationError

from app.errors import BardError
from app.trials import commands, queries
from app.trials.checking import verification
from app.trials.commands import requests
from app.trials.commands.evidence_requests import EvidenceSettings
from app.trials.commands.integrity import record_restore
from app.trials.commands.ledger import Ledger
from app.trials.commands.patients import counting_choices
from app.trials.dosing import cautions, screening, standing
from app.trials.record import access
from app.trials.record.chain import Event, digest_of
from app.trials.record.imports import ImportAnswer, ImportAnswered
from app.trials.record.integrity import FaultsAccepted, Restored
from app.trials.record.replay import replay
from tests.support.any_design import any_amendment, any_trial
from tests.support.follow_up import assert_rises_were_earned
from tests.support.intent import Intent
from tests.support.trials import days_ago

HOLDS = {"cohort_held", "arm_unsafe", "look_closes_arm", "ending", "staggered", "dose_unsigned"}


class History:
    def __init__(self, seed):
        self.random = random = Random(seed)
        self.pick, self.trial, self.intent = random.choice, any_trial(random), Intent()
        self.toxicity = random.choice([0.05, 0.15, 0.5])
        self.go_to(days_ago(1800))
        if random.random() < 0.25:
            self.amend({"escalation": {"titration": {}}})
        if random.random() < 0.2:
            self.move_in()

    @classmethod
    def resumed(cls, state):
        """A trial of an earlier release, whose events give too little for `Intent`."""
        history = cls(0)
        history.trial.ledger.trial, history.intent = state, None
        return history

    def go_to(self, day):
        """With results pending, the trial is read and decided as of the history's own day."""
        self.day = self.trial.state.judged_on = day

    def run(self, rounds):
        happenings = [self.to_a_patient, self.a_dose_is_entered, self.a_patient_arrives]
        happenings += [self.the_committee_meets, self.the_design_is_amended]
        happenings += [self.a_site_screens, self.the_team_works]
        for _ in range(rounds):
            for _ in range(self.random.randrange(5)):
                if self.trial.stage not in ("closed", "stopped", "analysis"):
                    self.step_forward()
            self.intent.follow(self.trial.state.events)
            self.pick(happenings)()
            self.intent.follow(self.trial.state.events)
            assert self.highest_choice() <= self.intent.highest_allowed()
        assert_rises_were_earned(self.trial.state)
        return self

    def finish(self):
        """No state leaves a trial with no way forward, and what it leaves can be read again."""
        trial, state = self.trial, self.trial.state
        assert standing.stage_one(state).counts == standing.stage_one(replace(state)).counts
        if state.arm_ids:
            assert_equal(*(vars(standing.stage_two(each).arms) for each in (state, replace(state))))
        queries.ladder(state), trial.overview
        for _ in range(400):
            if trial.stage != "closed":
                self.step_forward()
        assert trial.stage == "closed"
        assert_rises_were_earned(state)
        if self.intent:
            self.intent.follow(state.events)
        revised = [
            {"subject_id": each.subject_id, "dlt": "dlt"} for each in state.patients.values()
        ]
        with self.attempt():
            trial.act(commands.add_addendum, title="Review", revisions=revised[-2:])
        assert replay([Event.stored(each.body, each.hash) for each in state.events]) == replace(
            state
        )
        exported = json.loads(json.dumps([event.document for event in state.events]))
        assert verification.verify(exported, key=trial.ledger.key).failures == []
        assert [e.payload for e in state.events if not queries.describe(state, e).changes] == []
        assert queries.past_decisions(state)[-1].title == "Final selection"
        return self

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

    def highest_choice(self):
        choices = queries.choices(self.trial.state)
        return max([0, *choices.next_levels, *choices.early_levels, *choices.arm_levels])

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

    def a_site_screens(self):
        trial = self.trial
        for _ in range(self.random.randint(1, 4)):
            with self.attempt():
                trial.hold(f"SCREENED-{trial.state.sequence}", self.pick([0, 9]))
        trial.wait(self.pick([0, 0, 1]))

    def the_team_works(self):
        trial, patient = self.trial, self.recent_patient()
        subject_id, number = patient.subject_id if patient else "Nobody", trial.state.sequence
        renamed = requests.IdentifierCorrection(subject_id=f"RIGHT-{number}", reason="Why")
        event = {"subject_id": subject_id, "term": "Rash", "grade": 1, "onset_on": days_ago(1)}
        answer = ImportAnswer(question="What does “1” mean?", answer="No", remembered=False)
        happenings = [
            lambda: trial.do(commands.correct_identifier, subject_id, renamed),
            lambda: trial.sign(
                commands.count_late_dlt,
                requests.LateDlt,
                subject_id,
                reason="Why",
                assessed_on=days_ago(0),
                onset_on=days_ago(0),
            ),
            lambda: trial.evidence(adverse_events=[event]),
            self.access_changes,
            self.the_record_suffers,
            lambda: trial.do(commands.plan_evidence, EvidenceSettings(cycle_days=21)),
            lambda: trial.do(commands.record_meeting, requests.Meeting(held_on=self.day)),
            lambda: trial.do(Ledger.append, "record", ImportAnswered(answers=(answer,))),
            lambda: self.second() and trial.act(commands.set_signatures, signatures=2),
            lambda: (
                trial.act(commands.set_signatures, signatures=1)
                and trial.do(commands.withdraw_motion, requests.Explained(reason="Why"))
            ),
        ]
        with suppress(BardError):
            self.pick(happenings)()

    def the_record_suffers(self):
        trial = self.trial
        if trial.state.paused or trial.state.open_flags or cautions.doubts(trial.state):
            return
        trial.do(record_restore, Restored(backup_sha256=None))
        if trial.state.paused:
            trial.act(commands.resume)
        if self.random.random() < 0.5:
            # With no fault to name, since one would fail every later verification.
            digest = digest_of(event.document for event in trial.state.events)
            trial.ledger.append("accept_faults", FaultsAccepted(faults=(), digest=digest))

    def access_changes(self):
        ledger, person = self.trial.ledger, {"user_id": 9, "name": "Member 9"}
        for fact in (access.TokenIssued, access.TokenKept, access.TokenRevoked):
            ledger.append("manage", fact(token_id=1, label="EDC"))
        self.trial.as_another("coordinator", user_id=9)
        reset = {"cause": "password", "by_id": None, "by_name": None, "confirmers": ()}
        ledger.remark(access.AccountReset(**person, **reset))
        ledger.remark(access.IdentityConfirmed(**person, how="second_factor"))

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

    def move_in(self):
        level = self.trial.state.cohort_level
        for _ in range(self.random.randint(1, 4)):
            for _ in range(self.random.randint(1, 3)):
                fields = self.details() | {"assignment": "escalation"}
                self.give_results(
                    self.trial.patient(self.trial.past(commands.import_assignment, level, **fields))
                )
            level = max(1, min(5, level + self.pick([-1, 0, 1, 1, 2, 3])))
        if self.random.random() < 0.5:
            self.the_committee_meets()

    def recent_patient(self):
        return self.pick(list(self.trial.state.patients.values())[-6:] or [None])

    def to_a_patient(self):
        trial, pick = self.trial, self.pick
        if (patient := self.recent_patient()) is None:
            return
        subject_id, enrolled_on = patient.subject_id, patient.details.enrolled_on
        with_dlt = [p.subject_id for p in trial.view.patients if p.dlt.status == "dlt"] or [
            subject_id
        ]
        grade2 = requests.Grade2Result(status="grade2", assessed_on=days_ago(1), reason="Why")
        left_on = pick([enrolled_on + timedelta(10), enrolled_on + timedelta(50), None])
        correction = pick(
            [
                {"factors": {"Age": pick([None, 70])}},
                {"stage2_eligible": pick([True, False])},
                {"enrolled_on": enrolled_on - timedelta(1)},
                {"first_dose_on": pick([None, enrolled_on + timedelta(3)])},
            ]
        )
        happenings = [
            lambda: trial.dlt(subject_id, pick(["dlt", "not_evaluable"]), reason="Why"),
            lambda: trial.dlt(pick(with_dlt), "no_dlt", reason="Why"),
            lambda: trial.dlt(with_dlt[-1], "no_dlt", reason="Why"),
            lambda: trial.response(subject_id, "not_evaluable", reason="Why"),
            lambda: trial.do(commands.record_grade2, subject_id, grade2),
            lambda: trial.note(commands.retract_result, subject_id, result="dlt"),
            lambda: trial.note(commands.withdraw, subject_id, withdrawn_on=left_on),
            lambda: trial.note(commands.correct_patient, subject_id, **correction),
        ]
        with self.attempt():
            pick(happenings)()
        if trial.view.can("reinstate") and not trial.state.motion:
            trial.act(commands.reinstate)

    @contextmanager
    def never_bolder(self, level):
        """Around an unsigned entry about this level, or about an amount off the ladder."""
        place, sequence = self.place(), self.trial.state.sequence
        above_sent = level is not None and level > self.intent.sent()
        highest = self.highest_choice() if above_sent else None
        with self.attempt():
            yield
        if any(event.payload.kind == "decided" for event in self.trial.state.events[sequence:]):
            return
        if above_sent and highest:
            assert self.highest_choice() <= highest, "an error widened the choices"
        if HOLDS & {reason.code for reason in place.reasons}:
            assert max(self.place().levels, default=0) <= max(place.levels, default=0), (
                "hold lifted"
            )

    def a_dose_is_entered(self):
        if (patient := self.recent_patient()) is None:
            return
        trial, level = self.trial, self.pick([None, *range(1, self.trial.state.design.levels + 1)])
        given = {"level": level} if level else {"dose": self.pick([None, 12.5])}
        # Taking an entry back restores what was; someone who was never dosed gives up a place.
        restores = patient.dose_unsigned or given == {"dose": None}
        with self.attempt() if restores else self.never_bolder(level):
            trial.note(commands.record_dose, patient.subject_id, **given)

    def a_patient_arrives(self):
        if self.random.random() < 0.4:
            with self.attempt():
                self.enrol(self.place(), **self.pick([{}, {"factors": {}}]))
            return
        command = self.pick([commands.record_paper_assignment, commands.import_assignment])
        kind = self.pick([None, "escalation", "backfill", "randomized"])
        level, place = self.random.randint(1, 5), self.place()
        departs = self.trial.state.conducted and level not in place.levels
        with self.never_bolder(level) if departs else self.attempt():
            self.trial.past(command, level, assignment=kind, **self.details())

    def the_committee_meets(self):
        trial, state, pick = self.trial, self.trial.state, self.pick
        level, current = self.random.randint(1, 5), state.cohort_level
        change = {"level": level, "and_above": pick([True, False])}
        places, near = pick([None, None, 1, 4, 7]), max(1, current + pick([-1, 0, 1, 2]))
        options = {"places": places, "as_of": self.day - timedelta(pick([0, 0, 5, 50]))}
        acts = {
            lambda: trial.decide(level, "Why", **options): 6,
            lambda: trial.decide(near, "Why", early=True, **options): 12,
            lambda: trial.choose_arms(sorted({level, 1}), "Why"): 4,
            lambda: trial.act(commands.close_level, **change): 3,
            lambda: trial.act(commands.close_level, level=current): 2,
            lambda: trial.act(commands.pause): 2,
            lambda: trial.act(commands.end_stage1): 3,
            lambda: trial.act(commands.stop): 1,
        }
        if state.closed_ids:
            change |= {"level": pick(state.closed_levels)}
            acts[lambda: trial.act(commands.reopen_level, **change)] = 15
        if state.arm_ids:
            arm = {"level": pick(state.arm_levels), "cause": pick(["toxicity", "activity"])}
            acts[lambda: trial.act(commands.close_arm, **arm)] = 15
            acts[lambda: trial.act(commands.end_stage2)] = 15
        if skips := [cohort.sequence for cohort in state.cohorts if cohort.skips]:
            acts[lambda: trial.act(commands.confirm_decision, decision=skips[0])] = 40
        if state.flags:
            acts[lambda: trial.act(commands.acknowledge_flag, decision=pick([*state.flags]))] = 15
        with self.attempt():
            self.random.choices(list(acts), list(acts.values()))[0]()

    def the_design_is_amended(self):
        if self.random.random() < 0.9:
            self.amend(any_amendment(self.trial.state.design, self.random))
            return
        design = self.trial.state.design.model_dump() | {"name": "B"}
        with self.attempt():
            self.trial.do(
                commands.propose_amendment, requests.Amendment(design=design, reason="Why")
            )
        with self.attempt():
            self.trial.do(commands.withdraw_amendment, requests.Explained(reason="Why"))

    def amend(self, changes):
        # Some changes make no design, such as the 3+3 with backfill.
        with suppress(ValidationError), self.attempt():
            self.trial.amend(**changes)


def _outcome(seed):
    """Most are short. Every fortieth is run on to its closure, and verified."""
    try:
        # Imported here, since that module builds on this one.
        from tests.support.seeking import SeekingHistory

        method = {0: "boin12", 1: "boin12", 2: "efftox"}.get(seed % 13)
        history = SeekingHistory(seed, method) if method else History(seed)
        history.run(3 if seed % 5 else 10)
        if seed % 40 == 0:
            history.run(10).finish()
    except Exception:
        return Counter(), f"Seed {seed}\n{traceback.format_exc()}"
    return Counter(event.payload.kind for event in history.trial.state.events), None


def main(count, first=0):
    happened, failures = Counter(), 0
    gc.freeze()
    with Pool() as pool:
        for kinds, failure in pool.imap_unordered(_outcome, range(first, first + count), 50):
            happened += kinds
            if failure:
                failures += 1
                print(failure, flush=True)
    print(f"{count:,} histories, {happened.total():,} events, {failures} failed: {dict(happened)}")
    return failures


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])) > 0)
