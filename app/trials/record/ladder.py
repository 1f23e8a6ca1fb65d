"""A trial's doses. Each has an identity, apart from its amount and level, and keeps its name."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import count
from typing import Any, Self

from app.engine.design import Design
from app.engine.design.names import filled_names
from app.engine.design.origins import origins
from app.trials.record.events import DoseId


@dataclass(frozen=True)
class Ladder:
    """One version of the design, with the identity of the dose at each level."""

    design: Design
    ids: tuple[DoseId, ...]

    @classmethod
    def first(cls, design: Design) -> Self:
        return cls(design, tuple(_numbered(number) for number in range(1, design.levels + 1)))

    @cached_property
    def levels(self) -> dict[object, int]:
        return {dose_id: level for level, dose_id in enumerate(self.ids, 1)}

    @cached_property
    def names(self) -> dict[DoseId, str]:
        return {each: self.design.level_name(level) for level, each in enumerate(self.ids, 1)}

    def level(self, dose_id: DoseId) -> int:
        return self.levels[dose_id]

    def levels_with(self, amount: float | None) -> list[int]:
        """Two schedules may share an amount."""
        return [level for level, dose in enumerate(self.design.doses, 1) if dose == amount]

    def identity(self, amount: float | None, recorded: DoseId | None = None) -> DoseId | None:
        """That of a dose in an event. None if there is none, or it is not on the ladder."""
        if recorded or amount is None:
            return recorded
        levels = self.levels_with(amount)
        return self.ids[levels[0] - 1] if len(levels) == 1 else None

    def identities(
        self, amounts: Iterable[float], recorded: Sequence[DoseId]
    ) -> tuple[DoseId, ...]:
        return tuple(recorded) or tuple(self.ids[self.design.doses.index(each)] for each in amounts)

    def fields(self, **levels: int | Sequence[int] | None) -> dict[str, Any]:
        """An event's fields for these levels: `mtd` and `mtd_id`, or `doses` and `dose_ids`."""
        fields: dict[str, Any] = {}
        for name, given in levels.items():
            if isinstance(given, Sequence):
                fields[name] = tuple(self.design.doses[level - 1] for level in given)
                fields[f"{name.removesuffix('s')}_ids"] = tuple(self.ids[j - 1] for j in given)
            else:
                fields[name] = self.design.doses[given - 1] if given else None
                fields[f"{name}_id"] = self.ids[given - 1] if given else None
        return fields


def _numbered(number: int) -> DoseId:
    return f"d{number}"


def amended_ids(earlier: Sequence[Ladder], design: Design) -> tuple[DoseId, ...]:
    old, known = earlier[-1], {dose_id for ladder in earlier for dose_id in ladder.ids}
    unused = map(_numbered, count(len(known) + 1))
    return tuple(old.ids[was - 1] if was else next(unused) for was in origins(old.design, design))


def amended_ladder(earlier: Sequence[Ladder], design: Design) -> Ladder:
    """Unless the amendment names them, doses keep their names and new ones are named after them."""
    old, ids = earlier[-1], amended_ids(earlier, design)
    kept = dict(zip(old.ids, old.design.names, strict=True))
    if design.level_names or not kept.keys() & set(ids):
        return Ladder(design.named(()), ids)
    taken = [name for ladder in earlier for name in ladder.design.names]
    return Ladder(design.named(filled_names([kept.get(each) for each in ids], taken)), ids)
