"""Several loggers' frames, held until all have sent the same times."""

from ingest.frame import NS_PER_S, Frame
from ingest.join import margin_ns
from shm.intake.logger_groups import LoggerGroups
from shm.store import replay_journal
from shm.store.database import Database

# A logger that is further behind is not waited for: its samples are joined in when they come.
_LONGEST_WAIT_NS = 60 * NS_PER_S


class JoinBuffer:
    def __init__(self, db: Database, loggers: LoggerGroups) -> None:
        self._db, self._loggers = db, loggers
        stored = db.execute("SELECT data FROM waiting ORDER BY rowid")
        self._frames = [replay_journal.unpacked(data) for (data,) in stored]
        self._unsaved = False

    def __bool__(self) -> bool:
        return bool(self._frames)

    def add(self, frame: Frame) -> None:
        self._frames.append(frame)
        self._unsaved = True

    def release(self, after_ns: int, everything: bool) -> list[Frame]:
        """The joined rows after this time, as far as there is nothing more to wait for."""
        margin, until_ns = margin_ns(self._frames[-8:]), replay_journal.LAST_NS
        if not everything:
            heard_ns = self._loggers.heard_until_ns()
            until_ns = max(min(heard_ns), max(heard_ns) - _LONGEST_WAIT_NS) - margin
        # Half a second at a time at least, however small the messages.
        if not everything and until_ns - after_ns < NS_PER_S // 2:
            return []
        near = [frame for frame in self._frames if frame.times_ns[0] <= until_ns + margin]
        self._frames = [frame for frame in self._frames if frame.times_ns[-1] >= until_ns - margin]
        self._unsaved = True
        return self._loggers.join(near, after_ns + 1, until_ns)

    def save(self) -> None:
        if self._unsaved:
            self._db.execute("DELETE FROM waiting")
            rows = ((replay_journal.packed(frame),) for frame in self._frames)
            self._db.executemany("INSERT INTO waiting VALUES (?)", rows)
            self._unsaved = False
