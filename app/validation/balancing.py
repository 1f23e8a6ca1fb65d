"""Known answers of unequal ratios, the variance measure, stratified blocks and adjusted rates."""

from collections.abc import Iterator, Sequence
from typing import Any

import numba
import numpy as np

from app.engine.base.compiled import OPTIONS, Floats
from app.engine.base.participants import Participant
from app.engine.base.ratio import parts
from app.engine.design import Design
from app.engine.stage2 import balancing
from app.engine.stage2.answers import StageTwo
from app.engine.stage2.roster import ARM, FIRST_FACTOR
from app.simulation.course import compiled_room
from app.validation.checks import Check, Suite, reference, within

_DECIMALS = 1e-6
_LEVELS = "abcde"
_TRIALS = 10_000


def _numbers(text: str) -> list[float]:
    return [float(part) for part in text.split()]


def _design(ratio: str, weights: Sequence[float], stage2: dict[str, Any], **rest: Any) -> Design:
    factors = [{"name": f"X{k}", "levels": [*_LEVELS], "weight": w} for k, w in enumerate(weights)]
    stage2 = stage2 | {"arms": len(ratio.split()), "ratio": _numbers(ratio)}
    fixed = {"doses": [1, 2, 3, 4, 5], "escalation": {"rule": {"method": "boin", "target": 0.25}}}
    return Design.model_validate(fixed | {"factors": factors, "randomization": stage2, **rest})


def _stage(design: Design, patients: list[Participant]) -> StageTwo:
    assert design.randomization is not None
    return StageTwo.from_patients(design, range(1, design.randomization.arms + 1), patients)


def _positions(letters: str) -> tuple[int, ...]:
    return tuple(map(_LEVELS.index, letters))


def _minimization() -> Iterator[Check]:
    """The second factor is asked as a factor and as the site. Only a site can be unknown."""
    for number, row in enumerate(reference("minimization.csv"), 1):
        first, second = _numbers(row["weights"])
        stage2 = {"measure": row["measure"], "probability": float(row["probability"])}
        for as_site in (True,) if "-" in row["patients"] else (False, True):
            weights, site_weight = ([first], second) if as_site else ([first, second], 0)
            design = _design(row["ratio"], weights, stage2 | {"site_weight": site_weight})
            patients = [_earlier(text, len(weights)) for text in row["patients"].split()]
            new = _earlier(f"1:{row['new_patient']}", len(weights))
            found = _stage(design, patients).draw(new.factors, 0.5, new.site).chances
            case = f"Case {number}, ratio {row['ratio'].replace(' ', ':')}, by {row['measure']}"
            case += f"{', with sites' * as_site}: each slot's chance"
            yield within(case, _numbers(row["slot_chances"]), found, _DECIMALS)


def _earlier(text: str, factors: int) -> Participant:
    place, levels = text.split(":")
    arm, _, slot = place.partition(".")
    known, site = _positions(levels[:factors]), levels[factors:].strip("-") or None
    return Participant(int(arm), "randomized", factors=known, site=site, slot=int(slot or 0))


def _stratified_blocks() -> Iterator[Check]:
    for row in reference("stratified-blocks.csv"):
        stage2 = {"method": "stratified_blocks", "block_repeats": int(row["block_repeats"])}
        # Somebody in another stratum, who must make no difference.
        patients = [Participant(1, "randomized", factors=(1, 0))]
        for level, count in enumerate(map(int, row["in_stratum"].split()), 1):
            patients += [Participant(level, "randomized", factors=(0, 1))] * count
        found = _stage(_design(row["ratio"], [1, 0], stage2), patients).draw((0, 0), 0.5).chances
        case = f"Ratio {row['ratio'].replace(' ', ':')} × {row['block_repeats']}"
        case += f", with {row['in_stratum'].replace(' ', ', ')} in the stratum: each arm's chance"
        yield within(case, _numbers(row["chances"]), found, _DECIMALS)


def _adjusted_rates() -> Iterator[Check]:
    for row in reference("adjusted-rates.csv"):
        patients = [
            Participant(
                int(arm),
                "randomized",
                response="response" if responded == "1" else "no_response",
                factors=_positions(levels),
            )
            for arm, levels, responded in (text.split(":") for text in row["patients"].split())
        ]
        selection = {"estimates": "adjusted", "factor_prior_sd": float(row["factor_prior_sd"])}
        ratio, weights = "1 " * len(row["rates"].split()), [1] * len(patients[0].factors)
        arms = _stage(_design(ratio, weights, {}, selection=selection), patients).obd().arms
        found = [(arm.adjusted_rate, *(arm.adjusted_interval or (None, None))) for arm in arms]
        for name, values in zip(("rates", "lower", "upper"), zip(*found, strict=True), strict=True):
            case = f"{row['case'].capitalize()}: {name}{' limits' * (name != 'rates')}"
            yield within(case, _numbers(row[name]), values, _DECIMALS)


def _fill(by: balancing.Balancing, arms: Any, rows: Any, draws: Floats, low: Floats) -> None:
    """Allocates each trial's last patients, and adds up the low arm's chance at each place."""
    stratified = by.method == balancing.STRATIFIED
    for trial in range(len(rows)):
        for place in range(len(low)):
            earlier = rows.shape[1] - len(low) + place
            balancing.allocate(by, arms[0], rows[trial], earlier, draws[trial, place])
            for slot in range(1 if stratified else parts(by.ratio, arms[0].count, 0)):
                low[place] += by.chances[slot]


def _simulated() -> Iterator[Check]:
    fill, arms, random = numba.njit(**OPTIONS)(_fill), compiled_room()[2], np.random.default_rng(1)
    for row in reference("allocation-simulated.csv"):
        stage2 = {"method": row["method"], "measure": row["measure"] or "range"}
        by = balancing.balancing_of(_design(row["ratio"], [1, 1], stage2), compiled=True)
        by = by._replace(method=by.method or balancing.BY_RANGE)
        reused, total = [*map(int, row["reused"].split())], int(row["total"])
        rows = np.zeros((_TRIALS, total, FIRST_FACTOR + 2), np.int64)
        rows[..., FIRST_FACTOR:] = random.integers(2, size=(_TRIALS, total, 2))
        rows[:, : sum(reused), ARM] = np.repeat(range(len(reused)), reused)
        low, arms["count"] = np.zeros(total - sum(reused)), len(reused)
        fill(by, arms, rows, random.random((_TRIALS, len(low))), low)
        in_arm = 1.0 * (rows[:, None, :, ARM] == np.arange(len(reused))[:, None])
        sizes = in_arm.sum(2)
        shares = in_arm @ (1.0 * rows[..., FIRST_FACTOR:]) / sizes[..., None]
        case = (
            f"{row['method'].replace('_', ' ').capitalize()} {row['measure']}".strip()
            + f", ratio {row['ratio'].replace(' ', ':')}, {row['reused'].replace(' ', ', ')} reused"
        )
        for name, columns, found, tolerance in (
            (
                "the low arm's least and greatest chance",
                ("least_low_arm_chance", "greatest_low_arm_chance"),
                (low.min() / _TRIALS, low.max() / _TRIALS),
                0.02,
            ),
            (
                "its size, mean and SD",
                ("low_arm_mean", "low_arm_sd"),
                (sizes[:, 0].mean(), sizes[:, 0].std()),
                0.05,
            ),
            ("factor imbalance", ("factor_imbalance_pct",), (100 * np.ptp(shares, 1).mean(),), 0.2),
        ):
            yield within(f"{case}: {name}", [float(row[c]) for c in columns], found, tolerance)


_APART = "Computed apart from BARD, from the same rules"
SUITES = (
    Suite(
        "Minimization with ratios, variance and sites",
        "R package Minirand 0.1.3 for nine cases; the rest computed apart from BARD",
        _minimization,
    ),
    Suite("Stratified blocks", _APART, _stratified_blocks),
    Suite(
        "Adjusted response rates",
        "R package arm 1.13-1, bayesglm, for the fit; the rest computed apart from BARD",
        _adjusted_rates,
    ),
)
SIMULATED = (Suite("Simulated allocation", f"{_APART}; 10,000 trials a case", _simulated),)
