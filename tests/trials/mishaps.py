"""Trials that have gone wrong, for the pages and the reports. With no arguments, in memory."""

from app.trials import commands
from tests.support.trials import Scenario

SCHEDULES = {
    "doses": [50, 100, 100, 200],
    "dose_labels": ["50 mg daily", "100 mg once daily", "50 mg twice daily", "200 mg daily"],
    "level_names": ["DL1", "DL2a", "DL2b", "DL3"],
}


def failing_arm(*stored, hold):
    """Every patient randomized to level 3 has a DLT, until that arm fails."""
    stage2 = {"patients_per_arm": 20, "pause_when_unsafe": hold}
    trial = Scenario(*stored, randomization=stage2).run_to("randomization")
    while "arm_unsafe" not in trial.warnings:
        subject_id = trial.enrol()
        trial.dlt(subject_id, "dlt" if trial.level_of(subject_id) == 3 else "no_dlt")
    return trial


def unsafe_obd(*stored):
    """4 DLTs and 4 responses in 4 at the low arm; no DLT and 3 responses in 12 at the high."""
    stage2 = {"patients_per_arm": 8, "reuse_stage1": False}
    trial = Scenario(*stored, doses=[10, 20], escalation={"max_patients": 6}, randomization=stage2)
    trial.play("NNN NNN").choose_arms()
    for level, letters in ((2, "RRRNNNNNNNNN"), (1, "BBBB")):
        for letter in letters:
            trial.results(trial.signed_paper(level), letter)
    return trial


def untried_arm(*stored):
    trial = Scenario(
        *stored,
        doses=[10, 20, 50],
        level_names=["DL-1", "DL1", "DL2"],
        escalation={"start_level": 2},
    )
    trial.treat("NNN")
    trial.act(commands.end_stage1)
    return trial
