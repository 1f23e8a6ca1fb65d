"""A patient's repeats, entered as evidence. As with a result, one is entered when it changes.

Each repeat remembers the entry that it made. So an edit corrects that entry, even where it
changes the term or the date by which BARD knows it.
"""

from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from typing import Any

from pydantic import TypeAdapter, ValidationError

from app.engine.base.faults import faults_from
from app.errors import BardError
from app.exchange.evidence.columns import COLUMNS, Holds
from app.exchange.redcap.entries import Repeat
from app.exchange.redcap.entry_items import list_of
from app.trials import commands
from app.trials.commands.evidence import row_of
from app.trials.commands.evidence_requests import Evidence
from app.trials.commands.ledger import Ledger
from app.trials.record.evidence import Entry, Key, present_entries
from app.trials.record.state import Patient, folded

_ENTRY: TypeAdapter[Entry] = TypeAdapter(Entry)
_TYPES = {
    "adverse_events": "adverse_event",
    "dose_changes": "dose_change",
    "measurements": "measurement",
}


@dataclass
class _Due:
    repeat: Repeat
    entry: Entry
    # What this repeat last gave.
    last: Entry | None


@dataclass
class EntryUpdate:
    ledger: Ledger
    patient: Patient
    # Such as "REDCap project 17, record 101".
    origin: str
    # A person has asked for REDCap's values.
    asked: bool
    # The mapping's items.
    mapped: Collection[str]
    # By slot, what to remember.
    seen: dict[str, dict[str, Any]] = field(default_factory=dict)
    held: dict[Key, Entry] = field(default_factory=dict)

    def run(self, repeats: list[Repeat], before: dict[str, Any]) -> list[str]:
        """Gives in words what was entered."""
        self.seen = {slot: was | {"problem": None} for slot, was in before.items() if list_of(slot)}
        if not (repeats or self.seen):
            return []
        self.held = present_entries(self.patient.evidence)
        self._note_missing(self.seen.keys() - {repeat.slot for repeat in repeats})
        due = list(self._due(repeats))
        # A repeat at fault does not hold up the others.
        while due and (refused := self._enter(due)):
            due = [each for each in due if each.repeat.slot not in refused]
        for each in due:
            self._remember(each.repeat, each.entry)
        return [f"Evidence from {'; '.join(each.repeat.place for each in due)}."] if due else []

    def _last(self, slot: str) -> Entry | None:
        stored = self.seen.get(slot, {}).get("value")
        return _ENTRY.validate_json(stored) if stored else None

    def _remember(self, repeat: Repeat, entry: Entry) -> None:
        value = entry.model_dump_json()
        self.seen[repeat.slot] = {"value": value, "problem": None, "place": repeat.place}

    def _report(self, repeat: Repeat, text: str) -> None:
        problem = f"{repeat.place[0].upper()}{repeat.place[1:]} {text}"
        self.seen[repeat.slot] = {
            "value": None,
            **self.seen.get(repeat.slot, {}),
            "problem": problem,
        }

    def _note_missing(self, slots: set[str]) -> None:
        """A repeat that is emptied, deleted or no longer complete removes nothing."""
        for slot in slots:
            last, was = self._last(slot), self.seen[slot]
            if not (last and last.key in self.held):
                del self.seen[slot]
            elif self.asked or was.get("kept") or slot.rsplit(" ", 2)[0] not in self.mapped:
                was["kept"] = True
            else:
                was["problem"] = (
                    f"The entry from {was['place']} is no longer on a complete form in REDCap. "
                    "BARD keeps it: remove it in BARD if it is wrong."
                )

    def _due(self, repeats: list[Repeat]) -> Iterator[_Due]:
        given = [(repeat, self._entry(repeat), self._last(repeat.slot)) for repeat in repeats]
        # A repeat keeps the entry that it has made before another may claim it.
        given.sort(key=lambda each: not (each[1] and each[2] and each[1].key == each[2].key))
        claimed: dict[Key, tuple[Repeat, Entry]] = {}
        for repeat, entry, last in given:
            if entry is None:
                continue
            if last is None:
                entry = self._as_imported(entry, claimed)
            if entry.key in claimed:
                other, same = claimed[entry.key]
                if last is None and same == entry:
                    continue
                if entry.type != "adverse_event":
                    self._report(repeat, f"was not recorded: {other.place} has the same entry.")
                    continue
                entry = entry.model_copy(
                    update={"id": f"REDCap {repeat.slot.partition(' ')[2].strip()}"[-64:]}
                )
            claimed[entry.key] = repeat, entry
            held = self.held.get(entry.key)
            if held and _agrees(entry, held) and last in (None, entry):
                self._remember(repeat, entry)
            elif self.asked or (entry != last if last else not held or _agrees(held, entry)):
                yield _Due(repeat, entry, last)
            else:
                self._remember(repeat, entry)
                how = "differs from its entry in BARD" if held else "has been removed in BARD"
                self._report(repeat, f"{how}, which stands.")

    def _entry(self, repeat: Repeat) -> Entry | None:
        try:
            if not repeat.faults:
                (row,) = getattr(
                    Evidence.model_validate({repeat.holds: [repeat.fields]}), repeat.holds
                )
                fields = row.model_dump(exclude={"subject_id", "remove", "unit"})
                if number := getattr(self._last(repeat.slot), "id", None):
                    fields["id"] = number
                return _ENTRY.validate_python(fields | {"type": _TYPES[repeat.holds]})
        except ValidationError as error:
            repeat.faults += (_said(repeat.holds, f.field, f.message) for f in faults_from(error))
        self._report(repeat, f"was not recorded. {' '.join(repeat.faults)}")
        return None

    def _as_imported(self, entry: Entry, claimed: dict[Key, Any]) -> Entry:
        """A file may have brought this event already, under a number."""
        if entry.type == "adverse_event" and entry.key not in self.held.keys() - claimed.keys():
            for key, held in self.held.items():
                unnumbered = held.model_copy(update={"id": None})
                if held.type == entry.type and key not in claimed and unnumbered.key == entry.key:
                    return entry.model_copy(update={"id": held.id})
        return entry

    def _enter(self, due: list[_Due]) -> set[str]:
        """All in one event, or else none: then it gives the slots that are at fault."""
        rows: dict[str, list[dict[str, Any]]] = {holds: [] for holds in _TYPES}
        origins: dict[str, Repeat] = {}
        leaving = {each.repeat.slot for each in due}
        staying = (self._last(slot) for slot in self.seen.keys() - leaving)
        kept = {entry.key for entry in (*staying, *(each.entry for each in due)) if entry}
        for each in due:
            old = self.held.get((each.last or each.entry).key)
            changes = [(_updated(old, each.last, each.entry), False)]
            changes += [(old, True)] if old and old.key not in kept else []
            for entry, remove in changes:
                holds, row = row_of(self.ledger.trial, self.patient, entry)
                origins[f"{holds}.{len(rows[holds])}"] = each.repeat
                rows[holds].append(row | {"remove": remove})
        places = "; ".join(dict.fromkeys(each.repeat.place for each in due))
        try:
            request = Evidence.model_validate(
                rows | {"reason": f"{self.origin}, {places}"[:999] + "."}
            )
            commands.record_evidence(self.ledger, request)
        except BardError as error:
            refused = set()
            for fault in error.faults:
                repeat = origins.get(".".join(fault.field.split(".")[:2]))
                if repeat and repeat.slot not in refused:
                    refused.add(repeat.slot)
                    said = _said(repeat.holds, fault.field, fault.message)
                    self._report(repeat, f"was not recorded. {said}")
            for each in () if refused else due:
                self._report(each.repeat, f"was not recorded. {error.message}")
            return refused or leaving
        return set()


def _updated(old: Entry | None, last: Entry | None, new: Entry) -> Entry:
    """What REDCap has never given stays as it is in BARD, unless this is another kind of entry."""
    if old is None or any(getattr(old, n, 0) != getattr(new, n, 0) for n in ("kind", "measure")):
        return new
    given = {
        n: v for n, v in new if v is not None or n == "value" or getattr(last, n, None) is not None
    }
    return old.model_copy(update=given)


def _agrees(part: Entry, whole: Entry) -> bool:
    """Whether all that the one says, the other says too."""
    pairs = (
        (value, getattr(whole, name))
        for name, value in part
        if value is not None or name == "value"
    )
    return all(folded(a) == folded(b) if isinstance(a, str) and b else a == b for a, b in pairs)


def _said(holds: Holds, path: str, message: str) -> str:
    key = path.rpartition(".")[2]
    label = next((column.label for column in COLUMNS[holds] if column.key == key), "It")
    return f"{label} {message.rstrip('.')}."
