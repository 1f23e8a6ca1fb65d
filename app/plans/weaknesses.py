"""When a scenario's figures show a design to be weak, beside the form and in the results alike.

The thresholds are BARD's own. Shares are in percent of trials.
"""

OFTEN_FALSE = 20
_OFTEN_NOBODY = 10
_SELDOM_CORRECT = 10
# Of the planned size of stage 2.
_FEW = 0.25


def is_often_false(share: float) -> bool:
    """`share` name a toxic or an inactive dose as the OBD."""
    return share > OFTEN_FALSE


def is_seldom_correct(share: float) -> bool:
    """Asked only of a scenario that has a dose to find."""
    return share < _SELDOM_CORRECT


def randomizes_few(planned: int, mean: float, nobody: float) -> bool:
    """`nobody` is the share that name an OBD with nobody randomized."""
    return mean < _FEW * planned or nobody > _OFTEN_NOBODY
