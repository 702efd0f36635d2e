"""A segmenter as bytes, so that a train survives a restart. Plain arrays: nothing is pickled."""

import io
import json
from collections.abc import Mapping
from dataclasses import asdict, astuple
from typing import Any

import numpy as np

from ingest.segment.blocks import Block, levels_of, spreads_of
from ingest.segment.crossing import Crossing
from ingest.segment.layout import Layout, Settings
from ingest.segment.rest import Rest
from ingest.segment.segmenter import Segmenter
from ingest.segment.watch import Stir

VERSION = 1


def dump(segmenter: Segmenter) -> bytes:
    watch, crossing = segmenter.watch, segmenter.crossing
    facts: dict[str, Any] = {
        "version": VERSION,
        "layout": asdict(segmenter.layout),
        "last_row_ns": segmenter.last_row_ns,
        "last_block_ns": segmenter.last_block_ns,
        "warming_up": segmenter.warmup is not None,
        "since_relearning": watch.since_relearning,
        "frozen_blocks": watch.frozen_blocks,
        "lone_stir": watch.lone_stir and astuple(watch.lone_stir),
    }
    arrays: dict[str, Any] = {
        "times_ns": segmenter.times_ns,
        "rows_ue": segmenter.rows_ue,
        "was_alive": watch.was_alive,
        "wild_until_ns": watch.wild_until_ns,
        **_pack("warmup", segmenter.warmup or []),
        **_pack("recent", watch.recent),
    }
    if watch.rest is not None:
        arrays["rest"] = [watch.rest.level_ue, watch.rest.noise_ue, watch.rest.wander_ue]
    if crossing is not None:
        facts["crossing"] = [crossing.lead_blocks, crossing.thinned, crossing.thin_at_bytes]
        arrays |= {"usable": crossing.usable_at_start, **_pack("crossing", crossing.blocks)}
    buffer = io.BytesIO()
    np.savez(buffer, facts=json.dumps(facts), **arrays)
    return buffer.getvalue()


def load(data: bytes) -> Segmenter:
    with np.load(io.BytesIO(data), allow_pickle=False) as stored:
        arrays = dict(stored)
    facts = json.loads(str(arrays["facts"]))
    if facts["version"] != VERSION:
        raise ValueError(f"segmenter snapshot of version {facts['version']}")
    given = facts["layout"]
    layout = Layout(
        given["rate_hz"],
        tuple(given["channels"]),
        tuple(given["tracks"]),
        tuple(given["permanent"]),
        Settings(**given["settings"]),
    )
    segmenter = Segmenter(layout)
    segmenter.times_ns, segmenter.rows_ue = arrays["times_ns"], arrays["rows_ue"]
    segmenter.last_row_ns, segmenter.last_block_ns = facts["last_row_ns"], facts["last_block_ns"]
    segmenter.warmup = _unpack("warmup", arrays) if facts["warming_up"] else None
    watch = segmenter.watch
    watch.recent = _unpack("recent", arrays)
    watch.since_relearning = facts["since_relearning"]
    watch.lone_stir = facts["lone_stir"] and Stir(*facts["lone_stir"])
    watch.frozen_blocks = facts["frozen_blocks"]
    watch.was_alive, watch.wild_until_ns = arrays["was_alive"], arrays["wild_until_ns"]
    if "rest" in arrays:
        level_ue, noise_ue, wander_ue = arrays["rest"]
        watch.rest = Rest(level_ue, noise_ue, wander_ue, layout)
    if "crossing" in facts:
        assert watch.rest is not None
        blocks = _unpack("crossing", arrays)
        lead, thinned, thin_at_bytes = facts["crossing"]
        crossing = Crossing(layout, watch.rest, blocks[:lead], arrays["usable"])
        crossing.thinned, crossing.thin_at_bytes = thinned, thin_at_bytes
        for block in blocks[lead:]:
            crossing.add(block)
        segmenter.crossing = crossing
    return segmenter


def _pack(name: str, blocks: list[Block]) -> dict[str, Any]:
    if not blocks:
        return {}
    heads = [(b.start_ns, b.end_ns, b.longest_step_ns, len(b.times_ns)) for b in blocks]
    return {
        f"{name}_heads": np.array(heads, dtype=np.int64),
        f"{name}_levels_ue": levels_of(blocks),
        f"{name}_spreads_ue": spreads_of(blocks),
        f"{name}_times_ns": np.concatenate([block.times_ns for block in blocks]),
        f"{name}_rows_ue": np.concatenate([block.rows_ue for block in blocks]),
    }


def _unpack(name: str, arrays: Mapping[str, Any]) -> list[Block]:
    if f"{name}_heads" not in arrays:
        return []
    starts, ends, steps, sizes = arrays[f"{name}_heads"].T.tolist()
    edges = np.cumsum(sizes)[:-1]
    levels, spreads = arrays[f"{name}_levels_ue"], arrays[f"{name}_spreads_ue"]
    times = np.split(arrays[f"{name}_times_ns"], edges)
    rows = np.split(arrays[f"{name}_rows_ue"], edges)
    return list(map(Block, starts, ends, steps, levels, spreads, times, rows))
