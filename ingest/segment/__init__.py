"""Cutting a stream of frames into train passages."""

from ingest.segment.events import Dismissed, Event, Observed, Reason
from ingest.segment.layout import Layout, Settings
from ingest.segment.segmenter import Segmenter

__all__ = ["Dismissed", "Event", "Layout", "Observed", "Reason", "Segmenter", "Settings"]
