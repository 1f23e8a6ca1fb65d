"""A batch of slices, stepped by ratios, against the plain density at each node."""

import math

import numba
import numpy as np
import pytest

from app.engine.base.counts import Stage1
from app.engine.base.vectors import exp, power, times_power
from app.engine.rules import blrm_slices, quadrature
from app.engine.rules.blrm_posterior import WeightedModel, integrate, new_model

LOG_DOSES = [-1.6, 0.0, 1.4]
CUTS = np.array([-1.7, -0.7])


def counts(evaluated, dlts, weights=()):
    stage = Stage1(levels=3, weighed=len(weights))
    stage.evaluated[1:4], stage.dlts[1:4] = evaluated, dlts
    stage.weights = dict(enumerate(weights))
    stage.weighed_at = {patient: 1 + patient % 3 for patient in stage.weights}
    return stage


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("stage", "sds"),
    [
        (counts([3, 12, 17], [0, 2, 9]), (2, 1)),
        (counts([3, 6, 0], [0, 1, 0], [0.0, 0.4, 1.0, 0.9]), (2, 1)),
        (counts([2000, 0, 0], [2000, 0, 0]), (10, 0.05)),
        (counts([0, 0, 2000], [0, 0, 0]), (10, 0.05)),
        (counts([1000, 0, 1000], [1000, 0, 0]), (0.05, 0.05)),
    ],
)
def test_each_lane_holds_what_the_plain_quadrature_would(stage, sds, monkeypatch):
    fill, compared = blrm_slices.fill, []

    def fill_and_compare(model, stage, count, summary):
        fill(model, stage, count, summary)
        for lane in range(0, count, 4):
            found = model.grid[:, :, lane]
            at_mode = found[quadrature.MIDDLE, quadrature.DENSITY]
            if at_mode > quadrature.LEAST_DENSITY:
                results = blrm_slices.slice_in(model, lane, summary)
                curve, grid = blrm_slices.WeightedSlice(results, stage), quadrature.new_grid()
                mode = model.lanes[0]["mode"][lane]
                height, _, curvature = curve.at(mode)
                span = quadrature.fill(curve, grid, mode, curvature, height - math.log(at_mode))
                assert blrm_slices.span_in(model, lane) == pytest.approx(span, rel=1e-9)
                nodes = slice(span.first, span.last)
                np.testing.assert_allclose(found[nodes], grid[nodes], atol=1e-9)
                compared.append(lane)

    monkeypatch.setattr(blrm_slices, "fill", fill_and_compare)
    model = WeightedModel(*new_model(LOG_DOSES, (-1.1, 0.0), sds, 0.0))
    integrate(model, stage, CUTS, np.zeros((2, 4)))
    assert compared


def test_a_posterior_owes_nothing_to_the_one_before():
    used, fresh = (new_model(LOG_DOSES, (-1.1, 0.0), (2, 1), 0.0) for _ in range(2))
    first, second = np.zeros((2, 2, 4))
    integrate(used, counts([90, 90, 90], [1, 20, 80]), CUTS, first)
    integrate(used, counts([3, 3, 0], [0, 1, 0]), CUTS, first)
    integrate(fresh, counts([3, 3, 0], [0, 1, 0]), CUTS, second)
    assert (first == second).all()


def test_the_compiled_arithmetic_agrees_with_the_librarys():
    @numba.njit
    def compiled(x, base, exponent, products, bases):
        times_power(products, bases, exponent, 1)
        return exp(x), power(base, exponent), products[0]

    for exponent, x in enumerate(np.linspace(-699, 699, 2001)):
        found = compiled(x, 0.9, exponent, np.ones(1), np.full(1, 1.2))
        np.testing.assert_allclose(found, (math.exp(x), 0.9**exponent, 1.2**exponent), 1e-12)
