"""How an imported file was read, where a person had to say."""

from typing import Literal

from app.engine.base.values import Value
from app.trials.record.facts import Fact


class ImportAnswer(Value):
    """In the words that were shown."""

    question: str
    answer: str
    remembered: bool


class ImportAnswered(Fact):
    """Follows the events of its import, whose file its reason names."""

    kind: Literal["import_answered"] = "import_answered"
    answers: tuple[ImportAnswer, ...]
