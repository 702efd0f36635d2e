"""Detect the gauges that are faulty during a passage."""

import math
from dataclasses import dataclass
from enum import StrEnum

import numpy as np

from ingest.frame import NS_PER_S, BoolArray, FloatArray, IntArray
from ingest.repair.trace import runs

# A BDI ST350 spans ±4,000 µε. Its zero can be anywhere, so it is the swing that is judged.
MOST_SWING_UE = 4000.0
_LONGEST_FILLED_NS = NS_PER_S // 2
_LEAST_NOISY_UE = 2.0
_NOISY_OVER_OTHERS = 6.0
_BY_CHANCE, _LEAST_ODDS = 1e-7, 0.02
_REPEATS_BY_CHANCE = int(math.log(_BY_CHANCE) / math.log(_LEAST_ODDS))
_SCREENED_AT_ONCE = 2**16  # values, which bounds the memory


class Health(StrEnum):
    """A gauge's state in one passage: working, or its kind of fault."""

    OK = "ok"
    OUT_OF_RANGE = "out_of_range"
    FLAT = "flat"
    CLIPPED = "clipped"
    SPIKY = "spiky"
    """It has more glitches than can be cut out."""
    NOISY = "noisy"
    MISSING = "missing"
    INCONSISTENT = "inconsistent"
    """It disagrees with what the other gauges predict, which only a model can tell."""


@dataclass(frozen=True, eq=False)
class PassageRows:
    """The times and flags of a passage's rows, which all its gauges share."""

    times_ns: IntArray
    loaded: BoolArray
    """From the first to the last row in which any gauge felt the train."""
    thinned: bool


def check_gauges(rows: PassageRows, strain_ue: FloatArray, noise_ue: FloatArray) -> list[Health]:
    """Return each gauge's health over one passage, from (rows, gauges) and the noise at rest."""
    health, at_once = [], max(1, _SCREENED_AT_ONCE // len(strain_ue))
    for first in range(0, len(noise_ue), at_once):
        some = slice(first, first + at_once)
        gauges_ue = np.ascontiguousarray(strain_ue.T[some])
        doubtful = _screen(gauges_ue).tolist()
        health += [
            _check_gauge(rows, gauges_ue[gauge], noise_ue[first + gauge]) if doubt else Health.OK
            for gauge, doubt in enumerate(doubtful)
        ]
    return health


def _check_gauge(rows: PassageRows, strain_ue: FloatArray, noise_ue: float) -> Health:
    times_ns = rows.times_ns
    present = ~np.isnan(strain_ue)
    if 2 * present.sum() < len(present):
        return Health.MISSING
    known_ue = strain_ue[present]
    swing_ue = np.ptp(known_ue)
    if swing_ue > MOST_SWING_UE:
        return Health.OUT_OF_RANGE
    if len(known_ue) < len(present):
        first, past = runs(~present & rows.loaded)
        if (times_ns[past - 1] - times_ns[first]).max(initial=0) > _LONGEST_FILLED_NS:
            return Health.MISSING
    if swing_ue == 0:
        return Health.FLAT
    if rows.thinned or not noise_ue > 0:
        return Health.OK  # Values then repeat in a sound gauge too.
    return _stuck(times_ns[present], known_ue) or Health.OK


def too_noisy(quietest_ue: FloatArray, peers: BoolArray) -> BoolArray:
    """Return which gauges are far noisier than their peers.

    `quietest_ue` is each gauge's least spread in a passage that has some rest in it.
    """
    known_ue = np.sort(quietest_ue[peers & (quietest_ue > 0)])
    usual_ue = known_ue[(len(known_ue) - 1) // 2] if len(known_ue) else np.inf
    return np.asarray(quietest_ue > max(_LEAST_NOISY_UE, _NOISY_OVER_OTHERS * usual_ue))


def fill_gaps(strain_ue: FloatArray) -> FloatArray:
    """Fill missing samples with straight lines, which add no cycle and move no peak."""
    present = ~np.isnan(strain_ue)
    if present.all():
        return strain_ue
    rows = np.arange(len(strain_ue))
    return np.asarray(np.interp(rows, rows[present], strain_ue[present]))


def _screen(gauges_ue: FloatArray) -> BoolArray:
    """Return which of (gauges, rows) need the full check. The others would pass every test."""
    high_ue, low_ue = gauges_ue.max(axis=1), gauges_ue.min(axis=1)
    doubtful: BoolArray = ~((high_ue > low_ue) & (high_ue <= low_ue + 0.99 * MOST_SWING_UE))
    held = np.flatnonzero(gauges_ue[:, 1:] == gauges_ue[:, :-1])
    gauges, rows = np.divmod(held, max(gauges_ue.shape[1] - 1, 1))
    held_ue = gauges_ue[gauges, rows]
    at_limit = (held_ue == high_ue[gauges]) | (held_ue == low_ue[gauges])
    doubtful |= np.bincount(gauges[at_limit], minlength=len(doubtful)) > _REPEATS_BY_CHANCE
    run = 2 * _REPEATS_BY_CHANCE
    doubtful[gauges[run:][held[run:] - held[:-run] == run]] = True
    return doubtful


def _stuck(times_ns: IntArray, strain_ue: FloatArray) -> Health | None:
    """Detect a clipped or a frozen gauge.

    It holds a value for longer than its noise and resolution allow by chance.
    """
    held = strain_ue[1:] == strain_ue[:-1]
    if np.count_nonzero(held) < 4:
        return None
    first, past = runs(held)
    longest = int((past - first).argmax())
    at_limit = held & ((strain_ue[1:] == strain_ue.max()) | (strain_ue[1:] == strain_ue.min()))
    if max(np.count_nonzero(at_limit), (past[longest] - first[longest]) / 2) <= _REPEATS_BY_CHANCE:
        return None
    ordinary = ~at_limit
    ordinary[first[longest] : past[longest]] = False
    # Values repeat most where the strain moves least, so the steadiest stretch sets the odds.
    share = _greatest_share(held[ordinary])
    odds = max(_LEAST_ODDS, share * (1 + share))
    if odds >= 1:
        return None
    beyond_chance = math.log(_BY_CHANCE) / math.log(odds)
    held_ns = times_ns[past[longest]] - times_ns[first[longest]]
    frozen = held_ns > _LONGEST_FILLED_NS and past[longest] - first[longest] > 2 * beyond_chance
    if np.count_nonzero(at_limit) > beyond_chance and not (frozen and past[longest] == len(held)):
        return Health.CLIPPED
    return Health.FLAT if frozen else None


def _greatest_share(flags: BoolArray) -> float:
    """Return the greatest share of true among equal parts of about 40 flags."""
    if not len(flags):
        return 1.0
    parts = max(1, len(flags) // 40)
    sizes = len(flags) // parts + (np.arange(parts) < len(flags) % parts)
    return float((np.add.reduceat(flags, sizes.cumsum() - sizes, dtype=np.int64) / sizes).max())
