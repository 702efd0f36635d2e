"""A calibrated model, which classifies a passage and estimates its virtual gauges."""

from collections.abc import Iterable
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from itertools import repeat

import numpy as np

from estimators import svd
from estimators.arrays import BoolArray, FloatArray, IntArray
from estimators.campaign import Campaign
from estimators.classifiers import Classifier, Label
from estimators.consistency import INCONSISTENT, Consistency
from estimators.crossval import Damage, Fit, ValidationPassage, cross_validate
from estimators.delay_estimator import DelayEstimator, fit_delay_estimator
from estimators.familiarity import Familiarity
from estimators.features import Features, loaded_track
from estimators.modes import ALL_CLASSES, Modes
from estimators.noise import missing_noise_ue, synthetic_noise_ue
from estimators.shift_estimator import ShiftEstimator, fit_shift_estimator

_MOST_CACHED = 2000


@dataclass(frozen=True, eq=False)
class EstimationPlan:
    """How one gauge is estimated from one set of others."""

    plain: Fit
    delay_estimator: DelayEstimator | ShiftEstimator | None = None

    @property
    def fit(self) -> Fit:
        return self.delay_estimator.fit if self.delay_estimator else self.plain


@dataclass(frozen=True, eq=False)
class Classification:
    """A passage's class, and the permanent gauges that may be used to estimate from it."""

    label: Label
    suspicion: IntArray
    """For each gauge: 0, `DOUBTED` or `INCONSISTENT`."""
    inputs: IntArray
    """The gauges that are healthy and consistent."""
    unfamiliar: bool
    """No class explains it, so the model for all classes serves it."""
    within_calibration: bool
    """Calibration saw its like, so that the cross-validated errors hold for it."""
    rate_hz: float | None = None


@dataclass(frozen=True, eq=False)
class Estimate:
    """One gauge's estimated strain in one passage, with the fit that says how good it is."""

    strain_ue: FloatArray
    fit: Fit
    within_calibration: bool

    @property
    def trusted(self) -> bool:
        return self.fit.trusted and self.within_calibration


@dataclass(frozen=True, eq=False)
class Model:
    """All that calibration learned, to classify passages and estimate gauges.

    Its methods take the permanent gauges' strain alone: (rows, gauges), NaN where faulty.
    """

    permanent: tuple[str, ...]
    virtual: tuple[str, ...]
    classifier: Classifier
    estimator: svd.EstimatorName
    modes: Modes
    validation_passages: Iterable[ValidationPassage]
    fits: tuple[Fit, ...]
    """For each virtual gauge, with every permanent one healthy."""
    calibration_spans_ns: IntArray
    """(passages, 2): when each calibration passage started and ended."""
    calibration_gains: FloatArray | None = None
    """(passages, gauges): what their readings were multiplied by. None: they were not."""
    _labels: dict[bytes, list[Label]] = field(default_factory=dict, repr=False)
    _plans: dict[tuple[bytes, int], EstimationPlan] = field(default_factory=dict, repr=False)
    _projections: dict[tuple[bytes, int, Label, float], tuple[FloatArray, float]] = field(
        default_factory=dict, repr=False, init=False
    )

    def __reduce__(self) -> tuple[type["Model"], tuple[object, ...]]:
        """Give a worker process what calibration learned, and none of the caches."""
        return Model, tuple(getattr(self, f.name) for f in fields(self) if f.name[0] != "_")

    @property
    def gauges(self) -> tuple[str, ...]:
        return self.permanent + self.virtual

    @property
    def campaign(self) -> Campaign:
        return Campaign(
            self.permanent, self.virtual, self.calibration_spans_ns, self.calibration_gains
        )

    @cached_property
    def consistency(self) -> Consistency:
        return Consistency(self.modes, self.familiarity)

    @cached_property
    def familiarity(self) -> Familiarity:
        return Familiarity(self.modes)

    @cached_property
    def _validation_features(self) -> list[Features]:
        count = len(self.permanent)
        return [
            Features.of(passage.strain_ue[:, :count].astype(np.float64))
            for passage in self.validation_passages
        ]

    @cached_property
    def _validation_tracks(self) -> list[int]:
        return [passage.track for passage in self.validation_passages]

    def classify(
        self,
        strain_ue: FloatArray,
        one_train: bool,
        whole: bool | BoolArray,
        suspicion: IntArray,
        rate_hz: float | None = None,
    ) -> Classification:
        """Classify a passage, and check its gauges against each other.

        `suspicion` is that of the last passage's classification. Only gauges that saw the `whole`
        train, and nothing else, are checked. With no `rate_hz` the speed is not.
        """
        of_all = Features.of(strain_ue)
        healthy, gram = ~np.isnan(strain_ue[0]), of_all.gram
        if 2 * (healthy & (suspicion == INCONSISTENT)).sum() >= healthy.sum():
            suspicion = np.where(healthy, 0, suspicion)  # Too few are left to check them.
        accepted = healthy & (suspicion < INCONSISTENT)
        features = of_all.among(accepted)
        label = self.classifier.label(features)
        # A map has no cell for a track that it never saw, and would name another.
        tracks_seen = self.modes.tracks_seen
        seen = loaded_track(features.rms_ue, self.classifier.gauge_tracks) in tracks_seen
        fast = self.familiarity.too_fast(strain_ue, accepted, label.track, rate_hz)
        if one_train and np.any(whole) and seen and self._distinguishes_tracks(accepted):
            suspicion = self.consistency.suspicion(
                gram, healthy & whole, label.track, suspicion, fast
            )
        inputs = healthy & (suspicion < INCONSISTENT)
        if (inputs != accepted).any():
            label = self.classifier.label(of_all.among(inputs))
        columns = np.flatnonzero(inputs)
        if not one_train:
            return Classification(
                Label(label.track), suspicion, columns, True, len(tracks_seen) > 1
            )
        if not self._distinguishes_tracks(inputs):
            return Classification(Label(label.track), suspicion, columns, False, True)
        unfamiliar = fast or not seen or self.familiarity.unfamiliar(gram, inputs, label)
        # Among three gauges that disagree, the wrong one may have been blamed.
        disputed = len(columns) < 3 and (inputs != healthy).any()
        within = not (unfamiliar or disputed)
        return Classification(label, suspicion, columns, unfamiliar, within, rate_hz)

    def estimate(
        self, strain_ue: FloatArray, classification: Classification, gauge: str, damage: Damage
    ) -> Estimate:
        """Estimate the strain of a virtual gauge, or of a permanent one that has failed."""
        inputs, target = classification.inputs, self.gauges.index(gauge)
        label = ALL_CLASSES if classification.unfamiliar else classification.label
        plan = self.plan(inputs, target, damage)
        fit = plan.plain
        delayed, within = plan.delay_estimator, classification.within_calibration
        if delayed is not None and label.track not in (0, delayed.track):
            fit = delayed.fit
        elif isinstance(delayed, ShiftEstimator) and label.track:
            if shifted := delayed.estimate(strain_ue, classification.rate_hz):
                return Estimate(shifted.strain_ue, shifted.fit, within and shifted.familiar)
            within = False
        elif isinstance(delayed, DelayEstimator) and label.track:
            delayed_ue = delayed.estimate(strain_ue)
            if delayed_ue is not None:
                return Estimate(delayed.fit.gain(label.track) * delayed_ue, delayed.fit, within)
        weights, missing_ue = self._projection(inputs, target, label, fit.tuning)
        known_ue = strain_ue if len(inputs) == len(self.permanent) else strain_ue[:, inputs]
        noise_ue = synthetic_noise_ue(missing_ue, target, len(strain_ue))
        estimate_ue = fit.gain(label.track) * (known_ue @ weights + noise_ue)
        return Estimate(estimate_ue, fit, within)

    def plan(self, inputs: IntArray, target: int, damage: Damage) -> EstimationPlan:
        """Return the plan for estimating `target` from `inputs`.

        A set of gauges that calibration did not foresee is cross-validated when first met.
        """
        key = inputs.tobytes(), target
        if key not in self._plans:
            if len(self._plans) > _MOST_CACHED:
                self._plans.clear()
            self._plans[key] = self._make_plan(inputs, target, damage)
        return self._plans[key]

    def virtual_plans(self, damage: Damage) -> dict[str, EstimationPlan]:
        """Return each virtual gauge's plan, with every permanent gauge healthy."""
        inputs = np.arange(len(self.permanent))
        return {name: self.plan(inputs, self.gauges.index(name), damage) for name in self.virtual}

    def _projection(
        self, inputs: IntArray, target: int, label: Label, tuning: float
    ) -> tuple[FloatArray, float]:
        """Return each input's weight, and the noise that their sum lacks."""
        key = inputs.tobytes(), target, label, tuning
        if (found := self._projections.get(key)) is None:
            if len(self._projections) > _MOST_CACHED:
                self._projections.clear()
            gram, targets, tunings = self.modes.gram(label), np.array([target]), np.array([tuning])
            weights = svd.weights(gram, inputs, targets, self.estimator, tunings)[0, 0]
            missing_ue = missing_noise_ue(self.modes.noise_ue2, inputs, target, weights)
            found = self._projections[key] = weights, missing_ue
        return found

    def _make_plan(self, inputs: IntArray, target: int, damage: Damage) -> EstimationPlan:
        stored = self.fits[target - len(inputs)] if len(inputs) == len(self.permanent) else None
        if stored is not None and stored.trusted and stored.unbiased:
            return EstimationPlan(stored)
        gauges = np.isin(np.arange(len(self.permanent)), inputs)
        labels = self._labels_from(gauges) if self._distinguishes_tracks(gauges) else None
        passages = [
            replace(passage, track=label.track, group=label.group)
            for passage, label in zip(
                self.validation_passages, labels or repeat(ALL_CLASSES), strict=False
            )
        ]
        fit, plain_ue = cross_validate(
            self.modes, passages, inputs, target, self.estimator, damage, pooled=labels is None
        )
        fit = stored or fit
        if (fit.trusted and fit.unbiased) or self.estimator == "truncated":
            return EstimationPlan(fit)
        best = EstimationPlan(fit)
        if not fit.trusted:
            best = EstimationPlan(
                fit, fit_delay_estimator(passages, plain_ue, fit, inputs, target, damage)
            )
        if not (best.fit.trusted and best.fit.unbiased):
            shifted = fit_shift_estimator(passages, plain_ue, fit, inputs, target, damage)
            if shifted is not None and shifted.fit.better_than(best.fit):
                best = EstimationPlan(fit, shifted)
        return best

    def _labels_from(self, gauges: BoolArray) -> list[Label]:
        """Return the validation passages' classes, as these gauges alone would find them."""
        key = gauges.tobytes()
        if key not in self._labels:
            if len(self._labels) > _MOST_CACHED:
                self._labels.clear()
            self._labels[key] = [
                self.classifier.label(features.among(gauges)) if track else ALL_CLASSES
                for track, features in zip(
                    self._validation_tracks, self._validation_features, strict=True
                )
            ]
        return self._labels[key]

    def _distinguishes_tracks(self, gauges: BoolArray) -> bool:
        """Return whether these gauges alone still find the right track.

        When a track has lost its gauges, its trains pass for light ones on another.
        """
        if gauges.all():
            return True
        pairs = zip(self._validation_tracks, self._labels_from(gauges), strict=True)
        return bool(np.mean([track == label.track for track, label in pairs]) >= 0.95)
