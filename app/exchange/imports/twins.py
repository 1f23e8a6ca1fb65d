"""A patient whom a file seems to bring again, under another identifier."""

import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from datetime import date

from app.dates import format_date
from app.exchange.imports.questions import Questions
from app.tables.keys import code_of
from app.trials.record.state import Patient, folded

_MOST_OFFERED = 5


def _parts(subject_id: str) -> tuple[str, ...]:
    return tuple(part.lstrip("0") for part in re.findall(r"\d+|[^\W\d_]+", folded(subject_id)))


def _digits(subject_id: str) -> str:
    return "".join(re.findall(r"\d", subject_id))


class Twins:
    """`patients` are the trial's whom the file does not name as the trial does."""

    def __init__(self, patients: Iterable[Patient], questions: Questions) -> None:
        self.questions = questions
        self._by: dict[tuple[str, object], list[Patient]] = defaultdict(list)
        for patient in patients:
            parts = _parts(patient.subject_id)
            for name in {folded(patient.subject_id), code_of(patient.subject_id)}:
                self._by["name", name].append(patient)
            self._by["whole", parts].append(patient)
            self._by["digits", _digits(patient.subject_id)].append(patient)
            for start in range(1, len(parts)):
                self._by["end", parts[start:]].append(patient)

    def _likely(self, subject_id: str, others: Sequence[str], day: date | None) -> list[Patient]:
        """1015 ends 01-701-1015. Two that only look alike, as 7 and 007, must share their day."""
        parts, digits = _parts(subject_id), _digits(subject_id)
        # A statistics package may write 7 as 7.0.
        names = (*others, code_of(subject_id))
        keys: list[tuple[str, object]] = [("name", folded(name)) for name in names]
        keys += [("end", parts), *(("whole", parts[start:]) for start in range(1, len(parts)))]
        likely = [patient for key in keys for patient in self._by.get(key, ())]
        for key in (("whole", parts), ("digits", digits or None)):
            likely += [each for each in self._by.get(key, ()) if each.details.enrolled_on == day]
        return [*{patient.sequence: patient for patient in likely}.values()]

    def ask(
        self, subject_id: str, others: Sequence[str], day: date | None, place: str
    ) -> Patient | None:
        """`others` are the row's other identifiers. None if it is nobody, or not yet said."""
        likely = self._likely(subject_id, others, day)
        likely.sort(key=lambda patient: patient.details.enrolled_on != day)
        # By the event of their enrolment, which no correction of an identifier changes.
        offered = {f"patient_{each.sequence}": each for each in likely[:_MOST_OFFERED]}
        if not offered:
            return None
        choices = {
            value: f"Yes: {each.subject_id}, enrolled on {format_date(each.details.enrolled_on)}"
            for value, each in offered.items()
        }
        enrolled = f", enrolled on {format_date(day)}," if day else ""
        answer = self.questions.ask(
            "twin",
            (folded(subject_id), day),
            f"Is {subject_id}{enrolled} in the trial already, under another identifier?",
            choices | {"another": "No, this is another patient"},
            where=place,
            example=subject_id,
        )
        return offered.get(answer or "")
