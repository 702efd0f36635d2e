"""A calibrated model, and what it makes of a passage."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from estimators import svd
from estimators.along import Along, fit_along
from estimators.arrays import BoolArray, FloatArray, IntArray
from estimators.classifiers import Classifier, Label
from estimators.consistency import INCONSISTENT, Consistency
from estimators.crossval import Check, Damage, Fit, cross_validate
from estimators.features import Features
from estimators.modes import ALL_CLASSES, Modes
from estimators.noise import missing_noise_ue

_MOST_REMEMBERED = 2000


@dataclass(frozen=True, eq=False)
class Plan:
    """How one gauge is estimated from one set of others."""

    plain: Fit
    along: Along | None = None

    @property
    def fit(self) -> Fit:
        return self.along.fit if self.along else self.plain


@dataclass(frozen=True, eq=False)
class Reading:
    """What the permanent gauges say of a passage."""

    label: Label
    suspicion: IntArray
    """For each gauge: 0, `DOUBTED` or `INCONSISTENT`."""
    inputs: IntArray
    """The gauges that are healthy and consistent."""
    unfamiliar: bool
    """The model for all classes serves it."""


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
    _plans: dict[tuple[bytes, int], Plan] = field(default_factory=dict, repr=False)

    @property
    def gauges(self) -> tuple[str, ...]:
        return self.permanent + self.virtual

    @cached_property
    def _consistency(self) -> Consistency:
        return Consistency(self.modes)

    def read(
        self, strain_ue: FloatArray, one_train: bool, whole: bool, suspicion: IntArray
    ) -> Reading:
        """`suspicion` is that of the last passage's reading."""
        healthy, gram = ~np.isnan(strain_ue[0]), strain_ue.T @ strain_ue
        if 2 * (healthy & (suspicion == INCONSISTENT)).sum() >= healthy.sum():
            suspicion = np.where(healthy, 0, suspicion)  # Too few are left to accuse them.

        def label_from(gauges: BoolArray) -> Label:
            return self.classifier.label(Features.of(np.where(gauges, strain_ue, np.nan)))

        believed = healthy & (suspicion < INCONSISTENT)
        label = label_from(believed)
        if one_train and whole:
            suspicion = self._consistency.suspicion(gram, healthy, label.track, suspicion)
        inputs = healthy & (suspicion < INCONSISTENT)
        label = label_from(inputs) if (inputs != believed).any() else label
        unfamiliar = not one_train or self._consistency.unfamiliar(gram, inputs, label)
        label = label if one_train else Label(label.track)
        return Reading(label, suspicion, np.flatnonzero(inputs), unfamiliar)

    def estimate(
        self, strain_ue: FloatArray, reading: Reading, gauge: str, damage: Damage
    ) -> Estimate:
        """A virtual gauge, or a permanent one that has failed."""
        inputs, target = reading.inputs, self.gauges.index(gauge)
        label = ALL_CLASSES if reading.unfamiliar else reading.label
        plan = self.plan(inputs, target, damage)
        fit = plan.plain
        if plan.along is not None and not reading.unfamiliar:
            if label.track != plan.along.track:
                fit = plan.along.fit
            elif (along_ue := plan.along.estimate(strain_ue)) is not None:
                return Estimate(plan.along.fit.gain(label.track) * along_ue, plan.along.fit)
        gram, tuning = self.modes.gram(label), np.array([fit.tuning])
        weights = svd.weights(gram, inputs, np.array([target]), self.estimator, tuning)[0, 0]
        noise_ue = missing_noise_ue(self.modes.noise_ue2, inputs, target, weights, len(strain_ue))
        return Estimate(fit.gain(label.track) * (strain_ue[:, inputs] @ weights + noise_ue), fit)

    def plan(self, inputs: IntArray, target: int, damage: Damage) -> Plan:
        """A set of gauges that calibration did not foresee is cross-validated when first met."""
        key = inputs.tobytes(), target
        if key not in self._plans:
            if len(self._plans) > _MOST_REMEMBERED:
                self._plans.clear()
            self._plans[key] = self._planned(inputs, target, damage)
        return self._plans[key]

    def virtual_plans(self, damage: Damage) -> dict[str, Plan]:
        """With every permanent gauge healthy."""
        inputs = np.arange(len(self.permanent))
        return {name: self.plan(inputs, self.gauges.index(name), damage) for name in self.virtual}

    def _planned(self, inputs: IntArray, target: int, damage: Damage) -> Plan:
        foreseen = self.fits[target - len(inputs)] if len(inputs) == len(self.permanent) else None
        if foreseen is not None and foreseen.trusted:
            return Plan(foreseen)
        fit, plain_ue = cross_validate(
            self.modes, self.checks, inputs, target, self.estimator, damage
        )
        fit = foreseen or fit
        if fit.trusted or self.estimator == "truncated":
            return Plan(fit)
        return Plan(fit, fit_along(self.checks, plain_ue, fit, inputs, target, damage))
