"""What only some trials have, as tables: evidence, slots, meetings and addenda."""

from app.exchange.evidence.columns import Holds
from app.exchange.evidence.sheets import empty_sheet, rows_of
from app.exchange.exports.sheets import SIGNING, signing, trial_name
from app.tables.writing import Sheet, Value
from app.trials import queries
from app.trials.commands.ledger import View
from app.trials.dosing import words


def evidence(view: View, holds: Holds) -> Sheet:
    """It can be imported again."""
    trial, empty = view.trial, empty_sheet(holds)
    rows = [[trial_name(trial), *row] for p in view.patients for row in rows_of(trial, p, holds)]
    as_typed = [place + 1 for place in empty.text_columns]
    return Sheet(empty.name, ["Trial", *empty.headings], rows, as_typed)


def slots(view: View) -> Sheet:
    """Those that have ended, then those that are held, at the sites that the caller may see."""
    headings = [
        *("Trial", "Subject", "Site", "Place", "Status"),
        *("Held on", "Held until", "Ended on", "Reason"),
    ]
    board = queries.slot_board(view)
    rows: list[list[Value]] = [
        [
            *(trial_name(view.trial), slot.subject_id, slot.site),
            *(words.ASSIGNMENTS[slot.assignment], slot.status.replace("_", " ").capitalize()),
            *(slot.held_on, slot.expires_on, slot.ended_on, slot.reason),
        ]
        for slot in (*reversed(board.past), *board.held)
        if slot.subject_id is not None
    ]
    return Sheet("Slots", headings, rows)


def meetings(view: View) -> Sheet:
    headings = [
        *("Trial", "Event", "Held on", "Attendance", "Minutes", "Files"),
        *("Signed at it", "Recorded by", "Time (UTC)", "Hash"),
    ]
    rows = list[list[Value]]()
    for held in queries.meetings(view.trial):
        event, meeting = held.event, held.meeting
        files = (f"{each.name} (SHA-256 {each.sha256})" for each in meeting.attachments)
        acts = (f"{queries.TITLES[act.payload.kind]} (event {act.sequence})" for act in held.acts)
        rows.append(
            [
                *(trial_name(view.trial), event.sequence, meeting.held_on),
                *("; ".join(meeting.attendees), meeting.minutes, "\n".join(files)),
                *("\n".join(acts), event.actor.in_full, event.at, event.hash),
            ]
        )
    return Sheet("Meetings", headings, rows)


def addenda(view: View) -> Sheet:
    """A row for each patient whose results an addendum revises, and one if it revises none."""
    headings = [
        *("Trial", "Event", "Time (UTC)", "Addendum", "Text", "The rules now"),
        *("Subject", "Revised DLT", "Revised response", *SIGNING),
    ]
    trial, rows = view.trial, list[list[Value]]()
    for event, addendum in queries.addenda(trial):
        found = " ".join(reason.text for reason in addendum.differences) or "The same"
        revised: list[list[Value]] = [
            [each.subject_id, *(words.RESULTS[s] if s else None for s in (each.dlt, each.response))]
            for each in addendum.revisions
        ]
        about = (trial_name(trial), event.sequence, event.at, addendum.title, event.reason, found)
        signed = signing(trial, event)
        rows += [[*about, *each, *signed] for each in revised or [[None, None, None]]]
    return Sheet("Addenda", headings, rows)
