"""The sentences of a notice, and who may read each. Writing, reading and sending all ask here."""

from collections.abc import Iterable

from app.engine.base.values import Value
from app.notifications.models import Notification
from app.trials.commands.ledger import View
from app.trials.commands.permissions import Access
from app.trials.record.events import Member, Role
from app.trials.record.slots import SlotFact


class Item(Value):
    text: str
    # Under the trial's page.
    path: str = ""
    # The sequence of the event that it is about. It is hidden from whomever that event is.
    event: int | None = None
    for_all_sites: bool = False
    for_role: Role | None = None


def seen_by(view: View, member: Member) -> View:
    return View(view.trial, view.caller, Access(member), view.now)


def shown(view: View, notification: Notification) -> list[Item]:
    """By the reader's roles, and each patient's site, as they are now."""
    return readable(view, map(Item.model_validate, notification.items))


def readable(view: View, items: Iterable[Item]) -> list[Item]:
    return [item for item in items if _may_read(view, item)] if view.access.roles else []


def _may_read(view: View, item: Item) -> bool:
    access = view.access
    if item.for_all_sites and not access.sees_all:
        return False
    if item.for_role and item.for_role not in access.roles:
        return False
    if item.event is None:
        return True
    if item.event > view.trial.sequence:
        # The ledger has been cut short, as its own page says.
        return False
    event = view.trial.events[item.event - 1]
    # A slot is its own site's affair, even for a coordinator whose other roles show every site.
    return (
        access.covers(event.payload.site)
        if isinstance(event.payload, SlotFact)
        else view.shows(event)
    )
