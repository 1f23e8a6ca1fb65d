"""The operating characteristics: a run's figures for the design, scenario by scenario."""

from collections.abc import Iterable, Sequence
from typing import TypeVar

from app.engine.design import Design
from app.reports import charts
from app.reports.document import Block, Cell, Figure, Heading, Items, Notice, Paragraph, Table
from app.reports.estimates import NOTHING
from app.reports.outlook import level_words
from app.reports.protocol.assumptions import aims_words, assumptions, quality_words, truth_words
from app.reports.protocol.boundaries import method_name
from app.reports.protocol.comparators import designs_table
from app.reports.protocol.readings import ERRORS, STEMS, Readings
from app.reports.protocol.rules.base import goal_of
from app.reports.protocol.simulated_errors import simulated_errors_section
from app.reports.words import exact, listed, scenario_title
from app.simulation import metrics
from app.simulation.measures import GAP_UNDER_RATIO, OF_BEST, OF_BIAS
from app.simulation.percentiles import PERCENTILES
from app.simulation.plan import Plan, Scenario
from app.simulation.truth import truth_of

Item = TypeVar("Item")

_LEVELS_A_TABLE, _MEASURES_A_TABLE = 8, 6
# Panels that fill no more than a page.
_PANELS, _WIDE_PANELS = 8, 3
_FUTILE_STOPS = (
    "A trial that stops for futility counts as having no MTD, so where there is a true MTD it "
    "lowers the rate of correct MTDs."
)


class Characteristics:
    def __init__(self, design: Design, plan: Plan, figures: Iterable[metrics.Figure]) -> None:
        self.design, self.plan = design, plan
        self.run = Readings(design, plan, figures)
        self.figures = self.run.figures
        self.truths = {each: truth_of(plan, design, each) for each in plan.scenarios}
        self.goal = "OBD" if design.randomization else goal_of(design)
        self.seeks_best = design.escalation.rule.reads_responses
        # A best dose is scored against the true OBD too.
        self.has_obd = self.goal != "MTD"

    def section(self, source: str) -> list[Block]:
        """`source` says which software and which run made the figures."""
        plan, design = self.plan, self.design
        curves, overall, levels = self._curves(), self._overall(), self._by_level()
        bars, others = self._bars(), self._comparators()
        trials = f"{plan.trials:,} trial{'s' * (plan.trials > 1)}"
        scenarios = f"each of {len(plan.scenarios)} scenarios" if len(plan.scenarios) > 1 else ""
        results: list[str | Table | Figure] = [f"{self._summary()} The overall results are in "]
        results += [*_cited(overall), ", and those for each dose level in "]
        results += [*_cited([*levels, *bars]), "."]
        blocks: list[Block] = [
            Heading("Operating characteristics"),
            *self._lacks(),
            Heading("Scenarios and assumptions", 2),
            Paragraph(
                [
                    f"The design was studied by simulating {trials} under "
                    f"{scenarios or 'one scenario'} of true DLT and response rates (",
                    *_cited(curves),
                    f"), using {source} and the random seed {plan.seed}.",
                ]
            ),
            Paragraph(" ".join([truth_words(plan, design), *aims_words(plan, design)])),
            Paragraph("The simulations make these assumptions:"),
            Items(assumptions(plan, design)),
            *curves,
            Heading("Results", 2),
            Paragraph(results),
            *overall,
            *bars,
            *levels,
        ]
        blocks += self._arms() + simulated_errors_section(self.run)
        if others:
            outlines = designs_table(plan.designs, design)
            text = " sets their results side by side, on the same simulated patients."
            studied = Paragraph(["The designs in ", outlines, " were studied. ", others, text])
            blocks += [Heading("Other designs", 2), studied, outlines, others]
        return blocks

    def _lacks(self) -> list[Block]:
        lacking = ["percentiles of size and duration"]
        if self.design.randomization:
            lacking += ["the number randomized", "how often a toxic or inactive dose was the OBD"]
        text = f"They were made by an earlier version of the software, and lack {listed(lacking)}."
        text += " A trial that ends in escalation is timed without its last responses."
        if self.plan.designs[1:]:
            text += " Each design was scored against its own true MTD and OBD, which may differ."
        return [Notice("These simulations are incomplete", text, "warning")] * self.run.is_older

    def _summary(self) -> str:
        spread = self.run.spread
        opening = "Depending on the scenario, the" if len(self.plan.scenarios) > 1 else "The"
        text = (
            f"{opening} trial enrolled a mean of {spread('patients')} patients and lasted a mean "
            f"of {spread('duration_months')} months. Its conclusion about the {self.goal} was "
            f"correct {self.run.correct_words(self.goal)}. It stopped early for toxicity in "
            f"{spread('early_stop_pct', '%')} of trials."
        )
        if self.seeks_best:
            futile = spread("futility_stop_pct", "%")
            text += f" It stopped for want of a safe and active dose in a further {futile}."
            text += f" {_FUTILE_STOPS}"
        if self.run.values("false_obd_pct") and self.design.randomization:
            text += (
                f" It named a toxic or inactive dose as the OBD in {spread('false_obd_pct', '%')}, "
                f"and a toxic one in {spread('toxic_obd_pct', '%')}. A mean of "
                f"{spread('randomized_patients')} patients were randomized, and in "
                f"{spread('none_randomized_pct', '%')} of trials an OBD was named with nobody "
                "randomized."
            )
        return text

    def _overall(self) -> list[Table]:
        design, stage2 = self.design, self.design.randomization
        size = ["patients", *["stage1_patients"] * bool(stage2)]
        size += [*["backfill_patients"] * bool(design.backfill), "dlts", "patients_above_mtd"]
        choice = ["correct_mtd_pct", "early_stop_pct"]
        if stage2:
            choice += ["correct_obd_utility_pct", "correct_obd_margin_pct", "no_obd_pct"]
        tables = self.run.measures("Sample size, safety and duration", [*size, "duration_months"])
        tables += self.run.measures("The range of size and duration", [*PERCENTILES], "")
        note = ERRORS + f" {_FUTILE_STOPS}" * self.seeks_best
        tables += self.run.measures("How often each conclusion was reached", choice, note)
        if self.seeks_best:
            tables += self.run.measures("The best dose of escalation", [*OF_BEST])
        if stage2:
            quality = ["near_obd_pct", "false_obd_pct", "toxic_obd_pct"]
            quality += ["null_obd_pct"] * bool(method_name(design))
            note = f"{ERRORS} {quality_words(self.plan, design)}"
            tables += self.run.measures("How good the dose named as the OBD was", quality, note)
        return tables

    def _arms(self) -> list[Block]:
        design, stage2 = self.design, self.design.randomization
        if stage2 is None:
            return []
        course = ["randomized_patients", "none_randomized_pct", "single_arm_pct"]
        course += ["arm_closed_pct"] * bool(stage2.monitoring or stage2.pause_when_unsafe)
        balance = ["allocation_imbalance", *(f"imbalance_{f.name}" for f in design.factors)]
        compared = f"{ERRORS} Only trials with two or more arms are included"
        compared += "; where these are few, their number is given."
        gaps = " Imbalance is the widest difference between arms in a category’s share."
        bias = (
            f"{compared} Bias is the observed rate in the comparison set less the true rate, in "
            "percentage points. The low and high arms are those at the lowest and highest doses."
        )
        tables = self.run.measures("The course of stage 2", course)
        for part, suffix in _parts(balance, _MEASURES_A_TABLE):
            note = (
                compared + gaps * bool(design.factors) + f" {GAP_UNDER_RATIO}" * stage2.is_unequal
            )
            tables += self.run.measures(f"Balance between the arms{suffix}", part, note)
        biases = self.run.measures("Bias of the observed rates", [*OF_BIAS], bias)
        text: list[str | Table | Figure] = []
        if tables:
            text += ["How the arms were filled is shown in ", *_cited(tables), ". "]
        if biases:
            text += [*biases, " gives the bias of the observed rates."]
        else:
            text.append("No simulated trial had results in two arms, so no bias was estimated.")
        return [Heading("The arms, and bias", 2), Paragraph(text), *tables, *biases]

    def _by_level(self) -> list[Table]:
        design, tables = self.design, []
        note = (
            "Bold type marks the true MTD and OBD. Patients are means over the simulated trials. "
            if self.has_obd
            else "Bold type marks the true MTD. Patients are means over the simulated trials. "
        )
        errors = [
            figure.se or 0
            for (name, _, metric), figure in self.figures.items()
            if name == design.name and metric.startswith(("mtd_pct_", "obd_pct_", "best_pct_"))
        ]
        if self.plan.trials > 1:
            note += f"The largest standard error of a percentage is {max(errors):.2f} points."
        for levels, suffix in _parts(range(1, design.levels + 1), _LEVELS_A_TABLE):
            header = ["Measure"]
            header += [f"{design.names[j - 1]}\n{design.dose_names[j - 1]}" for j in levels]
            rows = [row for each in self.plan.scenarios for row in self._level_rows(each, levels)]
            caption = f"True rates and results at each dose level{suffix}"
            tables.append(Table(caption, header, rows, note, figures=range(1, len(header))))
        return tables

    def _level_rows(self, scenario: Scenario, levels: Sequence[int]) -> list[list[Cell]]:
        design, truth = self.design, self.truths[scenario]

        def row(label: str, texts: Sequence[str], marked: int | None = None) -> list[Cell]:
            return [Cell(label), *(Cell(texts[level - 1], level == marked) for level in levels)]

        def assumed(label: str, rates: Sequence[float], marked: int | None = None) -> list[Cell]:
            return row(label, [exact(round(100 * rate, 1)) for rate in rates], marked)

        def simulated(label: str, metric: str, marked: int | None = None) -> list[Cell]:
            values = (self.run.value(scenario, f"{metric}_{j + 1}") for j in range(design.levels))
            return row(label, [NOTHING if at is None else f"{at:.1f}" for at in values], marked)

        truths = {"MTD": truth.mtd_level} | ({"OBD": truth.obd_level} if self.has_obd else {})
        said = listed(
            f"true {k} {level_words(design, at)}" if at else f"no true {k}"
            for k, at in truths.items()
        )
        title = f"{scenario_title(scenario.name)}: {said}"
        rows = [
            [Cell(title, strong=True, span=len(levels) + 1, tone="neutral")],
            assumed("True DLT rate, %", scenario.dlt_rates, truth.mtd_level),
            assumed("True response rate, %", scenario.response_rates),
        ]
        if design.escalation.titration:
            grade2 = scenario.grade2_rates or [0] * design.levels
            rows.append(assumed("True grade 2 toxicity rate, %", grade2))
        if self.has_obd:
            rows.append(row("True utility", [f"{u:.1f}" for u in truth.utilities], truth.obd_level))
        if design.randomization:
            rows.append(simulated("Selected as the OBD, %", "obd_pct", truth.obd_level))
        if self.seeks_best:
            rows.append(simulated("Selected as the best dose, %", "best_pct", truth.obd_level))
        rows.append(simulated("Selected as the MTD, %", "mtd_pct", truth.mtd_level))
        rows.append(simulated("Patients treated", "patients"))
        if design.backfill:
            rows.append(simulated("Of whom by backfill", "backfill_patients"))
        return [*rows, simulated("Patients with a DLT", "dlts")]

    def _curves(self) -> list[Figure]:
        curves = [
            charts.Curves(
                each.name,
                each.dlt_rates,
                each.response_rates,
                truth.mtd_level,
                truth.obd_level if self.has_obd else None,
            )
            for each, truth in self.truths.items()
        ]
        marked = "MTD and OBD" if self.has_obd else "MTD"
        return [
            Figure(
                f"The scenarios, with the true {marked} ringed{suffix}",
                charts.scenario_curves(self.design.dose_names, part, names=self.design.names),
            )
            for part, suffix in _parts(curves, self._panels)
        ]

    def _bars(self) -> list[Figure]:
        design, goal = self.design, self.goal
        names = [f"{STEMS[goal]}_pct_{level}" for level in range(1, design.levels + 1)]
        panels = [
            charts.Bars(
                scenario.name,
                {design.name: [self.run.value(scenario, name) for name in names]},
                truth.obd_level if self.has_obd else truth.mtd_level,
                {design.name: self.run.value(scenario, f"no_{STEMS[goal]}_pct")},
            )
            for scenario, truth in self.truths.items()
        ]
        return [
            Figure(
                f"How often each level was selected as the {goal}{suffix}",
                charts.level_bars(
                    design.dose_names,
                    part,
                    "Trials (%)",
                    names=design.names,
                    marked_as="True OBD" if self.has_obd else "True MTD",
                ),
            )
            for part, suffix in _parts(panels, self._panels)
        ]

    @property
    def _panels(self) -> int:
        """A long ladder has one panel in a row, and so fewer on a page."""
        return _PANELS if self.design.levels <= 16 else _WIDE_PANELS

    def _comparators(self) -> Table | None:
        if len(self.plan.designs) == 1:
            return None
        shared = ["patients", "duration_months", "patients_above_mtd", "correct_mtd_pct"]
        any_seeks = any(design.escalation.rule.reads_responses for design in self.plan.designs)
        shared += ["correct_best_pct"] * any_seeks
        with_obd = any(design.randomization for design in self.plan.designs)
        harms = {"toxic_obd_pct": "Toxic OBD, %", "false_obd_pct": "Toxic or inactive OBD, %"}
        if self.run.is_older or not with_obd:
            harms = {}
        header = ["Design", *map(metrics.label, shared), *["Correct OBD, %"] * with_obd]
        header += harms.values()
        rows: list[list[str | Cell]] = []
        for scenario in self.plan.scenarios:
            title = scenario_title(scenario.name)
            rows.append([Cell(title, strong=True, span=len(header), tone="neutral")])
            for design in self.plan.designs:
                names = [*shared, *[f"correct_obd_{design.selection.rule}_pct"] * with_obd]
                figures = (self.run.with_error(design, scenario, n) for n in (*names, *harms))
                rows.append([Cell(design.name, design == self.design), *figures])
        note = ERRORS + f" {_FUTILE_STOPS}" * any_seeks
        return Table("The designs compared", header, rows, note, figures=range(1, len(header)))


def _parts(items: Sequence[Item], size: int) -> list[tuple[Sequence[Item], str]]:
    """In even parts of at most this size, each with the words that end its caption."""
    count = -(-len(items) // size)
    step = -(-len(items) // count)
    parts = [items[start : start + step] for start in range(0, len(items), step)]
    if len(parts) == 1:
        return [(items, "")]
    return [(part, f" (part {at} of {len(parts)})") for at, part in enumerate(parts, 1)]


def _cited(blocks: Sequence[Table | Figure]) -> list[str | Table | Figure]:
    """ "Table 1, Table 2 and Figure 3" """
    parts: list[str | Table | Figure] = []
    for position, block in enumerate(blocks):
        parts += [" and " if position == len(blocks) - 1 else ", "] * bool(position)
        parts.append(block)
    return parts
