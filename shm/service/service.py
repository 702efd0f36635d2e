"""The live service's loop: spool, acknowledge, process, commit, and send out."""

import logging
import shutil
import threading
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Protocol

from ingest.mqtt.subscriber import Delivery
from ingest.spool import Spool
from reliability.rainflow.counting import kernel
from shm.config.setup import Setup
from shm.results.documents import ServiceHealth
from shm.service.consumer import SpoolConsumer
from shm.store import facts, models
from shm.store.connection import Database, is_out_of_space
from shm.store.database import SPOOL, writing

log = logging.getLogger(__name__)

# A commit writes the segmenter's memory too, which would wear a gateway's flash if done often.
_COMMIT_EVERY_S = 30.0
_LONGEST_DEFERRAL_S = 1.0
_SHUTDOWN_S = 3.0
# What is left free, so that the backlog can still be counted and the alert still be stored.
_RESERVE_BYTES, _RESERVE_SHARE = 64e6, 0.02
_RETRY_DISK_S = 2.0


class Source(Protocol):
    """Where messages come from: the broker, or the demo's simulator."""

    @property
    def trouble(self) -> str:
        """Why no message can come, or nothing."""

    def receive(self, wait_s: float) -> list[Delivery]: ...

    def acknowledge(self, deliveries: list[Delivery]) -> None: ...


class Service:
    """Decides when one bridge's messages are taken, processed and committed."""

    def __init__(
        self, state: Path, db: Database, spool: Spool, setup: Setup, low_memory: bool
    ) -> None:
        self._state, self._db, self._spool, self._config = state, db, spool, setup.config
        self._consumer = SpoolConsumer(db, spool, setup, low_memory)
        self._committed_s = self._worked_s = self._disk_check_due_s = time.monotonic()
        self._commit_took_s = 0.0
        self._paused = self._write_failed = False
        self._unspooled: list[Delivery] = []
        self._disk_trouble = self._broker_trouble = ""

    @property
    def processed(self) -> int:
        """How many messages this state has ever taken from its spool."""
        return self._consumer.cursor

    def health(self) -> ServiceHealth:
        """Say how the service is doing. Any thread may call it."""
        outputs, model_fault = self._consumer.outputs, self._consumer.model.fault
        named = {"The broker": self._broker_trouble} | outputs.troubles
        troubles = [
            self._disk_trouble,
            *(f"{name}: {trouble}" for name, trouble in named.items() if trouble),
            models.describe(model_fault) if model_fault else "",
        ]
        return {
            "running": True,
            "connected": not self._broker_trouble,
            "seconds_since_data": outputs.watchdog.seconds_since_data,
            "backlog": self._consumer.backlog,
            "troubles": list(filter(None, troubles)),
        }

    def serve(self, source: Source, stop: threading.Event) -> None:
        while not stop.is_set():
            with self._handle_disk_full():
                self._turn(source, stop)
        with self._handle_disk_full():
            self._finish()

    def close(self) -> None:
        self._consumer.outputs.close()

    def _turn(self, source: Source, stop: threading.Event) -> None:
        """Take what has arrived, and then work on the spool unless more is arriving."""
        if self._write_failed:
            stop.wait(_RETRY_DISK_S)
            self._consumer.rollback()
            self._paused = self._write_failed = False
        self._check_disk_space(source)
        arrived = False
        spool_full = self._spool.size_bytes >= self._config.store.spool_mb * 1e6
        if not (spool_full or self._disk_trouble):
            arrived = self._receive(source)
        elif not self._consumer.backlog:
            self._consumer.commit_due |= self._spool.size_bytes > 0
            stop.wait(0.1 if self._disk_trouble else 0.01)
        # In a burst the spool comes first: a broker drops what it cannot queue.
        if not arrived or time.monotonic() - self._worked_s > _LONGEST_DEFERRAL_S:
            self._work()

    def _receive(self, source: Source) -> bool:
        """Spool the messages that have arrived, and tell whether there were any."""
        busy = self._consumer.backlog or self._consumer.commit_due
        self._unspooled = source.receive(0.002 if busy else 0.1)
        self._broker_trouble = source.trouble
        if not self._unspooled:
            return False
        self._spool_and_acknowledge(source)
        return True

    def _spool_and_acknowledge(self, source: Source) -> None:
        deliveries = self._unspooled
        topics, refusals = [d.topic for d in deliveries], [d.refusal for d in deliveries]
        self._spool.append([d.payload for d in deliveries], topics, refusals)
        self._unspooled = []
        source.acknowledge(deliveries)

    def _work(self) -> None:
        """Process some of the backlog, commit if that is due, and send what is committed."""
        consumer = self._consumer
        if consumer.backlog:
            consumer.process()
            self._worked_s, self._paused = time.monotonic(), False
        now_s = time.monotonic()
        if not self._paused and now_s - self._worked_s > self._config.signal.idle_s:
            consumer.pause()
            self._paused = consumer.commit_due = True
        if not consumer.backlog:
            rules, sensors = consumer.monitor.alerts, consumer.monitor.intake.sensors
            troubles = self._broker_trouble, self._disk_trouble
            consumer.outputs.check_service_alerts(rules, sensors, *troubles)
            consumer.commit_due |= rules.state.changed
        # Late data can make a commit long, and a backlog must still drain.
        gap_s = max(_LONGEST_DEFERRAL_S, 4 * self._commit_took_s) if consumer.backlog else 0.1
        since_s = now_s - self._committed_s
        if since_s > (gap_s if consumer.commit_due else _COMMIT_EVERY_S) and (
            consumer.commit_due or self._db.in_transaction
        ):
            self._commit()
        # While a commit is due, the ledger holds passages that have no β yet.
        if not consumer.commit_due and consumer.outputs.step(consumer.monitor.intake.sensors):
            self._commit()

    def _commit(self) -> None:
        began_s = time.monotonic()
        self._consumer.commit()
        self._committed_s = time.monotonic()
        self._commit_took_s = self._committed_s - began_s

    def _finish(self) -> None:
        """Work for a few seconds more. What is not done waits in the spool and the outboxes."""
        if self._write_failed:
            return
        deadline_s = time.monotonic() + _SHUTDOWN_S
        while self._consumer.backlog and time.monotonic() < deadline_s:
            self._consumer.process()
        self._consumer.pause()
        self._commit()
        self._consumer.outputs.drain(self._consumer.monitor.intake.sensors)
        self._commit()

    def _check_disk_space(self, source: Source) -> None:
        if time.monotonic() < self._disk_check_due_s:
            return
        self._disk_check_due_s = time.monotonic() + 1
        disk = shutil.disk_usage(self._state)
        # Twice the reserve to go on, so that the alert does not flap.
        reserve = min(_RESERVE_BYTES, _RESERVE_SHARE * disk.total) * (1 + bool(self._disk_trouble))
        if disk.free < reserve:
            self._report_disk_full(f"{disk.free / 1e6:,.1f} MB are free")
        elif self._disk_trouble:
            # Free space does not show a quota, so the proof is to write.
            self._spool_and_acknowledge(source)
            self._commit()
            log.info("the disk has room again; taking messages")
            self._disk_trouble = ""

    def _report_disk_full(self, cause: str) -> None:
        if not self._disk_trouble:
            self._disk_trouble = (
                f"The disk of {self._state} is full ({cause}). No message is acknowledged, so the "
                "broker keeps them. Make room, and the service goes on by itself."
            )
            log.error("%s", self._disk_trouble)

    @contextmanager
    def _handle_disk_full(self) -> Iterator[None]:
        """Turn a write that failed for lack of room into a wait, and a rollback after it."""
        try:
            yield
        except Exception as error:
            if not is_out_of_space(error):
                raise
            self._report_disk_full(str(error))
            self._write_failed = True


@contextmanager
def open_service(setup: Setup, low_memory: bool = False) -> Iterator[Service]:
    """Open a bridge's ledger and spool, and its service on them.

    `low_memory` keeps no windows in memory between trains: in a fleet they would add up.
    """
    assert setup.state is not None
    kernel()  # The first train is not to wait for the compiler.
    with (
        writing(setup.state) as db,
        closing(Spool(setup.state / SPOOL, db.get(facts.SPOOL_CURSOR))) as spool,
        closing(Service(setup.state, db, spool, setup, low_memory)) as service,
    ):
        yield service
