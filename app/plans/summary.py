"""A run's results in words: what a design gains over another, and what it loses."""

from dataclasses import dataclass, field

from app.plans.results import BALANCE, CORRECT_OBD, Results, average, difference, is_clear
from app.reports.charts import Measured
from app.reports.words import listed

# A gap that prints as 0.0 is not worth a sentence, however many trials make it clear.
_SMALLEST_GAP = 0.05


@dataclass(frozen=True)
class Aspect:
    metric: str
    name: str
    lower: str
    higher: str
    higher_is_better: bool = False

    def phrase(self, gap: float) -> str:
        return (self.higher if gap > 0 else self.lower).format(f"{abs(gap):.1f}")

    def at_most(self, gap: float) -> str:
        return (self.higher if gap > 0 else self.lower).format(f"up to {abs(gap):.1f}")

    def is_gain(self, gap: float) -> bool:
        return (gap > 0) == self.higher_is_better


def _selection(metric: str, dose: str) -> Aspect:
    words = f"selects the correct {dose} {{}} points"
    return Aspect(metric, f"correct {dose}", f"{words} less often", f"{words} more often", True)


_PATIENTS = Aspect("patients", "patients", "uses {} fewer patients", "uses {} more patients")
_MONTHS = Aspect("duration_months", "duration", "ends {} months sooner", "ends {} months later")
_OBD, _MTD = _selection(CORRECT_OBD, "OBD"), _selection("correct_mtd_pct", "MTD")
_ASPECTS = (
    *(_PATIENTS, _MONTHS, _OBD, _MTD),
    Aspect(
        "patients_above_mtd",
        "patients above the MTD",
        "treats {} fewer patients above the true MTD",
        "treats {} more patients above the true MTD",
    ),
    Aspect(
        BALANCE,
        "factor balance",
        "has {} points less imbalance in the factors",
        "has {} points more imbalance in the factors",
    ),
    Aspect(
        "allocation_imbalance",
        "balance of arm sizes",
        "leaves a gap in arm sizes {} patients smaller",
        "leaves a gap in arm sizes {} patients larger",
    ),
)


@dataclass
class Comparison:
    other: str
    # What follows the design's name: "uses 11.0 fewer patients and ends 3.2 months sooner".
    verdict: str = ""
    # The worst that the verdict's average of correct selection hides.
    exception: str = ""
    gains: list[str] = field(default_factory=list)
    losses: list[str] = field(default_factory=list)
    # The names of the aspects in which no scenario shows a clear difference.
    alike: list[str] = field(default_factory=list)
    caveat: str = ""


def _named(results: Results, scenario: int) -> str:
    name = results.plan.scenarios[scenario].name
    return f"scenario {name}" if name.isdecimal() else f"“{name}”"


def on_its_own(results: Results, design: int) -> str:
    def mean(metric: str) -> float | None:
        figure = average(results.across(metric, design))
        return figure.value if figure else None

    count = len(results.scenarios)
    dose, metric = ("MTD", _MTD.metric) if mean(CORRECT_OBD) is None else ("OBD", CORRECT_OBD)
    sentence = (
        f"{f'Averaged over the {count} scenarios, ' if count > 1 else ''}"
        f"{results.design(design).name} treats {mean('patients'):.1f} patients in "
        f"{mean('duration_months'):.1f} months and selects the correct {dose} in "
        f"{mean(metric):.1f}% of trials."
    )
    rates = zip(results.across(metric, design), results.scenarios, strict=True)
    lowest, scenario = min((figure.value, scenario) for figure, scenario in rates if figure)
    if count > 1:
        sentence += f" That rate is lowest in {_named(results, scenario)}, at {lowest:.1f}%."
    return sentence


def compare(results: Results, design: int, other: int) -> Comparison:
    comparison, phrases, unclear = Comparison(results.design(other).name), [], []
    has_obd = all(results.design(one).randomization for one in (design, other))
    leading = (_PATIENTS, _MONTHS, _OBD if has_obd else _MTD)
    for aspect in _ASPECTS:
        pairs = (results.across(aspect.metric, one) for one in (design, other))
        gaps = {
            _named(results, scenario): gap
            for scenario, gap in zip(results.scenarios, map(difference, *pairs), strict=True)
            if gap
        }
        if mean := average(gaps.values()):
            _describe(comparison, aspect, mean, gaps)
            if aspect in leading and _stands_out(mean):
                phrases.append(aspect.phrase(mean.value))
            elif aspect in leading:
                unclear.append(aspect.name)
            if aspect is leading[-1]:
                comparison.exception = _exception(aspect, mean, gaps)
    same = f"shows no clear difference in {' or '.join(unclear)}"
    comparison.verdict = listed([*phrases, same] if unclear else phrases)
    comparison.caveat = _caveat(results, design, other, has_obd=has_obd)
    return comparison


def _stands_out(gap: Measured) -> bool:
    return is_clear(gap) and abs(gap.value) >= _SMALLEST_GAP


def _exception(selection: Aspect, mean: Measured, gaps: dict[str, Measured]) -> str:
    losses = {name: gap.value for name, gap in gaps.items() if _stands_out(gap) and gap.value < 0}
    if not losses or (_stands_out(mean) and mean.value < 0):
        return ""
    worst = min(losses, key=losses.__getitem__)
    return f"But in {worst} it {selection.phrase(losses[worst])}."


def _describe(
    comparison: Comparison, aspect: Aspect, mean: Measured, gaps: dict[str, Measured]
) -> None:
    """An average can hide a loss, so scenarios that clearly go the other way are named."""
    clear = {name: gap.value for name, gap in gaps.items() if _stands_out(gap)}
    if not clear and not _stands_out(mean):
        comparison.alike.append(aspect.name)
    for is_gain, sentences in ((True, comparison.gains), (False, comparison.losses)):
        side = {name: gap for name, gap in clear.items() if aspect.is_gain(gap) == is_gain}
        if _stands_out(mean) and aspect.is_gain(mean.value) == is_gain:
            sentence = aspect.phrase(mean.value)
            if len(gaps) > 1:
                share = f"{len(side)} of {len(gaps)} scenarios"
                sentence += (
                    f" on average; clear in {'every scenario' if len(side) == len(gaps) else share}"
                )
            sentences.append(f"{sentence[0].upper()}{sentence[1:]}.")
        elif side:
            most = max(side, key=lambda name: abs(side[name]))
            sentences.append(
                f"In {len(side)} of {len(gaps)} scenarios it {aspect.at_most(side[most])}, "
                f"the most in {most}."
                if len(side) > 1
                else f"In {most} it {aspect.phrase(side[most])}."
            )


def _caveat(results: Results, design: int, other: int, *, has_obd: bool) -> str:
    one, two = results.design(design), results.design(other)
    if bool(one.randomization) != bool(two.randomization):
        without = two if one.randomization else one
        return f"{without.name} has no stage 2: it is smaller for that, and selects no OBD."
    criteria = {
        (
            each.escalation.rule.target_rate,
            (
                each.selection.utilities,
                each.selection.toxicity_limit,
                each.selection.response_floor,
            ),
        )
        for each in (one, two)
    }
    if len(criteria) > 1:
        for scenario in results.scenarios:
            truths = [results.truth(each, scenario) for each in (design, other)]
            if len({(truth.mtd_level, has_obd and truth.obd_level) for truth in truths}) > 1:
                return (
                    "The two designs aim at different doses in some scenarios, and each is "
                    "judged against its own target and utilities."
                )
    return ""
