"""Taking messages from the spool into the ledger, whose commits hold the place in the spool."""

import logging
import time
from collections.abc import Callable
from zoneinfo import ZoneInfo

import numpy as np

from ingest import payload
from ingest.errors import IngestError
from ingest.frame import NS_PER_S, Frame
from ingest.passage import Passage
from ingest.spool import Spool
from shm.config.setup import Setup
from shm.intake.time_checks import check_message
from shm.pipeline.faults import FaultGuard
from shm.pipeline.model_in_use import ModelInUse
from shm.pipeline.monitor import Monitor
from shm.service.channel_owners import ChannelOwners
from shm.service.outputs import Outputs
from shm.store import ack_requests, dead_letters, facts
from shm.store.connection import Database, is_storage_error
from shm.store.intervals import as_of_ns
from shm.util.progress import LongWork
from shm.util.times import iso

log = logging.getLogger(__name__)

_MESSAGES_A_TURN = 50
_REJECTIONS_LOGGED_A_MINUTE = 10


class SpoolConsumer:
    """Feeds spooled messages to the monitor, each exactly once.

    After a fault in this program it logs it, rolls back, and does the same work once more. What
    fails again is left out: the message, or one step for one passage.
    """

    def __init__(
        self,
        db: Database,
        spool: Spool,
        setup: Setup,
        low_memory: bool = False,
        work: LongWork | None = None,
    ) -> None:
        self._db, self._spool, self._setup, self._low_memory = db, spool, setup, low_memory
        self._zone = ZoneInfo(setup.config.bridge.timezone)
        self._wanted = setup.config.channels or None
        self.model = ModelInUse(setup.state, unattended=True)
        self._faults, self._work = FaultGuard(), work
        self._poisoned: dict[int, str] = {}
        self._retrying_until = -1
        """The last message that is on its second try."""
        self._log_minute = self._rejections_this_minute = 0
        self.outputs = Outputs(db, setup, self._faults)
        self.rollback()

    @property
    def backlog(self) -> int:
        return self._spool.newest - self.cursor

    def rollback(self) -> None:
        """Discard uncommitted work, and reload the state of the last commit."""
        self._db.rollback()
        self.cursor = self._db.get(facts.SPOOL_CURSOR)
        self._near_ns = self._newest_ns = as_of_ns(self._db)
        self.monitor = Monitor(self._db, self._setup, self.model, self._faults, self._work)
        self._owners = ChannelOwners(self._db, self._setup.config)
        self.outputs.resume()
        self._paused = False
        self.commit_due = True
        """The ledger holds something that is not to wait for its commit, such as a passage."""

    def process(self, most: int = _MESSAGES_A_TURN) -> None:
        """Feed the next messages of the spool to the monitor."""
        for number, message, topic, refusal in self._spool.read(self.cursor, most):
            self._faults.skipping = retrying = number <= self._retrying_until
            try:
                self._feed(message, topic, refusal or self._poisoned.get(number))
                if retrying:
                    # Late messages are segmented together, which would hide the one at fault.
                    self._report(self.monitor.resegment())
            except Exception as error:
                if is_storage_error(error):
                    raise
                if retrying:
                    self._faults.log("a message failed twice, and is rejected", error)
                    self._poisoned[number] = f"it caused a fault in bridge-shm ({error!r})."
                    self.rollback()
                else:
                    self._begin_retry(number, error)
                return
            self.cursor, self._paused = number, False

    def look_for_requests(self) -> None:
        """Have a new model or an acknowledgement committed soon, even if no data comes."""
        in_use = self.model.name, self.model.fault
        self.model.refresh()
        if in_use != (self.model.name, self.model.fault) or ack_requests.files(self._setup.state):
            self.commit_due = True

    def pause(self) -> None:
        """Count what is open, because the messages have stopped."""
        self._retrying_on_fault(self._pause)

    def commit(self) -> None:
        """Assess and commit all that was processed, and release its messages from the spool."""
        self._retrying_on_fault(self._commit)
        self._spool.release(self.cursor)
        self._poisoned = {n: why for n, why in self._poisoned.items() if n > self.cursor}
        self.commit_due = False
        if self._low_memory and not self.backlog:
            self.monitor.drop_cache()

    def _feed(self, message: bytes, topic: str | None, refusal: str | None) -> None:
        try:
            if refusal:
                raise IngestError(refusal)
            frame = self._owners.own_part(self._decode(message), topic)
            self._report(self.monitor.feed(frame))
            self.outputs.watchdog.record_data(self.monitor.intake.sensors_with_data)
        except IngestError as error:
            self._reject(message, str(error))

    def _pause(self) -> None:
        self._report(self.monitor.pause())
        self._paused = True

    def _commit(self) -> None:
        self._report(self.monitor.resegment())
        self.monitor.assess()
        self.outputs.before_commit(self.monitor.alerts.state, self.commit_due)
        self._db.put(facts.SPOOL_CURSOR, self.cursor)
        self._owners.save()
        self.monitor.commit()

    def _retrying_on_fault(self, work: Callable[[], None]) -> None:
        """Do some work; after a fault, process the uncommitted messages again and repeat it."""
        cursor, paused = self.cursor, self._paused
        self._faults.skipping = False
        try:
            work()
        except Exception as error:
            if is_storage_error(error):
                raise
            self._begin_retry(cursor, error)
            while self.cursor < cursor:
                self.process(cursor - self.cursor)
            self._faults.skipping = True
            if paused:
                self._pause()
            work()

    def _begin_retry(self, until: int, error: Exception) -> None:
        self._faults.log("the work since the last commit failed, and is done again", error)
        self._retrying_until = max(self._retrying_until, until)
        self.rollback()

    def _decode(self, message: bytes) -> Frame:
        signal = self._setup.config.signal
        frame = payload.decode(
            message,
            signal.unit,
            signal.modulus_gpa,
            self._zone,
            signal.rate_hz,
            self._wanted,
            self._near_ns,
        )
        check_message(frame, self._newest_ns)
        self._near_ns = int(frame.times_ns[-1])
        return frame

    def _reject(self, message: bytes, reason: str) -> None:
        """Count and keep a message that cannot be used, and log it without flooding the log."""
        dead_letters.add(self._db, message, reason)
        self.outputs.watchdog.record_rejection(reason)
        self.commit_due = True
        if (minute := int(time.monotonic() // 60)) != self._log_minute:
            self._log_minute, self._rejections_this_minute = minute, 0
        self._rejections_this_minute += 1
        if self._rejections_this_minute <= _REJECTIONS_LOGGED_A_MINUTE:
            total = self._db.get(facts.REJECTED_MESSAGES)
            log.warning("rejected a message (%d so far): %s", total, reason)

    def _report(self, passages: list[Passage]) -> None:
        """Log new passages, and have them committed soon."""
        for passage in passages:
            self.commit_due = True
            seconds = (passage.end_ns - passage.start_ns) / NS_PER_S
            peak_ue = np.nanmax(np.ptp(passage.strain_ue, axis=0))
            cut = ", incomplete" if passage.incomplete else ""
            log.info(
                "passage at %s: %.0f s, %.0f µε%s", iso(passage.start_ns), seconds, peak_ue, cut
            )
            self.outputs.request_heartbeat()
