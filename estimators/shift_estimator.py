"""Estimate a place from gauges close by on the same member, such as a stringer.

Their influence lines differ from the place's, so it takes a sum of each at several shifts. That
gives the slow strain. The member's vibration does not travel with the train: it is taken from the
gauges unshifted, at the size that it has at the place.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from estimators import svd
from estimators.arrays import BoolArray, FloatArray, IntArray
from estimators.crossval import (
    ENOUGH_PASSAGES,
    Damage,
    Fit,
    ValidationPassage,
    fit_of,
    gain_and_scatter,
    loading,
)
from estimators.delays import GaugeDelays, find_delays
from estimators.modes import FOLDS
from estimators.patterns import Patterns
from estimators.shifted_strain import ShiftedStrain, Weights

_RIDGE = 1e-2
# With fewer samples while a train travels the line, vibration is folded into the slow strain.
_LEAST_LINE_ROWS = 8
_MOST_NEIGHBOURS = 3
_LEAST_PLAIN_R2 = 0.6  # Gauges that are close say much of a place even unshifted.
_MOST_ROWS = 2**18  # Timing a longer passage would take more memory than a gateway has.
_LEAST_PATTERN_LIMIT = 0.05
_PATTERN_MARGIN = 2.0
_SPEED_MARGIN = 1.5
# The error in load, for each part of the strain left unexplained, in a direction never seen.
_OTHER_WAY_ERROR = 0.2


class ShiftedEstimate(NamedTuple):
    """A passage's estimate with its gain applied, and the fit for its direction."""

    strain_ue: FloatArray
    fit: Fit
    familiar: bool
    """The shifts were learned on trains of this axle pattern and about this speed."""


@dataclass(frozen=True, eq=False)
class ShiftEstimator:
    """A linear estimate of one gauge from its close neighbours, each at several shifts."""

    track: int
    """It serves the trains of this track; the plain projection serves the others."""
    delays: GaugeDelays
    weights: Weights
    patterns: Patterns
    pattern_limit: float
    travel_times_s: tuple[float, ...]
    """Of the calibration's trains along the line. Empty if their sample rates are not known."""
    fit: Fit
    """Of this estimator and the plain projection together."""
    fits_by_direction: dict[bool, Fit]

    def estimate(self, strain_ue: FloatArray, rate_hz: float | None) -> ShiftedEstimate | None:
        """Return the target's strain, or None if the passage is too long."""
        if len(strain_ue) > _MOST_ROWS:
            return None
        terms = ShiftedStrain.of(self.delays, strain_ue)
        fit = self.fits_by_direction[terms.forward]
        familiar = terms.line_rows >= _LEAST_LINE_ROWS
        familiar &= self.patterns.distance(terms.slow_gram()) <= self.pattern_limit
        if rate_hz is not None and (seen_s := self.travel_times_s):
            travel_s = terms.line_rows / rate_hz
            familiar &= min(seen_s) / _SPEED_MARGIN <= travel_s <= max(seen_s) * _SPEED_MARGIN
        return ShiftedEstimate(fit.gain(self.track) * terms.summed_ue(self.weights), fit, familiar)


def fit_shift_estimator(
    passages: Sequence[ValidationPassage],
    plain_ue: Sequence[FloatArray],
    plain: Fit,
    inputs: IntArray,
    target: int,
    damage: Damage,
) -> ShiftEstimator | None:
    """Fit a shift estimator, holding out whole passages. None if the gauges or trains are too few.

    `plain_ue` has the plain estimate of each validation passage.
    """
    track, own = loading(passages, target)
    own = [index for index in own if len(passages[index].strain_ue) <= _MOST_ROWS]
    if len(own) < 2 or plain.r2 < _LEAST_PLAIN_R2:
        return None
    strains_ue = [passages[index].strain_ue.astype(np.float64) for index in own]
    # So close together, the whole response times a train more steadily than its axles do.
    delays = find_delays(strains_ue, inputs, target, sharpness=0, most=_MOST_NEIGHBOURS)
    if delays is None:
        return None
    # One passage's spectra at a time: those of all would not fit in a gateway's memory.
    sums = [_sums(delays, ue, target) for ue in strains_ue]
    slow, vibration, forward, line_rows = map(np.array, zip(*sums, strict=True))
    if np.median(line_rows) < _LEAST_LINE_ROWS:
        return None
    folds = np.arange(len(own)) % FOLDS
    held_out = [_weights(slow[k], vibration[k], forward[k]) for k in folds != np.c_[:FOLDS]]
    own_ue = [
        ShiftedStrain.of(delays, ue).summed_ue(held_out[fold])
        for ue, fold in zip(strains_ue, folds, strict=True)
    ]

    measured = np.array([passages[i].damage_at(target, damage) for i in own]).clip(min=1e-30)
    estimated = np.array([damage(ue) for ue in own_ue]).clip(min=1e-30)
    either = _gain_and_error(measured, estimated)
    ways = {
        way: _gain_and_error(measured[theirs], estimated[theirs]) if theirs.sum() > 1 else either
        for way, theirs in ((True, forward), (False, ~forward))
    }
    estimates_ue = list(plain_ue)
    for index, way, estimate_ue in zip(own, forward.tolist(), own_ue, strict=True):
        estimates_ue[index] = ways[way][0] * estimate_ue
    together = fit_of(passages, target, estimates_ue, damage, plain.tuning)

    seen = set(forward.tolist())
    error = max(together.load_error, *(ways[way][1] for way in seen))
    gains = {each.track: together.gain(each.track) for each in passages}
    fit = Fit(plain.tuning, gains | {0: either[0], track: either[0]}, together.r2, error)
    unseen_error = math.hypot(error, _OTHER_WAY_ERROR * math.sqrt(1 - fit.r2))
    fits = {
        way: replace(fit, gains={0: gain}, load_error=error if way in seen else unseen_error)
        for way, (gain, _) in ways.items()
    }
    patterns = Patterns.of(slow[:, :-1, :-1])
    spacing = patterns.spacing() if len(own) >= ENOUGH_PASSAGES else 0.0
    limit = max(_LEAST_PATTERN_LIMIT, _PATTERN_MARGIN * spacing)
    weights = _weights(slow, vibration, forward)
    rates_hz = [passages[index].rate_hz for index in own]
    times_s = tuple(rows / hz for rows, hz in zip(line_rows.tolist(), rates_hz, strict=True) if hz)
    return ShiftEstimator(track, delays, weights, patterns, limit, times_s, fit, fits)


def _sums(
    delays: GaugeDelays, strain_ue: FloatArray, target: int
) -> tuple[FloatArray, FloatArray, bool, float]:
    """Return a passage's X Xᵀ of slow strain and of vibration, its direction and travel time."""
    terms = ShiftedStrain.of(delays, strain_ue)
    return *terms.grams(strain_ue[:, target]), terms.forward, terms.line_rows


def _weights(slow: FloatArray, vibration: FloatArray, forward: BoolArray) -> Weights:
    """Return the weights of the shifted strain and of the vibration, from each passage's X Xᵀ."""
    # Each direction counts alike, so that holding out a passage does not tip the balance.
    shares = 1 / np.where(forward, forward.sum(), (~forward).sum())
    total = np.tensordot(shares, vibration, 1)
    weights = svd.ridge_weights(total, _RIDGE)
    # Least squares would shrink a vibration whose phase it cannot follow, and so lose range.
    size = math.sqrt(total[-1, -1] / max(weights @ total[:-1, :-1] @ weights, 1e-30))
    return Weights(svd.ridge_weights(np.tensordot(shares, slow, 1), _RIDGE), size * weights)


def _gain_and_error(measured: FloatArray, estimated: FloatArray) -> tuple[float, float]:
    """Return the gain, and the error in load. A few passages leave a part of the bias in it."""
    gain, scatter = gain_and_scatter(measured, estimated)
    return gain, math.hypot(scatter, (gain - 1) / (2 * len(measured)))
