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
from app.trials.commands.oversight import close_level, pause, reopen_level, resume, stop
from app.trials.commands.past import import_arms, import_assignment, record_paper_assignment
from app.trials.commands.patients import correct_patient, record_dose, sign_dose, withdraw
from app.trials.commands.results import record_dlt, record_grade2, record_response, retract_result

__all__ = [
    "Enrolled",
    "NoPlace",
    "acknowledge_flag",
    "check_enrolment",
    "choose_arms",
    "close_arm",
    "close_level",
    "close_trial",
    "confirm_decision",
    "continue_arm",
    "correct_patient",
    "decide",
    "end_stage1",
    "end_stage2",
    "enrol",
    "enrolment_warnings",
    "import_arms",
    "import_assignment",
    "pause",
    "propose_amendment",
    "record_dlt",
    "record_dose",
    "record_grade2",
    "record_paper_assignment",
    "record_response",
    "reinstate",
    "reopen_level",
    "resume",
    "retract_result",
    "sign_amendment",
    "sign_dose",
    "sign_look",
    "stop",
    "withdraw",
    "withdraw_amendment",
]
