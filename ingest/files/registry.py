"""Which reader takes a file, judged by its content."""

import pkgutil
from pathlib import Path

from ingest.files.recording import ReadOptions, Recording
from ingest.text.source import first_bytes

# By the bytes that the unpacked content starts with; the first match reads the file. Text has no
# signature, so it comes last, and refuses whatever is not text. Readers are named, not imported,
# so that a format's library is loaded only for a file that needs it.
_READERS = ((b"", "ingest.files.delimited:DelimitedRecording"),)


def open_recording(path: Path, options: ReadOptions) -> Recording:
    """Understand a file from its head, or raise `IngestError`."""
    start = first_bytes(path)
    reader = next(reader for signature, reader in _READERS if start.startswith(signature))
    recording: Recording = pkgutil.resolve_name(reader)(path, options)
    return recording
