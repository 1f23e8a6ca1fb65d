"""What a reader must know before trusting the summaries, and which patients it is about."""

from collections.abc import Callable, Iterator, Sequence
from datetime import date, timedelta

from app.engine.base.values import Value
from app.trials.queries.evidence.cases import Case

_LIFE_THREATENING = 4


class EvidenceDoubt(Value):
    code: str
    text: str
    subject_ids: tuple[str, ...]


def _precedes_first_dose(case: Case) -> bool:
    return any(each.onset_on < (case.start or date.min) for each in case.events)


def _follows_follow_up(case: Case) -> bool:
    events, dosing = (case.reported(each) or date.max for each in ("adverse_events", "dosing"))
    late = any(each.onset_on > events for each in case.events)
    return late or any(each.started_on > dosing for each in case.changes)


def _may_have_had_dlt(case: Case) -> bool:
    first, last = case.start or date.min, case.window_end or date.max
    return case.patient.dlt.status == "no_dlt" and any(
        each.grade >= _LIFE_THREATENING and each.related is not False
        for each in case.events
        if first <= each.onset_on <= last
    )


def _days_alive(case: Case) -> Iterator[date | None]:
    """The days on which the record has them alive. "Not evaluable" may well follow a death."""
    patient = case.patient
    if patient.dlt.status != "not_evaluable":
        yield patient.dlt.onset_on or patient.dlt.assessed_on
    if patient.response.status != "not_evaluable":
        yield patient.response.assessed_on
    yield from (
        patient.grade2.assessed_on,
        case.reported("adverse_events"),
        case.reported("dosing"),
    )
    yield from (each.ended_on or each.onset_on for each in case.events)
    yield from (each.taken_on for each in case.measurements if each.value is not None)
    for each in case.changes:
        # A discontinuation is dated by the first day without treatment.
        yield each.ended_on or each.started_on - timedelta(each.kind == "discontinuation")


def _follows_death(case: Case) -> bool:
    died_on = case.died_on
    return died_on is not None and any(day and day > died_on for day in _days_alive(case))


def _counts_elsewhere(case: Case) -> bool:
    given = case.patient.treatment
    return given.received_id is None or given.counts_at_id != given.received_id


def doubts_about(cases: Sequence[Case], *, events: bool, dosing: bool) -> list[EvidenceDoubt]:
    """`events` and `dosing` say whether the trial records those at all."""
    dosed, others = ([each for each in cases if each.dosed == side] for side in (True, False))
    found: list[EvidenceDoubt] = []

    def note(code: str, text: str, test: Callable[[Case], object], among: list[Case]) -> None:
        if subject_ids := tuple(each.patient.subject_id for each in among if test(each)):
            found.append(EvidenceDoubt(code=code, text=text, subject_ids=subject_ids))

    text = "“No DLT” is recorded, but a grade 4 or 5 event that may be related began in the window"
    note("severe_without_dlt", text, _may_have_had_dlt, dosed)
    text = "A result, an entry or a follow-up date is later than the patient’s death"
    note("after_death", text, _follows_death, dosed)
    text = "A DLT is missing from the adverse events, so their list is taken as incomplete"
    note("dlt_not_listed", text, lambda case: events and case.lacks_dlt, dosed)
    text = "An adverse event began before the first dose, as now recorded, and is still counted"
    note("before_first_dose", text, _precedes_first_dose, dosed)
    text = "The changes of dose do not fit the first dose or each other, so no days are counted"
    note("dosing_conflict", text, lambda case: not case.dosing_fits, dosed)
    text = "A withdrawal or death has no discontinuation, so time on treatment is not known"
    note("no_discontinuation", text, lambda case: dosing and case.lacks_discontinuation, dosed)
    text = "An entry is later than its follow-up date; it counts, but others may be missing"
    note("after_follow_up", text, _follows_follow_up, dosed)
    text = "Shown at the dose received, which awaits an investigator’s signature"
    note("dose_unsigned", text, lambda case: case.patient.dose_unsigned, dosed)
    signed = [each for each in dosed if not each.patient.dose_unsigned]
    text = "Shown at the dose received, though the rules count them at another or not at all"
    note("counted_elsewhere", text, _counts_elsewhere, signed)
    text = "The first dose has no date, so no days are counted"
    note("no_first_dose_date", text, lambda case: case.start is None, dosed)
    text = "Left out, as no first dose is recorded"
    note("not_yet_dosed", text, lambda case: case.patient.treatment.received, others)
    never = [each for each in others if each.patient.treatment.received is None]
    text = "Left out as never dosed, though they have entries"
    note("never_dosed", text, lambda case: case.entries, never)
    return found
