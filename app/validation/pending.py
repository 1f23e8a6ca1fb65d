"""Known answers of deciding with results pending, asked of the code that a live trial calls."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from app.engine.advice.tables import pending_action, pending_table
from app.engine.base.participants import Assignment, DltStatus, Participant
from app.engine.design import Design
from app.engine.stage1.answers import StageOne, first_cohort
from app.engine.stage1.follow_up import Followed
from app.validation.checks import (
    WORKED,
    Check,
    Suite,
    decision_of,
    exactly,
    numbers,
    reference,
    whole_numbers,
    within,
)

# A threshold that was published to two decimals lies within this of the rule's own.
_HALF_A_DIGIT = 0.005
_EXAMPLE_WINDOW = 60


def _design(doses: list[float], rule: dict[str, Any], window: int = 100, **pending: Any) -> Design:
    escalation = {"rule": rule, "pending": pending}
    whole = {"doses": doses, "dlt_window_days": window, "backfill": {}, "escalation": escalation}
    return Design.model_validate(whole)


def _stage(row: dict[str, str], design: Design) -> StageOne:
    counts = whole_numbers(row["evaluated"]), whole_numbers(row["dlts"])
    days = [numbers(level) for level in row["pending_days"].split("|")]
    return StageOne.from_counts(
        design, int(row.get("current_level", 1)), *counts, pending_days=days
    )


def _case(row: dict[str, str]) -> str:
    levels = zip(
        row["dlts"].split(), row["evaluated"].split(), row["pending_days"].split("|"), strict=True
    )
    return ", ".join(
        f"{dlts}/{evaluated}" + f" with days {days} pending" * bool(days)
        for dlts, evaluated, days in levels
    )


def _span(text: str) -> range:
    first, _, last = text.partition(" to ")
    return range(int(first), int(last or first) + 1)


def _boin_tables() -> Iterator[Check]:
    for row in reference("pending-tables-published.csv"):
        rule, treated = {"method": "boin", "target": float(row["target"])}, int(row["treated"])
        design = _design([1], rule, min_complete=float(row["min_complete"]))
        states = [
            (treated, dlts, pending)
            for dlts in _span(row["dlts"])
            for pending in _span(row["pending"])
            if dlts + pending <= treated
        ]
        case = f"{row['table']}: {treated} treated, {row['dlts']} DLTs, {row['pending']} pending"
        printed = {
            (*(action for _, action in each.bolder), each.action)
            for each in pending_table(design, treated)
            for _, dlts, pending in states
            if each.treated == treated and dlts in each.dlts and pending in each.pending
        }
        actions = tuple(row["action"].split("_or_"))
        yield exactly(case, [actions], sorted(printed))
        if row["threshold"]:
            sides = (float(row["threshold"]) + gap for gap in (_HALF_A_DIGIT, -_HALF_A_DIGIT))
            found = tuple(pending_action(design, *states[0], followed) for followed in sides)
            yield exactly(f"{case}: just over and just under {row['threshold']}", actions, found)


def _keyboard_thresholds() -> Iterator[Check]:
    turns = {"deescalate_under_size": ("stay", "deescalate")}
    turns["escalate_over_size"] = ("escalate", "stay")
    for row in reference("pending-keyboard-published.csv"):
        design = _design([1], {"method": "keyboard", "target": float(row["target"])})
        for column in filter(row.get, turns):
            sizes = (float(row[column]) + gap for gap in (_HALF_A_DIGIT, -_HALF_A_DIGIT))
            found = tuple(
                pending_action(design, int(size) + 1, int(row["dlts"]), 1, size % 1)
                for size in sizes
            )
            case = f"{row['dlts']} DLTs, just over and just under a size of {row[column]}"
            yield exactly(case, turns[column], found)


def _decisions() -> Iterator[Check]:
    for row in reference("pending-decisions.csv"):
        rule: dict[str, Any] = {"method": row["method"]}
        rule |= {"target": float(row["target"])} if row["target"] else {"reference_dose": 50}
        rule |= {row["option"]: True} if row["option"] else {}
        doses: list[float] = [10, 20, 50, 100, 200]
        stage = _stage(row, _design(doses[: len(row["dlts"].split())], rule))
        stage.counts.responses[1] = 1
        case = f"{_case(row)}, at level {row['current_level']} ({row['case']})"
        yield exactly(f"{case}: next level", row["decision"], decision_of(stage))
        open_levels = whole_numbers(row["open_backfill"])
        yield exactly(f"{case}: open to backfill", open_levels, stage.backfill_levels())


def _crm_estimates() -> Iterator[Check]:
    for row in reference("pending-crm.csv"):
        skeleton = numbers(row["skeleton"])
        rule = {"method": "crm", "target": 0.25, "skeleton": skeleton}
        design = _design([*range(1, len(skeleton) + 1)], rule, int(row["window_days"]))
        found = [level.estimate for level in _stage(row, design).estimates()]
        yield within(f"{_case(row)}: estimates", numbers(row["estimates"]), found, 0.001)


def _blrm_posteriors() -> Iterator[Check]:
    for row in reference("pending-blrm.csv"):
        rule = {"method": "blrm", "reference_dose": float(row["reference_dose"])}
        levels = _stage(
            row, _design(numbers(row["doses"]), rule, int(row["window_days"]))
        ).estimates()
        for column, words in (("p_target", "on target"), ("p_overdose", "overdose")):
            found = [getattr(level, column) for level in levels]
            yield within(f"{_case(row)}: chance of {words}", numbers(row[column]), found, 0.001)


@dataclass(frozen=True)
class _Treated:
    row: dict[str, str]
    level: int
    assignment: Assignment
    cohort: int

    def days(self, today: int) -> int:
        return today - int(self.row["day"])

    def on(self, today: int, cohort: int) -> Participant:
        def has_had(column: str) -> bool:
            return bool(self.row[column]) and int(self.row[column]) <= self.days(today)

        without: DltStatus = "no_dlt" if self.days(today) >= _EXAMPLE_WINDOW else "pending"
        return Participant(
            self.level,
            self.assignment,
            self.assignment == "escalation" and self.cohort == cohort,
            "dlt" if has_had("days_to_dlt") else without,
            "response" if has_had("days_to_response") else "pending",
        )


def _example_trial() -> Iterator[Check]:
    escalation = {"rule": {"method": "boin", "target": 0.25}, "max_patients": 21, "pending": {}}
    ladder = {"doses": [1, 2, 3, 4, 5], "dlt_window_days": _EXAMPLE_WINDOW, "backfill": {}}
    design = Design.model_validate(ladder | {"escalation": escalation})
    treated: list[_Treated] = []
    cohorts, eliminated = [first_cohort(design)], None

    def on(today: int) -> StageOne:
        patients = [each.on(today, len(cohorts)) for each in treated]
        stage = StageOne.from_patients(design, patients, cohorts[-1], eliminated_from=eliminated)
        return stage.weigh(
            Followed(each.level, each.days(today), now.in_cohort, each.assignment == "escalation")
            for each, now in zip(treated, patients, strict=True)
            if now.dlt == "pending"
        )

    for row in reference("pending-trial.csv"):
        stage = on(today := int(row["day"]))
        if stage.decision_due and (advice := stage.recommendation()).cohort:
            cohorts, eliminated = [*cohorts, advice.cohort], advice.eliminated_from
        place = on(today).place(0)
        found = place.assignment or "no_place", str(place.level or "")
        yield exactly(f"The patient of day {today}", (row["assignment"], row["level"]), found)
        if place.assignment and place.level:
            treated.append(_Treated(row, place.level, place.assignment, len(cohorts)))
    end = on(today + _EXAMPLE_WINDOW)
    found_at_end = end.decision_due, end.recommendation().action, end.mtd().level
    yield exactly("With every result in: due, decision and MTD", (True, "end", 3), found_at_end)


SUITES = (
    Suite(
        "TITE-BOIN decision tables",
        "Four published tables, second-hand, as gosukehommaEX/simFastBOIN transcribes them",
        _boin_tables,
    ),
    Suite(
        "TITE-keyboard thresholds",
        "Table 1 of Lin and Yuan (2020), second-hand, as ruitaolin/TITE-MAD prints it",
        _keyboard_thresholds,
    ),
    Suite("Decisions with results pending", WORKED, _decisions),
    Suite("TITE-CRM estimates", "R package dfcrm 0.2-2.1, titecrm", _crm_estimates),
    Suite("TITE-BLRM posteriors", "Quadrature apart from BARD", _blrm_posteriors),
    Suite(
        "A whole TITE-BOIN trial with backfill",
        "BE-BOIN's example, second-hand, on the days that gosukehommaEX/simFastBOIN reconstructs",
        _example_trial,
    ),
)
