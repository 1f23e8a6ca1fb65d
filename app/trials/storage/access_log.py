"""Who could reach a trial and when, and which files left it."""

from dataclasses import dataclass, replace
from datetime import UTC, datetime, time, timedelta
from operator import itemgetter
from typing import Any
from urllib.parse import unquote

from fastapi import Response
from sqlalchemy import Select, select
from sqlalchemy.orm import Session

from app.accounts import tokens
from app.accounts.models import ApiToken, LogEntry
from app.trials.commands.ledger import View
from app.trials.dosing import words
from app.trials.record.chain import Actor
from app.trials.record.events import MemberChanged
from app.trials.storage.members import token_makers
from app.trials.storage.models import DownloadRow


@dataclass(frozen=True)
class Period:
    holder: Actor
    roles: str
    given_by: str | None
    since: datetime
    # None while it lasts.
    until: datetime | None = None


def periods(session: Session, view: View) -> list[Period]:
    """Those that still last first, and then the latest."""
    view.access.require_all_sites()
    makers = token_makers(session, view)
    found = _of_people(session, view) + [
        Period(
            Actor(user_id=None, token_id=token.id, name=token.label),
            "reads only" if token.read_only else "coordinator",
            makers[token.id].name if token.id in makers else None,
            token.created_at,
            _end_of(token),
        )
        for token in tokens.list_integration_tokens(session, view.trial.id)
    ]
    return sorted(found, key=lambda each: (each.until is None, each.since), reverse=True)


def _end_of(token: ApiToken) -> datetime | None:
    ends = [token.revoked_at] if token.revoked_at else []
    if token.expires_on and token.has_expired:
        ends.append(datetime.combine(token.expires_on + timedelta(days=1), time(), UTC))
    return min(ends, default=None)


def _of_people(session: Session, view: View) -> list[Period]:
    """A period ends when the roles change, or the account is deactivated."""
    changes: list[tuple[datetime, int | None, Period | bool]] = []
    for event in view.trial.events:
        if isinstance(fact := event.payload, MemberChanged):
            holder = Actor(user_id=fact.user_id, token_id=None, name=fact.name)
            roles = ", ".join(words.roles(fact.new))
            changes.append(
                (event.at, fact.user_id, Period(holder, roles, view.trial.who(event), event.at))
            )
    entries = select(LogEntry.at, LogEntry.subject_id, LogEntry.action).where(
        LogEntry.subject_id.in_(view.trial.members),
        LogEntry.action.in_(("deactivated", "reactivated")),
    )
    changes += [(at, who, action == "reactivated") for at, who, action in session.execute(entries)]
    given, lasting = dict[int | None, Period](), dict[int | None, Period]()
    ended, inactive = list[Period](), set[int | None]()
    for at, who, change in sorted(changes, key=itemgetter(0)):
        if who in lasting:
            ended.append(replace(lasting.pop(who), until=at))
        if isinstance(change, Period):
            given[who] = change
        else:
            inactive = inactive - {who} if change else inactive | {who}
        if who in given and given[who].roles and who not in inactive:
            lasting[who] = replace(given[who], since=at)
    return [*ended, *lasting.values()]


def logged(session: Session, view: View, reply: Response) -> Response:
    """Every file of a trial passes here, so none leaves unless that has been stored."""
    trial, actor = view.trial, dict(view.caller.actor)
    file = unquote(reply.headers["Content-Disposition"].rpartition("''")[2])
    session.add(
        DownloadRow(trial_id=trial.id, at=view.now, file=file, sequence=trial.sequence, **actor)
    )
    session.commit()
    return reply


def downloads(view: View) -> Select[Any]:
    """The newest first."""
    view.access.require_all_sites()
    return select(DownloadRow).filter_by(trial_id=view.trial.id).order_by(DownloadRow.id.desc())


def downloader(row: DownloadRow) -> Actor:
    return Actor(user_id=row.user_id, token_id=row.token_id, name=row.name)
