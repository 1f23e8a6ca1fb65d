"""Moving whatever is given level by level onto a ladder whose levels have been added or removed."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from scipy.special import expit, logit

from app.engine.base.reasons import amount_words
from app.engine.design import Design
from app.engine.design.names import filled_names
from app.engine.design.origins import origins as levels_before
from app.engine.rules import efftox_prior
from app.engine.rules.efftox_settings import EffTox
from app.plans.editor.grid import TRUTHS
from app.simulation.plan import Scenario

RATES = ("dlt_rates", "response_rates", "grade2_rates")
# With one known level there is no trend to follow, so the next is about twice as much.
_LOG_STEP = 0.7


@dataclass(frozen=True)
class LadderChange:
    """`origins` has each new level's position on the old ladder, or None if it was added."""

    old: Design
    new: Design
    origins: tuple[int | None, ...]

    @classmethod
    def between(cls, old: Design, new: Design, row_keys: Sequence[int]) -> Self:
        """`row_keys` are those of the form's dose rows; a loaded row has its old position."""
        origins = [key if key < old.levels else None for key in row_keys]
        same = [level and level - 1 for level in levels_before(old, new)]
        if len(same) - same.count(None) == min(old.levels, new.levels):
            # The doses tell which is which, even if the rows were typed over.
            origins = same
        kept = [origin for origin in origins if origin is not None]
        if not kept or kept != sorted(kept):
            origins = [level if level < old.levels else None for level in range(new.levels)]
        return cls(old, new, tuple(origins))

    @property
    def reshaped(self) -> bool:
        return self.origins != tuple(range(self.old.levels))

    @property
    def altered(self) -> bool:
        """Whether the table of doses differs in any way."""
        old, new = (
            (ladder_of(each), each.level_names, _reserves(each)) for each in (self.old, self.new)
        )
        return old != new

    @property
    def added(self) -> list[int]:
        return [level for level, origin in enumerate(self.origins, 1) if origin is None]

    @property
    def removed(self) -> list[int]:
        return [level + 1 for level in range(self.old.levels) if level not in self.origins]

    def level(self, old_level: int) -> int | None:
        return self.origins.index(old_level - 1) + 1 if old_level - 1 in self.origins else None

    def scenario(self, scenario: Scenario) -> dict[str, Any]:
        fields = scenario.model_dump()
        for name in RATES:
            if rates := fields[name]:
                guesses = np.clip(self._trend(rates, 0), 0, 1).round(3)
                fields[name] = self._kept(rates, guesses.tolist())
        for name in TRUTHS:
            fields[name] = fields[name] and self.level(fields[name])
        return fields

    def design(self, design: Design) -> dict[str, Any]:
        """Another design of the plan. If it had the old ladder it takes the new one."""
        fields, shared = design.model_dump(), ladder_of(design) == ladder_of(self.old)
        if shared:
            fields.update(ladder_of(self.new))
        elif self.reshaped:
            guesses = np.exp(self._trend(np.log(design.doses).tolist(), _LOG_STEP)).tolist()
            fields["doses"] = self._kept(design.doses, _rounded(guesses))
            if design.dose_labels:
                amounts = [amount_words(dose, design.dose_unit) for dose in fields["doses"]]
                fields["dose_labels"] = self._kept(design.dose_labels, amounts)
        escalation, rule = fields["escalation"], fields["escalation"]["rule"]
        if rule.get("reference_dose") in design.doses:
            level = self.level(design.doses.index(rule["reference_dose"]) + 1)
            rule["reference_dose"] = fields["doses"][level - 1] if level else rule["reference_dose"]
        if "skeleton" in rule:
            guesses = expit(self._trend(logit(rule["skeleton"]), _LOG_STEP))
            rule["skeleton"] = self._kept(rule["skeleton"], _rounded(guesses))
        if isinstance(design.escalation.rule, EffTox):
            rule |= self._prior(design.escalation.rule, design.doses, fields["doses"])
        escalation["start_level"] = self._start(design, shared)
        if (titration := escalation["titration"]) and titration["up_to_level"]:
            last = self._level_or_below(titration["up_to_level"])
            if last > escalation["start_level"]:
                titration["up_to_level"] = last
            else:
                escalation["titration"] = None
        fields["level_names"] = self._names(design, shared)
        needed = {escalation["start_level"], self.new.levels}
        needed.add((escalation["titration"] or {}).get("up_to_level"))
        fields["reserve_levels"] = sorted(self._reserves(design, shared) - needed) or None
        return fields

    def prior_warning(self, before: Design, after: Design) -> str:
        """How far another design's prior, if it was fitted again, is from the rates it gave."""
        old, new = before.escalation.rule, after.escalation.rule
        if old == new or not isinstance(old, EffTox) or not isinstance(new, EffTox):
            return ""
        fitted = efftox_prior.beliefs(after.doses, new.prior_means, new.prior_sds)
        dlt, response = (
            100 * np.abs(np.subtract(wanted.rates, got.rates)).max()
            for wanted, got in zip(self._beliefs(old, before.doses), fitted, strict=True)
        )
        return (
            "Its prior is fitted again to the rates that it gave at each level. It misses their "
            f"DLT rates by up to {dlt:.1f} points, and their response rates by up to "
            f"{response:.1f}. Check the prior beside that design's form afterwards."
        )

    def _prior(self, rule: EffTox, old: Sequence[float], new: Sequence[float]) -> dict[str, Any]:
        """Its numbers are for one ladder, so it is fitted again to the rates that it gave."""
        if efftox_prior.spacing(old) == efftox_prior.spacing(new):
            return {}
        dlt, response = self._beliefs(rule, old)
        unfitted = rule.prior_means[4:], rule.prior_sds[4:]
        means, sds = efftox_prior.prior_for(tuple(new), dlt, response, unfitted)
        return {"prior_means": means, "prior_sds": sds}

    def _beliefs(self, rule: EffTox, old: Sequence[float]) -> list[efftox_prior.Belief]:
        return [
            belief._replace(rates=tuple(expit(self._trend(_logits(belief.rates), 0)).tolist()))
            for belief in efftox_prior.beliefs(old, rule.prior_means, rule.prior_sds)
        ]

    def _start(self, design: Design, shared: bool) -> int:
        """Designs that started together still do, where the change bears on the start."""
        start = design.escalation.start_level
        bears = self.reshaped or _reserves(self.old) != _reserves(self.new)
        if shared and bears and start == self.old.escalation.start_level:
            return self.new.escalation.start_level
        return self._level_or_below(start)

    def _names(self, design: Design, shared: bool) -> Sequence[str] | None:
        if design.level_names == self.old.level_names and (shared or design.level_names):
            return self.new.level_names
        own = design.level_names
        return own and filled_names(self._kept(own, [None] * self.new.levels), own)

    def _reserves(self, design: Design, shared: bool) -> set[int]:
        if shared and _reserves(design) == _reserves(self.old):
            return _reserves(self.new)
        kept = set(filter(None, map(self.level, _reserves(design))))
        return kept | (_reserves(self.new) & set(self.added))

    def _level_or_below(self, old_level: int) -> int:
        return next(filter(None, map(self.level, range(old_level, 0, -1))), 1)

    def _kept(self, old_values: Sequence[Any], guesses: Sequence[Any]) -> list[Any]:
        pairs = zip(self.origins, guesses, strict=True)
        return [guess if origin is None else old_values[origin] for origin, guess in pairs]

    def _trend(self, old_values: Sequence[float], lone_step: float) -> list[float]:
        """Straight lines through the levels that stay, continued beyond the first and last."""
        known = [(at, old_values[was]) for at, was in enumerate(self.origins) if was is not None]
        if len(known) == 1:
            known.append((known[0][0] + 1, known[0][1] + lone_step))
        values = []
        for position in range(len(self.origins)):
            after = min(max(1, sum(at < position for at, _ in known)), len(known) - 1)
            (left, low), (right, high) = known[after - 1], known[after]
            values.append(low + (high - low) * (position - left) / (right - left))
        return values


def ladder_of(design: Design) -> dict[str, Any]:
    return design.model_dump(include={"doses", "dose_unit", "dose_labels"})


def _logits(rates: Sequence[float]) -> list[float]:
    return list(logit(np.clip(rates, 0.001, 0.999)))


def _reserves(design: Design) -> set[int]:
    return set(design.reserve_levels or ())


def _rounded(values: Sequence[float]) -> list[float]:
    """To the fewest digits that keep every value apart from the others, and from 1."""
    for digits in range(3, 16):
        rounded = [float(f"{value:.{digits}g}") for value in values]
        if all(abs(a - b) < 0.2 * _room(values, b) for a, b in zip(rounded, values, strict=True)):
            break
    return rounded


def _room(values: Sequence[float], value: float) -> float:
    return min((abs(other - value) for other in (*values, 1.0) if other != value), default=1.0)
