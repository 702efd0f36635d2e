"""A segmenter as bytes, so that a train survives a restart. Equal states give equal bytes."""

from collections.abc import Mapping
from dataclasses import fields
from itertools import accumulate, islice, pairwise
from typing import Any

import numpy as np

from ingest.errors import IngestError
from ingest.segment import packing
from ingest.segment.baseline import Baseline
from ingest.segment.blocks import Block
from ingest.segment.open_passage import OpenPassage, Plateau
from ingest.segment.packing import Arrays
from ingest.segment.segmenter import Segmenter
from ingest.segment.settings import GaugeLayout, SegmenterSettings
from ingest.segment.trigger import SingleGaugeEvent

VERSION = 1

_SEGMENTER = ("last_row_ns", "last_block_ns", "beats")
_WATCH = ("since_relearning", "frozen_blocks", "was_alive", "wild_until_ns")
_CROSSING = (
    *("lead_blocks", "usable", "noisy", "hissing", "thinned", "thin_at_bytes", "held_bytes"),
    *("peak_ue", "anchor_ue", "left_ue", "quiet", "without_quorum", "still"),
)


def dump(segmenter: Segmenter) -> bytes:
    watch, crossing, layout = segmenter.watch, segmenter.crossing, segmenter.layout
    lists = [segmenter.warmup or [], watch.recent, crossing.blocks if crossing else []]
    facts: dict[str, Any] = {
        "version": VERSION,
        "layout": [float(layout.rate_hz), layout.channels, layout.tracks, layout.permanent],
        "settings": {name: float(value) for name, value in _fields(layout.settings).items()},
        "blocks": [len(blocks) for blocks in lists],
        "warming_up": segmenter.warmup is not None,
        "lone_stir": watch.lone_stir and _fields(watch.lone_stir),
    }
    arrays = _pack_rows(segmenter, [block for blocks in lists for block in blocks])
    values = {name: getattr(segmenter, name) for name in _SEGMENTER}
    values |= {name: getattr(watch, name) for name in _WATCH}
    if watch.rest is not None:
        values["rest"] = watch.rest.table
    if crossing is not None:
        plateaus = crossing.plateaus
        values |= {name: getattr(crossing, name) for name in _CROSSING}
        values["plateau_levels_ue"] = np.array([plateau.level_ue for plateau in plateaus])
        facts["plateaus"] = [[p.first_block, p.slight, p.still_blocks, p.visits] for p in plateaus]
        facts["plateau"] = crossing.plateau and plateaus.index(crossing.plateau)
    for name, value in values.items():
        if isinstance(value, np.ndarray):
            arrays[name] = value + 0.0 if value.dtype == np.float64 else value
        else:
            facts[name] = value
    return packing.pack(facts, arrays)


def load(data: bytes) -> Segmenter:
    try:
        facts = packing.unpack_facts(data)
        if facts["version"] == VERSION:
            return _segmenter(facts, packing.unpack_arrays(data, facts))
    except (ValueError, KeyError, TypeError, IndexError) as error:
        raise IngestError(
            "the saved state of the search for trains is damaged: restore the state folder "
            "from a backup"
        ) from error
    raise IngestError(
        f"the saved state of the search for trains has version {facts['version']}, and this "
        f"release reads version {VERSION}: upgrade bridge-shm"
    )


def _segmenter(facts: Mapping[str, Any], arrays: Arrays) -> Segmenter:
    rate_hz, channels, tracks, permanent = facts["layout"]
    settings = SegmenterSettings(**facts["settings"])
    layout = GaugeLayout(rate_hz, tuple(channels), tuple(tracks), tuple(permanent), settings)
    segmenter, values = Segmenter(layout), {**facts, **arrays}
    watch = segmenter.watch
    blocks = iter(_unpack_rows(segmenter, arrays))
    warmup, watch.recent, crossed = (list(islice(blocks, count)) for count in facts["blocks"])
    segmenter.warmup = warmup if facts["warming_up"] else None
    watch.lone_stir = facts["lone_stir"] and SingleGaugeEvent(**facts["lone_stir"])
    _set(segmenter, _SEGMENTER, values)
    _set(watch, _WATCH, values)
    if "rest" in arrays:
        watch.rest = Baseline.from_table(arrays["rest"], layout)
    if watch.rest is not None and "plateaus" in facts:
        crossing = segmenter.crossing = OpenPassage(layout, watch.rest, crossed, arrays["usable"])
        _set(crossing, _CROSSING, values)
        levels_ue = arrays["plateau_levels_ue"]
        crossing.plateaus = [Plateau(levels_ue[i], *p) for i, p in enumerate(facts["plateaus"])]
        if facts["plateau"] is not None:
            crossing.plateau = crossing.plateaus[facts["plateau"]]
    return segmenter


def _fields(instance: SegmenterSettings | SingleGaugeEvent) -> dict[str, Any]:
    return {field.name: getattr(instance, field.name) for field in fields(instance)}


def _set(target: object, names: tuple[str, ...], values: Mapping[str, Any]) -> None:
    for name in names:
        setattr(target, name, values[name])


def _pack_rows(segmenter: Segmenter, blocks: list[Block]) -> dict[str, Any]:
    """The blocks, and the rows that wait to fill one. A level is a sample, and is kept as one."""
    starts, ends, steps, levels, spreads, times, rows = list(zip(*blocks, strict=True)) or [()] * 7
    shape = len(blocks), len(segmenter.layout.channels)
    samples_ue = np.concatenate([np.array(levels).reshape(shape), *rows, segmenter.rows_ue])
    return {
        "heads": np.array([starts, ends, steps, list(map(len, times))], dtype=np.int64),
        "spreads_ue": np.array(spreads).reshape(shape) + 0.0,
        "times_ns": np.concatenate([*times, segmenter.times_ns]),
        **packing.shrunk(samples_ue),
    }


def _unpack_rows(segmenter: Segmenter, arrays: Arrays) -> list[Block]:
    starts, ends, steps, sizes = arrays["heads"].tolist()
    samples_ue, times_ns = packing.restored(arrays), arrays["times_ns"]
    levels_ue, rows_ue = samples_ue[: len(sizes)], samples_ue[len(sizes) :]
    edges = list(accumulate(sizes, initial=0))
    segmenter.times_ns, segmenter.rows_ue = times_ns[edges[-1] :], rows_ue[edges[-1] :]
    times = [times_ns[first:past] for first, past in pairwise(edges)]
    rows = [rows_ue[first:past] for first, past in pairwise(edges)]
    return list(map(Block, starts, ends, steps, levels_ue, arrays["spreads_ue"], times, rows))
