"""Taking messages from the spool into the ledger, whose commits hold the place in the spool."""

import logging
import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager
from zoneinfo import ZoneInfo

import numpy as np

from ingest import payload
from ingest.errors import IngestError
from ingest.frame import NS_PER_S, Frame
from ingest.passage import Passage
from ingest.spool import Spool
from shm.config.setup import Setup
from shm.intake.time_checks import check_message
from shm.pipeline.monitor import Monitor
from shm.service.channel_owners import ChannelOwners
from shm.service.outputs import Outputs
from shm.store.database import Database
from shm.store.dead_letters import DeadLetters
from shm.store.intervals import Intervals
from shm.util.times import iso

log = logging.getLogger(__name__)

_MESSAGES_A_TURN = 50


class SpoolConsumer:
    def __init__(self, db: Database, spool: Spool, setup: Setup, frugal: bool = False) -> None:
        self._db, self._spool, self._setup, self._frugal = db, spool, setup, frugal
        self._zone = ZoneInfo(setup.config.bridge.timezone)
        self._wanted = tuple(sensor.channel for sensor in setup.config.sensors) or None
        self._rejections = DeadLetters(db)
        self._poisoned: dict[int, str] = {}
        self._wary_until = 0
        self.outlets = Outputs(db, setup, lambda: self._monitor)
        self.start_over()

    @property
    def backlog(self) -> int:
        return self._spool.newest - self.cursor

    def start_over(self) -> None:
        """From the last commit."""
        self._db.rollback()
        self.cursor: int = self._db.get("spool_cursor", 0)
        self._near_ns = self._newest_ns = Intervals(self._db, "received").last_ns()
        self._monitor = Monitor(self._db, self._setup)
        self._topics = ChannelOwners(self._db, self._setup.config)
        self.outlets.resume()
        self.news = True
        """The ledger holds something that is not to wait for its commit, such as a passage."""

    def process(self) -> None:
        for number, message, topic, refusal in self._spool.read(self.cursor, _MESSAGES_A_TURN):
            try:
                if reason := refusal or self._poisoned.get(number):
                    raise IngestError(reason)
                frame = self._topics.own_part(self._decode(message), topic)
                self._report(self._monitor.feed(frame))
                self.outlets.plant.hear(self._monitor.heard)
                if number <= self._wary_until:
                    self._report(self._monitor.catch_up())
            except IngestError as error:
                self._rejections.add(message, str(error))
                self.outlets.plant.hear_nonsense(str(error))
                self.news = True
            except (sqlite3.Error, OSError):
                raise
            except Exception as error:
                # It would be met again at every restart, and no train after it would be counted.
                if number <= self._wary_until:
                    log.exception("a message caused a fault in bridge-shm; please report it")
                    self._poisoned[number] = f"it caused a fault in bridge-shm ({error!r})."
                self._wary_until = max(self._wary_until, number)
                self.start_over()
                return
            self.cursor = number

    def pause(self) -> None:
        with self._warily():
            self._report(self._monitor.pause())

    def commit(self) -> None:
        with self._warily():
            self._report(self._monitor.catch_up())
        self._db.put("spool_cursor", self.cursor)
        self._topics.save()
        self._monitor.commit(self.outlets.before_commit)
        self._spool.release(self.cursor)
        self.news = False
        if self._frugal and not self.backlog:
            self._monitor.shed()

    @contextmanager
    def _warily(self) -> Iterator[None]:
        """Late messages are cut together. If that fails they are cut one by one, to find which."""
        try:
            yield
        except (sqlite3.Error, OSError):
            raise
        except Exception:
            if self.cursor <= self._wary_until:
                raise
            self._wary_until = self.cursor
            self.start_over()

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

    def _report(self, passages: list[Passage]) -> None:
        for passage in passages:
            self.news = True
            seconds = (passage.end_ns - passage.start_ns) / NS_PER_S
            peak_ue = np.nanmax(np.ptp(passage.strain_ue, axis=0))
            cut = ", incomplete" if passage.incomplete else ""
            log.info(
                "passage at %s: %.0f s, %.0f µε%s", iso(passage.start_ns), seconds, peak_ue, cut
            )
            self.outlets.beat_soon()
