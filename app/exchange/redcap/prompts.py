"""Why a record is to be read: it was saved, or a person asked. A poll is neither."""

from datetime import datetime

from pydantic import Field

from app.engine.base.values import Value


class Save(Value):
    at: datetime
    # The REDCap user, as the trigger named them.
    by: str


class Prompt(Value):
    """Stored with its record until it has been acted on."""

    # The last save of each form.
    saves: dict[str, Save] = Field(default_factory=dict)
    asked: Save | None = None

    @property
    def author(self) -> str:
        """The name under which the ledger records what comes of it."""
        if self.asked:
            return f"REDCap, at the request of {self.asked.by}"
        users = {save.by for save in self.saves.values()}
        return f"REDCap user {users.pop()}" if len(users) == 1 and all(users) else "REDCap"
