"""Reading data files of any format as frames."""

from ingest.files.finder import find_files
from ingest.files.recording import ReadOptions, Recording
from ingest.files.registry import open_recording

__all__ = ["ReadOptions", "Recording", "find_files", "open_recording"]
