"""The scenario grid as typed: to and from scenarios, with each fault at its own cell."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import count
from typing import Any

from pydantic import ValidationError

from app.engine.base.checks import repeated
from app.engine.base.faults import Fault, faults_from
from app.errors import Invalid
from app.simulation.plan import MAX_SCENARIOS, Scenario
from app.typed import parse_integer, parse_rate
from app.web.design_form.layout import FIRST_NEW_KEY, row_keys
from app.web.forms import Form

# The rows of one scenario, with their labels.
RATES = {"dlt_rates": "DLT", "response_rates": "Response", "grade2_rates": "Grade 2"}
OPTIONAL_RATE = "grade2_rates"
NAME, TRUE_MTD, TRUE_OBD = "name", "true_mtd_level", "true_obd_level"
TRUTHS = {TRUE_MTD: "MTD", TRUE_OBD: "OBD"}


@dataclass
class Draft:
    """One scenario's cells as text, by the end of their input's name: `name`, `dlt_rates.0`."""

    cells: dict[str, str] = field(default_factory=dict)
    # Where a cell came from, if that was a file.
    places: dict[str, str] = field(default_factory=dict)

    @classmethod
    def of(cls, scenario: Scenario) -> "Draft":
        values: dict[str, Any] = {name: getattr(scenario, name) for name in (NAME, *TRUTHS)}
        for rate in RATES:
            values |= {f"{rate}.{at}": p for at, p in enumerate(getattr(scenario, rate) or ())}
        typed = Form(values)
        return cls({cell: typed.value(cell) for cell in values})

    def text(self, cell: str) -> str:
        return self.cells.get(cell, "").strip()

    def has(self, rate: str) -> bool:
        return any(self.text(cell) for cell in self.cells if cell.startswith(f"{rate}."))

    @property
    def is_empty(self) -> bool:
        return not any(map(self.text, self.cells))

    def read(self, levels: int) -> tuple[Scenario | None, dict[str, str]]:
        """The scenario, or else what is wrong with each cell at fault."""
        faults: dict[str, str] = {}
        data: dict[str, Any] = {NAME: self.text(NAME)}
        for rate in RATES:
            if rate != OPTIONAL_RATE or self.has(rate):
                data[rate] = [self._rate(f"{rate}.{at}", faults) for at in range(levels)]
        for name in filter(self.text, TRUTHS):
            data[name] = _level(self.text(name), levels)
            if data[name] is None:
                faults[name] = f"must be a level from 1 to {levels}"
        scenario = None
        try:
            scenario = Scenario.model_validate(data)
        except ValidationError as error:
            faults = {fault.field: fault.message for fault in faults_from(error)} | faults
        for cell in faults.keys() & self.places.keys():
            faults[cell] += f" ({self.places[cell]})"
        return None if faults else scenario, faults

    def _rate(self, cell: str, faults: dict[str, str]) -> float:
        try:
            return parse_rate(self.text(cell))
        except ValueError as error:
            faults[cell] = str(error) if self.text(cell) else "is required"
            return 0.0


class Grid:
    """Drafts by row key, in the order of the page."""

    def __init__(self, levels: int, drafts: Mapping[int, Draft]) -> None:
        self.levels, self.drafts = levels, dict(drafts)

    @classmethod
    def of(cls, scenarios: Sequence[Scenario]) -> "Grid":
        return cls(len(scenarios[0].dlt_rates), dict(enumerate(map(Draft.of, scenarios))))

    @classmethod
    def typed_in(cls, form: Form, levels: int) -> "Grid":
        keys = row_keys(form, "scenarios")
        _check_count(len(keys))
        cells = [NAME, *TRUTHS, *(f"{rate}.{at}" for rate in RATES for at in range(levels))]
        drafts = {
            key: Draft({cell: form.value(f"scenarios.{key}.{cell}") for cell in cells})
            for key in keys
        }
        return cls(levels, drafts)

    @property
    def filled(self) -> dict[int, Draft]:
        """Rows left empty are not scenarios."""
        return {key: draft for key, draft in self.drafts.items() if not draft.is_empty}

    def take(self, drafts: Iterable[Draft], *, replace: bool) -> int:
        """A draft takes the place of the row with its name. Returns how many did."""
        rows = {} if replace else self.filled
        by_name = {draft.text(NAME).casefold(): key for key, draft in rows.items()}
        by_name.pop("", None)
        named, fresh = len(by_name), count(self.next_key)
        for draft in drafts:
            rows[by_name.pop(draft.text(NAME).casefold(), next(fresh))] = draft
        _check_count(len(rows))
        self.drafts = rows
        return named - len(by_name)

    def append(self, draft: Draft) -> None:
        _check_count(len(self.drafts) + 1)
        self.drafts[self.next_key] = draft

    @property
    def next_key(self) -> int:
        return max([FIRST_NEW_KEY, *(key + 1 for key in self.drafts)])

    def read(self) -> tuple[dict[int, Scenario], list[Fault]]:
        """The scenarios that can be read, and the faults of the others by their input's name."""
        rows, scenarios, faults = self.filled, {}, []
        names = [draft.text(NAME) for draft in rows.values()]
        twice = {at for at in repeated(names) if names[at]}
        for position, (key, draft) in enumerate(rows.items()):
            scenario, found = draft.read(self.levels)
            if position in twice:
                found = {NAME: "is the name of another scenario", **found}
            if scenario:
                scenarios[key] = scenario
            faults += [Fault(f"scenarios.{key}.{cell}", text) for cell, text in found.items()]
        if not rows:
            faults.append(Fault("", "A plan needs at least one scenario."))
        return scenarios, faults


def _level(text: str, levels: int) -> int | None:
    try:
        level = parse_integer(text.casefold().removeprefix("level").removesuffix(".0"))
    except ValueError:
        return None
    return level if 1 <= level <= levels else None


def _check_count(scenarios: int) -> None:
    if scenarios > MAX_SCENARIOS:
        raise Invalid(f"A plan may have at most {MAX_SCENARIOS} scenarios, and that makes more.")
