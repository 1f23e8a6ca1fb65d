"""A trial as transactional CDISC ODM 1.3.2: every change, in order, with its audit record.

What is about no patient, such as a decision or a slot, is reference data. A subject's key is the
identifier that they have now, since an earlier one may have passed to another patient.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from app import __version__
from app.exchange.columns import LABELS, factor_column
from app.exchange.evidence import columns as evidence_columns
from app.exchange.evidence.sheets import HOLDS, entry_values
from app.exchange.exports.sheets import (
    EXTRA_COLUMNS,
    LAST_COLUMNS,
    PRACTICE,
    patient_values,
    trial_name,
)
from app.tables.odm import NAMESPACE
from app.tables.writing import as_text
from app.trials import queries
from app.trials.commands.ledger import View
from app.trials.record.chain import Event
from app.trials.record.events import PatientFact
from app.trials.record.evidence import EvidenceRecorded, Key
from app.trials.record.replay import apply, replay
from app.trials.record.state import Trial

_VERSION = "MDV.1"
_SYSTEM = "LOC.BARD"
_NOT_IN_XML = re.compile("[\0-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")
# The key is the subject's identifier, and a position is no fact of a patient: amendments move it.
_LEFT_OUT = ("subject_id", "dose_level")
_TYPES = {
    **dict.fromkeys(("cohort", "grade", "dlt_grade"), "integer"),
    **dict.fromkeys(("dose", "counted_at"), "float"),
    **dict.fromkeys(evidence_columns.COVERS, "date"),
}
_EVENT_ITEMS = {"IT.EVENT": "Event", "IT.EVENT_DETAILS": "Details"}


@dataclass(frozen=True)
class _Item:
    oid: str
    name: str
    data_type: str


def _add(parent: Element, tag: str, text: str | None = None, **attributes: str) -> Element:
    clean = {name: _NOT_IN_XML.sub("\ufffd", value) for name, value in attributes.items()}
    element = SubElement(parent, tag, clean)
    element.text = text and _NOT_IN_XML.sub("\ufffd", text)
    return element


def write_odm(view: View) -> bytes:
    return _Document(view).write()


class _Document:
    def __init__(self, view: View) -> None:
        self.view, self.trial, self.items = view, view.trial, _items(view.trial)
        self.study = f"BARD.{view.trial.id}"
        # Each name, to the OID under which it will be defined.
        self.users: dict[tuple[str | None, str], str] = {}
        self.sites: dict[str, str] = {}
        self.meanings: dict[str, str] = {}
        self.evidence = _evidence_items() if view.trial.evidence_changes else {}
        # By the sequence of a patient's enrolment: the repeat key of each of their entries.
        self.repeats: dict[int, dict[Key, int]] = {}

    def write(self) -> bytes:
        trial = self.trial
        root = Element(
            "ODM",
            xmlns=NAMESPACE,
            ODMVersion="1.3.2",
            FileType="Transactional",
            Granularity="All",
            FileOID=f"{self.study}.{trial.sequence}",
            CreationDateTime=self.view.now.isoformat(),
            SourceSystem="BARD",
            SourceSystemVersion=__version__,
            Description=f"{PRACTICE} " * trial.practice + f"Latest hash: {trial.head_hash}",
        )
        self._describe_study(_add(root, "Study", OID=self.study))
        administration = _add(root, "AdminData", StudyOID=self.study)
        reference, clinical = (
            _add(root, tag, StudyOID=self.study, MetaDataVersionOID=_VERSION)
            for tag in ("ReferenceData", "ClinicalData")
        )
        for event in trial.events:
            if not isinstance(event.payload, PatientFact):
                self._trial_event(reference, event)
        for event, before, after in _patient_changes(trial):
            self._patient_event(clinical, event, before, after)
        self._describe_people_and_places(administration)
        indent(root)
        content: bytes = tostring(root, encoding="UTF-8", xml_declaration=True)
        return content

    def _describe_study(self, study: Element) -> None:
        names = _add(study, "GlobalVariables")
        _add(names, "StudyName", trial_name(self.trial))
        _add(names, "StudyDescription", self.trial.title)
        _add(names, "ProtocolName", self.trial.code)
        version = _add(study, "MetaDataVersion", OID=_VERSION, Name="BARD export 1")
        _add(_add(version, "Protocol"), "StudyEventRef", StudyEventOID="SE.TRIAL", Mandatory="Yes")
        visit = _add(
            version, "StudyEventDef", OID="SE.TRIAL", Name="Trial", Repeating="No", Type="Common"
        )
        _add(visit, "FormRef", FormOID="F.PATIENT", Mandatory="Yes")
        form = _add(version, "FormDef", OID="F.PATIENT", Name="Patient", Repeating="No")
        _add(form, "ItemGroupRef", ItemGroupOID="IG.PATIENT", Mandatory="Yes")
        for holds in self.evidence:
            _add(form, "ItemGroupRef", ItemGroupOID=f"IG.{holds.upper()}", Mandatory="No")
        patient = _add(version, "ItemGroupDef", OID="IG.PATIENT", Name="Patient", Repeating="No")
        log = _add(version, "ItemGroupDef", OID="IG.EVENT", Name="Trial event", Repeating="Yes")
        log.set("IsReferenceData", "Yes")
        of_events = [_Item(oid, name, "text") for oid, name in _EVENT_ITEMS.items()]
        groups = [(patient, list(self.items.values())), (log, of_events)]
        for holds, its in self.evidence.items():
            oid, title = f"IG.{holds.upper()}", evidence_columns.TITLES[holds]
            group = _add(version, "ItemGroupDef", OID=oid, Name=title, Repeating="Yes")
            groups.append((group, list(its.values())))
        for group, items in groups:
            for item in items:
                _add(group, "ItemRef", ItemOID=item.oid, Mandatory="No")
                defined = _add(
                    version, "ItemDef", OID=item.oid, Name=item.name, DataType=item.data_type
                )
                if item.data_type == "text":
                    defined.set("Length", "100000" if group is log else "200")

    def _describe_people_and_places(self, administration: Element) -> None:
        for (account, name), oid in self.users.items():
            user = _add(administration, "User", OID=oid)
            if account:
                _add(user, "LoginName", account)
            _add(user, "FullName", name)
        began = self.trial.events[0].at.date().isoformat()
        for name, oid in (("BARD", _SYSTEM), *self.sites.items()):
            kind = "Other" if oid == _SYSTEM else "Site"
            _add(
                _add(administration, "Location", OID=oid, Name=name, LocationType=kind),
                "MetaDataVersionRef",
                StudyOID=self.study,
                MetaDataVersionOID=_VERSION,
                EffectiveDate=began,
            )
        for meaning, oid in self.meanings.items():
            signature = _add(administration, "SignatureDef", OID=oid, Methodology="Electronic")
            _add(signature, "Meaning", meaning)
            means = "a password, single sign-on or a personal token"
            _add(signature, "LegalReason", f"Signed in BARD with {means}.")

    def _trial_event(self, reference: Element, event: Event) -> None:
        told = queries.describe(self.trial, event)
        parts = [f"Subject: {told.subject_id}"] if told.subject_id else []
        parts += [f"{c.label}: {f'{c.old} → ' if c.old else ''}{c.new}" for c in told.changes]
        if event.signature and (meeting := event.signature.meeting):
            parts.append(f"Meeting: event {meeting.sequence}, hash {meeting.hash}")
        if earlier := self.trial.earlier_signatures.get(event.sequence):
            parts.append(f"Also signed in events: {', '.join(str(e.sequence) for e in earlier)}")
        details = "; ".join(parts)
        group = _add(
            reference,
            "ItemGroupData",
            ItemGroupOID="IG.EVENT",
            ItemGroupRepeatKey=str(event.sequence),
            TransactionType="Insert",
        )
        self._attribute(group, event)
        for oid, value in zip(_EVENT_ITEMS, (told.title, details), strict=True):
            if value:
                _add(group, "ItemData", ItemOID=oid, Value=value)

    def _patient_event(
        self, clinical: Element, event: Event, before: dict[str, str], after: dict[str, str]
    ) -> None:
        action = "Update" if before else "Insert"
        subject = _add(
            clinical, "SubjectData", SubjectKey=after["subject_id"], TransactionType=action
        )
        self._attribute(subject, event)
        if (site := after.get("site")) and site != before.get("site"):
            oid = self.sites.setdefault(site, f"LOC.{len(self.sites) + 1}")
            _add(subject, "SiteRef", LocationOID=oid)
        visit = _add(subject, "StudyEventData", StudyEventOID="SE.TRIAL")
        form = _add(visit, "FormData", FormOID="F.PATIENT")
        if isinstance(event.payload, EvidenceRecorded):
            self._evidence(form, event, event.payload)
            return
        group = _add(form, "ItemGroupData", ItemGroupOID="IG.PATIENT")
        for key, item in self.items.items():
            if after.get(key) != before.get(key):
                action = _action(before.get(key), after.get(key))
                value = {"Value": after[key]} if key in after else {}
                data = _add(group, "ItemData", ItemOID=item.oid, TransactionType=action, **value)
                self._audit(data, event)

    def _evidence(self, form: Element, event: Event, fact: EvidenceRecorded) -> None:
        """A group for each entry, under the one audit record of its subject."""
        patient = self.trial.patient_then(fact.subject_id, event.sequence)
        repeats = self.repeats.setdefault(patient.sequence, {})
        for change in fact.changes:
            entry = change.new or change.old
            assert entry is not None
            holds = HOLDS[entry.type]
            group = _add(
                form,
                "ItemGroupData",
                ItemGroupOID=f"IG.{holds.upper()}",
                ItemGroupRepeatKey=str(repeats.setdefault(entry.key, len(repeats) + 1)),
                TransactionType=_action(change.old, change.new),
            )
            if change.new:
                before = entry_values(self.trial, change.old) if change.old else {}
                after = entry_values(self.trial, change.new)
                for key, item in self.evidence[holds].items():
                    if (new := after.get(key)) != (old := before.get(key)):
                        data = _add(group, "ItemData", ItemOID=item.oid)
                        data.set("TransactionType", _action(old, new))
                        if new is not None:
                            data.set("Value", _NOT_IN_XML.sub("\ufffd", as_text(new)))

    def _attribute(self, parent: Element, event: Event) -> None:
        self._audit(parent, event)
        if event.signature:
            signature = self._by(parent, "Signature", event)
            oid = self.meanings.setdefault(event.signature.meaning, f"SIG.{len(self.meanings) + 1}")
            _add(signature, "SignatureRef", SignatureOID=oid)
            _add(signature, "DateTimeStamp", event.at.isoformat())

    def _audit(self, parent: Element, event: Event) -> None:
        record = self._by(parent, "AuditRecord", event)
        _add(record, "DateTimeStamp", event.at.isoformat())
        if event.reason:
            _add(record, "ReasonForChange", event.reason)
        _add(record, "SourceID", f"Event {event.sequence}")

    def _by(self, parent: Element, tag: str, event: Event) -> Element:
        element, who = _add(parent, tag), (event.actor.account, event.actor.shown)
        _add(element, "UserRef", UserOID=self.users.setdefault(who, f"USR.{len(self.users) + 1}"))
        _add(element, "LocationRef", LocationOID=_SYSTEM)
        return element


def _action(old: object, new: object) -> str:
    return "Remove" if new is None else "Insert" if old is None else "Update"


def _evidence_items() -> dict[evidence_columns.Holds, dict[str, _Item]]:
    """Their names must not pass for those of a patient's own items."""
    return {
        holds: {
            column.key: _Item(
                f"IT.{holds.upper()}_{column.key.upper()}",
                f"{evidence_columns.TITLES[holds]}: {column.label}",
                _type_of(column.key),
            )
            for column in columns[1:]
        }
        for holds, columns in evidence_columns.COLUMNS.items()
    }


def _type_of(key: str) -> str:
    return "date" if key.endswith("_on") else _TYPES.get(key, "text")


def _items(trial: Trial) -> dict[str, _Item]:
    """By column key. A factor that an amendment has dropped still has its history."""
    items = _fixed_items(LABELS | EXTRA_COLUMNS)
    factors = (factor for version in trial.versions for factor in version.design.factors)
    labels = {column.key: column.label for column in map(factor_column, factors)}
    for number, (key, label) in enumerate(labels.items(), 1):
        items[key] = _Item(f"IT.FACTOR_{number}", label, "text")
    return items | _fixed_items(LAST_COLUMNS)


def _fixed_items(labels: dict[str, str]) -> dict[str, _Item]:
    return {
        key: _Item(f"IT.{key.upper()}", label, _type_of(key))
        for key, label in labels.items()
        if key not in _LEFT_OUT
    }


def _patient_changes(whole: Trial) -> Iterator[tuple[Event, dict[str, str], dict[str, str]]]:
    """Each event about a patient, with their values before and after it."""
    trial, known = replay(whole.events[:1]), dict[int, dict[str, str]]()
    for event in whole.events[1:]:
        apply(trial, event)
        if (then := trial.patient_of(event)) and (now := whole.patient_of(event)):
            # Each dose goes by the name that it has now, as in every other export.
            values = (patient_values(whole, then) | {"subject_id": now.subject_id}).items()
            after = {key: as_text(value) for key, value in values if value is not None}
            yield event, known.get(now.sequence, {}), after
            known[now.sequence] = after
