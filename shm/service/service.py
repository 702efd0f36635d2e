"""The live service's loop: spool, acknowledge, process, commit, and send out."""

import logging
import shutil
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from typing import Protocol

from ingest.mqtt.subscriber import Delivery
from ingest.spool import Spool
from reliability.rainflow.counting import kernel
from shm.config.setup import Setup
from shm.errors import ShmError
from shm.intake.segmentation import segments_alike
from shm.results.documents import ServiceHealth
from shm.service.consumer import SpoolConsumer
from shm.store import facts, models
from shm.store.connection import Database, is_out_of_space
from shm.store.database import SPOOL, writing
from shm.util.progress import LongWork

log = logging.getLogger(__name__)

# A commit writes the segmenter's memory too, which would wear a gateway's flash if done often.
_COMMIT_EVERY_S = 30.0
_LONGEST_DEFERRAL_S = 1.0
_SHUTDOWN_S = 3.0
# What is left free, so that the backlog can still be counted and the alert still be stored.
_RESERVE_BYTES, _RESERVE_SHARE = 64e6, 0.02
_RETRY_DISK_S = 2.0
_REQUESTS_EVERY_S = 1.0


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
        self._state, self._db, self._spool, self.setup = state, db, spool, setup
        self._low_memory = low_memory
        self._source: Source | None = None
        self._consumer = self._consumer_for(setup)
        self._requests_due_s = self._receive_due_s = 0.0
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

    def serve(
        self,
        source: Source,
        stop: threading.Event,
        between_turns: Callable[[], None] = lambda: None,
    ) -> None:
        self._source = source
        while not stop.is_set():
            with self._handle_disk_full():
                self._turn(source, stop)
            between_turns()
        with self._handle_disk_full():
            self._finish()

    def reload(self, setup: Setup) -> None:
        """Go on with another config, between two turns. If this raises, the old one is in force."""
        if self._disk_trouble:
            raise ShmError(f"the disk of {self._state} is full. Make room, and reload again.")
        with ExitStack() as undo:
            undo.callback(self._consumer.rollback)
            self._commit_and_send(pause=not segments_alike(self.setup.config, setup.config))
            consumer = self._consumer_for(setup)
            undo.callback(consumer.outputs.close)
            consumer.commit()
            undo.pop_all()
        self.close()
        self._consumer, self.setup, self._paused = consumer, setup, False

    def close(self) -> None:
        self._consumer.outputs.close()

    def _consumer_for(self, setup: Setup) -> SpoolConsumer:
        work = LongWork(self._receive_meanwhile)
        return SpoolConsumer(self._db, self._spool, setup, self._low_memory, work)

    @property
    def _has_room(self) -> bool:
        spool_full = self._spool.size_bytes >= self.setup.config.store.spool_mb * 1e6
        return not (spool_full or self._disk_trouble)

    def _receive_meanwhile(self) -> None:
        """Spool what arrives during long work. Unread, the connection would time out."""
        if self._source is None or time.monotonic() < self._receive_due_s:
            return
        until_s = time.monotonic() + _LONGEST_DEFERRAL_S
        while self._has_room and time.monotonic() < until_s and self._receive(self._source, 0.002):
            pass
        self._receive_due_s = time.monotonic() + 0.1

    def _turn(self, source: Source, stop: threading.Event) -> None:
        """Take what has arrived, and then work on the spool unless more is arriving."""
        if self._write_failed:
            stop.wait(_RETRY_DISK_S)
            self._consumer.rollback()
            self._paused = self._write_failed = False
        self._check_disk_space(source)
        arrived = False
        if self._has_room:
            busy = self._consumer.backlog or self._consumer.commit_due
            arrived = self._receive(source, 0.002 if busy else 0.1)
        elif not self._consumer.backlog:
            self._consumer.commit_due |= self._spool.size_bytes > 0
            stop.wait(0.1 if self._disk_trouble else 0.01)
        # In a burst the spool comes first: a broker drops what it cannot queue.
        if not arrived or time.monotonic() - self._worked_s > _LONGEST_DEFERRAL_S:
            self._work()

    def _receive(self, source: Source, wait_s: float) -> bool:
        """Spool the messages that have arrived, and tell whether there were any."""
        self._unspooled = source.receive(wait_s)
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
        if consumer.monitor.has_pending_change:
            consumer.commit()  # By itself, so that the log has its effect and no new train's.
        if time.monotonic() >= self._requests_due_s:
            self._requests_due_s = time.monotonic() + _REQUESTS_EVERY_S
            consumer.look_for_requests()
        if consumer.backlog:
            consumer.process()
            self._worked_s, self._paused = time.monotonic(), False
        now_s = time.monotonic()
        if not self._paused and now_s - self._worked_s > self.setup.config.signal.idle_s:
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
        self._commit_and_send(pause=True)

    def _commit_and_send(self, pause: bool) -> None:
        if pause:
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
