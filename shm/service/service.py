"""The live service: spool, acknowledge, process, commit, and tell the world."""

import errno
import logging
import shutil
import sqlite3
import threading
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any, Protocol

from ingest.mqtt.subscriber import Delivery
from ingest.spool import Spool
from reliability.rainflow.counting import kernel
from shm.config.setup import Setup
from shm.service.consumer import SpoolConsumer
from shm.store.database import SPOOL, Database, writing

log = logging.getLogger(__name__)

# A commit writes the segmenter's memory too, which would wear a gateway's flash if done often.
_COMMIT_EVERY_S = 30.0
_LONGEST_DEFERRAL_S = 1.0
_GOODBYE_S = 3.0
# What is left free, so that the backlog can still be counted and the alert still be stored.
_RESERVE_BYTES, _RESERVE_SHARE = 64e6, 0.02
_RETRY_DISK_S = 2.0
_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


class Source(Protocol):
    def receive(self, wait_s: float) -> list[Delivery]: ...

    def acknowledge(self, deliveries: list[Delivery]) -> None: ...


class Service:
    def __init__(self, state: Path, db: Database, spool: Spool, setup: Setup, frugal: bool) -> None:
        self._state, self._db, self._spool, self._config = state, db, spool, setup.config
        self._clerk = SpoolConsumer(db, spool, setup, frugal)
        self._committed_s = self._worked_s = self._measured_s = time.monotonic()
        self._commit_took_s = 0.0
        self._paused = self._failed = False
        self._unspooled: list[Delivery] = []
        self._disk_trouble = self._broker_trouble = ""

    @property
    def processed(self) -> int:
        """How many messages this state has ever taken from its spool."""
        return self._clerk.cursor

    def vitals(self) -> dict[str, Any]:
        """For any thread to read."""
        outlets = self._clerk.outlets
        troubles = {"The broker": self._broker_trouble} | outlets.troubles
        said = [f"{name}: {trouble}" for name, trouble in troubles.items() if trouble]
        return {
            "running": True,
            "connected": not self._broker_trouble,
            "seconds_since_data": outlets.plant.seconds_since_data,
            "backlog": self._clerk.backlog,
            "troubles": [self._disk_trouble, *said] if self._disk_trouble else said,
        }

    def serve(self, source: Source, stop: threading.Event) -> None:
        while not stop.is_set():
            with self._minding_the_disk():
                self._turn(source, stop)
        with self._minding_the_disk():
            self._finish()

    def close(self) -> None:
        self._clerk.outlets.close()

    def _turn(self, source: Source, stop: threading.Event) -> None:
        if self._failed:
            stop.wait(_RETRY_DISK_S)
            self._clerk.start_over()
            self._paused = self._failed = False
        self._measure_room(source)
        arrived = False
        spool_full = self._spool.size_bytes >= self._config.store.spool_mb * 1e6
        if not (spool_full or self._disk_trouble):
            arrived = self._take_from(source)
        elif not self._clerk.backlog:
            self._clerk.news |= self._spool.size_bytes > 0
            stop.wait(0.1 if self._disk_trouble else 0.01)
        # In a burst the spool comes first: a broker drops what it cannot queue.
        if not arrived or time.monotonic() - self._worked_s > _LONGEST_DEFERRAL_S:
            self._work()

    def _take_from(self, source: Source) -> bool:
        busy = self._clerk.backlog or self._clerk.news
        self._unspooled = source.receive(0.002 if busy else 0.1)
        self._broker_trouble = getattr(source, "trouble", "")
        if not self._unspooled:
            return False
        self._keep(source)
        return True

    def _keep(self, source: Source) -> None:
        deliveries = self._unspooled
        topics, refusals = [d.topic for d in deliveries], [d.refusal for d in deliveries]
        self._spool.append([d.payload for d in deliveries], topics, refusals)
        self._unspooled = []
        source.acknowledge(deliveries)

    def _work(self) -> None:
        clerk = self._clerk
        if clerk.backlog:
            clerk.process()
            self._worked_s, self._paused = time.monotonic(), False
        now_s = time.monotonic()
        if not self._paused and now_s - self._worked_s > self._config.signal.idle_s:
            clerk.pause()
            self._paused = clerk.news = True
        if not clerk.backlog:
            clerk.news |= clerk.outlets.look_about(self._broker_trouble, self._disk_trouble)
        # Late data can make a commit long, and a backlog must still drain.
        gap_s = max(_LONGEST_DEFERRAL_S, 4 * self._commit_took_s) if clerk.backlog else 0.1
        since_s = now_s - self._committed_s
        if since_s > (gap_s if clerk.news else _COMMIT_EVERY_S) and (
            clerk.news or self._db.in_transaction
        ):
            self._commit()
        # While there is news, the ledger holds passages that have no β yet.
        if not clerk.news and clerk.outlets.step():
            self._commit()

    def _commit(self) -> None:
        began_s = time.monotonic()
        self._clerk.commit()
        self._committed_s = time.monotonic()
        self._commit_took_s = self._committed_s - began_s

    def _finish(self) -> None:
        """What does not get done in a few seconds waits in the spool and the outbox."""
        if self._failed:
            return
        deadline_s = time.monotonic() + _GOODBYE_S
        while self._clerk.backlog and time.monotonic() < deadline_s:
            self._clerk.process()
        self._clerk.pause()
        self._commit()
        self._clerk.outlets.drain()
        self._commit()

    def _measure_room(self, source: Source) -> None:
        if time.monotonic() < self._measured_s:
            return
        self._measured_s = time.monotonic() + 1
        disk = shutil.disk_usage(self._state)
        # Twice the reserve to go on, so that the alert does not flap.
        reserve = min(_RESERVE_BYTES, _RESERVE_SHARE * disk.total) * (1 + bool(self._disk_trouble))
        if disk.free < reserve:
            self._lack_room(f"{disk.free / 1e6:,.1f} MB are free")
        elif self._disk_trouble:
            # Free space does not show a quota, so the proof is to write.
            self._keep(source)
            self._commit()
            log.info("the disk has room again; taking messages")
            self._disk_trouble = ""

    def _lack_room(self, cause: str) -> None:
        if not self._disk_trouble:
            self._disk_trouble = (
                f"The disk of {self._state} is full ({cause}). No message is acknowledged, so the "
                "broker keeps them. Make room, and the service goes on by itself."
            )
            log.error("%s", self._disk_trouble)

    @contextmanager
    def _minding_the_disk(self) -> Iterator[None]:
        try:
            yield
        except (sqlite3.OperationalError, OSError) as error:
            code = getattr(error, "sqlite_errorcode", 0) & 0xFF
            full = code in (sqlite3.SQLITE_FULL, sqlite3.SQLITE_IOERR, sqlite3.SQLITE_CANTOPEN)
            if not (full or getattr(error, "errno", None) in _NO_ROOM):
                raise
            self._lack_room(str(error))
            self._failed = True


@contextmanager
def open_service(setup: Setup, frugal: bool = False) -> Iterator[Service]:
    """`frugal` keeps no windows in memory between trains: in a fleet they would add up."""
    assert setup.state is not None
    kernel()  # The first train is not to wait for the compiler.
    with (
        writing(setup.state) as db,
        closing(Spool(setup.state / SPOOL, db.get("spool_cursor", 0))) as spool,
        closing(Service(setup.state, db, spool, setup, frugal)) as service,
    ):
        yield service
