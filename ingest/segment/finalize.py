"""Turn the blocks of an open passage into a finished one, if healthy gauges confirm a train."""

import numpy as np

from ingest.frame import GAP_SAMPLES, NS_PER_S, BoolArray, FloatArray, IntArray
from ingest.health import Health, PassageRows, check_gauges, fill_gaps, too_noisy
from ingest.passage import Passage
from ingest.segment.blocks import Block, Summary, levels_of, spreads_of
from ingest.segment.events import Dismissed, Reason
from ingest.segment.filters import filtered
from ingest.segment.open_passage import OpenPassage
from ingest.segment.passage_hum import hum_in

# The floor beams pass a share of one track's movement to the other, but less than this.
_OVERLAP_RATIO = 0.6
_OVERLAP_SHARE_OF_PEAK = 0.2
# A lone locomotive at full speed takes longer to pass a gauge.
_LEAST_TRAIN_S = 0.25


def finalize(passage: OpenPassage, blocks: list[Block], whole: bool) -> Passage | Dismissed:
    """Build the passage from these blocks, or dismiss them as no train.

    `whole` says that the blocks end with the bridge at rest.
    """
    layout, baseline = passage.layout, passage.baseline
    times_ns = np.concatenate([block.times_ns for block in blocks])
    # Each gauge's samples lie together, since all that follows works gauge by gauge.
    strain_ue = np.empty((len(times_ns), len(layout.channels)), order="F")
    np.concatenate([block.rows_ue for block in blocks], out=strain_ue)
    present = np.ones(len(times_ns), dtype=bool)
    if lacking := bool(np.isnan(strain_ue).any()):
        present[:] = ~np.isnan(strain_ue)[:, layout.watched].all(axis=1)
    if not present.all():
        times_ns, strain_ue = times_ns[present], strain_ue[present]

    summary = Summary(levels_of(blocks), spreads_of(blocks))
    triggers = baseline.triggered(summary)
    health = _health(passage, blocks, summary, times_ns, strain_ue, whole)
    for index, state in enumerate(health):
        if state is not Health.OK:
            strain_ue[:, index] = np.nan
        elif lacking:
            strain_ue[:, index] = fill_gaps(strain_ue[:, index])
    baseline_ue = np.where(np.isnan(baseline.level_ue), strain_ue[0], baseline.level_ue)
    strain_ue -= baseline_ue
    if not passage.thinned:
        strain_ue = filtered(times_ns, strain_ue, layout)

    healthy = layout.watched & np.array([state is Health.OK for state in health])
    triggered = layout.watched & triggers.any(axis=0)
    moved, span_ns = triggered & healthy, (int(times_ns[0]), int(times_ns[-1]))
    if not layout.quorum(moved, healthy):
        doubtful = layout.count_still_neighbours(triggered, healthy & ~moved) <= moved.sum()
        named = dict(zip(layout.channels, health, strict=True))
        return Dismissed(*span_ns, Reason.FAULTY_GAUGES, doubtful, named)
    if (reason := _dismissal_reason(passage, times_ns, strain_ue, moved)) is not None:
        return Dismissed(*span_ns, reason)
    hum, only_hum = hum_in(passage, times_ns, strain_ue)
    if only_hum:
        return Dismissed(*span_ns, Reason.HUM)
    return Passage(
        times_ns,
        layout.rate_hz,
        layout.channels,
        strain_ue,
        baseline_ue,
        health,
        cut_start=passage.lead_blocks == 0,
        cut_end=not whole,
        has_gap=_has_gap(blocks, present, layout.rate_hz),
        overlap=_overlaps(passage, summary, healthy),
        thinned=passage.thinned,
        hum=hum,
    )


def _health(
    passage: OpenPassage,
    blocks: list[Block],
    summary: Summary,
    times_ns: IntArray,
    strain_ue: FloatArray,
    whole: bool,
) -> tuple[Health, ...]:
    """Return each channel's health over the passage."""
    layout, noisy, triggers = passage.layout, passage.noisy, passage.baseline.triggered(summary)
    if whole or passage.lead_blocks:
        noisy = noisy | too_noisy(np.fmin.reduce(summary.spread_ue), layout.watched)
    busy = [
        blocks[index] for index in np.flatnonzero((triggers & layout.watched).any(axis=1))
    ] or blocks
    # The gauge that is missing may be the one that would have felt the train first.
    loaded = (times_ns > busy[0].start_ns - NS_PER_S) & (times_ns < busy[-1].end_ns + NS_PER_S)
    rows = PassageRows(times_ns, layout.rate_hz, loaded, passage.thinned)
    health = [
        Health.NOISY if is_noisy and state in (Health.OK, Health.SPIKY) else state
        for state, is_noisy in zip(
            check_gauges(rows, strain_ue, passage.baseline.noise_ue), noisy, strict=True
        )
    ]
    if Health.FLAT not in health:
        return tuple(health)
    # A coarse gauge may not move at all under a track that a working neighbour shows unloaded.
    swings_ue = np.fmax.reduce(strain_ue) - np.fmin.reduce(strain_ue)
    triggered = triggers.any(axis=0)
    working = np.array([state is Health.OK for state in health])
    for group in layout.groups:
        if (group & working).any() and not (group & working & triggered).any():
            for index in np.flatnonzero(group & (swings_ue == 0)):
                health[index] = Health.OK if health[index] is Health.FLAT else health[index]
    return tuple(health)


def _dismissal_reason(
    passage: OpenPassage, times_ns: IntArray, strain_ue: FloatArray, moved: BoolArray
) -> Reason | None:
    """Return why the movement is no train, or None if it is one."""
    swings_ue = np.ptp(strain_ue, axis=0)
    if swings_ue[moved].max() < passage.layout.settings.min_swing_ue:
        return Reason.TOO_SMALL
    least_ue = np.maximum(
        swings_ue / 10, np.minimum(swings_ue / 2, 2 * passage.baseline.level_on_ue)
    )
    loaded_ns = times_ns[(np.abs(strain_ue) > np.where(moved, least_ue, np.inf)).any(axis=1)]
    if len(loaded_ns) and np.ptp(loaded_ns) < _LEAST_TRAIN_S * NS_PER_S:
        return Reason.TOO_BRIEF
    for index in np.flatnonzero(moved):
        column = strain_ue[:, index]
        jump = int(np.abs(np.diff(column)).argmax()) + 1
        remaining_ue = max(np.ptp(column[:jump]), np.ptp(column[jump:]))
        if remaining_ue > min(0.5 * swings_ue[index], 4 * passage.baseline.level_on_ue[index]):
            return None
    # No load arrives between two samples and then never changes.
    return Reason.ZERO_JUMP


def _has_gap(blocks: list[Block], present: BoolArray, rate_hz: float) -> bool:
    starts_ns = np.array([block.start_ns for block in blocks])
    ends_ns = np.array([block.end_ns for block in blocks])
    longest_step_ns = max(
        int((starts_ns[1:] - ends_ns[:-1]).max(initial=0)),
        max(block.longest_step_ns for block in blocks),
    )
    rows_apart = int(np.diff(np.flatnonzero(present)).max(initial=0))
    return max(longest_step_ns * rate_hz / NS_PER_S, rows_apart) > GAP_SAMPLES


def _overlaps(passage: OpenPassage, summary: Summary, healthy: BoolArray) -> bool:
    """Return whether more than one track was loaded."""
    groups = [group for group in passage.layout.groups & healthy if group.any()]
    if len(groups) < 2:
        return False
    # By movement and not by level: the whole span sags under a train, but only its track shakes.
    power = np.fmax(summary.spread_ue**2 - passage.baseline.noise_ue**2, 0)
    rms_ue = np.sqrt([np.convolve(power[:, group].mean(axis=1), np.ones(3)) for group in groups])
    loaded = (rms_ue >= _OVERLAP_RATIO * rms_ue.max(axis=0)) & (
        rms_ue >= _OVERLAP_SHARE_OF_PEAK * rms_ue.max()
    )
    return bool((loaded.sum(axis=1) >= passage.layout.blocks(2)).sum() > 1)
