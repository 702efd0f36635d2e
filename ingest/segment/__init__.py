"""Segment a stream of frames into train passages."""

from ingest.segment.events import Dismissed, Event, Observed, Reason
from ingest.segment.segmenter import Segmenter
from ingest.segment.settings import GaugeLayout, SegmenterSettings

__all__ = [
    "Dismissed",
    "Event",
    "GaugeLayout",
    "Observed",
    "Reason",
    "Segmenter",
    "SegmenterSettings",
]
