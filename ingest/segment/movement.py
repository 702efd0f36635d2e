"""Judge the mended strain of a passage: whether it is a train, and whether it is all of one."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ingest.frame import NS_PER_S, BoolArray, FloatArray, IntArray
from ingest.segment.baseline import Baseline
from ingest.segment.events import Reason

# A lone locomotive at full speed takes longer to pass a gauge.
_LEAST_TRAIN_S = 0.25
_LEAST_LONE_LOAD_S = 1.2
_LEAST_AXLE_STEPS = 4
_HEAVY = 10
# Rest at the edge of a record is no proof if the train had pauses as long between its bogies.
_REST_OVER_PAUSE, _LEAST_REST_S, _SURE_REST_S = 1.25, 0.5, 1.9
_SURE_SHARE_OF_PADDING = 0.65
_LEAST_SHARE_OF_SWING = 0.1


@dataclass(frozen=True, eq=False)
class Movement:
    """A passage's (rows, gauges) of strain less the baseline, and the sound gauges that moved."""

    times_ns: IntArray
    strain_ue: FloatArray
    moved: BoolArray
    baseline: Baseline

    def why_no_train(self) -> Reason | None:
        """Return why the movement is no train, or None if it is one."""
        swings_ue = self._swings_ue
        if swings_ue[self.moved].max() < self.baseline.layout.settings.min_swing_ue:
            return Reason.TOO_SMALL
        # What is left of an arc may dwarf the train, so a small share of the swing is enough.
        stirred_ns = self.times_ns[self._off_by(_LEAST_SHARE_OF_SWING / 10)]
        if len(stirred_ns) and np.ptp(stirred_ns) < _LEAST_TRAIN_S * NS_PER_S:
            return Reason.TOO_BRIEF
        for index in np.flatnonzero(self.moved):
            column = self.strain_ue[:, index]
            jump = int(np.abs(np.diff(column)).argmax()) + 1
            remaining_ue = max(np.ptp(column[:jump]), np.ptp(column[jump:]))
            if remaining_ue > min(0.5 * swings_ue[index], 4 * self.baseline.level_on_ue[index]):
                return None
        # No load arrives between two samples and then never changes.
        return Reason.ZERO_JUMP

    def is_lone_load(self, data_ended: bool) -> bool:
        """Tell whether one gauge moved as under a load: for a while, smoothly, and back to rest."""
        loaded_ns = self._loaded_ns
        if not len(loaded_ns) or np.ptp(loaded_ns) < _LEAST_LONE_LOAD_S * NS_PER_S:
            return False
        if len(loaded_ns) < _LEAST_TRAIN_S * self.baseline.layout.rate_hz:
            return False
        if loaded_ns[-1] == self.times_ns[-1] and not data_ended:
            return False
        during = (self.times_ns >= loaded_ns[0]) & (self.times_ns <= loaded_ns[-1])
        strain_ue = self.strain_ue[:, self.moved.argmax()]
        steps_ue = np.abs(np.diff(strain_ue, prepend=strain_ue[0]))
        ragged = (steps_ue[during] ** 2).mean() > (strain_ue[during] ** 2).mean()
        switches = np.count_nonzero(steps_ue > 0.6 * np.ptp(strain_ue))
        return not ragged and not 0 < switches < _LEAST_AXLE_STEPS

    def is_heavy_and_lone(self, healthy: BoolArray) -> bool:
        """Tell whether one gauge felt so much that a working neighbour should have felt some."""
        layout = self.baseline.layout
        if layout.quorum(self.moved, healthy):
            return False
        return bool(self._swings_ue[self.moved].max() > _HEAVY * layout.settings.min_swing_ue)

    def starts_loaded(self) -> bool:
        return self._strays(self.times_ns < self.times_ns[0] + _SURE_REST_S * NS_PER_S)

    def ends_loaded(self) -> bool:
        return self._strays(self.times_ns > self.times_ns[-1] - _SURE_REST_S * NS_PER_S)

    def _strays(self, rows: BoolArray) -> bool:
        """Tell whether a gauge is further off in these rows than a slight error of its baseline."""
        # That error is one of the level, and single samples have their noise on top of it.
        most_ue = 2 * (self.baseline.level_on_ue + np.nan_to_num(self.baseline.noise_ue))
        return bool(rows.all() or (np.abs(self.strain_ue[rows]) > most_ue).any())

    def may_have_begun_earlier(self) -> bool:
        """Tell whether the rest before the load is too short to show that the train began there."""
        return self._too_short(self._loaded_ns[:1] - self.times_ns[0])

    def may_go_on(self) -> bool:
        """Tell whether the rest after the load is too short to show that the train had gone."""
        return self._too_short(self.times_ns[-1] - self._loaded_ns[-1:])

    def _too_short(self, rest_ns: IntArray) -> bool:
        padding_s = self.baseline.layout.settings.padding_s
        sure_s = min(_SURE_REST_S, _SURE_SHARE_OF_PADDING * padding_s)
        # Under a beat of mains the strain is off its baseline at rest too.
        if not len(rest_ns) or rest_ns[0] >= sure_s * NS_PER_S or self.baseline.beat is not None:
            return False
        # Counted in rows, since lost messages are no pause.
        pauses_s = np.diff(np.flatnonzero(self._loaded)) / self.baseline.layout.rate_hz
        pause_s = pauses_s[pauses_s < self.baseline.layout.settings.hold_s].max(initial=0)
        return bool(rest_ns[0] / NS_PER_S < max(_LEAST_REST_S, _REST_OVER_PAUSE * pause_s))

    @cached_property
    def _swings_ue(self) -> FloatArray:
        return np.asarray(np.ptp(self.strain_ue, axis=0))

    @cached_property
    def _rest_ue(self) -> FloatArray:
        """How far each gauge strays with no load. The baseline's noise leaves hum out."""
        rows = min(self.baseline.layout.block_rows, len(self.strain_ue))
        parts_ue = self.strain_ue.T[:, : len(self.strain_ue) // rows * rows]
        quietest_ue = np.ptp(parts_ue.reshape(len(parts_ue), -1, rows), axis=2).min(axis=1)
        level_on_ue = self.baseline.level_on_ue
        return np.asarray(level_on_ue + np.maximum(level_on_ue, 0.7 * quietest_ue))

    @cached_property
    def _loaded(self) -> BoolArray:
        return self._off_by(_LEAST_SHARE_OF_SWING)

    def _off_by(self, share: float) -> BoolArray:
        """Return the rows in which a gauge is off its baseline by this share of its swing."""
        swings_ue = np.where(self.moved, self._swings_ue, 0)
        above_noise_ue = np.minimum(swings_ue / 2, self._rest_ue)
        # A gauge that felt little of the train shows mostly its ringing, and its own drift.
        share_ue = share * np.maximum(swings_ue, swings_ue.max() / 2)
        least_ue = np.where(self.moved, np.maximum(share_ue, above_noise_ue), np.inf)
        return np.asarray(((self.strain_ue > least_ue) | (self.strain_ue < -least_ue)).any(axis=1))

    @cached_property
    def _loaded_ns(self) -> IntArray:
        return self.times_ns[self._loaded]
