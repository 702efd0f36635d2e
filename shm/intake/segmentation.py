"""A segmenter that follows changes of channels and rate, and keeps a journal beside each gap."""

import json
import math
import zlib
from collections.abc import Callable
from dataclasses import astuple, dataclass, fields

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
from shm.config.schema import Config, Sensor, Signal
from shm.pipeline.precomputed import Foresight, step_key
from shm.store import replay_journal
from shm.store.database import Database
from shm.store.replay_journal import Arrival, EmittedEvent, JournalSpan, SpanEnd
from shm.store.short_gaps import ROOM_STEPS

# A rate measured from rounded stamps differs a little from file to file.
_SAME_RATE = 5e-3
# By then the segmenter has found its baseline again. Once rested, it has forgotten the gap.
_AFTER_A_GAP_NS = 330 * NS_PER_S
_CHAPTER_BYTES = 2 * 2**20


@dataclass(frozen=True)
class Checkpoint:
    """Where a cutter stands in the data."""

    state: bytes | None = None
    newest_ns: int = replay_journal.FIRST_NS
    gap_ns: int | None = None


class JournaledSegmenter:
    """Frames must have a column for each sensor, in order. With no `db`, no journal is kept."""

    def __init__(
        self,
        db: Database | None,
        signal: Signal,
        sensors: Callable[[], tuple[Sensor, ...]],
        place: Checkpoint,
        chapter: JournalSpan | None = None,
        foresight: Foresight | None = None,
    ) -> None:
        self._db, self._signal, self._sensors = db, signal, sensors
        self.segmenter = snapshot.load(place.state) if place.state else None
        self.newest_ns, self._gap_ns = place.newest_ns, place.gap_ns
        self._chapter, self._foresight = chapter, foresight
        self._layout: GaugeLayout | None = None

    @property
    def place(self) -> Checkpoint:
        state = None if self.segmenter is None else snapshot.dump(self.segmenter)
        return Checkpoint(state, self.newest_ns, self._gap_ns)

    @property
    def channels(self) -> tuple[str, ...]:
        return () if self.segmenter is None else self.segmenter.layout.channels

    def follows(self, frame: Frame, steps: float = GAP_SAMPLES) -> bool:
        last_ns = self.segmenter and self.segmenter.last_row_ns
        return last_ns is not None and abs(frame.times_ns[0] - last_ns) <= steps * frame.step_ns

    def feed(self, frame: Frame, others_may_come: bool = False) -> list[Event]:
        """`others_may_come`: a channel that is empty may still be sent by another logger."""
        layout, end_ns = self._layout_for(frame), int(frame.times_ns[-1])
        if self._db is not None:
            gap_ns = self._gap_ns
            if others_may_come and np.isnan(frame.strain_ue[[0, -1]][:, layout.watched]).any():
                gap_ns = end_ns
            elif frame.times_ns[0] > self.newest_ns and not self.follows(frame, ROOM_STEPS):
                gap_ns = int(frame.times_ns[0])
            if gap_ns is not None:
                self._write(self._db, frame)
            self._gap_ns = gap_ns
        events = self._cut(frame, layout)
        self.newest_ns = max(self.newest_ns, end_ns)
        self.note(events)
        far = self._gap_ns is not None and abs(end_ns - self._gap_ns) >= _AFTER_A_GAP_NS
        if far and self.segmenter is not None and self.segmenter.rested:
            self.end_chapter(SpanEnd.REST, self.newest_ns)
            self._gap_ns = None
        return events

    def note(self, events: list[Event]) -> None:
        if self._chapter is not None:
            self._chapter.verdicts += [
                emitted_event(e) for e in events if not isinstance(e, Observed)
            ]

    def begin_chapter(self) -> JournalSpan:
        assert self._db is not None
        self.end_chapter(SpanEnd.CHAINED, self.newest_ns)
        place = self.place
        self._chapter = replay_journal.begin(self._db, place.newest_ns, place.gap_ns, place.state)
        return self._chapter

    def end_chapter(self, ending: SpanEnd, until_ns: int) -> None:
        if self._chapter is not None:
            self._chapter.ending, self._chapter.until_ns = ending, until_ns
            self.save_chapter()
            self._chapter = None

    def save_chapter(self) -> None:
        if self._db is not None and self._chapter is not None:
            replay_journal.save(self._db, self._chapter)

    def _cut(self, frame: Frame, layout: GaugeLayout) -> list[Event]:
        steps = self._foresight.steps if self._foresight else None
        if steps and (step := steps.get(step_key(self.place.state, frame))) and step.state_after:
            self.segmenter = snapshot.load(step.state_after)
            return step.events
        events: list[Event] = []
        if self.segmenter is None or self.segmenter.layout != layout:
            events += self.segmenter.finish() if self.segmenter else []
            self.segmenter = Segmenter(layout)
        return events + self.segmenter.feed(frame)

    def _write(self, db: Database, frame: Frame) -> None:
        chapter = self._chapter
        if chapter is None or (
            chapter.size > _CHAPTER_BYTES and chapter.from_ns < self.newest_ns < frame.times_ns[0]
        ):
            chapter = self.begin_chapter()
        chapter.size += replay_journal.add(db, chapter, frame, Arrival.IN_ORDER)

    def _layout_for(self, frame: Frame) -> GaugeLayout:
        rate_hz = frame.rate_hz
        if self.segmenter and math.isclose(
            self.segmenter.layout.rate_hz, rate_hz, rel_tol=_SAME_RATE
        ):
            rate_hz = self.segmenter.layout.rate_hz
        layout = self._layout
        if layout is None or (layout.rate_hz, layout.channels) != (rate_hz, frame.channels):
            # A frame of the journal may be from before the last sensors were first seen.
            sensors = self._sensors()[: len(frame.channels)]
            layout = self._layout = GaugeLayout(
                rate_hz,
                frame.channels,
                tuple(sensor.track for sensor in sensors),
                tuple(not sensor.virtual for sensor in sensors),
                _settings_of(self._signal),
            )
        return layout


def segmentation_key(config: Config) -> str:
    """All in a config that bears on how the data is cut."""
    sensors = [(each.id, each.channel, each.track, each.virtual) for each in config.sensors]
    return json.dumps([sensors, astuple(_settings_of(config.signal))])


def _settings_of(signal: Signal) -> SegmenterSettings:
    return SegmenterSettings(
        **{each.name: getattr(signal, each.name) for each in fields(SegmenterSettings)}
    )


def emitted_event(event: Passage | Dismissed) -> EmittedEvent:
    if isinstance(event, Dismissed):
        digest = zlib.crc32(" ".join(event.health.values()).encode(), int(event.may_be_train))
        return EmittedEvent(event.start_ns, event.end_ns, str(event.reason), digest)
    digest = zlib.crc32(event.strain_ue.tobytes(), int(event.incomplete))
    return EmittedEvent(event.start_ns, event.end_ns, None, digest)
