"""Who is calling, by what route, and whether they have proved it well enough to sign."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import date
from typing import Self

from sqlalchemy.orm import Session

from app.accounts.models import User
from app.accounts.passwords import confirm_password
from app.accounts.tokens import Principal
from app.errors import Forbidden
from app.trials.record.chain import Actor, SigningMethod, Source


@dataclass(frozen=True)
class Caller:
    actor: Actor
    source: Source
    signs_with: SigningMethod | None = None
    # The one trial that an integration serves.
    trial_id: str | None = None
    # The last day of the token in use, which no token that it makes may outlive.
    expires_on: date | None = None

    @classmethod
    def on_page(cls, user: User) -> Self:
        return cls(Actor(user_id=user.id, token_id=None, name=user.name), "page")

    @classmethod
    def signing(cls, session: Session, user: User, password: str) -> Self:
        """On a page, with the password typed again. Raises if it is wrong."""
        confirm_password(session, user, password)
        return cls.proved(user, "password")

    @classmethod
    def proved(cls, user: User, method: SigningMethod) -> Self:
        """On a page, having just authenticated again for this very act."""
        return replace(cls.on_page(user), signs_with=method)

    @classmethod
    def with_token(cls, principal: Principal) -> Self:
        user, token_id = principal.user, principal.token_id
        if user is None:
            actor = Actor(user_id=None, token_id=token_id, name=principal.label)
            return cls(actor, "integration_token", trial_id=principal.trial_id)
        actor = Actor(user_id=user.id, token_id=token_id, name=user.name)
        method: SigningMethod | None = "token" if principal.can_sign else None
        return cls(actor, "personal_token", method, expires_on=principal.expires_on)

    @classmethod
    def redcap(cls, trial_id: str, name: str = "REDCap") -> Self:
        return cls(Actor(user_id=None, token_id=None, name=name), "redcap", trial_id=trial_id)

    def known_as(self, names: Mapping[int, str]) -> Self:
        """Under a trial's own name for them, since an administrator can rename an account."""
        actor = self.actor
        if actor.user_id is None or (name := names.get(actor.user_id, actor.name)) == actor.name:
            return self
        return replace(self, actor=actor.model_copy(update={"name": name}))

    def importing(self) -> Self:
        return replace(self, source="import")

    def signing_method(self) -> SigningMethod:
        if self.signs_with:
            return self.signs_with
        if self.source == "personal_token":
            text = "This needs a signature, and this token cannot sign. Sign on the trial's page."
            raise Forbidden(text, code="token_cannot_sign")
        text = "This needs a signature: a password on a page, or a personal token."
        raise Forbidden(text, code="signature_required")
