"""The gains of a set of gauges relative to each other in calibration, under one track's trains."""

from dataclasses import dataclass

import numpy as np

from estimators.arrays import BoolArray, FloatArray, IntArray
from estimators.crossval import ENOUGH_PASSAGES

_RIDGE = 1e-5
_PEERS = 3
_STILL_UE2 = 1e-6  # A coarse gauge under an unloaded track may not move at all.
_LEAST_GAIN_CHANGE = 0.10
_SIGMAS = 6.0
_GROSS = 0.4
_BEYOND_ANY_TRAIN = 5.0
_BEYOND_SEEN = 1.5
_LEAST_ENERGY_SHARE = 0.2


@dataclass(frozen=True, eq=False)
class GainBaseline:
    """Each gauge's usual gain, by two measures, and the limits beyond which it has changed.

    The slope against its prediction from all the others sees a change of sign. Its RMS against that
    of its steadiest peers also holds where it cannot be predicted sample by sample, and one bad
    peer does not move it.
    """

    precision: FloatArray
    usual_slopes: FloatArray
    peers: IntArray
    usual_log_ratios: FloatArray
    limits: FloatArray
    """(slope and RMS, gauges): the change of gain that is beyond doubt."""
    least_energy: float
    """In a lighter passage, noise would look like lost gain."""
    was_off: BoolArray
    """Gauges that were grossly off in some calibration passages."""

    @classmethod
    def of(cls, grams: FloatArray) -> "GainBaseline":
        """Fit the baseline to the X Xᵀ of each calibration passage."""
        # A gauge that came loose during the campaign must not teach us that this is usual.
        changes = _against_peers(grams, robust=True)[2]
        off = np.abs(changes) > np.maximum(_GROSS, 15 * np.median(np.abs(changes), axis=0))
        if 2 * off.any(axis=1).sum() < len(grams):
            grams = grams[~off.any(axis=1)]
        total = grams.sum(axis=0)
        precision = precision_of(total)
        slopes = np.array([_slopes(gram, precision) for gram in grams])
        usual_slopes = np.median(slopes, axis=0).clip(min=1e-3)
        peers, usual_log_ratios, changes = _against_peers(grams, robust=False)
        scatter = [slopes / usual_slopes - 1, changes]
        # A kind of train that sets the floor ringing is rare, and a short campaign may miss it.
        widest = np.maximum(
            _SIGMAS * np.std(scatter, axis=1), _BEYOND_SEEN * np.abs(scatter).max(axis=1)
        )
        limits = np.maximum(_LEAST_GAIN_CHANGE, widest * (1 + ENOUGH_PASSAGES / len(grams)))
        if len(grams) < ENOUGH_PASSAGES:
            # So few trains do not show the scatter. What the others cannot explain bounds it.
            unexplained = 1 / (np.diag(precision) * (np.diag(total) + _STILL_UE2))
            limits = np.maximum(limits, [[0.15], [0.7]]) + 2 * np.sqrt(unexplained)
        least_energy = _LEAST_ENERGY_SHARE * float(np.trace(grams, axis1=1, axis2=2).min())
        return cls(
            precision, usual_slopes, peers, usual_log_ratios, limits, least_energy, off.any(axis=0)
        )

    def excess(self, gram: FloatArray) -> FloatArray:
        """Return each change of gain divided by its limit: (slope and RMS, gauges)."""
        by_slope = _slopes(gram, self.precision) / self.usual_slopes - 1
        return np.asarray(np.abs([by_slope, self._log_rms_changes(gram)]) / self.limits)

    def worst_gauge(self, gram: FloatArray) -> int | None:
        """Return the gauge whose gain has most surely changed, or None.

        Such a gauge puts its neighbours' slopes off too.
        """
        by_slope, by_rms = self.excess(gram)
        if by_rms.max() > 1:
            return int(by_rms.argmax())
        if by_slope.max() <= 1:
            return None
        unexplained = np.diag(self.precision @ gram @ self.precision) / np.diag(self.precision)
        suspect = int(np.where(by_slope > 1, unexplained, -1).argmax())
        # A change that its RMS could not have missed is another gauge's, unless it is of sign.
        flipped = self.sign_flipped(gram, suspect)
        change = by_slope[suspect] * self.limits[0, suspect]
        return (
            suspect if flipped or by_rms[suspect] * self.limits[1, suspect] > change / 2 else None
        )

    def sign_flipped(self, gram: FloatArray, gauge: int) -> bool:
        return bool(_slopes(gram, self.precision)[gauge] < 0)

    def grossly_off(self, gram: FloatArray, gauge: int) -> bool:
        """Tell whether a gauge is off by more than any kind of train could put it."""
        factor = np.exp(abs(self._log_rms_changes(gram)[gauge]))
        return bool(factor > _BEYOND_ANY_TRAIN)

    def _log_rms_changes(self, gram: FloatArray) -> FloatArray:
        log_rms = np.log(np.diag(gram) + _STILL_UE2) / 2
        return _peer_median(log_rms[:, None] - log_rms[self.peers] - self.usual_log_ratios)


def _against_peers(grams: FloatArray, robust: bool) -> tuple[IntArray, FloatArray, FloatArray]:
    """Return each gauge's steadiest peers, its usual log RMS over theirs, and each change.

    The changes have a row for each passage.
    """
    log_rms = np.log(np.diagonal(grams, axis1=1, axis2=2) + _STILL_UE2) / 2
    log_ratios = log_rms[:, :, None] - log_rms[:, None, :]
    usual = np.median(log_ratios, axis=0)
    changes = log_ratios - usual
    unsteady = np.median(np.abs(changes), axis=0) if robust else changes.std(axis=0)
    np.fill_diagonal(unsteady, np.inf)
    peers = unsteady.argsort(axis=1)[:, : min(_PEERS, len(usual) - 1)]
    changes = np.take_along_axis(changes, peers[None], axis=2)
    return peers, np.take_along_axis(usual, peers, axis=1), _peer_median(changes)


def _peer_median(changes: FloatArray) -> FloatArray:
    """Return the median over the peers; of two, the smaller, since the other may be faulty."""
    if changes.shape[-1] == 2:
        changes = np.concatenate([changes, np.zeros_like(changes[..., :1])], axis=-1)
    ordered, count = np.sort(changes, axis=-1), changes.shape[-1]
    return (ordered[..., (count - 1) // 2] + ordered[..., count // 2]) / 2


def precision_of(gram: FloatArray) -> FloatArray:
    """Return the inverse of X Xᵀ, with a small ridge."""
    return np.linalg.inv(gram + _RIDGE * np.trace(gram) / len(gram) * np.eye(len(gram)))


def _slopes(gram: FloatArray, precision: FloatArray) -> FloatArray:
    """Return each gauge's slope against its prediction from the others."""
    weights = np.eye(len(gram)) - precision / np.diag(precision)[:, None]
    mixed = weights @ gram
    return np.asarray(np.diag(mixed) / (mixed * weights).sum(axis=1).clip(min=1e-30))
