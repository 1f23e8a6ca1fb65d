"""The rows that say how each arm is judged: on a count or on a probability, whichever decides."""

from collections.abc import Sequence
from dataclasses import replace

from app.engine.advice.limits import count_limits
from app.engine.design import Design
from app.engine.stage2.answers import ArmFigures
from app.reports.document import Cell
from app.reports.estimates import NOTHING, chance
from app.reports.protocol.boundaries import fewest_words, method_name, most_words
from app.reports.words import exact_percent

Row = list[str | Cell]
_FAILS, _PASSES = Cell("Fails", True, tone="danger"), Cell("Passes", tone="success")


def final_rows(design: Design, arms: Sequence[ArmFigures]) -> list[Row]:
    """The checks for the OBD, on the results so far."""
    return [*_final_safety(design, arms), *_final_activity(design, arms)]


def enrolling_rows(design: Design, arms: Sequence[ArmFigures], *, at_look: bool) -> list[Row]:
    """A final count says nothing of a half-filled arm, so it comes without a verdict."""
    stage2, name = design.randomization, method_name(design)
    assert stage2 is not None
    safety, activity = _final_safety(design, arms), _final_activity(design, arms)
    if arms[0].fewest_responses is None:
        return [*safety, *activity]
    counts_dlts = arms[0].most_dlts is not None
    if at_look and stage2.bop2:
        safety = _look_safety(design, arms) if counts_dlts else safety
        return [*safety, *_look_activity(design, arms)]
    size = stage2.patients_per_arm
    limits, when = count_limits(design, size), f"in {size} at the end ({name})"
    if counts_dlts:
        safety = [[f"Most DLTs {when}", *[most_words(limits.most_dlts, size)] * len(arms)]]
    fewest = fewest_words(limits.fewest_responses, size)
    return [*safety, [f"Fewest responses {when}", *[fewest] * len(arms)]]


def explanation(design: Design, arms: Sequence[ArmFigures]) -> str:
    """For the table's note."""
    selection = design.selection
    if arms[0].most_dlts is None:
        floor = ", but are never under an arm’s own" * selection.safe_alone
        pooled = "The chances of toxicity are pooled where need be, so as to rise with dose"
        return f"{pooled}{floor}." * bool(arms[1:])
    said = ["MERIT pools the counts of neighbouring arms that are out of order."] * bool(
        selection.merit and arms[1:]
    )
    if selection.safe_alone:
        said.append(
            "An arm must also be safe on its own results: its chance of a DLT rate above "
            f"{exact_percent(selection.toxicity_limit)} may be at most "
            f"{exact_percent(selection.toxicity_cutoff)}"
            f"{', and its own DLTs must be within the boundary' * bool(selection.merit)}."
        )
    return " ".join(said)


def _final_safety(design: Design, arms: Sequence[ArmFigures]) -> list[Row]:
    limits = design.selection
    if arms[0].most_dlts is not None:
        most = (most_words(arm.most_dlts or 0, arm.evaluated) for arm in arms)
        return [
            [f"Most DLTs to pass ({method_name(design)})", *most],
            ["Safety", *(_passed_over(design, arm) or _safe_by_count(design, arm) for arm in arms)],
        ]

    def verdict(arm: ArmFigures) -> Cell:
        if arm.safe and not arm.safe_alone:
            return replace(_FAILS, text="Fails on its own results\nPasses only when pooled")
        return _verdict(arm.safe, arm.evaluated, "No DLT result")

    toxic = f"Chance of a DLT rate above {exact_percent(limits.toxicity_limit)}"
    return [
        [toxic, *(chance(arm.p_toxic) for arm in arms)],
        [f"Safety (at most {exact_percent(limits.toxicity_cutoff)})", *map(verdict, arms)],
    ]


def _final_activity(design: Design, arms: Sequence[ArmFigures]) -> list[Row]:
    limits = design.selection
    if arms[0].fewest_responses is not None:
        fewest = (fewest_words(arm.fewest_responses or 0, arm.assessed) for arm in arms)
        return [
            [f"Fewest responses to pass ({method_name(design)})", *fewest],
            ["Activity", *(_passed_over(design, arm) or _active_by_count(arm) for arm in arms)],
        ]
    inactive = f"Chance of a response rate under {exact_percent(limits.response_floor)}"
    verdicts = (_verdict(arm.active, arm.assessed, "No response assessed") for arm in arms)
    return [
        [inactive, *(chance(arm.p_inactive) for arm in arms)],
        [f"Activity (at most {exact_percent(limits.response_cutoff)})", *verdicts],
    ]


def _verdict(passes: bool, results: int, lacking: str) -> Cell:
    return _FAILS if not passes else _PASSES if results else Cell(lacking)


def _passed_over(design: Design, arm: ArmFigures) -> Cell | None:
    lacking = design.selection.merit and not (arm.evaluated and arm.assessed)
    return Cell("Not judged") if arm.closed or not arm.patients or lacking else None


def _safe_by_count(design: Design, arm: ArmFigures) -> Cell:
    within = arm.dlts <= (arm.most_dlts or 0)
    if arm.safe:
        text = "Passes" if within else "Passes only when pooled"
        if not arm.safe_alone:
            return replace(_FAILS, text=f"{text}\nUnsafe on its own results")
        return _PASSES if within else Cell(text, True, tone="warning")
    if design.selection.safe_alone and not arm.safe_alone:
        return replace(_FAILS, text="Fails on its own results")
    return replace(_FAILS, text="Fails with a lower arm") if within else _FAILS


def _active_by_count(arm: ArmFigures) -> Cell:
    enough = arm.responses >= (arm.fewest_responses or 0)
    if arm.active:
        return _PASSES if enough else Cell("Passes only when pooled", True, tone="warning")
    return replace(_FAILS, text="Fails when pooled") if enough else _FAILS


def _look_safety(design: Design, arms: Sequence[ArmFigures]) -> list[Row]:
    boundaries: Row = [f"Most DLTs to pass this look ({method_name(design)})"]
    verdicts: Row = ["Safety at this look"]
    lower_failed = False
    for arm in arms:
        most = count_limits(design, arm.evaluated, at_look=True).most_dlts
        boundaries.append(most_words(most, arm.evaluated))
        passing = replace(_FAILS, text="Fails with a lower arm") if lower_failed else _PASSES
        verdicts.append(NOTHING if arm.closed else _FAILS if arm.dlts > most else passing)
        lower_failed |= arm.dlts > most
    return [boundaries, verdicts]


def _look_activity(design: Design, arms: Sequence[ArmFigures]) -> list[Row]:
    boundaries: Row = [f"Fewest responses to pass this look ({method_name(design)})"]
    verdicts: Row = ["Activity at this look"]
    for arm in arms:
        fewest = count_limits(design, arm.assessed, at_look=True).fewest_responses
        boundaries.append(fewest_words(fewest, arm.assessed))
        verdicts.append(NOTHING if arm.closed else _FAILS if arm.responses < fewest else _PASSES)
    return [boundaries, verdicts]
