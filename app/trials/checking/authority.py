"""Whether whoever recorded an event could do so, by the roles that the ledger then showed."""

from collections.abc import Iterator

from app.trials.commands.permissions import CREATOR, INTEGRATION, RIGHTS, Access, Act
from app.trials.dosing import identity, signatures
from app.trials.record import events
from app.trials.record.chain import BARD, Event
from app.trials.record.slots import SlotHeld
from app.trials.record.state import Trial

# The acts by which each kind of event can come about. `RIGHTS` says who may do them.
_ACTS: dict[str, tuple[Act, ...]] = {
    "member_changed": ("manage",),
    "patient_enrolled": ("enrol", "record"),
    "details_corrected": ("record",),
    "identifier_corrected": ("record",),
    "dlt_recorded": ("record", "count_late_dlt"),
    "response_recorded": ("record",),
    "grade2_recorded": ("record",),
    "patient_withdrew": ("record",),
    "dose_recorded": ("record",),
    "import_answered": ("record",),
    "dose_signed": ("sign_dose",),
    "decided": ("decide", "decide_early", "end_stage1"),
    "flag_acknowledged": ("acknowledge_flag",),
    "decision_confirmed": ("confirm_decision",),
    "reinstated": ("reinstate",),
    "levels_closed": ("close_level",),
    "levels_reopened": ("reopen_level",),
    "paused": ("pause",),
    "resumed": ("resume",),
    "stopped": ("stop",),
    "amendment_proposed": ("propose_amendment",),
    "amendment_withdrawn": ("withdraw_amendment",),
    "amended": ("sign_amendment",),
    "arms_chosen": ("choose_arms",),
    "look_taken": ("sign_look",),
    "arms_closed": ("close_arm",),
    "arm_continued": ("continue_arm",),
    "stage2_ended": ("end_stage2",),
    "trial_closed": ("close_trial",),
    "slot_held": ("hold_slot",),
    "slot_released": ("release_slot",),
    "evidence_planned": ("plan_evidence",),
    "evidence_recorded": ("record_evidence",),
    "meeting_recorded": ("record_meeting",),
    "signatures_set": ("set_signatures",),
    "motion_withdrawn": ("withdraw_motion",),
    "addendum_signed": ("add_addendum",),
    "token_issued": ("manage",),
    "token_revoked": ("manage",),
    "token_kept": ("manage",),
    "identity_confirmed": ("confirm_identity",),
    "faults_accepted": ("accept_faults",),
}
_BY_BARD = ("decision_flagged", "slot_lapsed", "restored", "account_reset", "identity_confirmed")


def first_faults(trial: Trial) -> Iterator[str]:
    if not (trial.practice or trial.events[0].signature):
        yield "It lacks the signature that starting a trial takes."


def faults(trial: Trial, event: Event) -> Iterator[str]:
    """`trial` is as it stood just before."""
    yield from _signature_faults(trial, event)
    yield from identity.faults(trial, event)
    fact, last = event.payload, trial.events[-1]
    if _is_imported_unsigned(last) and not trial.paused and fact.kind != "paused":
        yield "It follows an imported decision that nobody signed, with enrolment not paused."
    if isinstance(fact, events.Decided | events.ArmsChosen):
        yield from _origin_faults(trial, fact)
    if _is_bards(trial, event):
        return
    access, name = _access(trial, event), event.actor.name
    rights = [RIGHTS[act] for act in _acts(trial, event)]
    fitting = [each for each in rights if (each.meaning is None) == (event.signature is None)]
    if not rights:
        yield f"Only BARD records this, and {name} did."
    elif not fitting:
        yield "It bears a needless signature." if event.signature else "It lacks its signature."
    elif event.role not in access.roles:
        yield f"{name} was not then the trial's {event.role}."
    elif not any(event.role in each.roles for each in fitting):
        yield f"The trial's {event.role} cannot {fitting[0].doing}."
    elif event.role == "coordinator" and not all(map(access.covers, _sites(trial, fact))):
        yield f"{name} was then a coordinator at {access.site} only."


def _is_bards(trial: Trial, event: Event) -> bool:
    fact = event.payload
    if fact.kind == "decision_flagged" and fact.version == 1:
        # These bear the name of whoever made the correction.
        return event.actor == trial.events[-1].actor
    pauses_a_restore = fact.kind == "paused" and trial.restored_at == trial.sequence
    return event.actor == BARD and (fact.kind in _BY_BARD or pauses_a_restore)


def _access(trial: Trial, event: Event) -> Access:
    user_id = event.actor.user_id
    if user_id is None and event.actor != BARD:
        # The demonstration's history is nobody's, and only a practice trial has such a one.
        return Access(CREATOR if trial.practice and event.actor.token_id is None else INTEGRATION)
    if user_id is None:
        return Access(events.Member())
    is_creator = user_id == trial.events[0].actor.user_id
    return Access(trial.members.get(user_id, CREATOR if is_creator else events.Member()))


def _acts(trial: Trial, event: Event) -> tuple[Act, ...]:
    fact = event.payload
    if isinstance(fact, events.SignatureGiven):
        return _ACTS[fact.fact.kind]
    if isinstance(fact, events.Decided) and fact.origin == "automatic":
        return ("enrol",)
    follows_import = fact.kind == "paused" and _is_imported_unsigned(trial.events[-1])
    if _is_imported_unsigned(event) or (follows_import and not event.signature):
        return ("record",)
    return _ACTS.get(fact.kind, ())


def _is_imported_unsigned(event: Event) -> bool:
    fact = event.payload
    is_decision = isinstance(fact, events.Decided | events.ArmsChosen) and fact.origin == "imported"
    return is_decision and event.signature is None


def _origin_faults(trial: Trial, fact: events.Decided | events.ArmsChosen) -> Iterator[str]:
    if fact.origin == "imported" and trial.conducted:
        yield "It is recorded as imported, after BARD had begun to conduct the trial."
    if isinstance(fact, events.Decided) and fact.origin == "automatic":
        if trial.decisions != "automatic":
            yield "It is an automatic decision, in a trial whose committee signs each one."
        elif fact.overridden or fact.early:
            yield "It is an automatic decision, and not the one that the rules recommended."


def _sites(trial: Trial, fact: events.Payload) -> list[str | None]:
    if isinstance(fact, events.PatientEnrolled):
        return [fact.details.site]
    if isinstance(fact, SlotHeld):
        return [fact.site]
    # A statistician may record any site's evidence, under whichever role comes first.
    if isinstance(fact, events.PatientFact) and fact.kind != "evidence_recorded":
        return [trial.patient_then(fact.subject_id, trial.sequence + 1).details.site]
    return []


def _signature_faults(trial: Trial, event: Event) -> Iterator[str]:
    fact, signature = event.payload, event.signature
    if (needed := signatures.needed(trial, fact)) > 1:
        signed = (each for each in (*signatures.given(trial, fact), event) if each.signature)
        if len({each.actor.user_id for each in signed}) < needed:
            yield f"It lacks some of the {needed} signatures that the trial asks for."
    if signature and (link := signature.meeting):
        meeting = trial.events[link.sequence - 1]
        if (meeting.payload.kind, meeting.hash) != ("meeting_recorded", link.hash):
            yield "Its signature carries a meeting that the ledger does not have."
