"""Known answers of BOIN12 and EffTox, asked of the code that a live trial calls."""

from collections.abc import Iterator
from typing import Any

from app.engine.advice.tables import desirability_table
from app.engine.base.participants import DltStatus, Participant, ResponseStatus
from app.engine.design import Design
from app.engine.rules.efftox_prior import PriorGuesses, fit_prior
from app.engine.stage1.answers import Cohort, StageOne
from app.validation.checks import Check, Suite, decision_of, exactly, numbers, reference, within

_LETTERS: dict[str, tuple[DltStatus, ResponseStatus]] = {
    "N": ("no_dlt", "no_response"),
    "E": ("no_dlt", "response"),
    "T": ("dlt", "no_response"),
    "B": ("dlt", "response"),
    "n": ("no_dlt", "pending"),
    "t": ("dlt", "pending"),
}
_KEY = (
    "A history gives each cohort's level and patients: N neither, E response, T DLT, B both; "
    "n and t have the response pending"
)
# No history comes near it.
_MAX_PATIENTS = 200


def _named(file: str, name: str) -> dict[str, str]:
    return next(row for row in reference(file) if row["design"] == name)


def _floats(row: dict[str, str], *columns: str) -> dict[str, Any]:
    return {column: float(row[column]) for column in columns}


def boin12_design(name: str, max_patients: int = _MAX_PATIENTS) -> Design:
    row = _named("boin12-designs.csv", name)
    rule = _floats(
        row, "target", "elimination_cutoff", "futility_cutoff", "settle_at", "explore_at"
    )
    utilities = _floats(row, "dlt_only", "neither", "both", "response_only")
    return Design.model_validate(
        {
            "doses": [1, 2, 3, 4, 5],
            "escalation": {"rule": rule | {"method": "boin12"}, "max_patients": max_patients},
            "selection": _floats(row, "response_floor") | {"utilities": utilities},
        }
    )


def efftox_design(name: str, guards: bool, max_patients: int = _MAX_PATIENTS) -> Design:
    row = _named("efftox-designs.csv", name)
    rule = _floats(row, "target", "overdose_cutoff", "futility_cutoff") | {"guards": guards}
    rule |= {column: numbers(row[column]) for column in ("contour", "prior_means", "prior_sds")}
    return Design.model_validate(
        {
            "doses": numbers(row["doses"]),
            "escalation": {"rule": rule | {"method": "efftox"}, "max_patients": max_patients},
            "selection": _floats(row, "response_floor"),
        }
    )


def _after(design: Design, history: str) -> StageOne:
    patients = [
        Participant(int(cohort[0]), "escalation", False, *_LETTERS[letter])
        for cohort in history.split()
        for letter in cohort[1:]
    ]
    return StageOne.from_patients(design, patients, Cohort(patients[-1].level, 0))


def _ranking(stage: StageOne) -> str:
    """The order in which levels join the default arms, as more of these are asked for."""
    best = stage.best_dose()
    if best is None or best.level is None:
        return "none"
    mtd, ranked = stage.rule.mtd(stage.counts, None), dict[int, None]()
    for arms in range(1, stage.design.levels + 1):
        _, levels = stage.rule.shortlist(stage.counts, mtd, arms, None)
        ranked |= dict.fromkeys(j for j in range(levels.bit_length()) if levels >> j & 1)
    return " ".join(map(str, ranked))


def _decision(row: dict[str, str], design: Design, name: str) -> Iterator[Check]:
    stage = _after(design, row["history"])
    case = f"{row['history']} ({'; '.join(filter(None, [name, row['source'], row['note']]))})"
    yield exactly(f"{case}: next level", row["next_level"], decision_of(stage))
    if row["candidates"]:
        yield exactly(f"{case}: candidates, best first", row["candidates"], _ranking(stage))


def _desirabilities() -> Iterator[Check]:
    table = desirability_table(boin12_design("lin"), 9)
    entries = {(entry.patients, entry.dlts, entry.responses): entry for entry in table}
    for row in reference("boin12-desirability.csv"):
        entry = entries[int(row["patients"]), int(row["dlts"]), int(row["responses"])]
        case = f"{entry.patients} patients, {entry.dlts} DLTs, {entry.responses} responses"
        rank = None if row["published_rank"] == "E" else int(row["published_rank"])
        yield exactly(f"{case}: rank", rank, entry.rank)
        if known := numbers(row["desirability"]):
            yield within(f"{case}: desirability", known, [entry.desirability], 1e-6)


def _boin12_decisions() -> Iterator[Check]:
    designs = {
        row["design"]: boin12_design(row["design"]) for row in reference("boin12-designs.csv")
    }
    for row in reference("boin12-decisions.csv"):
        yield from _decision(row, designs[row["design"]], row["design"])


def _efftox_posteriors() -> Iterator[Check]:
    for row in reference("efftox-posteriors.csv"):
        stage = _after(efftox_design(row["design"], True), row["history"])
        estimates, prospects = stage.estimates(), stage.prospects()
        figures = {
            ("dlt_rate", "DLT rates"): [level.estimate for level in estimates],
            ("p_overdose", "chances of overdose"): [level.p_overdose for level in estimates],
            ("response_rate", "response rates"): [level.response_estimate for level in prospects],
            ("p_futile", "chances of futility"): [level.p_futile for level in prospects],
            ("score", "scores"): [level.score for level in prospects],
        }
        for (column, words), found in figures.items():
            case = f"{row['history']} ({row['design']}; {row['source']}): {words}"
            yield within(case, numbers(row[column]), found, float(row["tolerance"]))


def _efftox_decisions() -> Iterator[Check]:
    for row in reference("efftox-decisions.csv"):
        guards = row["guards"] == "true"
        name = f"{row['design']}, guards {'on' if guards else 'off'}"
        yield from _decision(row, efftox_design(row["design"], guards), name)


def _efftox_priors() -> Iterator[Check]:
    for row in reference("efftox-designs.csv"):
        guesses = PriorGuesses(
            doses=tuple(numbers(row["doses"])),
            dlt_rates=tuple(numbers(row["helper_dlt"])),
            response_rates=tuple(numbers(row["helper_response"])),
            prior_size=float(row["helper_size"]),
        )
        prior = fit_prior(guesses)
        for column, words in (("prior_means", "means"), ("prior_sds", "standard deviations")):
            case = f"From the guesses of {row['design']}: {words}"
            yield within(case, numbers(row[column]), getattr(prior, column), 0.02)


SUITES = (
    Suite(
        "BOIN12 desirabilities",
        "Ranks: Table 3 of Lin et al. (2020), second-hand, as gosukehommaEX/simFastBOIN "
        "transcribes it. Probabilities: computed apart from BARD",
        _desirabilities,
    ),
    Suite(
        "BOIN12 decisions",
        "Lin et al.'s examples (published) and MD Anderson's application (peer), second-hand, as "
        "the tests of brockk/escalation record them; others computed apart from BARD (own). "
        f"{_KEY}",
        _boin12_decisions,
    ),
    Suite(
        "EffTox posteriors",
        "MD Anderson's program, as the tests of brockk/clintrials record it, and brockk/trialr "
        f"(peer); others computed apart from BARD on 524,288 points (own). {_KEY}",
        _efftox_posteriors,
    ),
    Suite(
        "EffTox decisions",
        "The Matchpoint trial's Table 3, second-hand (published), and brockk/clintrials and "
        f"brockk/trialr (peer); others computed apart from BARD (own). {_KEY}",
        _efftox_decisions,
    ),
    Suite(
        "EffTox's prior helper",
        "The priors of Thall et al. (2014) and of the Matchpoint trial, second-hand, as "
        "brockk/trialr and brockk/clintrials give them",
        _efftox_priors,
    ),
)
