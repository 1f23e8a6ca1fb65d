"""A dose received, as it is read from REDCap and remembered."""

from contextlib import suppress

from app.engine.design import Design
from app.exchange.imports import values
from app.tables.doses import Reading

# An amount, which need not be on the ladder, and 0 for never dosed. Where two levels share an
# amount, it is one level's full name instead.
Received = float | str


def has_twin(design: Design, level: int) -> bool:
    """Whether another level is another schedule of the same amount."""
    return design.doses.count(design.doses[level - 1]) > 1


def received_at(design: Design, level: int) -> Received:
    return design.level_name(level) if has_twin(design, level) else design.doses[level - 1]


def level_received(design: Design, received: Received) -> int | None:
    levels = range(1, design.levels + 1)
    return next((level for level in levels if received_at(design, level) == received), None)


def read_received(text: str, design: Design) -> Received:
    """Raises ValueError for text that fits two levels."""
    found = values.read_received(text, design, "")
    return received_at(design, found.alone()) if isinstance(found, Reading) else found


def received_meanings(design: Design) -> dict[str, str]:
    """What a mapping may store for a code, with its label: the amount, wherever that will do."""

    def spelling(received: Received, *spellings: str) -> str:
        for text in spellings[:-1]:
            with suppress(ValueError):
                if read_received(text, design) == received:
                    return text
        return spellings[-1]

    meanings = {}
    for level, dose in enumerate(design.doses, 1):
        names = design.names[level - 1], design.dose_names[level - 1]
        key = spelling(received_at(design, level), f"{dose:.10g}", *names)
        meanings[key] = design.level_name(level)
    return meanings | {spelling(0, "0", "Never dosed"): "Never dosed"}
