"""The start of a logger's data, in which hum shows without any train."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ingest.beat import MAINS_HZ
from ingest.frame import NS_PER_S, BoolArray, FloatArray, Frame
from ingest.hum import Hum, find_hum
from ingest.tones import alias_hz
from shm.checkup.signal_report import same_tone

_LONGEST_S, _MOST_SAMPLES = 300.0, 2_000_000
_LONGEST_GAP_NS = 2 * NS_PER_S
_PIECE_S = 10.0
_LEAST_S, _LEAST_ROWS = 2, 32
# At rest, the means over each second differ by less than this and a share of the scatter.
_STILL_UE, _STILL_SHARE = 3.0, 0.15
_AXLES_BELOW_HZ, _RINGS_FOR_S = 12.0, 3.0


class FirstMinutes:
    """Holds the first stretch of frames that have the same channels."""

    def __init__(self) -> None:
        self._frames: list[Frame] = []
        self._rows = 0
        self._ended = False

    def add(self, frame: Frame) -> None:
        most_rows = min(round(_LONGEST_S * frame.rate_hz), _MOST_SAMPLES // len(frame.channels))
        for part in () if self._ended else frame.split_at_gaps():
            if self._frames:
                step_ns = part.times_ns[0] - self._frames[-1].times_ns[-1]
                if part.times_ns[-1] <= self._frames[-1].times_ns[-1]:
                    continue  # It was sent again.
                if step_ns > _LONGEST_GAP_NS or self._rows >= most_rows:
                    self._ended = True
                    return
            part = part.rows(slice(max(most_rows - self._rows, 1)))
            self._frames.append(part)
            self._rows += len(part)

    def joined(self) -> Frame:
        return replace(
            self._frames[0],
            times_ns=np.concatenate([each.times_ns for each in self._frames]),
            strain_ue=np.concatenate([each.strain_ue for each in self._frames], dtype=np.float64),
        )


def hum_at_rest(frame: Frame) -> list[Hum] | None:
    """Return the hum in the first seconds of rest, and any slow beat. None if nothing is still.

    Under a train, axles and ringing give tones too, which are for the passage to judge.
    """
    beats = [each for each in _hum_in(frame) if each.beat]
    for piece in _pieces(frame):
        still, working = _still(piece.strain_ue, round(frame.rate_hz)), piece.filled().sum()
        # One gauge that drifts must not keep the others from being judged.
        if 2 * still.sum() > working:
            found = [each for each in _hum_in(piece) if still[piece.channels.index(each.channel)]]
            all_still = still.sum() == working
            return beats + [
                each
                for each in found
                if _is_mains(each, piece) or (all_still and _is_no_train(each, piece))
            ]
    return beats or None


def _pieces(frame: Frame) -> Iterator[Frame]:
    """Cut a frame into long pieces, and then into short ones, as a triggered record needs."""
    least_rows = max(_LEAST_S * round(frame.rate_hz), _LEAST_ROWS)
    for rows in (max(round(_PIECE_S * frame.rate_hz), least_rows), least_rows):
        for first in range(0, len(frame) - least_rows + 1, rows):
            yield frame.rows(slice(first, first + rows))


def _hum_in(frame: Frame) -> tuple[Hum, ...]:
    return find_hum(frame.times_ns, frame.strain_ue, frame.rate_hz, frame.channels)


def _is_mains(hum: Hum, piece: Frame) -> bool:
    return any(same_tone(alias_hz(hz, piece.rate_hz), hum.frequency_hz) for hz in MAINS_HZ)


def _is_no_train(hum: Hum, piece: Frame) -> bool:
    """Tell whether a tone is neither ringing nor the axles of a uniform, level train."""
    if len(piece) < _RINGS_FOR_S * piece.rate_hz:
        return False
    scatter_ue = np.nanstd(piece.strain_ue[:, piece.channels.index(hum.channel)])
    return hum.frequency_hz >= _AXLES_BELOW_HZ and bool(hum.amplitude_ue > scatter_ue / 2)


def _still(strain_ue: FloatArray, second: int) -> BoolArray:
    """Return which gauges keep their level from second to second."""
    rows = len(strain_ue) // second * second
    seconds_ue = np.ma.masked_invalid(strain_ue[:rows]).reshape(-1, second, strain_ue.shape[1])
    moved_ue = seconds_ue.mean(axis=1).ptp(axis=0)
    still = moved_ue < _STILL_UE + _STILL_SHARE * seconds_ue.std(axis=1).min(axis=0)
    return np.asarray(still.filled(False))
