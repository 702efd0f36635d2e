"""Two loggers that use one channel name: mixed, their values would give a β that is neither's."""

from dataclasses import replace

from ingest.errors import IngestError
from ingest.frame import Frame
from ingest.units import name_key, split_label
from shm.config.schema import Config
from shm.store import facts
from shm.store.connection import Database
from shm.util.times import DAY_NS

# A channel that its topic has not sent for this long may have been moved to another logger.
_MOVED_AFTER_NS = DAY_NS


class ChannelOwners:
    """Lets each channel name come on one topic only."""

    def __init__(self, db: Database, config: Config) -> None:
        self._db, self._topics = db, config.topics
        self._wanted = set(map(name_key, config.channels))
        self._owners = db.get(facts.CHANNEL_OWNERS)

    def own_part(self, frame: Frame, topic: str | None) -> Frame:
        """Return the frame without the channels that another topic sent first."""
        if topic is None or len(self._topics) == 1:
            return frame
        time_ns, columns, conflict = int(frame.times_ns[-1]), [], ""
        for column, name in enumerate(frame.channels):
            key = (
                name_key(name) if name_key(name) in self._wanted else name_key(split_label(name)[0])
            )
            if self._wanted and key not in self._wanted:
                continue
            owner, last_ns = self._owners.get(key, (topic, time_ns))
            if owner == topic or owner not in self._topics or time_ns - last_ns > _MOVED_AFTER_NS:
                self._owners[key] = topic, max(time_ns, last_ns)
                columns.append(column)
            else:
                conflict = f'"{name}" comes on both {owner} and {topic}. Rename one of them.'
        if not conflict:
            return frame
        if not columns:
            raise IngestError(f"the channel {conflict}")
        self._db.count(facts.SHARED_CHANNEL_MESSAGES)
        self._db.put(facts.SHARED_CHANNEL_CAUSE, conflict)
        channels = tuple(frame.channels[column] for column in columns)
        return replace(frame, channels=channels, strain_ue=frame.strain_ue[:, columns])

    def save(self) -> None:
        self._db.put(facts.CHANNEL_OWNERS, self._owners)
