"""Whether the permanent gauges agree with each other, and a passage with its class."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from estimators.arrays import BoolArray, FloatArray
from estimators.classifiers import Label
from estimators.crossval import ENOUGH_CHECKS, Check
from estimators.habit import Habit, precision_of
from estimators.modes import Modes

_LEAST_GAUGES = 3
# A passage clears a gauge only if it would have shown a change of this size.
_SHARP = 0.15
_CLEARED_BELOW = 0.6
_UNFAMILIAR_MARGIN = 3.0

_Gauges = tuple[int, ...]


class Consistency:
    """`gram` is always a passage's X Xᵀ over all the permanent gauges."""

    def __init__(self, modes: Modes, checks: Sequence[Check]) -> None:
        self._modes = modes
        tracks = {check.track for check in checks} - {0}
        self._checks = {track: [c for c in checks if c.track == track] for track in tracks}
        self._habit = lru_cache(maxsize=256)(self._learn_habit)
        self._most_surprise = lru_cache(maxsize=256)(self._learn_most_surprise)

    def inconsistent(
        self, gram: FloatArray, healthy: BoolArray, track: int, suspects: BoolArray
    ) -> BoolArray:
        """A suspect, inconsistent in the last passage, stays so until a passage clears it."""
        found = suspects.copy()
        while (
            habit := self._telling(gram, others := _listed(healthy & ~found), track)
        ) is not None:
            culprit = habit.culprit(_among(gram, others))
            if culprit is None:
                break
            found[others[culprit]] = True
            if found.sum() > max(1, healthy.sum() // 3):
                return suspects  # So many do not fail at once: the train is the odd one.
        for gauge in _listed(suspects):
            gauges = tuple(sorted((gauge, *_listed(healthy & ~found))))
            found[gauge] = not self._clears(gram, gauges, gauges.index(gauge), track)
        return found

    def unfamiliar(self, gram: FloatArray, inputs: BoolArray, label: Label) -> bool:
        """Whether its class explains the passage far worse than any that calibration saw."""
        gauges = _listed(inputs)
        if label.track not in self._checks:
            return True
        return self._surprise(gram, gauges, label) > self._most_surprise(gauges, label.track)

    def _clears(self, gram: FloatArray, gauges: _Gauges, column: int, track: int) -> bool:
        habit = self._telling(gram, gauges, track)
        if habit is None:
            return False
        habits = filter(None, (self._habit(gauges, each) for each in self._checks))
        sharpest = min(each.limits[:, column].min() for each in habits)
        sharp = habit.limits[:, column].min() <= max(_SHARP, sharpest)
        return bool(sharp and habit.excess(_among(gram, gauges))[:, column].max() < _CLEARED_BELOW)

    def _telling(self, gram: FloatArray, gauges: _Gauges, track: int) -> Habit | None:
        """The habit to judge this passage by, unless it cannot tell."""
        habit = self._habit(gauges, track)
        return habit if habit and np.trace(_among(gram, gauges)) >= habit.least_energy else None

    def _learn_habit(self, gauges: _Gauges, track: int) -> Habit | None:
        if track not in self._checks or len(gauges) < _LEAST_GAUGES:
            return None
        return Habit.of(np.array([_among(check.gram, gauges) for check in self._checks[track]]))

    def _learn_most_surprise(self, gauges: _Gauges, track: int) -> float:
        checks = self._checks[track]
        if len(checks) < ENOUGH_CHECKS:
            return np.inf
        surprises = (self._surprise(c.gram, gauges, self._modes.label(c.group)) for c in checks)
        return _UNFAMILIAR_MARGIN * max(surprises)

    def _surprise(self, gram: FloatArray, gauges: _Gauges, label: Label) -> float:
        """The Mahalanobis size of the passage under its class, whatever the weight of either."""
        usual, known = _among(self._modes.gram(label), gauges), _among(gram, gauges)
        return float((precision_of(usual) * known).sum() * np.trace(usual) / np.trace(known))


def _listed(gauges: BoolArray) -> _Gauges:
    return tuple(np.flatnonzero(gauges).tolist())


def _among(gram: FloatArray, gauges: _Gauges) -> FloatArray:
    return gram[np.ix_(gauges, gauges)]
