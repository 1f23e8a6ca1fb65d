"""Known operating characteristics of TITE-BOIN, BOIN12 and EffTox, asked of the simulator."""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

from app.engine.design import Design
from app.simulation import runner
from app.simulation.files import presets
from app.simulation.plan import Plan
from app.validation.checks import Check, Suite, numbers, reference, within
from app.validation.efficacy import boin12_design, efftox_design

Figures = dict[str, float]
_APART = "Simulated apart from BARD, from the same rules"


def _simulate(
    design: object, scenarios: Sequence[object], trials: int, **more: Any
) -> list[Figures]:
    plan = Plan.model_validate(
        {"designs": [design], "scenarios": scenarios, "trials": trials} | more
    )
    found: dict[str, Figures] = {scenario.name: {} for scenario in plan.scenarios}
    for figure in runner.simulate(plan, runner.cores()):
        found[figure.scenario][figure.metric] = figure.value
    return list(found.values())


def _by_level(figures: Figures, metric: str) -> list[float]:
    return [figures[f"{metric}_{level}"] for level in range(1, 6)]


def _scenario(row: dict[str, str]) -> dict[str, object]:
    rates = {column: numbers(row[column]) for column in ("dlt_rates", "response_rates")}
    return {"name": row.get("scenario", "Scenario"), **rates}


def _tite_boin() -> Iterator[Check]:
    paper = presets()["paper-boin"].model_dump(mode="json")
    design = paper["designs"][0] | {"randomization": None, "dlt_window_days": 90}
    population = paper["population"] | {"accrual_per_month": 2}
    for row in reference("pending-simulations.csv"):
        design["escalation"]["pending"] = {} if row["pending"] == "on" else None
        scenario = paper["scenarios"][int(row["scenario"]) - 1]
        (found,) = _simulate(design, [scenario], 10_000, population=population)
        for column, words, values, tolerance in (
            ("mtd_pct", "selected as the MTD, %", _by_level(found, "mtd_pct"), 2.5),
            ("patients", "patients at each level", _by_level(found, "patients"), 0.4),
            ("backfill_patients", "backfill patients", [found["backfill_patients"]], 0.4),
            ("stage1_months", "months", [found["stage1_months"]], 0.5),
        ):
            case = f"Scenario {row['scenario']}, pending {row['pending']}: {words}"
            yield within(case, numbers(row[column]), values, tolerance)


def _boin12() -> Iterator[Check]:
    rows, design = reference("boin12-results.csv"), boin12_design("lin", 36)
    simulated = _simulate(_as_published(design), [_scenario(row) for row in rows], 10_000)
    for row, found in zip(rows, simulated, strict=True):
        if (obd := row["true_obd"]) == "none":
            correct, at_obd = found["no_best_pct"], 36 - found["patients"]
        else:
            correct, at_obd = found[f"best_pct_{obd}"], found[f"patients_{obd}"]
        levels = zip(_by_level(found, "patients"), numbers(row["dlt_rates"]), strict=True)
        limit = design.escalation.rule.target_rate
        overdosed = sum(patients for patients, rate in levels if rate > limit)
        treated = "patients not enrolled" if obd == "none" else "patients at the OBD"
        for column, words, value, tolerance in (
            ("published_correct_pct", "correct, %", correct, 2.5),
            ("published_patients_at_obd", treated, at_obd, 0.7),
            ("published_patients_overdosed", "patients overdosed", overdosed, 0.4),
        ):
            case = f"Scenario {row['scenario']}: {words}"
            yield within(case, numbers(row[column]), [value], tolerance)


def _efftox(quick: bool) -> Iterator[Check]:
    for row in reference("efftox-results.csv"):
        guards = row["guards"] == "true"
        design = _as_published(efftox_design("thall", guards, 39))
        stops_soon = guards and min(numbers(row["dlt_rates"])) > design.escalation.rule.target_rate
        if stops_soon == quick:
            (found,) = _simulate(design, [_scenario(row)], 1000)
            for column, words, values, tolerance in (
                ("none_pct", "no best dose, %", [found["no_best_pct"]], 5),
                ("best_pct", "selected as the best dose, %", _by_level(found, "best_pct"), 5),
                ("patients", "patients at each level", _by_level(found, "patients"), 1),
            ):
                case = f"DLT rates {row['dlt_rates']}, guards {'on' if guards else 'off'}: {words}"
                yield within(case, numbers(row[column]), values, tolerance)


def _as_published(design: Design) -> Design:
    """The known figures are of whole cohorts, which no DLT cuts short."""
    escalation = design.escalation.model_copy(update={"pause_when_unsafe": False})
    return design.model_copy(update={"escalation": escalation})


SUITES = (
    Suite("Simulations of TITE-BOIN", f"{_APART}; 10,000 trials a scenario", _tite_boin),
    Suite(
        "Simulations of BOIN12",
        "Figures 3, S3 and S4 of Lin et al. (2020), second-hand, as gosukehommaEX/simFastBOIN "
        "transcribes them; 10,000 trials a scenario",
        _boin12,
    ),
    Suite(
        "Simulation of EffTox, with its guards and every dose too toxic",
        f"{_APART}; 1,000 trials a scenario",
        partial(_efftox, True),
    ),
)
# These trials are longer, and most of their decisions need a new posterior.
SLOW_SUITES = (
    Suite(
        "Other simulations of EffTox",
        f"{_APART}; 1,000 trials a scenario",
        partial(_efftox, False),
    ),
)
