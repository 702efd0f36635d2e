"""What arrived while we listened, and which sensors it serves."""

import time
from collections import Counter
from dataclasses import replace
from typing import TypedDict
from zoneinfo import ZoneInfo

import numpy as np

from ingest import payload
from ingest.errors import IngestError
from ingest.frame import NS_PER_S, Frame
from shm.checkup.check_result import CheckResult, Level, combine
from shm.config.schema import Config
from shm.intake.channel_map import ChannelMap
from shm.store.database import writing
from shm.util.text import counted, listed

# About ten minutes of 20 gauges at 500 Hz, in 48 MB.
_MOST_HELD_SAMPLES = 6_000_000
_FRAME_COST_SAMPLES = 100  # the memory that a frame takes beside its samples


class Channel(TypedDict):
    """A channel that arrived, and the sensor that it feeds, if any."""

    name: str
    topic: str
    rate_hz: float
    sensor: str | None
    samples: int
    """Those that hold a value."""


class StreamCheck:
    """Decodes messages as the service would, and counts their channels and rejections."""

    def __init__(self, config: Config) -> None:
        self._config = config
        self._sensors: dict[tuple[str, ...], dict[int, str]] = {}
        self._rejections: Counter[str] = Counter()
        self.messages: Counter[str] = Counter()
        self.channels: dict[tuple[str, str], Channel] = {}
        self.lead_s: dict[str, float] = {}
        """For each topic, how far its freshest sample was ahead of this machine's clock."""
        self.frames: list[Frame] = []
        """The first frames that feed a sensor."""
        self._held_samples = 0

    def receive(self, topic: str, message: bytes) -> None:
        now_ns, signal = time.time_ns(), self._config.signal
        wanted = self._config.channels or None
        self.messages[topic] += 1
        try:
            zone = ZoneInfo(self._config.bridge.timezone)
            frame = payload.decode(
                message, signal.unit, signal.modulus_gpa, zone, signal.rate_hz, wanted, now_ns
            )
        except IngestError as error:
            self._rejections[str(error)] += 1
            return
        lead_s = (int(frame.times_ns[-1]) - now_ns) / NS_PER_S
        self.lead_s[topic] = max(lead_s, self.lead_s.get(topic, lead_s))
        if frame.channels not in self._sensors:
            self._sensors[frame.channels] = self._sensors_in(frame)
        if self._sensors[frame.channels] and self._held_samples < _MOST_HELD_SAMPLES:
            self.frames.append(frame)
            self._held_samples += frame.strain_ue.size + _FRAME_COST_SAMPLES
        counts = (~np.isnan(frame.strain_ue)).sum(axis=0).tolist()
        for index, name in enumerate(frame.channels):
            sensor = self._sensors[frame.channels].get(index)
            new = Channel(name=name, topic=topic, rate_hz=frame.rate_hz, sensor=sensor, samples=0)
            self.channels.setdefault((topic, name), new)["samples"] += counts[index]

    def _sensors_in(self, frame: Frame) -> dict[int, str]:
        """Return the sensor of each column, by its index.

        The service's own `ChannelMap` aligns a row that holds the columns' indexes.
        """
        numbers = np.arange(len(frame.channels), dtype=np.float64)[None]
        try:
            with writing(None) as db:
                row = replace(frame, times_ns=frame.times_ns[:1], strain_ue=numbers)
                aligned = ChannelMap(db, self._config).align(row)
        except IngestError as error:
            self._rejections[str(error)] += 1
            return {}
        pairs = zip(aligned.strain_ue[0].tolist(), aligned.channels, strict=True)
        return {int(number): sensor for number, sensor in pairs if not np.isnan(number)}

    @property
    def sensors_without_data(self) -> list[str]:
        """The permanent sensors for which no value came. A virtual one needs no channel."""
        heard = self.channels.values()
        expected = [sensor.id for sensor in self._config.sensors if not sensor.virtual]
        if not self._config.sensors:
            expected = list(dict.fromkeys(each["sensor"] for each in heard if each["sensor"]))
        served = {each["sensor"] for each in heard if each["samples"]}
        return [name for name in expected if name not in served]

    def result(self, seconds: float) -> CheckResult:
        """Judge what arrived in `seconds` of listening."""
        failures, warnings = [], []
        if silent_topics := [topic for topic in self._config.topics if not self.messages[topic]]:
            usual = self._config.signal.recording == "triggered"
            warnings.append(
                f"Nothing came on {listed(silent_topics)} in {seconds:g} s"
                + (", as is usual between a triggered logger's trains." if usual else ".")
                + " Try more --seconds; then check the logger, its topic and the broker's ACL."
            )
        if not self.messages:
            return CheckResult(Level.WARNING, warnings[0])
        for reason, _ in self._rejections.most_common(3):
            failures.append(f"A message would be rejected: {reason}")
        if absent := self.channels and self.sensors_without_data:
            # A logger that we did not hear may have them.
            (warnings if silent_topics else failures).append(
                f"No data came for {listed(absent)}. Check the gauge, and column under [[sensors]]."
            )
        heard = f"{counted(self.messages.total(), 'message')} in {seconds:g} s"
        return combine(
            f"{heard}, with {counted(len(self.channels), 'channel')}.", failures, warnings
        )
