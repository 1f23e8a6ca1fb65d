"""The tail of a beta distribution, for compiled code, which cannot call SciPy."""

import math

from app.engine.base.compiled import jitable, jitable_apart


@jitable_apart
def beta_above(x: float, a: float, b: float) -> float:
    """Pr(X > x) under Beta(a, b), by the continued fraction of DLMF 8.17.22."""
    if x >= 1:
        return 0.0
    log_beta = math.lgamma(a) + math.lgamma(b) - math.lgamma(a + b)
    scale = math.exp(a * math.log(x) + b * math.log1p(-x) - log_beta)
    # It converges quickly on the side of the nearer tail.
    if x < (a + 1) / (a + b + 2):
        return 1 - scale * _fraction(x, a, b) / a
    return scale * _fraction(1 - x, b, a) / b


@jitable
def _fraction(x: float, a: float, b: float) -> float:
    value, upper, lower = 1.0, math.inf, 1.0
    for term in range(1, 2000):
        m = term // 2
        if term % 2:
            d = -(a + m) * (a + b + m) * x / ((a + 2 * m) * (a + 2 * m + 1))
        else:
            d = m * (b - m) * x / ((a + 2 * m - 1) * (a + 2 * m))
        upper, lower = 1 + d / upper, 1 / (1 + d * lower)
        value *= upper * lower
        if abs(upper * lower - 1) < 1e-14:
            break
    return value
