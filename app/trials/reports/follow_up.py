"""The days that each pending patient counts for, on the committee's page and in its report."""

from dataclasses import replace

from app.dates import format_date
from app.engine.base.reasons import percent
from app.engine.stage1.mistakes import highest_sent
from app.reports.document import Block, Cell, Heading, Table
from app.reports.estimates import NOTHING
from app.trials.dosing import pending, standing
from app.trials.record.state import Trial


def weighed(trial: Trial) -> list[pending.FollowUp]:
    """Nobody, while the rule waits for every result."""
    patients = pending.follow_up(trial)
    if not patients or not (counts := standing.for_deciding(trial).counts).weighed:
        return []
    sent, note = highest_sent(counts), "Above the doses that a cohort has had"
    return [each if each.level <= sent else replace(each, days=0, note=note) for each in patients]


def follow_up_table(trial: Trial) -> Table | None:
    day, window = pending.as_of(trial), trial.design.dlt_window_days
    if day is None or not (patients := weighed(trial)):
        return None
    rows: list[list[str | Cell]] = []
    for each in patients:
        start = trial.start_of(each.patient.details)
        lines = [f"{each.days} of {window}", "Result overdue" * each.overdue, each.note]
        rows.append(
            [
                each.patient.subject_id,
                trial.design.level_name(each.level),
                format_date(start) if start else NOTHING,
                Cell("\n".join(filter(None, lines)), tone="warning" if any(lines[1:]) else None),
                percent(each.days / window),
            ]
        )
    began = "First dose" if trial.design.window_from == "first_dose" else "Enrolled"
    header = ["Patient", "Dose", began, "Days followed", "Share of window"]
    note = "The rules take each to have had no DLT so far. A DLT not yet entered makes them bolder."
    return Table(f"Pending patients, as of {format_date(day)}", header, rows, note, figures=(3, 4))


def follow_up_section(trial: Trial) -> list[Block]:
    table = follow_up_table(trial)
    return [Heading("Follow-up of pending patients"), table] if table else []
