"""Calibrations: the same plan simulated again and again, with one setting changed."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import count
from typing import Annotated, Any, ClassVar, Literal

from pydantic import AfterValidator, Field, TypeAdapter, ValidationError

from app.engine.base.checks import Check, Checked, Findings, rising
from app.engine.base.faults import Fault, faults_from
from app.engine.base.values import MAX_FACTORS, WHOLE, Identifier, Number, Probability, Size
from app.engine.design import Design
from app.errors import Invalid
from app.simulation.plan import MAX_DESIGNS, MAX_SCENARIOS, MAX_TRIALS, Plan

MAX_VALUES = 20
MAX_SIZES = 200


@dataclass(frozen=True)
class Setting:
    """`path` leads to it in a design; `metric` is the figure that it bears on most."""

    label: str
    path: str
    metric: str
    example: str


SettingName = Literal[
    "backfill_cap",
    "max_patients",
    "patients_per_arm",
    "probability",
    "factors",
    "elimination_cutoff",
    "overdose_cutoff",
    "toxicity_cutoff",
    "response_cutoff",
    "margin",
]
SETTINGS: dict[SettingName, Setting] = {
    "backfill_cap": Setting("Backfill cap", "backfill.cap", "patients", "6, 9, 12, 15"),
    "max_patients": Setting(
        "Most patients in escalation", "escalation.max_patients", "correct_mtd_pct", "18, 24, 30"
    ),
    "patients_per_arm": Setting(
        "Patients an arm", "randomization.patients_per_arm", "correct_obd", "20, 30, 40"
    ),
    "probability": Setting(
        "Randomization probability", "randomization.probability", "balance", "0.8, 0.9, 1"
    ),
    "factors": Setting("Number of factors balanced", "factors", "balance", "2, 3, 4"),
    "elimination_cutoff": Setting(
        "Elimination cutoff",
        "escalation.rule.elimination_cutoff",
        "early_stop_pct",
        "0.85, 0.9, 0.95",
    ),
    "overdose_cutoff": Setting(
        "Overdose cutoff", "escalation.rule.overdose_cutoff", "patients_above_mtd", "0.25, 0.3, 0.4"
    ),
    "toxicity_cutoff": Setting(
        "Safety cutoff", "selection.toxicity_cutoff", "correct_obd", "0.8, 0.9, 0.95"
    ),
    "response_cutoff": Setting(
        "Activity cutoff", "selection.response_cutoff", "correct_obd", "0.8, 0.9, 0.95"
    ),
    "margin": Setting("Margin", "selection.margin", "correct_obd_margin_pct", "0, 0.05, 0.1"),
}


def has_setting(design: Design, name: SettingName) -> bool:
    """Whether the setting makes any difference to this design."""
    stage2 = design.randomization
    if name in ("probability", "factors"):
        return stage2 is not None and stage2.method == "minimization"
    if SETTINGS[name].path.startswith("selection."):
        return stage2 is not None
    holder: object = design
    for part in SETTINGS[name].path.split("."):
        holder = getattr(holder, part, None)
    return holder is not None


class _Calibration(Checked):
    scenarios: (
        Annotated[tuple[Identifier, ...], Field(min_length=1, max_length=MAX_SCENARIOS)] | None
    ) = Field(None, description="By name. Left out, all of the plan's.")
    trials: Annotated[int, Field(strict=True, ge=1, le=MAX_TRIALS), WHOLE] | None = Field(
        None, description="For each value and scenario. Left out, the plan's number."
    )


class Sweep(_Calibration):
    """Shows the effect of one setting. A design that lacks the setting is a fixed reference."""

    kind: Literal["sweep"] = "sweep"
    setting: SettingName
    values: Annotated[
        tuple[Number, ...], Field(min_length=2, max_length=MAX_VALUES), AfterValidator(rising)
    ]
    designs: (
        Annotated[tuple[Identifier, ...], Field(min_length=1, max_length=MAX_DESIGNS)] | None
    ) = Field(None, description="By name. Left out, all of the plan's.")


def _range_fits(search: "SizeSearch") -> Findings:
    if search.largest <= search.smallest:
        yield "largest", "must be more than the smallest"
    elif search.largest - search.smallest >= MAX_SIZES:
        yield "largest", f"may give at most {MAX_SIZES} sizes to try"


class SizeSearch(_Calibration):
    """Tries every number of patients an arm, since correct selection does not rise smoothly."""

    checks: ClassVar[tuple[Check, ...]] = (_range_fits,)
    setting: ClassVar[SettingName] = "patients_per_arm"

    kind: Literal["size_search"] = "size_search"
    design: Identifier = Field(description="By name.")
    wanted: Probability = Field(
        description="The rate of correct OBD selection to reach in every scenario."
    )
    smallest: Size = 5
    largest: Size = 60

    @property
    def values(self) -> tuple[float, ...]:
        return tuple(range(self.smallest, self.largest + 1))

    @property
    def designs(self) -> tuple[str, ...]:
        return (self.design,)


Calibration = Sweep | SizeSearch
_STORED: TypeAdapter[Calibration] = TypeAdapter(Annotated[Calibration, Field(discriminator="kind")])


def read_calibration(stored: dict[str, Any] | None) -> Calibration | None:
    return None if stored is None else _STORED.validate_python(stored)


def positions(names: Sequence[str], chosen: Sequence[str] | None) -> list[int]:
    return [position for position, name in enumerate(names) if chosen is None or name in chosen]


def variants(plan: Plan, calibration: Calibration) -> list[Plan]:
    """The plan at each value. It stays whole, so that every variant meets the same patients."""
    _check_names(plan, calibration)
    swept = [
        position
        for position in positions([design.name for design in plan.designs], calibration.designs)
        if has_setting(plan.designs[position], calibration.setting)
    ]
    if not swept:
        if isinstance(calibration, SizeSearch):
            raise Invalid.field("design", "must have a stage 2")
        raise Invalid.field("setting", "is not used by any of the chosen designs")
    plans, faults = [], []
    for value in calibration.values:
        designs: list[Any] = list(plan.designs)
        try:
            for position in swept:
                designs[position] = _with_value(plan, plan.designs[position], calibration, value)
            trials = calibration.trials or plan.trials
            variant = Plan.model_validate({**dict(plan), "designs": designs, "trials": trials})
            plans.append(variant.judged_as(plan))
        except ValueError as error:
            faults.append(_fault(calibration, value, error))
    if faults:
        raise Invalid.fields(faults if isinstance(calibration, Sweep) else faults[:1])
    return plans


def _check_names(plan: Plan, calibration: Calibration) -> None:
    faults = []
    design_field = "designs" if isinstance(calibration, Sweep) else "design"
    for field, chosen, known in (
        (design_field, calibration.designs, [design.name for design in plan.designs]),
        ("scenarios", calibration.scenarios, [scenario.name for scenario in plan.scenarios]),
    ):
        unknown = [name for name in chosen or () if name not in known]
        faults += [Fault(field, f"names “{name}”, which is not in the plan") for name in unknown]
    if faults:
        raise Invalid.fields(faults)


def _fault(calibration: Calibration, value: float, error: ValueError) -> Fault:
    cause = str(error)
    if isinstance(error, ValidationError):
        fault = faults_from(error)[0]
        subject = "it" if fault.field == SETTINGS[calibration.setting].path else "the design"
        if fault.field.endswith(("looks_at", "looks_per_arm")):
            subject = "the interim looks"
        cause = f"{subject} {fault.message}"
    if isinstance(calibration, Sweep):
        return Fault("values", f"cannot include {value:g}: {cause}")
    field = "smallest" if value == calibration.smallest else "largest"
    return Fault(field, f"cannot reach {value:g}: {cause}")


def _with_value(plan: Plan, design: Design, calibration: Calibration, value: float) -> Design:
    data = design.model_dump()
    if calibration.setting == "factors":
        data["factors"] = _balancing(plan, data["factors"], value, calibration.values)
    else:
        *parents, name = SETTINGS[calibration.setting].path.split(".")
        holder = data
        for parent in parents:
            holder = holder[parent]
        holder[name] = value
    return Design.model_validate(data)


def _balancing(
    plan: Plan, factors: Sequence[dict[str, Any]], wanted: float, values: Sequence[float]
) -> list[dict[str, Any]]:
    """Balances the first factors and only records the rest. Any that are lacking are added."""
    if wanted not in range(MAX_FACTORS + 1):
        raise ValueError(f"it must be a whole number from 0 to {MAX_FACTORS}")
    taken = {name.casefold() for name in plan.factor_mixes}
    spare = (name for number in count(1) if (name := f"Added {number}").casefold() not in taken)
    factors = list(factors)
    while len(factors) < min(max(values), MAX_FACTORS):
        factors.append({"name": next(spare), "levels": ("no", "yes"), "weight": 0})
    chosen = sorted(factors, key=lambda factor: not factor["weight"])[: int(wanted)]
    return [
        {**factor, "weight": (factor["weight"] or 1) if factor in chosen else 0}
        for factor in factors
    ]
