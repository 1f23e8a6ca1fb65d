"""Both models against slow, dense quadrature, on generated priors, ladders and counts."""

import numpy as np
import pytest
from scipy.special import expit, log_expit, logit

from app.engine.design import Design
from app.engine.stage1.answers import StageOne
from app.engine.stage2.posterior import ChanceBelow
from tests.engine.builders import design


def generated_counts(random, levels):
    most = random.choice([2, 4, 13, 40, 2000 // levels])
    evaluated = random.integers(0, most, levels) * (random.random(levels) < 0.7)
    rates = random.random(levels) ** random.choice([1, 3])
    dlts = random.binomial(evaluated, rates if random.random() < 0.2 else np.sort(rates))
    return evaluated, dlts


def generated_pending(random, levels, seed):
    """Days of a window of 100, at each level. Every other case has none."""
    most = seed % 2 * random.choice([2, 4, 15]) + 1
    return [random.integers(0, 101, random.integers(most)).tolist() for _ in range(levels)]


TIMED = {"escalation": {"pending": {}}, "dlt_window_days": 100}


def zoomed(log_density, low, high, sizes):
    """Axes over where the density is not negligible, found on ever closer grids."""
    for size in ([301] * len(sizes), [301] * len(sizes), sizes):
        axes = [np.linspace(*ends, n) for *ends, n in zip(low, high, size, strict=True)]
        heights = log_density(*np.meshgrid(*axes, indexing="ij", sparse=True))
        kept = np.nonzero(heights > heights.max() - 16)
        low = [axis[max(at.min() - 1, 0)] for axis, at in zip(axes, kept, strict=True)]
        high = [axis[min(at.max() + 1, len(axis) - 1)] for axis, at in zip(axes, kept, strict=True)]
    density = np.exp(heights - heights.max())
    return axes, density / density.sum()


def share_above(axis, cut):
    """Of each cell along the axis."""
    return np.clip((axis - cut) / (axis.flat[1] - axis.flat[0]) + 0.5, 0, 1)


def blrm_errors(seed):
    random = np.random.default_rng(seed)
    levels = int(random.integers(2, 8))
    doses = np.cumprod(random.uniform(1.1, 4, levels))
    means = [random.uniform(-3, 1), random.uniform(-1, 1)]
    sds = [random.choice([0.2, 1, 2, 2, 5]), random.choice([0.1, 0.5, 1, 1, 2])]
    correlation, reference = random.choice([0, 0, -0.9, 0.5]), random.choice(doses) * 1.3
    evaluated, dlts = generated_counts(random, levels)
    x, pending = np.log(doses / reference), generated_pending(random, levels, seed)
    pending = [days[:2] for days in pending]

    def log_density(a, b):
        u, v = (a - means[0]) / sds[0], (b - means[1]) / sds[1]
        height = -(u * u - 2 * correlation * u * v + v * v) / (2 - 2 * correlation**2)
        for j in np.flatnonzero(evaluated):
            eta = a + np.exp(b) * x[j]
            height = height + evaluated[j] * log_expit(eta) - (evaluated[j] - dlts[j]) * eta
        for j in (j for j in range(levels) if pending[j]):
            spared = expit(-a - np.exp(b) * x[j])
            factors = np.prod([1 - day / 100 * (1 - spared) for day in pending[j]], axis=0)
            height = height + np.log(factors + 1e-300)
        return height

    (a, b), density = zoomed(log_density, [-40, -14], [40, 14], [1001, 601])
    rule = {"prior_means": means, "prior_sds": sds, "prior_correlation": correlation}
    chosen = design("blrm", rule | {"reference_dose": reference}, doses=doses.tolist(), **TIMED)
    stage = StageOne.from_counts(chosen, 1, evaluated.tolist(), dlts.tolist(), pending_days=pending)
    for offset, found in zip(np.outer(x, np.exp(b)), stage.estimates(), strict=True):
        low, over = (
            (density * share_above(a[:, None], t - offset)).sum() for t in logit([0.16, 0.33])
        )
        mean = (density * expit(a[:, None] + offset)).sum()
        yield from (found.p_overdose - over, found.p_target - (low - over), found.estimate - mean)


def crm_errors(seed):
    random = np.random.default_rng(seed)
    skeleton, variance = np.sort(random.uniform(0.001, 0.9, 5)), random.choice([0.1, 1.34, 9, 25])
    evaluated, dlts = generated_counts(random, 5)
    pending = generated_pending(random, 5, seed)

    def log_density(a):
        logs = np.exp(a)[:, None] * np.log(skeleton)
        height = logs @ dlts + np.log(-np.expm1(logs)) @ (evaluated - dlts) - a * a / (2 * variance)
        for j in range(5):
            for day in pending[j]:
                height += np.log(1 - day / 100 - day / 100 * np.expm1(logs[:, j]))
        return height

    (a,), density = zoomed(log_density, [-40], [40], [20001])
    chosen = design("crm", {"skeleton": skeleton.tolist(), "prior_variance": variance}, **TIMED)
    stage = StageOne.from_counts(chosen, 1, evaluated.tolist(), dlts.tolist(), pending_days=pending)
    for guess, found in zip(skeleton, stage.estimates(), strict=True):
        yield found.estimate - guess ** np.exp(density @ a)
        yield found.p_overdose - density @ (
            1 - share_above(a, np.log(np.log(0.25) / np.log(guess)))
        )


@pytest.mark.parametrize("errors", [blrm_errors, crm_errors])
def test_probabilities_are_within_a_thousandth(errors):
    assert max(abs(error) for seed in range(25) for error in errors(seed)) < 0.001


@pytest.mark.parametrize("method", ["blrm", "crm"])
def test_intervals_hold_the_estimate_and_narrow_with_data(method):
    widths = []
    for size in (1, 10):
        stage = StageOne.from_counts(
            design(method), 3, [4 * size] * 5, [0, 0, size, 2 * size, 2 * size]
        )
        low, high = stage.intervals()[2]
        assert low < stage.estimates()[2].estimate < high
        widths.append(high - low)
    assert widths[1] < widths[0] / 2


def test_a_full_memo_gives_the_same_fits_as_an_empty_one():
    chosen, random = design("crm"), np.random.default_rng(1)
    small = chosen.escalation.rule.build(chosen.doses, 0, 0)
    for _ in range(300):
        evaluated = random.integers(0, 3, 5) * [1, 1, 1, 0, 0]
        dlts = random.binomial(evaluated, 0.4)
        counts = StageOne.from_counts(chosen, 3, evaluated.tolist(), dlts.tolist()).counts
        fresh = chosen.escalation.rule.build(chosen.doses, 0, 0)
        assert small.move(counts, None) == fresh.move(counts, None)


def test_a_prior_too_steep_to_integrate_is_refused():
    rule = {"method": "blrm", "reference_dose": 1, "prior_means": [-1.1, 3]}
    with pytest.raises(ValueError, match="too steep"):
        Design(doses=[1, 100, 10_000], escalation={"rule": rule})
    assert Design(doses=[1, 2, 4], escalation={"rule": rule}).levels == 3


def test_a_live_trial_reads_what_the_simulators_table_holds():
    chance = ChanceBelow(0.3, (1.0, 0.5))
    table = chance.table(64)
    assert all(table[n, y] == chance[n, y] for n in range(64) for y in range(n + 1))
    assert chance[0, 0] == pytest.approx(1 - 0.7**0.5)
