"""Who is calling, by what route, and whether they have proved it well enough to sign."""

from dataclasses import dataclass, replace
from typing import Self

from sqlalchemy.orm import Session

from app.accounts.models import User
from app.accounts.passwords import confirm_password
from app.accounts.tokens import Principal
from app.trials.record.chain import Actor, SigningMethod, Source


@dataclass(frozen=True)
class Caller:
    actor: Actor
    source: Source
    signs_with: SigningMethod | None = None
    # The one trial that an integration serves.
    trial_id: str | None = None

    @classmethod
    def on_page(cls, user: User) -> Self:
        return cls(Actor(user_id=user.id, token_id=None, name=user.name), "page")

    @classmethod
    def signing(cls, session: Session, user: User, password: str) -> Self:
        """On a page, with the password typed again. Raises if it is wrong."""
        confirm_password(session, user, password)
        return replace(cls.on_page(user), signs_with="password")

    @classmethod
    def with_token(cls, principal: Principal) -> Self:
        user, token_id = principal.user, principal.token_id
        if user is None:
            actor = Actor(user_id=None, token_id=token_id, name=principal.label)
            return cls(actor, "integration_token", trial_id=principal.trial_id)
        actor = Actor(user_id=user.id, token_id=token_id, name=user.name)
        return cls(actor, "personal_token", "token")

    @classmethod
    def redcap(cls, trial_id: str, name: str = "REDCap") -> Self:
        return cls(Actor(user_id=None, token_id=None, name=name), "redcap", trial_id=trial_id)

    def importing(self) -> Self:
        return replace(self, source="import")
