"""Save a segmenter as bytes and load it again, so that a train survives a restart.

Equal states give equal bytes, and the bytes are compared with stored ones. So the keys written
here, and their order, are the stored format: they stay as they are when an attribute is renamed.
"""

from collections.abc import Callable, Mapping, Sequence
from itertools import accumulate, islice, pairwise
from typing import Any

import numpy as np

from ingest.errors import IngestError
from ingest.frame import FloatArray
from ingest.segment import packing
from ingest.segment.baseline import Baseline
from ingest.segment.beat import Beat
from ingest.segment.blocks import Block
from ingest.segment.open_passage import OpenPassage, Plateau
from ingest.segment.packing import Arrays
from ingest.segment.segmenter import Segmenter
from ingest.segment.settings import GaugeLayout, SegmenterSettings
from ingest.segment.trigger import SingleGaugeEvent

VERSION = 2
"""It adds the filters and the beat. A state with neither is still written as version 1."""

_Header = Mapping[str, Any]


def dump(segmenter: Segmenter) -> bytes:
    """Return the segmenter's whole state as bytes."""
    passage = segmenter.open_passage
    lists = [segmenter.warmup or [], segmenter.trigger.recent, passage.blocks if passage else []]
    return packing.pack(
        _dump_header(segmenter, [len(blocks) for blocks in lists]),
        _dump_blocks(segmenter, [block for blocks in lists for block in blocks])
        | _dump_gauge_arrays(segmenter),
    )


def load(data: bytes, rename: Callable[[Sequence[str]], Sequence[str]] = list) -> Segmenter:
    """Rebuild a segmenter from `dump`'s bytes. Corrupt or newer ones raise `IngestError`.

    `rename` is given the channels' stored names, and returns those that they are to have.
    """
    try:
        header = packing.unpack_header(data)
        if header["version"] in (1, VERSION):
            header["layout"][1] = rename(header["layout"][1])
            return _load_segmenter(header, packing.unpack_arrays(data, header))
    except (ValueError, KeyError, TypeError, IndexError) as error:
        raise IngestError(
            "the saved state of the search for trains is corrupt: restore the state folder "
            "from a backup"
        ) from error
    raise IngestError(
        f"the saved state of the search for trains has version {header['version']}, and this "
        f"release reads up to version {VERSION}: upgrade bridge-shm"
    )


def _dump_header(segmenter: Segmenter, block_counts: list[int]) -> _Header:
    """Return the part of the state that is stored as JSON."""
    trigger, passage, layout = segmenter.trigger, segmenter.open_passage, segmenter.layout
    header = {
        "version": 1,
        "layout": [float(layout.rate_hz), layout.channels, layout.tracks, layout.permanent],
        "settings": {
            "trigger_ue": float(layout.settings.trigger_ue),
            "min_swing_ue": float(layout.settings.min_swing_ue),
            "padding_s": float(layout.settings.padding_s),
            "hold_s": float(layout.settings.hold_s),
            "max_stop_minutes": float(layout.settings.max_stop_minutes),
        },
        "blocks": block_counts,
        "warming_up": segmenter.warmup is not None,
        "lone_stir": None,
    }
    if (event := trigger.single_gauge_event) is not None:
        header["lone_stir"] = {
            "start_ns": event.start_ns,
            "end_ns": event.end_ns,
            "may_be_train": event.may_be_train,
        }
    if passage is not None:
        plateaus = passage.plateaus
        header["plateaus"] = [
            [p.first_block, p.small_residual, p.still_blocks, p.visits] for p in plateaus
        ]
        header["plateau"] = passage.plateau and plateaus.index(passage.plateau)
    header |= {
        "last_row_ns": segmenter.last_row_ns,
        "last_block_ns": segmenter.last_block_ns,
        "beats": segmenter.rested_minutes,
        "since_relearning": trigger.blocks_since_update,
        "frozen_blocks": trigger.frozen_blocks,
    }
    if passage is not None:
        header |= {
            "lead_blocks": passage.lead_blocks,
            "thinned": passage.thinned,
            "thin_at_bytes": passage.thin_at_bytes,
            "held_bytes": passage.held_bytes,
            "peak_ue": passage.peak_ue,
            "quiet": passage.quiet_blocks,
            "without_quorum": passage.blocks_without_quorum,
            "still": passage.still_blocks,
        }
    settings, beat = layout.settings, segmenter.beat
    if settings.notch_hz or settings.lowpass_hz is not None or beat is not None:
        header |= {
            "version": VERSION,
            "notch_hz": [float(hz) for hz in settings.notch_hz],
            "lowpass_hz": settings.lowpass_hz and float(settings.lowpass_hz),
            "mains_beat": beat and [beat.frequency_hz, beat.seen_ns],
        }
    return header


def _dump_gauge_arrays(segmenter: Segmenter) -> dict[str, Any]:
    """Return the state that is kept for each gauge. Adding 0.0 turns −0 into 0."""
    trigger, passage = segmenter.trigger, segmenter.open_passage
    arrays: dict[str, Any] = {
        "was_alive": trigger.was_alive,
        "wild_until_ns": trigger.faulty_until_ns,
    }
    if trigger.baseline is not None:
        arrays["rest"] = trigger.baseline.table + 0.0
    if (beat := segmenter.beat) is not None:
        arrays["mains_beat_ue"] = np.array([beat.centre_ue, beat.amplitude_ue]) + 0.0
    if passage is not None:
        arrays |= {
            "usable": passage.usable,
            "noisy": passage.noisy,
            "hissing": passage.noisy_blocks,
            "anchor_ue": passage.anchor_ue + 0.0,
            "left_ue": passage.residual_ue + 0.0,
            "plateau_levels_ue": np.array([p.level_ue for p in passage.plateaus]) + 0.0,
        }
    return arrays


def _dump_blocks(segmenter: Segmenter, blocks: list[Block]) -> dict[str, Any]:
    """Return the blocks as arrays, followed by the rows that do not yet fill a block.

    A block's level is mostly one of its samples, so it is stored with the samples.
    """
    shape = len(blocks), len(segmenter.layout.channels)
    levels_ue = np.array([block.level_ue for block in blocks]).reshape(shape)
    samples_ue = np.concatenate([levels_ue, *(b.rows_ue for b in blocks), segmenter.rows_ue])
    heads = [(b.start_ns, b.end_ns, b.longest_step_ns, len(b.times_ns)) for b in blocks]
    return {
        "heads": np.array(heads, dtype=np.int64).reshape(-1, 4).T,
        "spreads_ue": np.array([block.spread_ue for block in blocks]).reshape(shape) + 0.0,
        "times_ns": np.concatenate([*(block.times_ns for block in blocks), segmenter.times_ns]),
        **packing.encode_samples(samples_ue),
    }


def _load_segmenter(header: _Header, arrays: Arrays) -> Segmenter:
    segmenter = Segmenter(_load_layout(header))
    blocks = iter(_load_blocks(segmenter, arrays))
    warmup, recent, in_passage = (list(islice(blocks, count)) for count in header["blocks"])
    segmenter.warmup = warmup if header["warming_up"] else None
    segmenter.last_row_ns = header["last_row_ns"]
    segmenter.last_block_ns = header["last_block_ns"]
    segmenter.rested_minutes = header["beats"]

    trigger = segmenter.trigger
    trigger.recent = recent
    trigger.blocks_since_update = header["since_relearning"]
    trigger.frozen_blocks = header["frozen_blocks"]
    trigger.was_alive = arrays["was_alive"]
    trigger.faulty_until_ns = arrays["wild_until_ns"]
    if event := header["lone_stir"]:
        trigger.single_gauge_event = SingleGaugeEvent(
            start_ns=event["start_ns"], end_ns=event["end_ns"], may_be_train=event["may_be_train"]
        )
    if beat := header.get("mains_beat"):
        centre_ue, amplitude_ue = arrays["mains_beat_ue"]
        segmenter.beat = Beat(centre_ue, amplitude_ue, frequency_hz=beat[0], seen_ns=beat[1])
    if "rest" in arrays:
        trigger.baseline = Baseline.from_table(arrays["rest"], segmenter.layout)
        if "plateaus" in header:
            trigger.baseline = trigger.baseline.under(segmenter.beat)
            segmenter.open_passage = _load_open_passage(
                header, arrays, trigger.baseline, in_passage
            )
    return segmenter


def _load_layout(header: _Header) -> GaugeLayout:
    rate_hz, channels, tracks, permanent = header["layout"]
    stored = header["settings"]
    settings = SegmenterSettings(
        trigger_ue=stored["trigger_ue"],
        min_swing_ue=stored["min_swing_ue"],
        padding_s=stored["padding_s"],
        hold_s=stored["hold_s"],
        max_stop_minutes=stored["max_stop_minutes"],
        notch_hz=tuple(header.get("notch_hz", ())),
        lowpass_hz=header.get("lowpass_hz"),
    )
    return GaugeLayout(rate_hz, tuple(channels), tuple(tracks), tuple(permanent), settings)


def _load_open_passage(
    header: _Header, arrays: Arrays, baseline: Baseline, blocks: list[Block]
) -> OpenPassage:
    passage = OpenPassage(baseline.layout, baseline, blocks, arrays["usable"])
    passage.lead_blocks = header["lead_blocks"]
    passage.thinned = header["thinned"]
    passage.thin_at_bytes = header["thin_at_bytes"]
    passage.held_bytes = header["held_bytes"]
    passage.peak_ue = header["peak_ue"]
    passage.quiet_blocks = header["quiet"]
    passage.blocks_without_quorum = header["without_quorum"]
    passage.still_blocks = header["still"]
    passage.noisy = arrays["noisy"]
    passage.noisy_blocks = arrays["hissing"]
    passage.anchor_ue = arrays["anchor_ue"]
    passage.residual_ue = arrays["left_ue"]
    passage.plateaus = [
        _load_plateau(level_ue, stored)
        for level_ue, stored in zip(arrays["plateau_levels_ue"], header["plateaus"], strict=True)
    ]
    if header["plateau"] is not None:
        passage.plateau = passage.plateaus[header["plateau"]]
    return passage


def _load_plateau(level_ue: FloatArray, stored: list[Any]) -> Plateau:
    first, small, still, visits = stored
    return Plateau(
        level_ue, first_block=first, small_residual=small, still_blocks=still, visits=visits
    )


def _load_blocks(segmenter: Segmenter, arrays: Arrays) -> list[Block]:
    """Return the stored blocks, and give the segmenter the rows that do not yet fill one."""
    starts_ns, ends_ns, steps_ns, sizes = arrays["heads"].tolist()
    samples_ue, times_ns = packing.decode_samples(arrays), arrays["times_ns"]
    levels_ue, rows_ue = samples_ue[: len(sizes)], samples_ue[len(sizes) :]
    edges = list(accumulate(sizes, initial=0))
    segmenter.times_ns, segmenter.rows_ue = times_ns[edges[-1] :], rows_ue[edges[-1] :]
    return [
        Block(
            start_ns=starts_ns[index],
            end_ns=ends_ns[index],
            longest_step_ns=steps_ns[index],
            level_ue=levels_ue[index],
            spread_ue=arrays["spreads_ue"][index],
            times_ns=times_ns[first:past],
            rows_ue=rows_ue[first:past],
        )
        for index, (first, past) in enumerate(pairwise(edges))
    ]
