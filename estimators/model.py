"""A calibrated model, and what it makes of a passage."""

from dataclasses import dataclass, field

import numpy as np

from estimators import svd
from estimators.arrays import FloatArray, IntArray
from estimators.classifiers import Classifier, Label
from estimators.crossval import Check, Damage, Fit, cross_validate
from estimators.features import Features
from estimators.modes import Modes

_MOST_REMEMBERED = 2000


@dataclass(frozen=True, eq=False)
class Estimate:
    strain_ue: FloatArray
    fit: Fit


@dataclass(frozen=True, eq=False)
class Model:
    """Its methods take the permanent gauges' strain alone: (rows, gauges), NaN where faulty."""

    permanent: tuple[str, ...]
    virtual: tuple[str, ...]
    classifier: Classifier
    estimator: svd.EstimatorName
    modes: Modes
    checks: tuple[Check, ...]
    fits: tuple[Fit, ...]
    """For each virtual gauge, with every permanent one healthy."""
    seen_ns: IntArray
    """(passages, 2): when each calibration passage started and ended."""
    _other_fits: dict[tuple[bytes, int], Fit] = field(default_factory=dict, repr=False)

    @property
    def gauges(self) -> tuple[str, ...]:
        return self.permanent + self.virtual

    def classify(self, strain_ue: FloatArray) -> Label:
        return self.classifier.label(Features.of(strain_ue))

    def estimate(
        self, strain_ue: FloatArray, label: Label, wanted: list[str], damage: Damage
    ) -> dict[str, Estimate]:
        """The wanted gauges, virtual or failed, from those that are healthy."""
        inputs = np.flatnonzero(~np.isnan(strain_ue[0]))
        targets = [self.gauges.index(name) for name in wanted]
        gram, known_ue = self.modes.gram(label), strain_ue[:, inputs]
        estimates = {}
        for target, fit in zip(targets, self.fits_of(inputs, targets, damage), strict=True):
            tuning = np.array([fit.tuning])
            weights = svd.weights(gram, inputs, np.array([target]), self.estimator, tuning)[0, 0]
            estimates[self.gauges[target]] = Estimate(known_ue @ (fit.gain * weights), fit)
        return estimates

    def fits_of(self, inputs: IntArray, targets: list[int], damage: Damage) -> list[Fit]:
        """A set of gauges that calibration did not foresee is cross-validated when first met."""
        if len(inputs) == len(self.permanent):
            return [self.fits[target - len(self.permanent)] for target in targets]
        if len(self._other_fits) > _MOST_REMEMBERED:
            self._other_fits.clear()
        key = inputs.tobytes()
        for target in targets:
            if (key, target) not in self._other_fits:
                (self._other_fits[key, target],) = cross_validate(
                    self.modes, self.checks, inputs, np.array([target]), self.estimator, damage
                )
        return [self._other_fits[key, target] for target in targets]
