"""What the rules are for, checked from the events alone and never by asking the engine.

A dose is known here by its amount and label, as a person would know it, and not by its identity.
"""

from dataclasses import dataclass


@dataclass
class Cohort:
    dose: tuple
    places: int
    # False for an imported one that skips a level, and is not confirmed.
    opened: bool = True
    sequence: int = 0
    # The doses under it, reserves apart, as the ladder then stood.
    under: tuple = ()


@dataclass
class Subject:
    assigned: tuple
    cohort: int | None
    backfilled: bool
    given_there: bool = True
    result: str = "pending"


class Intent:
    def __init__(self):
        self.read, self.cohorts, self.subjects = 0, [], {}
        self.cleared, self.meanings, self.arms, self.begun = set(), {}, [], False

    def follow(self, events):
        for event in events[self.read :]:
            getattr(self, f"_{event.payload.kind}", lambda *_: None)(event.payload, event.sequence)
        self.read = len(events)

    def height(self, dose):
        return self.ladder.index(dose) + 1 if dose in self.ladder else 0

    def sent(self, with_result=False):
        """The highest level at which a cohort was opened and a member dosed."""
        members = [
            each
            for each in self.subjects.values()
            if each.cohort and self.cohorts[each.cohort - 1].opened and each.given_there
        ]
        highest = max((self.height(each.assigned) for each in members), default=0)
        if not with_result:
            return highest
        proven = (each for each in self.subjects.values() if each.result in ("dlt", "no_dlt"))
        permitted = (each for each in proven if each in members or each.backfilled)
        return min(highest, max((self.height(each.assigned) for each in permitted), default=0))

    @property
    def open_cohort(self):
        return next(each for each in reversed(self.cohorts) if each.opened)

    def highest_allowed(self):
        """One planned step above what has been shown, or where the cohort already is."""
        level = proven = self.sent(with_result=True)
        while proven and (level == proven or level in self.reserves):
            level += 1
        return max(level, self.height(self.open_cohort.dose))

    def _take_design(self, design, ids, names):
        self.ladder = [*zip(design.doses, design.dose_labels or design.doses, strict=True)]
        self.by_id, self.reserves = (
            dict(zip(ids, self.ladder, strict=True)),
            design.reserve_levels or (),
        )
        if not self.begun:
            self.meanings = {}
        for name, dose in zip(names, self.ladder, strict=True):
            assert self.meanings.setdefault(name, dose) == dose, f"{name} has moved"
        used = {each.assigned for each in self.subjects.values()}
        now = dict(zip(self.ladder, names, strict=True))
        assert all(now[dose] == self.names[dose] for dose in used), "a used dose is renamed"
        self.names = now

    def _start(self, plan):
        dose = self.by_id[plan.dose_id]
        self.cohorts = [Cohort(dose, plan.places)]
        self.cleared = set(self.ladder[: self.height(dose) - 1]) & self.first_ladder

    def _trial_created(self, fact, _):
        self._take_design(fact.design, fact.dose_ids, fact.design.names)
        self.first_ladder = set(self.ladder)
        self._start(fact.cohort)

    def _amended(self, fact, _):
        self._take_design(fact.design, fact.dose_ids, fact.level_names)
        self.cleared &= set(self.ladder)
        self.first_ladder &= set(self.ladder)
        if fact.cohort and self.subjects:
            self.cohorts.append(Cohort(self.by_id[fact.cohort.dose_id], fact.cohort.places))
        elif fact.cohort:
            self._start(fact.cohort)

    def _decided(self, fact, sequence):
        self.begun = True
        if fact.cohort is None:
            return
        dose, was = self.by_id[fact.cohort.dose_id], self.height(self.open_cohort.dose)
        level = self.height(dose)
        under = [self.ladder[j - 1] for j in range(was, level) if j not in self.reserves]
        cohort = Cohort(dose, fact.cohort.places, True, sequence, tuple(under))
        if fact.origin == "imported":
            cohort.opened = self._follows_on(cohort)
        else:
            assert level <= self.highest_allowed(), "a decision skipped a level"
        advised = self.height(self.by_id.get(fact.recommended.dose_id))
        if level > was and (fact.early or level <= advised):
            self.cleared |= set(self.ladder[:was])
        self.cohorts.append(cohort)

    def _follows_on(self, cohort):
        return all(self.height(dose) <= self.sent() for dose in cohort.under)

    def _decision_confirmed(self, fact, _):
        for cohort in self.cohorts:
            cohort.opened |= cohort.sequence == fact.decision or self._follows_on(cohort)

    def _arms_chosen(self, fact, _):
        self.arms = [self.by_id[each] for each in fact.dose_ids]
        assert max(map(self.height, self.arms)) <= self.sent(), "an arm is above the doses sent"

    def _trial_closed(self, fact, _):
        if fact.mtd_id and not self.arms:
            assert self.height(self.by_id[fact.mtd_id]) <= self.sent(), "the MTD was never sent"

    def _patient_enrolled(self, fact, _):
        dose, self.begun = self.by_id[fact.dose_id], True
        assert dose[0] == fact.dose
        if fact.origin == "engine":
            opened = (self.height(each.dose) for each in self.cohorts if each.opened)
            assert self.height(dose) <= max(opened), "assigned above every dose that was opened"
            if fact.assignment == "escalation":
                assert dose == self.open_cohort.dose
            elif fact.assignment == "backfill":
                assert dose in self.cleared, "backfilled at a dose that was never cleared"
                had = any(each.cohort and each.assigned == dose for each in self.subjects.values())
                assert had or self.height(dose) not in self.reserves, "backfilled at a reserve"
            else:
                assert dose in self.arms
        self.subjects[fact.subject_id] = Subject(dose, fact.cohort, fact.assignment == "backfill")

    def _identifier_corrected(self, fact, _):
        self.subjects[fact.new] = self.subjects.pop(fact.subject_id)

    def _dlt_recorded(self, fact, _):
        self.subjects[fact.subject_id].result = fact.new.status

    def _dose_recorded(self, fact, _):
        subject = self.subjects[fact.subject_id]
        subject.given_there = self.by_id.get(fact.new.counts_at_id) == subject.assigned

    _dose_signed = _dose_recorded
