"""Histories under the rules that read responses, with what must hold of each decision."""

from scipy.special import betaincc

from app.trials import commands
from app.trials.dosing import standing
from app.trials.record.replay import steps
from tests.support.any_design import any_amendment
from tests.support.histories import History
from tests.support.trials import SEEKING_RULES


class SeekingHistory(History):
    """Any design, amended to such a rule: before its first patient, or after some were imported."""

    def __init__(self, seed, method):
        self.activity = (0.0, 0.15, 0.5, 0.8)[seed % 4]
        super().__init__(seed)
        self.method = method
        self.seek()
        if not self.trial.state.patients and self.random.random() < 0.2:
            self.move_in()

    def seek(self):
        design, pick = self.trial.state.design, self.pick
        rule = SEEKING_RULES[self.method] | {"futility_cutoff": pick([0.9, 0.7])}
        changes = {
            "escalation": {"rule": rule, "titration": None, "pending": None},
            "selection": {"response_floor": pick([0.2, 0.5])},
        }
        if design.randomization:
            changes["randomization"] = {"choose": "below_mtd"}
        if self.method == "efftox" and len(set(design.doses)) < design.levels == 5:
            # It cannot tell two schedules of one amount apart.
            labels = [each.replace("10 mg BID", "50 mg") for each in design.dose_labels]
            changes |= {"doses": [10, 20, 50, 100, 200], "dose_labels": labels}
        self.amend(changes)

    def the_design_is_amended(self):
        design = self.trial.state.design
        if not self.trial.state.reads_responses or self.random.random() < 0.2:
            self.seek()
            return
        changes = any_amendment(design, self.random)
        if "doses" in changes and "prior_means" in (rule := changes["escalation"]["rule"]):
            rule["prior_means"] = [-2 - self.random.random(), *rule["prior_means"][1:]]
        self.amend(changes)

    def give_results(self, patient):
        if patient.dlt.status == "pending":
            self.date_first_dose(patient)
            had_dlt = self.random.random() < self.toxicity
            # A response may come first, with the DLT result or after it.
            if self.random.random() < 0.9:
                self.trial.dlt(patient.subject_id, "dlt" if had_dlt else "no_dlt")
            if self.random.random() < 0.5:
                return
        if patient.response.status == "pending":
            responded = self.random.random() < self.activity
            self.trial.response(patient.subject_id, "response" if responded else "no_response")

    def to_a_patient(self):
        trial, patient = self.trial, self.recent_patient()
        if patient is None or self.random.random() < 0.6:
            super().to_a_patient()
            return
        with self.attempt():
            if self.random.random() < 0.3:
                trial.note(commands.retract_result, patient.subject_id, result="response")
            else:
                trial.response(patient.subject_id, "response", reason="Why")
        if trial.view.can("reinstate") and not trial.state.motion:
            trial.act(commands.reinstate)

    def finish(self):
        super().finish()
        for then, event in steps(self.trial.state.events):
            fact = event.payload
            if then.reads_responses and getattr(fact, "origin", None) != "imported":
                if fact.kind == "decided":
                    _check_decision(then, fact)
                elif fact.kind in ("arms_chosen", "trial_closed") and not then.arm_ids:
                    _check_conclusion(then, fact)
        return self


def _assert_safe(then, counts, level):
    """Elimination is worked out here, from the counts that the event records."""
    rule = then.design.escalation.rule
    for each in counts:
        if then.level(each.dose_id) <= level and each.evaluated >= 3:
            chance = betaincc(each.dlts + 1, each.evaluated - each.dlts + 1, rule.target)
            assert chance <= rule.elimination_cutoff, "at or above an eliminated level"
    if rule.has_model:
        estimates = standing.stage_one(then).estimates()[:level]
        assert all(each.p_overdose <= rule.overdose_cutoff for each in estimates), "overdosed"


def _lacks_a_response(patient):
    evaluable = patient.counted and patient.dlt.status != "not_evaluable"
    return evaluable and patient.response.status == "pending"


def _check_decision(then, fact):
    if fact.cohort is None:
        if fact.action == "stop" and fact.recommended.futile:
            _assert_safe(then, fact.counts, 1)
        return
    level = then.level(fact.cohort.dose_id)
    _assert_safe(then, fact.counts, level)
    if level > then.cohort_level and not fact.early and then.cohort_level not in then.closed_levels:
        members = (p for p in then.patients.values() if standing.in_open_cohort(then, p))
        assert not any(map(_lacks_a_response, members)), "rose without the cohort's responses"


def _check_conclusion(then, fact):
    if then.stopped:
        assert fact.best is None
        return
    assert not any(map(_lacks_a_response, then.patients.values())), "concluded too soon"
    for dose_id in filter(None, [fact.best.dose_id, *getattr(fact, "dose_ids", ())]):
        _assert_safe(then, fact.counts, then.level(dose_id))
    if fact.best.dose_id:
        assert then.level(fact.best.dose_id) <= then.level(fact.mtd_id)
        assert fact.best.dose_id not in then.closed_ids
