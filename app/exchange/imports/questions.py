"""What a source leaves in doubt is put to a person. While a question is open, nothing goes in."""

import hashlib
import json
from collections.abc import Collection, Mapping, Sequence
from typing import Any, Literal, Protocol

from app.exchange.imports.report import ImportProblem, ImportQuestion, QuestionChoice
from app.trials.commands.ledger import Ledger
from app.trials.record.imports import ImportAnswer, ImportAnswered
from app.trials.record.ladder import Ladder

# For whom an answer holds in later files of the same shape.
Lasting = Literal["trial", "person", "once"]
MOST_OPEN = 50
SEEN = "seen-"
_LONGEST_EXAMPLE = 80


class _Report(Protocol):
    questions: list[ImportQuestion]
    problems: list[Any]


class Open(Exception):
    """A cell cannot be read until its question is answered."""


def digest(*said: object) -> str:
    return hashlib.sha256(json.dumps(said, default=str).encode()).hexdigest()[:16]


class Questions:
    """Puts each question in the report, and an open one among its problems too."""

    def __init__(
        self,
        report: _Report,
        ladder: Ladder,
        given: Mapping[str, str] | None = None,
        remembered: Mapping[str, str] | None = None,
        person: str = "",
    ) -> None:
        self._report, self._ladder, self._person = report, ladder, person
        self._given, self._remembered = dict(given or {}), remembered or {}
        self._asked: dict[str, ImportQuestion] = {}
        self._open = 0
        # What a commit is to remember.
        self.lasting: dict[str, str] = {}

    def ask(
        self,
        kind: str,
        about: Sequence[object],
        text: str,
        choices: Mapping[str, str],
        *,
        where: str = "",
        example: str = "",
        lasting: Lasting = "trial",
        problem: ImportProblem | None = None,
        default: str | None = None,
        seen: Collection[str] = (),
        safe: str | None = None,
    ) -> str | None:
        """The value that was chosen, or None while the question is open.

        `about` is all that the answer rests on: what the source said, and what the design did.
        With any other, it is another question. `problem` stands for it in place of its own text.
        `default` is for what the source itself says, where a person may still overrule it.
        `seen` is what else the file shows, as single words. If one is new since an answer was
        given, the question is put again, unless that answer was the `safe` one.
        """
        name = f"{kind}-{digest(about, list(choices))}" if about else kind
        if name in self._asked:
            return self._asked[name].answer
        key = f"{name} {digest(self._person, list(choices))}" if lasting == "person" else name
        before = self._remembered.get(key) if lasting != "once" else None
        seen_then = self._remembered.get(f"{key} with", "").split()
        if before != safe and not set(seen).issubset(seen_then):
            before = None
        answer = self._given.get(name, before or default)
        question = self._asked[name] = ImportQuestion(
            id=name,
            kind=kind,
            text=text,
            where=where,
            example=example[:_LONGEST_EXAMPLE],
            choices=[QuestionChoice(value=value, label=label) for value, label in choices.items()],
            answer=answer if answer in choices else None,
            remembered=answer in choices and answer == before,
        )
        if question.answer is None:
            self._block(question, problem, answer)
            return None
        self._report.questions.append(question)
        if lasting != "once":
            self.lasting[key] = question.answer
            if seen and not question.remembered:
                self.lasting[f"{key} with"] = " ".join(sorted(seen))
        return question.answer

    def is_open(self, name: str) -> bool:
        return name in self._asked and self._asked[name].answer is None

    def ever(self, about: Sequence[object], now: bool) -> bool:
        """Whether something is so of this file, or was of an earlier one."""
        key = SEEN + digest(about)
        if now:
            self.lasting[key] = "yes"
        return key in self.lasting or key in self._remembered

    def dose(self, about: Sequence[object], text: str, **how: Any) -> int | None:
        """A level. The answer is a dose's identity, and is void once the ladder is amended."""
        design, ids = self._ladder.design, self._ladder.ids
        choices = {dose_id: design.level_name(level) for level, dose_id in enumerate(ids, 1)}
        ladder = design.doses, design.dose_unit, list(choices.values())
        answer = self.ask("dose", (*about, ladder), text, choices, **how)
        return self._ladder.level(answer) if answer else None

    def record(self, ledger: Ledger, origin: str) -> None:
        """For the audit trail. The order of dates shows by itself, in the dates recorded."""
        answers = tuple(
            ImportAnswer(
                question=f"{each.where}: {each.text}" if each.where else each.text,
                answer=each.chosen or "",
                remembered=each.remembered,
            )
            for each in self._report.questions
        )
        if any(each.id != "date_order" for each in self._report.questions):
            ledger.append("record", ImportAnswered(answers=answers), f"{origin}.")

    def _block(
        self, question: ImportQuestion, problem: ImportProblem | None, wrong: str | None
    ) -> None:
        message = f"{question.where}: {question.text}" if question.where else question.text
        problem = problem or ImportProblem(field=f"answers.{question.id}", message=message)
        if wrong:
            values = ", ".join(choice.value for choice in question.choices)
            problem.message += f" The answer must be one of: {values}."
        self._open += 1
        if self._open <= MOST_OPEN:
            problem.question = question.id
            self._report.questions.append(question)
        self._report.problems.append(problem)
