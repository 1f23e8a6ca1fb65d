"""Seeded histories of every event and setting, in any order."""

import json
from contextlib import contextmanager, suppress
from dataclasses import replace
from datetime import timedelta

from numpy.testing import assert_equal
from pydantic import ValidationError

from app.errors import BardError
from app.trials import commands, queries
from app.trials.checking import verification
from app.trials.commands import requests
from app.trials.commands.evidence_requests import EvidenceSettings
from app.trials.commands.integrity import record_restore
from app.trials.commands.ledger import Ledger
from app.trials.dosing import cautions, standing
from app.trials.record import access
from app.trials.record.chain import Event, digest_of
from app.trials.record.imports import ImportAnswer, ImportAnswered
from app.trials.record.integrity import FaultsAccepted, Restored
from app.trials.record.replay import replay
from tests.support.any_design import any_amendment
from tests.support.follow_up import assert_rises_were_earned
from tests.support.intent import Intent
from tests.support.routine import Routine
from tests.support.trials import days_ago

HOLDS = {"cohort_held", "arm_unsafe", "look_closes_arm", "ending", "staggered", "dose_unsigned"}


class History(Routine):
    def __init__(self, seed):
        super().__init__(seed)
        self.intent, random = Intent(), self.random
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

    def highest_choice(self):
        choices = queries.choices(self.trial.state)
        return max([0, *choices.next_levels, *choices.early_levels, *choices.arm_levels])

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
