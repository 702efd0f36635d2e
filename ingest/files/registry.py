"""Which reader takes a file, judged by its content."""

from collections.abc import Callable
from pathlib import Path

from ingest.files.delimited import DelimitedRecording
from ingest.files.recording import ReadOptions, Recording
from ingest.text.source import first_bytes

Reader = Callable[[Path, ReadOptions], Recording]

# By the bytes that the unpacked content starts with; the first match reads the file.
# Text has no signature, so it comes last, and refuses whatever is not text.
_READERS: tuple[tuple[bytes, Reader], ...] = ((b"", DelimitedRecording),)


def open_recording(path: Path, options: ReadOptions) -> Recording:
    """Understand a file from its head, or raise `IngestError`."""
    start = first_bytes(path)
    reader = next(reader for signature, reader in _READERS if start.startswith(signature))
    return reader(path, options)
