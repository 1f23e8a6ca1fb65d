"""The home page, the list of trials and a trial's own page: what is next, and what waits on me."""

from dataclasses import dataclass

from fastapi import Request, Response

from app.accounts.dependencies import SignedIn
from app.trials import queries
from app.trials.commands.callers import Caller
from app.trials.commands.ledger import View
from app.trials.dosing import standing
from app.trials.pages.decision_actions import DECIDE_EARLY, DECISIONS
from app.trials.pages.explanation import explain
from app.trials.pages.frame import TRIAL, Viewed, patient_url, trial_url
from app.trials.pages.oversight_actions import OVERSIGHT
from app.trials.pages.patient_actions import SIGN_DOSE
from app.trials.pages.places import cohort_places, last_day_with_a_place
from app.trials.pages.result_actions import LATE_DLT
from app.trials.pages.review_actions import REVIEWS
from app.trials.pages.slots import holdings
from app.trials.pages.timeline import timeline
from app.trials.record import events
from app.trials.reports.findings import unsaid
from app.trials.storage import store
from app.web.dependencies import DatabaseSession
from app.web.routing import Router
from app.web.templating import render

router = Router()
# Where each task that is not about one patient is done.
_TASK_PATHS = (
    {action.act: action.path for action in (*OVERSIGHT, *REVIEWS)}
    | {action.act: action.home for action in (*DECISIONS, DECIDE_EARLY)}
    | {"sign_amendment": "/design", "close_arm": "/committee"}
    | {"countersign": "/committee", "hold_slot": "/slots", "confirm_identity": "/members"}
)
_SIGNED_FOR = {action.act: action.path for action in (SIGN_DOSE, LATE_DLT)}


@dataclass(frozen=True)
class Errand:
    text: str
    url: str
    verb: str


@dataclass(frozen=True)
class Summary:
    view: View
    overview: queries.Overview
    errands: list[Errand]

    @property
    def grave(self) -> bool:
        return any(queries.is_grave(each, self.view.trial) for each in self.overview.warnings)


def _errand(view: View, task: queries.Task) -> Errand:
    if task.subject_id is None:
        about = f"/decisions/{task.decision}" if task.decision else ""
        return Errand(task.text, trial_url(view, about + _TASK_PATHS[task.act]), "Review")
    if path := _SIGNED_FOR.get(task.act):
        return Errand(task.text, patient_url(view, task.subject_id, path), "Review")
    return Errand(task.text, patient_url(view, task.subject_id), "Record")


def _summary(view: View) -> Summary:
    errands = [_errand(view, task) for task in queries.tasks(view)]
    return Summary(view, queries.overview(view), errands)


def _summaries(session: DatabaseSession, user: SignedIn) -> list[Summary]:
    """Real trials before practice ones, and open before closed."""
    views = store.read_all(session, Caller.on_page(user))
    views.sort(key=lambda view: (view.trial.is_closed, view.trial.practice))
    return [_summary(view) for view in views]


@router.get("/")
def home(request: Request, session: DatabaseSession, user: SignedIn) -> Response:
    trials = _summaries(session, user)
    # Someone who only ever enters patients has the planning tools in the header, and not here.
    plans = not trials or any(each.view.access.roles != ("coordinator",) for each in trials)
    return render(request, "trials/home.html", trials=trials, plans=plans)


@router.get("/trials")
def trial_list(request: Request, session: DatabaseSession, user: SignedIn) -> Response:
    return render(request, "trials/list.html", trials=_summaries(session, user))


@router.get(TRIAL)
def trial_page(request: Request, view: Viewed) -> Response:
    trial, summary = view.trial, _summary(view)
    place = summary.overview.next_patient
    said = () if place.assignment else explain(place.reasons).lead
    return render(
        request,
        "trials/overview.html",
        view=view,
        overview=summary.overview,
        errands=summary.errands,
        warnings=unsaid(summary.overview.warnings, said),
        places=cohort_places(view) if summary.overview.stage == "escalation" else None,
        holdings=holdings(view),
        last_day=None if place.assignment else last_day_with_a_place(view),
        places_left=standing.places_left(trial) if trial.arm_ids else None,
        selection=queries.selection_of(trial),
        pending=queries.pending_results(view),
        ladder=queries.ladder(trial),
        timeline=timeline(view),
        pause=trial.last(events.Paused) if trial.paused else None,
    )
