"""A trial as one caller may read it, and as a command appends to it. No database is here."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from datetime import date, datetime
from functools import lru_cache
from itertools import islice

from app.engine.base.reasons import Reason
from app.errors import Forbidden, Invalid, NotFound, Refused
from app.trials.commands.callers import Caller
from app.trials.commands.obstacles import obstacle
from app.trials.commands.permissions import RIGHTS, Access, Act
from app.trials.dosing import identity, signatures
from app.trials.record import draws
from app.trials.record.chain import BARD, NO_HASH, Event, Signature
from app.trials.record.events import Moved, Payload, Role, SignatureGiven
from app.trials.record.meetings import MeetingLink
from app.trials.record.replay import apply
from app.trials.record.slots import SlotFact, SlotLapsed
from app.trials.record.state import Patient, Trial, folded

# These can name any site's patients.
_FOR_ALL_SITES = (
    "faults_accepted",
    "meeting_recorded",
    "addendum_signed",
    "signature_given",
    "motion_withdrawn",
    "import_answered",
)


@dataclass(frozen=True)
class Notice(Reason):
    """A warning, and the patient or the decision (by its sequence) that it is about."""

    subject_id: str | None = None
    decision: int | None = None


@dataclass
class View:
    trial: Trial
    caller: Caller
    access: Access
    now: datetime
    # False if the stored events no longer match their hashes.
    intact: bool = field(default=True, kw_only=True)
    # In a restored trial, the last sequence that the caller's token was given.
    shown: int | None = field(default=None, kw_only=True)
    # Asks the systems that feed the trial whether its data may be out of date.
    ask_feeds: Callable[["View"], Iterable[Notice]] = field(default=lambda _: (), kw_only=True)
    # False if it is known to have none.
    has_feed: bool = field(default=True, kw_only=True)

    def __post_init__(self) -> None:
        self.trial.read_on = self.today
        self.caller = self.caller.known_as(self.trial.names)

    @property
    def today(self) -> date:
        return self.trial.day_of(self.now)

    def can(self, act: Act) -> bool:
        """Whether to offer this act: the caller may do it, and the state allows it."""
        return self.access.may(act) and obstacle(self.trial, act) is None

    def require(self, act: Act, sequence: int | None = None, hash: str | None = None) -> None:
        self._role_for(act)
        if sequence is not None and (text := self._staleness(sequence, hash)):
            raise Refused(text, code="stale", details={"sequence": self.trial.sequence})
        if refusal := obstacle(self.trial, act):
            raise refusal

    def _role_for(self, act: Act) -> Role:
        """Every page, route and import passes here, before it acts and as it appends."""
        role, caller, is_signed = self.access.require(act), self.caller, RIGHTS[act].meaning
        if is_signed and caller.source == "personal_token":
            caller.signing_method()
        if (is_signed or act == "manage") and (
            text := identity.bar(self.trial, caller.actor.user_id, RIGHTS[act].doing)
        ):
            raise Forbidden(f"{text} See the trial's members.", code="identity_unconfirmed")
        return role

    def _staleness(self, sequence: int, hash: str | None) -> str | None:
        if sequence != self.trial.sequence or hash not in (None, self.trial.head_hash):
            return "The trial has changed since you last looked. Review it, then sign again."
        if hash is None and self.shown not in (None, sequence):
            return (
                "This trial has been restored from a backup, so a sequence alone may mean other "
                "events. Read the trial again with this token, or send its hash as well."
            )
        return None

    @property
    def patients(self) -> list[Patient]:
        """Those whom the caller may see, in order of enrolment."""
        return [patient for patient in self.trial.patients.values() if self.access.sees(patient)]

    def patient(self, subject_id: str) -> Patient:
        patient = self.trial.patients.get(folded(subject_id))
        if patient is None or not self.access.sees(patient):
            hint = f" {self.unknown(subject_id)}." if self._renamed(subject_id) else ""
            raise NotFound(f"The trial has no such patient.{hint}")
        return patient

    def unknown(self, subject_id: str) -> str:
        """An identifier that no patient has, with what it was corrected to."""
        now = self._renamed(subject_id)
        return f"{subject_id} was corrected to {now.subject_id}" if now else subject_id

    def _renamed(self, subject_id: str) -> Patient | None:
        patient = self.trial.formerly(subject_id)
        return patient if patient and self.access.sees(patient) else None

    def lookalikes(self, subject_id: str) -> list[str]:
        """Other patients whose identifiers differ only in punctuation or in leading zeros."""
        trial = self.trial
        index, counted = trial.tallies.get("lookalikes", (defaultdict(list), 0))
        for key in reversed(list(islice(reversed(trial.patients), len(trial.patients) - counted))):
            index[_essence(trial.patients[key].subject_id)].append(key)
        trial.tallies["lookalikes"] = index, len(trial.patients)
        alike = (trial.patients[key] for key in index.get(_essence(subject_id), ()))
        return resembling(subject_id, (each.subject_id for each in alike if self.access.sees(each)))

    def sees(self, subject_id: str | None) -> bool:
        if subject_id is None or self.access.sees_all:
            return True
        patient = self.trial.patients.get(folded(subject_id)) or self.trial.formerly(subject_id)
        return patient is not None and self.access.sees(patient)

    def shows(self, event: Event) -> bool:
        if self.access.sees_all:
            return True
        if isinstance(fact := event.payload, SlotFact):
            return self.access.sees_site(fact.site)
        patient = self.trial.patient_of(event)
        return self.access.sees(patient) if patient else fact.kind not in _FOR_ALL_SITES

    @property
    def events(self) -> list[Event]:
        """Those that the caller may see, in order."""
        return list(filter(self.shows, self.trial.events))


@dataclass
class Ledger(View):
    # A preview has no key, so nothing that it does can depend on a draw.
    key: bytes | None = field(repr=False)
    # While corrections are made together: whether there has been one.
    has_corrected: bool | None = field(default=None, kw_only=True)

    def own_patient(self, subject_id: str) -> Patient:
        """One whose data the caller may record."""
        self.require("record")
        patient = self.patient(subject_id)
        self.access.require_site(patient.details.site)
        return patient

    def draw(self) -> float:
        """The next patient's."""
        if self.key is None:
            raise Refused("A preview cannot draw a patient's dose.", code="no_draw_in_preview")
        return draws.next_draw(self.key, self.trial)

    def append(self, act: Act, payload: Payload, reason: str | None = None) -> Event:
        """Signed, if the act takes a signature."""
        return self.sign(act, payload, reason, None)

    def sign(self, act: Act, payload: Payload, reason: str | None, meeting: int | None) -> Event:
        """An act that needs further signatures is recorded only with the last of them."""
        role, trial, link = self._role_for(act), self.trial, self._link(meeting)
        # It may have been revoked while this request waited for the trial's lock.
        if fault := identity.token_fault(trial, self.caller.actor, self.now):
            raise Forbidden(fault)
        if (needed := signatures.needed(trial, payload)) > 1:
            assert isinstance(payload, Moved)
            earlier = self._earlier_signatures(payload, link)
            if earlier and earlier[0].signature:
                reason, link = reason or earlier[0].reason, earlier[0].signature.meeting
            if len(earlier) + 1 < needed:
                payload = SignatureGiven(act=act, fact=payload, joins=bool(earlier))
        # That event seals the ledger as its signer saw it.
        if act != "accept_faults":
            self._record_lapses()
        last, meaning = trial.events[-1], RIGHTS[act].meaning
        event = new_event(self.caller, role, self.now, last, payload, reason, meaning, link)
        apply(trial, event)
        return event

    def _link(self, meeting: int | None) -> MeetingLink | None:
        if meeting is None:
            return None
        found = self.trial.events[meeting - 1 : meeting]
        if not found or found[0].payload.kind != "meeting_recorded":
            raise Invalid.field("meeting", "is not the sequence of a recorded meeting")
        return MeetingLink(sequence=meeting, hash=found[0].hash)

    def _earlier_signatures(self, payload: Payload, link: MeetingLink | None) -> tuple[Event, ...]:
        """Those who signed on other minutes must sign again."""
        earlier = signatures.given(self.trial, payload)
        if earlier and earlier[0].signature and link not in (None, earlier[0].signature.meeting):
            return ()
        if any(each.actor.user_id == self.caller.actor.user_id for each in earlier):
            text = "You have signed this already. It waits for another investigator."
            raise Refused(text, code="already_signed")
        return earlier

    def _record_lapses(self) -> None:
        """Before any event, so that replay needs no clock."""
        for slot in list(filter(self.trial.has_lapsed, self.trial.slots.values())):
            self.remark(
                SlotLapsed(subject_id=slot.subject_id, site=slot.site, expires_on=slot.expires_on)
            )

    def announce(self, payload: Payload, reason: str | None = None) -> None:
        """What happened to a member's account, outside the trial."""
        self._record_lapses()
        self.remark(payload, reason)

    def remark(self, payload: Payload, reason: str | None = None) -> None:
        """What follows from the event just appended, which nobody did but BARD itself."""
        last, bard = self.trial.events[-1], Caller(BARD, self.caller.source)
        apply(self.trial, new_event(bard, last.role, self.now, last, payload, reason, None))


def resembling(subject_id: str, others: Iterable[str]) -> list[str]:
    wanted = _essence(subject_id)
    return [
        each for each in others if _essence(each) == wanted and folded(each) != folded(subject_id)
    ]


@lru_cache(maxsize=8192)
def _essence(subject_id: str) -> tuple[str, ...]:
    return tuple(part.lstrip("0") for part in re.findall(r"\d+|[^\W\d_]+", folded(subject_id)))


def new_event(
    caller: Caller,
    role: Role,
    at: datetime,
    previous: Event | None,
    payload: Payload,
    reason: str | None,
    meaning: str | None,
    meeting: MeetingLink | None = None,
) -> Event:
    signature = None
    if meaning is not None:
        method = caller.signing_method()
        signature = Signature(meaning=meaning, method=method, content_hash="", meeting=meeting)
    return Event(
        sequence=previous.sequence + 1 if previous else 1,
        at=at,
        actor=caller.actor,
        role=role,
        source=caller.source,
        reason=reason,
        signature=signature,
        payload=payload,
        previous_hash=previous.hash if previous else NO_HASH,
    ).sealed()
