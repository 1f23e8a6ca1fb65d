"""Tokens and reset accounts, in the audit trail's words."""

from collections.abc import Iterator

from app.accounts.resets import cause_text
from app.dates import format_date
from app.trials.record import access
from app.trials.record.events import MemberChanged
from app.trials.record.state import Trial

TITLES = {
    "token_issued": "Integration token issued",
    "token_revoked": "Integration token revoked",
    "token_kept": "Integration token reviewed and kept",
    "account_reset": "Account reset",
    "identity_confirmed": "Account confirmed after a reset",
}
_CONFIRMED = {
    "member": "Confirmed by a member",
    "second_factor": "Confirmed by the second factor that it had before",
    "operator": "Confirmed by the server’s operator, not by a member",
}


def cause(reset: access.AccountReset) -> str:
    return cause_text(reset.cause, reset.by_name, reset.old_email, reset.new_email)


def former_name(trial: Trial, sequence: int, fact: MemberChanged) -> str | None:
    """The member's name before this event, if it gave them another."""
    if fact.user_id in trial.confusable:
        for event in reversed(trial.events[: sequence - 1]):
            if isinstance(last := event.payload, MemberChanged) and last.user_id == fact.user_id:
                return None if last.name == fact.name else last.name
    return None


def changes(fact: access.AccessFact) -> Iterator[tuple[str, str | None, str]]:
    """Each label, with its old and new value."""
    if isinstance(fact, access.AccountReset):
        yield f"Account of {fact.name}", None, cause(fact)
    elif isinstance(fact, access.IdentityConfirmed):
        yield f"Account of {fact.name}", None, _CONFIRMED[fact.how]
    else:
        yield f"Token {fact.token_id}, “{fact.label}”", None, _token_state(fact)


def _token_state(fact: access.TokenFact) -> str:
    if not isinstance(fact, access.TokenIssued):
        return "Revoked" if isinstance(fact, access.TokenRevoked) else "Kept in use"
    until = f", until {format_date(fact.expires_on)}" if fact.expires_on else ""
    return ("Reads only" if fact.read_only else "Acts as a coordinator") + until
