"""The results of a sweep and of a size search."""

from typing import Any

from fastapi import Request, Response

from app.plans.calibration import SizeSearch, Sweep, has_setting, setting_of
from app.plans.pages.run_words import chosen, one_of
from app.plans.results import BALANCE, CORRECT_OBD, Results, average, difference, is_clear, label
from app.plans.sizing import read_sizing
from app.plans.summary import trade_offs
from app.reports import charts
from app.reports.charts import Measured
from app.reports.words import exact
from app.web.forms import Form
from app.web.templating import render

# As many as a chart has symbols for.
_MOST_SERIES = 10


def _measures(results: Results) -> list[str]:
    made = [CORRECT_OBD] if "no_obd_pct" in results.metrics else []
    made += [BALANCE] if results.balanced_factors else []
    return [*made, *results.metrics]


def _aims(results: Results) -> list[str]:
    """The designs that in some scenario seek another dose than they are scored against."""
    found = (aim for scenario in results.scenarios for aim in results.aims(scenario))
    return list(dict.fromkeys(aim.design for aim in found))


def sweep_page(
    request: Request, results: Results, sweep: Sweep, form: Form, context: dict[str, Any]
) -> Response:
    setting, measures = setting_of(sweep), _measures(results)
    all_seek = all(results.design(one).escalation.rule.reads_responses for one in results.designs)
    # The best dose comes before the MTD, and stands in for the OBD where there is no stage 2.
    usual = (
        [setting.metric, "correct_best_pct"] if setting.metric == CORRECT_OBD else [setting.metric]
    )
    if all_seek and setting.metric == "correct_mtd_pct":
        usual = ["correct_best_pct"]
    wishes = (form.value("metric"), *usual, "patients")
    metric = next(wish for wish in wishes if wish in measures)
    form.set("metric", metric)
    base = chosen(form, "less", results.designs, None) if len(results.designs) > 1 else None
    designs = [design for design in results.designs if design != base]
    variants = range(len(sweep.values))

    def figure(design: int, scenario: int, variant: int) -> Measured | None:
        own = results.figure(metric, design, scenario, variant)
        if base is None:
            return own
        return difference(own, results.figure(metric, base, scenario, variant))

    table = {
        design: {one: [figure(design, one, at) for at in variants] for one in results.scenarios}
        for design in designs
    }
    means = {
        design: [average(at) for at in zip(*table[design].values(), strict=True)]
        for design in designs
    }
    title = label(metric) + ("" if base is None else f", minus {results.design(base).name}")
    lines = {results.design(design).name: means[design] for design in designs}
    focus, by_scenario = one_of(form, "design", designs), None
    if len(results.scenarios) > 1 and len(variants) <= _MOST_SERIES:
        by_scenario = charts.comparison(
            [results.scenario_name(scenario) for scenario in results.scenarios],
            {
                exact(value): [row[at] for row in table[focus].values()]
                for at, value in enumerate(sweep.values)
            },
            title,
            from_zero=base is not None,
            width=560,
        )
    change = difference(means[focus][-1], means[focus][0])
    return render(
        request,
        "plans/run/sweep.html",
        results=results,
        form=form,
        setting=setting,
        measures=[(measure, label(measure)) for measure in measures],
        metric=metric,
        title=title,
        focus=focus,
        table=table,
        means=means,
        change=change,
        changes_clearly=change and is_clear(change),
        trade_offs=trade_offs(results, focus, variants[-1], 0),
        aims=_aims(results),
        fixed=[
            results.design(design).name
            for design in results.designs
            if not has_setting(results.design(design), sweep.setting)
        ],
        chart=charts.sweep(sweep.values, lines, setting.label, title, width=560),
        by_scenario=by_scenario,
        **context,
    )


def sizing_page(
    request: Request, results: Results, search: SizeSearch, context: dict[str, Any]
) -> Response:
    sizing, design = read_sizing(results, search), results.designs[0]
    hardest = sorted(sizing.scenarios, key=lambda row: row.rate.value)[:_MOST_SERIES]
    lines = {
        results.scenario_name(scenario): [
            results.figure(CORRECT_OBD, design, scenario, at) for at in range(len(search.values))
        ]
        for scenario in sorted(row.scenario for row in hardest)
    }
    at_size, variant = None, search.values.index(sizing.size or search.largest)
    if sizing.size:
        at_size = {
            metric: average(results.across(metric, design, variant))
            for metric in ("patients", "duration_months")
        }
    goal = 100 * search.wanted
    return render(
        request,
        "plans/run/sizing.html",
        results=results,
        search=search,
        sizing=sizing,
        at_size=at_size,
        variant=variant,
        aims=_aims(results),
        chart=charts.sweep(
            search.values, lines, "Patients per arm", label(CORRECT_OBD), goal=goal, width=1000
        ),
        is_partial=len(hardest) < len(sizing.scenarios),
        **context,
    )
