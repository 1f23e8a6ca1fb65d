"""The parts of a design that govern stage 2."""

from typing import Annotated, ClassVar, Literal

from pydantic import AfterValidator, Field

from app.engine.base.checks import Check, Checked, Findings, one_for_each, rising
from app.engine.base.ratio import MAX_PARTS, Ratio, padded, parts, planned_size
from app.engine.base.values import (
    MAX_ARMS,
    MAX_TESTED_LOOKS,
    WHOLE,
    Count,
    Flag,
    Number,
    Probability,
    Rate,
    Size,
)
from app.engine.boundaries import bop2
from app.engine.boundaries.hypotheses import Hypotheses
from app.engine.design.factors import Weight
from app.engine.design.selection import PriorCount as PriorCount
from app.engine.design.selection import Selection as Selection
from app.engine.design.selection import Utilities as Utilities
from app.engine.design.selection import Utility as Utility

Looks = Annotated[tuple[Size, ...], Field(min_length=1, max_length=100), AfterValidator(rising)]
UpToTen = Annotated[int, Field(strict=True, ge=1, le=10), WHOLE]


def _one_schedule(monitoring: "Monitoring") -> Findings:
    if monitoring.looks_at is None and monitoring.looks_per_arm is None:
        yield "looks_at", "is required, unless the looks are given per arm"
    elif monitoring.looks_at is not None and monitoring.looks_per_arm is not None:
        yield "looks_per_arm", "cannot go with looks at totals: give one or the other"


class Monitoring(Checked):
    checks: ClassVar[tuple[Check, ...]] = (_one_schedule,)

    method: Literal["cutoffs", "bop2", "bop2_te"] = Field(
        "cutoffs",
        title="Monitoring method",
        description="BOP2 tunes the response boundaries to control error; BOP2-TE tunes both.",
    )
    looks_per_arm: Looks | None = Field(
        None,
        title="Interim analyses, patients per arm",
        description="Each, times the arms opened, is a look's total, however many arms open.",
    )
    looks_at: Looks | None = Field(
        None,
        title="Interim analyses, total patients",
        description="Totals of patients with both results in, over all arms, reused ones included.",
    )
    gamma: Annotated[Number, Field(ge=0, le=10)] = Field(
        1.0,
        title="Interim cutoff exponent",
        description="The larger, the more evidence an early look needs to close an arm.",
    )
    alpha_inactive: Probability = Field(
        0.1,
        title="Type I error, inactive arm",
        description="The most chance that a safe but inactive arm passes.",
    )
    alpha_toxic: Probability = Field(
        0.1,
        title="Type I error, toxic arm",
        description="The most chance that an active but toxic arm passes.",
    )
    alpha_both: Probability = Field(
        0.025,
        title="Type I error, toxic and inactive arm",
        description="The most chance that an arm that is both passes.",
    )

    @property
    def limits(self) -> bop2.Limits:
        return bop2.Limits(self.alpha_inactive, self.alpha_toxic, self.alpha_both)

    def totals(self, arms: int) -> tuple[int, ...]:
        """Each look's, when this many arms have opened."""
        return self.looks_at or tuple(size * arms for size in self.looks_per_arm or ())


def favours_balance(probability: float, arms: int) -> bool:
    """Whether an arm with the best score is always likelier than one without."""
    return probability > (arms - 1) / arms


def _ratio_fits(stage2: "Randomization") -> Findings:
    ratio, looks = stage2.ratio, stage2.monitoring
    if ratio is None:
        return
    if faults := [*one_for_each("ratio", ratio, stage2.arms or 2, "arm")]:
        yield from faults
    elif sum(ratio) > MAX_PARTS:
        yield "ratio", f"must add up to at most {MAX_PARTS}, not {sum(ratio)}"
    elif len(set(ratio)) > 1 and stage2.method == "blocks":
        text = "must be equal under permuted blocks, which end with equal arms"
        yield "ratio", f"{text}; minimization and stratified blocks keep to any ratio"
    elif len(set(ratio)) > 1 and looks and looks.method in ("bop2", "bop2_te"):
        yield "ratio", "must be equal under BOP2, whose boundaries are tuned for arms of one size"


def _probability_suits_arms(stage2: "Randomization") -> Findings:
    arms, ratio = stage2.arms or 2, stage2.ratio or ()
    groups, what = arms, f"{arms} arms"
    if len(set(ratio)) > 1 and len(ratio) == arms and sum(ratio) <= MAX_PARTS:
        groups, what = sum(ratio), f"a ratio of {':'.join(map(str, ratio))}"
    minimizes = stage2.method not in ("blocks", "stratified_blocks")
    if minimizes and not favours_balance(stage2.probability, groups):
        yield "probability", f"must be more than {(groups - 1) / groups:.3g} with {what}"


def _site_can_be_balanced(stage2: "Randomization") -> Findings:
    if stage2.method == "blocks" and stage2.site_weight > 0:
        text = "must be 0 under permuted blocks, which balance only arm sizes"
        yield "site_weight", f"{text}; minimization and stratified blocks can balance sites"


def _bop2_can_be_tuned(stage2: "Randomization") -> Findings:
    looks = stage2.monitoring
    if looks is None or looks.method not in ("bop2", "bop2_te"):
        return
    if stage2.patients_per_arm > bop2.MAX_SIZE:
        yield "patients_per_arm", f"must be at most {bop2.MAX_SIZE} under BOP2"
    elif len(looks.looks_at or looks.looks_per_arm or ()) > MAX_TESTED_LOOKS:
        name = "looks_at" if looks.looks_at else "looks_per_arm"
        yield f"monitoring.{name}", f"must be at most {MAX_TESTED_LOOKS} looks under BOP2"
    elif isinstance(stage2, Randomization) and stage2.bop2 is None:
        yield (
            "monitoring.method",
            "can pass no arm within its error limits; raise them, or the size",
        )


class Randomization(Checked):
    checks: ClassVar[tuple[Check, ...]] = (
        _ratio_fits,
        _probability_suits_arms,
        _site_can_be_balanced,
        _bop2_can_be_tuned,
    )

    method: Literal["minimization", "blocks", "stratified_blocks"] = Field(
        "minimization",
        title="Randomization method",
        description="Minimization balances the factors; permuted blocks balance only arm sizes. "
        "Stratified blocks balance each combination of factors, and suit one or two.",
    )
    random_block_sizes: Flag = Field(
        False,
        title="Blocks of random size",
        description="One, two or three places an arm. With a fixed size, whoever sees the "
        "earlier arms can foretell about a third of the next ones.",
    )
    block_repeats: UpToTen = Field(
        2,
        title="Repeats of the ratio in a block",
        description="With 2, a block of two equal arms has four places. Longer blocks are harder "
        "to foretell, and balance less well.",
    )
    arms: Annotated[int, Field(strict=True, ge=2, le=MAX_ARMS), WHOLE] = Field(
        2, title="Number of arms", description="Fewer open if the MTD has too few doses below it."
    )
    choose: Literal["below_mtd", "lowest_active"] = Field(
        "below_mtd",
        title="Doses to randomize",
        description="Reaching down to the lowest active dose finds an early plateau, "
        "at some cost where response keeps rising.",
    )
    activity_share: Annotated[Number, Field(gt=0, le=1)] = Field(
        0.7,
        title="Share of the best response rate",
        description="The lowest active dose is the lowest whose fitted rate reaches this share.",
    )
    patients_per_arm: Size = Field(
        20,
        title="Patients per arm",
        description="Times the number of arms, this is the total; it is no quota for each arm.",
    )
    ratio: Annotated[tuple[UpToTen, ...], Field(max_length=MAX_ARMS)] | None = Field(
        None,
        title="Allocation ratio",
        description="A whole number for each arm, lowest dose first. Patients per arm is then the "
        "average. Left out, the arms are equal.",
    )
    min_new_per_arm: Count = Field(
        0,
        title="Minimum new patients per arm",
        description="Stage 2 goes on until it has this many new patients, times the open arms.",
    )
    probability: Rate = Field(
        0.95,
        title="Randomization probability",
        description="The chance that minimization picks an arm that balances best.",
    )
    measure: Literal["range", "variance"] = Field(
        "range",
        title="Measure of imbalance",
        description="Of the arms' counts, in minimization. Variance suits an unequal ratio.",
    )
    site_weight: Weight = Field(
        0.0,
        title="Weight of the site",
        description="Above 0, the site is balanced as a factor is, and is required to randomize.",
    )
    reuse_stage1: Flag = Field(
        True,
        title="Reuse stage 1 patients",
        description="Eligible stage 1 patients at the arms' doses count toward the total.",
    )
    pause_when_unsafe: Flag = Field(
        False,
        title="Pause when an arm looks unsafe",
        description="Holds enrolment when an arm with three or more DLTs fails the safety check.",
    )
    monitoring: Monitoring | None = Field(
        None,
        title="Interim monitoring",
        description="Closes an arm early for toxicity or for lack of activity.",
    )
    hypotheses: Hypotheses = Field(
        Hypotheses(),
        title="Hypotheses",
        description="The rates at which MERIT and BOP2 state error and power.",
    )

    @property
    def bop2(self) -> bop2.Bop2Design | None:
        """As tuned for this design, if it is monitored so."""
        looks, planned = self.monitoring, self.patients_per_arm
        if looks is None or looks.method == "cutoffs":
            return None
        per_arm = {total // self.arms for total in looks.totals(self.arms)}
        sizes = (*sorted(size for size in per_arm if 0 < size < planned), planned)
        return bop2.calibrate(sizes, self.hypotheses, looks.limits, looks.method == "bop2_te")

    @property
    def is_unequal(self) -> bool:
        return self.ratio is not None and len(set(self.ratio)) > 1

    @property
    def is_refined(self) -> bool:
        """Whether allocation goes beyond permuted blocks, or minimizing equal arms by range."""
        if self.method != "minimization":
            return self.method == "stratified_blocks"
        return self.is_unequal or self.measure == "variance" or self.site_weight > 0

    @property
    def padded_ratio(self) -> Ratio:
        """2:2 is 1:1, so that a further arm would be equal too."""
        return padded(self.ratio if self.ratio and self.is_unequal else ())

    @property
    def method_words(self) -> str:
        """As in "randomize by minimization"."""
        ratio = f"{':'.join(map(str, self.parts(self.arms)))} " * self.is_unequal
        how = {"blocks": "in permuted blocks", "stratified_blocks": "in stratified blocks"}
        return f"{ratio}{how.get(self.method, 'by minimization')}"

    def parts(self, arms: int) -> tuple[int, ...]:
        """The ratio, when this many arms have opened."""
        return tuple(parts(self.padded_ratio, arms, arm) for arm in range(arms))

    def planned_sizes(self, arms: int) -> tuple[int, ...]:
        ratio = self.padded_ratio
        return tuple(planned_size(ratio, self.patients_per_arm, arms, arm) for arm in range(arms))

    def sizes_at(self, total: int) -> tuple[int, ...]:
        """The planned arms' shares of a look's total, rounded down."""
        ratio = self.parts(self.arms)
        return tuple(total * each // sum(ratio) for each in ratio)

    @property
    def total(self) -> int:
        return sum(self.planned_sizes(self.arms))

    @property
    def least_new(self) -> int:
        return self.arms * self.min_new_per_arm
