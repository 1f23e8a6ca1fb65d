"""The date that a committee's page shows and signs, if the design decides with results pending."""

from dataclasses import replace
from datetime import date

from app.dates import format_date
from app.engine.base.reasons import counted
from app.trials.commands.checks import checked_as_of
from app.trials.commands.ledger import View
from app.trials.dosing import pending
from app.trials.pages.inputs import Input
from app.trials.record.state import Trial
from app.trials.reports.follow_up import weighed
from app.web.forms import Form


def day_asked(view: View, text: str) -> tuple[date | None, Form]:
    """None for today. The form says what is wrong with the text, if anything is."""
    form = Form({"as_of": text}, prefix="shown")
    if view.trial.design.escalation.pending:
        with form.catching():
            return checked_as_of(view, form.date("as_of", required=False)), form
    return None, form


def date_inputs(trial: Trial) -> list[Input]:
    """The date is not typed here, since another one could mean another recommendation."""
    if (day := pending.as_of(trial)) is None:
        return []
    return [Input("date", "as_of", "As of", initial=day, hidden=True), *_confirmation(trial, day)]


def motion_inputs(trial: Trial) -> list[Input]:
    day = pending.motion_day(trial)
    return _confirmation(replace(trial, judged_on=day), day) if day else []


def _confirmation(trial: Trial, day: date) -> list[Input]:
    days = [f"{each.patient.subject_id}: {counted(each.days, 'day')}" for each in weighed(trial)]
    if not days:
        return []
    label = f"As of {format_date(day)}, these patients have been followed this long, with no DLT"
    return [Input("flag", "follow_up_confirmed", label, "; ".join(days) + ".", confirms=True)]
