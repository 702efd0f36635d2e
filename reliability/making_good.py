"""Estimating the damage that a sensor did not see: in a passage's gaps, or in all of it."""

import math
from typing import NamedTuple

import numpy as np

from reliability.arrays import BoolArray, FloatArray
from reliability.rainflow.counting import count_cycles

_LOADED_SHARE_OF_PEAK, _BESIDE_S = 0.1, 1.5
_LEAST_LOST_SHARE, _MOST_LOST_SHARE = 0.002, 0.8
_MOST_TRIALS = 8
_MOST_PEERS = 3
# A peer that is off by more, on average, is under another track or on another kind of member.
_MOST_PEER_ERROR = 0.5
_LEAST_PEER_ERROR = 0.03


def seen_share(strain_ue: FloatArray, lacking_rows: FloatArray, rate_hz: float) -> float:
    """Return the part of a train's Σ n·S³ that is left in a gauge's strain with gaps.

    `lacking_rows` is how many rows are missing before each one. Gaps of the same length are cut
    from what was seen, at each place in turn, to find how much such gaps lose: in proportion on a
    stringer, and next to nothing on a chord, whose one large cycle outlasts them.
    """
    loaded = np.flatnonzero(np.abs(strain_ue) >= _LOADED_SHARE_OF_PEAK * np.abs(strain_ue).max())
    # A gap beside what was seen may have held the first bogie or the last.
    beside = round(_BESIDE_S * rate_hz)
    first, past = max(loaded[0] - beside, 0), min(loaded[-1] + 1 + beside, len(strain_ue))
    gaps = lacking_rows[first:past]
    lost = min(gaps.sum() / (gaps.sum() + past - first), _MOST_LOST_SHARE)
    if lost < _LEAST_LOST_SHARE or not (whole := count_cycles(strain_ue).damage()):
        return 1.0
    trials = min(max(round(1 / lost), 2), _MOST_TRIALS)
    gap_rows = max(round(gaps @ gaps / gaps.sum()), 1)
    trial_of_row = (np.arange(len(strain_ue)) - first) // gap_rows % trials
    parts = (strain_ue[trial_of_row != trial] for trial in range(trials))
    left = sum(count_cycles(part).damage() for part in parts if len(part)) / trials / whole
    left = min(max(left, 1 - 1 / trials), 1.0)
    return float(left ** (math.log1p(-lost) / math.log1p(-1 / trials)))


class StandIn(NamedTuple):
    """The damage that a sensor is given for a passage."""

    damage: float
    lacking: float
    """How much more it may have been."""


def scaled_from_peers(own: FloatArray, peers: FloatArray, now: FloatArray) -> StandIn | None:
    """Scale a missed passage from the gauges that follow a sensor best, if any does.

    `own` and `peers`, shaped (passages, gauges), are the damages of passages that it saw, and `now`
    is the peers' damage in the missed one. What a gauge did not see is NaN.
    """
    both: BoolArray = ~np.isnan(peers) & ~np.isnan(now)
    own_sums, peer_sums = own @ both, np.where(both, peers, 0).sum(axis=0)
    usable = (own_sums > 0) & (peer_sums > 0) & (2 * both.sum(axis=0) >= len(own))
    if not usable.any():
        return None
    ratios = own_sums[usable] / peer_sums[usable]
    errors = np.nansum(np.abs(ratios * peers[:, usable] - own[:, None]), axis=0) / own_sums[usable]
    best = np.argsort(errors, kind="stable")[:_MOST_PEERS]
    if (error := float(errors[best[0]])) > _MOST_PEER_ERROR:
        return None
    best = best[errors[best] <= max(1.5 * error, _LEAST_PEER_ERROR)]
    damage = float((ratios * now[usable])[best].mean())
    # Errors cancel over ordinary trains, but need not over those that are heavier than were seen.
    return StandIn(damage, (error + _LEAST_PEER_ERROR) * max(damage - float(own.mean()), 0.0))
