"""Check that the permanent gauges agree with each other."""

from functools import lru_cache

import numpy as np

from estimators.arrays import BoolArray, FloatArray, Gauges, IntArray, indices, submatrix
from estimators.familiarity import Familiarity
from estimators.gain_baseline import GainBaseline
from estimators.modes import Modes

DOUBTED, INCONSISTENT = 1, 2
_LEAST_GAUGES = 3
# Cars that rock in step can put one place a little off in one passage, so it takes two.
_SURE_AT_ONCE = 2.5
# A passage clears a gauge only if it would have shown a change of this size.
_CLEARING_SENSITIVITY = 0.15
_CLEARED_BELOW = 0.6
# When more gauges are off against their peers, it is the load that lies elsewhere.
_MOST_OFF_SHARE = 0.5


class Consistency:
    """Compares a passage with those of calibration, to find changed gauges.

    `gram` is always a passage's X Xᵀ over all the permanent gauges.
    """

    def __init__(self, modes: Modes, familiarity: Familiarity) -> None:
        self._modes, self._familiarity = modes, familiarity
        self._tracks = modes.tracks_seen
        self._gain_baseline = lru_cache(maxsize=256)(self._fit_gain_baseline)

    def suspicion(
        self, gram: FloatArray, healthy: BoolArray, track: int, before: IntArray, too_fast: bool
    ) -> IntArray:
        """Return each gauge's suspicion after this passage: 0, `DOUBTED` or `INCONSISTENT`.

        A gauge stays under suspicion until a passage that could show its fault does not. A new
        kind of train clears no gauge, and blames one only for what no train could do.
        """
        now, left = before.copy(), healthy & (before < INCONSISTENT)
        gross, flipped = np.zeros((2, len(left)), dtype=bool)
        while (baseline := self._baseline_for(gram, others := indices(left), track)) is not None:
            known = submatrix(gram, others)
            if (worst := baseline.worst_gauge(known)) is None:
                break
            if (baseline.excess(known)[1] > 1).mean() > _MOST_OFF_SHARE:
                return before
            gauge = others[worst]
            flipped[gauge] = baseline.sign_flipped(known, worst)
            sure = flipped[gauge] or baseline.excess(known)[:, worst].max() > _SURE_AT_ONCE
            gross[gauge] = baseline.grossly_off(known, worst)
            now[gauge], left[gauge] = INCONSISTENT if sure or before[gauge] else DOUBTED, False
            if (healthy & ~left).sum() > max(1, healthy.sum() // 3):
                return before  # So many do not fail at once: the train is the odd one.
        for gauge in indices(healthy & (before > 0) & (now == before)):
            gauges = tuple(sorted({gauge, *indices(left)}))
            if self._clears(gram, gauges, gauges.index(gauge), track):
                now[gauge] = 0
        suspects = healthy & (before < INCONSISTENT) & ~left & ~gross
        if (now != before).any() and (
            too_fast or not self._known_kind(gram, left, suspects, flipped, track)
        ):
            return np.where(gross, now, before)
        return now

    def _known_kind(
        self,
        gram: FloatArray,
        sound: BoolArray,
        suspects: BoolArray,
        flipped: BoolArray,
        track: int,
    ) -> bool:
        """Tell whether calibration saw this kind of train, if the suspects are indeed faulty.

        A change of gain leaves the pattern as it is. One suspect may be faulty in any way, but
        without several too little is left to tell a train by.
        """
        signs = np.where(flipped, -1, 1)
        gauges = sound | suspects if suspects.sum() > 1 else sound
        return self._familiarity.close_in_pattern(gram * np.outer(signs, signs), gauges, track)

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

    def _clears(self, gram: FloatArray, gauges: Gauges, column: int, track: int) -> bool:
        """Return whether the passage could have shown a fault of this gauge, and does not."""
        baseline = self._baseline_for(gram, gauges, track)
        if baseline is None:
            return False
        baselines = filter(None, (self._gain_baseline(gauges, each) for each in self._tracks))
        least_limit = min(each.limits[:, column].min() for each in baselines)
        sensitive = baseline.limits[:, column].min() <= max(_CLEARING_SENSITIVITY, least_limit)
        return bool(
            sensitive and baseline.excess(submatrix(gram, gauges))[:, column].max() < _CLEARED_BELOW
        )

    def _baseline_for(self, gram: FloatArray, gauges: Gauges, track: int) -> GainBaseline | None:
        """Return the gain baseline to compare this passage with, or None if it cannot tell."""
        baseline = self._gain_baseline(gauges, track)
        return (
            baseline
            if baseline and np.trace(submatrix(gram, gauges)) >= baseline.least_energy
            else None
        )

    def _fit_gain_baseline(self, gauges: Gauges, track: int) -> GainBaseline | None:
        if track not in self._tracks or len(gauges) < _LEAST_GAUGES:
            return None
        modes = self._modes
        return GainBaseline.of(submatrix(modes.sample_grams[modes.sample_tracks == track], gauges))
