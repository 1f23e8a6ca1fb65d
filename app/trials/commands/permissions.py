"""Who may act. Whether the trial's state allows the act is for `obstacles`."""

from dataclasses import dataclass
from typing import Literal, get_args

from app.errors import Forbidden
from app.trials.record.events import Member, Role
from app.trials.record.state import Patient, folded

Act = Literal[
    "enrol",
    "record",
    "sign_dose",
    "decide",
    "end_stage1",
    "reinstate",
    "choose_arms",
    "sign_look",
    "close_arm",
    "end_stage2",
    "close_trial",
    "pause",
    "resume",
    "stop",
    "close_level",
    "reopen_level",
    "propose_amendment",
    "withdraw_amendment",
    "sign_amendment",
    "manage",
    "decide_early",
    "confirm_decision",
    "acknowledge_flag",
    "continue_arm",
    "hold_slot",
    "release_slot",
    "count_late_dlt",
    "plan_evidence",
    "record_evidence",
    "record_meeting",
    "set_signatures",
    "countersign",
    "withdraw_motion",
    "add_addendum",
    "accept_faults",
    "confirm_identity",
]
ROLES: tuple[Role, ...] = get_args(Role)
CREATOR = Member(roles=("statistician", "investigator", "coordinator"))
INTEGRATION = Member(roles=("coordinator",))


@dataclass(frozen=True)
class Right:
    roles: tuple[Role, ...]
    doing: str
    # What a signature on this act means; None if it takes no signature.
    meaning: str | None = None


def _signed(doing: str, meaning: str) -> Right:
    return Right(("investigator",), doing, meaning)


RIGHTS: dict[Act, Right] = {
    "enrol": Right(("coordinator",), "enrol a patient"),
    "record": Right(("coordinator",), "record or correct a patient's data"),
    "sign_dose": _signed("sign for another dose", "I approve how this patient's dose is counted"),
    "decide": _signed("sign a decision", "I approve this dose decision"),
    "end_stage1": _signed("end stage 1", "I approve the end of stage 1"),
    "reinstate": _signed("reinstate a level", "I approve this reinstatement"),
    "choose_arms": _signed("sign the arms", "I approve these arms for stage 2"),
    "sign_look": _signed("sign an interim look", "I approve the outcome of this interim look"),
    "close_arm": _signed("close an arm", "I approve the closing of these arms"),
    "end_stage2": _signed("end stage 2", "I approve the end of enrolment in stage 2"),
    "close_trial": _signed("close the trial", "I approve this result, and close the trial"),
    "pause": _signed("pause the trial", "I approve the pause in enrolment"),
    "resume": _signed("resume the trial", "I approve the resumption of enrolment"),
    "stop": _signed("stop the trial", "I approve the stopping of this trial"),
    "close_level": _signed("close a level", "I approve the closing of these levels"),
    "reopen_level": _signed("reopen a level", "I approve the reopening of these levels"),
    "propose_amendment": Right(("statistician",), "propose an amendment"),
    "withdraw_amendment": Right(("statistician", "investigator"), "withdraw an amendment"),
    "sign_amendment": _signed("sign an amendment", "I approve this version of the design"),
    "manage": Right(("statistician",), "manage the trial's members and integrations"),
    "decide_early": _signed("sign a decision", "I approve this dose decision, before one is due"),
    "confirm_decision": _signed("confirm a decision", "I confirm that the committee decided this"),
    "acknowledge_flag": _signed("acknowledge a flag", "I have reviewed this flagged decision"),
    "continue_arm": _signed("go on with an arm", "I approve going on with this failing arm"),
    "accept_faults": _signed(
        "go on after a failed verification", "I have reviewed these faults, and approve going on"
    ),
    "hold_slot": Right(("coordinator",), "hold a slot"),
    "release_slot": Right(("coordinator", "investigator"), "release a slot"),
    "count_late_dlt": _signed(
        "sign for a late DLT", "I approve counting this DLT, after its window"
    ),
    "plan_evidence": Right(("statistician",), "name what the trial measures"),
    "record_evidence": Right(("coordinator", "statistician"), "record evidence"),
    "record_meeting": Right(("investigator", "statistician"), "record a meeting"),
    "set_signatures": _signed("ask for more signatures", "I approve this number of signatures"),
    # What is recorded has the meaning of the act that waits.
    "countersign": _signed("add a signature", "I approve this, as it was first signed"),
    "withdraw_motion": Right(("investigator",), "withdraw what waits for signatures"),
    "add_addendum": _signed(
        "sign an addendum", "I approve this addendum; the signed result stands"
    ),
    "confirm_identity": Right(
        ("investigator", "statistician", "coordinator"),
        "confirm an account",
        "I have asked this person myself, and they alone hold their account",
    ),
}


@dataclass(frozen=True)
class Access:
    """What one caller holds in one trial. `site` limits the coordinator's role alone."""

    member: Member

    @property
    def roles(self) -> tuple[Role, ...]:
        return self.member.roles

    @property
    def site(self) -> str | None:
        return self.member.site

    @property
    def sees_all(self) -> bool:
        return self.site is None or self.roles != ("coordinator",)

    def within(self, recorded: Member) -> "Access":
        """No more than the ledger gives."""
        if recorded == self.member:
            return self
        roles = tuple(role for role in self.roles if role in recorded.roles)
        return Access(Member(roles=roles, site=recorded.site or self.site))

    def may(self, act: Act) -> bool:
        return any(role in self.roles for role in RIGHTS[act].roles)

    def require(self, act: Act) -> Role:
        """The role in which the caller does this."""
        right = RIGHTS[act]
        for role in right.roles:
            if role in self.roles:
                return role
        raise Forbidden(f"Only the trial's {' or '.join(right.roles)} can {right.doing}.")

    def require_all_sites(self) -> None:
        if not self.sees_all:
            raise Forbidden(f"This covers every site, and your role is for {self.site} only.")

    def covers(self, site: str | None) -> bool:
        return self.site is None or (site is not None and folded(site) == folded(self.site))

    def require_site(self, site: str | None) -> None:
        if not self.covers(site):
            raise Forbidden(f"You are a coordinator at {self.site} only.", code="other_site")

    def sees(self, patient: Patient) -> bool:
        return self.sees_site(patient.details.site)

    def sees_site(self, site: str | None) -> bool:
        return self.sees_all or self.covers(site)
