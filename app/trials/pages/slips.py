"""Answers that are allowed but are likely to be slips, for the check page to point out."""

from collections.abc import Iterator

from app.dates import format_date
from app.engine.base.reasons import Reason
from app.trials.commands.ledger import View
from app.trials.dosing import words
from app.trials.pages.inputs import known_sites
from app.trials.record.events import Details
from app.trials.record.state import folded


def slips(view: View, subject_id: str, details: Details) -> Iterator[Reason]:
    # The dose is given only now, so an early date would let "no DLT" be recorded too soon.
    # Yesterday is today at a site west of the trial's time zone.
    if (days := (view.today - details.enrolled_on).days) > 1:
        end = view.trial.window_end(details.enrolled_on)
        text = f"The date of enrolment is {days:,} days ago, so the DLT window "
        text += f"{'ended' if end < view.today else 'ends'} on {format_date(end)}. Check the date. "
        yield Reason("early_date", f"{text}If a dose was given then, record a paper assignment.")
    yield from spelling_slips(view, subject_id, details)


def spelling_slips(view: View, subject_id: str, details: Details) -> Iterator[Reason]:
    for other in view.lookalikes(subject_id):
        text = f"{other} is already enrolled. Check that {subject_id} is another patient."
        yield Reason("similar_subject", text)
    yield from _site_slips(view, details)


def _site_slips(view: View, details: Details) -> Iterator[Reason]:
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
