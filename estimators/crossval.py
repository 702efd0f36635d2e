"""Cross-validation: how to tune the estimator for a set of gauges, and how wrong it then is."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from estimators import svd
from estimators.arrays import FloatArray, IntArray
from estimators.metrics import Agreement
from estimators.modes import ALL_CLASSES, FOLDS, Modes
from estimators.noise import missing_noise_ue, synthetic_noise_ue

Damage = Callable[[FloatArray], float]
"""Σ n·S³ of a history. Counting cycles is another library's job."""

TRUSTED_R2 = 0.9
TRUSTED_LOAD_ERROR = 0.05
BY_BLOCKS = -1
ENOUGH_PASSAGES = 10
_BLOCKS = 40


@dataclass(frozen=True, eq=False)
class ValidationPassage:
    """A calibration passage kept whole, since a load cannot be read from X Xᵀ."""

    strain_ue: NDArray[np.float32]
    track: int
    """0 when two trains met."""
    group: int
    fold: int
    """`BY_BLOCKS` when passages are too few, and blocks of time are held out in turn."""
    rate_hz: float | None = None
    _damages: dict[int, float] = field(default_factory=dict, repr=False)

    def energy_at(self, gauge: int) -> float:
        strain_ue = self.strain_ue[:, gauge].astype(np.float64)
        return float(strain_ue @ strain_ue)

    def damage_at(self, gauge: int, damage: Damage) -> float:
        if gauge not in self._damages:
            self._damages[gauge] = damage(self.strain_ue[:, gauge].astype(np.float64))
        return self._damages[gauge]

    def pieces(self) -> list[tuple[int, IntArray]]:
        """Return each fold with its rows."""
        rows = np.arange(len(self.strain_ue))
        if self.fold != BY_BLOCKS:
            return [(self.fold, rows)]
        folds = rows * _BLOCKS // len(rows) % FOLDS
        return [(fold, rows[folds == fold]) for fold in np.unique(folds).tolist()]


@dataclass(frozen=True)
class Fit:
    """The tuning and the cross-validated error of one gauge's estimate from one set of others."""

    tuning: float
    """λ or k."""
    gains: dict[int, float]
    """For each track, and 0 for any: a least-squares estimate is smoother than the truth."""
    r2: float
    load_error: float
    """The scatter of a passage's load ratio that the gains leave."""

    @property
    def trusted(self) -> bool:
        return self.r2 >= TRUSTED_R2 and self.load_error <= TRUSTED_LOAD_ERROR

    @property
    def unbiased(self) -> bool:
        """It needs little gain. Much gain makes up for what the inputs do not show."""
        return abs(self.gains[0] - 1) <= TRUSTED_LOAD_ERROR

    def better_than(self, other: "Fit") -> bool:
        """Tell whether it follows the strain more closely, and its load is trusted or closer."""
        return self.r2 > other.r2 and (self.trusted or self.load_error < other.load_error)

    def gain(self, track: int) -> float:
        return self.gains.get(track, self.gains[0])


def cross_validate(
    modes: Modes,
    passages: Sequence[ValidationPassage],
    inputs: IntArray,
    target: int,
    estimator: svd.EstimatorName,
    damage: Damage,
    pooled: bool = False,
) -> tuple[Fit, list[FloatArray]]:
    """Return the fit, and the estimate of each passage by a model that had not seen it.

    `pooled` tries the model for all classes on every passage.
    """
    tunings, targets = svd.candidates(estimator, len(inputs)), np.array([target])
    errors, held_out = np.zeros(len(tunings)), {}
    for fold, group in np.ndindex(FOLDS, len(modes.passages)):
        trained = modes.gram(ALL_CLASSES if pooled else modes.label(group), without_fold=fold)
        weights = svd.weights(trained, inputs, targets, estimator, tunings)
        errors += svd.squared_error(modes.grams[fold, group], inputs, targets, weights)[:, 0]
        held_out[fold, group] = weights[:, 0]
    best = int(errors.argmin())
    spread = modes.grams[..., target, target].sum() - modes.offsets[target]
    r2 = 1 - errors[best] / spread if spread > 0 else 0.0
    estimates_ue = []
    for passage in passages:
        estimates_ue.append(np.zeros(len(passage.strain_ue)))
        known_ue = passage.strain_ue[:, inputs]
        for fold, rows in passage.pieces():
            weights = held_out[fold, passage.group % len(modes.passages)][best]
            estimates_ue[-1][rows] = known_ue[rows] @ weights
            missing_ue = missing_noise_ue(modes.noise_ue2, inputs, target, weights)
            estimates_ue[-1][rows] += synthetic_noise_ue(missing_ue, target, len(rows))
    gains, load_error = load_errors(passages, target, estimates_ue, damage)
    return Fit(float(tunings[best]), gains, float(r2), load_error), estimates_ue


def loading(passages: Sequence[ValidationPassage], target: int) -> tuple[int, list[int]]:
    """Return the track that loads a gauge most, and which passages are its single trains."""
    tracks = {passage.track for passage in passages} - {0}
    energy = {t: sum(c.energy_at(target) for c in passages if c.track == t) for t in tracks}
    track = max(energy, key=energy.__getitem__, default=-1)
    return track, [index for index, passage in enumerate(passages) if passage.track == track]


def fit_of(
    passages: Sequence[ValidationPassage],
    target: int,
    estimates_ue: Sequence[FloatArray],
    damage: Damage,
    tuning: float,
) -> Fit:
    """Return the fit of these estimates for single trains. Trains that meet keep the plain fit."""
    single = [index for index, passage in enumerate(passages) if passage.track]
    agreement = Agreement()
    for index in single:
        agreement.add(passages[index].strain_ue[:, target].astype(np.float64), estimates_ue[index])
    gains, load_error = load_errors(
        [passages[i] for i in single], target, [estimates_ue[i] for i in single], damage
    )
    return Fit(tuning, gains, agreement.r2 or 0, load_error)


def load_errors(
    passages: Sequence[ValidationPassage],
    target: int,
    estimates_ue: Sequence[FloatArray],
    damage: Damage,
) -> tuple[dict[int, float], float]:
    """Return the gains that take out the bias in load, and the scatter that is left."""
    measured = np.array([passage.damage_at(target, damage) for passage in passages]).clip(min=1e-30)
    estimated = np.array([damage(estimate_ue) for estimate_ue in estimates_ue]).clip(min=1e-30)
    tracks = np.array([passage.track for passage in passages])
    gains = {0: 1.0}
    for track in {0, *tracks.tolist()}:
        theirs = (tracks == track) | (track == 0)
        if theirs.sum() >= ENOUGH_PASSAGES:
            gains[track] = float(np.cbrt(measured[theirs].sum() / estimated[theirs].sum()))
    applied = [gains.get(track, gains[0]) for track in tracks.tolist()]
    misses = np.cbrt(estimated / measured) * applied - 1
    error = float(np.sqrt(np.average(misses**2, weights=measured)))
    # A gain from a few trains is mostly their scatter, unless the bias is too great to leave.
    if 1 < len(passages) < ENOUGH_PASSAGES and error > TRUSTED_LOAD_ERROR:
        gain, scatter = gain_and_scatter(measured, estimated)
        # Other kinds of train may have another bias, so a part of it stays in the error.
        if (corrected := math.hypot(scatter, (gain - 1) / math.sqrt(len(passages)))) < error:
            return {0: gain}, corrected
    return gains, error


def gain_and_scatter(measured: FloatArray, estimated: FloatArray) -> tuple[float, float]:
    """Return the gain for two or more damages, and the error in load with each other's gain."""
    others = 1 - np.eye(len(measured))
    misses = np.cbrt(estimated / measured * (others @ measured) / (others @ estimated)) - 1
    # The gain for the next train comes from one passage more than these did.
    scatter = np.sqrt(np.average(misses**2, weights=measured) * (1 - 1 / len(measured) ** 2))
    return float(np.cbrt(measured.sum() / estimated.sum())), float(scatter)
