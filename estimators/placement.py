"""Which gauges to leave on the bridge."""

import numpy as np

from estimators import svd
from estimators.modes import ALL_CLASSES, FOLDS, Modes

_RIDGE = np.array([1e-5])


def rank_gauges(modes: Modes) -> list[int]:
    """Rank the gauges by greedy search, the most useful first.

    Each next gauge is the one that most lowers the cross-validated error of those left out.
    """
    held_out = modes.grams.sum(axis=1)
    trained = [modes.gram(ALL_CLASSES, without_fold=fold) for fold in range(FOLDS)]
    spreads = np.diag(held_out.sum(axis=0)) - modes.offsets

    def unexplained(kept: list[int]) -> float:
        inputs = np.array(kept)
        targets = np.setdiff1d(np.arange(len(spreads)), inputs)
        errors = sum(
            svd.squared_error(
                test, inputs, targets, svd.weights(train, inputs, targets, "weighted", _RIDGE)
            )
            for train, test in zip(trained, held_out, strict=True)
        )
        return float((errors / spreads[targets]).sum())

    order: list[int] = []
    while len(order) < len(spreads):
        others = [gauge for gauge in range(len(spreads)) if gauge not in order]
        order.append(min(others, key=lambda gauge: unexplained([*order, gauge])))
    return order
