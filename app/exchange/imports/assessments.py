"""Which of a patient's several assessments counts. The rules are the REDCap connector's too."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import date
from itertools import combinations
from typing import Any

from app.dates import format_date
from app.exchange import rules
from app.exchange.imports.questions import Questions

_MOST_VISITS = 100
_LEAVE = {"leave": "No, leave it out"}


@dataclass(frozen=True)
class Assessment:
    """A row's result, or only the parts of one. `line` is as in `Record.rows`."""

    value: str | None
    day: date | None
    line: int
    visit: str
    sheet: str | None
    place: str
    progression: bool = False
    # By column key: all that the row says of this result.
    given: dict[str, Any] = field(default_factory=dict)


@dataclass
class Course:
    """One patient's assessments of one result."""

    subject_id: str
    questions: Questions
    notes: list[str]
    started_on: date | None
    # What the trial holds, with `status` and `assessed_on`.
    recorded: Any

    def counting(self, rows: Sequence[Assessment]) -> list[Assessment]:
        """The rows to be joined as the patient's result. If they disagree, that is a problem."""
        results = [each for each in rows if each.value]
        if not results:
            return list(rows)
        if pair := _contradiction(results):
            return pair
        if not (kept := self._in_course(results)):
            return []
        best = rules.best(kept)
        # An export that has gained a visit corrects nothing.
        best = next((e for e in kept if e.value == best.value and self._is_recorded(e)), best)
        if self._would_undo(best):
            return []
        if best.value == "dlt" and any(each.value != "dlt" for each in kept):
            self.notes.append(
                f"{self.subject_id} has a DLT at one assessment of several. It counts."
            )
        same = [e for e in kept if e.value == best.value and _same_occasion(e, best)]
        lone = len({each.day for each in rows} - {None}) == 1 and len(same) == len(results)
        parts = [e for e in rows if not e.value and (not e.day or (lone and e.visit == best.visit))]
        return sorted([*same, *parts], key=lambda each: each.line)

    def _is_recorded(self, each: Assessment) -> bool:
        old = self.recorded
        return bool(old and (old.status, old.assessed_on) == (each.value, each.day))

    def _in_course(self, results: list[Assessment]) -> list[Assessment]:
        """A scan counts from the first dose until progression."""
        if "response" not in results[0].given:
            return results
        kept, several = [], len(results) > 1 or results[0].visit
        progressed = [
            e for e in results if e.progression and not rules.is_baseline(e, self.started_on)
        ]
        # The first by row, the first by date and the first with no date stand for them all.
        progressed = [
            *progressed[:1],
            *sorted(progressed, key=lambda each: each.day or date.max)[:1],
            *[each for each in progressed if not each.day][:1],
        ]
        late = []
        for each in results:
            if rules.is_baseline(each, self.started_on) and each.value == "response":
                self._counts(each, "is dated before the treatment began", _LEAVE)
            elif rules.is_baseline(each, self.started_on) and several:
                self.notes.append(f"{self.subject_id}'s scan before treatment is left out.")
            elif each.value == "response" and _after(each, progressed):
                late.append(each)
            else:
                kept.append(each)
        if late and all(each.value != "response" for each in kept):
            first, choices = rules.best(late), {"count": "Yes, it is a response", **_LEAVE}
            kept += [first] * self._counts(first, "comes after progression", choices)
        return kept

    def _counts(self, scan: Assessment, doubt: str, choices: dict[str, str]) -> bool:
        when = f" of {format_date(scan.day)}" if scan.day else ""
        about = self.subject_id, scan.day, scan.visit, doubt
        text = f"{self.subject_id}'s response{when} {doubt}. Does it count?"
        return self.questions.ask("assessment", about, text, choices, where=scan.place) == "count"

    def _would_undo(self, best: Assessment) -> bool:
        """A file of later visits alone does not show the one at which something was seen."""
        old = self.recorded
        if not (old and old.status in ("dlt", "grade2", "response") and best.visit):
            return False
        if best.day and old.assessed_on and best.day <= old.assessed_on:
            return False
        if best.value == old.status and not best.day:
            return False
        seen = {"dlt": "a DLT", "grade2": "a grade 2 toxicity", "response": "a response"}[
            old.status
        ]
        answer = self.questions.ask(
            "assessment",
            (self.subject_id, old.status, old.assessed_on, best.value, best.day),
            f"{self.subject_id} has {seen} on record, and the file does not show that assessment. "
            "Does it stand?",
            {"stands": "Yes, the file has a later visit", "corrected": "No, the file corrects it"},
            where=best.place,
        )
        return answer != "corrected"


def first_doses(subject_id: str, rows: list[Assessment], questions: Questions) -> list[Assessment]:
    """Of the rows that give a dose, those to be joined. It may have changed at a later visit."""
    visits: dict[str, Assessment] = {}
    for each in rows:
        if not each.visit or _differ(visits.setdefault(each.visit, each), each):
            return rows
    if not any(_differ(*pair) for pair in combinations([*visits.values()][:_MOST_VISITS], 2)):
        return rows
    firsts = {each.value: each for each in reversed(visits.values())}
    offered = {each.visit: each for each in sorted(firsts.values(), key=lambda each: each.line)}
    answer = questions.ask(
        "first_dose",
        (subject_id, [each.value for each in offered.values()]),
        f"{subject_id}'s dose differs between visits. Which was the first? Later changes are not "
        "read from this file: import them as evidence.",
        {visit: f"{each.value}, at {visit}" for visit, each in offered.items()},
        where=rows[0].place,
    )
    return [each for each in rows if not _differ(each, offered.get(answer or "", rows[0]))]


def _differ(one: Assessment, other: Assessment) -> bool:
    return any(other.given.get(key, value) != value for key, value in one.given.items())


def _contradiction(results: Sequence[Assessment]) -> list[Assessment]:
    """Two that differ with nothing to show that they are of two occasions, or two sheets' DLTs."""
    first: dict[object, Assessment] = {}
    undated = {each.visit for each in results if not each.day}
    for each in results:
        for occasion in (each.day, (each.visit,) if each.visit in undated else None):
            if occasion and (other := first.setdefault(occasion, each)).value != each.value:
                return [other, each]
    toxic = {each.sheet: each for each in results if each.value == "dlt"}
    for each in results if toxic else ():
        if each.sheet not in toxic:
            return sorted([each, *toxic.values()][:2], key=results.index)
    return []


def _same_occasion(one: Assessment, other: Assessment) -> bool:
    return one.day == other.day if one.day and other.day else one.visit == other.visit


def _after(scan: Assessment, progressions: Sequence[Assessment]) -> bool:
    """Without dates, the order of the rows is that of the visits."""
    undated = any(each.line < scan.line for each in progressions if not (each.day and scan.day))
    return undated or rules.follows_progression(scan, progressions)
