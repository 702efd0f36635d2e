"""The hum in a passage, and the movements that are nothing but hum."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from ingest.beat import folds_mains
from ingest.frame import BoolArray, FloatArray, IntArray
from ingest.health import fill_gaps
from ingest.hum import LEAST_HUM_UE, Hum, Tone, find_hum, largest, tones_in
from ingest.segment.blocks import levels_of, spreads_of
from ingest.segment.open_passage import OpenPassage
from ingest.tones import LEAST_TONE_HZ, Grid, alias_hz, bell, notched, without_lasting

# Hum widens the largest cycle by twice its amplitude. At this share of the swing that adds 3%.
_LEAST_SHARE_OF_SWING = 0.005
# Where hum starts or stops at once, a notch leaves a few of its cycles. An average does not.
_LEAST_AVERAGE_S = 0.1
_LEFT_OF_HUM = 0.04
_RIPPLE_OF_HUM = 0.7
_END_S, _LEAST_END_BLOCKS = 2.0, 3
_LEAST_DRIFT_UE = 2.0
_TRAIN_OVER_DRIFT = 4.0


@contextmanager
def hum_set_aside(
    passage: OpenPassage, times_ns: IntArray, strain_ue: FloatArray, sampled: BoolArray
) -> Iterator[None]:
    """Take the hum out of (rows, gauges) of readings for a while, and then put it back.

    Its peaks would pass for glitches. A sample that was not changed meanwhile is as it was read.
    """
    aside: dict[int, tuple[FloatArray, FloatArray]] = {}
    rows = _index_of(sampled)
    if not passage.thinned:
        grid, gauges_ue = Grid.of(times_ns[rows], passage.layout.rate_hz), strain_ue.T[:, rows]
        if np.isnan(gauges_ue).any():
            gauges_ue = np.array(
                [np.zeros(len(g)) if np.isnan(g).all() else fill_gaps(g) for g in gauges_ue]
            )
        tones = tones_in(grid, gauges_ue, passage.lead_blocks > 0)
        for gauge in {tone.gauge for tone in tones}:
            left_ue = gauges_ue[None, gauge]
            for tone in (tone for tone in tones if tone.gauge == gauge):
                left_ue = _well_without(grid, left_ue, tone)
            read_ue = strain_ue[rows, gauge].copy()
            aside[gauge] = read_ue, np.where(np.isnan(read_ue), np.nan, left_ue[0])
            strain_ue[rows, gauge] = aside[gauge][1]
    yield
    for gauge, (read_ue, left_ue) in aside.items():
        strain_ue[rows, gauge] = read_ue + (strain_ue[rows, gauge] - left_ue)


def _index_of(sampled: BoolArray) -> BoolArray | slice:
    """Return an index of these rows: where it can be, a slice, which copies nothing."""
    first = int(sampled.argmax())
    return slice(first, None) if sampled[first:].all() or not sampled.any() else sampled


def _well_without(grid: Grid, gauge_ue: FloatArray, tone: Tone) -> FloatArray:
    """Return a gauge's strain without a tone, and without any quick ripple that is smaller."""
    left_ue = without_lasting(grid, gauge_ue, tone.frequency_hz)
    slow_ue = grid.filtered(left_ue, bell(grid.frequencies_hz, 0.5 / tone.frequency_hz))
    most_ue = _RIPPLE_OF_HUM * tone.amplitude_ue
    return np.asarray(left_ue - (left_ue - slow_ue).clip(-most_ue, most_ue))


def hum_in(
    passage: OpenPassage, times_ns: IntArray, strain_ue: FloatArray, sampled: BoolArray
) -> tuple[tuple[Hum, ...], bool]:
    """Return the hum that is large enough to matter, and whether there is no train beside it."""
    layout, swings_ue, rows = passage.layout, np.ptp(strain_ue, axis=0), _index_of(sampled)
    times_ns, strain_ue = times_ns[rows], strain_ue[rows]
    working = np.flatnonzero(~np.isnan(swings_ue))
    grid = Grid.of(times_ns, layout.rate_hz)
    gauges_ue = strain_ue.T if len(working) == len(swings_ue) else strain_ue.T[working]
    tones = [] if passage.thinned else tones_in(grid, gauges_ue, passage.lead_blocks > 0)
    tones = [tone._replace(gauge=int(working[tone.gauge])) for tone in tones]
    tones = [t for t in tones if t.amplitude_ue > _LEAST_SHARE_OF_SWING * swings_ue[t.gauge]]
    only_hum = bool(tones or layout.settings.notch_hz) and _only_hum(
        passage, grid, strain_ue, tones
    )
    tones += [tone for tone in _beats(passage) if tone.gauge in working]
    return largest(tones, layout.channels), only_hum


def _only_hum(passage: OpenPassage, grid: Grid, strain_ue: FloatArray, tones: list[Tone]) -> bool:
    """Return whether no gauge swings by more than hum leaves behind."""
    layout, unfiltered_hz = passage.layout, sorted({tone.frequency_hz for tone in tones})
    notch_hz = [alias_hz(hz, layout.rate_hz) for hz in layout.settings.notch_hz]
    slowest_hz = min((hz for hz in unfiltered_hz + notch_hz if hz >= LEAST_TONE_HZ), default=np.inf)
    average_s = max(_LEAST_AVERAGE_S, 1 / slowest_hz)
    gains = bell(grid.frequencies_hz, average_s)
    end = min(round(3 * average_s * layout.rate_hz), len(strain_ue) // 4)
    hum_ue = max((tone.amplitude_ue for tone in tones), default=0.0)
    most_ue = max(layout.settings.min_swing_ue, _LEFT_OF_HUM * hum_ue)
    swings_ue = np.where(layout.watched, np.nan_to_num(np.ptp(strain_ue, axis=0)), 0)
    largest_ue = 0.0
    for gauge in np.argsort(-swings_ue)[: np.count_nonzero(swings_ue > most_ue)]:
        left_ue = strain_ue.T[None, gauge]
        for tone_hz in unfiltered_hz:
            left_ue = notched(grid, left_ue, tone_hz)
        # The ends are left out, where the average has only one side.
        if np.ptp(grid.filtered(left_ue, gains)[0, end : len(strain_ue) - end]) > most_ue:
            return False
        largest_ue = max(largest_ue, float(np.ptp(left_ue)))
    # Axles that are short pulses vanish in an average too, but they are not bounded by the hum.
    return largest_ue < most_ue + 2 * max(hum_ue, _notched_hum_ue(passage))


def _notched_hum_ue(passage: OpenPassage) -> float:
    """Return the largest amplitude of hum in the rows as they came, if a notch has been run."""
    if not passage.layout.settings.notch_hz:
        return 0.0
    blocks = [block for block in passage.blocks if not block.is_collapsed] or passage.blocks
    times_ns = np.concatenate([block.times_ns for block in blocks])
    rows_ue = np.concatenate([block.rows_ue for block in blocks])
    found = find_hum(times_ns, rows_ue, passage.layout.rate_hz, passage.layout.channels)
    return max((hum.amplitude_ue for hum in found), default=0.0)


def _beats(passage: OpenPassage) -> Iterator[Tone]:
    """Yield the slow beat that has been learned, or else one that shows at both ends."""
    layout, beat = passage.layout, passage.baseline.beat
    if beat is not None:
        for gauge in np.flatnonzero(beat.amplitude_ue >= LEAST_HUM_UE).tolist():
            yield Tone(
                gauge, round(beat.frequency_hz, 3), round(float(beat.amplitude_ue[gauge]), 1)
            )
    elif folds_mains(layout.rate_hz):
        yield from _drift_at_both_ends(passage)


def _drift_at_both_ends(passage: OpenPassage) -> Iterator[Tone]:
    """Yield the gauges whose level glides before and after a far livelier train.

    A triggered logger's record is too short to show more of a beat, or its frequency.
    """
    count = passage.layout.blocks(_END_S)
    blocks = [block for block in passage.blocks if len(block.rows_ue) == passage.layout.block_rows]
    if count < _LEAST_END_BLOCKS or len(blocks) < 3 * count:
        return
    ends_ue = np.array([levels_of(blocks[:count]), levels_of(blocks[-count:])])
    rises_ue = np.abs(ends_ue[:, -1] - ends_ue[:, 0])
    gliding = rises_ue.min(axis=0) > np.maximum(_LEAST_DRIFT_UE, 2 * passage.baseline.noise_ue)
    if not gliding.any():
        return
    spreads_ue = spreads_of(blocks)
    at_ends_ue = np.concatenate([spreads_ue[:count], spreads_ue[-count:]]).max(axis=0)
    one_way = (np.abs(np.diff(ends_ue, axis=1)).sum(axis=1) < 1.1 * rises_ue).all(axis=0)
    livelier = np.nanmax(spreads_ue) > _TRAIN_OVER_DRIFT * at_ends_ue
    for gauge in np.flatnonzero(
        gliding & one_way & livelier & (at_ends_ue < rises_ue.max(axis=0) / 2)
    ).tolist():
        yield Tone(gauge, 0.0, round(float(np.ptp(ends_ue[..., gauge])) / 2, 1))
