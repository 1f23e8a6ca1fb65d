"""Integration tokens, reset accounts and names, as they are stored and as they then stand."""

from dataclasses import dataclass
from datetime import date, datetime
from typing import Literal

from app.trials.record.facts import Fact, folded

ResetCause = Literal["password", "invitation", "email", "second_factor", "reactivation", "provider"]


class TokenFact(Fact):
    token_id: int
    label: str


class TokenIssued(TokenFact):
    kind: Literal["token_issued"] = "token_issued"
    read_only: bool = False
    expires_on: date | None = None


class TokenRevoked(TokenFact):
    """A token may be older than these events, and so have no `TokenIssued`."""

    kind: Literal["token_revoked"] = "token_revoked"


class TokenKept(TokenFact):
    """Its maker has left, and the actor now answers for it."""

    kind: Literal["token_kept"] = "token_kept"


class AccountReset(Fact):
    """The account may now be in other hands than its owner's."""

    kind: Literal["account_reset"] = "account_reset"
    user_id: int
    name: str
    cause: ResetCause
    # The administrator, or None for the server's operator.
    by_id: int | None
    by_name: str | None
    # The members whose word does not rest on that administrator's.
    confirmers: tuple[int, ...]
    # For a change of address.
    old_email: str | None = None
    new_email: str | None = None

    @property
    def summary(self) -> str:
        """What follows "The account"."""
        return "is new" if self.cause == "invitation" else "was reset"


class IdentityConfirmed(Fact):
    kind: Literal["identity_confirmed"] = "identity_confirmed"
    user_id: int
    name: str
    how: Literal["member", "second_factor", "operator"]


AccessFact = TokenIssued | TokenRevoked | TokenKept | AccountReset | IdentityConfirmed


@dataclass(frozen=True)
class Integration:
    label: str
    read_only: bool = False
    expires_on: date | None = None
    is_revoked: bool = False


@dataclass(frozen=True)
class OpenReset:
    """One or more resets of an account, with no confirmation since."""

    since: datetime
    # The earliest first.
    causes: tuple[AccountReset, ...]
    # Those who may confirm after every one of them.
    confirmers: frozenset[int]

    @property
    def latest(self) -> AccountReset:
        return self.causes[-1]


def confusable(names: dict[int, str], user_id: int, name: str) -> set[int]:
    """Those who could be mistaken once this account takes this name."""

    def letters(text: str) -> str:
        return "".join(filter(str.isalnum, folded(text)))

    wanted = letters(name)
    alike = {each for each, theirs in names.items() if letters(theirs) == wanted} - {user_id}
    return alike | {user_id} if alike or names.get(user_id, name) != name else set()


def follow(
    tokens: dict[int, Integration], resets: dict[int, OpenReset], fact: AccessFact, at: datetime
) -> None:
    match fact:
        case TokenIssued():
            tokens[fact.token_id] = Integration(fact.label, fact.read_only, fact.expires_on)
        case TokenRevoked():
            tokens[fact.token_id] = Integration(fact.label, is_revoked=True)
        case AccountReset():
            confirmers = frozenset(fact.confirmers)
            earlier = resets.get(fact.user_id, OpenReset(at, (), confirmers))
            resets[fact.user_id] = OpenReset(
                earlier.since, (*earlier.causes, fact), confirmers & earlier.confirmers
            )
        case IdentityConfirmed():
            resets.pop(fact.user_id, None)
