"""The live service: spool, acknowledge, process, commit, and tell InfluxDB."""

import logging
import sqlite3
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from typing import TYPE_CHECKING, Protocol
from zoneinfo import ZoneInfo

import numpy as np

from ingest import payload
from ingest.errors import IngestError
from ingest.frame import NS_PER_S, Frame
from ingest.mqtt.subscriber import Delivery
from ingest.passage import Passage
from ingest.spool import Spool
from ingest.units import name_key, split_label
from shm.config.setup import Setup
from shm.outputs.points import Fields, SensorPoint
from shm.pipeline.monitor import Monitor
from shm.pipeline.rejections import Rejections
from shm.store.database import Database, writing
from shm.summary.figures import health_of
from shm.times import iso

if TYPE_CHECKING:
    from shm.outputs.courier import Courier

log = logging.getLogger(__name__)

SPOOL = "spool.sqlite"
_MESSAGES_A_TURN = 50
# A commit writes the segmenter's memory too, which would wear a gateway's flash if done often.
_COMMIT_EVERY_S = 30.0
_LONGEST_DEFERRAL_S = 1.0
_GOODBYE_S = 3.0
_EARLIEST_NS = 631_152_000 * NS_PER_S  # 1990
_FURTHEST_AHEAD_NS = 366 * 86_400 * NS_PER_S


class Source(Protocol):
    def receive(self, wait_s: float) -> list[Delivery]: ...

    def acknowledge(self, deliveries: list[Delivery]) -> None: ...


class Service:
    def __init__(self, db: Database, spool: Spool, setup: Setup, stack: ExitStack) -> None:
        self._db, self._spool, self._setup = db, spool, setup
        self._zone = ZoneInfo(setup.config.bridge.timezone)
        self._monitor = Monitor(db, setup)
        self._rejections = Rejections(db)
        self._cursor: int = db.get("spool_cursor", 0)
        self._poisoned: dict[int, str] = {}
        self._started_s = self._committed_s = self._worked_s = time.monotonic()
        self._heard_s: dict[str, float] = {}
        self._news = self._paused = False
        self._courier: Courier | None = None
        self._commit()
        if setup.config.influx is not None:
            from shm.outputs import courier

            self._courier = stack.enter_context(closing(courier.Courier(db, setup, self._pulse)))

    @property
    def processed(self) -> int:
        """How many messages this state has ever taken from its spool."""
        return self._cursor

    def serve(self, source: Source, stop: threading.Event) -> None:
        while not stop.is_set():
            deliveries = source.receive(0.002 if self._backlog else 0.1)
            if deliveries:
                self._spool.append([d.payload for d in deliveries if d.stray_topic is None])
                for stray in (d for d in deliveries if d.stray_topic is not None):
                    self._reject(
                        stray.payload, f"it came on {stray.stray_topic}, an earlier topic."
                    )
                source.acknowledge(deliveries)
            # In a burst the spool comes first: a broker drops what it cannot queue.
            if not deliveries or time.monotonic() - self._worked_s > _LONGEST_DEFERRAL_S:
                self._work()
        self._finish()

    @property
    def _backlog(self) -> bool:
        return self._cursor < self._spool.newest

    def _work(self) -> None:
        if self._backlog:
            self._process()
            self._worked_s, self._paused = time.monotonic(), False
        now_s = time.monotonic()
        if not self._paused and now_s - self._worked_s > self._setup.config.signal.idle_s:
            self._report(self._monitor.pause())
            self._paused = True
            self._commit()
        since_s = now_s - self._committed_s
        urgent = self._news and since_s > (_LONGEST_DEFERRAL_S if self._backlog else 0.1)
        if urgent or (self._db.in_transaction and since_s > _COMMIT_EVERY_S):
            self._commit()
        # While there is news, the ledger holds passages that have no β yet.
        if self._courier is not None and not self._news and self._courier.step():
            self._commit()

    def _process(self) -> None:
        for number, message in self._spool.read(self._cursor, _MESSAGES_A_TURN):
            try:
                if number in self._poisoned:
                    raise IngestError(self._poisoned[number])
                frame = self._decode(message)
                self._report(self._monitor.feed(frame))
                self._hear(frame)
            except IngestError as error:
                self._reject(message, str(error))
            except (sqlite3.Error, OSError):
                raise
            except Exception as error:
                # It would be met again at every restart, and no train after it would be counted.
                log.exception("a message caused a fault in bridge-shm; please report it")
                self._poisoned[number] = f"it caused a fault in bridge-shm ({error!r})."
                self._db.rollback()
                self._monitor = Monitor(self._db, self._setup)
                self._cursor = self._db.get("spool_cursor", 0)
                return
            self._cursor = number

    def _reject(self, message: bytes, reason: str) -> None:
        self._rejections.add(message, reason)
        self._news = True

    def _decode(self, message: bytes) -> Frame:
        signal = self._setup.config.signal
        frame = payload.decode(message, signal.unit, signal.modulus_gpa, self._zone)
        if not _EARLIEST_NS <= frame.times_ns[0] <= time.time_ns() + _FURTHEST_AHEAD_NS:
            raise IngestError(
                f"t0: {iso(int(frame.times_ns[0]))} is before 1990 or over a year ahead. "
                "Set the logger's clock, or this machine's."
            )
        return frame

    def _hear(self, frame: Frame) -> None:
        now_s = time.monotonic()
        for index in np.flatnonzero(~np.isnan(frame.strain_ue).all(axis=0)).tolist():
            self._heard_s[frame.channels[index]] = now_s
        if len(self._heard_s) > 2 * payload.MOST_CHANNELS:
            self._heard_s.clear()

    def _report(self, passages: list[Passage]) -> None:
        for passage in passages:
            self._news = True
            seconds = (passage.end_ns - passage.start_ns) / NS_PER_S
            peak_ue = np.nanmax(np.ptp(passage.strain_ue, axis=0))
            cut = ", incomplete" if passage.incomplete else ""
            log.info(
                "passage at %s: %.0f s, %.0f µε%s", iso(passage.start_ns), seconds, peak_ue, cut
            )
            if self._courier is not None:
                self._courier.beat_soon()

    def _commit(self) -> None:
        self._db.put("spool_cursor", self._cursor)
        self._monitor.commit()
        self._spool.release(self._cursor)
        self._committed_s, self._news = time.monotonic(), False

    def _finish(self) -> None:
        """What does not get done in a few seconds waits in the spool and the outbox."""
        deadline_s = time.monotonic() + _GOODBYE_S
        while self._backlog and time.monotonic() < deadline_s:
            self._process()
        self._report(self._monitor.pause())
        self._commit()
        if self._courier is not None and not self._courier.trouble:
            self._courier.drain(_GOODBYE_S)
            self._commit()

    def _pulse(self) -> list[SensorPoint]:
        sensors, now_s, now_ns = self._monitor.sensors, time.monotonic(), time.time_ns()
        heard_s = {name_key(split_label(name)[0]): at_s for name, at_s in self._heard_s.items()}
        heard_s |= {name_key(name): at_s for name, at_s in self._heard_s.items()}
        latest_s = max(heard_s.values(), default=self._started_s)
        points = []
        for sensor, state in zip(sensors, health_of(self._db, sensors).values(), strict=True):
            own_s = heard_s.get(name_key(sensor.channel), self._started_s)
            since_s = now_s - (latest_s if sensor.virtual else own_s)
            fields: Fields = {"ok": state == "ok", "state": state, "seconds_since_data": since_s}
            points.append(SensorPoint("health", sensor.id, now_ns, fields))
        return points


@contextmanager
def open_service(setup: Setup) -> Iterator[Service]:
    assert setup.state is not None
    with writing(setup.state) as db, ExitStack() as stack:
        spool = stack.enter_context(closing(Spool(setup.state / SPOOL, db.get("spool_cursor", 0))))
        yield Service(db, spool, setup, stack)
