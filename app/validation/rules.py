"""Known answers of the dosing rules, asked of the code that a live trial calls."""

from collections.abc import Iterator
from typing import Any

from app.engine.advice.calculator import Answer, Question, answer
from app.engine.base.participants import Participant
from app.engine.design import Design
from app.engine.stage2.answers import StageTwo
from app.validation.checks import WORKED, Check, Suite, exactly, numbers, reference, within


def _count(text: str) -> int | None:
    return int(text) if text else None


def _counts(row: dict[str, str]) -> str:
    pairs = zip(row["dlts"].split(), row["evaluated"].split(), strict=True)
    return " ".join(f"{dlts}/{evaluated}" for dlts, evaluated in pairs)


def _ask(row: dict[str, str], rule: dict[str, Any], **more: Any) -> Answer:
    evaluated = numbers(row["evaluated"])
    doses = numbers(row.get("doses", "")) or list(range(1, len(evaluated) + 1))
    question = {
        "design": {"doses": doses, "escalation": {"rule": rule}},
        "current_level": int(row.get("current_level", 1)),
        "evaluated": evaluated,
        "dlts": numbers(row["dlts"]),
    }
    return answer(Question.model_validate(question | more))


def _decision_tables() -> Iterator[Check]:
    for row in reference("decision-tables.csv"):
        rule = {"method": row["method"], "target": float(row["target"])}
        settings = Design.model_validate({"doses": [1], "escalation": {"rule": rule}}).escalation
        found = settings.rule.table(int(row["n"]))[-1]
        columns = "escalate_at_most", "deescalate_at_least", "eliminate_at_least"
        yield exactly(
            f"{settings.rule.label}, target {row['target']}, {row['n']} evaluated: "
            "DLTs to escalate, de-escalate and eliminate",
            [_count(row[column]) for column in columns],
            [getattr(found, column) for column in columns],
        )


def _boin_decisions() -> Iterator[Check]:
    for row in reference("boin-decisions.csv"):
        option = {"stay_on_one_of_three": row["stay_on_one_of_three"] == "true"}
        found = _ask(row, {"method": "boin", "target": float(row["target"])} | option)
        case = f"{_counts(row)} at level {row['current_level']} ({row['case']}): next level"
        yield exactly(case, _count(row["next_level"]), found.next_level)


def _boin_mtd() -> Iterator[Check]:
    for row in reference("boin-mtd.csv"):
        found = _ask(row, {"method": "boin", "target": float(row["target"])})
        case = f"{_counts(row)}, target {row['target']}: MTD"
        yield exactly(case, _count(row["mtd_level"]), found.mtd_level)


def _blrm_posteriors() -> Iterator[Check]:
    for row in reference("blrm-posteriors.csv"):
        rule = {"method": "blrm", "reference_dose": float(row["reference_dose"])}
        lists = {key: numbers(row[key]) for key in ("prior_means", "prior_sds", "target_interval")}
        levels = _ask(row, rule | lists).levels
        for column, words in (("p_target", "on target"), ("p_overdose", "overdose")):
            found = [getattr(level, column) for level in levels]
            yield within(f"{_counts(row)}: chance of {words}", numbers(row[column]), found, 0.001)


def _crm_estimates() -> Iterator[Check]:
    for row in reference("crm-estimates.csv"):
        rule = {"method": "crm", "target": 0.25, "skeleton": numbers(row["skeleton"])}
        found = [level.estimate for level in _ask(row, rule).levels]
        yield within(f"{_counts(row)}: estimates", numbers(row["estimates"]), found, 0.001)


def _selection() -> Iterator[Check]:
    cases = [
        ("7/20 is exactly 0.05 short of 8/20", "0 0", [7, 8], (1, 2)),
        ("6/20 is more than 0.05 short of 8/20", "0 0", [6, 8], (2, 2)),
        ("equal arms go to the lower dose", "0 0", [8, 8], (1, 1)),
        ("10 DLTs in 20 are unsafe", "0 10", [5, 10], (1, 1)),
        ("no response in 20 is inactive", "0 0", [0, 0], (None, None)),
    ]
    for case, dlts, responses, expected in cases:
        arms = {"responses": responses, "both": [0, 0], "arm_levels": [1, 2]}
        rule = {"method": "boin", "target": 0.25}
        obd = _ask({"evaluated": "20 20", "dlts": dlts}, rule, **arms).obd
        found = obd and (obd.margin_level, obd.utility_level)
        yield exactly(f"{case}: OBD by margin and by utility", expected, found)


def _minimization() -> Iterator[Check]:
    design = Design.model_validate(
        {
            "doses": [1, 2, 3],
            "escalation": {"rule": {"method": "boin", "target": 0.25}},
            "factors": [{"name": "A", "cuts": [0], "weight": 2}, {"name": "B", "cuts": [0]}],
            "randomization": {"arms": 3, "probability": 0.9},
        }
    )
    before = [(1, (0, 0)), (1, (0, 1)), (2, (0, 0)), (3, (1, 0))]
    patients = [Participant(level, "backfill", factors=factors) for level, factors in before]
    stage = StageTwo.from_patients(design, [1, 2, 3], patients)
    cases = [((0, 0), [7, 5, 3], [0.05, 0.05, 0.9]), ((1, 1), [4, 3, 5], [0.05, 0.9, 0.05])]
    for factors, scores, chances in cases:
        draw, case = stage.draw(factors, 0.5), f"Three arms, weights 2 and 1, bands {factors}"
        yield within(f"{case}: scores", scores, draw.scores, 1e-9)
        yield within(f"{case}: chances", chances, draw.chances, 1e-9)


SUITES = (
    Suite("Decision tables", "R packages BOIN 2.7.2 and Keyboard 0.1.3", _decision_tables),
    Suite("BOIN decisions with backfill", WORKED, _boin_decisions),
    Suite("BOIN MTD", "R package BOIN 2.7.2, select.mtd", _boin_mtd),
    Suite("BLRM posteriors", "Quadrature on a 4,001 × 1,401 grid", _blrm_posteriors),
    Suite("CRM estimates", "R package dfcrm 0.2-2.1, crm", _crm_estimates),
    Suite("Minimization", WORKED, _minimization),
    Suite("OBD selection", WORKED, _selection),
)
