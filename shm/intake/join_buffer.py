"""Several loggers' frames, held until all have sent the same times."""

from ingest.frame import NS_PER_S, Frame
from ingest.join import margin_ns
from shm.intake.logger_groups import LoggerGroups
from shm.store import frames, replay_journal
from shm.store.connection import Database

# A logger that is further behind is not waited for: its samples are joined in when they come.
_LONGEST_WAIT_NS = 60 * NS_PER_S


class JoinBuffer:
    """Holds frames until the slowest logger has reached their times, or is a minute behind."""

    def __init__(self, db: Database, loggers: LoggerGroups) -> None:
        self._db, self._loggers = db, loggers
        self._frames = frames.load_waiting(db)
        self._unsaved = False

    def __bool__(self) -> bool:
        return bool(self._frames)

    def add(self, frame: Frame) -> None:
        self._frames.append(frame)
        self._unsaved = True

    def release(self, after_ns: int, everything: bool) -> list[Frame]:
        """Return the joined rows after this time, as far as there is nothing more to wait for."""
        margin, until_ns = margin_ns(self._frames[-8:]), replay_journal.LAST_NS
        if not everything:
            lasts_ns = self._loggers.last_times_ns()
            until_ns = max(min(lasts_ns), max(lasts_ns) - _LONGEST_WAIT_NS) - margin
        # Half a second at a time at least, however small the messages.
        if not everything and until_ns - after_ns < NS_PER_S // 2:
            return []
        near = [frame for frame in self._frames if frame.times_ns[0] <= until_ns + margin]
        self._frames = [frame for frame in self._frames if frame.times_ns[-1] >= until_ns - margin]
        self._unsaved = True
        return self._loggers.join(near, after_ns + 1, until_ns)

    def save(self) -> None:
        if self._unsaved:
            frames.save_waiting(self._db, self._frames)
            self._unsaved = False
