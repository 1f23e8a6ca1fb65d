"""The results of a simulation: all scenarios side by side, and each one by dose level."""

from typing import Any

from fastapi import APIRouter, Request, Response
from sqlalchemy.orm import Session

from app.accounts.dependencies import SignedIn
from app.errors import NotFound
from app.plans.models import Run
from app.plans.pages.run_words import chosen, one_of, run_context
from app.plans.results import BALANCE, CORRECT_OBD, Results, average, label
from app.plans.runs import load_run
from app.plans.summary import compare, on_its_own
from app.plans.work import is_by_level
from app.reports import charts
from app.simulation.measures import OF_LEVEL
from app.web.dependencies import DatabaseSession
from app.web.forms import Form, QueryForm
from app.web.paging import Page, page_of
from app.web.templating import render

router = APIRouter(prefix="/runs/{run_id:int}")

_COLUMNS = {
    "patients": "Patients",
    "duration_months": "Months",
    "correct_mtd_pct": "Correct MTD, %",
    "correct_obd_utility_pct": "Correct OBD, % (utility)",
    "correct_obd_margin_pct": "Correct OBD, % (margin)",
    "patients_above_mtd": "Patients above the MTD",
    "early_stop_pct": "Stopped early, %",
    BALANCE: "Factor imbalance",
    "allocation_imbalance": "Gap in arm sizes",
}
# Beyond these a table or a chart stops being readable.
_MOST_ROWS = 50
_MOST_BARS = 60
_HALF_WIDTH, _WHOLE_WIDTH = 560, 1150


def simulation_results(session: Session, run: Run) -> Results:
    if run.calibration is not None:
        raise NotFound("A calibration has no such page.")
    return Results(session, run)


def _whole_number(form: Form, name: str, usual: int) -> int:
    text = form.value(name)
    return int(text) if text.isdecimal() and len(text) < 9 else usual


def _scenario_page(results: Results, form: Form) -> Page[int]:
    size = min(12, _MOST_ROWS // len(results.designs))
    return page_of(results.scenarios, _whole_number(form, "page", 1), size)


def _width(form: Form, usual: int) -> int:
    """The browser says how much room there is, so that a tablet gets no shrunken lettering."""
    return min(max(_whole_number(form, "width", usual), 400), 1500)


def summary_page(
    request: Request, results: Results, form: Form, context: dict[str, Any]
) -> Response:
    focus, page = one_of(form, "design", results.designs), _scenario_page(results, form)
    averages = {
        (metric, design): average(results.across(metric, design))
        for metric in _COLUMNS
        for design in results.designs
    }
    columns = {
        metric: heading
        for metric, heading in _COLUMNS.items()
        if any(averages[metric, design] for design in results.designs)
    }
    selected = "obd_pct" if "no_obd_pct" in results.metrics else "mtd_pct"
    across = ["patients", "duration_months", "correct_mtd_pct"]
    across += [CORRECT_OBD] if selected == "obd_pct" else []
    across += [metric for metric in (BALANCE, "allocation_imbalance") if metric in columns]
    return render(
        request,
        "plans/run/summary.html",
        results=results,
        form=form,
        focus=focus,
        page=page,
        own=on_its_own(results, focus),
        comparisons=[compare(results, focus, other) for other in results.designs if other != focus],
        columns=columns,
        averages=averages,
        across=across,
        by_level=[selected, "patients"],
        level_labels=OF_LEVEL,
        **context,
    )


@router.get("/scenarios")
def scenario_page(
    request: Request, session: DatabaseSession, user: SignedIn, run_id: int, form: QueryForm
) -> Response:
    run = load_run(session, user, run_id)
    results = simulation_results(session, run)
    scenario = one_of(form, "scenario", results.scenarios)
    order = ("obd_pct", "mtd_pct", "patients", "backfill_patients", "dlts")
    return render(
        request,
        "plans/run/scenario.html",
        results=results,
        form=form,
        focus=one_of(form, "design", results.designs),
        scenario=scenario,
        truths=[results.truth(design, scenario) for design in results.designs],
        level_labels={name: OF_LEVEL[name] for name in order if f"{name}_1" in results.metrics},
        overall=[metric for metric in results.metrics if not is_by_level(metric)],
        **run_context(session, user, run),
    )


@router.get("/charts/across")
def across_chart(
    request: Request, session: DatabaseSession, user: SignedIn, run_id: int, form: QueryForm
) -> Response:
    results = simulation_results(session, load_run(session, user, run_id))
    metric = form.value("metric")
    if metric not in (*results.metrics, CORRECT_OBD, BALANCE):
        raise NotFound("This run has no such measure.")
    scenarios = _scenario_page(results, form).items
    figures = {
        results.design(design).name: [results.figure(metric, design, one) for one in scenarios]
        for design in results.designs
    }
    names = [results.scenario_name(scenario) for scenario in scenarios]
    chart = charts.comparison(names, figures, label(metric), width=_width(form, _HALF_WIDTH))
    return render(request, "plans/run/chart.html", chart=chart, caption="")


@router.get("/charts/levels")
def level_chart(
    request: Request, session: DatabaseSession, user: SignedIn, run_id: int, form: QueryForm
) -> Response:
    """For one scenario, or else for those of a page of the summary."""
    results = simulation_results(session, load_run(session, user, run_id))
    name, focus = form.value("metric"), one_of(form, "design", results.designs)
    if name not in OF_LEVEL:
        raise NotFound("This run has no such measure.")
    scenario = chosen(form, "scenario", results.scenarios, None)
    design = results.design(focus)
    others = [other for other in results.designs if other != focus]
    shown = sorted([focus, *others][: _MOST_BARS // design.levels])

    def panel(scenario: int, title: str) -> charts.Bars:
        truth, levels = results.truth(focus, scenario), range(1, design.levels + 1)

        def of_each(metric: str) -> dict[str, float | None]:
            figures = {
                results.design(one).name: results.figure(metric, one, scenario) for one in shown
            }
            return {one: figure.value if figure else None for one, figure in figures.items()}

        by_level = [of_each(f"{name}_{level}") for level in levels]
        return charts.Bars(
            title,
            {one: [figures[one] for figures in by_level] for one in by_level[0]},
            truth.obd_level if name == "obd_pct" else truth.mtd_level,
            of_each(f"no_{name}") if name.endswith("_pct") else None,
        )

    if scenario is None:
        scenarios = _scenario_page(results, form).items
        panels = [panel(one, results.scenario_name(one)) for one in scenarios]
    else:
        panels = [panel(scenario, "")]
    chart = charts.level_bars(
        design.dose_names,
        panels,
        OF_LEVEL[name],
        names=design.names,
        marked_as="True OBD" if name == "obd_pct" else "True MTD",
        width=_width(form, _WHOLE_WIDTH),
    )
    caption = ""
    if len(shown) < len(results.designs):
        caption = (
            f"Only {len(shown)} of the {len(results.designs)} designs fit. "
            "Put another in focus to see it; the tables have them all."
        )
    return render(request, "plans/run/chart.html", chart=chart, caption=caption)
