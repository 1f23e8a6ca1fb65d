"""What is said of an addendum: first that the signed result stands, and then what would differ."""

from app.dates import format_date
from app.reports.document import Block, Cell, Heading, Notice, Paragraph, Table
from app.reports.estimates import NOTHING
from app.trials import queries
from app.trials.dosing import words
from app.trials.record import events
from app.trials.record.state import Trial
from app.trials.reports import record
from app.trials.reports.meetings import meeting_section


def verdict(trial: Trial, addendum: events.AddendumSigned) -> Notice:
    closure = trial.last(events.TrialClosed)
    assert closure is not None
    obd = trial.level_in(closure[0], closure[1].obd, closure[1].obd_id)
    stands = f"The signed OBD, {trial.design.level_name(obd)}," if obd else "The signed result"
    if not addendum.differences:
        return Notice(f"{stands} stands, and the rules would not now differ", tone="info")
    unsafe = any(each.code == "obd_unsafe" for each in addendum.differences)
    text = " ".join(each.text for each in addendum.differences)
    title = f"{stands} stands, but the rules would now differ"
    return Notice(title, text, "danger" if unsafe else "warning")


def revisions_table(trial: Trial, addendum: events.AddendumSigned, sequence: int) -> Table | None:
    """`sequence` is that of the addendum's event, since which identifiers may have changed."""
    rows: list[list[str | Cell]] = []
    for revision in addendum.revisions:
        patient = trial.patient_then(revision.subject_id, sequence)
        who = f"{patient.subject_id}\n{words.treatment_in(trial, patient.treatment)}"
        dlt = _change(patient.dlt.status, revision.dlt)
        rows.append([who, dlt, _change(patient.response.status, revision.response)])
    header = ["Patient", "DLT result", "Response"]
    note = "A change is from the result at closure. A dash is one that this addendum leaves."
    return Table("Revised results", header, rows, note) if rows else None


def _change(old: str, new: str | None) -> Cell:
    if new is None:
        return Cell(NOTHING)
    return Cell(f"{words.RESULTS[old]} → {words.RESULTS[new]}", strong=True)


def latest_notice(trial: Trial) -> list[Block]:
    """The latest takes in the revisions of all before it."""
    if (found := trial.last(events.AddendumSigned)) is None:
        return []
    said, day = verdict(trial, found[1]), format_date(trial.day_of(found[0].at))
    text = f"This is after the addendum of {day}: {found[1].title}."
    return [Notice(said.title, text, said.tone)]


def addenda_section(trial: Trial) -> list[Block]:
    blocks: list[Block] = []
    for number, (event, addendum) in enumerate(queries.addenda(trial), 1):
        blocks += [Heading(f"Addendum {number}: {addendum.title}"), verdict(trial, addendum)]
        if number > 1:
            blocks.append(Paragraph("This takes in the revisions of the earlier addenda."))
        blocks.append(Paragraph(queries.signatures_of(trial, event)[0].reason or ""))
        blocks += filter(None, [revisions_table(trial, addendum, event.sequence)])
        blocks += record.signatures(trial, event, explained=False)
        blocks += meeting_section(queries.meeting_of(trial, event), f"Meeting on addendum {number}")
    return blocks
