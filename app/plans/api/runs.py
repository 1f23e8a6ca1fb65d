"""Runs, their figures, and starting a trial from one."""

from dataclasses import asdict
from typing import Annotated, Any
from urllib.parse import quote

from fastapi import Body, Query, Response
from pydantic import ValidationError
from sqlalchemy.orm import Session

from app.accounts.dependencies import Bearer, BearerUser
from app.engine.base.faults import faults_from
from app.errors import Invalid, NotFound, Refused
from app.plans import downloads, handover, runs, saved
from app.plans.api import examples, shapes
from app.plans.api.examples import reply
from app.plans.api.shapes import Id
from app.plans.calibration import SizeSearch, Sweep, read_calibration
from app.plans.models import Run
from app.plans.results import Results, made_earlier, not_finished
from app.plans.sizing import read_sizing
from app.reports.word import Paper, word_file
from app.simulation.plan import Plan
from app.trials.commands.callers import Caller
from app.web.dependencies import DatabaseSession
from app.web.file_replies import file_reply
from app.web.heavy import light
from app.web.listing import PageNumber, paged
from app.web.paging import page_of, page_of_query
from app.web.problems import API_PREFIX, problem_responses
from app.web.routing import Router
from app.web.templating import download

router = Router(tags=["Runs"], responses=problem_responses(403))
_FIGURES_A_PAGE = 5000
_UNFINISHED = problem_responses(not_finished())


def _state(session: Session, run: Run) -> shapes.RunState:
    progress, calibration = runs.progress_of(session, run), read_calibration(run.calibration)
    return shapes.RunState(
        id=run.id,
        plan_id=run.plan_id,
        number=run.number,
        kind=calibration.kind if calibration else "simulation",
        status="running" if run.status == "compiling" else run.status,
        progress=progress.share,
        waiting_for=progress.waiting_for,
        failure=run.failure,
        engine_version=run.engine_version,
        calibration=calibration,
        created_at=run.created_at,
        ended_at=run.ended_at,
    )


def _started(session: Session, response: Response, run: Run) -> shapes.RunState:
    response.headers["Location"] = f"{API_PREFIX}/runs/{run.id}"
    return _state(session, run)


def _calibrating(calibration: Sweep | SizeSearch) -> dict[int | str, dict[str, Any]]:
    settings = {"kind": calibration.kind, "calibration": calibration.model_dump(mode="json")}
    return reply(examples.NEW_RUN | settings, 202)


@router.post("/plans/{plan_id}/runs", status_code=202, responses=reply(examples.NEW_RUN, 202))
def start_run(
    session: DatabaseSession, user: BearerUser, response: Response, plan_id: Id
) -> shapes.RunState:
    """Simulates the plan as it stands. If that very run is under way, it is the answer."""
    return _started(session, response, runs.start_run(session, user, plan_id))


@router.post(
    "/plans/{plan_id}/sweeps",
    status_code=202,
    responses=_calibrating(Sweep.model_validate(examples.SWEEP)),
)
def start_sweep(
    session: DatabaseSession,
    user: BearerUser,
    response: Response,
    plan_id: Id,
    sweep: Annotated[Sweep, Body(openapi_examples={"cap": {"value": examples.SWEEP}})],
) -> shapes.RunState:
    """A run that simulates the plan at each of several values of one setting."""
    return _started(session, response, runs.start_run(session, user, plan_id, sweep))


@router.post(
    "/plans/{plan_id}/size-searches",
    status_code=202,
    responses=_calibrating(SizeSearch.model_validate(examples.SIZE_SEARCH)),
)
def start_size_search(
    session: DatabaseSession,
    user: BearerUser,
    response: Response,
    plan_id: Id,
    search: Annotated[SizeSearch, Body(openapi_examples={"size": {"value": examples.SIZE_SEARCH}})],
) -> shapes.RunState:
    """A run that looks for the fewest patients an arm. Its answer is at /runs/{run_id}/size."""
    return _started(session, response, runs.start_run(session, user, plan_id, search))


@router.get("/plans/{plan_id}/runs", responses=reply({**examples.ONE_PAGE, "runs": [examples.RUN]}))
def list_runs(
    session: DatabaseSession, user: BearerUser, plan_id: Id, page: PageNumber = 1
) -> shapes.RunList:
    """The newest first, 50 a page."""
    saved.plan_row(session, user, plan_id)
    rows, place = paged(page_of_query(session, runs.runs_of(plan_id), page), page)
    return shapes.RunList(runs=[_state(session, run) for run in rows], **place)


@router.get("/runs/{run_id}", responses=reply(examples.RUN))
@light
def read_run(session: DatabaseSession, user: BearerUser, run_id: Id) -> shapes.RunState:
    """Ask again until `status` is `finished`, `cancelled` or `failed`."""
    return _state(session, runs.load_run(session, user, run_id))


@router.get("/runs/{run_id}/plan", responses=reply(examples.WHOLE_PLAN))
def read_plan_of_run(session: DatabaseSession, user: BearerUser, run_id: Id) -> Plan:
    """The plan file as it was when the run started, with its seed."""
    return runs.load_run(session, user, run_id).plan


@router.post(
    "/runs/{run_id}/cancellation",
    responses=reply(examples.RUN | {"status": "cancelled", "progress": 0.0})
    | problem_responses(runs.already_ended()),
)
@light
def cancel_run(session: DatabaseSession, user: BearerUser, run_id: Id) -> shapes.RunState:
    """Cancelling again changes nothing."""
    return _state(session, runs.cancel_run(session, user, run_id))


@router.delete(
    "/runs/{run_id}", status_code=204, responses=problem_responses(saved.supports_trial())
)
def delete_run(session: DatabaseSession, user: BearerUser, run_id: Id) -> None:
    """A run that is under way is stopped too."""
    runs.delete_run(session, user, run_id)


@router.get(
    "/runs/{run_id}/figures",
    responses=reply(examples.FIGURES) | _UNFINISHED,
)
def list_figures(
    session: DatabaseSession, user: BearerUser, run_id: Id, page: PageNumber = 1
) -> shapes.FigureList:
    """Those of `bard simulate`, in its order, 5,000 a page."""
    results = Results(session, runs.load_run(session, user, run_id))
    rows, place = paged(page_of(list(results.figures()), page, _FIGURES_A_PAGE), page)
    return shapes.FigureList(
        figures=[shapes.RunFigure(**asdict(one), setting_value=value) for value, one in rows],
        notes=downloads.notes_on(results),
        **place,
    )


@router.get(
    "/runs/{run_id}/differences",
    responses=reply(examples.DIFFERENCES) | problem_responses(not_finished(), made_earlier()),
)
def list_differences(
    session: DatabaseSession, user: BearerUser, run_id: Id, page: PageNumber = 1
) -> shapes.DifferenceList:
    """Those of `bard simulate --differences`, 5,000 a page. A run of one design has none."""
    results = Results(session, runs.load_run(session, user, run_id))
    rows, place = paged(page_of(results.differences(), page, _FIGURES_A_PAGE), page)
    return shapes.DifferenceList(
        differences=[shapes.RunDifference(**asdict(one), setting_value=at) for at, one in rows],
        notes=downloads.notes_on(results),
        **place,
    )


@router.get(
    "/runs/{run_id}/differences.csv",
    response_class=Response,
    responses=file_reply(csv=examples.DIFFERENCES_CSV)
    | problem_responses(not_finished(), made_earlier()),
)
def download_differences(session: DatabaseSession, user: BearerUser, run_id: Id) -> Response:
    """Each later design less the first, with the error of the paired difference."""
    run = runs.load_run(session, user, run_id)
    return downloads.differences_reply(run, Results(session, run))


@router.get(
    "/runs/{run_id}/trials.csv",
    response_class=Response,
    responses=file_reply(csv=examples.TRIALS_CSV)
    | problem_responses(
        not_finished(), made_earlier(), downloads.too_many_rows(), downloads.not_a_simulation()
    ),
)
def download_trials(session: DatabaseSession, user: BearerUser, run_id: Id) -> Response:
    """A row for each simulated trial, as `bard simulate --per-trial` writes it."""
    run = runs.load_run(session, user, run_id)
    return downloads.trials_reply(run, Results(session, run))


@router.get(
    "/runs/{run_id}/figures.csv",
    response_class=Response,
    responses=file_reply(csv=examples.FIGURES_CSV) | _UNFINISHED,
)
def download_csv(session: DatabaseSession, user: BearerUser, run_id: Id) -> Response:
    """A row a figure: design, scenario, metric, value and standard error."""
    run = runs.load_run(session, user, run_id)
    return download(downloads.csv_file(Results(session, run)), downloads.file_name(run, "csv"))


@router.get(
    "/runs/{run_id}/figures.xlsx",
    response_class=Response,
    responses=file_reply(xlsx=None) | _UNFINISHED,
)
def download_excel(session: DatabaseSession, user: BearerUser, run_id: Id) -> Response:
    """The designs side by side, every figure, and what the run was made from."""
    run = runs.load_run(session, user, run_id)
    content = downloads.excel_file(run, Results(session, run))
    return download(content, downloads.file_name(run, "xlsx"))


@router.get("/runs/{run_id}/size", responses=reply(examples.SIZE_FOUND) | _UNFINISHED)
def read_size(session: DatabaseSession, user: BearerUser, run_id: Id) -> shapes.SizeFound:
    """The answer of a size search."""
    results = Results(session, runs.load_run(session, user, run_id))
    if not isinstance(results.calibration, SizeSearch):
        raise NotFound("This run is not a size search.")
    sizing = read_sizing(results, results.calibration)
    scenarios = [
        shapes.ScenarioSizeFound(
            scenario=results.plan.scenarios[row.scenario].name,
            patients_per_arm=row.size,
            correct_pct=row.rate.value,
            se=row.rate.se,
            cause=row.cause or None,
            steady_size=row.steady_size,
        )
        for row in sizing.scenarios
    ]
    return shapes.SizeFound(
        patients_per_arm=sizing.size,
        steady_size=sizing.steady_size,
        notes=sizing.notes,
        scenarios=scenarios,
    )


def _choice(session: Session, user: BearerUser, run_id: int, design: str) -> handover.Choice:
    names = [one.name for one in runs.load_run(session, user, run_id).plan.designs]
    if design not in names:
        raise Invalid.field("design", f"must be one of: {', '.join(names)}")
    return handover.from_run(session, user, run_id, names.index(design) + 1)


@router.get(
    "/runs/{run_id}/protocol.docx",
    response_class=Response,
    responses=file_reply(docx=None) | _UNFINISHED,
)
def download_protocol(
    session: DatabaseSession,
    user: BearerUser,
    run_id: Id,
    design: Annotated[str, Query(description="By name.", examples=[examples.TRIAL["design"]])],
    paper: Paper = "a4",
) -> Response:
    """The protocol section of one design, with this run's operating characteristics."""
    document = handover.protocol_of(session, user, _choice(session, user, run_id, design))
    return download(word_file(document, paper), f"{design} protocol.docx")


@router.post(
    "/runs/{run_id}/trials",
    status_code=201,
    responses=reply({"practice": False, "code": examples.TRIAL["code"]}, 201)
    | problem_responses(
        not_finished(), Refused("A trial already has that code.", code="duplicate_trial")
    ),
)
def start_trial_from_run(
    session: DatabaseSession,
    user: BearerUser,
    principal: Bearer,
    response: Response,
    run_id: Id,
    trial: Annotated[
        shapes.TrialFromRun, Body(openapi_examples={"trial": {"value": examples.TRIAL}})
    ],
) -> shapes.StartedTrial:
    """Locks the simulated design into a live trial, and links the run. The token signs."""
    choice = _choice(session, user, run_id, trial.design)
    try:
        request = handover.trial_request(choice, **trial.model_dump(exclude={"design"}))
    except ValidationError as error:
        raise Invalid.fields(faults_from(error)) from None
    handover.start_trial(session, user, Caller.with_token(principal), choice, request)
    response.headers["Location"] = f"{API_PREFIX}/trials/{quote(request.code, safe='')}"
    return shapes.StartedTrial(practice=request.practice, code=request.code)
