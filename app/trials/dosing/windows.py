"""Results of "no DLT" that were assessed before an amendment lengthened the window. They count."""

from collections.abc import Iterator
from datetime import date

from app.dates import format_date
from app.engine.base.reasons import Reason, counted
from app.engine.design import Design
from app.trials.record.patient import window_end
from app.trials.record.state import Patient, Trial

CODE = "shorter_window"


def _end_unseen(design: Design, patient: Patient) -> date | None:
    """The end of their window under this design, if "no DLT" was assessed before it."""
    dlt, end = patient.dlt, window_end(design, patient.details)
    if not (end and patient.counted and dlt.status == "no_dlt" and dlt.assessed_on):
        return None
    return end if dlt.assessed_on < end else None


def still_open(trial: Trial) -> list[Patient]:
    """Those whose longer window is not yet past, while escalation goes on."""
    if len(trial.versions) == 1 or trial.stage1_ended or trial.stopped or trial.is_closed:
        return []
    today = trial.read_on or trial.day_of(trial.events[-1].at)
    ends = ((each, _end_unseen(trial.design, each)) for each in trial.patients.values())
    return [each for each, end in ends if end and end >= today]


def cautions(trial: Trial) -> Iterator[Reason]:
    if found := still_open(trial):
        text = (
            f"The rules count {counted(len(found), 'result')} of “no DLT” from a shorter window "
            f"than the present {trial.design.dlt_window_days} days, which are not yet past."
        )
        yield Reason(CODE, text, None, len(found))


def of_amendment(trial: Trial, design: Design) -> Iterator[Reason]:
    old = trial.design
    if (old.dlt_window_days, old.window_from) == (design.dlt_window_days, design.window_from):
        return
    if short := sum(_end_unseen(design, each) is not None for each in trial.patients.values()):
        text = (
            f"{counted(short, 'result')} of “no DLT” would rest on a shorter window than the new "
            "one, and would still count. Have each assessed again when the longer window ends."
        )
        yield Reason(CODE, text, None, short)


def of_patient(trial: Trial, patient: Patient) -> Iterator[Reason]:
    if len(trial.versions) > 1 and (end := _end_unseen(trial.design, patient)):
        ends = "ended" if trial.read_on and end < trial.read_on else "ends"
        text = (
            "“No DLT” was assessed under a shorter window, and still counts. The present window "
            f"{ends} on {format_date(end)}; a new assessment is recorded as a correction."
        )
        yield Reason(CODE, text)
