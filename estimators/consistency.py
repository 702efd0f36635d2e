"""Whether the permanent gauges agree with each other, and a passage with its class."""

from functools import lru_cache

import numpy as np

from estimators.arrays import BoolArray, FloatArray, IntArray
from estimators.classifiers import Label
from estimators.crossval import ENOUGH_CHECKS
from estimators.gain_baseline import GainBaseline, precision_of
from estimators.modes import Modes

DOUBTED, INCONSISTENT = 1, 2
_LEAST_GAUGES = 3
# Cars that rock in step can put one place a little off in one passage, so it takes two.
_SURE_AT_ONCE = 2.5
# A passage clears a gauge only if it would have shown a change of this size.
_SHARP = 0.15
_CLEARED_BELOW = 0.6
_UNFAMILIAR_MARGIN = 2.5
_MARGIN_OF_A_FEW = 25.0  # A few trains fit their own model far better than the next will.

_Gauges = tuple[int, ...]


class Consistency:
    """`gram` is always a passage's X Xᵀ over all the permanent gauges."""

    def __init__(self, modes: Modes) -> None:
        self._modes = modes
        self._tracks = modes.tracks_seen
        self._habit = lru_cache(maxsize=256)(self._learn_habit)
        self._usual = lru_cache(maxsize=256)(self._learn_usual)
        self._most_surprise = lru_cache(maxsize=256)(self._learn_most_surprise)

    def suspicion(
        self, gram: FloatArray, healthy: BoolArray, track: int, before: IntArray
    ) -> IntArray:
        """A gauge stays under suspicion until a passage that could show its fault does not."""
        now, left = before.copy(), healthy & (before < INCONSISTENT)
        while (habit := self._telling(gram, others := _listed(left), track)) is not None:
            known = _among(gram, others)
            if (culprit := habit.culprit(known)) is None:
                break
            gauge = others[culprit]
            sure = (
                habit.is_turned(known, culprit)
                or habit.excess(known)[:, culprit].max() > _SURE_AT_ONCE
            )
            now[gauge], left[gauge] = INCONSISTENT if sure or before[gauge] else DOUBTED, False
            if (healthy & ~left).sum() > max(1, healthy.sum() // 3):
                return before  # So many do not fail at once: the train is the odd one.
        for gauge in _listed(healthy & (before > 0) & (now == before)):
            gauges = tuple(sorted({gauge, *_listed(left)}))
            if self._clears(gram, gauges, gauges.index(gauge), track):
                now[gauge] = 0
        return now

    def unfamiliar(self, gram: FloatArray, inputs: BoolArray, label: Label) -> bool:
        """Whether its class explains the passage far worse than any that calibration saw."""
        gauges = _listed(inputs)
        if label.track not in self._tracks:
            return True
        surprise = self._surprise(gram[None], gauges, label)[0]
        return bool(surprise > self._most_surprise(gauges, label.track))

    def sensitivity(self, gauges: int) -> tuple[FloatArray, BoolArray]:
        """For each gauge: the least change of gain that shows, and whether it was off at times."""
        habits = [h for t in self._tracks if (h := self._habit(tuple(range(gauges)), t))]
        least, was_off = np.full(gauges, np.inf), np.zeros(gauges, dtype=bool)
        for habit in habits:
            least, was_off = np.minimum(least, habit.limits.min(axis=0)), was_off | habit.was_off
        return least, was_off

    def _clears(self, gram: FloatArray, gauges: _Gauges, column: int, track: int) -> bool:
        habit = self._telling(gram, gauges, track)
        if habit is None:
            return False
        habits = filter(None, (self._habit(gauges, each) for each in self._tracks))
        sharpest = min(each.limits[:, column].min() for each in habits)
        sharp = habit.limits[:, column].min() <= max(_SHARP, sharpest)
        return bool(sharp and habit.excess(_among(gram, gauges))[:, column].max() < _CLEARED_BELOW)

    def _telling(self, gram: FloatArray, gauges: _Gauges, track: int) -> GainBaseline | None:
        """The habit to judge this passage by, unless it cannot tell."""
        habit = self._habit(gauges, track)
        return habit if habit and np.trace(_among(gram, gauges)) >= habit.least_energy else None

    def _learn_habit(self, gauges: _Gauges, track: int) -> GainBaseline | None:
        if track not in self._tracks or len(gauges) < _LEAST_GAUGES:
            return None
        modes = self._modes
        return GainBaseline.of(_among(modes.sample_grams[modes.sample_tracks == track], gauges))

    def _learn_most_surprise(self, gauges: _Gauges, track: int) -> float:
        modes, on_track = self._modes, self._modes.sample_tracks == track
        margin = _UNFAMILIAR_MARGIN if on_track.sum() >= ENOUGH_CHECKS else _MARGIN_OF_A_FEW
        surprises = [
            self._surprise(
                modes.sample_grams[on_track & (modes.sample_groups == group)],
                gauges,
                modes.label(group),
            )
            for group in np.unique(modes.sample_groups[on_track]).tolist()
        ]
        return margin * float(np.quantile(np.concatenate(surprises), 0.99))

    def _surprise(self, grams: FloatArray, gauges: _Gauges, label: Label) -> FloatArray:
        """The Mahalanobis size of each passage under its class, whatever the weight of either."""
        (precision, energy), known = self._usual(gauges, label), _among(grams, gauges)
        sizes = np.einsum("ij,pij->p", precision, known)
        return np.asarray(sizes * energy / np.einsum("pii->p", known))

    def _learn_usual(self, gauges: _Gauges, label: Label) -> tuple[FloatArray, float]:
        usual = _among(self._modes.gram(label), gauges)
        return precision_of(usual), float(np.trace(usual))


def _listed(gauges: BoolArray) -> _Gauges:
    return tuple(np.flatnonzero(gauges).tolist())


def _among(gram: FloatArray, gauges: _Gauges) -> FloatArray:
    return gram if len(gauges) == gram.shape[-1] else gram[..., gauges, :][..., gauges]
