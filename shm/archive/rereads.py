"""Finding the files that an earlier import has read with another unit, zone or start."""

import hashlib
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ingest.errors import IngestError
from ingest.files import ReadOptions, Recording, open_recording
from ingest.frame import Frame
from ingest.io.compression import TruncatedArchiveError, unpacked
from ingest.units import Unit
from shm.store import contributions, facts, imports
from shm.store.connection import Database
from shm.store.contributions import FILE, READ_BEFORE, Contribution
from shm.store.imports import Reading

# Enough to tell any two records apart, and a file that has grown since is still the same one.
_HEAD_BYTES = 2**18


def reading_of(options: ReadOptions) -> Reading:
    return {
        "unit": options.unit and options.unit.value,
        "timezone": options.timezone,
        "rate_hz": options.rate_hz,
        "start_ns": options.start_ns,
        "date_order": options.date_order,
    }


def content_kind(path: Path) -> str:
    """Return the kind of a file's contribution, which is the same under any name or packing."""
    head = b""
    with ExitStack() as stack, suppress(TruncatedArchiveError):
        for piece in unpacked(path, _HEAD_BYTES, stack)[0]:
            if len(head := head + piece) >= _HEAD_BYTES:
                break
    return FILE + hashlib.sha256(head[:_HEAD_BYTES]).hexdigest()[:24]


def read_otherwise(
    db: Database, recordings: Sequence[Recording], options: ReadOptions
) -> Iterator[Contribution]:
    """Yield the stored samples that came from these files, at other times or with other values."""
    ours = reading_of(options)
    others = {n: each.reading for n, each in imports.by_id(db).items() if each.reading != ours}
    for recording in recordings if others else ():
        differs: dict[int, bool] = {}
        for file in contributions.of_kind(db, content_kind(recording.path)):
            if file.source not in others:
                continue
            runs = contributions.touching(db, facts.SAMPLES.name, file.start_ns, file.end_ns)
            for run in (run for run in runs if run.source == file.source):
                if file.source not in differs:
                    differs[file.source] = _differs(recording.path, options, others[file.source])
                if differs[file.source] and (part := run.within(file.start_ns, file.end_ns + 1)):
                    yield part


def mark_read_before(db: Database, runs: Sequence[Contribution], later: int) -> None:
    """Record, once for each of their sources, that a later import has these runs' files too."""
    for source in {run.source for run in runs}:
        own = sorted((run for run in runs if run.source == source), key=lambda run: run.start_ns)
        end_ns = max(run.end_ns for run in own)
        contributions.add(
            db, replace(own[0], kind=READ_BEFORE, end_ns=end_ns, count=0, other=later)
        )


def _differs(path: Path, options: ReadOptions, earlier: Reading) -> bool:
    """Tell whether it matters to a file: one that names its unit and zone reads the same."""
    unit = None if earlier["unit"] is None else Unit(earlier["unit"])
    changes: dict[str, Any] = {**earlier, "unit": unit}
    try:
        now = _first_frame(path, options)
        then = _first_frame(path, replace(options, **changes))
    except IngestError:
        return False  # The columns that are wanted now were not read then.
    if now is None or then is None:
        return False
    shared = [name for name in now.channels if name in then.channels]
    rows = min(len(now), len(then))
    strains_ue = (f.strain_ue[:rows, list(map(f.channels.index, shared))] for f in (now, then))
    same_times = np.array_equal(now.times_ns[:rows], then.times_ns[:rows])
    return not (same_times and np.array_equal(next(strains_ue), next(strains_ue), equal_nan=True))


def _first_frame(path: Path, options: ReadOptions) -> Frame | None:
    return next(iter(open_recording(path, options).frames()), None)
