"""The home page, the list of trials and a trial's own page: what is next, and what waits on me."""

from dataclasses import dataclass

from fastapi import APIRouter, Request, Response

from app.accounts.dependencies import SignedIn
from app.trials import queries
from app.trials.commands.callers import Caller
from app.trials.commands.ledger import View
from app.trials.dosing import standing
from app.trials.pages.decision_actions import DECISIONS
from app.trials.pages.frame import TRIAL, Viewed, patient_url, trial_url
from app.trials.pages.oversight_actions import OVERSIGHT
from app.trials.pages.patient_actions import SIGN_DOSE
from app.trials.pages.timeline import timeline
from app.trials.record import events
from app.trials.storage import store
from app.web.dependencies import DatabaseSession
from app.web.templating import render

router = APIRouter()
# Where each task that is not about one patient is done.
_TASK_PATHS = (
    {action.act: action.path for action in OVERSIGHT}
    | {action.act: action.home for action in DECISIONS}
    | {"sign_amendment": "/design"}
)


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
        return Errand(task.text, trial_url(view, _TASK_PATHS[task.act]), "Review")
    if task.act == SIGN_DOSE.act:
        return Errand(task.text, patient_url(view, task.subject_id, SIGN_DOSE.path), "Review")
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
    return render(request, "trials/home.html", trials=_summaries(session, user))


@router.get("/trials")
def trial_list(request: Request, session: DatabaseSession, user: SignedIn) -> Response:
    return render(request, "trials/list.html", trials=_summaries(session, user))


@router.get(TRIAL)
def trial_page(request: Request, view: Viewed) -> Response:
    trial, summary = view.trial, _summary(view)
    cohort = [p for p in trial.patients.values() if standing.in_open_cohort(trial, p)]
    return render(
        request,
        "trials/overview.html",
        view=view,
        overview=summary.overview,
        errands=summary.errands,
        cohort=cohort,
        free_places=standing.stage_one(trial).free_places,
        places_left=standing.stage_two(trial).places_left if trial.arms else None,
        selection=queries.selection_of(trial),
        pending=queries.pending_results(view),
        ladder=queries.ladder(trial),
        timeline=timeline(view),
        pause=trial.last(events.Paused) if trial.paused else None,
    )
