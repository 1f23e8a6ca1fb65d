"""Each DLT by name, for the committee's page and both reports."""

from app.dates import format_date
from app.reports.document import Block, Cell, Heading, Table
from app.trials import queries
from app.trials.commands.ledger import View
from app.trials.queries.toxicity import DltCase

_RELATIONS = {True: "related", False: "not related", None: "relation not given"}
_UNDESCRIBED = "Term, grade and relation not given"


def dlt_table(view: View) -> Table | None:
    cases = queries.dlt_cases(view)
    if not cases:
        return None
    rows: list[list[str | Cell]] = [
        [case.patient.subject_id, case.dose, _toxicity(case), _onset(view, case)] for case in cases
    ]
    note = "Day 1 is that of the first dose or, where none is dated, of enrolment. "
    note += "“Related” is at least possibly related to the drug."
    described = any(case.study_day or case.dlt.related is not None for case in cases)
    header = ["Patient", "Dose received", "Toxicity", "Onset"]
    return Table("Each DLT", header, rows, note if described else "")


def dlts_section(view: View) -> list[Block]:
    table = dlt_table(view)
    return [Heading("Dose-limiting toxicities"), table] if table else []


def _toxicity(case: DltCase) -> str:
    dlt = case.dlt
    if dlt.grade is None and dlt.related is None:
        return f"{dlt.term}\nGrade and relation not given" if dlt.term else _UNDESCRIBED
    grade = f"Grade {dlt.grade}" if dlt.grade else "Grade not given"
    return f"{dlt.term or 'Term not given'}\n{grade}, {_RELATIONS[dlt.related]}"


def _onset(view: View, case: DltCase) -> Cell:
    dlt = case.dlt
    lines = ["Not given"]
    if dlt.onset_on:
        lines = [f"{format_date(dlt.onset_on)}, day {case.study_day}"]
    elif dlt.assessed_on:
        lines.append(f"Assessed {format_date(dlt.assessed_on)}")
    if not case.after_window or case.window_end is None:
        return Cell("\n".join(lines))
    lines.append(f"After the window, which ended on {format_date(case.window_end)}.")
    if case.signed:
        day = format_date(view.trial.day_of(case.signed.at))
        lines.append(f"{view.trial.who(case.signed)} signed on {day} that it counts.")
    elif case.level:
        lines.append("It counts, and nobody has signed for that.")
    return Cell("\n".join(lines), tone="warning")
