"""What each person gets: what they chose or, where they have not, what their roles call for."""

from collections.abc import Collection, Iterable, Mapping

from sqlalchemy import delete, select
from sqlalchemy.dialects.postgresql import insert
from sqlalchemy.orm import Session

from app.accounts.models import User
from app.notifications.kinds import AUDIENCES, Channel, Topic
from app.notifications.models import Choice
from app.trials.storage.models import MemberRow

Choices = Mapping[tuple[Topic, Channel], bool]


def wants(choices: Choices, roles: Collection[str], topic: Topic, channel: Channel) -> bool:
    by_role = any(role in roles for role in getattr(AUDIENCES[topic], channel))
    return choices.get((topic, channel), by_role)


def choices_of(session: Session, user_ids: Iterable[int]) -> dict[int, Choices]:
    found: dict[int, dict[tuple[Topic, Channel], bool]] = {each: {} for each in user_ids}
    for choice in session.scalars(select(Choice).where(Choice.user_id.in_(found))):
        found[choice.user_id][choice.topic, choice.channel] = choice.is_wanted
    return dict(found)


def in_effect(session: Session, user: User, channels: Collection[Channel]) -> Choices:
    """What this person gets from at least one of their trials."""
    held = session.scalars(select(MemberRow.roles).filter_by(user_id=user.id))
    roles, own = set[str]().union(*held), choices_of(session, [user.id])[user.id]
    return {
        (topic, channel): wants(own, roles, topic, channel)
        for topic in AUDIENCES
        for channel in channels
    }


def choose(session: Session, user: User, choices: Choices) -> None:
    """For all their trials. What is not named stays as it is."""
    for (topic, channel), is_wanted in sorted(choices.items()):
        new = insert(Choice).values(
            user_id=user.id, topic=topic, channel=channel, is_wanted=is_wanted
        )
        changes = {"is_wanted": is_wanted}
        session.execute(new.on_conflict_do_update("pk_notification_choices", set_=changes))
    session.commit()


def follow_roles(session: Session, user: User) -> None:
    session.execute(delete(Choice).filter_by(user_id=user.id))
    session.commit()
