"""The few figures that a design is first judged by, and the weaknesses that they show."""

from dataclasses import dataclass, replace

from app.plans.results import CORRECT_OBD, Results, difference
from app.plans.summary import scenario_words
from app.plans.weaknesses import is_often_false, is_seldom_correct, randomizes_few
from app.reports.charts import Measured

OBD_OUTCOMES = ("Correct", "Acceptable", "No dose", "Inactive dose", "Toxic dose")
MTD_OUTCOMES = ("Correct", "", "No dose", "Too low a dose", "Too high a dose")


@dataclass(frozen=True)
class KeyFigure:
    label: str
    value: str
    # The other design's, or "".
    against: str = ""
    note: str = ""
    # A sentence, if the figure is bad enough to need one.
    warning: str = ""


def key_figures(results: Results, design: int, other: int | None = None) -> list[KeyFigure]:
    """Harms are given at their worst, since scenarios without them would dilute an average."""
    pair = _Pair(results, design, other)
    sizes = [pair.size("patients", "Patients"), pair.size("duration_months", "Months")]
    if not results.design(design).randomization:
        above = KeyFigure("Patients above the MTD", *pair.means("patients_above_mtd"))
        if results.final_dose(design) == "best":
            best = replace(pair.correct("correct_best_pct", "OBD"), label="Best dose is the OBD")
            stops = KeyFigure("Stops for want of activity", *pair.means("futility_stop_pct", "%"))
            return [best, above, stops, *sizes]
        return [pair.correct("correct_mtd_pct", "MTD"), above, *sizes]
    correct = pair.correct(CORRECT_OBD, "OBD")
    if results.is_older:
        return [correct, *sizes]
    return [correct, pair.harm("toxic"), pair.harm("inactive"), *sizes, pair.randomized()]


def outcomes(results: Results, design: int, scenario: int, dose: str) -> list[float]:
    """The percentage of trials that end in each outcome of the "obd", "best" or "mtd"."""
    truth, shares = results.truth(design, scenario), [0.0] * len(OBD_OUTCOMES)

    def kind(level: int | None) -> int:
        if level == (truth.mtd_level if dose == "mtd" else truth.obd_level):
            return 0
        if level is None:
            return 2
        if dose == "mtd":
            return 3 if level < (truth.mtd_level or 0) else 4
        return 4 if level in truth.toxic_levels else 3 if level in truth.false_levels else 1

    for level in (None, *range(1, results.design(design).levels + 1)):
        metric = f"{dose}_pct_{level}" if level else f"no_{dose}_pct"
        figure = results.figure(metric, design, scenario)
        shares[kind(level)] += figure.value if figure else 0
    return shares


def _number(figure: Measured | None, digits: int = 1, unit: str = "") -> str:
    return f"{figure.value:,.{digits}f}{unit}" if figure else ""


@dataclass(frozen=True)
class _Pair:
    results: Results
    design: int
    other: int | None

    def means(self, metric: str, unit: str = "") -> tuple[str, str]:
        own, other = (
            None if each is None else self.results.mean(metric, each)
            for each in (self.design, self.other)
        )
        return _number(own, 1, unit), _number(other, 1, unit)

    def values(self, metric: str) -> dict[int, float]:
        figures = zip(self.results.scenarios, self.results.across(metric, self.design), strict=True)
        return {scenario: figure.value for scenario, figure in figures if figure}

    def where(self, scenario: int) -> str:
        return f"in {scenario_words(self.results, scenario)}"

    def warning(self, scenario: int, deed: str) -> str:
        return f"In {scenario_words(self.results, scenario)} it {deed}."

    def correct(self, metric: str, dose: str) -> KeyFigure:
        rates = self.values(metric)
        lowest = min(rates, key=rates.__getitem__)
        note = f"Lowest {self.where(lowest)}: {rates[lowest]:.1f}%" if len(rates) > 1 else ""
        warning = ""
        for scenario in sorted(rates, key=rates.__getitem__):
            truth = self.results.truth(self.design, scenario)
            has_one = truth.obd_level if dose == "OBD" else truth.mtd_level
            if has_one and is_seldom_correct(rates[scenario]):
                deed = f"finds the true {dose} in only {rates[scenario]:.1f}% of trials"
                warning = self.warning(scenario, deed)
                break
        return KeyFigure(f"Correct {dose}", *self.means(metric, "%"), note, warning)

    def size(self, metric: str, label: str) -> KeyFigure:
        low, high = (self.values(f"{metric}_{end}").values() for end in ("p10", "p90"))
        note = f"{min(low):,.0f} to {max(high):,.0f} in at least 8 trials of 10" if low else ""
        return KeyFigure(label, *self.means(metric), note)

    def harm(self, kind: str) -> KeyFigure:
        results, dose = self.results, "a toxic dose" if kind == "toxic" else "an inactive dose"

        def rate(design: int | None, scenario: int) -> float | None:
            if design is None:
                return None
            figure = results.figure("toxic_obd_pct", design, scenario)
            if kind == "inactive":
                figure = difference(results.figure("false_obd_pct", design, scenario), figure)
            return figure.value if figure else None

        def has_one(scenario: int) -> bool:
            truth = results.truth(self.design, scenario)
            inactive = set(truth.false_levels) - set(truth.toxic_levels)
            return bool(truth.toxic_levels if kind == "toxic" else inactive)

        label = f"Recommends {dose}"
        rates = {each: rate(self.design, each) or 0 for each in filter(has_one, results.scenarios)}
        if not rates:
            return KeyFigure(label, "Not tested", note=f"No scenario has {dose}")
        worst = max(rates, key=rates.__getitem__)
        others = {each: got for each in rates if (got := rate(self.other, each)) is not None}
        own, other = f"{rates[worst]:z.1f}%", f"{max(others.values()):z.1f}%" if others else ""
        warning = ""
        if is_often_false(rates[worst]):
            warning = self.warning(worst, f"recommends {dose} in {own} of trials")
        elif kind == "toxic":
            warning = self.harmful_together()
        note = f"At worst, {self.where(worst)}" if len(results.scenarios) > 1 else ""
        if others and max(others.values()) > others.get(worst, 0):
            note += f"; the other design's {self.where(max(others, key=others.__getitem__))}"
        return KeyFigure(label, own, other, note, warning)

    def harmful_together(self) -> str:
        """Of a scenario where neither kind of false OBD is often named, but the two are."""
        false, toxic = self.values("false_obd_pct"), self.values("toxic_obd_pct")
        for scenario in sorted(false, key=false.__getitem__, reverse=True):
            parts = toxic.get(scenario, 0), false[scenario] - toxic.get(scenario, 0)
            if is_often_false(false[scenario]) and not any(map(is_often_false, parts)):
                deed = f"recommends a toxic or inactive dose in {false[scenario]:.1f}% of trials"
                return self.warning(scenario, deed)
        return ""

    def randomized(self) -> KeyFigure:
        results, stage2 = self.results, self.results.design(self.design).randomization
        assert stage2
        nobody = self.values("none_randomized_pct")
        # Where no dose is acceptable, the fault is to name one at all.
        hopeful = [each for each in nobody if results.truth(self.design, each).obd_level]
        means = self.values("randomized_patients")

        def is_weak(scenario: int) -> bool:
            # With no dose to find, a small stage 2 is no fault.
            planned = stage2.total if hopeful else 0
            return randomizes_few(planned, means.get(scenario, planned), nobody[scenario])

        worst = max(hopeful or nobody, key=lambda each: (is_weak(each), nobody[each]))
        share = f"{nobody[worst]:.1f}%"
        note = f"Names an OBD with none: {share}{f' {self.where(worst)}' * (len(nobody) > 1)}"
        mean = results.figure("randomized_patients", self.design, worst)
        warning = ""
        if is_weak(worst):
            deed = f"randomizes {_number(mean)} patients on average for a stage 2 of {stage2.total}"
            if nobody[worst]:
                deed += f", and names an OBD with nobody randomized in {share} of trials"
            warning = self.warning(worst, deed)
        return KeyFigure("Patients randomized", *self.means("randomized_patients"), note, warning)
