"""The CRM's posterior, as curves for the quadrature."""

import math
from typing import NamedTuple

from app.engine.base.compiled import Floats
from app.engine.base.counts import Stage1


class Posterior(NamedTuple):
    """The log density of the exponent's logarithm."""

    stage: Stage1
    hazards: Floats
    variance: float

    def at(self, x: float) -> tuple[float, float, float]:
        height, slope = -x * x / (2 * self.variance), -x / self.variance
        curvature, scale = 1 / self.variance, math.exp(x)
        for level in range(1, self.stage.levels + 1):
            if self.stage.evaluated[level] > 0:
                dlts = self.stage.dlts[level]
                others = self.stage.evaluated[level] - dlts
                hazard = scale * self.hazards[level]
                spared = -math.expm1(-hazard)
                pull = others * hazard * math.exp(-hazard) / spared
                height += others * math.log(spared) - dlts * hazard
                slope += pull - dlts * hazard
                curvature += dlts * hazard + pull * (hazard / spared - 1)
        return height, slope, curvature


class WeightedPosterior(NamedTuple):
    """Each pending patient multiplies the density by 1 - w·p."""

    results: Posterior

    def at(self, x: float) -> tuple[float, float, float]:
        height, slope, curvature = self.results.at(x)
        stage, scale = self.results.stage, math.exp(x)
        for patient in range(stage.weighed):
            weight = stage.weights[patient]
            hazard = scale * self.results.hazards[stage.weighed_at[patient]]
            spared = 1 - weight - weight * math.expm1(-hazard)
            pull = weight * hazard * math.exp(-hazard) / spared
            height += math.log(spared)
            slope += pull
            # This factor is not log-concave. The curvature only guides the steps.
            curvature += max(0.0, pull * (hazard + pull - 1))
        return height, slope, curvature
