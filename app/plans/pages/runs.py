"""A plan's runs: following one, cancelling it, and downloading its figures."""

from fastapi import Request, Response

from app.accounts.dependencies import SignedIn
from app.plans import downloads
from app.plans.calibration import Sweep
from app.plans.models import Run
from app.plans.pages.calibration_results import sizing_page, sweep_page
from app.plans.pages.results import summary_page
from app.plans.pages.run_words import describe_run, run_context
from app.plans.results import Results
from app.plans.runs import cancel_run, delete_run, load_run, progress_of, runs_of
from app.plans.saved import load_plan
from app.simulation.files import write_plan
from app.web.dependencies import DatabaseSession
from app.web.forms import PostedForm, QueryForm
from app.web.heavy import light
from app.web.paging import page_of_query
from app.web.routing import Router
from app.web.templating import download, redirect, render

router = Router()


@router.get("/plans/{plan_id:int}/results")
def latest(request: Request, session: DatabaseSession, user: SignedIn, plan_id: int) -> Response:
    saved = load_plan(session, user, plan_id)
    useful = runs_of(plan_id).where(Run.calibration.is_(None), Run.status != "cancelled")
    run = session.scalar(useful.limit(1))
    return redirect(request, f"/runs/{run.id}" if run else f"{saved.url}/runs")


@router.get("/plans/{plan_id:int}/runs")
def list_runs(
    request: Request, session: DatabaseSession, user: SignedIn, plan_id: int, page: int = 1
) -> Response:
    saved = load_plan(session, user, plan_id)
    rows = page_of_query(session, runs_of(plan_id), page, 20)
    runs = [describe_run(run, saved) for run in rows.items]
    return render(request, "plans/runs.html", saved=saved, page=rows, runs=runs)


@router.get("/runs/{run_id:int}")
def show(
    request: Request, session: DatabaseSession, user: SignedIn, run_id: int, form: QueryForm
) -> Response:
    run = load_run(session, user, run_id)
    context = run_context(session, user, run)
    if run.status != "finished":
        return render(
            request, "plans/run/progress.html", progress=progress_of(session, run), **context
        )
    results = Results(session, run)
    if results.calibration is None:
        return summary_page(request, results, form, context)
    if isinstance(results.calibration, Sweep):
        return sweep_page(request, results, results.calibration, form, context)
    return sizing_page(request, results, results.calibration, context)


@router.get("/runs/{run_id:int}/progress")
@light
def progress(request: Request, session: DatabaseSession, user: SignedIn, run_id: int) -> Response:
    run = load_run(session, user, run_id)
    if not run.is_under_way:
        return redirect(request, f"/runs/{run.id}")
    return render(request, "plans/run/meter.html", run=run, progress=progress_of(session, run))


@router.post("/runs/{run_id:int}/cancel")
@light
def cancel(
    request: Request, session: DatabaseSession, user: SignedIn, run_id: int, form: PostedForm
) -> Response:
    with form.catching():
        cancel_run(session, user, run_id)
        return redirect(request, f"/runs/{run_id}")
    return redirect(request, f"/runs/{run_id}", form.errors[0].message, "info")


@router.post("/runs/{run_id:int}/delete")
def delete(request: Request, session: DatabaseSession, user: SignedIn, run_id: int) -> Response:
    run = load_run(session, user, run_id)
    url, message = f"/plans/{run.plan_id}/runs", f"Run {run.number} has been deleted."
    delete_run(session, user, run_id)
    return redirect(request, url, message)


@router.get("/runs/{run_id:int}/file")
def plan_file(session: DatabaseSession, user: SignedIn, run_id: int) -> Response:
    run = load_run(session, user, run_id)
    return download(write_plan(run.plan), downloads.file_name(run, "json"))


@router.get("/runs/{run_id:int}/figures.csv")
def csv(session: DatabaseSession, user: SignedIn, run_id: int) -> Response:
    run = load_run(session, user, run_id)
    return download(downloads.csv_file(Results(session, run)), downloads.file_name(run, "csv"))


@router.get("/runs/{run_id:int}/figures.xlsx")
def excel(session: DatabaseSession, user: SignedIn, run_id: int) -> Response:
    run = load_run(session, user, run_id)
    return download(
        downloads.excel_file(run, Results(session, run)), downloads.file_name(run, "xlsx")
    )


@router.get("/runs/{run_id:int}/differences.csv")
def differences(session: DatabaseSession, user: SignedIn, run_id: int) -> Response:
    run = load_run(session, user, run_id)
    return downloads.differences_reply(run, Results(session, run))


@router.get("/runs/{run_id:int}/trials.csv")
def each_trial(session: DatabaseSession, user: SignedIn, run_id: int) -> Response:
    run = load_run(session, user, run_id)
    return downloads.trials_reply(run, Results(session, run))
