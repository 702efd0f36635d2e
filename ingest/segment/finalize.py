"""Turn the blocks of an open passage into a finished one, if healthy gauges confirm a train."""

import numpy as np

from ingest.frame import GAP_SAMPLES, NS_PER_S, BoolArray, FloatArray, IntArray
from ingest.health import MOST_SWING_UE, Health, PassageRows, check_gauges, fill_gaps, too_noisy
from ingest.passage import Passage
from ingest.segment.blocks import Block, Summary, levels_of, sampled_rows, spreads_of
from ingest.segment.events import Dismissed, Reason
from ingest.segment.filters import filtered_with_loss
from ingest.segment.mending import Mended, mend
from ingest.segment.movement import Movement
from ingest.segment.open_passage import OpenPassage
from ingest.segment.passage_hum import hum_in, hum_set_aside

# The floor beams pass a share of one track's movement to the other, but less than this.
_OVERLAP_RATIO = 0.6
_OVERLAP_SHARE_OF_PEAK = 0.2


def finalize(passage: OpenPassage, blocks: list[Block], whole: bool) -> Passage | Dismissed:
    """Build the passage from these blocks, or dismiss them as no train.

    `whole` says that the blocks end with the bridge at rest.
    """
    layout, baseline = passage.layout, passage.baseline
    blocks = blocks[: passage.blocks_to_keep]
    times_ns = np.concatenate([block.times_ns for block in blocks])
    # Each gauge's samples lie together, since all that follows works gauge by gauge.
    strain_ue = np.empty((len(times_ns), len(layout.channels)), order="F")
    np.concatenate([block.rows_ue for block in blocks], out=strain_ue)
    present = np.ones(len(times_ns), dtype=bool)
    if lacking := bool(np.isnan(strain_ue).any()):
        present[:] = ~np.isnan(strain_ue)[:, layout.watched].all(axis=1)
    if not present.all():
        times_ns, strain_ue = times_ns[present], np.asfortranarray(strain_ue[present])
    sampled = sampled_rows(blocks)[present] | passage.thinned  # Nothing is filtered then.

    summary = Summary(levels_of(blocks), spreads_of(blocks))
    stirred = layout.watched & baseline.triggered(summary).any(axis=0)
    with hum_set_aside(passage, times_ns, strain_ue, sampled):
        mended = mend(baseline, blocks, summary, times_ns, strain_ue, passage.thinned)
    health = _health(passage, blocks, mended, times_ns, strain_ue, whole)
    working = np.array([state is Health.OK for state in health])
    filled = mended.filled(strain_ue, working, lacking)
    strain_ue[:, ~working] = np.nan
    for index in np.flatnonzero(working) if lacking else ():
        strain_ue[:, index] = fill_gaps(strain_ue[:, index])
    baseline_ue = np.where(np.isnan(baseline.level_ue), strain_ue[0], baseline.level_ue)
    strain_ue -= baseline_ue
    filter_loss = None
    if not passage.thinned:
        strain_ue, filter_loss = filtered_with_loss(times_ns, strain_ue, layout, sampled)

    healthy, span_ns = layout.watched & working, (int(times_ns[0]), int(times_ns[-1]))
    triggered = layout.watched & baseline.triggered(mended.summary).any(axis=0)
    moved, disturbances = triggered & healthy, mended.disturbances(working)
    movement = Movement(times_ns, strain_ue, moved, baseline)
    data_ended = len(blocks) == len(passage.blocks)
    if not (layout.quorum(moved, healthy) or movement.is_lone_load(data_ended)):
        if (stirred & ~healthy).any():
            doubtful = layout.count_still_neighbours(triggered, healthy & ~moved) <= moved.sum()
            named = dict(zip(layout.channels, health, strict=True))
            return Dismissed(*span_ns, Reason.FAULTY_GAUGES, doubtful, named)
        if not layout.quorum(stirred, healthy):
            return Dismissed(*span_ns, Reason.ONE_GAUGE)
        return Dismissed(*span_ns, Reason.of_wires(disturbances))
    if (reason := movement.why_no_train()) is not None:
        return Dismissed(*span_ns, reason)
    hum, only_hum = hum_in(passage, times_ns, strain_ue, sampled)
    if only_hum:
        return Dismissed(*span_ns, Reason.HUM)
    if (still := healthy & ~moved).sum() == 1 and movement.is_heavy_and_lone(healthy):
        # One gauge against one: the still one may have come off, so it has missed this train.
        health = tuple(
            Health.FLAT if deaf else own for deaf, own in zip(still, health, strict=True)
        )
        strain_ue[:, still] = np.nan
    if hum:
        # Hum at the ends of the passage is no load, so these are judged without it.
        with hum_set_aside(passage, times_ns, strain_ue, sampled):
            movement = Movement(times_ns, strain_ue.copy(), moved, baseline)
    return Passage(
        times_ns,
        layout.rate_hz,
        layout.channels,
        strain_ue,
        baseline_ue,
        health,
        cut_start=(passage.lead_blocks == 0 and not mended.found and movement.starts_loaded())
        or movement.may_have_begun_earlier(),
        cut_end=(not whole and movement.ends_loaded()) or (data_ended and movement.may_go_on()),
        has_gap=_has_gap(blocks, present, layout.rate_hz),
        overlap=_overlaps(passage, mended.summary, healthy),
        thinned=passage.thinned,
        filled=filled,
        disturbances=disturbances,
        hum=hum,
        filter_loss=filter_loss,
    )


def _health(
    passage: OpenPassage,
    blocks: list[Block],
    mended: Mended,
    times_ns: IntArray,
    strain_ue: FloatArray,
    whole: bool,
) -> tuple[Health, ...]:
    """Return each channel's health over the passage."""
    layout, noisy, summary = passage.layout, passage.noisy, mended.summary
    triggers = passage.baseline.triggered(summary)
    if whole or passage.lead_blocks:
        noisy = noisy | too_noisy(np.fmin.reduce(summary.spread_ue), layout.watched)
    busy = [
        blocks[index] for index in np.flatnonzero((triggers & layout.watched).any(axis=1))
    ] or blocks
    # The gauge that is missing may be the one that would have felt the train first.
    loaded = (times_ns > busy[0].start_ns - NS_PER_S) & (times_ns < busy[-1].end_ns + NS_PER_S)
    rows = PassageRows(times_ns, loaded, passage.thinned)
    health = check_gauges(rows, strain_ue, passage.baseline.noise_ue)
    for index, state in enumerate(health):
        if state is Health.OK and (noisy[index] or index in mended.spiky):
            health[index] = Health.NOISY if noisy[index] else Health.SPIKY
        # A broken lead reads as a jump to the logger's limit, and as nothing after that.
        if health[index] is not Health.OK and mended.swings_ue.get(index, 0) > MOST_SWING_UE:
            health[index] = Health.MISSING if state is Health.MISSING else Health.OUT_OF_RANGE
    if Health.FLAT not in health:
        return tuple(health)
    # A coarse gauge may not move at all under a track that a working neighbour shows unloaded.
    swings_ue = np.fmax.reduce(strain_ue) - np.fmin.reduce(strain_ue)
    triggered = triggers.any(axis=0)
    working = np.array([state is Health.OK for state in health])
    for group in layout.groups:
        if (group & working).any() and not (group & working & triggered).any():
            for index in np.flatnonzero(group & (swings_ue == 0)).tolist():
                health[index] = Health.OK if health[index] is Health.FLAT else health[index]
    return tuple(health)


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
