"""Frames in, whatever their channels and however often they are sent; passages out, once each."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import fields

from ingest.frame import Frame
from ingest.health import Health
from ingest.passage import Passage
from ingest.segment import Event, Layout, Segmenter, Settings, snapshot
from shm.config.schema import Config, Sensor
from shm.pipeline.repeats import RepeatFilter
from shm.pipeline.roster import Roster
from shm.store.database import Database, writing

# A rate measured from rounded stamps differs a little from file to file.
_SAME_RATE = 5e-3


class Intake:
    def __init__(self, db: Database, config: Config) -> None:
        self._db, self._config = db, config
        self._roster = Roster(db, config)
        self._repeats = RepeatFilter(db)
        saved = db.one("SELECT data FROM snapshots WHERE name = 'segmenter'")
        self._segmenter = snapshot.load(saved) if saved else None
        self._layout: Layout | None = None
        self._unsaved = False

    @property
    def sensors(self) -> tuple[Sensor, ...]:
        return self._roster.sensors

    @property
    def settled(self) -> bool:
        return self._segmenter is None or self._segmenter.settled

    def feed(self, frame: Frame) -> list[Event]:
        frame = self._roster.align(frame)
        layout = self._layout_for(frame)
        events: list[Event] = []
        for part in self._repeats.fresh(frame, layout.watched):
            if self._segmenter is None or self._segmenter.layout != layout:
                events += self._segmenter.finish() if self._segmenter else []
                self._segmenter = Segmenter(layout)
            events += self._segmenter.feed(part)
            self._unsaved = True
        if frame.from_stress:
            self._db.put("stress_modulus_gpa", self._config.signal.modulus_gpa)
        return events

    def if_ended(self) -> tuple[list[Event], dict[str, Health]]:
        """What would follow if the data ended here. It may still go on."""
        if self._segmenter is None:
            return [], {}
        copy = snapshot.load(snapshot.dump(self._segmenter))
        return copy.finish(), copy.health()

    def health(self) -> dict[str, Health]:
        return self._segmenter.health() if self._segmenter else {}

    def save(self) -> None:
        if self._segmenter is not None and self._unsaved:
            data = snapshot.dump(self._segmenter)
            self._db.execute("REPLACE INTO snapshots VALUES ('segmenter', ?)", (data,))
            self._repeats.save()
            self._unsaved = False

    def _layout_for(self, frame: Frame) -> Layout:
        rate_hz = frame.rate_hz
        if self._segmenter and math.isclose(
            self._segmenter.layout.rate_hz, rate_hz, rel_tol=_SAME_RATE
        ):
            rate_hz = self._segmenter.layout.rate_hz
        layout = self._layout
        if layout is None or (layout.rate_hz, layout.channels) != (rate_hz, frame.channels):
            signal = self._config.signal
            layout = self._layout = Layout(
                rate_hz,
                frame.channels,
                tuple(sensor.track for sensor in self.sensors),
                tuple(not sensor.virtual for sensor in self.sensors),
                Settings(**{each.name: getattr(signal, each.name) for each in fields(Settings)}),
            )
        return layout


def passages_of(frames: Iterable[Frame], config: Config) -> Iterator[Passage]:
    """With nothing stored."""
    with writing(None) as db:
        intake = Intake(db, config)
        for frame in frames:
            yield from (event for event in intake.feed(frame) if isinstance(event, Passage))
        yield from (event for event in intake.if_ended()[0] if isinstance(event, Passage))
