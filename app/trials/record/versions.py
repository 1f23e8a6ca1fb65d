"""The versions of a trial's design, and finding a dose across them."""

from bisect import bisect_left
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from app.engine.design import Design
from app.trials.record.chain import Event
from app.trials.record.events import (
    DoseId,
)
from app.trials.record.ladder import Ladder


@dataclass(frozen=True)
class DesignVersion:
    number: int
    design: Design
    # The event that brought it in, with its signature and reason.
    event: Event
    dose_ids: tuple[DoseId, ...] = ()

    @cached_property
    def ladder(self) -> Ladder:
        return Ladder(self.design, self.dose_ids) if self.dose_ids else Ladder.first(self.design)


class Versioned:
    """The part of a `Trial` that reads only its versions."""

    versions: list[DesignVersion]

    @property
    def design(self) -> Design:
        return self.versions[-1].design

    @property
    def ladder(self) -> Ladder:
        return self.versions[-1].ladder

    def ladder_at(self, sequence: int) -> Ladder:
        return next(v.ladder for v in reversed(self.versions) if v.event.sequence <= sequence)

    def design_at(self, sequence: int) -> Design:
        return self.ladder_at(sequence).design

    def level(self, dose: DoseId | float) -> int:
        """By identity, or by amount. For a dose that is off the ladder, the next level up."""
        if level := self.versions[-1].ladder.levels.get(dose):
            return level
        if not isinstance(dose, str):
            if len(self.ladder.levels_with(dose)) > 1:
                raise ValueError("Two levels have that amount; give the dose's identity.")
            return bisect_left(self.design.doses, dose) + 1
        ladder = self._last_with(dose)
        return bisect_left(self.design.doses, ladder.design.doses[ladder.level(dose) - 1]) + 1

    def name(self, dose_id: DoseId) -> str:
        """ "DL1 · 10 mg", even for a dose that an amendment has since removed."""
        return self._last_with(dose_id).names[dose_id]

    def naming(self, dose_id: DoseId | None, prefix: str = "") -> dict[str, Any]:
        """As `Design.naming`."""
        ladder = self._last_with(dose_id) if dose_id else self.ladder
        return ladder.design.naming(ladder.level(dose_id) if dose_id else None, prefix)

    def _last_with(self, dose_id: DoseId) -> Ladder:
        for version in reversed(self.versions):
            if dose_id in version.ladder.ids:
                return version.ladder
        raise LookupError(f"The trial has no dose {dose_id}.")

    def dose(self, level: int) -> float:
        return self.design.doses[level - 1]

    def dose_id(self, level: int) -> DoseId:
        return self.ladder.ids[level - 1]

    def level_or_none(self, dose: DoseId | float | None) -> int | None:
        return None if dose is None else self.level(dose)

    def level_in(self, event: Event, amount: float | None, dose_id: DoseId | None) -> int | None:
        """The present level of a dose that this event gives."""
        return self.level_or_none(self.ladder_at(event.sequence).identity(amount, dose_id))

    def dose_or_none(self, level: int | None) -> float | None:
        return None if level is None else self.dose(level)
