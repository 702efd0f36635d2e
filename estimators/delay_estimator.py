"""The estimate from gauges along the line, for a place that the plain projection cannot see."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from estimators import svd
from estimators.arrays import FloatArray, IntArray
from estimators.crossval import ENOUGH_CHECKS, Damage, Fit, ValidationPassage, load_errors
from estimators.delays import GaugeDelays, find_delays
from estimators.metrics import Agreement
from estimators.modes import FOLDS

_RIDGE = np.array([1e-5])
_LINE_FOUND_FROM = 12
_MISFIT_MARGIN = 1.5


@dataclass(frozen=True, eq=False)
class DelayEstimator:
    track: int
    """It serves the trains of this track; the plain projection serves the others."""
    line: GaugeDelays
    inputs: IntArray
    weights: FloatArray
    most_misfit: float
    fit: Fit
    """Of the two together."""

    def estimate(self, strain_ue: FloatArray) -> FloatArray | None:
        """None if the gauges do not line up as in calibration: the train braked, or stopped."""
        shifted_ue = self.line.shifted(strain_ue)
        if _misfit(shifted_ue) > self.most_misfit:
            return None
        return np.asarray(np.hstack([strain_ue[:, self.inputs], shifted_ue]) @ self.weights)


def fit_delay_estimator(
    checks: Sequence[ValidationPassage],
    plain_ue: Sequence[FloatArray],
    plain: Fit,
    inputs: IntArray,
    target: int,
    damage: Damage,
) -> DelayEstimator | None:
    """None unless it cross-validates better than the plain estimates of the checks."""
    tracks = {check.track for check in checks} - {0}
    energy = {t: sum(c.energy_at(target) for c in checks if c.track == t) for t in tracks}
    track = max(energy, key=energy.__getitem__, default=-1)
    own = [index for index, check in enumerate(checks) if check.track == track]
    if len(own) < ENOUGH_CHECKS:
        return None
    strains_ue = [checks[index].strain_ue.astype(np.float64) for index in own]
    line = find_delays(strains_ue[:_LINE_FOUND_FROM], inputs, target)
    if line is None:
        return None

    tables = [np.c_[ue[:, inputs], line.shifted(ue), ue[:, target]] for ue in strains_ue]
    grams, folds = np.array([table.T @ table for table in tables]), np.arange(len(own)) % FOLDS
    held_out = [_solved(grams[folds != fold].sum(axis=0)) for fold in range(FOLDS)]
    estimates_ue = list(plain_ue)
    for index, table, fold in zip(own, tables, folds, strict=True):
        estimates_ue[index] = table[:, :-1] @ held_out[fold]
    # Trains that meet keep the plain estimate, and its error.
    single = [index for index, check in enumerate(checks) if check.track]
    agreement = Agreement()
    for index in single:
        agreement.add(checks[index].strain_ue[:, target].astype(np.float64), estimates_ue[index])
    gains, load_error = load_errors(
        [checks[i] for i in single], target, [estimates_ue[i] for i in single], damage
    )
    if (agreement.r2 or 0) <= plain.r2 or load_error >= plain.load_error:
        return None
    misfits = [_misfit(table[:, len(inputs) : -1]) for table in tables]
    most_misfit = _MISFIT_MARGIN * float(np.quantile(misfits, 0.95))
    fit = Fit(plain.tuning, gains, agreement.r2 or 0, load_error)
    return DelayEstimator(track, line, inputs, _solved(grams.sum(axis=0)), most_misfit, fit)


def _solved(gram: FloatArray) -> FloatArray:
    count = len(gram) - 1
    weights: FloatArray = svd.weights(gram, np.arange(count), np.array([count]), "weighted", _RIDGE)
    return weights.ravel()


def _misfit(shifted_ue: FloatArray) -> float:
    """The share of the lined-up gauges' energy that their common shape does not explain."""
    energies = np.linalg.eigvalsh(np.corrcoef(shifted_ue.T))
    return float(1 - energies[-1] / energies.sum())
