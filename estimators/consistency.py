"""Check that the permanent gauges agree with each other, and a passage with its class."""

from functools import lru_cache

import numpy as np

from estimators.arrays import BoolArray, FloatArray, IntArray
from estimators.classifiers import Label
from estimators.crossval import ENOUGH_PASSAGES
from estimators.gain_baseline import GainBaseline, precision_of
from estimators.modes import Modes

DOUBTED, INCONSISTENT = 1, 2
_LEAST_GAUGES = 3
# Cars that rock in step can put one place a little off in one passage, so it takes two.
_SURE_AT_ONCE = 2.5
# A passage clears a gauge only if it would have shown a change of this size.
_CLEARING_SENSITIVITY = 0.15
_CLEARED_BELOW = 0.6
_UNFAMILIAR_MARGIN = 2.5
_MARGIN_OF_A_FEW = 25.0  # A few trains fit their own model far better than the next will.

_Gauges = tuple[int, ...]


class Consistency:
    """Compares a passage with those of calibration, to find changed gauges and odd trains.

    `gram` is always a passage's X Xᵀ over all the permanent gauges.
    """

    def __init__(self, modes: Modes) -> None:
        self._modes = modes
        self._tracks = modes.tracks_seen
        self._gain_baseline = lru_cache(maxsize=256)(self._fit_gain_baseline)
        self._class_precision = lru_cache(maxsize=256)(self._fit_class_precision)
        self._distance_limit = lru_cache(maxsize=256)(self._fit_distance_limit)

    def suspicion(
        self, gram: FloatArray, healthy: BoolArray, track: int, before: IntArray
    ) -> IntArray:
        """Return each gauge's suspicion after this passage: 0, `DOUBTED` or `INCONSISTENT`.

        A gauge stays under suspicion until a passage that could show its fault does not.
        """
        now, left = before.copy(), healthy & (before < INCONSISTENT)
        while (baseline := self._baseline_for(gram, others := _indices(left), track)) is not None:
            known = _submatrix(gram, others)
            if (worst := baseline.worst_gauge(known)) is None:
                break
            gauge = others[worst]
            sure = (
                baseline.sign_flipped(known, worst)
                or baseline.excess(known)[:, worst].max() > _SURE_AT_ONCE
            )
            now[gauge], left[gauge] = INCONSISTENT if sure or before[gauge] else DOUBTED, False
            if (healthy & ~left).sum() > max(1, healthy.sum() // 3):
                return before  # So many do not fail at once: the train is the odd one.
        for gauge in _indices(healthy & (before > 0) & (now == before)):
            gauges = tuple(sorted({gauge, *_indices(left)}))
            if self._clears(gram, gauges, gauges.index(gauge), track):
                now[gauge] = 0
        return now

    def unfamiliar(self, gram: FloatArray, inputs: BoolArray, label: Label) -> bool:
        """Return whether its class explains the passage far worse than any in calibration."""
        gauges = _indices(inputs)
        if label.track not in self._tracks:
            return True
        distance = self._distance(gram[None], gauges, label)[0]
        return bool(distance > self._distance_limit(gauges, label.track))

    def sensitivity(self, gauges: int) -> tuple[FloatArray, BoolArray]:
        """Return each gauge's least detectable change of gain, and whether it was off at times."""
        baselines = [h for t in self._tracks if (h := self._gain_baseline(tuple(range(gauges)), t))]
        least, was_off = np.full(gauges, np.inf), np.zeros(gauges, dtype=bool)
        for baseline in baselines:
            least, was_off = (
                np.minimum(least, baseline.limits.min(axis=0)),
                was_off | baseline.was_off,
            )
        return least, was_off

    def _clears(self, gram: FloatArray, gauges: _Gauges, column: int, track: int) -> bool:
        """Return whether the passage could have shown a fault of this gauge, and does not."""
        baseline = self._baseline_for(gram, gauges, track)
        if baseline is None:
            return False
        baselines = filter(None, (self._gain_baseline(gauges, each) for each in self._tracks))
        least_limit = min(each.limits[:, column].min() for each in baselines)
        sensitive = baseline.limits[:, column].min() <= max(_CLEARING_SENSITIVITY, least_limit)
        return bool(
            sensitive
            and baseline.excess(_submatrix(gram, gauges))[:, column].max() < _CLEARED_BELOW
        )

    def _baseline_for(self, gram: FloatArray, gauges: _Gauges, track: int) -> GainBaseline | None:
        """Return the gain baseline to compare this passage with, or None if it cannot tell."""
        baseline = self._gain_baseline(gauges, track)
        return (
            baseline
            if baseline and np.trace(_submatrix(gram, gauges)) >= baseline.least_energy
            else None
        )

    def _fit_gain_baseline(self, gauges: _Gauges, track: int) -> GainBaseline | None:
        if track not in self._tracks or len(gauges) < _LEAST_GAUGES:
            return None
        modes = self._modes
        return GainBaseline.of(_submatrix(modes.sample_grams[modes.sample_tracks == track], gauges))

    def _fit_distance_limit(self, gauges: _Gauges, track: int) -> float:
        modes, on_track = self._modes, self._modes.sample_tracks == track
        margin = _UNFAMILIAR_MARGIN if on_track.sum() >= ENOUGH_PASSAGES else _MARGIN_OF_A_FEW
        distances = [
            self._distance(
                modes.sample_grams[on_track & (modes.sample_groups == group)],
                gauges,
                modes.label(group),
            )
            for group in np.unique(modes.sample_groups[on_track]).tolist()
        ]
        return margin * float(np.quantile(np.concatenate(distances), 0.99))

    def _distance(self, grams: FloatArray, gauges: _Gauges, label: Label) -> FloatArray:
        """Return the Mahalanobis size of each passage under its class, whatever their weights."""
        (precision, energy), known = self._class_precision(gauges, label), _submatrix(grams, gauges)
        sizes = np.einsum("ij,pij->p", precision, known)
        return np.asarray(sizes * energy / np.einsum("pii->p", known))

    def _fit_class_precision(self, gauges: _Gauges, label: Label) -> tuple[FloatArray, float]:
        usual = _submatrix(self._modes.gram(label), gauges)
        return precision_of(usual), float(np.trace(usual))


def _indices(gauges: BoolArray) -> _Gauges:
    return tuple(np.flatnonzero(gauges).tolist())


def _submatrix(gram: FloatArray, gauges: _Gauges) -> FloatArray:
    return gram if len(gauges) == gram.shape[-1] else gram[..., gauges, :][..., gauges]
