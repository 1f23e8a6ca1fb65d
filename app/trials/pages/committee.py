"""The committee's pages: the decision that waits, each one taken, and the reports."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

from fastapi import Request, Response

from app.engine.stage1.answers import Cohort
from app.reports import charts
from app.reports.document import Document
from app.reports.word import Paper, word_file
from app.trials import queries, reports
from app.trials.commands.ledger import View
from app.trials.commands.obstacles import obstacle
from app.trials.dosing import cautions, pending, standing
from app.trials.pages.actions import add_decision_actions, add_trial_actions
from app.trials.pages.addenda import ADD, addenda_page
from app.trials.pages.as_of import day_asked
from app.trials.pages.decision_actions import DECIDE_EARLY, DECISIONS
from app.trials.pages.frame import DECISION, TRIAL, Logged, Viewed, trial_url, unlogged
from app.trials.pages.inputs import initial_form
from app.trials.pages.offers import Action, Scene, offered
from app.trials.pages.oversight_actions import OVERSIGHT
from app.trials.pages.review_actions import REVIEWS
from app.trials.pages.signature_actions import COUNTERSIGN, WITHDRAW_MOTION
from app.trials.queries import search
from app.trials.record import events
from app.trials.record.state import Trial
from app.trials.reports import addenda, findings, meetings, past, toxicity
from app.trials.reports.follow_up import follow_up_table
from app.trials.reports.prospects import prospects_table
from app.web.forms import Form
from app.web.heavy import heavy
from app.web.routing import Router
from app.web.templating import download, environment, render

router = Router()
_PLOT_WIDTH, _PHONE_PLOT_WIDTH = 760, 320
_ANSWERS_TO_A_FAILING_ARM = ("close_arm", "continue_arm")
_DATED = (*DECISIONS, DECIDE_EARLY)
environment.globals.update(
    meeting_of=queries.meeting_of,
    motion_text=queries.motion_text,
    signatures_of=queries.signatures_of,
    waiting_act=meetings.waiting,
)


def _results(view: View, cohort: Cohort | None = None, *, ahead: bool = True) -> dict[str, Any]:
    trial = view.trial
    stage, selection = standing.stage_one(trial), findings.final_selection(trial)
    by_rule = None
    if selection:
        by_rule = findings.obd_table(trial, selection.margin_level, selection.utility_level)
    return {
        "trial": trial,
        "by_rule": by_rule,
        "arms": reports.arm_data(trial) if trial.arm_ids else None,
        "doses": reports.dose_data(trial),
        "prospects": next(iter(prospects_table(trial)), None),
        "follow_up": follow_up_table(trial),
        "dlts": toxicity.dlt_table(view),
        "plot": charts.dose_toxicity(stage, width=_PLOT_WIDTH),
        "phone_plot": charts.dose_toxicity(stage, width=_PHONE_PLOT_WIDTH),
        "ahead": reports.look_ahead(trial, cohort) if ahead else [],
    }


def _beside_motion(trial: Trial, action: Action) -> Action:
    if trial.motion is None or trial.motion.act != action.act or action in OVERSIGHT:
        return action
    return replace(action, title="Decide otherwise", summary="In place of what now waits.")


def _cohort_moved(trial: Trial) -> Cohort | None:
    """The one that the last signature would open."""
    fact = trial.motion.fact if trial.motion else None
    plan = fact.cohort if isinstance(fact, events.Decided) else None
    if plan is None or plan.dose_id is None:
        return None
    return Cohort(trial.level(plan.dose_id), plan.places, plan.titration)


def _present_page(request: Request, scene: Scene, action: Action | None, form: Form) -> Response:
    view, trial = scene.view, scene.trial
    if trial.is_closed:
        return addenda_page(request, scene, action, form)
    # The other acts and the warnings are today's, whichever day the page is drawn for.
    with pending.judging(trial, view.today):
        # While an act waits, the decision stays within reach: going down must never wait.
        acts = offered((*DECISIONS, DECIDE_EARLY, *OVERSIGHT), scene)
        warnings = queries.warnings(view)
    with pending.judging(trial, None if action in _DATED else pending.motion_day(trial)):
        return _drawn(request, scene, action, form, acts, warnings)


def _day_form(request: Request, view: View) -> Form | None:
    """To draw the page for another day, where that could change it."""
    trial = view.trial
    if trial.motion or not follow_up_table(trial):
        return None
    form = day_asked(view, request.query_params.get("as_of", ""))[1]
    if not form.errors:
        form.set("as_of", pending.as_of(trial))
    return form


def _drawn(
    request: Request,
    scene: Scene,
    action: Action | None,
    form: Form,
    acts: list[Action],
    warnings: list[queries.Notice],
) -> Response:
    view, trial = scene.view, scene.trial
    finding = findings.present_finding(trial)
    others = [_beside_motion(trial, each) for each in acts if each is not action]
    pressing = [each for each in others if finding.alarm and each.act in _ANSWERS_TO_A_FAILING_ARM]
    return render(
        request,
        "trials/committee.html",
        view=view,
        scene=scene,
        action=action,
        form=form,
        finding=finding,
        is_due=any(obstacle(trial, decision.act) is None for decision in DECISIONS),
        warnings=findings.unsaid(warnings, finding.said),
        as_of=pending.as_of(trial) if queries.stage_of(trial) == "escalation" else None,
        day_form=_day_form(request, view),
        results=_results(view, _cohort_moved(trial)),
        pressing=pressing,
        others=[each for each in others if each not in pressing],
        decisions=queries.past_decisions(trial),
    )


@router.get(TRIAL + "/committee")
def committee(request: Request, view: Viewed, as_of: str = "") -> Response:
    view.access.require_all_sites()
    trial = view.trial
    if trial.motion:
        return _with_first_offered(request, Scene(view), [COUNTERSIGN], _present_page)
    if closure := trial.last(events.TrialClosed):
        return past_decision(request, view, closure[0].sequence)
    with pending.judging(trial, day_asked(view, as_of)[0]):
        early = [DECIDE_EARLY] if cautions.doubts(trial) else []
        return _with_first_offered(request, Scene(view), [*DECISIONS, *early], _present_page)


def _with_first_offered(
    request: Request,
    scene: Scene,
    actions: Sequence[Action],
    show: Callable[[Request, Scene, Action | None, Form], Response],
) -> Response:
    action = next(iter(offered(actions, scene)), None)
    return show(request, scene, action, initial_form(action.fields(scene) if action else ()))


def _past_page(request: Request, scene: Scene, action: Action | None, form: Form) -> Response:
    trial, decision = scene.trial, scene.decision
    assert decision is not None
    then = queries.as_it_stood(trial, decision.event.sequence)
    cohort = search.cohort_opened(then, decision)
    closes = isinstance(decision.event.payload, events.TrialClosed)
    return render(
        request,
        "trials/decision.html",
        view=scene.view,
        scene=scene,
        action=action,
        form=form,
        decision=decision,
        finding=past.past_finding(trial, decision, then),
        afterwards=past.afterwards(trial, decision),
        addenda=addenda.latest_notice(trial) if closes else [],
        adding=offered([ADD], Scene(scene.view)) if closes else [],
        results=_results(replace(scene.view, trial=then), cohort, ahead=cohort is not None),
        decisions=queries.past_decisions(trial),
    )


@router.get(DECISION)
def past_decision(request: Request, view: Viewed, sequence: int) -> Response:
    view.access.require_all_sites()
    scene = Scene(view, decision=search.past_decision(view.trial, sequence))
    return _with_first_offered(request, scene, REVIEWS, _past_page)


def _report_page(request: Request, view: View, document: Document, path: str) -> Response:
    crumbs = [(trial_url(view), view.trial.code), (trial_url(view, "/committee"), "Committee")]
    word_url = trial_url(view, f"{path}/word")
    return render(request, "reports/page.html", document=document, crumbs=crumbs, word_url=word_url)


def _word(view: View, document: Document, paper: Paper) -> Response:
    return download(word_file(document, paper), reports.file_name(view, document))


@router.get(TRIAL + "/committee/report")
def committee_report(request: Request, view: Viewed) -> Response:
    return _report_page(request, view, reports.committee_report(view), "/committee/report")


@router.get(TRIAL + "/committee/report/word")
@heavy
def committee_report_file(view: Viewed, paper: Paper = "a4", log: Logged = unlogged) -> Response:
    return log(_word(view, reports.committee_report(view), paper))


@router.get(DECISION + "/report")
def decision_report(request: Request, view: Viewed, sequence: int) -> Response:
    document = reports.committee_report(view, sequence)
    return _report_page(request, view, document, f"/decisions/{sequence}/report")


@router.get(DECISION + "/report/word")
@heavy
def decision_report_file(
    view: Viewed, sequence: int, paper: Paper = "a4", log: Logged = unlogged
) -> Response:
    return log(_word(view, reports.committee_report(view, sequence), paper))


@router.get(TRIAL + "/final-report")
def final_report(request: Request, view: Viewed) -> Response:
    return _report_page(request, view, reports.final_report(view), "/final-report")


@router.get(TRIAL + "/final-report/word")
@heavy
def final_report_file(view: Viewed, paper: Paper = "a4", log: Logged = unlogged) -> Response:
    return log(_word(view, reports.final_report(view), paper))


add_trial_actions(router, (*DECISIONS, DECIDE_EARLY, COUNTERSIGN), _present_page)
add_decision_actions(router, REVIEWS, _past_page)
add_trial_actions(router, (*OVERSIGHT, WITHDRAW_MOTION))
