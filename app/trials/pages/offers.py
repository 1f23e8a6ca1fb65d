"""An act that a page offers: what it is about, what its form asks, and whether it applies."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import get_type_hints

from pydantic import BaseModel

from app.errors import Forbidden, Refused
from app.trials import queries
from app.trials.commands.ledger import View
from app.trials.commands.permissions import RIGHTS, Act
from app.trials.pages.frame import (
    patient_url,
    trial_url,
)
from app.trials.pages.inputs import Input, Values, reason
from app.trials.pages.meeting_choice import meeting_input
from app.trials.record.state import Patient, Trial
from app.trials.storage import history

_SHARED = "Every site can read it, so name no patient."


@dataclass(frozen=True)
class Scene:
    """What an action is about: a trial, or one of its patients or past decisions."""

    view: View
    subject: Patient | None = None
    decision: queries.PastDecision | None = None

    @property
    def trial(self) -> Trial:
        return self.view.trial

    @property
    def patient(self) -> Patient:
        assert self.subject is not None
        return self.subject

    def url(self, path: str = "") -> str:
        if self.decision:
            return trial_url(self.view, f"/decisions/{self.decision.event.sequence}{path}")
        if self.subject is None:
            return trial_url(self.view, path)
        return patient_url(self.view, self.subject.subject_id, path)


@dataclass(frozen=True, kw_only=True)
class Action:
    path: str
    title: str
    # What it does, shown where it is offered and on its own page.
    summary: str
    act: Act
    command: Callable[..., object]
    button: str
    done: str
    inputs: Callable[[Scene], list[Input]] = lambda scene: []
    # From what was read to the request's fields.
    shape: Callable[[Scene, Values], Values] = lambda scene, values: values
    # Whether it makes sense here, beyond what the caller's role and the trial's state allow.
    applies: Callable[[Scene], object] = lambda scene: True
    # The value that it overwrites, so that nobody overwrites one that they have not seen.
    replaces: Callable[[Scene], str] = lambda scene: ""
    # What to know before acting.
    facts: Callable[[Scene], list[tuple[str, str]]] = lambda scene: []
    caution: str = ""
    # The page that offers it.
    home: str = ""
    # False if it uses the command only for what needs no reason.
    explained: bool = True
    # False if a coordinator at one site never sees its event, and so its reason.
    shared: bool = True
    # False if the meeting that its signature carries is settled already.
    offers_meeting: bool = True
    # False if no choice that it asks for depends on the trial's latest events.
    rechosen: bool = True

    @cached_property
    def request(self) -> type[BaseModel]:
        request: type[BaseModel] = get_type_hints(self.command)["request"]
        return request

    @property
    def meaning(self) -> str | None:
        """Of its signature, if it takes one."""
        return RIGHTS[self.act].meaning

    def meaning_in(self, scene: Scene) -> str | None:
        """As it will be recorded: a countersignature has that of the act which waits."""
        motion = scene.trial.motion if self.act == "countersign" else None
        first = motion.signatures[0].signature if motion else None
        return first.meaning if first else self.meaning

    def fields(self, scene: Scene) -> list[Input]:
        inputs = self._with_reason(scene)
        if self.meaning and self.offers_meeting:
            inputs = [*inputs, *meeting_input(scene.view, expected=scene.subject is None)]
        if scene.subject or not self.shared:
            return inputs
        # An event that is about no patient is in every coordinator's audit trail.
        return [
            replace(each, hint=f"{each.hint} {_SHARED}") if each.name == "reason" else each
            for each in inputs
        ]

    def _with_reason(self, scene: Scene) -> list[Input]:
        inputs, asked = self.inputs(scene), self.request.model_fields.get("reason")
        if asked is None or not self.explained or any(each.name == "reason" for each in inputs):
            return inputs
        if asked.is_required():
            return [*inputs, reason("It is kept in the audit trail.")]
        departing = reason("Needed only to depart from the recommendation.")
        return [*inputs, replace(departing, waivable=True)]

    def require(self, scene: Scene) -> None:
        view = scene.view
        view.require(self.act)
        if self.act == "record":
            view.access.require_site(scene.patient.details.site)
        if not view.intact and self.act != "accept_faults":
            raise history.broken()
        if not self.applies(scene):
            about = "this decision" if scene.decision else "the trial"
            about = scene.subject.subject_id if scene.subject else about
            raise Refused(f"This does not apply to {about} now.", code="not_applicable")

    def offered(self, scene: Scene) -> bool:
        """Whether to show its button, by the check that its handler makes."""
        try:
            self.require(scene)
        except (Forbidden, Refused):
            return False
        return True


def offered(actions: Iterable[Action], scene: Scene) -> list[Action]:
    return [action for action in actions if action.offered(scene)]
