"""A run's results in words: what a design gains over another, and what it loses."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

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
    # For a percentage of trials: what those trials do.
    event: str = ""
    # For a correct selection: the dose, which a scenario may not have.
    dose: str = ""

    def phrase(self, gap: float) -> str:
        return (self.higher if gap > 0 else self.lower).format(f"{abs(gap):.1f}")

    def at_most(self, gap: float) -> str:
        return (self.higher if gap > 0 else self.lower).format(f"up to {abs(gap):.1f}")

    def is_gain(self, gap: float) -> bool:
        return (gap > 0) == self.higher_is_better


def _rate(metric: str, name: str, event: str, dose: str = "") -> Aspect:
    lower, higher = (f"{event} {{}} points {way} often" for way in ("less", "more"))
    return Aspect(metric, name, lower, higher, bool(dose), event, dose)


_PATIENTS = Aspect("patients", "patients", "uses {} fewer patients", "uses {} more patients")
_MONTHS = Aspect("duration_months", "duration", "ends {} months sooner", "ends {} months later")
_OBD = _rate(CORRECT_OBD, "correct OBD", "selects the correct OBD", "OBD")
_MTD = _rate("correct_mtd_pct", "correct MTD", "selects the correct MTD", "MTD")
_BEST = _rate("correct_best_pct", "correct best dose", "finds the true OBD in stage 1", "best dose")
_TOXIC = _rate("toxic_obd_pct", "toxic OBD", "recommends a toxic dose")
_FALSE = _rate("false_obd_pct", "false OBD", "recommends a toxic or inactive dose")
_SELECTIONS = {"obd": _OBD, "best": _BEST, "mtd": _MTD}
_ASPECTS = (
    *(_PATIENTS, _MONTHS, _OBD, _TOXIC, _FALSE, _BEST, _MTD),
    Aspect(
        "randomized_patients",
        "patients randomized",
        "randomizes {} fewer patients",
        "randomizes {} more patients",
        True,
    ),
    _rate("none_randomized_pct", "nobody randomized", "names an OBD with nobody randomized"),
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
    # Where toxic and false OBDs rise most, and fall most. They are always shown with the verdict.
    riskier: list[str] = field(default_factory=list)
    safer: list[str] = field(default_factory=list)

    def has_told(self, warning: str) -> bool:
        """Whether a sentence of `riskier` says the same, and adds the other design's figure."""
        return any(each.startswith(warning.removesuffix(".")) for each in self.riskier)


class _Gap(NamedTuple):
    """One design's figure less the other's, in a scenario or on average."""

    value: float
    own: float
    is_clear: bool
    # Whether the scenario has no such dose, so that naming none is correct.
    is_none_correct: bool = False

    def words(self, aspect: Aspect) -> str:
        if not aspect.event:
            return aspect.phrase(self.value)
        event = f"rightly names no {aspect.dose}" if self.is_none_correct else aspect.event
        return f"{event} in {self.own:z.1f}% of trials, against {self.own - self.value:z.1f}%"


def scenario_words(results: Results, scenario: int) -> str:
    name = results.plan.scenarios[scenario].name
    return f"scenario {name}" if name.isdecimal() else f"“{name}”"


def on_its_own(results: Results, design: int) -> str:
    def mean(metric: str) -> float | None:
        figure = average(results.across(metric, design))
        return figure.value if figure else None

    count = len(results.scenarios)
    selection = _SELECTIONS[results.final_dose(design)]
    metric = selection.metric
    sentence = (
        f"{f'Averaged over the {count} scenarios, ' if count > 1 else ''}"
        f"{results.design(design).name} treats {mean('patients'):.1f} patients in "
        f"{mean('duration_months'):.1f} months and {selection.event} in "
        f"{mean(metric):.1f}% of trials."
    )
    rates = zip(results.across(metric, design), results.scenarios, strict=True)
    lowest, scenario = min((figure.value, scenario) for figure, scenario in rates if figure)
    if count > 1:
        sentence += (
            f" That rate is lowest in {scenario_words(results, scenario)}, at {lowest:.1f}%."
        )
    return sentence


def compare(results: Results, design: int, other: int) -> Comparison:
    comparison = Comparison(results.design(other).name)
    has_obd = all(results.design(one).randomization for one in (design, other))
    found = _all_gaps(results, _ASPECTS, (design, 0), (other, 0))
    for aspect, (mean, gaps) in found.items():
        _describe(comparison, aspect, mean, gaps)
    # A rule that seeks the best dose is not judged by its MTD, nor is any other by a best dose.
    selection = _OBD if has_obd else _BEST if any(_seek(results, design, other)) else _MTD
    means = {each: found[each][0] for each in (_PATIENTS, _MONTHS, selection) if each in found}
    phrases = [mean.words(aspect) for aspect, mean in means.items() if mean.is_clear]
    if unclear := [aspect.name for aspect, mean in means.items() if not mean.is_clear]:
        # A rate ends with "against …", and so must end the sentence.
        at = len(phrases) - (selection in means and means[selection].is_clear)
        phrases.insert(at, f"shows no clear difference in {' or '.join(unclear)}")
    comparison.verdict = listed(phrases)
    if selection in found:
        comparison.exception = _exception(selection, found)
    harms = {aspect: found[aspect] for aspect in (_TOXIC, _FALSE) if aspect in found}
    comparison.riskier, comparison.safer = _widest(harms, False), _widest(harms, True)
    caveats = _other_aim(results, design, other), _caveat(results, design, other, has_obd=has_obd)
    comparison.caveat = " ".join(filter(None, caveats))
    return comparison


def trade_offs(results: Results, design: int, variant: int, base: int) -> tuple[list[str], ...]:
    """Where one step of a sweep selects worse than another, and where better."""
    selection = _SELECTIONS[results.final_dose(design)]
    aspects = (_OBD, _TOXIC, _FALSE) if selection is _OBD else (selection,)
    found = _told_once(_all_gaps(results, aspects, (design, variant), (design, base)))
    return _widest(found, False), _widest(found, True)


# A design and a variant.
_Side = tuple[int, int]
# On average, and by the words for each scenario.
_Gaps = tuple[_Gap, dict[str, _Gap]]


def _all_gaps(
    results: Results, aspects: Sequence[Aspect], one: _Side, other: _Side
) -> dict[Aspect, _Gaps]:
    found = {each: gaps for each in aspects if (gaps := _gaps(results, each, one, other))}
    if _FALSE in found and _TOXIC in found and _sizes(found[_FALSE][1]) == _sizes(found[_TOXIC][1]):
        del found[_FALSE]
    return found


def _told_once(found: dict[Aspect, _Gaps]) -> dict[Aspect, _Gaps]:
    """Where there is no OBD, every wrong choice is a harm, and is told as one."""
    if _OBD not in found or _TOXIC not in found:
        return found
    mean, gaps = found[_OBD]
    return found | {_OBD: (mean, {at: gap for at, gap in gaps.items() if not gap.is_none_correct})}


def _gaps(results: Results, aspect: Aspect, one: _Side, other: _Side) -> _Gaps | None:
    def lacks_dose(scenario: int) -> bool:
        truth = results.truth(one[0], scenario)
        return bool(aspect.dose) and not (truth.mtd_level if aspect is _MTD else truth.obd_level)

    def gap_of(gap: Measured, own: Measured, is_none_correct: bool = False) -> _Gap:
        stands_out = is_clear(gap) and abs(gap.value) >= _SMALLEST_GAP
        return _Gap(gap.value, own.value, stands_out and not results.is_thin(gap), is_none_correct)

    owns = results.across(aspect.metric, *one)
    gaps = list(map(difference, owns, results.across(aspect.metric, *other)))
    by_scenario = {
        scenario_words(results, scenario): gap_of(gap, own, lacks_dose(scenario))
        for scenario, gap, own in zip(results.scenarios, gaps, owns, strict=True)
        if gap and own
    }
    mean, own = average(gaps), average(owns)
    return (gap_of(mean, own), by_scenario) if mean and own else None


def _sizes(gaps: dict[str, _Gap]) -> list[float]:
    return [round(gap.value, 6) for gap in gaps.values()]


def _side(aspect: Aspect, gaps: dict[str, _Gap], is_gain: bool) -> list[tuple[str, _Gap]]:
    """The scenarios that clearly go one way, the furthest first."""
    side = [(name, gap) for name, gap in gaps.items() if gap.is_clear]
    side = [(name, gap) for name, gap in side if aspect.is_gain(gap.value) == is_gain]
    return sorted(side, key=lambda each: -abs(each[1].value))


def _exception(selection: Aspect, found: dict[Aspect, _Gaps]) -> str:
    mean, gaps = found[selection]
    losses = _side(selection, gaps, False)
    if not losses or (mean.is_clear and mean.value < 0):
        return ""
    name, worst = losses[0]
    is_told = name not in _told_once(found)[selection][1]
    return "" if is_told else f"But in {name} it {worst.words(selection)}."


def _widest(found: dict[Aspect, _Gaps], is_gain: bool) -> list[str]:
    """A toxic OBD is also a false one, so the same gap in the same scenario is told once."""
    sentences: dict[tuple[str, float], str] = {}
    for aspect, (mean, gaps) in found.items():
        cases = [(f"In {name}", gap) for name, gap in _side(aspect, gaps, is_gain)]
        if mean.is_clear and aspect.is_gain(mean.value) == is_gain:
            cases.append(("On average", mean))
        for where, gap in cases[:1]:
            sentences.setdefault((where, round(gap.value, 6)), f"{where} it {gap.words(aspect)}.")
    return list(sentences.values())


def _describe(comparison: Comparison, aspect: Aspect, mean: _Gap, gaps: dict[str, _Gap]) -> None:
    """An average can hide a loss, so scenarios that clearly go the other way are named."""
    if not any(gap.is_clear for gap in (mean, *gaps.values())):
        comparison.alike.append(aspect.name)
    for is_gain, sentences in ((True, comparison.gains), (False, comparison.losses)):
        side = _side(aspect, gaps, is_gain)
        if mean.is_clear and aspect.is_gain(mean.value) == is_gain:
            sentence = f"It {mean.words(aspect)}."
            if len(gaps) > 1:
                share = f"{len(side)} of {len(gaps)} scenarios"
                share = "every scenario" if len(side) == len(gaps) else share
                sentence = f"On average it {mean.words(aspect)}; clear in {share}."
            sentences.append(sentence)
        elif side:
            name, most = side[0]
            more = f", the widest gap of {len(side)} such scenarios" if len(side) > 1 else ""
            sentences.append(f"In {name} it {most.words(aspect)}{more}.")


def _seek(results: Results, *designs: int) -> list[bool]:
    return [results.design(design).escalation.rule.reads_responses for design in designs]


def _other_aim(results: Results, design: int, other: int) -> str:
    seeks, other_seeks = _seek(results, design, other)
    if seeks == other_seeks:
        return ""
    names = results.design(design).name, results.design(other).name
    seeker, plain = names if seeks else reversed(names)
    return (
        f"In stage 1, {seeker} seeks the best dose and {plain} the MTD. Only {seeker} has figures "
        "for a best dose, and it finds an MTD only as a bound on that."
    )


def _caveat(results: Results, design: int, other: int, *, has_obd: bool) -> str:
    one, two = results.design(design), results.design(other)
    if bool(one.randomization) != bool(two.randomization):
        without = two if one.randomization else one
        return f"{without.name} has no stage 2: it is smaller for that, and selects no OBD."
    for scenario in results.scenarios:
        if {aim.design for aim in results.aims(scenario)} & {one.name, two.name}:
            return (
                "The designs aim at different doses in some scenarios. All are scored against "
                "one true MTD and OBD, which counts against a design that aims elsewhere."
            )
        truths = [results.truth(each, scenario) for each in (design, other)]
        if len({(truth.mtd_level, has_obd and truth.obd_level) for truth in truths}) > 1:
            return (
                "The designs aim at different doses in some scenarios, and in this run each was "
                "scored against its own. Run the plan again to compare them fairly."
            )
    return ""
