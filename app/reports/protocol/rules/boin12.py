"""The protocol's text for BOIN12."""

from itertools import groupby

from app.engine.advice.tables import Ranked, desirability_table
from app.engine.base.reasons import counted
from app.engine.design import Design
from app.engine.rules.boin12 import MIN_FOR_FUTILITY, Boin12
from app.engine.stage1.recipe import recipe_of
from app.reports.document import Block, Cell, Items, Paragraph, Table
from app.reports.outlook import level_words, span_words
from app.reports.protocol import literature
from app.reports.protocol.rules import efficacy
from app.reports.protocol.rules.base import RuleText, formula, table_size
from app.reports.protocol.rules.interval import mtd_words, unsafe_words
from app.reports.words import exact, exact_percent


def text(design: Design, rule: Boin12, cite: literature.Citations) -> RuleText:
    floor = exact_percent(design.selection.response_floor)
    reserves = ", other than an unused reserve dose" * bool(design.reserve_levels)
    unsafe = unsafe_words(rule.boin)
    method = [
        Paragraph(
            f"The BOIN12 design {cite(literature.BOIN12)} moves, as far as toxicity allows, to the "
            "level that is most likely to have a good balance of DLT and response. "
            + efficacy.limits_words(design, rule)
        ),
        efficacy.counting(),
        *efficacy.zones(design, rule, cite),
        Paragraph(efficacy.elimination_words(rule), lead="Elimination."),
        Paragraph(
            f"A level is futile while it has at least {MIN_FOR_FUTILITY} complete patients and the "
            f"posterior probability of a response rate under {floor} exceeds "
            f"{exact_percent(rule.futility_cutoff)}, with a uniform prior. This is judged afresh "
            "each time, and for that level alone. A level is usable unless it is futile, "
            "eliminated or closed by the safety committee.",
            lead="Futility.",
        ),
        *_desirability(design, rule),
        Paragraph(
            "“Down” is the nearest usable level below the current one, and “up” the nearest above. "
            "There is no “up” beyond a level that is in the high zone, or that has not had both a "
            f"cohort and a DLT result{reserves}. These steps are taken in order:",
            lead="The next dose.",
        ),
        Items(_steps(design, rule), numbered=True),
        efficacy.ceiling(design),
    ]
    return RuleText(
        name="the BOIN12 design",
        aim="the level with the greatest mean utility among those at or below the MTD that are "
        "neither eliminated nor futile",
        too_toxic=f"it or a lower level meets the elimination rule (that is, {unsafe})",
        decision="Of the neighbouring levels that the DLTs allow, and that are not futile, find "
        "the most desirable",
        method=method,
        mtd=mtd_words(rule.boin),
        backfill_closes=efficacy.CLOSES_BACKFILL,
        stops=f"{level_words(design, 1)} is eliminated",
        has_zones=True,
        best_dose=efficacy.best_dose_words("their posterior mean utility, (1 + x) / (2 + m)"),
        futile_stop="the steps above leave no usable level to go to",
        own_rules=(
            *efficacy.OWN_RULES,
            "the least number of patients for futility",
            "not passing a level in the high zone",
            "the ceiling",
        ),
        second_hand="BOIN12",
    )


def _steps(design: Design, rule: Boin12) -> list[str]:
    explores = (
        "Unless the current level is in the high zone, “up” is taken instead if it has no DLT "
        f"result and the current level has at least "
        f"{counted(rule.explore_at or 0, 'evaluated patient')}."
    )
    return [
        "If the current level is in the high zone, the only choice is “down”. At "
        f"{level_words(design, 1)} it is that level itself, if usable.",
        "Otherwise the choices are “down”, and the current level if usable. “Up” is a choice too "
        "if the current level is in the low zone, or has fewer than "
        f"{counted(rule.settle_at, 'evaluated patient')}.",
        "The most desirable choice is taken, or the higher if two are equal. With no choice, the "
        "trial stops.",
        *[explores] * bool(rule.explore_at),
        "A move above the ceiling goes instead to the highest usable level at or under it. With "
        "none, the trial stops.",
    ]


def _desirability(design: Design, rule: Boin12) -> list[Block]:
    worth, aims = design.selection.utilities, recipe_of(design).aims
    assert aims is not None
    benchmark = rule.build_toward(aims, design.doses, 0, 0).benchmark
    text: list[str | Table] = [
        f"A patient’s outcome has a utility of {exact(worth.response_only)} for a response with no "
        f"DLT, {exact(worth.both)} for both, {exact(worth.neither)} for neither, and "
        f"{exact(worth.dlt_only)} for a DLT with no response. At a level with m complete patients, "
        "let x be the sum of their utilities divided by 100. The level’s mean utility, on a scale "
        f"from 0 to 1, is given the distribution {formula('Beta(1 + x, 1 + m − x)')}. Its "
        f"desirability is the probability that this exceeds {exact(benchmark)}, which is midway "
        "between 1 and the mean utility of a dose at both limits, with DLT and response "
        "independent. An untried level has a desirability too."
    ]
    entries = desirability_table(design, table_size(design))
    tables = [_ranks(entries)] if entries[1:] else []
    for table in tables:
        text += [
            " ",
            table,
            f" ranks the desirabilities of whole cohorts, up to {entries[-1].patients} at a "
            "level. The same rule applies to any other number of patients.",
        ]
    return [Paragraph(text, lead="Desirability."), *tables]


def _ranks(entries: list[Ranked]) -> Table:
    """A row for each count of patients, DLTs and both; a column for each count of responses."""
    responses, has_both = range(entries[-1].patients + 1), entries[0].both is not None
    rows: list[list[str | Cell]] = []
    for patients, group in groupby(entries, lambda entry: entry.patients):
        of_size, first = list(group), len(rows)
        by_row: dict[tuple[int, int], dict[int, str]] = {}
        for each in of_size:
            if each.verdict != "eliminated":
                said = str(each.rank) if each.rank else "F"
                by_row.setdefault((each.dlts, each.both or 0), {})[each.responses] = said
        for (dlts, both), ranks in sorted(by_row.items()):
            size, counts = Cell(str(patients), len(rows) == first), [dlts, *[both] * has_both]
            rows.append([size, *map(str, counts), *(ranks.get(count, "") for count in responses)])
        if toxic := [each.dlts for each in of_size if each.verdict == "eliminated"]:
            gone = Cell("Eliminated", span=len(responses) + has_both, tone="danger")
            rows.append([str(patients), span_words(toxic[0], toxic[-1]), gone])
    header = ["Patients", "DLTs", *["Both"] * has_both, *map(str, responses)]
    note = (
        "Each numbered column is a count of patients with a response. "
        + "“Both” counts those with a DLT and a response, who are also among each. " * has_both
        + "The higher rank is the more desirable, and equal desirabilities share a rank. F marks a "
        "futile level, and an empty cell cannot occur. The table is for levels at which every "
        "evaluated patient is complete."
    )
    caption = "Rank of a dose level’s desirability, by its number of responses"
    return Table(caption, header, rows, note, figures=range(len(header)))
