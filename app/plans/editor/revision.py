"""Putting an edited design into its plan: what else must change, and how to say so."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

from pydantic import ValidationError

from app.engine.base.faults import faults_from
from app.engine.design import Design
from app.engine.design.factors import Factor
from app.errors import Invalid, Refused
from app.plans.editor.grid import TRUTHS
from app.plans.editor.ladders import LadderChange
from app.plans.editor.standard import standard_scenarios
from app.plans.saved import changed
from app.simulation.plan import MAX_DESIGNS, FactorMix, Plan, Scenario
from app.web.design_form import Change, differences
from app.web.design_form.translation import dose_keys, factor_keys
from app.web.forms import Form


@dataclass(frozen=True)
class Revision:
    """The new plan, and what differs in it beyond the design that was edited."""

    plan: Plan
    # By the name of the other design.
    designs: dict[str, list[Change]]
    scenarios: list[str]
    population: list[str]
    # By the name of the other design; "" where there is nothing to warn of.
    warnings: dict[str, str] = field(default_factory=dict)

    @property
    def reaches_further(self) -> bool:
        return bool(self.designs or self.scenarios or self.population)


@dataclass(frozen=True)
class Edit:
    """`position` is the design's own, or one past the last if it has since been removed.

    The keys are those of the form's rows, which tell a dose or factor that was changed from one
    that was added.
    """

    plan: Plan
    position: int
    design: Design
    dose_keys: Sequence[int]
    factor_keys: Sequence[int]

    @property
    def old(self) -> Design:
        return self.plan.designs[self.position if self.position < len(self.plan.designs) else 0]

    @property
    def ladder(self) -> LadderChange:
        return LadderChange.between(self.old, self.design, self.dose_keys)

    def revision(self, *, alone: bool = False, standard: bool = False) -> Revision:
        """`alone` changes other designs only where they must; `standard` replaces the scenarios."""
        others = [design for at, design in enumerate(self.plan.designs) if at != self.position]
        if any(other.name.casefold() == self.design.name.casefold() for other in others):
            raise Invalid.field("name", "is the name of another design")
        if len(others) >= MAX_DESIGNS:
            raise Refused(f"A plan may have at most {MAX_DESIGNS} designs. Remove one first.")
        followers = [self._follower(other, alone) for other in others]
        designs = [*followers[: self.position], self.design, *followers[self.position :]]
        scenarios, scenario_notes = self._scenarios(designs, standard)
        mixes, population_notes = self._mixes(designs)
        population = {**dict(self.plan.population), "factors": mixes}
        pairs = list(zip(others, followers, strict=True))
        return Revision(
            changed(self.plan, designs=designs, scenarios=scenarios, population=population),
            {old.name: differences(old, new) for old, new in pairs if old != new},
            scenario_notes,
            population_notes,
            {old.name: self.ladder.prior_warning(old, new) for old, new in pairs},
        )

    def _follower(self, other: Design, alone: bool) -> Design:
        moves = self.ladder.reshaped or (self.ladder.altered and not alone)
        fields = self.ladder.design(other) if moves else other.model_dump()
        try:
            return Design.model_validate(fields | {"factors": list(self._factors(other, alone))})
        except ValidationError as error:
            fault = faults_from(error)[0]
            cause = f": its doses {fault.message}" if fault.field == "doses" else ""
            raise Refused(
                f"{other.name} cannot follow this change to the ladder{cause}. Remove that design "
                "first, and add it again afterwards."
            ) from None

    def _origins(self) -> Iterator[tuple[Factor | None, Factor]]:
        """Each new factor with the old one of the same name, or else of the same row."""
        by_name = {factor.name: factor for factor in self.old.factors}
        names = {factor.name for factor in self.design.factors}
        gone = {at: old for at, old in enumerate(self.old.factors) if old.name not in names}
        for key, factor in zip(self.factor_keys, self.design.factors, strict=True):
            yield by_name.get(factor.name) or gone.get(key), factor

    def _factors(self, other: Design, alone: bool) -> Iterator[Factor]:
        """A design that recorded the same factors still does, and keeps any weight of its own."""
        if not alone and _unweighted(other) == _unweighted(self.old):
            weights = {factor.name: factor.weight for factor in other.factors}
            for old, new in self._origins():
                own = old is not None and weights[old.name] != old.weight
                yield new.model_copy(update={"weight": weights[old.name]}) if old and own else new
            return
        edited = {factor.name: factor for factor in self.design.factors}
        for factor in other.factors:
            new = edited.get(factor.name, factor)
            fits = len(new.level_names) == len(factor.level_names)
            yield factor if fits else new.model_copy(update={"weight": factor.weight})

    def _scenarios(
        self, designs: Sequence[Design], standard: bool
    ) -> tuple[Sequence[Scenario | dict[str, Any]], list[str]]:
        ladder, scenarios = self.ladder, self.plan.scenarios
        # A standard set that was never touched holds nothing of the user's to lose, and its names
        # stay true only if it follows the ladder and the target.
        for early_plateau in (True, False):
            if standard or list(scenarios) == standard_scenarios(self.plan.designs, early_plateau):
                return standard_scenarios(designs, early_plateau), []
        if not ladder.reshaped:
            return scenarios, []
        notes = [
            f"{self.old.level_name(level)} is removed, and each scenario's rates there with it."
            for level in ladder.removed
        ]
        notes += [f"{self.design.level_name(level)} is new." for level in ladder.added]
        if ladder.added:
            notes.append(
                "Rates at a new level continue the trend beside it; check them afterwards."
            )
        notes += [
            f"In “{scenario.name}”, the level that was set as the true {dose} is removed, so the "
            f"true {dose} will be worked out from the rates."
            for scenario in scenarios
            for name, dose in TRUTHS.items()
            if getattr(scenario, name) in ladder.removed
        ]
        return [ladder.scenario(scenario) for scenario in scenarios], notes

    def _mixes(self, designs: Sequence[Design]) -> tuple[dict[str, FactorMix], list[str]]:
        before, after = factors_of(self.plan.designs), factors_of(designs)
        given = self.plan.population.factors
        # Each factor that is left, with the name under which its shares were given.
        sources = {name: name for name in given if name in after}
        for old, new in self._origins():
            if old and old.name in given and new.name not in before:
                sources[new.name] = old.name
        notes = [
            f"No design records {name} any more, so its shares and odds ratios are removed."
            for name in given
            if name not in sources.values()
        ]
        mixes = {}
        for name, source in sources.items():
            was, now = before[source].level_names, after[name].level_names
            mixes[name] = _refitted(given[source], was, now)
            if len(was) != len(now):
                notes.append(
                    f"{name} goes from {len(was)} levels to {len(now)}. Its shares become equal, "
                    "and a level with a new name has an odds ratio of 1."
                )
        return mixes, notes


def edit_of(plan: Plan, form: Form, design: Design) -> Edit:
    """A design that a colleague has removed in the meantime is added again, not lost."""
    names = [other.name for other in plan.designs]
    position = names.index(form.value("editing")) if form.value("editing") in names else len(names)
    return Edit(plan, position, design, dose_keys(form), factor_keys(form))


def factors_of(designs: Sequence[Design]) -> dict[str, Factor]:
    """Every factor as the first design to record it has it."""
    factors: dict[str, Factor] = {}
    for design in designs:
        for factor in design.factors:
            factors.setdefault(factor.name, factor)
    return factors


def _unweighted(design: Design) -> list[dict[str, Any]]:
    return [factor.model_dump(exclude={"weight"}) for factor in design.factors]


def _refitted(mix: FactorMix, was: Sequence[str], now: Sequence[str]) -> FactorMix:
    """Figures follow their level's name; if levels were only renamed, they stay in place."""
    if len(was) == len(now) and set(was) != set(now):
        return mix
    shares = dict(zip(was, mix.shares, strict=True)) if len(was) == len(now) else {}
    ratios = dict(zip(was, mix.odds_ratios or (), strict=False))
    return FactorMix(
        shares=tuple(shares.get(level, round(1 / len(now), 4)) for level in now),
        odds_ratios=tuple(ratios.get(level, 1.0) for level in now) if ratios else None,
    )
