"""Two analyses that the protocol promises: the sets of patients, and the randomized alone."""

from dataclasses import replace

from app.reports.document import Block, Heading, Paragraph, Table
from app.reports.protocol import analysis
from app.trials.dosing import standing
from app.trials.record.state import Trial
from app.trials.reports import data, findings


def sets_section(trial: Trial) -> list[Block]:
    dosed = sum(patient.treatment.received is not None for patient in trial.patients.values())
    sizes = {
        analysis.SAFETY_SET: dosed,
        analysis.ESCALATION_SET: sum(each.evaluated for each in standing.stage1_counts(trial)),
    }
    if selection := standing.selection_of(trial):
        sizes[analysis.COMPARISON_SET] = sum(arm.patients for arm in selection.arms)
        sizes[analysis.RANDOMIZED_SET] = sum(arm.patients - arm.reused for arm in selection.arms)
    rows = [
        [each.name, each.members, str(sizes[each.name])]
        for each in analysis.analysis_sets(trial.design)
        if each.name in sizes
    ]
    table = Table("Patients in each analysis set", ["Set", "Who", "Patients"], rows, figures=(2,))
    return [Heading("Analysis sets"), table]


def sensitivity_section(trial: Trial) -> list[Block]:
    stage2, primary = trial.design.randomization, standing.selection_of(trial)
    if not (stage2 and stage2.reuse_stage1 and primary) or data.still_randomizing(trial):
        return []
    heading = Heading("Sensitivity analysis: randomized patients alone", 2)
    if not any(arm.reused for arm in primary.arms):
        text = "No stage 1 patient was carried forward, so it is the analysis above."
        return [heading, Paragraph(text)]
    if all(arm.reused == arm.patients for arm in primary.arms):
        text = "Nobody was randomized: every patient in the arms came from stage 1."
        return [heading, Paragraph(text)]
    patients = {key: each for key, each in trial.patients.items() if each.randomized}
    # The looks were taken on other patients, so BOP2's final test cannot allow for them.
    alone = standing.stage_two(replace(trial, patients=patients, looks_taken=0)).obd()
    table = data.arms_table(trial.design, alone.arms, "Results by arm in the randomized set")
    table = replace(table, rows=[row for row in table.rows if row[0] != data.FROM_STAGE_ONE])
    said = []
    if not trial.stopped:
        by_rule = {
            "utility": (alone.utility_level, primary.utility_level),
            "margin": (alone.margin_level, primary.margin_level),
        }
        choices = []
        for rule, (level, with_all) in by_rule.items():
            chosen, other = (findings.level_words(trial, at, "no dose") for at in (level, with_all))
            beside = "as it does" if level == with_all else f"against {other}"
            choices.append(f"the {rule} rule selects {chosen}, {beside} in the comparison set")
        said.append(f"On these patients alone, {'; '.join(choices)}.")
    said.append("This analysis has fewer patients, and does not decide the OBD.")
    if not alone.arms[1:]:
        said.append("Stage 2 had one arm, so its patients were assigned without a draw.")
    return [heading, Paragraph(" ".join(said)), table]
