"""What a site should know about a slot that it holds."""

from collections.abc import Iterator

from app.dates import format_date
from app.engine.base.reasons import Reason
from app.trials.queries.slots import ShownSlot, SlotBoard


def slot_cautions(board: SlotBoard, slot: ShownSlot) -> Iterator[Reason]:
    if slot.status != "held":
        return
    if not slot.has_place:
        text = "This slot has no place at present: a decision or a hold has taken it away."
        yield Reason("slot_without_place", text)
    elif slot.assignment == "escalation" and board.opens_on and slot.expires_on < board.opens_on:
        text = (
            f"This slot lapses after {format_date(slot.expires_on)}, but staggering opens the "
            f"next place on {format_date(board.opens_on)}. Hold it until then or later."
        )
        yield Reason("slot_lapses_first", text)
