"""A DLT and a response that go together, as two normal tendencies that each pass a threshold."""

import numpy as np
from scipy.special import ndtri

from app.engine.base.compiled import Floats


def excess_of_both(dlt_rate: float, response_rates: Floats, correlation: float) -> Floats:
    """For each response rate: how far the chance of both exceeds that under independence."""
    x, y = ndtri(dlt_rate), np.clip(ndtri(response_rates), -9, 9)[:, None]
    # A bivariate normal probability grows with the correlation at the rate of its density.
    nodes, weights = np.polynomial.legendre.leggauss(32)
    r = correlation * (nodes + 1) / 2
    density = np.exp((2 * r * x * y - x * x - y * y) / (2 - 2 * r * r)) / np.sqrt(1 - r * r)
    return np.asarray(density @ weights * correlation / (4 * np.pi))
