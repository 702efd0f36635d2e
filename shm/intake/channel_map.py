"""The bridge's sensors, and which channel of the data each one is."""

from dataclasses import replace

import numpy as np

from ingest.errors import IngestError
from ingest.frame import Frame
from ingest.payload import MOST_CHANNELS
from ingest.units import name_key, split_label
from shm.config.renames import present_ids
from shm.config.schema import Config, Sensor
from shm.config.sensors import sensors_of
from shm.store import facts
from shm.store.connection import Database
from shm.util.text import has_control_character


class ChannelMap:
    """Matches channels to sensors by name. If the config lists none, each channel becomes one."""

    def __init__(self, db: Database, config: Config) -> None:
        self._db, self._config = db, config
        self.sensors = sensors_of(db, config)
        self.renames = config.renames
        if config.sensors:
            known = db.get(facts.SENSORS)
            db.put(facts.SENSORS, list(dict.fromkeys([*known, *(s.id for s in config.sensors)])))
        self._channels: tuple[str, ...] = ()
        self._columns: list[int] = []
        self.present: tuple[str, ...] = ()
        """The sensors that the last frame had a channel for."""

    def align(self, frame: Frame) -> Frame:
        """Return the frame with one column for each sensor, in order; NaN where it has none."""
        if frame.channels != self._channels:
            self._columns = self._match(frame.channels)
            self._channels = frame.channels
            found = zip(self.sensors, self._columns, strict=True)
            self.present = tuple(sensor.id for sensor, column in found if column >= 0)
        strain_ue = frame.strain_ue
        if self._columns != list(range(len(frame.channels))):
            strain_ue = np.c_[strain_ue, np.full(len(frame), np.nan)][:, self._columns]
        return replace(frame, channels=tuple(s.id for s in self.sensors), strain_ue=strain_ue)

    def renamed(self, stored: Frame) -> Frame:
        """Return a frame that was aligned under former ids, with the present ones."""
        channels = present_ids(stored.channels, self.renames)
        return stored if channels == stored.channels else replace(stored, channels=channels)

    def _match(self, channels: tuple[str, ...]) -> list[int]:
        found = {name_key(name): index for index, name in enumerate(channels)}
        if self._config.sensors:
            found = {name_key(split_label(n)[0]): i for i, n in enumerate(channels)} | found
        else:
            self._add_sensors(channels)
        keys = (map(name_key, self._config.channels_of(sensor)) for sensor in self.sensors)
        columns = [next((found[key] for key in each if key in found), -1) for each in keys]
        found_any = [s for s, column in zip(self.sensors, columns, strict=True) if column >= 0]
        # One of several loggers may be a campaign's, with only the gauges that will be removed.
        if not any(not s.virtual or len(self._config.topics) > 1 for s in found_any):
            raise IngestError(
                f"none of its channels ({', '.join(channels[:8])}) is a permanent sensor. "
                "Check id and column under [[sensors]]."
            )
        return columns

    def _add_sensors(self, channels: tuple[str, ...]) -> None:
        known = {name_key(sensor.id) for sensor in self.sensors}
        new = [name for name in channels if name_key(name) not in known]
        if len(known) + len(new) > MOST_CHANNELS:
            raise IngestError(f"over {MOST_CHANNELS} sensors. List the ones wanted as [[sensors]].")
        if any(map(has_control_character, new)):
            raise IngestError("a channel's name holds a control character. Rename it.")
        self.sensors += tuple(Sensor(id=name) for name in new)
        self._db.put(facts.SENSORS, [sensor.id for sensor in self.sensors])
