"""Vouching for a member whose account was reset."""

from app.errors import Forbidden, Refused
from app.trials.commands.ledger import Ledger, View
from app.trials.commands.requests import SignedAct
from app.trials.dosing import identity
from app.trials.record.access import IdentityConfirmed, OpenReset
from app.trials.record.chain import Event


def reset_to_confirm(view: View, user_id: int) -> OpenReset:
    """Raises unless this caller can confirm that member now."""
    view.require("confirm_identity")
    if (reset := identity.waiting(view.trial).get(user_id)) is None:
        raise Refused("That account does not wait to be confirmed.", code="nothing_to_confirm")
    if view.caller.actor.user_id not in identity.confirmers(view.trial, user_id):
        text = (
            "This takes someone who was a member at the time of the reset, and whose own place "
            "in the trial does not rest on the administrator who made it."
        )
        raise Forbidden(text, code="not_independent")
    return reset


def confirm_identity(ledger: Ledger, user_id: int, request: SignedAct) -> Event:
    ledger.require("confirm_identity", request.sequence, request.hash)
    name = reset_to_confirm(ledger, user_id).latest.name
    confirmed = IdentityConfirmed(user_id=user_id, name=name, how="member")
    return ledger.sign("confirm_identity", confirmed, request.reason, request.meeting)
