"""The choice, on any signing form, of a meeting for the signature to carry."""

from app.dates import format_date
from app.trials import queries
from app.trials.commands.ledger import View
from app.trials.pages.inputs import Input, Option
from app.trials.record.meetings import MeetingRecorded
from app.trials.reports.meetings import contents

NO_MEETING = "none"
_MOST_OFFERED = 3
# Since it was recorded, for it to be offered; since it was held, for it to come chosen.
_RECENT_DAYS, _FRESH_DAYS = 30, 7


def meeting_input(view: View, *, expected: bool) -> list[Input]:
    """Nothing, with no recent meeting. If `expected`, one that no act carries yet comes chosen."""
    trial, today = view.trial, view.today
    meetings = queries.meetings(trial)[::-1] if trial.last(MeetingRecorded) else []
    recent = [
        held for held in meetings if (today - trial.day_of(held.event.at)).days <= _RECENT_DAYS
    ]
    if not recent:
        return []
    options: list[Option] = [
        (held.event.sequence, format_date(held.meeting.held_on), contents(held.meeting))
        for held in recent[:_MOST_OFFERED]
    ]
    latest = recent[0]
    fresh = not latest.acts and (today - latest.meeting.held_on).days <= _FRESH_DAYS
    initial = latest.event.sequence if expected and fresh else NO_MEETING
    hint = "Your signature is bound to its minutes and files."
    return [Input("one", "meeting", "Meeting", hint, [*options, (NO_MEETING, "None")], initial)]
