"""Known answers of MERIT, BOP2 and BOP2-TE."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from app.engine.base.counts import Arms
from app.engine.boundaries import bop2, merit
from app.engine.boundaries.hypotheses import Hypotheses
from app.engine.design import Design
from app.engine.stage2.answers import StageTwo
from app.validation.checks import Check, Suite, exactly, reference, within

_DECIMALS = 1e-6
# A larger design is sought only from one size under its own, since a whole search takes seconds.
_SEARCHED_WHOLE = 35
_FIGURES = ("error_inactive", "error_toxic", "error_both", "power")


def _counts(text: str) -> list[int]:
    return [int(part) for part in text.split()]


def _hypotheses(row: dict[str, str]) -> dict[str, float]:
    return {name: float(row[name]) for name in Hypotheses.model_fields}


def _design(stage2: dict[str, Any], **selection: Any) -> Design:
    escalation = {"rule": {"method": "boin", "target": 0.25}}
    fixed = {"doses": [1, 2, 3, 4, 5], "escalation": escalation}
    return Design.model_validate(fixed | {"randomization": stage2, "selection": selection})


def _stage(design: Design, **counts: list[int]) -> StageTwo:
    arms = Arms(count=len(counts["assessed"]))
    by_arm = counts | {"patients": counts["assessed"], "level": [*range(1, arms.count + 1)]}
    for name, values in by_arm.items():
        getattr(arms, name)[: arms.count] = values
    return StageTwo(design, arms)


def _merit_designs() -> Iterator[Check]:
    for row in reference("merit-designs.csv"):
        given = {name: float(row[name]) for name in ("arms", "alpha", "power", "correlation")}
        more = {"hypotheses": _hypotheses(row), "power_kind": row["power_kind"]}
        size = int(row["patients_per_arm"])
        smallest = 1 if size <= _SEARCHED_WHOLE else size - 1
        found = merit.search(merit.MeritGoal.model_validate(given | more), smallest=smallest)
        rates = ", ".join(row[name] for name in Hypotheses.model_fields)
        case = f"{row['arms']} arms at {rates}; error {row['alpha']}, power {row['power']}"
        case += f"; sizes from {smallest}"
        names = "patients_per_arm", "most_dlts", "fewest_responses"
        expected = [int(row[name]) for name in names]
        yield exactly(
            f"{case}: size and boundaries", expected, found and [getattr(found, n) for n in names]
        )
        if found:
            figures = "error", "power_only", "power_any"
            known, ours = [float(row[n]) for n in figures], [getattr(found, n) for n in figures]
            yield within(f"{case}: error and powers", known, ours, _DECIMALS)


def _merit_decisions() -> Iterator[Check]:
    for row in reference("merit-decisions.csv"):
        boundaries = {name: int(row[name]) for name in ("most_dlts", "fewest_responses")}
        design = _design({"patients_per_arm": int(row["patients_per_arm"])}, merit=boundaries)
        counts = {
            name: _counts(row[name]) for name in ("dlts", "evaluated", "responses", "assessed")
        }
        passing = [
            arm.level for arm in _stage(design, **counts).obd().arms if arm.safe and arm.active
        ]
        case = f"DLTs {row['dlts']} of {row['evaluated']}, responses {row['responses']}"
        yield exactly(f"{case}: the arms that pass", _counts(row["passing"]), passing)


def _bop2(row: dict[str, str]) -> tuple[Design, bop2.Bop2Design]:
    *looks, size = _counts(row["sizes"])
    limits = {name: float(row[name]) for name in ("alpha_inactive", "alpha_toxic", "alpha_both")}
    # One patient of two arms is no look, which is how a design has only the final test.
    schedule = {"looks_per_arm": looks} if looks else {"looks_at": [1]}
    monitoring = {"method": row["method"], **schedule, **limits}
    design = _design(
        {"patients_per_arm": size, "hypotheses": _hypotheses(row), "monitoring": monitoring}
    )
    assert design.randomization and design.randomization.bop2
    return design, design.randomization.bop2


def _boundaries(
    tuned: bop2.Bop2Design, assessed: list[int], evaluated: list[int]
) -> list[list[int]]:
    dlts = [size - tuned.fewest_successes(size, True) for size in evaluated]
    return [[tuned.fewest_successes(size, False) for size in assessed], dlts]


def _bop2_designs() -> Iterator[Check]:
    for row in reference("bop2-designs.csv"):
        tuned, sizes = _bop2(row)[1], _counts(row["sizes"])
        case = f"{row['method']} at {row['sizes']}"
        known = [_counts(row["fewest_responses"]), _counts(row["most_dlts"])]
        found = _boundaries(tuned, sizes, sizes if tuned.lambda_dlt else [])
        yield exactly(f"{case}: fewest responses, then most DLTs", known, found)
        names = [
            name for name in ("gamma", "lambda_response", "lambda_dlt", *_FIGURES) if row[name]
        ]
        known_figures, figures = [float(row[n]) for n in names], [getattr(tuned, n) for n in names]
        yield within(f"{case}: tuning, errors and power", known_figures, figures, _DECIMALS)


def _passing(sizes: list[int], fewest: list[int], rate: float) -> float:
    return float(bop2.chance_of_passing((*sizes,), [np.array([each]) for each in fewest], rate)[0])


def _bop2_as_run() -> Iterator[Check]:
    for row in reference("bop2-as-run.csv"):
        (design, tuned), assessed = _bop2(row), _counts(row["assessed"])
        evaluated, rates = _counts(row["evaluated"]), tuned.hypotheses
        stage = _stage(design, assessed=assessed[-1:], evaluated=evaluated[-1:] or [0])
        for sizes in zip(assessed[:-1], evaluated or assessed, strict=False):
            stage.tested_at(*([size] for size in sizes))
        arm, (responses, dlts) = (
            stage.obd().arms[0],
            _boundaries(tuned, assessed[:-1], evaluated[:-1]),
        )
        responses += [arm.fewest_responses or 0]
        dlts += [] if arm.most_dlts is None else [arm.most_dlts]
        case = f"{row['method']} at {row['sizes']}, run at {row['assessed']}"
        known = [_counts(row["fewest_responses"]), _counts(row["most_dlts"])]
        yield exactly(f"{case}: fewest responses, then most DLTs", known, [responses, dlts])
        inactive, active = (
            _passing(assessed, responses, p) for p in (rates.response_null, rates.response_target)
        )
        spared = [size - most for size, most in zip(evaluated, dlts, strict=True)]
        toxic, safe = (
            _passing(evaluated, spared, 1 - p) if dlts else 1.0
            for p in (rates.toxicity_null, rates.toxicity_target)
        )
        figures = inactive * safe, active * toxic, inactive * toxic, active * safe
        given = [
            (float(row[name]), ours)
            for name, ours in zip(_FIGURES, figures, strict=True)
            if row[name]
        ]
        yield within(
            f"{case}: errors and power", [a for a, _ in given], [b for _, b in given], _DECIMALS
        )


def _bop2_published() -> Iterator[Check]:
    for row in reference("bop2-published.csv"):
        sizes, fewest = _counts(row["sizes"]), _counts(row["fewest_responses"])
        rate, case = float(row["response_rate"]), f"Response rate {row['response_rate']}"
        going = [1.0, *(_passing(sizes[:n], fewest[:n], rate) for n in range(1, len(sizes) + 1))]
        known = [float(row["pass_pct"]), float(row["early_stop_pct"])]
        yield within(
            f"{case}: passes and stops early, %",
            known,
            [100 * going[-1], 100 - 100 * going[-2]],
            0.7,
        )
        patients = float(np.diff([0, *sizes]) @ going[:-1])
        yield within(f"{case}: mean patients", [float(row["mean_patients"])], [patients], 0.15)


_OWN = "Computed apart from BARD, from the rules in the manual's method page"
SUITES = (
    Suite("MERIT's sizes and boundaries", f"{_OWN}; one is published", _merit_designs),
    Suite("MERIT's decisions", _OWN, _merit_decisions),
    Suite("BOP2 and BOP2-TE as planned", f"{_OWN}; one is published", _bop2_designs),
    Suite("BOP2 and BOP2-TE off plan", _OWN, _bop2_as_run),
    Suite("BOP2's published figures", "Zhou, Lee and Yuan (2017), at second hand", _bop2_published),
)
