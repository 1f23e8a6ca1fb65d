"""Whose word counts after an account's reset. Commands and verification both ask here."""

from collections.abc import Iterator, Set
from datetime import datetime

from app.trials.record import access
from app.trials.record.chain import BARD, Actor, Event
from app.trials.record.events import MemberChanged
from app.trials.record.state import Trial

# Besides signing: with these, whoever holds a reset account could let an accomplice in.
_LETS_IN = (MemberChanged, access.TokenIssued, access.TokenKept)


def is_unconfirmed(trial: Trial, user_id: int | None) -> bool:
    return user_id in trial.resets


def waiting(trial: Trial) -> dict[int, access.OpenReset]:
    """By user: the resets of present members."""
    return {user: reset for user, reset in trial.resets.items() if trial.members[user].roles}


def confirmers(trial: Trial, user_id: int) -> set[int]:
    """The members who can now confirm this person. A monitor changes nothing."""
    reset = trial.resets.get(user_id)
    return {
        each
        for each in (reset.confirmers if reset else ())
        if each in trial.members
        and set(trial.members[each].roles) - {"monitor"}
        and not is_unconfirmed(trial, each)
    }


def bar(trial: Trial, user_id: int | None, doing: str) -> str | None:
    """What to tell someone who waits to be confirmed."""
    if user_id is None or (reset := trial.resets.get(user_id)) is None:
        return None
    who = "another member" if confirmers(trial, user_id) else "the server’s operator"
    summary = reset.latest.summary
    return f"Your account {summary}, so you cannot {doing} until {who} has confirmed it."


def dependent(trial: Trial, administrators: Set[int], accounts: Set[int]) -> set[int]:
    """Those whose word rests on the administrators'. Nobody has vouched for a trial's creator."""
    creator = {each for each in accounts if each == trial.events[0].actor.user_id}
    return brought_in(trial, {*administrators, *creator}, accounts)


def brought_in(trial: Trial, administrators: Set[int], accounts: Set[int]) -> set[int]:
    """The administrators, and those of `accounts` whom only they, or such members, made members.

    An administrator can hold any account that they invited. It takes someone else to tell.
    """
    theirs, members = set(administrators), set[int]()
    for event in trial.events:
        if isinstance(fact := event.payload, MemberChanged) and fact.user_id not in members:
            members.add(fact.user_id)
            if event.actor.user_id in theirs and fact.user_id in accounts:
                theirs.add(fact.user_id)
    return theirs


def faults(trial: Trial, event: Event) -> Iterator[str]:
    """What is wrong with who did this. `trial` is as it stood just before."""
    fact, actor = event.payload, event.actor
    if is_unconfirmed(trial, actor.user_id) and (event.signature or isinstance(fact, _LETS_IN)):
        yield f"The account of {actor.name} had been reset, and nobody had confirmed it."
    if isinstance(fact, access.IdentityConfirmed):
        if fact.how != "member":
            is_sound = actor == BARD
        else:
            is_sound = bool(event.signature) and actor.user_id in confirmers(trial, fact.user_id)
        if not is_sound:
            yield f"{actor.name} could not confirm the account of {fact.name}."
    if fault := token_fault(trial, actor, event.at):
        yield fault


def token_fault(trial: Trial, actor: Actor, at: datetime) -> str | None:
    """Why this integration could not record anything then."""
    if actor.token_id is not None and (token := trial.tokens.get(actor.token_id)):
        expired = token.expires_on is not None and token.expires_on < at.date()
        if token.is_revoked or token.read_only or expired:
            return f"The token “{token.label}” was revoked, had expired or could only read."
    return None
