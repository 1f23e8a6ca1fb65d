"""Adverse events at one dose: how many patients had each kind, and each term."""

from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from datetime import date
from functools import lru_cache
from typing import Final

from pydantic import Field

from app.engine.base.values import Value
from app.trials.queries.evidence.cases import Case
from app.trials.queries.evidence.summaries import (
    Answer,
    MedianRange,
    PatientCount,
    any_of,
    count_of,
    days_in,
    median_of,
)
from app.trials.record.evidence import FATAL, SEVERE, AdverseEvent
from app.trials.record.state import folded

LASTING_DAYS: Final = 14


class TermSummary(Value):
    term: str
    any_grade: PatientCount
    grade3_or_worse: PatientCount
    lasting: PatientCount


class AdverseEventSummary(Value):
    follow_up_days: MedianRange
    any_grade: PatientCount
    grade3_or_worse: PatientCount
    related_grade3_or_worse: PatientCount
    serious: PatientCount = Field(description="Every grade 5 event is.")
    fatal: PatientCount
    lasting: PatientCount = Field(
        description=f"One term at grade 1 or 2, for {LASTING_DAYS} days or more in all."
    )
    worst_grade: tuple[PatientCount, ...] = Field(description="From grade 1 to grade 5.")
    worst_related_grade: tuple[PatientCount, ...]
    terms: tuple[TermSummary, ...] = Field(description="The same terms at every dose.")


def _with_dlt(case: Case) -> list[AdverseEvent]:
    """A graded DLT is an adverse event too. It can prove a yes, but leaves no blank of its own."""
    dlt = case.patient.dlt
    if dlt.status != "dlt" or dlt.grade is None:
        return case.events
    event = AdverseEvent(
        term=dlt.term or "",
        grade=dlt.grade,
        # It adds no day to a lasting event.
        onset_on=date.max,
        ended_on=date.min,
        serious=False,
        related=bool(dlt.related),
    )
    return [*case.events, event]


@lru_cache(maxsize=4096)
def _term_key(term: str) -> str:
    return " ".join(folded(term).split())


def terms_of(cases: Sequence[Case]) -> list[str]:
    """Each in its commonest spelling, with those of the most patients first."""
    spellings, patients = defaultdict[str, Counter[str]](Counter), Counter[str]()
    for case in cases:
        terms = [each.term for each in _with_dlt(case) if each.term]
        patients.update({*map(_term_key, terms)})
        for term in terms:
            spellings[_term_key(term)][term] += 1
    order = sorted(patients, key=lambda key: (-patients[key], key))
    return [spellings[key].most_common(1)[0][0] for key in order]


def had_grade3(case: Case) -> Answer:
    return any_of([any(each.grade >= SEVERE for each in _with_dlt(case))], case.events_complete)


def adverse_event_summary(cases: Sequence[Case], terms: Sequence[str]) -> AdverseEventSummary:
    theirs = [(case, _with_dlt(case)) for case in cases]

    def had(test: Callable[[AdverseEvent], Answer]) -> PatientCount:
        return count_of(any_of(map(test, events), case.events_complete) for case, events in theirs)

    def worst(grade: int, test: Callable[[AdverseEvent], Answer]) -> PatientCount:
        return count_of(
            not any(test(e) for e in events if e.grade > grade)
            and any_of((test(e) for e in events if e.grade == grade), case.events_complete)
            for case, events in theirs
        )

    by_term = [_answers_by_term(case, events) for case, events in theirs]
    unlisted = [(any_of((), case.events_complete),) * 3 for case in cases]

    def of_term(term: str) -> TermSummary:
        key = _term_key(term)
        answers = (found.get(key, none) for found, none in zip(by_term, unlisted, strict=True))
        any_grade, severe, lasting = map(count_of, zip(*answers, strict=True))
        return TermSummary(term=term, any_grade=any_grade, grade3_or_worse=severe, lasting=lasting)

    grades = range(1, FATAL + 1)
    return AdverseEventSummary(
        follow_up_days=median_of(each.study_day(each.reported("adverse_events")) for each in cases),
        any_grade=count_of(
            case.lacks_dlt or any_of([bool(events)], case.events_complete)
            for case, events in theirs
        ),
        grade3_or_worse=count_of(map(had_grade3, cases)),
        related_grade3_or_worse=had(lambda e: e.grade >= SEVERE and e.related),
        serious=had(lambda e: e.grade == FATAL or e.serious),
        fatal=had(lambda e: e.grade == FATAL),
        lasting=count_of(
            any_of((lasted for _, _, lasted in found.values()), case.events_complete)
            for case, found in zip(cases, by_term, strict=True)
        ),
        worst_grade=tuple(worst(grade, lambda _: True) for grade in grades),
        worst_related_grade=tuple(worst(grade, lambda e: e.related) for grade in grades),
        terms=tuple(map(of_term, terms)),
    )


def _answers_by_term(case: Case, events: list[AdverseEvent]) -> dict[str, tuple[Answer, ...]]:
    """Whether they had it, at grade 3 or worse, and lastingly. One pass, as there are thousands."""
    through, no = case.reported("adverse_events") or date.min, any_of((), case.events_complete)
    mild: dict[str, list[tuple[date, date]]] = {}
    severe, unfollowed = set[str](), set[str]()
    for each in events:
        spans = mild.setdefault(key := _term_key(each.term), [])
        if each.grade >= SEVERE:
            severe.add(key)
            continue
        # An event with no end goes on until the follow-up date.
        spans.append((each.onset_on, each.ended_on or max(through, each.onset_on)))
        if each.ended_on is None and each.onset_on > through:
            unfollowed.add(key)
    return {
        key: (
            True,
            key in severe or no,
            days_in(spans) >= LASTING_DAYS or (None if key in unfollowed else no),
        )
        for key, spans in mild.items()
    }
