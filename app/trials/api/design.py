"""A trial's design: its signed versions, and amending it."""

from datetime import datetime
from typing import Any

from pydantic import BaseModel, Field

from app.engine.advice.cautions import cautions
from app.engine.design import Design
from app.trials import commands
from app.trials.api.examples import ExampledRouter
from app.trials.api.frame import TRIAL, Marked, TheTrial, one_page
from app.trials.api.names import NamedLevel, named_levels
from app.trials.api.standing import MAY_WAIT, Recorded, recorded
from app.trials.commands import requests
from app.trials.queries.amendment_cautions import amendment_cautions
from app.trials.record import events
from app.trials.record.chain import Event, Signature
from app.trials.record.ladder import Ladder, amended_ladder
from app.web.design_form import differences
from app.web.heavy import heavy
from app.web.listing import Paged, PageNumber

router = ExampledRouter(tags=["Design and amendments"])


class DesignChange(BaseModel):
    """In words for a person to read."""

    section: str
    label: str
    before: str
    after: str


class DesignStep(BaseModel):
    sequence: int = Field(description="That of its event.")
    at: datetime
    who: str
    reason: str | None
    changes: list[DesignChange] = Field(description="From the version before.")
    design: Design
    levels: list[NamedLevel] = Field([], description="Its ladder, with each level's names.")


class DesignVersion(DesignStep):
    number: int
    signature: Signature | None = Field(description="A practice trial's first needs none.")


class VersionList(Marked, Paged):
    versions: list[DesignVersion]


class Proposal(DesignStep):
    cautions: list[str] = Field(description="Where the design is legal but unwise.")


class ProposedAmendment(Marked):
    amendment: Proposal | None = Field(description="Null if none waits for a signature.")


def _step(event: Event, before: Design, ladder: Ladder) -> dict[str, Any]:
    return {
        "sequence": event.sequence,
        "at": event.at,
        "who": event.actor.name,
        "reason": event.reason,
        "changes": [change._asdict() for change in differences(before, ladder.design)],
        "design": ladder.design,
        "levels": named_levels(ladder),
    }


@router.get(TRIAL + "/design-versions")
def list_design_versions(trial: TheTrial, page: PageNumber = 1) -> VersionList:
    """Every signed version, the first first, each with its differences from the one before."""
    state = trial.read().trial
    shown, place = one_page(state.versions, page)
    versions = [
        DesignVersion(
            **_step(each.event, state.versions[max(each.number - 2, 0)].design, each.ladder),
            number=each.number,
            signature=each.event.signature,
        )
        for each in shown
    ]
    return VersionList(practice=state.practice, versions=versions, **place)


@router.post(TRIAL + "/amendment", status_code=201)
def propose_amendment(trial: TheTrial, body: requests.Amendment) -> Recorded:
    """For a statistician. It replaces any proposal that has not been signed."""
    return recorded(*trial.perform(commands.propose_amendment, body))


@router.get(TRIAL + "/amendment")
@heavy
def read_amendment(trial: TheTrial) -> ProposedAmendment:
    """The proposal that waits for a signature, with what it would change."""
    state, proposal = trial.read().trial, None
    if state.proposal and (found := state.last(events.AmendmentProposed)):
        about_results = [each.text for each in amendment_cautions(state, state.proposal)]
        unwise = about_results + [caution.text for caution in cautions(state.proposal)]
        ladder = amended_ladder([each.ladder for each in state.versions], found[1].design)
        proposal = Proposal(**_step(found[0], state.design, ladder), cautions=unwise)
    return ProposedAmendment(practice=state.practice, amendment=proposal)


@router.post(TRIAL + "/amendment/signature", status_code=201, responses=MAY_WAIT)
def sign_amendment(trial: TheTrial, body: requests.Signing) -> Recorded:
    """For an investigator. It applies from the next event, and undoes no assignment."""
    return recorded(*trial.perform(commands.sign_amendment, body))


@router.post(TRIAL + "/amendment/withdrawal", status_code=201)
def withdraw_amendment(trial: TheTrial, body: requests.Explained) -> Recorded:
    """For a statistician or an investigator. The design in force stays as it is."""
    return recorded(*trial.perform(commands.withdraw_amendment, body))
