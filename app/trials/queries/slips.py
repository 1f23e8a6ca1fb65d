"""Answers that are allowed but are likely to be slips, to point out before an enrolment.

Unlike warnings they are not recorded: a lagging date or a new site is ordinary once it is checked.
"""

from collections.abc import Iterator

from app.dates import format_date
from app.engine.base.reasons import Reason
from app.trials.commands.ledger import View
from app.trials.commands.notices import lookalike_cautions
from app.trials.dosing import words
from app.trials.record.events import Details
from app.trials.record.state import folded


def reminders(view: View, details: Details) -> Iterator[Reason]:
    yield from _date_slips(view, details)
    yield from site_slips(view, details)


def slips(view: View, subject_id: str, details: Details) -> Iterator[Reason]:
    yield from _date_slips(view, details)
    yield from spelling_slips(view, subject_id, details)


def _date_slips(view: View, details: Details) -> Iterator[Reason]:
    # The dose is given only now, so an early date would let "no DLT" be recorded too soon.
    # Yesterday is today at a site west of the trial's time zone.
    if (days := (view.today - details.enrolled_on).days) > 1:
        text = f"The date of enrolment is {days:,} days ago"
        if end := view.trial.window_end_of(details):
            ends = "ended" if end < view.today else "ends"
            text += f", so the DLT window {ends} on {format_date(end)}"
            if view.trial.design.escalation.pending and not view.trial.stage1_ended:
                text += ". Those days can count as follow-up with no DLT"
        advice = "Check the date. If a dose was given then, record a paper assignment."
        yield Reason("early_date", f"{text}. {advice}")


def spelling_slips(view: View, subject_id: str, details: Details) -> Iterator[Reason]:
    yield from lookalike_cautions(view, subject_id, details)
    yield from site_slips(view, details)


def site_slips(view: View, details: Details) -> Iterator[Reason]:
    """A site's coordinator neither sees nor is reminded of a patient entered under another name."""
    sites = known_sites(view)
    if view.access.site or not sites:
        return
    if not details.site:
        text = "No site is given, so a coordinator who is limited to one will not see this patient."
        yield Reason("no_site", text)
    elif folded(details.site) not in sites:
        others = words.listed(sorted(sites.values()))
        text = f"This is the first patient at {details.site}. Check the spelling: others are at "
        yield Reason("new_site", f"{text}{others}.")


def known_sites(view: View) -> dict[str, str]:
    """Each site's first spelling, by its folded name."""
    sites = (patient.details.site for patient in reversed(view.patients))
    return {folded(site): site for site in sites if site}
