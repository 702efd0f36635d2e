"""Find the first baseline of a stretch of data, which may begin inside a train."""

from dataclasses import dataclass, field, replace
from itertools import pairwise

import numpy as np

from ingest.frame import BoolArray, FloatArray
from ingest.health import MOST_SWING_UE, too_noisy
from ingest.segment.baseline import Baseline
from ingest.segment.blocks import Block, ends_record, levels_of, median, spreads_of
from ingest.segment.settings import GaugeLayout

_SURE_AFTER_S = 25.0
_RESIDUAL_SHARE = 0.1


@dataclass(eq=False)
class _Level:
    """A level at which the bridge stood still: its rest, or a train's smooth plateau."""

    level_ue: FloatArray
    blocks: list[int] = field(default_factory=list)
    visits: int = 0


def find_baseline(
    blocks: list[Block], layout: GaugeLayout, earlier: Baseline | None
) -> tuple[Baseline, bool]:
    """Return the likeliest baseline of these blocks, and whether more data could not change it."""
    trigger_ue = layout.settings.trigger_ue
    levels, spreads = levels_of(blocks), spreads_of(blocks)
    usable = layout.watched & (np.fmax.reduce(levels) - np.fmin.reduce(levels) <= MOST_SWING_UE)
    quietest_ue = np.nan_to_num(np.fmin.reduce(_pairwise_max(spreads)))
    # A record with no rest in it has only vibration for its quietest spread: cap its say.
    noise_ue = np.minimum(quietest_ue, _white_noise_ue(blocks))
    tolerance_ue = np.maximum(trigger_ue / 3, 2 * noise_ue)

    steps_ue = np.abs(np.diff(levels, axis=0, prepend=levels[1:2] if len(levels) > 1 else levels))
    moving = (steps_ue > tolerance_ue) | (spreads > np.maximum(trigger_ue / 3, 3 * quietest_ue))
    voted = np.asarray(~np.isnan(levels[:, usable]).all(axis=1))
    edges = _edges(blocks, voted, layout)
    # A triggered logger may give a single block of rest, with the train for its only neighbour.
    moving[edges] &= spreads[edges] > tolerance_ue
    alive = usable & (quietest_ue > 0) & ~too_noisy(quietest_ue, usable)
    found = _still_levels(levels, voted, moving & usable, 3 * tolerance_ue, usable, alive, layout)
    # The top of a slow swing is still for a moment too; only an edge of a record may be brief.
    found = [lv for lv in found if len(lv.blocks) >= layout.blocks(2) or edges[lv.blocks].any()]
    if not found:
        level_ue = levels[0] if earlier is None else earlier.level_ue
        level_ue = np.where(np.isnan(level_ue), median(levels), level_ue)
        return Baseline(level_ue, noise_ue, noise_ue * 0, layout), False

    # Records start and end at rest far more often than not.
    at_edges = [int(edges[level.blocks].sum()) for level in found]
    if 2 * sum(at_edges) > edges.sum() > 2:
        found = [found[int(np.argmax(at_edges))]]
    vibration = [float(np.nansum(median(spreads[level.blocks])[usable])) for level in found]
    found = [lv for lv, v in zip(found, vibration, strict=True) if v <= 1.5 * min(vibration)]
    longest = max(found, key=lambda level: len(level.blocks))
    sure = len(longest.blocks) >= layout.blocks(_SURE_AFTER_S) and (
        longest is found[0] and (len(found) == 1 or longest.visits > 1)
    )
    chosen = longest if sure else _likeliest_level(found, len(blocks), usable, earlier)
    # A train can leave a little strain behind, and then the rest before it is the one to start at.
    swing_ue = np.nanmax(np.abs(levels - chosen.level_ue)[:, usable], initial=0)
    apart_ue = np.nanmax(np.abs(found[0].level_ue - chosen.level_ue)[usable], initial=0)
    if found[0].blocks[0] == 0 and apart_ue < _RESIDUAL_SHARE * swing_ue:
        chosen = found[0]
    # The first seconds of it, since the baseline is followed forward from there.
    first = chosen.blocks[: layout.blocks(20)]
    rest = _at_rest(levels[first], moving[first], edges[first], 2 * tolerance_ue)
    tables = (np.where(rest, table[first], np.nan) for table in (levels, spreads))
    baseline = Baseline.of_tables(next(tables), next(tables), layout)
    if earlier is not None and not sure and len(blocks) < layout.blocks(_SURE_AFTER_S):
        shaking = usable & earlier.alive & (baseline.noise_ue > earlier.spread_on_ue)
        if layout.quorum(shaking, alive):
            return earlier, False  # A scrap of a train, whose steady ripple is no noise.
    return replace(
        baseline, level_ue=np.where(np.isnan(baseline.level_ue), levels[0], baseline.level_ue)
    ), sure


def _at_rest(
    levels: FloatArray, moving: BoolArray, edges: BoolArray, tolerance_ue: FloatArray
) -> BoolArray:
    """Return the (blocks, gauges) to learn from, without a train that few gauges felt.

    A gauge keeps all its blocks, unless the train is in so many that their median would be its.
    """
    rest = ~moving
    edge_ue = median(np.where(rest & edges[:, None], levels, np.nan))
    rest &= ~(np.abs(levels - edge_ue) > tolerance_ue)
    return np.asarray(rest | (2 * rest.sum(axis=0) > len(rest)) | (rest.sum(axis=0) < 3))


def _edges(blocks: list[Block], voted: BoolArray, layout: GaugeLayout) -> BoolArray:
    """Mark the first and the last block of each record."""
    voters = [blocks[index] for index in np.flatnonzero(voted)]
    gaps = [ends_record(b.start_ns - a.end_ns, layout) for a, b in pairwise(voters)]
    edges = np.zeros(len(blocks), dtype=bool)
    edges[voted] = np.logical_or([True, *gaps], [*gaps, True])
    return edges


def _pairwise_max(spreads: FloatArray) -> FloatArray:
    """Return the larger spread of each two blocks in a row, so one lucky block sets nothing."""
    return np.fmax(spreads[1:], spreads[:-1]) if len(spreads) > 1 else spreads


def _white_noise_ue(blocks: list[Block]) -> FloatArray:
    """Estimate the noise from second differences, which a train's smooth strain barely touches."""
    rows = np.concatenate([block.rows_ue[:64] for block in blocks[:60]])
    if len(rows) < 3:
        return np.zeros(rows.shape[1])
    return np.maximum(1.0, np.nan_to_num(median(np.abs(np.diff(rows, 2, axis=0)))) / 1.65)


def _still_levels(
    levels: FloatArray,
    voted: BoolArray,
    moving: BoolArray,
    tolerance_ue: FloatArray,
    usable: BoolArray,
    alive: BoolArray,
    layout: GaugeLayout,
) -> list[_Level]:
    """Group the blocks in which nothing moves by their level, in order of first appearance."""

    def holds(level: _Level, index: int) -> bool:
        apart = usable & (np.abs(levels[index] - level.level_ue) > tolerance_ue)
        return not layout.quorum(apart, alive)

    found: list[_Level] = []
    current = None
    for index in np.flatnonzero(voted).tolist():
        if current is not None and not holds(current, index):
            current = None
        if layout.quorum(moving[index], alive):
            continue
        if current is None:
            current = next((level for level in found if holds(level, index)), None)
            if current is None:
                current = _Level(levels[index])
                found.append(current)
            current.visits += 1
        current.blocks.append(index)
    return found


def _likeliest_level(
    found: list[_Level], blocks: int, usable: BoolArray, earlier: Baseline | None
) -> _Level:
    """Choose the level of rest, when none has lasted long enough to be sure."""
    first, starts_still = found[0], found[0].blocks[0] == 0
    if starts_still and first.blocks[-1] >= blocks - 2:
        return first
    # The last baseline, or else the zero that gauges are given when they are fitted.
    zero_ue = np.zeros(len(usable))
    for expected_ue in [earlier.level_ue, zero_ue] if earlier else [zero_ue]:
        off_ue = [float(np.nansum(np.abs(lv.level_ue - expected_ue)[usable])) for lv in found]
        if min(off_ue) < 0.25 * max(off_ue):
            return found[int(np.argmin(off_ue))]
    revisited = [level for level in found if level.visits > 1]
    if revisited:
        return max(revisited, key=lambda level: len(level.blocks))
    return first if starts_still else found[-1]
