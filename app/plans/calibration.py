"""Calibrations: the same plan simulated again and again, with one setting changed."""

from collections.abc import Sequence
from itertools import count
from typing import Annotated, Any, ClassVar, Literal

from pydantic import AfterValidator, BaseModel, BeforeValidator, Field, TypeAdapter, ValidationError

from app.engine.base.checks import Check, Checked, Findings, rising
from app.engine.base.faults import Fault, faults_from
from app.engine.base.values import MAX_FACTORS, WHOLE, Identifier, Number, Probability, Size
from app.engine.boundaries import merit
from app.engine.design import Design
from app.errors import Invalid
from app.plans.sweepable import ALL_SETTINGS, SHORT_NAMES, with_number
from app.plans.sweepable import SETTINGS as SETTINGS
from app.plans.sweepable import Setting as Setting
from app.plans.sweepable import has_setting as has_setting
from app.simulation.plan import MAX_DESIGNS, MAX_SCENARIOS, MAX_TRIALS, Plan

MAX_VALUES = 20
MAX_SIZES = 200


_USUAL_SIZES = 5, 60
_BEARING_ON_TRUTH = (
    "escalation.rule.target",
    "randomization.hypotheses.",
    "selection.utilities.",
    "selection.toxicity_limit",
    "selection.response_floor",
    "population.correlation",
)


def _short_name(name: Any) -> Any:
    return SHORT_NAMES.get(name, name) if isinstance(name, str) else name


def _known(name: str) -> str:
    if name not in ALL_SETTINGS:
        raise ValueError("must name a number of a design or of the population")
    return name


SettingName = Annotated[
    str,
    BeforeValidator(_short_name),
    AfterValidator(_known),
    Field(
        description="A short name, or the path to any number of a design or of the population.",
        json_schema_extra={"enum": [*(ALL_SETTINGS | SHORT_NAMES)]},
    ),
]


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
    setting: ClassVar[str] = "patients_per_arm"

    kind: Literal["size_search"] = "size_search"
    design: Identifier = Field(description="By name.")
    wanted: Probability = Field(
        description="The rate of correct OBD selection to reach in every scenario."
    )
    smallest: Size = Field(_USUAL_SIZES[0], description="Left out, it is fitted to the design.")
    largest: Size = Field(_USUAL_SIZES[1], description="Left out, it is fitted to the design.")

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


def setting_of(calibration: Calibration) -> Setting:
    return ALL_SETTINGS[calibration.setting]


def usual_sizes(design: Design) -> tuple[int, int]:
    """The smallest and largest size that a search opens with. The design accepts all between."""

    def accepts(size: int) -> bool:
        try:
            with_arm_size(design, size)
        except ValidationError:
            return False
        return True

    least, most = _USUAL_SIZES
    if design.randomization is None:
        return least, most
    smallest = largest = own = design.randomization.patients_per_arm
    while largest < max(most, own + 20) and accepts(largest + 1):
        largest += 1
    while smallest > max(least, largest - (most - least)) and accepts(smallest - 1):
        smallest -= 1
    return smallest, largest


def fitted(plan: Plan, calibration: Calibration) -> Calibration:
    """With any end of a size search that was left out set to suit its design."""
    design = next((one for one in plan.designs if (one.name,) == calibration.designs), None)
    if isinstance(calibration, Sweep) or design is None:
        return calibration
    ends = dict(zip(("smallest", "largest"), usual_sizes(design), strict=True))
    try:
        return SizeSearch.model_validate(ends | calibration.model_dump(exclude_unset=True))
    except ValidationError as error:
        raise Invalid.fields(faults_from(error)) from None


def with_arm_size(design: Design, size: float) -> Design:
    """MERIT's boundaries are counts for one size, so they are scaled with it."""
    data = with_number(design.model_dump(), SETTINGS["patients_per_arm"].path, size)
    if (counts := design.selection.merit) and design.randomization and size >= 1:
        sizes = int(size), design.randomization.patients_per_arm
        fewest = merit.scaled(counts.fewest_responses, *sizes)
        data["selection"]["merit"] |= {
            "most_dlts": merit.scaled(counts.most_dlts, *sizes),
            "fewest_responses": max(fewest, min(1, counts.fewest_responses)),
        }
    return Design.model_validate(data)


def notes_of(plan: Plan, calibration: Calibration) -> list[str]:
    """What does not follow the setting as a reader might suppose: the truth, MERIT's boundaries."""
    notes, path = [], setting_of(calibration).path
    if path.startswith(_BEARING_ON_TRUTH):
        notes.append(
            "This setting bears on which dose a design seeks, "
            "but every value is scored against the true MTD and OBD of the plan as it is."
        )
    for position in positions([design.name for design in plan.designs], calibration.designs):
        design = plan.designs[position]
        if not (design.selection.merit and (stage2 := design.randomization)):
            continue
        planned = f"{stage2.arms} arms of {stage2.patients_per_arm}"
        start = f"{design.name}'s MERIT boundaries are for {planned}."
        end = "so their type I error and power vary. Find new ones for the value that you choose."
        if calibration.setting == "patients_per_arm":
            notes.append(f"{start} They are scaled in proportion to each size and rounded, {end}")
        elif path.startswith(("randomization.arms", "randomization.hypotheses.")):
            notes.append(f"{start} They are kept at every value, {end}")
    return notes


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
    plans, faults, setting = [], [], setting_of(calibration)
    for value in calibration.values:
        designs: list[Any] = list(plan.designs)
        data = {**dict(plan), "designs": designs, "trials": calibration.trials or plan.trials}
        try:
            if setting.is_of_population:
                data["population"] = plan.population.model_dump()
                data = with_number(data, setting.path, value)
            for position in () if setting.is_of_population else swept:
                designs[position] = _with_value(plan, plan.designs[position], calibration, value)
            plans.append(Plan.model_validate(data).judged_as(plan))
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
        subject = "it" if fault.field == setting_of(calibration).path else "the design"
        if fault.field.endswith(("looks_at", "looks_per_arm")):
            subject = "the interim looks"
        cause = f"{subject} {fault.message}"
    if isinstance(calibration, Sweep):
        return Fault("values", f"cannot include {value:g}: {cause}")
    field = "smallest" if value == calibration.smallest else "largest"
    return Fault(field, f"cannot reach {value:g}: {cause}")


def _with_value(plan: Plan, design: Design, calibration: Calibration, value: float) -> Design:
    if calibration.setting == "patients_per_arm":
        return with_arm_size(design, value)
    data = design.model_dump()
    if calibration.setting == "factors":
        data["factors"] = _balancing(plan, data["factors"], value, calibration.values)
        return Design.model_validate(data)
    data["escalation"]["rule"] = _without_defaults(design.escalation.rule)
    return Design.model_validate(with_number(data, setting_of(calibration).path, value))


def _without_defaults(rule: BaseModel) -> dict[str, Any]:
    """A default that was worked out from the target must follow the target."""
    data = rule.model_dump()
    for name, field in type(rule).model_fields.items():
        if field.default is None and rule.model_validate(data | {name: None}) == rule:
            data[name] = None
    return data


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
