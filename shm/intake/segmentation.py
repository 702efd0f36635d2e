"""A segmenter that follows changes of channels and rate, and keeps a journal beside each gap."""

import hashlib
import math
import zlib
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, fields
from functools import partial

import numpy as np

from ingest.frame import GAP_SAMPLES, NS_PER_S, Frame
from ingest.passage import Passage
from ingest.segment import (
    Dismissed,
    Event,
    GaugeLayout,
    Observed,
    Segmenter,
    SegmenterSettings,
    snapshot,
)
from shm.config.renames import present_ids
from shm.config.schema import Config, Signal
from shm.intake.channel_map import ChannelMap
from shm.store import replay_journal
from shm.store.checkpoints import Checkpoint
from shm.store.connection import Database
from shm.store.replay_journal import FIRST_NS, Arrival, EmittedEvent, JournalSpan, SpanEnd
from shm.store.short_gaps import ROOM_STEPS

# A rate measured from rounded stamps differs a little from file to file.
_SAME_RATE = 5e-3
# By then the segmenter has found its baseline again. Once at rest, it has forgotten the gap.
_AFTER_A_GAP_NS = 330 * NS_PER_S
_SPAN_BYTES = 2 * 2**20

StepKey = Hashable


@dataclass(frozen=True)
class SegmenterStep:
    """What a worker's segmenter made of one frame."""

    events: list[Event]
    snapshot_after: bytes | None


class JournaledSegmenter:
    """Segments frames that have a column for each sensor, and journals those beside a gap."""

    def __init__(
        self,
        db: Database | None,
        signal: Signal,
        channels: ChannelMap,
        known_steps: Mapping[StepKey, SegmenterStep] | None = None,
    ) -> None:
        """Start before any data. With no `db`, no journal is kept."""
        self._db, self._signal, self._channels = db, signal, channels
        self._known_steps = known_steps
        self.segmenter: Segmenter | None = None
        self.newest_ns = FIRST_NS
        self._gap_ns: int | None = None
        self._span: JournalSpan | None = None
        self._layout: GaugeLayout | None = None

    def restored(self, at: Checkpoint, span: JournalSpan | None = None) -> "JournaledSegmenter":
        """Return another segmenter for the same bridge, which stands at a checkpoint."""
        other = JournaledSegmenter(self._db, self._signal, self._channels, self._known_steps)
        rename = partial(present_ids, renames=self._channels.renames)
        other.segmenter = snapshot.load(at.snapshot, rename) if at.snapshot else None
        other.newest_ns, other._gap_ns, other._span = at.newest_ns, at.gap_ns, span
        return other

    @property
    def checkpoint(self) -> Checkpoint:
        saved = None if self.segmenter is None else snapshot.dump(self.segmenter)
        return Checkpoint(saved, self.newest_ns, self._gap_ns)

    @property
    def channels(self) -> tuple[str, ...]:
        return () if self.segmenter is None else self.segmenter.layout.channels

    @property
    def last_row_ns(self) -> int | None:
        return None if self.segmenter is None else self.segmenter.last_row_ns

    @property
    def settled(self) -> bool:
        """Whether it holds nothing that could still become a passage."""
        return self.segmenter is None or self.segmenter.settled

    def continues_with(self, frame: Frame, steps: float = GAP_SAMPLES) -> bool:
        """Tell whether a frame starts within this many sample steps of the last row fed."""
        last_ns = self.last_row_ns
        return last_ns is not None and abs(frame.times_ns[0] - last_ns) <= steps * frame.step_ns

    def feed(self, frame: Frame, others_may_come: bool = False) -> list[Event]:
        """Segment a frame, and journal it if a gap is near.

        With `others_may_come`, an empty channel is a gap: another logger may still send it.
        """
        layout, end_ns = self._layout_for(frame), int(frame.times_ns[-1])
        if self._db is not None:
            gap_ns = self._gap_ns
            if others_may_come and np.isnan(frame.strain_ue[[0, -1]][:, layout.watched]).any():
                gap_ns = end_ns
            elif frame.times_ns[0] > self.newest_ns and not self.continues_with(frame, ROOM_STEPS):
                gap_ns = int(frame.times_ns[0])
            if gap_ns is not None:
                self._journal(self._db, frame)
            self._gap_ns = gap_ns
        events = self._segment(frame, layout)
        self.newest_ns = max(self.newest_ns, end_ns)
        self.record_emitted(events)
        far = self._gap_ns is not None and abs(end_ns - self._gap_ns) >= _AFTER_A_GAP_NS
        if far and self.segmenter is not None and self.segmenter.rested:
            self.end_span(SpanEnd.REST, self.newest_ns)
            self._gap_ns = None
        return events

    def record_emitted(self, events: list[Event]) -> None:
        """List events in the open span, so that they can be retracted if it is segmented again."""
        if self._span is not None:
            self._span.emitted += [emitted_event(e) for e in events if not isinstance(e, Observed)]

    def begin_span(self) -> JournalSpan:
        assert self._db is not None
        self.end_span(SpanEnd.CHAINED, self.newest_ns)
        at = self.checkpoint
        self._span = replay_journal.begin(self._db, at.newest_ns, at.gap_ns, at.snapshot)
        return self._span

    def end_span(self, ending: SpanEnd, until_ns: int) -> None:
        if self._span is not None:
            self._span.ending, self._span.until_ns = ending, until_ns
            self.save_span()
            self._span = None

    def save_span(self) -> None:
        if self._db is not None and self._span is not None:
            replay_journal.save(self._db, self._span)

    def _segment(self, frame: Frame, layout: GaugeLayout) -> list[Event]:
        if self._known_steps:
            step = self._known_steps.get(step_key(self.checkpoint.snapshot, frame))
            if step is not None and step.snapshot_after:
                self.segmenter = snapshot.load(step.snapshot_after)
                return step.events
        events: list[Event] = []
        if self.segmenter is None or self.segmenter.layout != layout:
            events += self.segmenter.finish() if self.segmenter else []
            self.segmenter = Segmenter(layout)
        return events + self.segmenter.feed(frame)

    def _journal(self, db: Database, frame: Frame) -> None:
        span = self._span
        if span is None or (
            span.size_bytes > _SPAN_BYTES and span.from_ns < self.newest_ns < frame.times_ns[0]
        ):
            span = self.begin_span()
        span.size_bytes += replay_journal.add(db, span, frame, Arrival.IN_ORDER)

    def _layout_for(self, frame: Frame) -> GaugeLayout:
        rate_hz = frame.rate_hz
        if self.segmenter and math.isclose(
            self.segmenter.layout.rate_hz, rate_hz, rel_tol=_SAME_RATE
        ):
            rate_hz = self.segmenter.layout.rate_hz
        layout = self._layout
        if layout is None or (layout.rate_hz, layout.channels) != (rate_hz, frame.channels):
            # A frame of the journal may be from before the last sensors were first seen.
            sensors = self._channels.sensors[: len(frame.channels)]
            layout = self._layout = GaugeLayout(
                rate_hz,
                frame.channels,
                tuple(sensor.track for sensor in sensors),
                tuple(not sensor.virtual for sensor in sensors),
                _settings_of(self._signal),
            )
        return layout


def segments_alike(earlier: Config, config: Config) -> bool:
    """Tell whether a config segments the data as an earlier one did. A rename changes nothing."""
    if len(earlier.sensors) != len(config.sensors):
        return False
    return _settings_of(earlier.signal) == _settings_of(config.signal) and all(
        (old.track, old.virtual) == (new.track, new.virtual)
        and (old.id in new.was or (old.id, old.channel) == (new.id, new.channel))
        for old, new in zip(earlier.sensors, config.sensors, strict=True)
    )


def step_key(snapshot_before: bytes | None, frame: Frame) -> StepKey:
    """Return all that a segmenter's next step depends on, beside the config."""
    samples = zlib.crc32(np.ascontiguousarray(frame.strain_ue).data)
    times = int(frame.times_ns[0]), int(frame.times_ns[-1]), len(frame), frame.rate_hz
    return hashlib.sha256(snapshot_before or b"").digest(), frame.channels, times, samples


def emitted_event(event: Passage | Dismissed) -> EmittedEvent:
    """Reduce an event to its times and a digest of its content."""
    if isinstance(event, Dismissed):
        digest = zlib.crc32(" ".join(event.health.values()).encode(), int(event.may_be_train))
        return EmittedEvent(event.start_ns, event.end_ns, str(event.reason), digest)
    digest = zlib.crc32(event.strain_ue.tobytes(), int(event.incomplete))
    return EmittedEvent(event.start_ns, event.end_ns, None, digest)


def _settings_of(signal: Signal) -> SegmenterSettings:
    return SegmenterSettings(**{f.name: getattr(signal, f.name) for f in fields(SegmenterSettings)})
