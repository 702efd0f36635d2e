"""Reading data files whole."""

import numpy as np

from ingest.files import ReadOptions, open_recording
from ingest.files.registry import open_sheets
from ingest.files.sheet_recording import SheetRecording


def in_blocks(path, options, block_bytes):
    """Open a file's first usable sheet, to be read in blocks of `block_bytes`."""
    sheet = next(each for each in open_sheets(path, options) if not each.skip_reason)
    return SheetRecording(path, sheet, options, block_bytes)


def read_whole(path, block_bytes=None, **options):
    """Read a file to its end, and return the recording, its times and its strain."""
    given = ReadOptions(**options)
    recording = in_blocks(path, given, block_bytes) if block_bytes else open_recording(path, given)
    frames = list(recording.frames())
    times_ns = np.concatenate([frame.times_ns for frame in frames])
    return recording, times_ns, np.vstack([frame.strain_ue for frame in frames])
