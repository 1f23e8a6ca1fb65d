"""Acts that take several signatures, and an addendum after the trial has closed."""

from datetime import datetime

from pydantic import Field

from app.engine.base.reasons import Reason
from app.trials import commands, queries
from app.trials.api.examples import ExampledRouter
from app.trials.api.frame import TRIAL, Marked, TheTrial, one_page
from app.trials.api.names import DoseName, LevelName, NamedCounts, named_counts
from app.trials.api.standing import MAY_WAIT, Recorded, Signer, recorded, signers
from app.trials.commands import requests
from app.trials.record import events
from app.trials.record.chain import Event
from app.trials.record.state import Trial
from app.web.listing import Paged, PageNumber

router = ExampledRouter(tags=["Signatures and addenda"])


class SignedAddendum(Marked):
    sequence: int
    at: datetime
    title: str
    reason: str | None = Field(description="Its text.")
    revisions: list[events.Revision]
    differences: list[Reason] = Field(description="Empty if the rules would say the same.")
    selected_level: int | None = Field(
        description="The binding rule's OBD, on this and all earlier revisions. Null: no OBD."
    )
    selected_level_name: LevelName
    selected_dose_name: DoseName
    reasons: list[Reason] = Field(description="The rule's.")
    counts: list[NamedCounts] = Field(description="The data as revised.")
    signatures: list[Signer]
    meeting: int | None = Field(description="The sequence of the meeting that it carries.")


class AddendumList(Marked, Paged):
    addenda: list[SignedAddendum]


def _addendum(trial: Trial, event: Event, fact: events.AddendumSigned) -> SignedAddendum:
    meeting = queries.meeting_of(trial, event)
    return SignedAddendum(
        practice=trial.practice,
        sequence=event.sequence,
        at=event.at,
        title=fact.title,
        reason=event.reason,
        revisions=list(fact.revisions),
        differences=list(fact.differences),
        selected_level=trial.level_or_none(fact.obd_id),
        **trial.naming(fact.obd_id, "selected_"),
        reasons=list(fact.reasons),
        counts=[named_counts(trial, event.sequence, each) for each in fact.counts],
        signatures=signers(queries.signatures_of(trial, event)),
        meeting=meeting.sequence if meeting else None,
    )


@router.post(TRIAL + "/signature-rule", status_code=201, responses=MAY_WAIT)
def set_signature_rule(trial: TheTrial, body: requests.SignatureRule) -> Recorded:
    """For an investigator. Sets how many investigators must sign before an act is in force.

    Pausing, stopping, closing a level or an arm, and going down never wait for a second. Asking
    for fewer takes as many signatures as are asked for now.
    """
    return recorded(*trial.perform(commands.set_signatures, body))


@router.post(TRIAL + "/waiting-act/signature", status_code=201, responses=MAY_WAIT)
def countersign(trial: TheTrial, body: requests.Countersignature) -> Recorded:
    """For another investigator. Signs `waiting_act` as it is. The last signature puts it in force.

    Sending the first signer's own request does the same.
    """
    return recorded(*trial.perform(commands.countersign, body))


@router.post(TRIAL + "/waiting-act/withdrawal", status_code=201)
def withdraw_waiting_act(trial: TheTrial, body: requests.Explained) -> Recorded:
    """For an investigator. The signatures given so far no longer count."""
    return recorded(*trial.perform(commands.withdraw_motion, body))


@router.post(TRIAL + "/addenda", status_code=201, responses=MAY_WAIT)
def sign_addendum(trial: TheTrial, body: requests.Addendum) -> Recorded:
    """For an investigator, once the trial is closed. The results and the signed OBD stay.

    The reply's `warnings` give each way in which the rules would now differ.
    """
    return recorded(*trial.perform(commands.add_addendum, body))


@router.get(TRIAL + "/addenda")
def list_addenda(trial: TheTrial, page: PageNumber = 1) -> AddendumList:
    """In the order signed."""
    state = trial.read_all_sites().trial
    signed, place = one_page(queries.addenda(state), page)
    addenda = [_addendum(state, *each) for each in signed]
    return AddendumList(practice=state.practice, addenda=addenda, **place)
