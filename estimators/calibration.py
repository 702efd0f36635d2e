"""Calibration: passages with every gauge in place go in, one at a time, and a model comes out."""

from collections.abc import Collection

import numpy as np
from numpy.typing import NDArray

from estimators.arrays import BoolArray, FloatArray, IntArray
from estimators.classifiers import CLASSIFIERS, ClassifierName
from estimators.crossval import (
    BY_BLOCKS,
    ENOUGH_PASSAGES,
    Damage,
    ValidationPassage,
    cross_validate,
)
from estimators.errors import EstimatorError
from estimators.features import Features, pace_hz
from estimators.model import Model
from estimators.modes import ALL_CLASSES, FOLDS, Modes
from estimators.noise import noise_covariance
from estimators.svd import EstimatorName

_HELD_PASSAGES, _HELD_BYTES = 320, 96 * 2**20
_SAMPLE_BYTES = 4 * 2**20
_STORED_PASSAGES, _STORED_BYTES = 60, 12 * 2**20


class CalibrationData:
    """Collects calibration passages, and fits a model to them.

    It keeps a few small sums of each passage, and a bounded sample of whole ones.
    """

    def __init__(self, gauges: tuple[str, ...], tracks: IntArray) -> None:
        """Start with no passages. `tracks` has each gauge's track, or 0."""
        self.gauges, self.tracks = gauges, tracks
        self._grams: list[FloatArray] = []
        self._sums_ue: list[FloatArray] = []
        self._paces_hz: list[FloatArray] = []
        self._rates_hz: list[float | None] = []
        self._metadata: list[tuple[int, int, int, bool]] = []
        self._whole_ue: dict[int, NDArray[np.float32]] = {}
        self._stride = 1
        self.incomplete = 0
        """How many passages were not added, as a part of the train was not seen."""
        self.has_faults = False
        """Its passages have faults of the signal, since there were no others."""

    def __len__(self) -> int:
        return len(self._grams)

    def add(
        self,
        strain_ue: FloatArray,
        start_ns: int,
        end_ns: int,
        one_train: bool,
        rate_hz: float | None = None,
    ) -> None:
        """Add a passage's strain: (rows, gauges), baseline removed, NaN where faulty."""
        if len(self) % self._stride == 0:
            self._whole_ue[len(self)] = strain_ue.astype(np.float32)
        self._grams.append(strain_ue.T @ strain_ue)
        self._sums_ue.append(strain_ue.sum(axis=0))
        self._rates_hz.append(rate_hz)
        if rate_hz is not None:
            self._paces_hz.append(pace_hz(strain_ue, rate_hz))
        self._metadata.append((start_ns, end_ns, len(strain_ue), one_train))
        while len(self._whole_ue) > ENOUGH_PASSAGES and (
            len(self._whole_ue) > _HELD_PASSAGES
            or sum(each.nbytes for each in self._whole_ue.values()) > _HELD_BYTES
        ):
            self._stride *= 2
            self._whole_ue = {
                i: each for i, each in self._whole_ue.items() if i % self._stride == 0
            }

    def fit(
        self,
        virtual: Collection[str],
        classifier: ClassifierName,
        estimator: EstimatorName,
        damage: Damage,
        seed: int = 0,
        quick: bool = False,
    ) -> Model:
        """Fit and cross-validate a model that estimates the `virtual` gauges from the others.

        Gauges that were mostly faulty are left out, and passages in which another one was. `quick`
        measures loads on only as many passages as a model keeps.
        """
        usable, used = self._usable()
        gauges = sorted(usable.tolist(), key=lambda gauge: self.gauges[gauge] in virtual)
        names = tuple(self.gauges[gauge] for gauge in gauges)
        count = sum(name not in virtual for name in names)
        if not count:
            raise EstimatorError("no permanent gauge was healthy in most of the passages")
        grams = np.array([self._grams[i][np.ix_(gauges, gauges)] for i in used])
        sums_ue = np.array(self._sums_ue)[np.ix_(used, gauges)]
        metadata = np.array(self._metadata, dtype=np.int64)[used]
        rows, single = metadata[:, 2], metadata[:, 3].astype(bool)
        features = [
            Features(gram[:count, :count], sum_ue[:count], size)
            for gram, sum_ue, size in zip(grams, sums_ue, rows, strict=True)
        ]
        learned_from = [features[i] for i in np.flatnonzero(single)] or features
        fitted = CLASSIFIERS[classifier].fit(learned_from, self.tracks[gauges[:count]], seed)
        labels = [
            fitted.label(f) if one else ALL_CLASSES for f, one in zip(features, single, strict=True)
        ]
        groups = np.array([label.group for label in labels])

        whole = {n: self._whole_ue[i][:, gauges] for n, i in enumerate(used) if i in self._whole_ue}
        by_blocks = len(used) < ENOUGH_PASSAGES and len(whole) == len(used)
        passages = [
            ValidationPassage(
                ue,
                labels[n].track,
                labels[n].group,
                BY_BLOCKS if by_blocks else n % FOLDS,
                self._rates_hz[used[n]],
            )
            for n, ue in whole.items()
        ]
        kept, slots = _subset_to_store(passages), len(fitted.group_tracks) + 1
        sample = _evenly_spaced(np.flatnonzero(single), _SAMPLE_BYTES // grams[0].nbytes)
        modes = Modes(
            _grams_by_fold(grams, groups, slots, passages if by_blocks else []),
            np.bincount(groups % slots, minlength=slots),
            fitted.group_tracks,
            sums_ue.sum(axis=0) ** 2 / rows.sum(),
            noise_covariance(passage.strain_ue for passage in kept),
            grams[sample, :count, :count],
            np.array([labels[n].track for n in sample], dtype=np.int64),
            groups[sample],
            np.array(self._paces_hz)[np.ix_(used[sample], gauges[:count])]
            if len(self._paces_hz) == len(self)
            else None,
        )
        inputs = np.arange(count)
        fits = tuple(
            cross_validate(modes, kept if quick else passages, inputs, target, estimator, damage)[0]
            for target in range(count, len(gauges))
        )
        return Model(
            names[:count], names[count:], fitted, estimator, modes, kept, fits, metadata[:, :2]
        )

    def _usable(self) -> tuple[IntArray, IntArray]:
        """Return the gauges to keep, and the passages in which all of those were healthy."""
        if not len(self):
            raise EstimatorError("no passage was found to calibrate on")
        healthy = ~np.isnan(self._sums_ue)
        kept: BoolArray = np.ones(healthy.shape[1], dtype=bool)
        while True:
            used = np.flatnonzero(healthy[:, kept].all(axis=1))
            if 2 * len(used) > len(self) and self._whole_ue.keys() & set(used.tolist()):
                return np.flatnonzero(kept), used
            kept[np.where(kept, healthy.sum(axis=0), len(self) + 1).argmin()] = False


def _grams_by_fold(
    grams: FloatArray, groups: IntArray, slots: int, by_blocks: list[ValidationPassage]
) -> FloatArray:
    """Sum X Xᵀ by fold and class, or from the pieces of `by_blocks` if there are any."""
    folded = np.zeros((FOLDS, slots, *grams.shape[1:]))
    if not by_blocks:
        np.add.at(folded, (np.arange(len(grams)) % FOLDS, groups), grams)
    for passage in by_blocks:
        for fold, rows in passage.pieces():
            piece_ue = passage.strain_ue[rows].astype(np.float64)
            folded[fold, passage.group] += piece_ue.T @ piece_ue
    return folded


def _subset_to_store(passages: list[ValidationPassage]) -> tuple[ValidationPassage, ...]:
    """Return as many of the validation passages as a gateway can keep in memory."""
    mean_bytes = np.mean([passage.strain_ue.nbytes for passage in passages])
    most = min(_STORED_PASSAGES, int(_STORED_BYTES // mean_bytes))
    return tuple(passages[index] for index in _evenly_spaced(np.arange(len(passages)), most))


def _evenly_spaced(indices: IntArray, most: int) -> IntArray:
    count = min(max(most, 1), len(indices))
    return np.asarray(indices[np.linspace(0, len(indices) - 1, count).round().astype(int)])
