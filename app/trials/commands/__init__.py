"""Everything that changes a trial. Each command checks all it needs before it appends anything."""

from app.trials.commands.amendments import propose_amendment, sign_amendment, withdraw_amendment
from app.trials.commands.arms import (
    choose_arms,
    close_arm,
    close_trial,
    continue_arm,
    end_stage2,
    sign_look,
)
from app.trials.commands.committee import (
    add_addendum,
    countersign,
    record_meeting,
    set_signatures,
    withdraw_motion,
)
from app.trials.commands.decisions import (
    acknowledge_flag,
    confirm_decision,
    decide,
    end_stage1,
    reinstate,
)
from app.trials.commands.enrolment import (
    Enrolled,
    NoPlace,
    check_enrolment,
    enrol,
    enrolment_warnings,
)
from app.trials.commands.evidence import plan_evidence, record_evidence
from app.trials.commands.integrity import accept_faults
from app.trials.commands.oversight import close_level, pause, reopen_level, resume, stop
from app.trials.commands.past import import_arms, import_assignment, record_paper_assignment
from app.trials.commands.patients import (
    correct_identifier,
    correct_patient,
    record_dose,
    sign_dose,
    withdraw,
)
from app.trials.commands.results import (
    count_late_dlt,
    record_dlt,
    record_grade2,
    record_response,
    retract_result,
)
from app.trials.commands.slots import hold_slot, release_slot

__all__ = [
    "Enrolled",
    "NoPlace",
    "accept_faults",
    "acknowledge_flag",
    "add_addendum",
    "check_enrolment",
    "choose_arms",
    "close_arm",
    "close_level",
    "close_trial",
    "confirm_decision",
    "continue_arm",
    "correct_identifier",
    "correct_patient",
    "count_late_dlt",
    "countersign",
    "decide",
    "end_stage1",
    "end_stage2",
    "enrol",
    "enrolment_warnings",
    "hold_slot",
    "import_arms",
    "import_assignment",
    "pause",
    "plan_evidence",
    "propose_amendment",
    "record_dlt",
    "record_dose",
    "record_evidence",
    "record_grade2",
    "record_meeting",
    "record_paper_assignment",
    "record_response",
    "reinstate",
    "release_slot",
    "reopen_level",
    "resume",
    "retract_result",
    "set_signatures",
    "sign_amendment",
    "sign_dose",
    "sign_look",
    "stop",
    "withdraw",
    "withdraw_amendment",
    "withdraw_motion",
]
