"""What a project leaves in doubt. Until the mapping has an answer, the value is held."""

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from app.exchange.imports.report import ImportQuestion, QuestionChoice


@dataclass
class Questions:
    answers: Mapping[str, str] = field(default_factory=dict)
    # By id, whether or not it has an answer.
    asked: dict[str, ImportQuestion] = field(default_factory=dict)

    def ask(
        self, kind: str, about: Sequence[str], text: str, choices: dict[str, str], *, held: str
    ) -> str:
        """The answer, or a ValueError that begins with `held`.

        `about` is the field's name, then all else that the answer rests on: if any of it changes,
        so does the question.
        """
        key = hashlib.sha256(repr((kind, *about)).encode()).hexdigest()[:16]
        answer = self.answers[key] if self.answers.get(key) in choices else None
        self.asked[key] = ImportQuestion(
            id=key,
            kind=kind,
            text=text,
            where=about[0],
            example=about[1],
            choices=[QuestionChoice(value=value, label=label) for value, label in choices.items()],
            answer=answer,
        )
        if answer is None:
            raise ValueError(
                f"{held}. It is held until the question on BARD's mapping page is answered"
            )
        return answer
