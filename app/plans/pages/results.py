"""The results of a simulation: all scenarios side by side, and each one by dose level."""

from typing import Any

from fastapi import Request, Response
from sqlalchemy.orm import Session

from app.accounts.dependencies import SignedIn
from app.errors import NotFound
from app.plans.key_figures import MTD_OUTCOMES, OBD_OUTCOMES, key_figures, outcomes
from app.plans.models import Run
from app.plans.nominal import error_control
from app.plans.pages.run_words import chosen, one_of, run_context
from app.plans.published import published_for
from app.plans.results import BALANCE, CORRECT_OBD, Results, label
from app.plans.runs import load_run
from app.plans.summary import compare, on_its_own
from app.plans.work import is_by_level
from app.reports import charts
from app.reports.words import exact_percent
from app.simulation.measures import GAP_UNDER_RATIO
from app.simulation.metrics import BY_LEVEL
from app.web.dependencies import DatabaseSession
from app.web.forms import Form, QueryForm
from app.web.paging import Page, page_of
from app.web.routing import Router
from app.web.templating import render

router = Router(prefix="/runs/{run_id:int}")

_COLUMNS = {
    CORRECT_OBD: "Correct OBD, %",
    "toxic_obd_pct": "Toxic OBD, %",
    "false_obd_pct": "Toxic or inactive OBD, %",
    "correct_best_pct": "Best dose is the OBD, %",
    "correct_mtd_pct": "Correct MTD, %",
    "patients": "Patients",
    "duration_months": "Months",
    "randomized_patients": "Patients randomized",
    "none_randomized_pct": "Nobody randomized, %",
}
_MORE_COLUMNS = {
    "correct_obd_utility_pct": "Correct OBD, % (utility)",
    "correct_obd_margin_pct": "Correct OBD, % (margin)",
    "near_obd_pct": "Correct or nearly, %",
    "patients_above_mtd": "Patients above the MTD",
    "early_stop_pct": "Stopped for toxicity, %",
    "futility_stop_pct": "Stopped for want of activity, %",
    "no_best_pct": "No best dose, %",
    "single_arm_pct": "One arm, %",
    BALANCE: "Factor imbalance",
    "allocation_imbalance": "Gap in arm sizes",
}
_CHOICES = ("obd_pct", "best_pct", "mtd_pct")
_DOSE_NAMES = {"obd": "OBD", "best": "best dose", "mtd": "MTD"}
# The chart of what the trials recommend, which is asked for like that of a measure.
_OUTCOMES = "outcomes"
_MOST_OUTCOME_BARS = 3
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


def _compared(results: Results, form: Form) -> tuple[int, int | None]:
    """The design in focus, and the one that it is held against."""
    focus = one_of(form, "design", results.designs)
    others = [other for other in results.designs if other != focus]
    return focus, one_of(form, "against", others) if others else None


def _chart_choices(results: Results, focus: int, metrics: list[str]) -> dict[str, str]:
    """Titles, by the end of the chart's address."""
    dose, seeks = results.final_dose(focus), results.design(focus).escalation.rule.reads_responses
    choices = (
        {} if results.is_older else {f"across?metric={_OUTCOMES}": "What the trial recommends"}
    )
    choices |= {f"across?metric={metric}": label(metric) for metric in metrics}
    for name in (f"{dose}_pct", *["best_pct"] * seeks, "patients"):
        choices[f"levels?metric={name}"] = f"{BY_LEVEL[name].removesuffix(', %')}, by dose"
    return choices


def summary_page(
    request: Request, results: Results, form: Form, context: dict[str, Any]
) -> Response:
    (focus, other), page = _compared(results, form), _scenario_page(results, form)
    columns, more_columns = (
        {
            metric: heading
            for metric, heading in headings.items()
            if any(any(results.across(metric, design)) for design in results.designs)
        }
        for headings in (_COLUMNS, _MORE_COLUMNS)
    )
    stages = (results.design(design).randomization for design in results.designs)
    choices = _chart_choices(results, focus, [*columns, *more_columns])
    if form.value("chart") not in choices:
        form.set("chart", next(iter(choices)))
    return render(
        request,
        "plans/run/summary.html",
        results=results,
        form=form,
        focus=focus,
        other=other,
        page=page,
        key_figures=key_figures(results, focus, other),
        own=on_its_own(results, focus),
        comparison=None if other is None else compare(results, focus, other),
        chart_choices=choices,
        gap_note=GAP_UNDER_RATIO * any(stage2 and stage2.is_unequal for stage2 in stages),
        columns=columns,
        more_columns=more_columns,
        control=error_control(results, focus),
        published=published_for(results.plan),
        **context,
    )


@router.get("/scenarios")
def scenario_page(
    request: Request, session: DatabaseSession, user: SignedIn, run_id: int, form: QueryForm
) -> Response:
    run = load_run(session, user, run_id)
    results = simulation_results(session, run)
    scenario = one_of(form, "scenario", results.scenarios)
    order = (*_CHOICES, "patients", "backfill_patients", "dlts", "arm_passed_pct")
    by_level = {metric.rpartition("_")[0] for metric in results.metrics if is_by_level(metric)}
    return render(
        request,
        "plans/run/scenario.html",
        results=results,
        form=form,
        focus=one_of(form, "design", results.designs),
        scenario=scenario,
        truths=[results.truth(design, scenario) for design in results.designs],
        level_labels={name: BY_LEVEL[name] for name in order if name in by_level},
        overall=[metric for metric in results.metrics if not is_by_level(metric)],
        **run_context(session, user, run),
    )


@router.get("/charts/across")
def across_chart(
    request: Request, session: DatabaseSession, user: SignedIn, run_id: int, form: QueryForm
) -> Response:
    results = simulation_results(session, load_run(session, user, run_id))
    metric = form.value("metric")
    if metric == _OUTCOMES:
        return _outcome_chart(request, results, form)
    if metric not in (*results.metrics, CORRECT_OBD, BALANCE):
        raise NotFound("This run has no such measure.")
    scenarios = _scenario_page(results, form).items
    figures = {
        results.design(design).name: [results.figure(metric, design, one) for one in scenarios]
        for design in results.designs
    }
    names = [results.scenario_name(scenario) for scenario in scenarios]
    chart = charts.comparison(names, figures, label(metric), width=_width(form, _HALF_WIDTH))
    caption = "A line through a point is its 95% Monte Carlo interval."
    if any(results.is_thin(figure) for row in figures.values() for figure in row):
        caption += " Some points come from a handful of trials: the tables mark them."
    return render(request, "plans/run/chart.html", chart=chart, name=metric, caption=caption)


def _outcome_chart(request: Request, results: Results, form: Form) -> Response:
    focus, other = _compared(results, form)
    selection = results.design(0).selection
    dose = results.final_dose(focus)
    kinds = MTD_OUTCOMES if dose == "mtd" else OBD_OUTCOMES
    shown = [one for one in results.designs if any(results.across(f"no_{dose}_pct", one))]
    if len(shown) > _MOST_OUTCOME_BARS:
        shown = [one for one in shown if one in (focus, other)]
    bars = {
        results.scenario_name(scenario): {
            results.design(one).name: outcomes(results, one, scenario, dose) for one in shown
        }
        for scenario in _scenario_page(results, form).items
    }
    title = f"Trials, by the dose named the {_DOSE_NAMES[dose]}, %"
    chart = charts.outcome_bars(kinds, bars, title, width=_width(form, _HALF_WIDTH))
    caption = "Where no dose is acceptable, naming none is correct."
    if dose != "mtd":
        caption += (
            f" Toxic: a true DLT rate over {exact_percent(selection.toxicity_limit)}. Inactive: "
            f"not toxic, with a true response rate under {exact_percent(selection.response_floor)}."
        )
    return render(request, "plans/run/chart.html", chart=chart, name=_OUTCOMES, caption=caption)


@router.get("/charts/levels")
def level_chart(
    request: Request, session: DatabaseSession, user: SignedIn, run_id: int, form: QueryForm
) -> Response:
    """For one scenario, or else for those of a page of the summary."""
    results = simulation_results(session, load_run(session, user, run_id))
    name, focus = form.value("metric"), one_of(form, "design", results.designs)
    if name not in BY_LEVEL:
        raise NotFound("This run has no such measure.")
    scenario = chosen(form, "scenario", results.scenarios, None)
    design = results.design(focus)
    # A design without a best dose has no bars, which would read as never choosing a level.
    having = [
        one
        for one in results.designs
        if name != "best_pct" or results.design(one).escalation.rule.reads_responses
    ]
    nearest = sorted(having or [focus], key=lambda one: one != focus)
    shown, is_obd = sorted(nearest[: _MOST_BARS // design.levels]), name in _CHOICES[:2]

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
            truth.obd_level if is_obd else truth.mtd_level,
            of_each(f"no_{name}") if f"no_{name}" in results.metrics else None,
        )

    if scenario is None:
        scenarios = _scenario_page(results, form).items
        panels = [panel(one, results.scenario_name(one)) for one in scenarios]
    else:
        panels = [panel(scenario, "")]
    chart = charts.level_bars(
        design.dose_names,
        panels,
        BY_LEVEL[name],
        names=design.names,
        marked_as="True OBD" if is_obd else "True MTD",
        width=_width(form, _WHOLE_WIDTH),
    )
    caption = ""
    if len(shown) == 1 < len(results.designs):
        caption = f"Only {results.design(shown[0]).name} has these figures."
    elif len(shown) < len(having):
        caption = (
            f"Only {len(shown)} of the {len(having)} designs fit. "
            "Put another in focus to see it; the tables have them all."
        )
    return render(
        request, "plans/run/chart.html", chart=chart, name=f"{name}_by_dose", caption=caption
    )
